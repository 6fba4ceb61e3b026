#include "interceptors/hooks/fast_path_meta_groups.h"

#include "interceptors/database/freshness/freshness.h"
#include "interceptors/meta/load.h"
#include "interceptors/meta/values.h"
#include "interceptors/meta/invalidate.h"

typedef enum { ALWAYS, IF_ABSENT, IF_PRESENT } store_condition;

/* The maximum call depth from a drop-in's function to its method. */
#define DELETE_DEPTH_MAX 8

/*
 * Returns whether `frame` is part of a delete that this file is forwarding to WordPress's object cache, whose
 * functions re-enter these handlers. This inspects the stack instead of a flag, because a destructor, a
 * handler or another fiber may delete meanwhile. Like the forwarded delete, each of those begins with a
 * dynamic call.
 */
static bool is_forwarded_delete(const zend_execute_data *frame)
{
    for (int depth = 0; depth < DELETE_DEPTH_MAX && frame != NULL && frame->func != NULL; depth++) {
        if (ZEND_CALL_INFO(frame) & ZEND_CALL_DYNAMIC) {
            const zend_string *callee = frame->func->common.function_name;
            const zend_string *name = lookup_get_caller(frame);
            return callee != NULL && name != NULL && zend_string_equals_literal(name, HOOK_FUNCTION) &&
                   strncasecmp(ZSTR_VAL(callee), ZEND_STRL("wp_cache_delete")) == 0;
        }
        frame = frame->prev_execute_data;
    }
    return false;
}

static meta_table *find_served_table(const zval *group)
{
    meta_type *type = meta_type_find_by_group(group);
    return type != NULL && hook_registry_is_meta_native() ? meta_type_get_table(type) : NULL;
}

/*
 * Sets `id` from `key`. Returns false for a non-integer key, which identifies no object and stays in
 * WordPress's object cache.
 */
static bool parse_object_id(const zval *key, zend_long *id)
{
    zend_ulong number = 0;
    key = Z_ISREF_P(key) ? Z_REFVAL_P(key) : key;
    if (Z_TYPE_P(key) == IS_LONG) {
        *id = Z_LVAL_P(key);
        return true;
    }
    bool is_numeric = Z_TYPE_P(key) == IS_STRING && ZEND_HANDLE_NUMERIC(Z_STR_P(key), number);
    *id = (zend_long)number;
    return is_numeric;
}

static bool get_value(meta_table *table, zend_long id, zval *result)
{
    runtime_entry *entry = runtime_cache_find(table, id);
    if (entry != NULL) {
        entry->reference_count++;
    } else if (!runtime_cache_contains(table, id) || !load_meta_arrays(table, &id, 1, &entry)) {
        ZVAL_FALSE(result);
        return false;
    }
    lookup_copy_cache_value(result, values_get_meta_array(entry));
    runtime_entry_release(entry);
    return true;
}

static bool store_value(meta_table *table, zend_long id, zval *value, store_condition condition)
{
    zval copy;
    if (condition == IF_ABSENT && lookup_is_cache_addition_suspended()) {
        return false;
    }
    if (condition != ALWAYS && runtime_cache_contains(table, id) != (condition == IF_PRESENT)) {
        return false;
    }
    lookup_copy_cache_value(&copy, value);
    runtime_cache_set_value(table, id, &copy);
    zval_ptr_dtor(&copy);
    return true;
}

bool fast_path_cache_get(zend_execute_data *frame, zval *arguments, zval *result)
{
    zend_long id = 0;
    /*
     * The router cannot run PHP code, so the flush sentinel that it checks is installed here, before the
     * SELECT that follows a miss.
     */
    if (SETTING(detect_outside_writes) && UNEXPECTED(!flush_sentinel_is_intact()) &&
        hook_registry_is_serving()) {
        runtime_cache_prepare();
    }
    meta_table *table = find_served_table(&arguments[1]);
    if (table == NULL || !parse_object_id(&arguments[0], &id)) {
        return false;
    }
    bool is_found = get_value(table, id, result);
    if (frame->func->common.num_args >= 4 && ZEND_CALL_NUM_ARGS(frame) >= 4 &&
        Z_ISREF_P(ZEND_CALL_ARG(frame, 4))) {
        /* As in a PHP assignment, the old value's destructor runs after the new value is stored. */
        zval value;
        ZVAL_BOOL(&value, is_found);
        zend_assign_to_variable(ZEND_CALL_ARG(frame, 4), &value, IS_TMP_VAR, false);
    }
    return true;
}

