/*
 * Kills, and separately stops, a process at each fault injection point that its workload passes, with one run
 * for each pass.
 */
#include "shm/os/fault.h"
#include "shm/invalidation/intent_scan.h"
#include "shm/segment/pin.h"
#include "shm/os/system.h"
#include "shm/invalidation/write_count.h"
#include "tests/shm/integrity.h"
#include "tests/shm/result_support.h"

#include <glob.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define OBJECTS 3
#define PINNED 100
#define PINNED_SIZE 20000

/* The database, shared with the victim. */
static struct {
    _Atomic uint64_t versions[OBJECTS + 1];
    /* the object of the statement that the server has received and may still commit, or 0 */
    _Atomic uint64_t pending_object;
    _Atomic uint64_t write_count;
} * database;

#define LOGGED_TABLE 77

static const shm_server_keys server_keys = {.server = 5, .address = 6};

/* Passes are counted per point, since how often the other points are passed can depend on the clock. */
static struct {
    const char *file;
    int line;
    size_t remaining_pass_count;
} target_point;

static void stop_at_target_point(const char *file, int line)
{
    if (line == target_point.line && strstr(file, target_point.file) != NULL &&
        --target_point.remaining_pass_count == 0) {
        child_pause();
    }
}

static bool read_result(shm_handle *shm, uint64_t object)
{
    result_fill fill;
    shm_row_read key_read = make_key_read(&object);
    uint64_t min_version = database->versions[object];
    uint64_t version = result_get_cached_version(shm, object);
    if (version != MISS) {
        assert_in_range(version, min_version, database->versions[object]);
        return true;
    }
    if (result_begin(shm, &fill, object, object == 1 ? &full_table_read : &key_read)) {
        version = database->versions[object];
        (void)(object == 1 && result_refine(shm, &fill, &key_read));
        result_store_version(shm, &fill, version);
    }
    return false;
}

/* Reads each object's entity and result as a request would, filling on a miss. Returns the number of hits. */
static size_t read_all_objects(shm_handle *shm)
{
    size_t hit_count = 0;
    for (uint64_t object = 1; object <= OBJECTS; object++) {
        uint64_t min_version = database->versions[object];
        uint64_t version = get_cached_version(shm, object);
        if (version != MISS) {
            assert_in_range(version, min_version, database->versions[object]);
            hit_count++;
        } else if (shm_handle_synchronize(shm)) {
            shm_snapshot snapshot = shm_handle_take_snapshot(shm);
            store_version(shm, object, snapshot, "stock", database->versions[object]);
        }
        hit_count += read_result(shm, object);
    }
    return hit_count;
}

static void dismiss_orphans(shm_handle *shm)
{
    shm_orphan orphans[8];
    assert_true(shm_handle_synchronize(shm));
    for (size_t i = shm_intents_collect_orphans(shm, ACCOUNT, orphans, 8); i > 0; i--) {
        shm_intents_dismiss_orphan(shm, orphans[i - 1]);
    }
}

/* Sends one statement, which goes to the ring, the row log and the counters. */
static void send_statement(shm_handle *shm, shm_write *write, shm_change change, uint64_t thread_id)
{
    shm_write_add_change(write, change);
    shm_write_add_row_record(write, LOGGED_TABLE, &thread_id, sizeof thread_id);
    send_rows(shm, write, make_row_update(shm_change_is_table_wide(change) ? 0 : change.object), thread_id);
    /* Whatever the state of a prover, its pause ends within 20 ms. */
    assert_true(shm->own_channel.channel.file->ledger.pause_deadline_ns <= shm_clock_get_ns() + 20000000);
    shm_write_count_begin(shm, write->intent, server_keys);
    database->write_count++;
    shm_write_count_finish(shm, write->intent, 1);
}

/* Reads the write count as a prover does. Returns false if a statement is pending. */
static bool sample_write_count(shm_handle *shm)
{
    shm_write_pause_state pause;
    uint64_t pending_ns = 0;
    shm_write_count_wait_for_provers(shm);
    if (!shm_handle_synchronize(shm) || !shm_write_count_pause(shm, server_keys, &pause, &pending_ns)) {
        return false;
    }
    assert_in_range(pause.credit, 0, database->write_count);
    shm_write_count_resume(shm, &pause);
    return true;
}

