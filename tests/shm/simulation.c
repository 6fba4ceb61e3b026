#include "tests/shm/simulation.h"

#include "shm/cache/entity.h"
#include "shm/os/fault.h"
#include "shm/invalidation/intent_scan.h"
#include "shm/segment/pin.h"
#include "shm/os/system.h"
#include "tests/shm/result_support.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

#define HOT_OBJECTS 24
#define ORPHANS_MAX 64
#define VALUE_MAX 40000
#define UNCOMMITTED (UINT64_C(1) << 63)

/* The state of one worker process. */
static simulation *shared;
static simulation_worker *current_worker;
static shm_handle shm;
static uint64_t random_state;

static uint64_t pick_random_below(uint64_t limit)
{
    return generate_random(&random_state) % limit;
}

/* Sleeps with probability 1/`one_in`, so that race windows of nanoseconds are hit even on few cores. */
static void sleep_randomly(uint64_t one_in)
{
    if (pick_random_below(one_in) == 0) {
        shm_sleep_us(20);
    }
}

static void handle_fault_point(const char *file, int line)
{
    (void)file;
    (void)line;
    if (current_worker->kill_mode == KILL_AT_FAULT_POINT && pick_random_below(16) == 0) {
        raise(SIGKILL);
    }
    sleep_randomly(1024);
}

static void record_violation(const char *kind, uint64_t object, uint64_t version, uint64_t min_version)
{
    if (!atomic_exchange(&shared->has_violation, true)) {
        snprintf(shared->violation, sizeof shared->violation,
                 "%s read of object %" PRIu64 ": version %" PRIx64 " when %" PRIx64 " was committed", kind,
                 object, version, min_version);
    }
    shared->is_finished = true;
}

void simulation_commit(simulation *state, const simulation_transaction *transaction)
{
    for (size_t i = 0; i < transaction->count; i++) {
        shm_change change = transaction->changes[i];
        if (!shm_change_is_table_wide(change)) {
            state->versions[change.object]++;
            continue;
        }
        bool is_sale_key = change.key == make_change(0, "sale").key;
        for (size_t object = 1 + is_sale_key; object <= SIMULATION_OBJECTS; object += 1 + is_sale_key) {
            state->versions[object] += is_sale_key ? UINT64_C(1) << 32 : 1;
        }
    }
}

/* Every byte is determined by `object` and `version`, and `version` is the first row's id. */
static char *encode_entity(uint64_t object, uint64_t version, size_t *length)
{
    static char value[VALUE_MAX];
    uint64_t seed = shm_hash_number(object, version);
    size_t size = seed % (object % 64 == 0 ? VALUE_MAX : 1500);
    generate_random_bytes(seed, value, size);
    const shm_row rows[] = {{version, {"stock", 5}, {value, size}}, {version + 1, {"sale", 4}, {"", 0}}};
    return shm_entity_encode(rows, object % 2 == 0 ? 2 : 1, length);
}

static bool is_older(uint64_t version, uint64_t reference)
{
    return (uint32_t)version < (uint32_t)reference || version >> 32 < reference >> 32;
}

/* A hit must be intact, and must be a version that was the committed one at some moment during the read. */
static void check_hit(uint64_t object, uint64_t min_version, const char *bytes, size_t length)
{
    shm_entity entity;
    size_t expected_length = 0;
    shm_entity_open(&entity, bytes, length);
    uint64_t version = entity.first_id;
    char *expected = encode_entity(object, version, &expected_length);
    if (length != expected_length || memcmp(bytes, expected, length) != 0) {
        record_violation("torn", object, version, min_version);
    } else if (is_older(shared->versions[object], version)) {
        record_violation("uncommitted", object, version, min_version);
    } else if (is_older(version, min_version)) {
        record_violation("stale", object, version, min_version);
    }
    free(expected);
}

/*
 * If `is_in_own_write`, the SELECT is in the transaction that changed `object`, and only the write intent
 * prevents the store.
 */
static void fill_object(uint64_t object, bool is_in_own_write)
{
    if (!shm_handle_synchronize(&shm)) {
        return;
    }
    shm_item item = {.key = {scope.name_space, object, scope.table},
                     .snapshot = shm_handle_take_snapshot(&shm)};
    char *bytes =
        encode_entity(object, shared->versions[object] | (is_in_own_write ? UNCOMMITTED : 0), &item.length);
    item.payload = bytes;
    sleep_randomly(object <= HOT_OBJECTS ? 4 : 64);
    if (shm_handle_synchronize(&shm)) {
        item.snapshot =
            shared->defect == DEFECT_LATE_SNAPSHOT ? shm_handle_take_snapshot(&shm) : item.snapshot;
        shared->defect == DEFECT_NO_INTENT_CHECK
            ? shm_table_store(&shm.segment, &item)
            : shm_cache_store(&shm, &scope, object, item.snapshot, bytes, item.length);
    }
    free(bytes);
}