/*
 * Calls wp_cache_delete() for `key` and `group`. Stock WordPress would overwrite the copy that a persistent
 * cache may hold for processes that serve no reads.
 */
static void delete_from_object_cache(const zval *key, const zval *group)
{
    zval call_arguments[2];
    zval ignored;
    ZVAL_COPY_VALUE(&call_arguments[0], key);
    ZVAL_COPY_VALUE(&call_arguments[1], group);
    lookup_call_function("wp_cache_delete", &ignored, 2, call_arguments);
    zval_ptr_dtor(&ignored);
}

static bool handle_store(zval *arguments, zval *result, store_condition condition)
{
    zend_long id = 0;
    meta_table *table = find_served_table(&arguments[2]);
    if (table == NULL || !parse_object_id(&arguments[0], &id)) {
        return false;
    }
    if (condition == IF_PRESENT && runtime_cache_contains(table, id)) {
        condition = ALWAYS; /* even if the object cache's code removes the entry meanwhile */
    }
    if (condition != IF_ABSENT) {
        delete_from_object_cache(&arguments[0], &arguments[2]);
    }
    ZVAL_BOOL(result, store_value(table, id, &arguments[1], condition));
    return true;
}

bool fast_path_cache_set(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    return handle_store(arguments, result, ALWAYS);
}

bool fast_path_cache_add(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    return handle_store(arguments, result, IF_ABSENT);
}

bool fast_path_cache_replace(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    return handle_store(arguments, result, IF_PRESENT);
}

/* Applies `operation` to the cached value and the offset. */
static bool apply_offset(zval *arguments, zval *result, binary_op_type operation)
{
    zend_long id = 0;
    zval value;
    meta_table *table = find_served_table(&arguments[2]);
    if (table == NULL || !parse_object_id(&arguments[0], &id)) {
        return false;
    }
    if (!get_value(table, id, &value)) {
        ZVAL_FALSE(result);
        return true;
    }
    lookup_apply_cache_offset(&value, operation, zval_get_long(&arguments[1]), result);
    zval_ptr_dtor(&value);
    runtime_cache_set_value(table, id, result);
    return true;
}

bool fast_path_cache_increment(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    return apply_offset(arguments, result, add_function);
}

bool fast_path_cache_decrement(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    return apply_offset(arguments, result, sub_function);
}

/*
 * Handles a multi-key call by calling `function` once for each key, which separates object ids from other
 * keys.
 */
static bool call_for_each_key(const char *function, zval *arguments, zval *result)
{
    zval *key = NULL;
    if (Z_TYPE(arguments[0]) != IS_ARRAY || find_served_table(&arguments[1]) == NULL) {
        return false;
    }
    array_init(result);
    ZEND_HASH_FOREACH_VAL (Z_ARRVAL(arguments[0]), key) {
        zval call_arguments[2];
        zval call_result;
        ZVAL_DEREF(key);
        ZVAL_COPY_VALUE(&call_arguments[0], key);
        ZVAL_COPY_VALUE(&call_arguments[1], &arguments[1]);
        lookup_call_function(function, &call_result, 2, call_arguments);
        if (EG(exception) != NULL) {
            break;
        }
        array_set_zval_key(Z_ARRVAL_P(result), key, &call_result);
        zval_ptr_dtor(&call_result);
    }
    ZEND_HASH_FOREACH_END();
    return true;
}

