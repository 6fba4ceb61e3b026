/*
 * The object cache's operations on PHP values in the segment. In a request that does not own the values
 * (ownership.h), a read misses and a write only invalidates.
 */
#ifndef INTERCEPTORS_OBJECT_CACHE_STORE_H
#define INTERCEPTORS_OBJECT_CACHE_STORE_H

#include "interceptors/object_cache/ownership.h"

typedef struct {
    shm_bytes group;
    uint64_t blog_id; /* 0 in a global group */
    shm_bytes name;
} store_key;

/* The drop-in has these numbers too. */
typedef enum {
    STORE_REFUSED,  /* the condition is false */
    STORE_SHARED,   /* the segment has the value */
    STORE_UNSHARED, /* the condition is true, and the key has no value in the segment now */
    STORE_BYPASSED, /* the request does not own the values */
} store_status;

/* Returns the kind of the values in `group`. */
shm_value_kind store_get_kind(shm_bytes group);

/* Sets `value` to that of `key`, and returns true; or returns false. May run PHP code. */
bool store_get_value(const store_key *key, zval *value);

/*
 * Sets `key` to `value` for `ttl_s` seconds, or for ever if that is 0, if `condition` holds. A negative
 * `ttl_s` deletes the key. Returns the status. May run PHP code.
 */
store_status store_put_value(const store_key *key, zval *value, zend_long ttl_s,
                             shm_value_condition condition);

/*
 * Atomically applies `operation` to the value of `key` and `offset`, as WordPress's object cache does, and
 * sets `result`. Returns the status, which is STORE_REFUSED if there is no value.
 */
store_status store_apply_offset(const store_key *key, binary_op_type operation, zend_long offset,
                                zval *result);

/* Invalidates the values of `group` in all blogs, or all values of the site if `group` is absent. */
void store_flush_values(shm_bytes group);

/* Publishes the request's counts and frees the object cache's state. */
void store_end_request(void);

#endif
