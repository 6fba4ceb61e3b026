/* The hash table of entries. Lookups are lock-free; stores take the segment's lock. */
#ifndef SHM_SEGMENT_TABLE_H
#define SHM_SEGMENT_TABLE_H

#include "shm/segment/entry.h"

/* The result of a lookup. It is unverified until shm_table_copy() or shm_pin_acquire() succeeds. */
typedef struct {
    shm_entry_header header;
    uint64_t checksum;
    shm_ref ref;
} shm_lookup;

/*
 * Looks up `key` in `segment` and fills in `lookup`. Returns whether an entry was found. May miss an entry
 * whose chain is being modified.
 */
bool shm_table_find(const shm_segment *segment, shm_key key, shm_lookup *lookup);

/*
 * Copies the `lookup->header.length` bytes of an entry of `segment` to `payload`. Returns false if the copy
 * does not match the checksum.
 */
bool shm_table_copy(const shm_segment *segment, const shm_lookup *lookup, void *payload);

/*
 * Writes the keys of up to `capacity` pinnable entries of `segment` to `keys`. Returns the total number of
 * pinnable entries, or SIZE_MAX if the segment is damaged. Traverses every chain without the lock, so it may
 * miss an entry whose chain is being modified.
 */
size_t shm_table_list_pinnable(const shm_segment *segment, shm_key *keys, size_t capacity);

/*
 * Writes the entries on the chain of `bucket` (at most `segment->bucket_mask`) to `lookups`. Returns
 * their number. Takes no lock.
 */
size_t shm_table_list_chain(const shm_segment *segment, size_t bucket, shm_lookup lookups[SHM_CHAIN_MAX]);

/*
 * Sets the usage bits of the entry of `segment` that `lookup` describes, which protects it from the next
 * clock sweeps.
 */
void shm_table_record_hit(shm_segment *segment, const shm_lookup *lookup);

/* Returns the largest payload that `segment` accepts, in bytes. */
size_t shm_table_get_max_payload(const shm_segment *segment);

typedef struct {
    shm_key key;
    shm_snapshot snapshot;
    const void *payload;
    size_t length;
    bool is_pinnable;
    bool is_result;
} shm_item;

/*
 * Stores `item` in `segment`, replacing the entry with the same key and evicting others if necessary. Returns
 * false if there is no space or the lock cannot be acquired.
 */
bool shm_table_store(shm_segment *segment, const shm_item *item);

/*
 * Stores the entry with `entry_header`, `payload` and their `checksum` in `segment`, as shm_table_store()
 * does. Returns false if there is no space.
 */
bool shm_table_store_locked(shm_segment *segment, const shm_entry_header *entry_header, const void *payload,
                            uint64_t checksum);

/*
 * Discards each entry of `segment` for whose header `should_purge`, called with `context`, returns true.
 * Stops if the lock cannot be acquired.
 */
void shm_table_purge(shm_segment *segment,
                     bool (*should_purge)(void *context, const shm_entry_header *entry_header),
                     void *context);

/*
 * Unlinks the entry `ref` of `segment` if it is linked, and frees it unless it is pinned. Returns whether it
 * was freed.
 */
bool shm_table_discard_locked(shm_segment *segment, shm_ref ref);

/*
 * Moves the entry `ref` of `segment` to another page that has a free slot of its size class, if there is one.
 * Pinnable entries are not moved.
 */
void shm_table_move_locked(shm_segment *segment, shm_ref ref);

/*
 * Adds the entry with `entry_header` to the statistics of `segment` if `sign` is 1, or subtracts it if `sign`
 * is -1.
 */
void shm_table_update_stats_locked(shm_segment *segment, const shm_entry_header *entry_header, int sign);

#endif