static bool call_for_each_pair(const char *function, zval *arguments, zval *result)
{
    zend_ulong index = 0;
    zend_string *name = NULL;
    zval *value = NULL;
    if (Z_TYPE(arguments[0]) != IS_ARRAY || find_served_table(&arguments[1]) == NULL) {
        return false;
    }
    array_init(result);
    ZEND_HASH_FOREACH_KEY_VAL (Z_ARRVAL(arguments[0]), index, name, value) {
        zval call_arguments[3];
        zval call_result;
        if (name != NULL) {
            ZVAL_STR(&call_arguments[0], name);
        } else {
            ZVAL_LONG(&call_arguments[0], (zend_long)index);
        }
        ZVAL_COPY_VALUE(&call_arguments[1], value);
        ZVAL_COPY_VALUE(&call_arguments[2], &arguments[1]);
        lookup_call_function(function, &call_result, 3, call_arguments);
        array_set_zval_key(Z_ARRVAL_P(result), &call_arguments[0], &call_result);
        zval_ptr_dtor(&call_result);
    }
    ZEND_HASH_FOREACH_END();
    return true;
}

bool fast_path_cache_get_multiple(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    return call_for_each_key("wp_cache_get", arguments, result);
}

bool fast_path_cache_set_multiple(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    return call_for_each_pair("wp_cache_set", arguments, result);
}

bool fast_path_cache_add_multiple(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    return call_for_each_pair("wp_cache_add", arguments, result);
}

static meta_table *find_table_for_delete(const zend_execute_data *frame, const zval *group)
{
    meta_type *type = meta_type_find_by_group(group);
    return type != NULL && !is_forwarded_delete(frame) ? meta_type_get_table(type) : NULL;
}

/*
 * Invalidates object `id` in all processes, even if this one serves no reads. Returns whether the runtime
 * cache contained it.
 */
static bool delete_entry(const zend_execute_data *frame, meta_table *table, zend_long id)
{
    /*
     * Publish first: removing an object stored by PHP code runs its destructor, which may read meta or exit.
     */
    bool was_cached = runtime_cache_contains(table, id);
    invalidate_object(frame, table, id);
    runtime_cache_remove(table, id);
    return was_cached;
}

bool fast_path_cache_delete(zend_execute_data *frame, zval *arguments, zval *result)
{
    zend_long id = 0;
    meta_table *table = find_table_for_delete(frame, &arguments[1]);
    if (table == NULL || !parse_object_id(&arguments[0], &id)) {
        return false;
    }
    bool was_cached = delete_entry(frame, table, id);
    lookup_call_function("wp_cache_delete", result, 2, arguments);
    if (was_cached) {
        zval_ptr_dtor(result);
        ZVAL_TRUE(result);
    }
    return true;
}

bool fast_path_cache_delete_multiple(zend_execute_data *frame, zval *arguments, zval *result)
{
    const zval *key = NULL;
    meta_table *table = find_table_for_delete(frame, &arguments[1]);
    if (table == NULL || Z_TYPE(arguments[0]) != IS_ARRAY) {
        return false;
    }
    lookup_call_function("wp_cache_delete_multiple", result, 2, arguments);
    ZEND_HASH_FOREACH_VAL (Z_ARRVAL(arguments[0]), key) {
        zend_long id = 0;
        if (!parse_object_id(key, &id)) {
            continue;
        }
        bool was_cached = delete_entry(frame, table, id);
        if (was_cached && Z_TYPE_P(result) == IS_ARRAY) {
            SEPARATE_ARRAY(result);
            add_index_bool(result, (zend_ulong)id, true);
        }
    }
    ZEND_HASH_FOREACH_END();
    return true;
}

bool fast_path_cache_method_delete(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)result;
    zend_long id = 0;
    meta_table *table = find_table_for_delete(frame, &arguments[1]);
    if (table != NULL && parse_object_id(&arguments[0], &id)) {
        delete_entry(frame, table, id);
    }
    return false;
}

bool fast_path_cache_flush(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    (void)arguments;
    (void)result;
    freshness_expire_proof();
    runtime_cache_clear(NULL);
    return false;
}

bool fast_path_cache_flush_group(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    (void)result;
    const meta_type *type = meta_type_find_by_group(&arguments[0]);
    freshness_expire_proof();
    if (type != NULL) {
        runtime_cache_clear(type);
    }
    return false;
}

bool fast_path_cache_set_property(zend_execute_data *frame, zval *arguments, zval *result)
{
    bool replaces_cache =
        Z_TYPE(arguments[0]) == IS_STRING && zend_string_equals_literal(Z_STR(arguments[0]), "cache");
    return replaces_cache && fast_path_cache_flush(frame, arguments, result);
}