static void commit_statement(shm_handle *shm, shm_change change, uint64_t object)
{
    shm_write write = {0};
    send_statement(shm, &write, change, 1);
    database->pending_object = object;
    SHM_FAULT_POINT();
    database->versions[object]++;
    database->pending_object = 0;
    end_write(shm, &write);
}

static void send_no_op_write(shm_handle *shm, uint64_t object)
{
    shm_write write = {0};
    send_rows(shm, &write, make_row_update(object), 1);
    shm_write_withdraw_rows(shm, &write);
    end_write(shm, &write);
}

static void lose_connection(shm_handle *shm)
{
    shm_write write = {0};
    send_statement(shm, &write, make_change(OBJECTS + 1, NULL), 2);
    shm_write_abandon(shm, &write);
    shm_write_destroy(&write);
}

/* Leaves two pages with one hot entry each, so that eviction moves one, and then overfills the heap. */
static void force_eviction(shm_segment *segment)
{
    for (uint64_t object = 0; object < 4; object++) {
        blob_store(segment, object, object, 8000, false);
    }
    blob_is_cached(segment, 0, 0, 8000);
    blob_is_cached(segment, 2, 2, 8000);
    for (uint64_t object = 10; object < 13; object++) {
        blob_store(segment, object, object, shm_table_get_max_payload(segment), false);
    }
}

static void pin_replace_and_repair(shm_segment *segment)
{
    shm_lookup lookup;
    shm_pin pin = {0};
    blob_store(segment, PINNED, 1, PINNED_SIZE, true);
    if (shm_table_find(segment, blob_make_key(PINNED), &lookup) && shm_pin_acquire(segment, &lookup, &pin)) {
        blob_store(segment, PINNED, 1, PINNED_SIZE, true);
    }
    /* As if a process had died with the lock, while it discarded an entry. */
    blob_store(segment, 20, 20, 100, false);
    if (shm_table_find(segment, blob_make_key(20), &lookup)) {
        shm_entry_resolve_ref(segment, lookup.ref)->checksum = 0;
    }
    segment->header->lock = SHM_INTENT_ABANDONED;
    blob_store(segment, 21, 21, 100, false);
    assert_true(pin.payload == NULL || blob_matches(pin.payload, 1, PINNED_SIZE));
    shm_pin_release(&pin);
}

static void run_victim(shm_fixture *fixture, shm_fixture *other)
{
    shm_handle *shm = &fixture->shm;
    shm_fault_hook = stop_at_target_point;
    prepare_handle(shm);
    read_all_objects(shm);
    commit_statement(shm, make_change(1, NULL), 1);
    read_all_objects(shm);
    sample_write_count(shm);
    send_no_op_write(shm, OBJECTS);
    commit_statement(shm, make_change(SHM_OBJECT_ANY, "stock"), 2);
    lose_connection(shm);
    fixture_link_channel(fixture, other);
    dismiss_orphans(shm);
    pin_replace_and_repair(&shm->segment);
    force_eviction(&shm->segment);
    other->shm.own_channel.channel.file->signature = 0;
    assert_true(shm_handle_force_synchronize(shm));
    _exit(0);
}

static void count_record(void *count, const void *payload, size_t length, shm_row_outcome outcome)
{
    (void)payload;
    (void)outcome;
    assert_int_equal(length, sizeof(uint64_t));
    ++*(size_t *)count;
}

/* Asserts that the row log of `shm` has records, and that none of them is damaged. */
static void assert_row_log_is_intact(const shm_handle *shm)
{
    const shm_row_log *log = &shm->own_channel.channel.file->row_log;
    size_t count = 0;
    assert_true(shm_row_log_visit(log, LOGGED_TABLE, 0, shm_row_log_get_head(log, LOGGED_TABLE), count_record,
                                  &count));
    assert_true(count > 0);
}

/*
 * Runs the surviving process's workload while the victim is stopped or has just died. None of it may wait for
 * the victim.
 */
