#include "shm/invalidation/version.h"

#include "shm/os/fault.h"
#include "shm/os/hash.h"
#include "common/invariant.h"

/*
 * Sets `slots` to those of the version of `kind` for `table` and `key`. Each version hashes to two slots and
 * is the lower of their values, so that a collision with a busy version in one slot is harmless. Table-wide
 * and row versions are in separate arrays for the same reason. A slot holds its tick plus one, so that a slot
 * zeroed by damage reads as the highest tick, not the lowest.
 */
static void get_version_slots(const shm_segment *segment, shm_version_kind kind, uint32_t table, uint32_t key,
                              _Atomic uint64_t *slots[2])
{
    _Atomic uint64_t *versions =
        kind < SHM_VERSION_ROWS ? segment->header->table_wide_versions : segment->header->row_versions;
    uint64_t hash = shm_hash_number(segment->secret + kind, (uint64_t)table << 32 | key);
    slots[0] = &versions[hash % SHM_VERSION_SLOTS];
    slots[1] = &versions[(hash >> 32) % SHM_VERSION_SLOTS];
}

static void advance_version(shm_segment *segment, shm_version_kind kind, uint32_t table, uint32_t key,
                            uint64_t tick)
{
    _Atomic uint64_t *slots[2];
    get_version_slots(segment, kind, table, key, slots);
    shm_atomic_store_max(slots[0], tick + 1);
    SHM_FAULT_POINT();
    shm_atomic_store_max(slots[1], tick + 1);
}

uint64_t shm_version_read(const shm_segment *segment, shm_version_kind kind, uint32_t table, uint32_t key)
{
    INVARIANT(key == 0 || kind == SHM_VERSION_KEY || kind == SHM_VERSION_ROWS);
    _Atomic uint64_t *slots[2];
    get_version_slots(segment, kind, table, key, slots);
    uint64_t first = atomic_load(slots[0]) - 1;
    uint64_t second = atomic_load(slots[1]) - 1;
    uint64_t version = first < second ? first : second;
    uint64_t global_version = atomic_load(&segment->header->global_version);
    return version > global_version ? version : global_version;
}

void shm_version_apply_change(shm_segment *segment, shm_change change)
{
    uint64_t previous_tick = atomic_load(&segment->header->latest_tick);
    uint64_t tick = shm_ring_append(&segment->header->journal, change);
    SHM_FAULT_POINT();
    if (tick <= previous_tick) {
        shm_segment_retire(segment);
        return;
    }
    shm_atomic_store_max(&segment->header->latest_tick, tick);
    if (change.table == 0) {
        shm_atomic_store_max(&segment->header->global_version, tick);
        return;
    }
    advance_version(segment, SHM_VERSION_ANY, change.table, 0, tick);
    if (!shm_change_is_table_wide(change)) {
        shm_atomic_store_max(
            &segment->buckets[shm_segment_get_bucket_index(segment, change.table, change.object)].version,
            tick);
        advance_version(segment, SHM_VERSION_ROWS, change.table, change.key, tick);
        return;
    }
    if (change.key == 0 || change.object == SHM_OBJECT_ALL) {
        advance_version(segment, SHM_VERSION_OBJECTS, change.table, 0, tick);
    }
    if (change.key == 0) {
        advance_version(segment, SHM_VERSION_TABLE, change.table, 0, tick);
    } else {
        advance_version(segment, SHM_VERSION_KEY, change.table, change.key, tick);
        advance_version(segment, SHM_VERSION_KEYS, change.table, 0, tick);
    }
}

void shm_version_invalidate_table(shm_segment *segment, uint32_t table)
{
    /*
     * A column that is refreshed between the first change and the update of its version advances past that
     * tick, but not past the second.
     */
    for (int round = 0; round < 2; round++) {
        shm_version_apply_change(segment, (shm_change){.table = table});
        advance_version(segment, SHM_VERSION_EXTERNAL, table, 0, shm_version_get_current_tick(segment));
    }
}
