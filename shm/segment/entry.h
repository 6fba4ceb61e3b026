/*
 * An entry: a payload and its key, in one slab block, on the chain of one bucket.
 *
 * An entry is immutable once linked. Readers take no lock, so they may encounter one that is being freed or
 * overwritten; they trust only a copy whose checksum matches. The same check detects damage to the file.
 */
#ifndef SHM_SEGMENT_ENTRY_H
#define SHM_SEGMENT_ENTRY_H

#include "shm/os/hash.h"
#include "shm/segment/segment.h"

/* Chains are truncated to this length, which bounds every traversal. */
#define SHM_CHAIN_MAX 16

/* The number of clock sweeps that an entry and its page survive after a hit. */
#define SHM_USAGE_MAX 2

typedef struct {
    uint64_t name_space; /* separates servers, databases, charsets and kinds of entry */
    uint64_t object;
    uint32_t table; /* with `object`, selects the bucket */
} shm_key;

/*
 * Returns the key of the entry of `table` that `hash` identifies. Keys that differ only in `name_space` would
 * share one chain, so `object` is derived from `hash` too.
 */
static inline shm_key shm_make_hashed_key(uint64_t hash, uint32_t table)
{
    return (shm_key){.name_space = hash, .object = hash >> 16, .table = table};
}

/*
 * A journal position and a time. Anything read from the database afterwards reflects every change up to
 * `tick`.
 */
typedef struct {
    uint64_t tick;
    uint64_t taken_at_ms; /* shm_clock_get_ms() */
} shm_snapshot;

/*
 * The ticks of the object cache's values (shm/cache/value.h), which no change in the journal invalidates.
 * Transients are evicted last.
 */
#define SHM_TICK_OF_VALUE (UINT64_MAX - 1)
#define SHM_TICK_OF_TRANSIENT UINT64_MAX

typedef struct {
    uint64_t name_space;
    uint64_t object;
    shm_snapshot snapshot;
    uint32_t table;
    uint32_t length : 30;
    uint32_t is_result : 1;   /* see shm/cache/result.h */
    uint32_t is_pinnable : 1; /* read in place rather than copied; see shm/segment/pin.h */
} shm_entry_header;

typedef struct {
    _Atomic uint64_t checksum; /* of the header and the payload; 0 unless the entry is linked */
    _Atomic shm_ref next;
    uint32_t magic; /* shm_entry_compute_magic() until the block is freed; guarded by the lock */
    shm_entry_header header;
    _Alignas(8) char payload[];
} shm_entry;

/* Returns the checksum of `entry_header` and `payload`, seeded with the secret of `segment`. Never 0. */
static inline uint64_t shm_entry_compute_checksum(const shm_segment *segment,
                                                  const shm_entry_header *entry_header, const void *payload)
{
    return shm_hash_bytes(shm_hash_bytes(segment->secret, entry_header, sizeof *entry_header), payload,
                          entry_header->length) |
           1;
}

/*
 * Returns the magic number for an entry at `ref` in `segment`. The number distinguishes an unlinked entry
 * from other bytes that a late pin happens to point to.
 */
static inline uint32_t shm_entry_compute_magic(const shm_segment *segment, shm_ref ref)
{
    return (uint32_t)shm_hash_number(segment->secret, ref) | 1;
}

/* Returns the entry at `ref` in `segment`, or NULL if `ref` is 0 or out of bounds. */
static inline shm_entry *shm_entry_resolve_ref(const shm_segment *segment, shm_ref ref)
{
    return shm_slab_resolve_ref(&segment->slab, ref, sizeof(shm_entry));
}

/* Returns the key stored in `entry_header`. */
static inline shm_key shm_entry_get_key(const shm_entry_header *entry_header)
{
    return (shm_key){
        .name_space = entry_header->name_space, .object = entry_header->object, .table = entry_header->table};
}

/* Returns the pool of the entry with `entry_header`. */
static inline shm_pool shm_entry_get_pool(const shm_entry_header *entry_header)
{
    return entry_header->snapshot.tick >= SHM_TICK_OF_VALUE ? SHM_POOL_VALUES : SHM_POOL_GENERAL;
}

/* Returns whether `entry_header` has the key `key`. */
static inline bool shm_entry_matches_key(const shm_entry_header *entry_header, shm_key key)
{
    return entry_header->object == key.object && entry_header->name_space == key.name_space &&
           entry_header->table == key.table;
}

/* Returns the bucket of `segment` to which the entry with `entry_header` belongs. */
static inline shm_bucket *shm_entry_get_bucket(const shm_segment *segment,
                                               const shm_entry_header *entry_header)
{
    return &segment
                ->buckets[shm_segment_get_bucket_index(segment, entry_header->table, entry_header->object)];
}

/*
 * Returns the mask of the bits in its bucket's `usage_bits` for the entry of `segment` with `entry_header`. A
 * hit sets them all, and each clock sweep clears one. They are not stored in the entry because a reader must
 * not write to a block that may have been reused.
 */
static inline uint32_t shm_entry_get_usage_mask(const shm_segment *segment,
                                                const shm_entry_header *entry_header)
{
    uint64_t lane =
        (entry_header->object >> __builtin_ctz(segment->bucket_mask + 1)) + entry_header->name_space;
    return ((UINT32_C(1) << SHM_USAGE_MAX) - 1) << lane % (32 / SHM_USAGE_MAX) * SHM_USAGE_MAX;
}

#endif
