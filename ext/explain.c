/* shadowmeta_explain(): reports which tier serves a meta query, and why. */
#include "interceptors/base/process.h"
#include "interceptors/router/router.h"
#include "interceptors/wordpress/wpdb.h"
#include "index/query/query.h"
#include "interceptors/results/tier.h"
#include "sql/reads/prefilter.h"

#include "zend_exceptions.h"
#include "zend_interfaces.h"

/* Returns the SQL that `query` has run, as it was sent to the server; or NULL if it has none. */
static zend_string *get_query_sql(zend_object *query)
{
    zval scratch;
    zval unescaped;
    zend_object *wpdb = wpdb_get_object();
    zval *request = zend_read_property(query->ce, query, ZEND_STRL("request"), true, &scratch);
    if (Z_TYPE_P(request) != IS_STRING || wpdb == NULL) {
        return NULL;
    }
    ZVAL_UNDEF(&unescaped);
    zend_call_method_with_1_params(wpdb, wpdb->ce, NULL, "remove_placeholder_escape", &unescaped, request);
    return Z_TYPE(unescaped) == IS_STRING ? Z_STR(unescaped) : NULL;
}

/* Runs a WP_Query with `query_arguments`, bypassing WordPress's query cache. Returns its SQL, or NULL. */
static zend_string *run_wp_query(HashTable *query_arguments)
{
    zend_class_entry *class_entry = zend_hash_str_find_ptr(EG(class_table), ZEND_STRL("wp_query"));
    zval query;
    zval arguments;
    if (class_entry == NULL || class_entry->constructor == NULL ||
        object_init_ex(&query, class_entry) != SUCCESS) {
        return NULL;
    }
    ZVAL_ARR(&arguments, zend_array_dup(query_arguments));
    add_assoc_bool(&arguments, "cache_results", false);
    zend_call_known_instance_method_with_1_params(class_entry->constructor, Z_OBJ(query), NULL, &arguments);
    zend_string *sql = EG(exception) == NULL ? get_query_sql(Z_OBJ(query)) : NULL;
    zval_ptr_dtor(&arguments);
    zval_ptr_dtor(&query);
    return sql;
}

static zend_string *resolve_sql(zval *query)
{
    switch (Z_TYPE_P(query)) {
    case IS_STRING:
        return zend_string_copy(Z_STR_P(query));
    case IS_ARRAY:
        return run_wp_query(Z_ARRVAL_P(query));
    case IS_OBJECT:
        return get_query_sql(Z_OBJ_P(query));
    default:
        zend_argument_type_error(1, "must be of type object|array|string|null, %s given",
                                 zend_zval_type_name(query));
        return NULL;
    }
}

/* Saves the outcome of a dry run of `sql` as the last outcome, with a reason unless the index serves it. */
static void explain_statement(sql_text sql)
{
    connection *conn = REQUEST(is_open) ? wpdb_get_connection() : NULL;
    sql_statement statement;
    router_outcome outcome;
    sql_statement_init(&statement, sql, conn != NULL ? connection_get_dialect(conn) : (sql_dialect){0});
    bool is_active = router_explain(conn, &statement, &outcome);
    if (!SETTING(enabled)) {
        outcome_set_refusal(&outcome, TIER_INDEX, INDEX_DISABLED, "shadowmeta.enabled is off");
    } else if (!is_active && sql_prefilter_may_be_meta_query(&statement.tokens)) {
        outcome_set_refusal(&outcome, TIER_INDEX, INDEX_UNAVAILABLE,
                            "the extension is not active; see shadowmeta_status()");
    } else if (outcome.tier > TIER_INDEX && !outcome.refusals[TIER_INDEX].is_set) {
        outcome_set_refusal(&outcome, TIER_INDEX, INDEX_NOT_META,
                            "it joins no meta table, and has not been slow");
    }
    outcome_save_as_last(&outcome);
    sql_statement_destroy(&statement);
}

static void describe_outcome(const router_outcome *outcome, zval *array)
{
    static const char *const names[TIER_COUNT] = {[TIER_LISTING] = "memory",
                                                  [TIER_INDEX] = "memory",
                                                  [TIER_RESULTS] = "results",
                                                  [TIER_SHADOW] = "shadow",
                                                  [TIER_DATABASE] = "database"};
    const tier_refusal *index = &outcome->refusals[TIER_INDEX];
    const tier_refusal *results = &outcome->refusals[TIER_RESULTS];
    const tier_refusal *shadow = &outcome->refusals[TIER_SHADOW];
    array_init(array);
    add_assoc_string(array, "tier", names[outcome->tier]);
    if (index->is_set) {
        add_assoc_string(array, "reason", index_get_reason_name(index->reason));
        add_assoc_string(array, "detail", index->detail);
    } else {
        add_assoc_null(array, "reason");
        add_assoc_null(array, "detail");
    }
    add_assoc_stringl(array, "sql", outcome->sql.bytes, outcome->sql.length);
    if (outcome->tier == TIER_SHADOW || (outcome->tier == TIER_INDEX && outcome->rewritten.bytes != NULL)) {
        add_assoc_stringl(array, "rewritten", outcome->rewritten.bytes, outcome->rewritten.length);
    } else if (shadow->is_set && shadow->detail[0] != '\0') {
        add_assoc_string(array, "shadow_detail", shadow->detail);
    }
    if (results->is_set && results->reason != RESULTS_DISABLED) {
        add_assoc_string(array, "result_reason", results_get_reason_name(results->reason));
        add_assoc_string(array, "result_detail", results->detail);
    }
}

ZEND_FUNCTION(shadowmeta_explain)
{
    zval *query = NULL;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "|z!", &query) != SUCCESS || !REQUEST(is_open)) {
        return;
    }
    if (query != NULL) {
        zend_string *sql = resolve_sql(query);
        if (sql == NULL) {
            if (EG(exception) == NULL) {
                zend_argument_value_error(
                    1, "must be SQL, a query that has run, or arguments for a loaded WP_Query");
            }
            RETURN_THROWS();
        }
        /* A query built from arguments has just run, so its actual outcome is reported. */
        const router_outcome *last = outcome_get_last();
        if (Z_TYPE_P(query) != IS_ARRAY || last == NULL ||
            !zend_string_equals_cstr(sql, last->sql.bytes, last->sql.length)) {
            explain_statement((sql_text){ZSTR_VAL(sql), ZSTR_LEN(sql)});
        }
        zend_string_release(sql);
    }
    if (outcome_get_last() != NULL) {
        describe_outcome(outcome_get_last(), return_value);
    }
}
