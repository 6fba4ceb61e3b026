#include "shm/os/fault.h"
#include "tests/shm/integrity.h"
#include "tests/shm/result_support.h"

#include <unistd.h>

static shm_handle *get_handle(void **state)
{
    return &((shm_fixture *)*state)->shm;
}

static void test_result_round_trips(void **state)
{
    static const size_t lengths[] = {0, 1, 4000, 100000};
    static char packets[100000];
    shm_handle *shm = get_handle(state);
    generate_random_bytes(1, packets, sizeof packets);
    for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++) {
        result_fill fill;
        shm_result result;
        assert_true(result_begin(shm, &fill, i, &full_table_read));
        fill.result.found_rows = (shm_bytes){"count", i};
        assert_true(result_store(shm, &fill, (shm_bytes){packets, lengths[i]}));
        void *copy = result_find(shm, i, &result);
        assert_non_null(copy);
        assert_int_equal(result.packets.length, lengths[i]);
        assert_memory_equal(result.packets.bytes, packets, lengths[i]);
        assert_int_equal(result.found_rows.length, i);
        assert_memory_equal(result.found_rows.bytes, "count", i);
        free(copy);
    }
}

static void test_entry_with_other_text_session_hash_or_kind_is_not_served(void **state)
{
    shm_handle *shm = get_handle(state);
    result_fill fill;
    const uint64_t other = 2;
    assert_true(result_begin(shm, &fill, 1, &full_table_read));
    fill.key.entry = make_result_key(&other).entry; /* as if their hashes were equal */
    assert_true(result_store_version(shm, &fill, 10));
    assert_int_equal(result_get_cached_version(shm, other), MISS);

    assert_true(result_begin(shm, &fill, 1, &full_table_read));
    fill.result.session_hash++;
    assert_true(result_store_version(shm, &fill, 10));
    assert_int_equal(result_get_cached_version(shm, 1), MISS);

    shm_lookup lookup;
    shm_result result;
    uint64_t copy[32];
    assert_true(result_fill_key(shm, 1, 10) && shm_table_find(&shm->segment, fill.key.entry, &lookup));
    assert_true(lookup.header.length <= sizeof copy && shm_result_open(shm, &lookup, copy, &result));
    assert_true(shm_table_store(&shm->segment, &(shm_item){.key = fill.key.entry,
                                                           .snapshot = result.snapshot,
                                                           .payload = copy,
                                                           .length = lookup.header.length}));
    assert_int_equal(result_get_cached_version(shm, 1), MISS);
}

static void test_fill_that_began_before_write_is_not_served(void **state)
{
    shm_handle *shm = get_handle(state);
    result_fill fill;
    assert_true(result_begin(shm, &fill, 1, &full_table_read));
    commit_rows(shm, make_row_update(1));
    result_store_version(shm, &fill, 10);
    assert_int_equal(result_get_cached_version(shm, 1), MISS);
}

static void test_write_to_any_dependency_table_invalidates_result(void **state)
{
    shm_handle *shm = get_handle(state);
    const uint64_t statement = 1;
    shm_result_key key = make_result_key(&statement);
    for (uint32_t written = 0; written < 3; written++) {
        shm_result result;
        shm_result_dependency dependencies[3] = {0};
        shm_counter_id counter_ids[32];
        uint64_t activity = 0;
        assert_true(shm_result_begin(shm, &key, &result));
        for (uint32_t i = 0; i < 3; i++) {
            shm_row_read read = make_key_read(&statement);
            read.table += 100 * i;
            size_t count = shm_dependency_list_counters(&read, counter_ids + result.counter_count);
            assert_true(shm_result_snapshot_dependency(shm, read.table, counter_ids + result.counter_count,
                                                       count, &dependencies[i], &activity));
            result.counter_count += count;
        }
        result.dependencies = dependencies;
        result.dependency_count = 3;
        result.counter_ids = counter_ids;
        result.packets = key.text;
        assert_true(shm_result_store(shm, &key, &result));

        shm_row_write rows = make_row_update(2);
        rows.table += 100 * written;
        commit_rows(shm, rows);
        assert_int_equal(result_get_cached_version(shm, statement), statement);
        rows.key = 1;
        commit_rows(shm, rows);
        assert_int_equal(result_get_cached_version(shm, statement), MISS);
    }
}

