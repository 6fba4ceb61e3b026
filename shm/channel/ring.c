#include "shm/channel/ring.h"

#include "shm/os/fault.h"
#include "common/invariant.h"

/*
 * Returns the lap number for `position`. A slot's first word has the lap in which it was written in its high
 * bits, and the object in its low bits. The second word has the table and the key.
 */
static uint16_t get_lap(uint64_t position)
{
    return (uint16_t)(position / SHM_RING_SLOTS + 1);
}

uint64_t shm_ring_append(shm_ring *ring, shm_change change)
{
    INVARIANT(change.object <= SHM_OBJECT_ALL);
    for (;;) {
        uint64_t position = atomic_load(&ring->head);
        shm_pair *slot = &ring->slots[position % SHM_RING_SLOTS];
        uint64_t first = atomic_load(&slot->first);
        uint64_t second = atomic_load(&slot->second);
        uint16_t lap = get_lap(position);
        uint16_t slot_lap = (uint16_t)(first >> SHM_OBJECT_BITS);
        uint64_t expected = position;

        if (slot_lap == lap) {
            atomic_compare_exchange_strong(&ring->head, &expected, position + 1);
        } else if (slot_lap != (uint16_t)(lap - 1)) {
            if (atomic_load(&ring->head) == position) {
                return 0;
            }
        } else if (shm_pair_compare_and_swap(slot, first, second,
                                             (uint64_t)lap << SHM_OBJECT_BITS | change.object,
                                             (uint64_t)change.table << 32 | change.key)) {
            SHM_FAULT_POINT();
            atomic_compare_exchange_strong(&ring->head, &expected, position + 1);
            return position + 1;
        }
    }
}

bool shm_ring_read(const shm_ring *ring, uint64_t position, shm_change *change)
{
    const shm_pair *slot = &ring->slots[position % SHM_RING_SLOTS];
    /*
     * Both words change atomically, so if the lap is still the expected one, the word loaded before it
     * belongs to the same record.
     */
    uint64_t second = atomic_load(&slot->second);
    uint64_t first = atomic_load(&slot->first);

    *change = (shm_change){(uint32_t)(second >> 32), (uint32_t)second, first & SHM_OBJECT_ALL};
    return first >> SHM_OBJECT_BITS == get_lap(position) &&
           atomic_load(&ring->head) - position <= SHM_RING_SLOTS;
}
