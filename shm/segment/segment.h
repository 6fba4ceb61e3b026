/*
 * The segment: one system user's cache, in a file that only that user can open.
 *
 *     header | buckets | page descriptors | page bitmap | page usage | recent statements | heap
 *
 * Links are offsets, so it can be mapped at any address. Its file name contains SHM_LAYOUT, so builds with
 * different formats never share one.
 */
#ifndef SHM_SEGMENT_SEGMENT_H
#define SHM_SEGMENT_SEGMENT_H

#include "shm/segment/group_stats.h"
#include "shm/segment/history.h"
#include "shm/os/layout.h"
#include "shm/channel/peers.h"
#include "shm/os/liveness_lock.h"
#include "shm/segment/slab.h"

#include <limits.h>

#define SHM_SIZE_MIN ((size_t)1 << 20)
#define SHM_SIZE_MAX ((size_t)32 << 30)

#define SHM_VERSION_SLOTS 4096
#define SHM_PIN_SLOTS 1024
#define SHM_DEFERRED_FREE_MAX 64
#define SHM_JOB_LEASE_SLOTS 512
#define SHM_JOB_LEASE_WAYS 8
#define SHM_FILL_LEASE_SLOTS 512
#define SHM_BUILD_BUDGET_SLOTS 256
#define SHM_DISMISSED_SLOTS 1024

typedef enum {
    SHM_STAT_HITS,
    SHM_STAT_MISSES,
    SHM_STAT_STORES,
    SHM_STAT_EVICTIONS,
    SHM_STAT_OVERSIZED,
    SHM_STAT_REPAIRS,
    SHM_STAT_VALUE_EVICTIONS,
    SHM_STAT_ENTRIES, /* from here to SHM_STAT_FIRST_CUSTOM: gauges of the table's contents */
    SHM_STAT_PINNABLE_ENTRIES,
    SHM_STAT_PINNABLE_BYTES,
    SHM_STAT_RESULT_ENTRIES,
    SHM_STAT_RESULT_BYTES,
    SHM_STAT_VALUE_ENTRIES,
    SHM_STAT_TRANSIENT_BYTES,
    SHM_STAT_FIRST_CUSTOM, /* this and higher values are defined by the caller */
    SHM_STAT_COUNT = 96
} shm_stat;

typedef struct {
    _Atomic uint64_t version; /* the tick of the latest change to any object in this bucket */
    _Atomic shm_ref head;
    _Atomic uint32_t usage_bits; /* see shm_entry_get_usage_mask() */
} shm_bucket;

typedef struct {
    _Atomic uint64_t owner; /* a liveness token, or 0 */
    _Atomic shm_ref ref;
} shm_pin_slot;

/* Atomic fields are used without the lock. The rest are guarded by it. */
typedef struct {
    _Atomic uint64_t signature; /* set last; cleared when the segment is retired */
    _Atomic uint64_t secret;    /* seeds checksums, so that no stored value can be taken for an entry */
    _Atomic uint64_t boot_id;
    _Atomic uint64_t is_pool_owned;      /* a pool worker has attached, so no script may resize the segment */
    _Atomic uint64_t no_channel_markers; /* shm_peers.no_channel_markers, as last reconciled */
    _Atomic uint64_t channel_loss_count; /* incremented when published counters may have been lost */
    _Atomic uint64_t global_version;     /* the tick of the latest change to all tables */

    _Alignas(64) _Atomic uint64_t lock;   /* a liveness token, or 0 */
    _Atomic uint64_t lock_count;          /* of acquisitions; see shm_segment_begin_optimistic_read() */
    uint32_t clock_hands[SHM_POOL_COUNT]; /* the page at which eviction for each pool resumes */
    shm_ref deferred_frees[SHM_DEFERRED_FREE_MAX]; /* replaced while pinned, and not yet freed */
    shm_slab_header slab;

    _Alignas(64) _Atomic uint64_t latest_tick; /* detects a journal head that damage has moved back */
    _Atomic uint64_t stats[SHM_STAT_COUNT];
    _Atomic uint64_t stats_started_at_s; /* Unix time of the segment's creation or last reset */
    _Atomic uint64_t stats_start_tick;   /* the journal's head at that time */
    _Atomic uint64_t reset_count;
    shm_history history;
    shm_group_stats group_stats[SHM_GROUP_STATS_SLOTS];
    shm_pair progress[SHM_PEERS_MAX]; /* a channel's identity, and the number of its records applied */
    shm_pair fill_leases[SHM_FILL_LEASE_SLOTS]; /* see shm/cache/fill_lease.c */
    _Atomic uint64_t job_leases[SHM_JOB_LEASE_SLOTS];
    _Atomic uint64_t build_budgets[SHM_BUILD_BUDGET_SLOTS]; /* see interceptors/index/build_budget.c */
    _Atomic uint64_t dismissed_intent_ids[SHM_DISMISSED_SLOTS];
    _Atomic uint64_t table_wide_versions[SHM_VERSION_SLOTS];
    _Atomic uint64_t row_versions[SHM_VERSION_SLOTS];
    shm_pin_slot pins[SHM_PIN_SLOTS];
    shm_ring journal; /* every change applied; a position in it is a tick */
} shm_segment_header;