static void test_database_wide_or_global_change_invalidates_result(void **state)
{
    shm_handle *shm = get_handle(state);
    const shm_counter_id counter_ids[] = {shm_get_table_counter(SHM_COUNTER_DATABASE, DATABASE + 1, 0),
                                          shm_get_table_counter(SHM_COUNTER_DATABASE, DATABASE, 0),
                                          SHM_COUNTER_GLOBAL};
    for (size_t i = 0; i < 3; i++) {
        assert_true(result_fill_key(shm, 1, 10));
        shm_publish_counters(shm, &counter_ids[i], 1);
        assert_int_equal(result_get_cached_version(shm, 1), i == 0 ? 10 : MISS);
    }
    assert_true(result_fill_key(shm, 1, 10));
    shm_publish_invalidation(shm, (shm_change){0});
    assert_int_equal(result_get_cached_version(shm, 1), MISS);
}

static void test_result_expires_at_maximum_age(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_result result;
    assert_true(result_fill_key(shm, 1, 10));
    void *copy = result_find(shm, 1, &result);
    assert_non_null(copy);
    result.snapshot.taken_at_ms -= 1000;
    assert_true(shm_result_is_current(shm, &result, DATABASE, 1000000));
    assert_false(shm_result_is_current(shm, &result, DATABASE, 1000));
    free(copy);
}

static struct {
    shm_handle *shm;
    shm_write write;
} concurrent_writer;

static void withdraw_during_counter_snapshot(const char *file, int line)
{
    (void)line;
    if (strstr(file, "dependency.c") != NULL) {
        shm_fault_hook = NULL;
        shm_write_withdraw_rows(concurrent_writer.shm, &concurrent_writer.write);
        end_write(concurrent_writer.shm, &concurrent_writer.write);
    }
}

/* The next real write would return the counter to its value in the snapshot. */
static void test_concurrent_withdrawal_fails_counter_snapshot(void **state)
{
    shm_counter_id counter_id = shm_get_row_counter(SHM_REGION_CONTENT, TABLE, 1);
    shm_counter_snapshot snapshot;
    concurrent_writer.shm = get_handle(state);
    send_rows(concurrent_writer.shm, &concurrent_writer.write, make_row_update(1), 1);
    shm_fault_hook = withdraw_during_counter_snapshot;
    assert_false(shm_dependency_take_snapshot(concurrent_writer.shm, &counter_id, 1, &snapshot));
    assert_true(shm_dependency_take_snapshot(concurrent_writer.shm, &counter_id, 1, &snapshot));
}

static void test_refinement_excludes_other_rows_unless_write_intervened(void **state)
{
    shm_handle *shm = get_handle(state);
    const uint64_t key = 1;
    shm_row_read key_read = make_key_read(&key);
    shm_write write = {0};
    result_fill fill;
    assert_true(result_begin(shm, &fill, key, &full_table_read) && result_refine(shm, &fill, &key_read));
    assert_true(result_store_version(shm, &fill, 10));
    commit_rows(shm, make_row_update(2));
    assert_int_equal(result_get_cached_version(shm, key), 10);

    assert_true(result_begin(shm, &fill, key, &full_table_read));
    commit_rows(shm, make_row_update(key));
    assert_false(result_refine(shm, &fill, &key_read));

    send_rows(shm, &write, make_row_update(2), 1);
    assert_true(result_begin(shm, &fill, key, &key_read));
    end_write(shm, &write);
    assert_false(result_refine(shm, &fill, &key_read));
}

static void test_writes_of_another_user_invalidate_and_cannot_be_offset(void **state)
{
    shm_fixture *fixture = *state;
    shm_fixture *other = fixture_open(MB);
    shm_write write = {0};
    assert_true(result_fill_key(&fixture->shm, 1, 10) && result_fill_key(&fixture->shm, 2, 20));
    send_rows(&other->shm, &write, make_row_update(1), 1);
    fixture_link_channel(fixture, other);
    assert_int_equal(result_get_cached_version(&fixture->shm, 1), MISS);
    assert_int_equal(result_get_cached_version(&fixture->shm, 2), 20);
    assert_false(result_fill_key(&fixture->shm, 1, 10));
    end_write(&other->shm, &write);

    assert_true(result_fill_key(&fixture->shm, 1, 11));
    commit_rows(&fixture->shm, make_row_update(1));
    memset(&other->shm.own_channel.channel.file->counters, 0, sizeof(shm_counters));
    assert_int_equal(result_get_cached_version(&fixture->shm, 1), MISS);
    fixture_close(other);
}

