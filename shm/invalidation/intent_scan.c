#include "shm/invalidation/intent_scan.h"

#include "shm/os/fault.h"
#include "shm/invalidation/version.h"

#define DISMISSED_WAYS 8

/*
 * Returns the non-zero id of the write intent in `slot` of `channel`. The secret prevents a user from giving
 * a write intent the id of another user's, to have that one dismissed.
 */
static uint64_t get_intent_id(const shm_handle *shm, const shm_channel *channel, int slot)
{
    uint64_t seed = shm_hash_number(shm->segment.secret, channel->identity);
    return shm_hash_number(seed, atomic_load(&channel->file->intents.slots[slot].serial)) | 1;
}

static _Atomic uint64_t *get_dismissed_slot(const shm_handle *shm, uint64_t intent_id, size_t way)
{
    return &shm->segment.header->dismissed_intent_ids[((intent_id >> 1) + way) % SHM_DISMISSED_SLOTS];
}

bool shm_intents_is_active(const shm_handle *shm, const shm_channel *channel, int slot)
{
    if (atomic_load(&channel->file->intents.owners[slot]) == 0) {
        return false;
    }
    uint64_t intent_id = get_intent_id(shm, channel, slot);
    for (size_t way = 0; way < DISMISSED_WAYS; way++) {
        if (atomic_load(get_dismissed_slot(shm, intent_id, way)) == intent_id) {
            return false;
        }
    }
    return true;
}

static bool has_overflowed(const shm_intent_table *intents)
{
    int64_t overflowed_at = atomic_load(&intents->overflowed_at_s);
    return overflowed_at != 0 && shm_intent_is_in_grace_period(overflowed_at);
}

bool shm_intents_visit_changes(const shm_handle *shm, uint32_t table,
                               bool (*visit)(void *context, shm_change change), void *context)
{
    for (size_t peer = 0; peer < shm->peers.count; peer++) {
        const shm_channel *channel = &shm->peers.peers[peer].channel;
        const shm_intent_table *intents = &channel->file->intents;
        if (has_overflowed(intents) && !visit(context, (shm_change){0})) {
            return false;
        }
        for (int slot = 0, high_water_mark = shm_intent_get_high_water_mark(intents); slot < high_water_mark;
             slot++) {
            shm_change changes[SHM_INTENT_CHANGES_MAX];
            size_t count = shm_intents_is_active(shm, channel, slot)
                               ? shm_intent_read(&intents->slots[slot], changes)
                               : 0;
            for (size_t i = 0; i < count; i++) {
                if ((changes[i].table == 0 || changes[i].table == table) && !visit(context, changes[i])) {
                    return false;
                }
            }
        }
    }
    return true;
}

static bool excludes_object(void *object, shm_change change)
{
    return change.table != 0 && !shm_change_is_table_wide(change) &&
           change.object != *(const uint64_t *)object;
}

bool shm_intents_covers_object(const shm_handle *shm, uint32_t table, uint64_t object)
{
    return !shm_intents_visit_changes(shm, table, excludes_object, &object);
}

static bool has_any_counter(const shm_intent *intent, const shm_counter_id *counter_ids, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (shm_intent_has_counter(intent, counter_ids[i])) {
            return true;
        }
    }
    return false;
}

bool shm_intents_covers_counters(const shm_handle *shm, const shm_counter_id *counter_ids, size_t count)
{
    for (size_t peer = 0; peer < shm->peers.count; peer++) {
        const shm_channel *channel = &shm->peers.peers[peer].channel;
        const shm_intent_table *intents = &channel->file->intents;
        if (has_overflowed(intents)) {
            return true;
        }
        for (int slot = 0, high_water_mark = shm_intent_get_high_water_mark(intents); slot < high_water_mark;
             slot++) {
            if (shm_intents_is_active(shm, channel, slot) &&
                has_any_counter(&intents->slots[slot], counter_ids, count)) {
                return true;
            }
        }
    }
    return false;
}

size_t shm_intents_count_active(const shm_handle *shm)
{
    size_t count = 0;
    for (size_t peer = 0; peer < shm->peers.count; peer++) {
        const shm_channel *channel = &shm->peers.peers[peer].channel;
        for (int slot = 0, high_water_mark = shm_intent_get_high_water_mark(&channel->file->intents);
             slot < high_water_mark; slot++) {
            count += shm_intents_is_active(shm, channel, slot);
        }
    }
    return count;
}

/* A copy of a write intent, taken while its owner was dead and therefore no longer modifying it. */
typedef struct {
    uint64_t owner;
    uint64_t intent_id;
    shm_session session;
    bool may_be_running;
    size_t count;
    shm_change changes[SHM_INTENT_CHANGES_MAX];
} orphan_snapshot;

static bool read_orphan(const shm_handle *shm, const shm_channel *channel, int slot, orphan_snapshot *orphan)
{
    const shm_intent_table *intents = &channel->file->intents;
    const shm_intent *intent = &intents->slots[slot];
    orphan->owner = atomic_load(&intents->owners[slot]);
    if (orphan->owner == 0 || shm_liveness_is_token_alive(channel->fd, orphan->owner)) {
        return false;
    }
    orphan->intent_id = get_intent_id(shm, channel, slot);
    orphan->session = (shm_session){atomic_load(&intent->account_hash), atomic_load(&intent->thread_id)};
    orphan->may_be_running = shm_intent_is_in_grace_period(atomic_load(&intent->running_since_s));
    orphan->count = shm_intent_read(intent, orphan->changes);
    for (size_t i = 0; i < orphan->count; i++) {
        orphan->changes[i].object = shm_change_clamp_object(orphan->changes[i].object);
    }
    return atomic_load(&intents->owners[slot]) == orphan->owner &&
           get_intent_id(shm, channel, slot) == orphan->intent_id;
}

