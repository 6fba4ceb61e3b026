/*
 * The runtime cache: this request's copy of each object's meta. It replaces the object cache's `*_meta`
 * groups.
 *
 * An object has no entry, an entity, an entity without rows, or a value that PHP code stored with
 * wp_cache_set(). As in stock WordPress, a request retains what it has read while other requests write; its
 * own writes invalidate it.
 *
 * Rows that are not in shared memory cannot be evicted to save memory. They are also stored as PHP values,
 * only the arrays that WordPress would build, so that they use no more memory than without the extension and
 * WordPress's code reads them.
 */
#ifndef INTERCEPTORS_META_RUNTIME_CACHE_H
#define INTERCEPTORS_META_RUNTIME_CACHE_H

#include "interceptors/meta/flush_sentinel.h"
#include "interceptors/wordpress/meta_type.h"
#include "shm/cache/entity.h"

typedef enum {
    RUNTIME_FROM_DATABASE,  /* may include a write that is later rolled back */
    RUNTIME_FROM_COMMITTED, /* from the database or shared memory, with no uncommitted write */
    RUNTIME_FROM_PHP,
} runtime_origin;

/* Reference-counted, because PHP code may clear the cache while one of its values is being unserialized. */
typedef struct runtime_entry {
    uint32_t reference_count;
    uint8_t origin; /* a runtime_origin */
    bool is_php_value;
    bool is_shared;      /* also in shared memory, so evicting it costs no query */
    bool is_cached;      /* in a table's `objects` */
    size_t weight_bytes; /* approximate memory use */
    shm_entity entity;
    zval meta_array;           /* what wp_cache_get() returns; undefined until first use */
    HashTable *decoded_values; /* unserialized values that are safe to reuse, by offset; may be NULL */
    size_t length;
    char bytes[];
} runtime_entry;

/*
 * Returns a new entry with capacity for `length` bytes of entity, which the caller writes and opens. The
 * caller has the only reference.
 */
runtime_entry *runtime_entry_create(size_t length);

/*
 * Releases a reference to `entry`, and frees it with the last one. Runs PHP code only if its origin is
 * RUNTIME_FROM_PHP.
 */
void runtime_entry_release(runtime_entry *entry);

/* Adds `weight_bytes` to the recorded memory use of `entry`. */
void runtime_entry_add_weight(runtime_entry *entry, size_t weight_bytes);

/*
 * Clears the cache without running PHP code; entries from PHP are released later. For runtime_cache_find().
 */
void runtime_cache_clear_without_destructors(void);

/*
 * Returns the entry of object `id` in `table` without adding a reference, or NULL. Runs no PHP code, but
 * clears the cache if WordPress's object cache has been flushed.
 */
static zend_always_inline runtime_entry *runtime_cache_find(const meta_table *table, zend_long id)
{
    runtime_entry *entry = zend_hash_index_find_ptr(&table->objects, (zend_ulong)id);
    if (entry != NULL && UNEXPECTED(!flush_sentinel_is_intact())) {
        runtime_cache_clear_without_destructors();
        return NULL;
    }
    return entry;
}

/*
 * Returns whether stock WordPress's cache would contain object `id` of `table`: it has an entry, or its entry
 * was evicted to save memory.
 */
bool runtime_cache_contains(const meta_table *table, zend_long id);

/*
 * Clears the cache and reinstalls the flush sentinel if that is missing. Call it before reading data that
 * will be stored. May run PHP code.
 */
void runtime_cache_prepare(void);

/*
 * Stores `entry` for object `id` of `table`, adding a reference. First evicts the entries that are also in
 * shared memory, if they exceed SHARED_WEIGHT_MAX_BYTES.
 */
void runtime_cache_store(meta_table *table, zend_long id, runtime_entry *entry);
/* Stores `value`, which comes from PHP code, for object `id` of `table`. May run PHP code. */
void runtime_cache_set_value(meta_table *table, zend_long id, zval *value);

/* Removes object `id` of `table`. Returns whether it had an entry. */
bool runtime_cache_remove(meta_table *table, zend_long id);

/* Drops the entities that `change`, a write of this process, may have affected. Runs no PHP code. */
void runtime_cache_invalidate(shm_change change);

/*
 * Returns a version that increases with each drop. PHP code may write while a SELECT's rows are in flight,
 * and those rows must then not be cached: read the version before the SELECT, and call
 * runtime_cache_was_dropped_since() after it.
 */
uint64_t runtime_cache_get_version(void);
/* Returns whether object `id` of `table` may have been dropped since `version`. */
bool runtime_cache_was_dropped_since(uint64_t version, const meta_table *table, zend_long id);

/* Clears the entries of the meta type `type_filter`, or of all types if it is NULL. May run destructors. */
void runtime_cache_clear(const meta_type *type_filter);

/* Clears the cache and frees its state. */
void runtime_cache_end_request(void);

#endif
