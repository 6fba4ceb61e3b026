/* Looks up WordPress's globals, hooks and functions, fast enough for every read. */
#ifndef INTERCEPTORS_WORDPRESS_LOOKUP_H
#define INTERCEPTORS_WORDPRESS_LOOKUP_H

#include "interceptors/base/globals.h"

typedef struct {
    lookup_key wpdb;
    lookup_key wp_object_cache;
    lookup_key wp_filter;
    lookup_key wp_filters;
    zend_string *all;
} lookup_names;

extern lookup_names lookup;

/* Interns the names in `lookup`. Call it at start-up. */
void lookup_startup(void);

/* Returns `text` as a permanent interned string, with its hash computed. Call it only at start-up. */
zend_string *lookup_intern_name(const char *text);

/*
 * Returns the value of `key` in `table`, following references and indirect zvals; or NULL. Caches the
 * bucket's position in `key`.
 */
static zend_always_inline zval *lookup_find(const HashTable *table, lookup_key *key)
{
    zval *value = NULL;
    if (HT_IS_PACKED(table)) {
        return NULL;
    }
    Bucket *bucket = table->arData + key->position;
    if (key->position < table->nNumUsed && bucket->h == ZSTR_H(key->name) &&
        Z_TYPE(bucket->val) != IS_UNDEF) {
        value = &bucket->val;
    } else if ((value = zend_hash_find_known_hash(table, key->name)) != NULL) {
        key->position = (uint32_t)((Bucket *)value - table->arData);
    } else {
        return NULL;
    }
    if (Z_TYPE_P(value) == IS_INDIRECT) {
        value = Z_INDIRECT_P(value);
    }
    ZVAL_DEREF(value);
    return value;
}

/* Returns whether apply_filters() would call any callback for `hook`. */
static zend_always_inline bool lookup_has_filter(const lookup_key *hook)
{
    const zval *filters = lookup_find(&EG(symbol_table), &lookup.wp_filter);
    return filters == NULL || Z_TYPE_P(filters) != IS_ARRAY ||
           zend_hash_find_known_hash(Z_ARRVAL_P(filters), hook->name) != NULL ||
           zend_hash_find_known_hash(Z_ARRVAL_P(filters), lookup.all) != NULL;
}

/*
 * Counts a call of `hook` for did_filter(), which is all that apply_filters() does for a hook without
 * filters.
 */
void lookup_count_filter(lookup_key *hook);

/*
 * Returns the integer or string `value` cast as PHP does. Returns 0 for NULL and any other type, so that no
 * PHP code runs.
 */
zend_long lookup_cast_to_long(const zval *value);

/* Copies `source`, cloning an object as WordPress's object cache does when it stores or returns one. */
static zend_always_inline void lookup_copy_cache_value(zval *destination, zval *source)
{
    ZVAL_DEREF(source);
    if (Z_TYPE_P(source) == IS_OBJECT && Z_OBJ_HT_P(source)->clone_obj != NULL) {
        ZVAL_OBJ(destination, Z_OBJ_HT_P(source)->clone_obj(Z_OBJ_P(source)));
    } else {
        ZVAL_COPY(destination, source);
    }
}

/* Returns whether wp_suspend_cache_addition() is in effect. */
bool lookup_is_cache_addition_suspended(void);

/*
 * Sets `result` to `operation` on `value` and `offset`, as wp_cache_incr() and wp_cache_decr() do: a
 * non-numeric value counts as 0, and a negative result becomes 0.
 */
void lookup_apply_cache_offset(zval *value, binary_op_type operation, zend_long offset, zval *result);

/*
 * Calls the global function `name` with `count` `arguments`. Sets `result` to its return value, or to null if
 * it is undefined or throws.
 */
void lookup_call_function(const char *name, zval *result, uint32_t count, zval *arguments);

/* Returns the name of the global function that called the one running in `frame`, or NULL. */
const zend_string *lookup_get_caller(const zend_execute_data *frame);

/* Returns whether `name` is in the NULL-terminated array `names`; false if `name` is NULL. */
bool lookup_is_name_in_list(const zend_string *name, const char *const *names);

#endif
