#include "interceptors/hooks/fast_path_meta_api.h"

#include "interceptors/meta/load.h"
#include "interceptors/meta/values.h"
#include "interceptors/base/globals.h"

static meta_type *find_served_type(const zval *name)
{
    return Z_TYPE_P(name) == IS_STRING && hook_registry_is_meta_native()
               ? meta_type_find_by_name(Z_STRVAL_P(name), Z_STRLEN_P(name))
               : NULL;
}

/*
 * Returns `id` if it is a positive integer or a string of plain digits; otherwise 0, which leaves the call to
 * WordPress's code.
 */
static zend_always_inline zend_long parse_object_id(const zval *id)
{
    zend_ulong number = 0;
    if (Z_TYPE_P(id) == IS_LONG) {
        number = (zend_ulong)Z_LVAL_P(id);
    } else if (Z_TYPE_P(id) != IS_STRING || !ZEND_HANDLE_NUMERIC(Z_STR_P(id), number)) {
        return 0;
    }
    return (zend_long)number > 0 ? (zend_long)number : 0;
}

static zend_always_inline bool is_plain_key(const zval *key)
{
    return Z_TYPE_P(key) == IS_STRING || Z_TYPE_P(key) == IS_LONG;
}

static zend_always_inline bool find_key(const runtime_entry *entry, const zval *key, shm_group *group)
{
    if (EXPECTED(Z_TYPE_P(key) == IS_STRING)) {
        return shm_entity_find_group(&entry->entity, Z_STRVAL_P(key), Z_STRLEN_P(key), group);
    }
    char digits[MAX_LENGTH_OF_LONG + 1];
    char *end = digits + sizeof digits - 1;
    const char *start = zend_print_long_to_buf(end, Z_LVAL_P(key));
    return shm_entity_find_group(&entry->entity, start, (size_t)(end - start), group);
}

/*
 * Returns a new reference to `entry`, or loads one if it is NULL. Returns NULL if update_meta_cache() has a
 * filter: stock WordPress calls that function whenever it has no rows for the object.
 */
static zend_never_inline runtime_entry *acquire_primed_entry(meta_table *table, zend_long id,
                                                             runtime_entry *entry)
{
    if (lookup_has_filter(&table->type->prime_hook)) {
        return NULL;
    }
    lookup_count_filter(&table->type->prime_hook);
    if (entry != NULL) {
        entry->reference_count++;
        return entry;
    }
    return load_entities(table, &id, 1, &entry) ? entry : NULL;
}

/*
 * Returns a new reference to the entry of object `id`, or NULL if the function's original body must run or
 * PHP code threw.
 */
static zend_always_inline runtime_entry *acquire_entry(meta_type *type, zend_long id)
{
    meta_table *table = id != 0 ? meta_type_get_table(type) : NULL;
    if (table == NULL) {
        return NULL;
    }
    runtime_entry *entry = runtime_cache_find(table, id);
    if (entry != NULL && entry->is_php_value) {
        return NULL;
    }
    if (entry == NULL || entry->entity.key_count == 0) {
        return acquire_primed_entry(table, id, entry);
    }
    entry->reference_count++;
    return entry;
}

/*
 * Returns whether `value` can be cast to bool without running PHP code. Casting an object to bool could run
 * code, and so could PHP 8.5's warning about NAN.
 */
static zend_always_inline bool can_cast_to_bool_safely(const zval *value)
{
    return Z_TYPE_P(value) < IS_OBJECT && Z_TYPE_P(value) != IS_DOUBLE;
}

/* Implements the part of get_metadata_raw() that follows its filter. */
static zend_always_inline bool read_raw(meta_type *type, const zval *id, zval *key, zval *single,
                                        zval *result)
{
    bool reads_all_keys = Z_TYPE_P(key) <= IS_STRING && can_cast_to_bool_safely(key) && !i_zend_is_true(key);
    runtime_entry *entry = (reads_all_keys || is_plain_key(key)) && can_cast_to_bool_safely(single)
                               ? acquire_entry(type, parse_object_id(id))
                               : NULL;
    shm_group group;
    if (entry == NULL) {
        return false;
    }
    if (reads_all_keys) {
        ZVAL_COPY(result, values_get_meta_array(entry));
    } else if (!find_key(entry, key, &group)) {
        ZVAL_NULL(result);
    } else if (i_zend_is_true(single)) {
        values_decode_first(entry, &group, result);
    } else {
        values_decode_all(entry, &group, result);
    }
    runtime_entry_release(entry);
    return true;
}

static bool read_default(meta_type *type, zval *single, zval *result)
{
    if (type == NULL || !can_cast_to_bool_safely(single) || lookup_has_filter(&type->default_hook)) {
        return false;
    }
    lookup_count_filter(&type->default_hook);
    if (i_zend_is_true(single)) {
        ZVAL_EMPTY_STRING(result);
    } else {
        ZVAL_EMPTY_ARRAY(result);
    }
    return true;
}

/*
 * Sets `result` to the meta value of `type`, or to its default. Returns false if the fast path does not
 * apply. `arguments` are the id, the key and `$single`.
 */
static zend_always_inline bool read_value(meta_type *type, zval *arguments, zval *result)
{
    if (type == NULL || lookup_has_filter(&type->get_hook) ||
        !read_raw(type, &arguments[0], &arguments[1], &arguments[2], result)) {
        return false;
    }
    lookup_count_filter(&type->get_hook);
    if (Z_TYPE_P(result) == IS_NULL && EG(exception) == NULL && !read_default(type, &arguments[2], result)) {
        zval call_arguments[4];
        ZVAL_STR(&call_arguments[0], type->name);
        memcpy(&call_arguments[1], arguments, 3 * sizeof *arguments);
        lookup_call_function("get_metadata_default", result, 4, call_arguments);
    }
    return true;
}

bool fast_path_get_post_meta(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    if (UNEXPECTED(REQUEST(post_type) == NULL) && hook_registry_is_meta_native()) {
        REQUEST(post_type) = meta_type_find_by_name(ZEND_STRL("post"));
    }
    return read_value(REQUEST(post_type), arguments, result);
}

bool fast_path_get_metadata(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    return read_value(find_served_type(&arguments[0]), &arguments[1], result);
}

bool fast_path_get_metadata_raw(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    return read_raw(find_served_type(&arguments[0]), &arguments[1], &arguments[2], &arguments[3], result);
}

bool fast_path_get_metadata_default(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    return read_default(find_served_type(&arguments[0]), &arguments[3], result);
}

bool fast_path_metadata_exists(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)frame;
    shm_group group;
    runtime_entry *entry = is_plain_key(&arguments[2]) ? acquire_entry(find_served_type(&arguments[0]),
                                                                       parse_object_id(&arguments[1]))
                                                       : NULL;
    if (entry == NULL) {
        return false;
    }
    ZVAL_BOOL(result, find_key(entry, &arguments[2], &group));
    runtime_entry_release(entry);
    return true;
}