static uint64_t pick_object(void)
{
    return 1 + pick_random_below(pick_random_below(4) != 0 ? HOT_OBJECTS : SIMULATION_OBJECTS);
}

static void read_object(uint64_t object)
{
    static char bytes[VALUE_MAX + 256];
    shm_lookup lookup;
    uint64_t min_version = shared->versions[object];
    bool is_hit = shm_handle_synchronize(&shm);
    sleep_randomly(512);
    is_hit = is_hit && shm_cache_find(&shm, &scope, object, &lookup) && lookup.header.length <= sizeof bytes;
    sleep_randomly(shared->defect == DEFECT_NO_CHECKSUM ? 2 : 512);
    if (is_hit && shared->defect == DEFECT_NO_CHECKSUM) {
        const char *payload = shm_entry_resolve_ref(&shm.segment, lookup.ref)->payload;
        lookup.checksum = shm_entry_compute_checksum(&shm.segment, &lookup.header, payload);
    }
    current_worker->reads++;
    if (is_hit && shm_cache_copy(&shm, &lookup, bytes)) {
        current_worker->hits++;
        check_hit(object, min_version, bytes, lookup.header.length);
    } else {
        fill_object(object, false);
    }
}

/* Takes the counter snapshot as the product does, and then again as the injected defect would. */
static bool take_counter_snapshot(result_fill *fill, uint64_t object, const shm_row_read *read)
{
    bool has_snapshot = result_begin(&shm, fill, object, read);
    if (shared->defect == DEFECT_NO_SECOND_READ && fill->is_synchronized) {
        fill->dependency.has_any_write_snapshot = false;
        fill->dependency.weighted_sum =
            shm_dependency_read_counters(&shm, fill->counter_ids, fill->dependency.counter_count)
                .weighted_sum;
        sleep_randomly(1);
        return !shm_intents_covers_counters(&shm, fill->counter_ids, fill->dependency.counter_count);
    }
    return shared->defect == DEFECT_COUNTER_SNAPSHOT_IGNORES_INTENTS ? fill->is_synchronized : has_snapshot;
}

/* The statement for an odd `object` names its key. For an even one, the key is known only from the result. */
static void fill_result(uint64_t object)
{
    result_fill fill;
    shm_row_read key_read = make_key_read(&object);
    const shm_row_read *read = object % 2 == 1 ? &key_read : &full_table_read;
    size_t length = 0;
    if (!take_counter_snapshot(&fill, object, read)) {
        return;
    }
    char *bytes = encode_entity(object, shared->versions[object], &length);
    sleep_randomly(object <= HOT_OBJECTS ? 4 : 64);
    bool has_snapshot =
        shared->defect != DEFECT_LATE_COUNTER_SNAPSHOT || take_counter_snapshot(&fill, object, read);
    if (read != &key_read && shared->defect == DEFECT_UNCHECKED_REFINEMENT) {
        fill.activity = shm_dependency_read_counters(&shm, &fill.dependency.any_write_counter_id, 1).activity;
    }
    current_worker->refinements += read != &key_read && result_refine(&shm, &fill, &key_read);
    if (has_snapshot) {
        result_store(&shm, &fill, (shm_bytes){bytes, length});
    }
    free(bytes);
}

static void read_result(uint64_t object)
{
    shm_result result;
    uint64_t min_version = shared->versions[object];
    void *copy = result_find(&shm, object, &result);
    current_worker->result_reads++;
    if (copy != NULL) {
        current_worker->result_hits++;
        check_hit(object, min_version, result.packets.bytes, result.packets.length);
    } else {
        fill_result(object);
    }
    free(copy);
}

static void add_rows(shm_write *write, shm_change change)
{
    shm_row_write rows = make_row_update(shm_change_is_table_wide(change) ? 0 : change.object);
    shm_write_add_rows(write, &rows);
}

static void send_no_op_write(shm_write *write)
{
    add_rows(write, make_change(pick_object(), NULL));
    shm_write_publish_statement(&shm, write, (shm_session){ACCOUNT, current_worker->thread_id});
    sleep_randomly(4);
    shm_write_withdraw_rows(&shm, write);
    current_worker->withdrawals++;
}

static shm_change pick_change(void)
{
    uint64_t kind = pick_random_below(400);
    return kind == 0   ? make_change(SHM_OBJECT_ANY, NULL)
           : kind == 1 ? make_change(SHM_OBJECT_ALL, "stock")
           : kind < 5  ? make_change(SHM_OBJECT_ANY, "sale")
                       : make_change(pick_object(), kind % 2 ? "stock" : NULL);
}