/*
 * One process's view of the segment. `header` is NULL while detached. Its address must not change while
 * attached.
 */
typedef struct {
    shm_segment_header *header;
    shm_bucket *buckets;
    uint32_t bucket_mask;
    uint64_t secret;
    shm_slab slab;
    _Atomic uint8_t *page_usage;
    _Atomic uint32_t *recent_statements; /* tags of recently requested statements; see shm/cache/result.h */
    uint32_t recent_statement_slots;
    size_t size;
    int fd;
    shm_liveness_lock liveness_lock;
    bool is_locked;                 /* this process holds the lock */
    uint64_t timed_out_holder;      /* the lock's holder when a wait for it last timed out */
    uint64_t stopped_holder;        /* its holder when shm_segment_wait_for_lock() last timed out */
    uint64_t verified_hashes[1024]; /* identify the pinned entries that this process has already verified */
    char path[PATH_MAX];
} shm_segment;

typedef struct {
    const char *directory;
    size_t size;
    bool is_size_auto; /* `size` is only an upper bound; see shm/segment/capacity.h */
    bool is_pooled;    /* the process is a pool worker, not a script */
} shm_segment_options;

/*
 * Attaches `segment` to this user's segment file in `options.directory`, creating the file if necessary.
 * Returns false and sets `error` on failure. An existing segment whose size is not `options.size` is
 * replaced, unless:
 *
 * - a pool has used it and `options.is_pooled` is false: a script's php.ini often has the defaults;
 * - it is larger and in use (by a pool worker, if `options.is_pooled`), since the two processes would
 *   replace each other's segment repeatedly;
 * - it is smaller, `options.is_size_auto` is set, and either `options.is_pooled` is false or
 *   shm_capacity_should_grow() returns false;
 * - the new one would not fit. Then the existing one is attached, and `error` is set.
 */
bool shm_segment_attach(shm_segment *segment, shm_segment_options options, shm_error *error);
/* Releases the token on `segment`, and unmaps and closes it. Does nothing if it is detached. */
void shm_segment_detach(shm_segment *segment);

/* Unlinks the file of `segment` and clears its signature, which makes every process detach from it. */
void shm_segment_retire(shm_segment *segment);

/* Resets the event statistics and the history of `segment`. The entries and their gauges are unchanged. */
void shm_segment_reset_stats(shm_segment *segment);

/* Returns whether the file of `segment` is still linked and has the mapped size. Makes one system call. */
bool shm_segment_is_reachable(const shm_segment *segment);

/* Returns the expected signature of a segment of `size` bytes with `secret`. */
static inline uint64_t shm_segment_compute_signature(size_t size, uint64_t secret)
{
    return (UINT64_C(0x746e656d67657300) + SHM_LAYOUT) ^ (uint64_t)size << 8 ^ sizeof(shm_segment_header) ^
           secret;
}

/* Returns whether `segment` has a valid signature and this process has detected no damage in it. */
static inline bool shm_segment_is_intact(const shm_segment *segment)
{
    return !segment->slab.is_damaged && atomic_load(&segment->header->signature) ==
                                            shm_segment_compute_signature(segment->size, segment->secret);
}

/* Adds `amount`, which may be negative, to the statistic `stat_id` of `segment`. */
static inline void shm_segment_add_stat(shm_segment *segment, shm_stat stat_id, int64_t amount)
{
    atomic_fetch_add_explicit(&segment->header->stats[stat_id], (uint64_t)amount, memory_order_relaxed);
}

/*
 * Returns the bucket index in `segment` for `object` of `table`. Consecutive objects get consecutive buckets,
 * so up to the number of buckets no two objects of a table share one.
 */
static inline uint32_t shm_segment_get_bucket_index(const shm_segment *segment, uint32_t table,
                                                    uint64_t object)
{
    return (uint32_t)(table + object) & segment->bucket_mask;
}

/* Returns this process's liveness token on `segment`, acquiring it if necessary, or 0 on failure. */
static inline uint64_t shm_segment_acquire_token(shm_segment *segment)
{
    return shm_liveness_acquire_token(&segment->liveness_lock, segment->fd, segment->path);
}

#endif
