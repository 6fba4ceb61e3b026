#include "interceptors/meta/runtime_cache.h"

#include "common/invariant.h"
#include "interceptors/meta/by_key.h"
#include "interceptors/meta/trimmed.h"

/*
 * The maximum total size of entries that are also in shared memory. It bounds the memory of a script that
 * reads every post.
 */
#define SHARED_WEIGHT_MAX_BYTES ((size_t)8 << 20)

#define RECENT_DROP_COUNT 32

/*
 * A ring of the most recently dropped objects, for runtime_cache_was_dropped_since(). An id of 0 means the
 * entire table.
 */
struct drops {
    const meta_table *tables[RECENT_DROP_COUNT];
    zend_long ids[RECENT_DROP_COUNT];
};

static void record_drop(const meta_table *table, zend_long id)
{
    size_t index = REQUEST(drop_count)++ % RECENT_DROP_COUNT;
    REQUEST_ALLOCATED(drops)->tables[index] = table;
    REQUEST(drops)->ids[index] = id;
}

uint64_t runtime_cache_get_version(void)
{
    return REQUEST(drop_count);
}

bool runtime_cache_was_dropped_since(uint64_t version, const meta_table *table, zend_long id)
{
    INVARIANT(version <= REQUEST(drop_count));
    bool is_dropped = REQUEST(drop_count) - version > RECENT_DROP_COUNT;
    for (; !is_dropped && version < REQUEST(drop_count); version++) {
        size_t index = version % RECENT_DROP_COUNT;
        is_dropped = REQUEST(drops)->tables[index] == table &&
                     (REQUEST(drops)->ids[index] == 0 || REQUEST(drops)->ids[index] == id);
    }
    return is_dropped;
}

runtime_entry *runtime_entry_create(size_t length)
{
    runtime_entry *entry = emalloc(sizeof *entry + length);
    *entry = (runtime_entry){
        .reference_count = 1, .length = length, .weight_bytes = sizeof *entry + sizeof(Bucket) + length};
    return entry;
}

void runtime_entry_release(runtime_entry *entry)
{
    INVARIANT(entry->reference_count > 0);
    if (--entry->reference_count > 0) {
        return;
    }
    if (entry->origin == RUNTIME_FROM_PHP) {
        zval_ptr_dtor(&entry->meta_array);
    } else {
        /*
         * Any release can start PHP's cycle collector, and so run destructors. These values hold no cycle to
         * collect.
         */
        bool was_protected = gc_protect(true);
        if (entry->decoded_values != NULL) {
            zend_array_destroy(entry->decoded_values);
        }
        zval_ptr_dtor(&entry->meta_array);
        gc_protect(was_protected);
    }
    efree(entry);
}

void runtime_entry_add_weight(runtime_entry *entry, size_t weight_bytes)
{
    entry->weight_bytes += weight_bytes;
    REQUEST(shared_weight) += entry->is_cached && entry->is_shared ? weight_bytes : 0;
}

static void release_cached_entry(runtime_entry *entry)
{
    INVARIANT(!entry->is_shared || REQUEST(shared_weight) >= entry->weight_bytes);
    REQUEST(shared_weight) -= entry->is_shared ? entry->weight_bytes : 0;
    entry->is_cached = false;
    runtime_entry_release(entry);
}

static void trim_table(meta_table *table)
{
    zend_ulong id = 0;
    runtime_entry *entry = NULL;
    ZEND_HASH_FOREACH_NUM_KEY_PTR (&table->objects, id, entry) {
        if (entry->is_shared) {
            trimmed_add(table, (zend_long)id);
            zend_hash_index_del(&table->objects, id);
            release_cached_entry(entry);
        }
    }
    ZEND_HASH_FOREACH_END();
}

static void trim_all_tables(void)
{
    for (meta_type *type = REQUEST(meta_types); type != NULL; type = type->next) {
        for (meta_table *table = type->tables; table != NULL; table = table->next) {
            trim_table(table);
        }
    }
}

bool runtime_cache_contains(const meta_table *table, zend_long id)
{
    return runtime_cache_find(table, id) != NULL ||
           (trimmed_contains(table, id) && flush_sentinel_is_intact());
}

bool runtime_cache_remove(meta_table *table, zend_long id)
{
    runtime_entry *entry = runtime_cache_find(table, id);
    record_drop(table, id);
    trimmed_remove(table, id);
    if (entry != NULL) {
        zend_hash_index_del(&table->objects, (zend_ulong)id);
        release_cached_entry(entry);
    }
    return entry != NULL;
}