static void send_change(shm_write *write, shm_change change)
{
    shm_session session = {ACCOUNT, current_worker->thread_id};
    add_rows(write, change);
    if (shared->defect != DEFECT_NO_FIRST_PUBLICATION) {
        shm_write_add_change(write, change);
        shm_write_publish_statement(&shm, write, session);
        return;
    }
    shm_write_publish_statement(&shm, write, session);
    shm_intent_extend(shm_intents_get_own(&shm, write->intent), change);
    shm_write_add_change(write, change);
    write->published_count = write->count;
}

/* Runs one statement under autocommit, or several followed by a commit or a rollback. */
static void write_objects(shm_write *write)
{
    simulation_transaction *transaction = &current_worker->transaction;
    size_t statements = pick_random_below(4) == 0 ? 2 + pick_random_below(SIMULATION_STATEMENTS_MAX - 1) : 1;
    for (transaction->count = 0; transaction->count < statements;) {
        shm_change change = transaction->changes[transaction->count++] = pick_change();
        send_change(write, change);
        if (statements > 1) {
            send_no_op_write(write);
            shm_write_mark_idle(&shm, write);
            fill_object(shm_change_is_table_wide(change) ? 2 : change.object, true);
        }
    }
    if (statements > 1) {
        shm_write_publish_statement(&shm, write, (shm_session){ACCOUNT, current_worker->thread_id});
    }
    if (statements > 1 && pick_random_below(2) == 0) {
        current_worker->rollbacks++;
    } else {
        current_worker->is_commit_sent = true;
        SHM_FAULT_POINT();
        if (current_worker->kill_mode == KILL_IN_STATEMENT) {
            if (pick_random_below(2) == 0) {
                shm_write_abandon(&shm, write);
            }
            raise(SIGKILL);
        }
        sleep_randomly(4);
        simulation_commit(shared, transaction);
        current_worker->is_commit_sent = false;
        current_worker->commits++;
        sleep_randomly(4);
    }
    write->count = shared->defect == DEFECT_NO_SECOND_PUBLICATION ? 0 : write->count;
    shm_write_end(&shm, write);
}

/* A pinnable entry's bytes are determined by its length. */
static void store_or_pin_entry(void)
{
    shm_lookup lookup;
    shm_pin pin;
    uint64_t object = pick_random_below(3);
    if (!shm_handle_synchronize(&shm)) {
        return;
    }
    if (pick_random_below(2) == 0) {
        size_t length = 1000 + pick_random_below(VALUE_MAX);
        blob_store(&shm.segment, object, length, length, true);
    } else if (shm_table_find(&shm.segment, blob_make_key(object), &lookup) &&
               shm_pin_acquire(&shm.segment, &lookup, &pin)) {
        sleep_randomly(1);
        if (!blob_matches(pin.payload, lookup.header.length, lookup.header.length)) {
            record_violation("torn pinned", object, 0, 0);
        }
        shm_pin_release(&pin);
        current_worker->pins++;
    }
}

void simulation_dismiss_orphans(const simulation *state, shm_handle *handle)
{
    shm_orphan orphans[ORPHANS_MAX];
    for (size_t i = shm_handle_synchronize(handle)
                        ? shm_intents_collect_orphans(handle, ACCOUNT, orphans, ORPHANS_MAX)
                        : 0;
         i > 0; i--) {
        if (state->has_thread_ended[orphans[i - 1].thread_id] ||
            state->defect == DEFECT_PREMATURE_DISMISSAL) {
            shm_intents_dismiss_orphan(handle, orphans[i - 1]);
        }
    }
}

void simulation_run_worker(simulation *state, simulation_worker *worker, const shm_fixture *fixture,
                           uint64_t seed)
{
    shm_write write = {0};
    shared = state;
    current_worker = worker;
    random_state = shm_hash_number(seed, worker->thread_id);
    shm_fault_hook = handle_fault_point;
    shm_handle_init(&shm, fixture->directory, fixture->shm.size_bytes);
    shm_handle_prepare_to_publish(&shm);
    for (; !state->is_finished; current_worker->operations++) {
        uint64_t kind = pick_random_below(1000);
        if (kind < 30) {
            write_objects(&write);
        } else if (kind < 34) {
            store_or_pin_entry();
        } else if (kind < 44) {
            simulation_dismiss_orphans(state, &shm);
        } else if (kind < 60) {
            send_no_op_write(&write);
            shm_write_end(&shm, &write);
        } else if (kind < 400) {
            read_result(pick_object());
        } else {
            read_object(pick_object());
        }
    }
}
