/* The object cache's values: their share of the heap, and writers that die or stop. */
#include "shm/cache/value.h"
#include "shm/os/fault.h"
#include "shm/os/system.h"
#include "shm/segment/evict.h"
#include "shm/segment/lock.h"
#include "tests/shm/integrity.h"
#include "tests/shm/support.h"

#include <sys/wait.h>
#include <unistd.h>

#define BLOB_SIZE 1000

#define FIRST_TRANSIENT (UINT64_C(1) << 40)

static shm_value_key make_key(const uint64_t *number)
{
    shm_value_key key = {
        .site = 3, .name_space = 5, .group = {"group", 5}, .name = {(const char *)number, sizeof *number}};
    key.kind = *number >= FIRST_TRANSIENT ? SHM_VALUE_OF_TRANSIENT : SHM_VALUE_OF_GROUP;
    shm_value_init_key(&key);
    return key;
}

/* Sets the value `number` to `length` bytes generated from `length`, if `condition` holds. */
static shm_value_status put_value(shm_handle *shm, uint64_t number, size_t length,
                                  shm_value_condition condition)
{
    shm_value_key key = make_key(&number);
    size_t prefix_length = shm_value_get_prefix_length(&key);
    shm_value_write write = {.condition = condition,
                             .block = malloc(prefix_length + length),
                             .block_length = prefix_length + length};
    generate_random_bytes(length, write.block + prefix_length, length);
    shm_value_status status = shm_value_put(shm, &key, &write);
    free(write.block);
    return status;
}

/* Returns the length of the value `number`, or 0 if there is none. Fails the test if its bytes are wrong. */
static size_t get_value_length(shm_handle *shm, uint64_t number)
{
    shm_value_key key = make_key(&number);
    shm_value value;
    if (!shm_value_get(shm, &key, &value)) {
        return 0;
    }
    assert_true(blob_matches(value.bytes.bytes, value.bytes.length, value.bytes.length));
    shm_value_release(&value);
    return value.bytes.length;
}

/* Stores blobs until `page_count` pages of `segment` are taken. Returns their number. */
static uint64_t fill_with_blobs(shm_segment *segment, uint32_t page_count)
{
    uint64_t count = 0;
    while (segment->header->slab.page_counts[SHM_POOL_GENERAL] < page_count) {
        count++;
        assert_true(blob_store(segment, count, count, BLOB_SIZE, false));
    }
    return count;
}

/* Stores values of seeded sizes that add up to several times the segment, and checks that each can be read.
 */
static void flood_with_values(shm_handle *shm)
{
    uint64_t random = 1;
    for (uint64_t number = 1, total = 0; total < 8 * shm->segment.size; number++) {
        size_t length = 1 + generate_random(&random) % (number % 50 == 0 ? 60000 : 4000);
        assert_int_equal(put_value(shm, number, length, SHM_VALUE_ALWAYS), SHM_VALUE_STORED);
        assert_int_equal(get_value_length(shm, number), length);
        assert_in_range(shm->segment.header->slab.page_counts[SHM_POOL_VALUES], 1,
                        shm_evict_get_value_page_limit(&shm->segment.slab));
        total += length;
    }
    assert_segment_consistent(&shm->segment);
}

static void test_values_beyond_their_reserve_take_only_free_pages(void **state)
{
    (void)state;
    shm_fixture *fixture = fixture_open(16 * MB);
    shm_segment *segment = &fixture->shm.segment;
    uint64_t blob_count = fill_with_blobs(segment, segment->slab.page_count / 10 * 9);

    flood_with_values(&fixture->shm);

    for (uint64_t blob = 1; blob <= blob_count; blob++) {
        assert_true(blob_is_cached(segment, blob, blob, BLOB_SIZE));
    }
    assert_nothing_leaked(segment);
    fixture_close(fixture);
}

static void test_values_take_only_their_reserve_from_a_full_segment(void **state)
{
    (void)state;
    shm_fixture *fixture = fixture_open(16 * MB);
    shm_segment *segment = &fixture->shm.segment;
    uint32_t page_count = segment->slab.page_count;
    fill_with_blobs(segment, page_count);

    flood_with_values(&fixture->shm);

    /* The last of the reserve may not be contiguous enough for the largest value, which takes 4 pages. */
    assert_in_range(segment->header->slab.page_counts[SHM_POOL_GENERAL],
                    page_count - page_count / SHM_VALUE_RESERVE_DIVISOR - 4, page_count);
    fixture_close(fixture);
}

static void test_unread_transients_survive_other_entries_and_small_values(void **state)
{
    (void)state;
    shm_fixture *fixture = fixture_open(16 * MB);
    shm_handle *shm = &fixture->shm;
    for (uint64_t i = 0; i < 100; i++) {
        assert_int_equal(put_value(shm, FIRST_TRANSIENT + i, 200 + 10 * i, SHM_VALUE_ALWAYS),
                         SHM_VALUE_STORED);
    }

    for (uint64_t number = 1; number < 64 * MB / BLOB_SIZE; number++) {
        assert_true(blob_store(&shm->segment, number, number, BLOB_SIZE, false));
        assert_int_equal(put_value(shm, number, 1 + number * 7919 % 2000, SHM_VALUE_ALWAYS),
                         SHM_VALUE_STORED);
    }

    for (uint64_t i = 0; i < 100; i++) {
        assert_int_equal(get_value_length(shm, FIRST_TRANSIENT + i), 200 + 10 * i);
    }
    for (uint64_t i = 100; i < 20000; i++) {
        assert_int_equal(put_value(shm, FIRST_TRANSIENT + i, 1 + i * 7919 % 2000, SHM_VALUE_ALWAYS),
                         SHM_VALUE_STORED);
    }
    assert_segment_consistent(&shm->segment);
    fixture_close(fixture);
}

