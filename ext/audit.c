/*
 * The PHP functions with which `shadowmeta verify` compares the index and the cached results with the
 * database.
 */
#include "interceptors/base/process.h"
#include "interceptors/index/database.h"
#include "interceptors/results/audit.h"
#include "interceptors/hooks/hook_registry.h"
#include "interceptors/wordpress/blog.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/segment/table.h"

/* Extra capacity for columns that are built between counting the keys and copying them. */
#define EXTRA_KEY_CAPACITY 64

static bool find_next_column(const blog_tables *tables, uint64_t after, shm_key *next)
{
    size_t capacity = EXTRA_KEY_CAPACITY;
    shm_key *keys = NULL;
    size_t count = 0;
    bool is_found = false;
    do {
        capacity += count;
        keys = safe_erealloc(keys, capacity, sizeof *keys, 0);
        count = shm_table_list_pinnable(&SHM->segment, keys, capacity);
    } while (count > capacity && count != SIZE_MAX);
    for (size_t i = 0; count != SIZE_MAX && i < count; i++) {
        if (keys[i].name_space > after && (!is_found || keys[i].name_space < next->name_space) &&
            blog_tables_contain(tables, keys[i].table)) {
            *next = keys[i];
            is_found = true;
        }
    }
    efree(keys);
    return is_found;
}

/* A column's name is its key's namespace in hexadecimal, so names sort as namespaces do. */
ZEND_FUNCTION(shadowmeta_index_audit)
{
    zend_string *after = ZSTR_EMPTY_ALLOC();
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "|S", &after) != SUCCESS) {
        RETURN_THROWS();
    }
    blog_tables tables = blog_tables_find();
    connection *conn = tables.count > 0 && hook_registry_is_serving() ? wpdb_get_connection() : NULL;
    shm_key key = {0};
    if (conn == NULL || !shm_handle_synchronize(SHM) ||
        !find_next_column(&tables, strtoull(ZSTR_VAL(after), NULL, 16), &key)) {
        RETURN_NULL();
    }
    index_result result;
    zval ids;
    index_access_audit(conn, key, &result);
    array_init(&ids);
    for (size_t i = 0; result.reason == INDEX_ANSWERED && i < result.count; i++) {
        add_next_index_long(&ids, (zend_long)result.ids[i]);
    }
    array_init(return_value);
    add_assoc_str(return_value, "column", strpprintf(0, "%016" PRIx64, key.name_space));
    add_assoc_bool(return_value, "compared", result.reason == INDEX_ANSWERED);
    add_assoc_string(return_value, "detail", result.detail);
    add_assoc_zval(return_value, "ids", &ids);
    index_result_destroy(&result);
}

static void append_difference(void *differing, sql_text sql, const sql_read_set *read_set)
{
    zval item;
    zval tables;
    array_init(&tables);
    for (size_t i = 0; i < read_set->table_count; i++) {
        sql_text name = sql_token_strip_quotes(&read_set->tables[i].table.name);
        add_next_index_stringl(&tables, name.bytes, name.length);
    }
    array_init(&item);
    add_assoc_zval(&item, "tables", &tables);
    add_assoc_stringl(&item, "sql", sql.bytes, sql.length);
    add_next_index_zval(differing, &item);
}

ZEND_FUNCTION(shadowmeta_results_audit)
{
    zend_long first_bucket = 0;
    zval differing;
    results_audit audit = {.on_difference = append_difference, .context = &differing};
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "|lb", &first_bucket, &audit.should_repair) != SUCCESS) {
        RETURN_THROWS();
    }
    if (first_bucket < 0) {
        zend_argument_value_error(1, "must be greater than or equal to 0");
        RETURN_THROWS();
    }
    connection *conn =
        SETTING(enabled) && REQUEST(is_open) && hook_registry_is_serving() ? wpdb_get_connection() : NULL;
    audit.bucket = (size_t)first_bucket;
    array_init(&differing);
    bool has_more = conn != NULL && results_audit_run_batch(conn, &audit);
    array_init(return_value);
    add_assoc_long(return_value, "compared", (zend_long)audit.compared_count);
    add_assoc_zval(return_value, "differing", &differing);
    if (has_more) {
        add_assoc_long(return_value, "next", (zend_long)audit.bucket);
    } else {
        add_assoc_null(return_value, "next");
    }
}

ZEND_FUNCTION(shadowmeta_results_suspend)
{
    bool is_suspended = false;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "b", &is_suspended) != SUCCESS) {
        RETURN_THROWS();
    }
    RETVAL_BOOL(REQUEST(is_result_cache_suspended));
    REQUEST(is_result_cache_suspended) = is_suspended;
}