void runtime_cache_store(meta_table *table, zend_long id, runtime_entry *entry)
{
    if (REQUEST(shared_weight) > SHARED_WEIGHT_MAX_BYTES) {
        trim_all_tables();
    }
    if (HT_FLAGS(&table->objects) & HASH_FLAG_UNINITIALIZED) {
        zend_hash_real_init_mixed(&table->objects); /* a packed array would grow with the highest id */
    }
    entry->reference_count++;
    entry->is_cached = true;
    REQUEST(shared_weight) += entry->is_shared ? entry->weight_bytes : 0;

    zval *slot = zend_hash_index_lookup(&table->objects, (zend_ulong)id);
    runtime_entry *replaced = Z_TYPE_P(slot) == IS_PTR ? Z_PTR_P(slot) : NULL;
    ZVAL_PTR(slot, entry);
    if (replaced != NULL) {
        release_cached_entry(replaced);
    }
}

void runtime_cache_set_value(meta_table *table, zend_long id, zval *value)
{
    runtime_entry *entry = runtime_entry_create(0);
    entry->is_php_value = true;
    entry->origin = RUNTIME_FROM_PHP;
    ZVAL_COPY_DEREF(&entry->meta_array, value);
    runtime_cache_prepare();
    runtime_cache_store(table, id, entry);
    runtime_entry_release(entry);
}

static void invalidate_matching_entries(meta_table *table, shm_change change)
{
    bool is_by_key = change.table != 0 && change.object == SHM_OBJECT_ANY && change.key != 0;
    bool is_deleted_later = is_by_key && by_key_is_from_delete_metadata();
    zend_ulong id = 0;
    runtime_entry *entry = NULL;
    record_drop(table, 0);
    ZEND_HASH_FOREACH_NUM_KEY_PTR (&table->objects, id, entry) {
        /* A copy that was read during an uncommitted write may lack the key only until the rollback. */
        bool is_unaffected = is_by_key && entry->origin == RUNTIME_FROM_COMMITTED &&
                             (is_deleted_later || !by_key_may_affect_entry(entry, change.key));
        if (!is_unaffected && entry->origin != RUNTIME_FROM_PHP) {
            zend_hash_index_del(&table->objects, id);
            release_cached_entry(entry);
        }
    }
    ZEND_HASH_FOREACH_END();
}

static void invalidate_in_table(meta_table *table, shm_change change)
{
    if (change.table == 0 || shm_change_is_table_wide(change)) {
        invalidate_matching_entries(table, change);
        return;
    }
    const runtime_entry *entry = runtime_cache_find(table, (zend_long)change.object);
    if (entry == NULL || entry->origin != RUNTIME_FROM_PHP) {
        runtime_cache_remove(table, (zend_long)change.object);
    }
}

void runtime_cache_invalidate(shm_change change)
{
    for (meta_type *type = REQUEST(meta_types); type != NULL; type = type->next) {
        for (meta_table *table = type->tables; table != NULL; table = table->next) {
            if (change.table == 0 || change.table == table->identity.table) {
                invalidate_in_table(table, change);
            }
        }
    }
}

static void clear_table(meta_table *table)
{
    runtime_entry *entry = NULL;
    record_drop(table, 0);
    trimmed_clear(table);
    ZEND_HASH_FOREACH_PTR (&table->objects, entry) {
        if (entry->origin == RUNTIME_FROM_PHP) {
            REQUEST(retired) = REQUEST(retired) != NULL ? REQUEST(retired) : zend_new_array(0);
            entry->reference_count++;
            zend_hash_next_index_insert_ptr(REQUEST(retired), entry);
        }
        release_cached_entry(entry);
    }
    ZEND_HASH_FOREACH_END();
    zend_hash_destroy(&table->objects);
    zend_hash_init(&table->objects, 64, NULL, NULL, false);
}

static void clear_tables(const meta_type *type_filter)
{
    for (meta_type *type = REQUEST(meta_types); type != NULL; type = type->next) {
        for (meta_table *table = type->tables; table != NULL && (type_filter == NULL || type_filter == type);
             table = table->next) {
            clear_table(table);
        }
    }
}

/*
 * Releases the entries from PHP that were queued in REQUEST(retired) at a point where no destructor could
 * run. Their destructors may read meta, switch blogs or queue more entries.
 */
static void release_retired(void)
{
    HashTable *entries = REQUEST(retired);
    runtime_entry *entry = NULL;
    if (entries == NULL) {
        return;
    }
    REQUEST(retired) = NULL;
    ZEND_HASH_FOREACH_PTR (entries, entry) {
        runtime_entry_release(entry);
    }
    ZEND_HASH_FOREACH_END();
    zend_array_destroy(entries);
}

void runtime_cache_clear(const meta_type *type_filter)
{
    clear_tables(type_filter);
    release_retired();
}

void runtime_cache_clear_without_destructors(void)
{
    clear_tables(NULL);
}

void runtime_cache_prepare(void)
{
    if (!flush_sentinel_is_intact()) {
        clear_tables(NULL);
        flush_sentinel_install();
    }
    release_retired();
}

void runtime_cache_end_request(void)
{
    runtime_cache_clear(NULL);
    request_free_member(REQUEST(drops));
}