static void test_value_without_space_removes_the_old_one(void **state)
{
    shm_handle *shm = &((shm_fixture *)*state)->shm;
    assert_int_equal(put_value(shm, 1, 10, SHM_VALUE_IF_PRESENT), SHM_VALUE_REFUSED);
    assert_int_equal(put_value(shm, 1, 10, SHM_VALUE_IF_ABSENT), SHM_VALUE_STORED);
    assert_int_equal(put_value(shm, 1, 2 * MB, SHM_VALUE_IF_ABSENT), SHM_VALUE_REFUSED);
    assert_int_equal(get_value_length(shm, 1), 10);

    assert_int_equal(put_value(shm, 1, 2 * MB, SHM_VALUE_ALWAYS), SHM_VALUE_REMOVED);

    assert_int_equal(get_value_length(shm, 1), 0);
}

static size_t remaining_point_count;

static void pause_at_last_point(const char *file, int line)
{
    (void)file;
    (void)line;
    if (--remaining_point_count == 0) {
        child_pause();
    }
}

static void test_killed_writer_leaves_the_old_value_or_the_new_one(void **state)
{
    shm_handle *shm = &((shm_fixture *)*state)->shm;
    size_t kill_count = 0;
    for (bool is_stopped = true; is_stopped; kill_count += is_stopped) {
        int status = 0;
        assert_int_equal(put_value(shm, 1, 100, SHM_VALUE_ALWAYS), SHM_VALUE_STORED);
        pid_t child = child_start();
        if (child == 0) {
            remaining_point_count = kill_count + 1;
            shm_fault_hook = pause_at_last_point;
            put_value(shm, 1, 20000, SHM_VALUE_ALWAYS);
            _exit(0);
        }
        assert_int_equal(waitpid(child, &status, WUNTRACED), child);
        is_stopped = WIFSTOPPED(status);
        if (is_stopped) {
            child_kill(child);
        }
        size_t length = get_value_length(shm, 1);
        assert_true(length == 20000 || (is_stopped && length == 100));
        assert_int_equal(put_value(shm, 1, 1, SHM_VALUE_IF_ABSENT), SHM_VALUE_REFUSED);
        assert_int_equal(get_value_length(shm, 1), length); /* the repair has not changed it */
        assert_segment_consistent(&shm->segment);
    }
    assert_true(kill_count > 4);
}

static void test_stopped_lock_holder_delays_a_process_only_once(void **state)
{
    shm_handle *shm = &((shm_fixture *)*state)->shm;
    assert_int_equal(put_value(shm, 1, 100, SHM_VALUE_ALWAYS), SHM_VALUE_STORED);
    pid_t child = child_start();
    if (child == 0) {
        assert_true(shm_segment_try_lock(&shm->segment));
        child_pause();
        _exit(0);
    }
    child_wait_for_pause(child);

    /* This many full waits would exceed the suite's timeout. */
    for (int attempt = 0; attempt < 2000; attempt++) {
        assert_int_equal(put_value(shm, 2, 100, SHM_VALUE_IF_ABSENT), SHM_VALUE_TIMED_OUT);
    }
    assert_int_equal(get_value_length(shm, 1), 100);
    child_kill(child);

    assert_int_equal(put_value(shm, 2, 100, SHM_VALUE_IF_ABSENT), SHM_VALUE_STORED);
}

static void test_group_label_folds_numbers_and_is_printable(void **state)
{
    (void)state;
    static const char *const cases[][2] = {{"product_123", "product_*"},
                                           {"a1b-c 9f3e.x", "*-c *.x"},
                                           {"caf\xc3\xa9\n", "caf???"},
                                           {"abcdefghij_abcdefghij_abcdefghij_abcdefghij_abcdefghij",
                                            "abcdefghij_abcdefghij_abcdefghij_abcdefghij_abc"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        shm_group_label label = shm_group_stats_make_label(cases[i][0], strlen(cases[i][0]));
        assert_string_equal(label.text, cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_values_beyond_their_reserve_take_only_free_pages),
        cmocka_unit_test(test_values_take_only_their_reserve_from_a_full_segment),
        cmocka_unit_test(test_unread_transients_survive_other_entries_and_small_values),
        fixture_test(test_value_without_space_removes_the_old_one),
        fixture_test(test_killed_writer_leaves_the_old_value_or_the_new_one),
        fixture_test(test_stopped_lock_holder_delays_a_process_only_once),
        cmocka_unit_test(test_group_label_folds_numbers_and_is_printable),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