/* Performs the dead writer's final steps: publishes the changes of `orphan` and releases `slot`. */
static void release_own_orphan(shm_handle *shm, int slot, const orphan_snapshot *orphan)
{
    shm_own_channel *own_channel = &shm->own_channel;
    shm_intent_table *intents = &own_channel->channel.file->intents;
    uint64_t token =
        shm_liveness_acquire_token(&own_channel->liveness_lock, own_channel->channel.fd, own_channel->path);
    uint64_t owner = orphan->owner;
    if (token == 0 || !atomic_compare_exchange_strong(&intents->owners[slot], &owner, token)) {
        return;
    }
    SHM_FAULT_POINT();
    if (get_intent_id(shm, &own_channel->channel, slot) != orphan->intent_id) {
        atomic_store(&intents->owners[slot], owner); /* released, acquired and abandoned again meanwhile */
        return;
    }
    for (size_t i = 0; i < orphan->count; i++) {
        shm_handle_append_change(shm, orphan->changes[i]);
    }
    SHM_FAULT_POINT();
    shm_intent_release(intents, slot);
}

static void dismiss_orphan(shm_handle *shm, const shm_channel *channel, int slot,
                           const orphan_snapshot *orphan)
{
    if (shm->own_channel.channel.file != NULL && channel->identity == shm->own_channel.channel.identity) {
        release_own_orphan(shm, slot, orphan);
        return;
    }
    for (size_t i = 0; i < orphan->count; i++) {
        shm_version_apply_change(&shm->segment, orphan->changes[i]);
    }
    SHM_FAULT_POINT();
    size_t way = 0;
    while (way < DISMISSED_WAYS && atomic_load(get_dismissed_slot(shm, orphan->intent_id, way)) != 0) {
        way++;
    }
    /* Overwriting another id is safe: that write intent becomes active again, and is dismissed again. */
    way = way < DISMISSED_WAYS ? way : shm_version_get_current_tick(&shm->segment) % DISMISSED_WAYS;
    atomic_store(get_dismissed_slot(shm, orphan->intent_id, way), orphan->intent_id);
}

/* Implements shm_intents_collect_orphans(), and also dismisses the orphan with the id `ended_intent_id`. */
static size_t scan_orphans(shm_handle *shm, uint64_t ended_intent_id, uint64_t account_hash,
                           shm_orphan *orphans, size_t capacity)
{
    size_t count = 0;
    for (size_t peer = 0; peer < shm->peers.count; peer++) {
        const shm_channel *channel = &shm->peers.peers[peer].channel;
        for (int slot = 0, high_water_mark = shm_intent_get_high_water_mark(&channel->file->intents);
             slot < high_water_mark; slot++) {
            orphan_snapshot orphan;
            if (!shm_intents_is_active(shm, channel, slot) || !read_orphan(shm, channel, slot, &orphan)) {
                continue;
            }
            if (!orphan.may_be_running || orphan.intent_id == ended_intent_id) {
                dismiss_orphan(shm, channel, slot, &orphan);
            } else if (orphan.session.account_hash == account_hash && count < capacity) {
                orphans[count++] = (shm_orphan){orphan.intent_id, orphan.session.thread_id};
            }
        }
    }
    return count;
}

size_t shm_intents_collect_orphans(shm_handle *shm, uint64_t account_hash, shm_orphan *orphans,
                                   size_t capacity)
{
    return scan_orphans(shm, 0, account_hash, orphans, capacity);
}

void shm_intents_dismiss_orphan(shm_handle *shm, shm_orphan orphan)
{
    scan_orphans(shm, orphan.intent_id, 0, NULL, 0);
}

void shm_intents_reap_own(shm_handle *shm)
{
    for (int slot = 0; slot < SHM_INTENT_SLOTS; slot++) {
        orphan_snapshot orphan;
        if (read_orphan(shm, &shm->own_channel.channel, slot, &orphan) && !orphan.may_be_running) {
            release_own_orphan(shm, slot, &orphan);
        }
    }
}

shm_intent *shm_intents_acquire_own(shm_handle *shm, shm_session session, shm_own_intent *own_intent)
{
    shm_own_channel *own_channel = &shm->own_channel;
    shm_intent_table *intents = &own_channel->channel.file->intents;
    uint64_t token =
        shm_liveness_acquire_token(&own_channel->liveness_lock, own_channel->channel.fd, own_channel->path);
    int slot = token != 0 ? shm_intent_acquire(intents, token, session) : -1;
    if (slot < 0 && token != 0) {
        shm_intents_reap_own(shm);
        slot = shm_intent_acquire(intents, token, session);
    }
    *own_intent = (shm_own_intent){.token = slot >= 0 ? token : 0, .slot = slot};
    if (slot < 0) {
        atomic_store(&intents->overflowed_at_s, time(NULL));
        return NULL;
    }
    return &intents->slots[slot];
}

void shm_intents_abandon_own(const shm_handle *shm, shm_own_intent own_intent)
{
    if (shm_intents_get_own(shm, own_intent) != NULL) {
        atomic_store(&shm->own_channel.channel.file->intents.owners[own_intent.slot], SHM_INTENT_ABANDONED);
    }
}
