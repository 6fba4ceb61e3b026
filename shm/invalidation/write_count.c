#include "shm/invalidation/write_count.h"

#include "common/guard.h"
#include "shm/os/fault.h"
#include "shm/invalidation/intent_scan.h"
#include "shm/os/system.h"

#define POLL_US 20
#define CREDIT_WAYS 4

static shm_write_ledger *get_own_ledger(const shm_handle *shm)
{
    return shm->own_channel.channel.file != NULL ? &shm->own_channel.channel.file->ledger : NULL;
}

static size_t get_credit_slot(uint64_t key, size_t way)
{
    return (key + way) % SHM_CREDIT_SLOTS;
}

/*
 * Adds `amount` to the credit of `key` in `ledger`. If no slot is free, `key` replaces another key. That
 * loses credit, which is safe.
 */
static void add_credit(shm_write_ledger *ledger, uint64_t key, uint64_t amount)
{
    for (;;) {
        size_t chosen_way = shm_clock_get_ns() / 1000 % CREDIT_WAYS;
        for (size_t way = CREDIT_WAYS; way-- > 0;) {
            uint64_t owner = atomic_load(&ledger->credits[get_credit_slot(key, way)].first);
            chosen_way = owner == key || owner == 0 ? way : chosen_way;
            if (owner == key) {
                break;
            }
        }
        shm_pair *slot = &ledger->credits[get_credit_slot(key, chosen_way)];
        uint64_t owner = atomic_load(&slot->first);
        uint64_t credit = atomic_load(&slot->second);
        if (shm_pair_compare_and_swap(slot, owner, credit, key, (owner == key ? credit : 0) + amount)) {
            return;
        }
    }
}

static uint64_t read_credit(const shm_write_ledger *ledger, uint64_t key)
{
    uint64_t total = 0;
    for (size_t way = 0; key != 0 && way < CREDIT_WAYS; way++) {
        const shm_pair *slot = &ledger->credits[get_credit_slot(key, way)];
        uint64_t owner = atomic_load(&slot->first);
        uint64_t credit = atomic_load(&slot->second);
        total += owner == key && atomic_load(&slot->first) == key ? credit : 0;
    }
    return total;
}

/*
 * Returns whether `ledger` has an unexpired pause. A deadline further ahead than any pause is from before a
 * reboot, or is forged.
 */
static bool is_pausing(const shm_write_ledger *ledger)
{
    uint64_t deadline_ns = atomic_load(&ledger->pause_deadline_ns);
    return deadline_ns != 0 && deadline_ns - shm_clock_get_ns() <= SHM_PAUSE_MAX_NS;
}

/*
 * Returns a ledger visible to `shm` that has an unexpired pause, or NULL. A process that has no segment has
 * no view of other users' channels, and so may make their proofs fail.
 */
static const shm_write_ledger *find_pausing_ledger(const shm_handle *shm)
{
    for (size_t i = 0; i < shm->peers.count; i++) {
        if (is_pausing(&shm->peers.peers[i].channel.file->ledger)) {
            return &shm->peers.peers[i].channel.file->ledger;
        }
    }
    return is_pausing(get_own_ledger(shm)) ? get_own_ledger(shm) : NULL;
}

/*
 * Sleeps until the current pause of `ledger` ends, or until `limit_ns`. The futex is the deadline's low half.
 */
static void wait_for_pause(const shm_write_ledger *ledger, uint64_t limit_ns)
{
    uint64_t deadline_ns = atomic_load(&ledger->pause_deadline_ns);
    uint64_t wake_at_ns = deadline_ns < limit_ns ? deadline_ns : limit_ns;
    uint64_t now_ns = shm_clock_get_ns();
    if (now_ns < wake_at_ns) {
        shm_wait_on_futex(&ledger->pause_deadline_ns, (uint32_t)deadline_ns, wake_at_ns - now_ns);
    }
}

void shm_write_count_begin(shm_handle *shm, shm_own_intent own_intent, shm_server_keys keys)
{
    shm_intent *intent = shm_intents_get_own(shm, own_intent);
    if (intent == NULL) {
        return;
    }
    uint64_t key = keys.server != 0 ? keys.server : keys.address;
    uint64_t start_ns = shm_clock_get_ns();
    atomic_store(&intent->statement_at_ns, start_ns);
    /*
     * `pending_key` is stored before the pause is checked, so a prover that is missed here sees the pending
     * statement.
     */
    atomic_store(&intent->pending_key, key);
    const shm_write_ledger *pausing_ledger = NULL;
    while ((pausing_ledger = find_pausing_ledger(shm)) != NULL &&
           shm_clock_get_ns() < start_ns + SHM_PAUSE_MAX_NS) {
        atomic_store(&intent->pending_key, 0);
        wait_for_pause(pausing_ledger, start_ns + SHM_PAUSE_MAX_NS);
        atomic_store(&intent->statement_at_ns, shm_clock_get_ns());
        atomic_store(&intent->pending_key, key);
    }
    SHM_FAULT_POINT();
    atomic_fetch_add(&get_own_ledger(shm)->started_count, 1);
    if (!GUARD_IS_ACTIVE("pending_writes")) {
        shm_write_count_finish(shm, own_intent, 1);
    }
}

