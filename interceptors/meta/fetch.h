/*
 * Fetches the meta of many objects with one SELECT: either through `$wpdb`, with its transaction, routing and
 * logging; or as an internal query, replacing a statement that has already passed through `$wpdb`.
 */
#ifndef INTERCEPTORS_META_FETCH_H
#define INTERCEPTORS_META_FETCH_H

#include "interceptors/meta/runtime_cache.h"

typedef struct {
    const meta_table *table;
    const zend_long *ids; /* distinct */
    size_t count;
    connection *conn;         /* the SELECT must run on it for the rows to be shareable; may be NULL */
    const char *post_types;   /* if set, only posts of these types are shareable */
    bool uses_internal_query; /* the SELECT is sent over `conn`, and no PHP code runs */
    bool builds_meta_arrays;  /* unshareable entries get a `meta_array` that shares the result's strings */
    /*
     * Receives a reference to the `entry` for `ids[index]`, on which shm_entity_open() has not been called.
     * After a failed SELECT through `$wpdb` the entries are empty, as in stock WordPress.
     */
    void (*deliver)(void *context, size_t index, runtime_entry *entry, bool is_shareable);
    void *context;
} fetch_request;

/* Returns whether an entity can store the row id `id` exactly. A negative id wraps to a very large one. */
static inline bool fetch_is_exact_row_id(uint64_t id)
{
    return id > 0 && id < INT64_MAX;
}

/*
 * Fetches the objects in `request` and calls its `deliver` for each. Returns false, having delivered some
 * entries or none, if PHP code threw, or if an internal query failed or returned a row id that is not exact.
 */
bool fetch_entities(const fetch_request *request);

#endif