static void run_survivor(shm_handle *shm)
{
    shm_handle_force_synchronize(shm);
    shm->own_channel.channel.file->created_at_ms = 1;
    read_all_objects(shm);
    read_all_objects(shm);

    shm_write write = {0};
    send_statement(shm, &write, make_change(OBJECTS, NULL), 3);
    database->versions[OBJECTS]++;
    end_write(shm, &write);
    assert_row_log_is_intact(shm);
    sample_write_count(shm);
    read_all_objects(shm);
    if (shm_handle_synchronize(shm)) {
        force_eviction(&shm->segment);
    }
    read_all_objects(shm);
}

/* Returns false if the workload passes `target_point` fewer than `pass` times. */
static bool run_to_pass(size_t pass, bool should_kill)
{
    shm_fixture *fixture = fixture_create(MB);
    shm_fixture *other = fixture_open(MB);
    shm_handle *shm = &fixture->shm;
    int status = 0;
    database->write_count = 0;
    lose_connection(&other->shm);
    target_point.remaining_pass_count = pass;
    pid_t victim = child_start();
    if (victim == 0) {
        run_victim(fixture, other);
    }
    assert_int_equal(waitpid(victim, &status, WUNTRACED), victim);
    assert_true(WIFSTOPPED(status) || status == 0);
    if (WIFSTOPPED(status) && should_kill) {
        child_kill(victim);
        run_survivor(shm);
        database->versions[atomic_exchange(&database->pending_object, 0)]++;
    } else if (WIFSTOPPED(status)) {
        run_survivor(shm);
        child_finish(victim);
    }
    assert_true(shm_handle_force_synchronize(shm));
    read_all_objects(shm);
    dismiss_orphans(shm);
    assert_int_equal(shm_intents_count_active(shm), 0);
    assert_true(sample_write_count(shm));
    read_all_objects(shm);
    assert_int_equal(read_all_objects(shm), 2 * OBJECTS);
    assert_segment_consistent(&shm->segment);
    assert_nothing_leaked(&shm->segment);
    fixture_close(fixture);
    fixture_close(other);
    return WIFSTOPPED(status);
}

/* Returns the number of runs. */
static size_t sweep_point(const char *file, int line, bool should_kill)
{
    size_t run_count = 0;
    target_point.file = file;
    target_point.line = line;
    while (run_to_pass(run_count + 1, should_kill)) {
        run_count++;
    }
    if (run_count == 0) {
        fail_msg("the workload never passes %s:%d", file, line);
    }
    return run_count;
}

/* Runs from the repository's root, and finds the points in the source. */
static void sweep_all_points(bool should_kill)
{
    glob_t sources;
    size_t point_count = 0;
    size_t run_count = 0;
    database = mmap(NULL, sizeof *database, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    assert_true(database != MAP_FAILED);
    for (size_t object = 1; object <= OBJECTS; object++) {
        database->versions[object] = 1;
    }
    assert_int_equal(glob("shm/*/*.c", 0, NULL, &sources), 0);
    assert_int_equal(glob(__FILE__, GLOB_APPEND, NULL, &sources), 0);
    for (size_t i = 0; i < sources.gl_pathc; i++) {
        char text[256];
        FILE *source = fopen(sources.gl_pathv[i], "r");
        for (int line = 1; fgets(text, sizeof text, source) != NULL; line++) {
            if (strcmp(text + strspn(text, " "), "SHM_FAULT_POINT();\n") == 0) {
                run_count += sweep_point(sources.gl_pathv[i], line, should_kill);
                point_count++;
            }
        }
        fclose(source);
    }
    print_message("# %zu runs, at %zu fault injection points\n", run_count, point_count);
    assert_true(point_count > 0);
    globfree(&sources);
    munmap(database, sizeof *database);
}

static void test_process_may_be_killed_at_every_fault_point(void **state)
{
    (void)state;
    sweep_all_points(true);
}

static void test_process_may_be_stopped_at_every_fault_point(void **state)
{
    (void)state;
    sweep_all_points(false);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_process_may_be_killed_at_every_fault_point),
        cmocka_unit_test(test_process_may_be_stopped_at_every_fault_point),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
