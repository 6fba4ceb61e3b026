#include "shm/cache/cache.h"

#include "shm/invalidation/ring_consumer.h"
#include "shm/cache/entity.h"
#include "shm/os/fault.h"
#include "shm/invalidation/intent_scan.h"
#include "shm/invalidation/version.h"
#include "shm/os/system.h"
#include "common/invariant.h"

static bool is_invalidated_in_table(shm_segment *segment, uint32_t table, uint64_t object, uint64_t tick)
{
    uint64_t object_version = shm_version_read_object(segment, table, object);
    uint64_t table_wide_version = shm_version_read(segment, SHM_VERSION_OBJECTS, table, 0);
    uint64_t latest = object_version > table_wide_version ? object_version : table_wide_version;
    if (latest <= tick) {
        return false;
    }
    /* A version above the current tick would prevent the object from ever being cached. */
    segment->slab.is_damaged |= latest > shm_version_get_current_tick(segment);
    return true;
}

static bool is_stale(shm_segment *segment, const shm_cache_scope *scope, uint64_t object,
                     shm_snapshot snapshot)
{
    return is_invalidated_in_table(segment, scope->table, object, snapshot.tick) ||
           (scope->owner_table != 0 &&
            is_invalidated_in_table(segment, scope->owner_table, object, snapshot.tick)) ||
           (scope->max_age_ms != 0 &&
            shm_clock_get_ms() - snapshot.taken_at_ms + SHM_CLOCK_LAG_MS > scope->max_age_ms);
}

bool shm_cache_find(shm_handle *shm, const shm_cache_scope *scope, uint64_t object, shm_lookup *lookup)
{
    shm_key key = {.name_space = scope->name_space, .object = object, .table = scope->table};
    return shm_table_find(&shm->segment, key, lookup) &&
           !is_stale(&shm->segment, scope, object, lookup->header.snapshot);
}

/*
 * Returns whether a meta key of the entity in `bytes` may have changed since its snapshot. After a change by
 * key alone, an entity is still valid if it does not have that key.
 */
static bool has_changed_key(const shm_segment *segment, const shm_entry_header *entry_header,
                            const void *bytes)
{
    shm_entity entity;
    shm_group group = {0};
    if (shm_version_read(segment, SHM_VERSION_KEYS, entry_header->table, 0) <= entry_header->snapshot.tick) {
        return false;
    }
    shm_entity_open(&entity, bytes, entry_header->length);
    while (shm_entity_read_next_group(&entity, &group)) {
        uint32_t key = shm_change_hash_key(group.key.bytes, group.key.length);
        if (key == 0 || shm_version_read(segment, SHM_VERSION_KEY, entry_header->table, key) >
                            entry_header->snapshot.tick) {
            return true;
        }
    }
    return false;
}

bool shm_cache_copy(shm_handle *shm, const shm_lookup *lookup, void *bytes)
{
    shm_segment *segment = &shm->segment;
    if (!shm_table_copy(segment, lookup, bytes) || has_changed_key(segment, &lookup->header, bytes) ||
        !shm_segment_is_intact(segment)) {
        return false;
    }
    shm_table_record_hit(segment, lookup);
    return true;
}

bool shm_cache_store(shm_handle *shm, const shm_cache_scope *scope, uint64_t object, shm_snapshot snapshot,
                     const void *bytes, size_t length)
{
    INVARIANT(scope->table != 0);
    if (shm_intents_covers_object(shm, scope->table, object) ||
        (scope->owner_table != 0 && shm_intents_covers_object(shm, scope->owner_table, object))) {
        return false;
    }
    SHM_FAULT_POINT();
    /*
     * A write intent that was just released has published a change, which must be applied to the versions
     * before the entry becomes visible: a reader may have consumed the rings after the commit but before that
     * publication. Checking the versions here only saves work, since every reader checks them.
     */
    if (!shm_consumer_apply_changes(&shm->segment, &shm->peers) ||
        is_stale(&shm->segment, scope, object, snapshot)) {
        return false;
    }
    SHM_FAULT_POINT();
    shm_item item = {.key = {.name_space = scope->name_space, .object = object, .table = scope->table},
                     .snapshot = snapshot,
                     .payload = bytes,
                     .length = length};
    return shm_table_store(&shm->segment, &item);
}