void shm_write_count_finish(shm_handle *shm, shm_own_intent own_intent, uint64_t credit)
{
    shm_intent *intent = shm_intents_get_own(shm, own_intent);
    uint64_t key = intent != NULL ? atomic_load(&intent->pending_key) : 0;
    if (key == 0) {
        return;
    }
    if (credit > 0) {
        add_credit(get_own_ledger(shm), key, credit);
    }
    SHM_FAULT_POINT();
    atomic_store(&intent->statement_at_ns, 0);
    atomic_store(&intent->pending_key, 0);
}

/*
 * Returns the start time of the oldest statement after `not_before_ns` that is pending on `keys` or, if they
 * are 0, is waiting for a pause to end. Returns UINT64_MAX if there is none.
 */
static uint64_t find_oldest_statement(const shm_handle *shm, shm_server_keys keys, uint64_t not_before_ns)
{
    uint64_t oldest_ns = UINT64_MAX;
    for (size_t i = 0; i < shm->peers.count; i++) {
        const shm_channel *channel = &shm->peers.peers[i].channel;
        for (int slot = 0, high_water_mark = shm_intent_get_high_water_mark(&channel->file->intents);
             slot < high_water_mark; slot++) {
            const shm_intent *intent = &channel->file->intents.slots[slot];
            uint64_t key = atomic_load(&intent->pending_key);
            uint64_t since_ns = atomic_load(&intent->statement_at_ns);
            bool matches_key = key == keys.address || (key != 0 && key == keys.server);
            if (matches_key && since_ns > not_before_ns && since_ns < oldest_ns &&
                shm_intents_is_active(shm, channel, slot)) {
                oldest_ns = since_ns;
            }
        }
    }
    return oldest_ns;
}

void shm_write_count_wait_for_provers(const shm_handle *shm)
{
    const shm_write_ledger *ledger = get_own_ledger(shm);
    uint64_t start_ns = shm_clock_get_ns();
    while (ledger != NULL &&
           (is_pausing(ledger) ||
            find_oldest_statement(shm, (shm_server_keys){0}, start_ns - SHM_PAUSE_MAX_NS) != UINT64_MAX) &&
           shm_clock_get_ns() < start_ns + SHM_PAUSE_MAX_NS) {
        if (is_pausing(ledger)) {
            wait_for_pause(ledger, start_ns + SHM_PAUSE_MAX_NS);
        } else {
            shm_sleep_us(POLL_US);
        }
    }
}

static uint64_t sum_started_counts(const shm_handle *shm)
{
    uint64_t total = 0;
    for (size_t i = 0; i < shm->peers.count; i++) {
        total += atomic_load(&shm->peers.peers[i].channel.file->ledger.started_count);
    }
    return total;
}

/* Returns the deadline of a new pause, or 0 if there is one already. */
static uint64_t start_pause(shm_write_ledger *ledger)
{
    uint64_t previous_deadline_ns = ledger != NULL ? atomic_load(&ledger->pause_deadline_ns) : 0;
    uint64_t deadline_ns = shm_clock_get_ns() + SHM_PAUSE_MAX_NS;
    return ledger != NULL && !is_pausing(ledger) &&
                   atomic_compare_exchange_strong(&ledger->pause_deadline_ns, &previous_deadline_ns,
                                                  deadline_ns)
               ? deadline_ns
               : 0;
}

bool shm_write_count_pause(const shm_handle *shm, shm_server_keys keys, shm_write_pause_state *pause,
                           uint64_t *pending_ns)
{
    uint64_t start_ns = shm_clock_get_ns();
    *pause = (shm_write_pause_state){.deadline_ns = start_pause(get_own_ledger(shm))};
    SHM_FAULT_POINT();
    for (;;) {
        /* In this order, a statement is either found pending or changes the sum of `started_count`. */
        pause->started_count = sum_started_counts(shm);
        uint64_t oldest_ns = find_oldest_statement(shm, keys, 0);
        if (oldest_ns == UINT64_MAX) {
            break;
        }
        uint64_t now_ns = shm_clock_get_ns();
        if (now_ns - oldest_ns > SHM_PENDING_MAX_NS || now_ns - start_ns > SHM_PENDING_MAX_NS) {
            *pending_ns = now_ns - oldest_ns;
            shm_write_count_resume(shm, pause);
            return false;
        }
        shm_sleep_us(POLL_US);
    }
    for (size_t i = 0; i < shm->peers.count; i++) {
        const shm_channel *channel = &shm->peers.peers[i].channel;
        uint64_t credit = read_credit(&channel->file->ledger, keys.server) +
                          read_credit(&channel->file->ledger, keys.address);
        pause->credit += credit;
        pause->has_untrusted_credit |=
            credit != 0 &&
            !shm_peers_is_user_trusted(shm->peers.directory_owner, shm_channel_get_owner(channel));
    }
    SHM_FAULT_POINT();
    return true;
}

bool shm_write_count_resume(const shm_handle *shm, const shm_write_pause_state *pause)
{
    bool is_exact = sum_started_counts(shm) == pause->started_count;
    uint64_t deadline_ns = pause->deadline_ns;
    SHM_FAULT_POINT();
    if (deadline_ns != 0 && get_own_ledger(shm) != NULL) {
        atomic_compare_exchange_strong(&get_own_ledger(shm)->pause_deadline_ns, &deadline_ns, 0);
        shm_wake_futex(&get_own_ledger(shm)->pause_deadline_ns);
    }
    return is_exact;
}
