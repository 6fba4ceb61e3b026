#include "interceptors/router/connection_setup.h"

#include "interceptors/mysqlnd/pipeline.h"
#include "interceptors/wordpress/wpdb.h"
#include "sql/lex/ascii.h"

static bool has_name(const zend_function *function, const char *name)
{
    const zend_string *function_name = function != NULL ? function->common.function_name : NULL;
    return function_name != NULL && zend_string_equals_cstr(function_name, name, strlen(name));
}

/* Returns whether `function` is the method `name` as the class wpdb itself defines it. */
static bool is_core_method(const zend_function *function, const char *name)
{
    return has_name(function, name) && function->type == ZEND_USER_FUNCTION &&
           function->common.scope != NULL && zend_string_equals_literal(function->common.scope->name, "wpdb");
}

/* Returns whether the class of `wpdb` overrides a step of the set-up, which could then read an outcome. */
static bool has_overridden_step(const zend_object *wpdb)
{
    static const char *const steps[] = {"set_charset", "set_sql_mode", "select"};
    for (size_t i = 0; i < sizeof steps / sizeof *steps; i++) {
        if (!is_core_method(zend_hash_str_find_ptr(&wpdb->ce->function_table, steps[i], strlen(steps[i])),
                            steps[i])) {
            return true;
        }
    }
    return false;
}

/*
 * Returns the frame of wpdb's `method` if that has called the running `function`, and was itself called by
 * wpdb::db_connect() for the site's connection; otherwise NULL. The global `$wpdb` is not yet set while its
 * constructor connects.
 */
static const zend_execute_data *find_setup_frame(const char *function, const char *method)
{
    const zend_execute_data *call = EG(current_execute_data);
    const zend_execute_data *step = call != NULL ? call->prev_execute_data : NULL;
    const zend_execute_data *connect = step != NULL ? step->prev_execute_data : NULL;
    if (connect == NULL || !has_name(call->func, function) || !is_core_method(step->func, method) ||
        !is_core_method(connect->func, "db_connect") || Z_TYPE(connect->This) != IS_OBJECT) {
        return NULL;
    }
    const zend_object *wpdb = wpdb_get_object();
    return (wpdb == NULL || wpdb == Z_OBJ(connect->This)) && !has_overridden_step(Z_OBJ(connect->This))
               ? step
               : NULL;
}

/* Returns whether `method` of the set-up is calling mysqli_query(), and discards the result. */
static bool is_result_discarded(const char *method)
{
    const zend_execute_data *step = find_setup_frame("mysqli_query", method);
    return step != NULL && step->opline->result_type == IS_UNUSED;
}

bool connection_setup_try_defer(connection *conn, sql_text sql, enum_func_status *status)
{
    /* Nothing is served from the cache without a database, so no read can precede a deferred response. */
    if (conn->database[0] != '\0' || !SETTING(enabled) || !REQUEST(is_open) ||
        !sql_ascii_starts_with(sql, "SET ") || memchr(sql.bytes, ';', sql.length) != NULL) {
        return false;
    }
    bool sets_client_charset = sql_ascii_equals(sql, "SET NAMES utf8mb4") && !pipeline_has_statements(conn) &&
                               find_setup_frame("mysqli_set_charset", "set_charset") != NULL;
    bool is_deferrable =
        sets_client_charset ||
        (sql_ascii_starts_with(sql, "SET NAMES '") && is_result_discarded("set_charset")) ||
        (sql_ascii_starts_with(sql, "SET SESSION sql_mode='") && is_result_discarded("set_sql_mode"));
    if (!is_deferrable || !pipeline_is_available(conn)) {
        return false;
    }
    *status = pipeline_defer_statement(conn, sql, sets_client_charset);
    return true;
}
