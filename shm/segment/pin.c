#include "shm/segment/pin.h"

#include "shm/os/fault.h"
#include "shm/os/system.h"

static void release_slot(shm_pin_slot *slot)
{
    atomic_store(&slot->ref, 0);
    SHM_FAULT_POINT();
    atomic_store(&slot->owner, 0);
}

/*
 * Releases `slot` if its owner is dead, and returns whether it did. Takes ownership before clearing the slot,
 * so that a pin that another process has just stored there is not lost.
 */
static bool free_if_dead(shm_segment *segment, shm_pin_slot *slot)
{
    uint64_t owner = atomic_load(&slot->owner);
    uint64_t token = shm_segment_acquire_token(segment);
    if (owner == 0 || token == 0 || shm_liveness_is_token_alive(segment->fd, owner) ||
        !atomic_compare_exchange_strong(&slot->owner, &owner, token)) {
        return false;
    }
    release_slot(slot);
    return true;
}

static shm_pin_slot *acquire_slot(shm_segment *segment)
{
    uint64_t token = shm_segment_acquire_token(segment);
    for (size_t i = 0; token != 0 && i < 2 * (size_t)SHM_PIN_SLOTS; i++) {
        shm_pin_slot *slot = &segment->header->pins[(token + i) % SHM_PIN_SLOTS];
        uint64_t expected = 0;
        if (i >= SHM_PIN_SLOTS) {
            free_if_dead(segment, slot);
        }
        if (atomic_load(&slot->owner) == 0 &&
            atomic_compare_exchange_strong(&slot->owner, &expected, token)) {
            return slot;
        }
    }
    return NULL;
}

/*
 * Returns whether the checksum of `entry` matches `lookup`. Each process verifies a large entry once a
 * second. In between, it trusts an entry whose header and stored checksum are unchanged.
 */
static bool verify_checksum(shm_segment *segment, const shm_lookup *lookup, const shm_entry *entry)
{
    uint64_t hash = shm_hash_bytes(lookup->checksum, &lookup->header, sizeof lookup->header);
    uint64_t *verified_hash =
        &segment
             ->verified_hashes[hash % (sizeof segment->verified_hashes / sizeof *segment->verified_hashes)];
    hash = shm_hash_number(hash, shm_clock_get_ms() / 1024);
    if (*verified_hash != hash &&
        shm_entry_compute_checksum(segment, &lookup->header, entry->payload) != lookup->checksum) {
        return false;
    }
    *verified_hash = hash;
    return true;
}

bool shm_pin_acquire(shm_segment *segment, const shm_lookup *lookup, shm_pin *pin)
{
    const shm_entry *entry = shm_entry_resolve_ref(segment, lookup->ref);
    *pin = (shm_pin){0};
    if (entry == NULL || !lookup->header.is_pinnable || (pin->slot = acquire_slot(segment)) == NULL) {
        return false;
    }
    pin->liveness_lock = &segment->liveness_lock;
    pin->token = segment->liveness_lock.token;
    atomic_store(&pin->slot->ref, lookup->ref);
    SHM_FAULT_POINT();
    if (atomic_load(&entry->checksum) != lookup->checksum || !verify_checksum(segment, lookup, entry)) {
        shm_pin_release(pin);
        return false;
    }
    pin->payload = entry->payload;
    return true;
}

void shm_pin_release(shm_pin *pin)
{
    /*
     * If the liveness token has changed, the pin belongs to the parent process or is in a segment that is no
     * longer mapped.
     */
    if (pin->slot != NULL && pin->liveness_lock->token == pin->token) {
        release_slot(pin->slot);
    }
    *pin = (shm_pin){0};
}

bool shm_pin_is_block_pinned(shm_segment *segment, shm_ref ref)
{
    for (size_t i = 0; i < SHM_PIN_SLOTS; i++) {
        shm_pin_slot *slot = &segment->header->pins[i];
        if (atomic_load(&slot->ref) == ref && !free_if_dead(segment, slot)) {
            return true;
        }
    }
    return false;
}
