#include "shm/invalidation/ring_consumer.h"

#include "shm/os/fault.h"
#include "shm/invalidation/version.h"

static const shm_change global_change = {0};

static void record_channel_loss(shm_segment *segment)
{
    shm_version_apply_change(segment, global_change);
    atomic_fetch_add(&segment->header->channel_loss_count, 1);
}

void shm_consumer_reconcile_peers(shm_segment *segment, const shm_peers *peers)
{
    shm_segment_header *header = segment->header;
    if (atomic_load(&header->no_channel_markers) != peers->no_channel_markers) {
        record_channel_loss(segment);
        atomic_store(&header->no_channel_markers, peers->no_channel_markers);
    }
    for (size_t i = 0; i < SHM_PEERS_MAX; i++) {
        uint64_t identity = atomic_load(&header->progress[i].first);
        uint64_t position = atomic_load(&header->progress[i].second);
        /* Mistaking a channel that is newer than this view for a deleted one only causes misses. */
        if (identity != 0 && !shm_peers_has_channel(peers, identity)) {
            record_channel_loss(segment);
            SHM_FAULT_POINT();
            shm_pair_compare_and_swap(&header->progress[i], identity, position, 0, 0);
        }
    }
}

/*
 * Finds or creates the progress record of `peer`. A new record starts at the channel's first change, so a new
 * user's writes invalidate no more than other users'.
 */
static bool find_progress(shm_segment_header *header, shm_peer *peer)
{
    for (int is_adding = 0; is_adding <= 1; is_adding++) {
        for (peer->progress_index = 0; peer->progress_index < SHM_PEERS_MAX; peer->progress_index++) {
            shm_pair *progress = &header->progress[peer->progress_index];
            if (is_adding && atomic_load(&progress->first) == 0) {
                shm_pair_compare_and_swap(progress, 0, atomic_load(&progress->second), peer->channel.identity,
                                          0);
            }
            if (atomic_load(&progress->first) == peer->channel.identity) {
                return true;
            }
        }
    }
    peer->progress_index = 0;
    return false;
}

static bool consume_ring(shm_segment *segment, shm_peer *peer)
{
    const shm_ring *ring = &peer->channel.file->ring;
    uint64_t identity = peer->channel.identity;
    uint64_t target_position = atomic_load(&ring->head);

    for (;;) {
        shm_pair *progress = &segment->header->progress[peer->progress_index];
        uint64_t slot_identity = atomic_load(&progress->first);
        uint64_t position = atomic_load(&progress->second);
        if (slot_identity != identity || atomic_load(&progress->first) != identity) {
            if (!find_progress(segment->header, peer)) {
                return false;
            }
            continue;
        }
        uint64_t head = atomic_load(&ring->head);
        if (position >= target_position && position <= head) {
            return true;
        }
        shm_change change;
        bool is_lost = position > head || !shm_ring_read(ring, position, &change);
        shm_version_apply_change(segment, is_lost ? global_change : change);
        SHM_FAULT_POINT();
        shm_pair_compare_and_swap(progress, identity, position, identity, is_lost ? head : position + 1);
        if (is_lost) {
            return true; /* nothing older remains to invalidate, whatever the owner does with the head */
        }
    }
}

bool shm_consumer_apply_changes(shm_segment *segment, shm_peers *peers)
{
    for (size_t i = 0; i < peers->count; i++) {
        if (!consume_ring(segment, &peers->peers[i]) || !shm_channel_is_intact(&peers->peers[i].channel)) {
            return false;
        }
    }
    return true;
}