/* Without the file, its counters read as they did before the write. */
static void test_writes_lost_with_channel_invalidate_all_results(void **state)
{
    (void)state;
    for (int truncates = 0; truncates <= 1; truncates++) {
        shm_fixture *fixture = fixture_open(MB);
        shm_handle *shm = &fixture->shm;
        shm_handle reader;
        assert_true(result_fill_key(shm, 1, 10));
        commit_rows(shm, make_row_update(1));
        assert_int_equal(truncates ? truncate(shm->own_channel.path, 0) : unlink(shm->own_channel.path), 0);
        assert_int_equal(result_get_cached_version(shm, 1), MISS);
        shm_handle_init(&reader, fixture->directory, MB);
        assert_int_equal(result_get_cached_version(&reader, 1), MISS);
        assert_true(result_fill_key(&reader, 1, 11));
        assert_int_equal(result_get_cached_version(&reader, 1), 11);
        shm_handle_destroy(&reader);
        fixture_close(fixture);
    }
}

/*
 * Requests `statement` with the admission rule of interceptors/results/tier.c. Returns whether it was a hit.
 */
static bool request_statement(shm_handle *shm, uint64_t statement)
{
    static const char packets[1000] = {1};
    shm_result_key key = make_result_key(&statement);
    result_fill fill;
    if (result_get_cached_version(shm, statement) != MISS) {
        return true;
    }
    if (shm_result_test_and_set_recent(&shm->segment, &key) || shm_result_has_spare_capacity(&shm->segment)) {
        assert_true(result_begin(shm, &fill, statement, &full_table_read));
        assert_true(result_store(shm, &fill, (shm_bytes){packets, sizeof packets}));
    }
    return false;
}

#define WORKING_SET_SIZE 100
#define COLUMN_SIZE 100000

static void assert_working_set_cached(shm_handle *shm)
{
    for (uint64_t i = 1; i <= WORKING_SET_SIZE; i++) {
        assert_int_equal(get_cached_version(shm, i), i);
        assert_true(request_statement(shm, i));
    }
    assert_true(blob_is_cached(&shm->segment, 1, 1, COLUMN_SIZE));
}

static void store_working_set(shm_handle *shm)
{
    for (uint64_t i = 1; i <= WORKING_SET_SIZE; i++) {
        assert_true(fill_entity(shm, i, i));
        assert_false(request_statement(shm, i));
    }
    assert_true(blob_store(&shm->segment, 1, 1, COLUMN_SIZE, true));
}

static void test_statements_requested_once_evict_nothing(void **state)
{
    shm_handle *shm = get_handle(state);
    uint64_t statement = 1000;
    store_working_set(shm);
    for (; statement < 5 * shm->segment.size / 1000; statement++) {
        assert_false(request_statement(shm, statement));
    }
    assert_int_equal(shm->segment.header->stats[SHM_STAT_EVICTIONS], 0);
    assert_working_set_cached(shm);

    assert_false(shm_result_has_spare_capacity(&shm->segment));
    assert_false(request_statement(shm, statement));
    assert_false(request_statement(shm, statement));
    assert_true(request_statement(shm, statement));
}

static void test_results_without_hits_are_evicted_before_working_set(void **state)
{
    shm_handle *shm = get_handle(state);
    store_working_set(shm);
    for (uint64_t statement = 1000; statement < 5 * shm->segment.size / 1000; statement++) {
        shm_result_key key = make_result_key(&statement);
        shm_result_test_and_set_recent(&shm->segment, &key);
        request_statement(shm, statement);
        if (statement % 250 == 0) {
            assert_working_set_cached(shm);
        }
    }
    assert_true(shm->segment.header->stats[SHM_STAT_EVICTIONS] > 10000);
    assert_segment_consistent(&shm->segment);
    assert_nothing_leaked(&shm->segment);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_result_round_trips),
        fixture_test(test_entry_with_other_text_session_hash_or_kind_is_not_served),
        fixture_test(test_fill_that_began_before_write_is_not_served),
        fixture_test(test_write_to_any_dependency_table_invalidates_result),
        fixture_test(test_database_wide_or_global_change_invalidates_result),
        fixture_test(test_result_expires_at_maximum_age),
        fixture_test(test_concurrent_withdrawal_fails_counter_snapshot),
        fixture_test(test_refinement_excludes_other_rows_unless_write_intervened),
        fixture_test(test_writes_of_another_user_invalidate_and_cannot_be_offset),
        cmocka_unit_test(test_writes_lost_with_channel_invalidate_all_results),
        fixture_test(test_statements_requested_once_evict_nothing),
        fixture_test(test_results_without_hits_are_evicted_before_working_set),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
