/*
 * The ring consumer, which applies the changes in the channels to a segment.
 *
 * The segment has a progress record for each channel: the number of its changes that are applied. Any process
 * that finds the record behind the channel's head applies the remaining changes, and advances the record only
 * afterwards. So a record that equals the head guarantees that the segment's versions are up to date.
 */
#ifndef SHM_INVALIDATION_RING_CONSUMER_H
#define SHM_INVALIDATION_RING_CONSUMER_H

#include "shm/segment/segment.h"

/*
 * Invalidates all of `segment` if changes were lost: if a channel is no longer in `peers`, or a writer had no
 * channel. Call it after each scan.
 */
void shm_consumer_reconcile_peers(shm_segment *segment, const shm_peers *peers);

/*
 * Applies the pending changes of all channels in `peers` to `segment`. Returns false if a channel is damaged
 * or has no progress record; `peers` then needs a scan.
 */
bool shm_consumer_apply_changes(shm_segment *segment, shm_peers *peers);

#endif
