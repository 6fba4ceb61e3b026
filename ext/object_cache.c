/* The shadowmeta_object_cache_*() functions, on which plugin/drop-in/object-cache.php is built. */
#include "interceptors/object_cache/group_counts.h"
#include "interceptors/object_cache/store.h"
#include "interceptors/object_cache/transient_rows.h"

static shm_bytes get_bytes(const zend_string *string)
{
    return (shm_bytes){ZSTR_VAL(string), ZSTR_LEN(string)};
}

static store_key make_key(const zend_string *group, zend_long blog_id, const zend_string *name)
{
    return (store_key){.group = get_bytes(group), .blog_id = (uint64_t)blog_id, .name = get_bytes(name)};
}

ZEND_FUNCTION(shadowmeta_object_cache_groups)
{
    bool with_memory = true;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "|b", &with_memory) == SUCCESS) {
        group_counts_list(with_memory, return_value);
    }
}

ZEND_FUNCTION(shadowmeta_object_cache_open)
{
    zval *cache = NULL;
    zend_string *salt = NULL;
    zend_long file_time = 0;
    zend_string *core_file = NULL;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "oSlP", &cache, &salt, &file_time, &core_file) == FAILURE) {
        RETURN_THROWS();
    }
    /* WordPress requires that file whenever it starts the cache while wp_using_ext_object_cache() is false.
     */
    zend_string *path = zend_resolve_path(core_file);
    if (path != NULL) {
        zend_hash_add_empty_element(&EG(included_files), path);
        zend_string_release(path);
    }
    REQUEST(object_cache).class_entry = Z_OBJCE_P(cache)->parent != NULL ? Z_OBJCE_P(cache) : NULL;
    if (ownership_open(salt, (uint64_t)file_time)) {
        RETURN_BOOL(WORKER(ownership)->status == OWNERSHIP_HELD);
    }
}

ZEND_FUNCTION(shadowmeta_object_cache_get)
{
    zend_string *group = NULL;
    zend_long blog_id = 0;
    zend_string *name = NULL;
    zval *found = NULL;
    ZEND_PARSE_PARAMETERS_START(4, 4)
    Z_PARAM_STR(group)
    Z_PARAM_LONG(blog_id)
    Z_PARAM_STR(name)
    Z_PARAM_ZVAL(found)
    ZEND_PARSE_PARAMETERS_END();
    const store_key key = make_key(group, blog_id, name);
    bool is_found = store_get_value(&key, return_value);
    if (!is_found) {
        RETVAL_FALSE;
    }
    ZEND_TRY_ASSIGN_REF_BOOL(found, is_found);
}

ZEND_FUNCTION(shadowmeta_object_cache_put)
{
    zend_string *group = NULL;
    zend_long blog_id = 0;
    zend_string *name = NULL;
    zval *value = NULL;
    zend_long ttl_s = 0;
    zend_long condition = 0;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "SlSzll", &group, &blog_id, &name, &value, &ttl_s,
                              &condition) == FAILURE) {
        RETURN_THROWS();
    }
    if (condition < SHM_VALUE_ALWAYS || condition > SHM_VALUE_IF_PRESENT) {
        zend_argument_value_error(6, "must be 0, 1 or 2, not " ZEND_LONG_FMT, condition);
        RETURN_THROWS();
    }
    const store_key key = make_key(group, blog_id, name);
    RETURN_LONG(store_put_value(&key, value, ttl_s, (shm_value_condition)condition));
}

ZEND_FUNCTION(shadowmeta_object_cache_offset)
{
    zend_string *group = NULL;
    zend_long blog_id = 0;
    zend_string *name = NULL;
    zend_long offset = 0;
    bool subtracts = false;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "SlSlb", &group, &blog_id, &name, &offset, &subtracts) ==
        FAILURE) {
        RETURN_THROWS();
    }
    const store_key key = make_key(group, blog_id, name);
    store_status status =
        store_apply_offset(&key, subtracts ? sub_function : add_function, offset, return_value);
    if (status == STORE_BYPASSED) {
        RETURN_NULL();
    }
    if (status != STORE_SHARED) {
        RETURN_FALSE;
    }
}

ZEND_FUNCTION(shadowmeta_object_cache_flush)
{
    zend_string *group = NULL;
    (void)return_value;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "S!", &group) == SUCCESS) {
        store_flush_values(group != NULL ? get_bytes(group) : (shm_bytes){0});
    }
}

ZEND_FUNCTION(shadowmeta_object_cache_may_have_row)
{
    zend_string *table = NULL;
    zend_string *column = NULL;
    zend_string *name = NULL;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "SSS", &table, &column, &name) == SUCCESS) {
        RETURN_BOOL(transient_rows_may_contain(get_bytes(table), get_bytes(column), get_bytes(name)));
    }
}
