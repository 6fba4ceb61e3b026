#include "shm/segment/history.h"
#include "tests/shm/support.h"

#include <unistd.h>

#define NOW UINT64_C(1900000)
#define WRITERS 3
#define ADDITIONS 20000

static shm_history *get_history(void **state)
{
    return &((shm_fixture *)*state)->shm.segment.header->history;
}

static void add_sample(shm_history *history, uint64_t period, uint64_t hit_count, uint64_t memory)
{
    shm_history_add(history, period,
                    &(shm_history_sample){{[SHM_HISTORY_HITS] = hit_count, [SHM_HISTORY_MEMORY] = memory}});
}

static uint64_t get_value(const shm_history *history, uint64_t period, shm_history_series series)
{
    shm_history_sample sample;
    assert_true(shm_history_read(history, period, &sample));
    return sample.values[series];
}

static bool has_period(const shm_history *history, uint64_t period)
{
    return shm_history_read(history, period, &(shm_history_sample){0});
}

static void test_counts_are_summed_and_memory_is_replaced(void **state)
{
    shm_history *history = get_history(state);
    add_sample(history, NOW, 3, SHM_SIZE_MAX);
    assert_int_equal(get_value(history, NOW, SHM_HISTORY_MEMORY), SHM_SIZE_MAX);
    add_sample(history, NOW, 4, 500);
    assert_int_equal(get_value(history, NOW, SHM_HISTORY_HITS), 7);
    assert_int_equal(get_value(history, NOW, SHM_HISTORY_MEMORY), 500);
    assert_false(has_period(history, NOW + 1));
    assert_false(has_period(history, 0));
}

static void test_period_is_retained_for_one_day_and_not_aliased_by_next_lap(void **state)
{
    shm_history *history = get_history(state);
    for (uint64_t i = 0; i < SHM_HISTORY_PERIODS; i++) {
        add_sample(history, NOW + i, 100 + i, 1);
    }
    assert_int_equal(get_value(history, NOW, SHM_HISTORY_HITS), 100);
    assert_false(has_period(history, NOW + SHM_HISTORY_PERIODS));

    add_sample(history, NOW + SHM_HISTORY_PERIODS, 5, 1);
    assert_int_equal(get_value(history, NOW + SHM_HISTORY_PERIODS, SHM_HISTORY_HITS), 5);
    assert_int_equal(get_value(history, NOW + 1, SHM_HISTORY_HITS), 101);
    assert_false(has_period(history, NOW));
}

static void test_count_saturates_without_overflowing_into_period_tag(void **state)
{
    shm_history *history = get_history(state);
    add_sample(history, NOW, UINT64_MAX, 1);
    uint64_t max_value = get_value(history, NOW, SHM_HISTORY_HITS);
    add_sample(history, NOW, 1, 1);
    assert_true(max_value > UINT32_MAX);
    assert_int_equal(get_value(history, NOW, SHM_HISTORY_HITS), max_value);
}

static void test_concurrent_writers_in_new_period_lose_no_update(void **state)
{
    shm_history *history = get_history(state);
    pid_t children[WRITERS];
    add_sample(history, NOW - SHM_HISTORY_PERIODS, 999, 1);
    for (int i = 0; i < WRITERS; i++) {
        if ((children[i] = child_start()) == 0) {
            for (int addition = 0; addition < ADDITIONS; addition++) {
                add_sample(history, NOW, 1, 1);
            }
            _exit(0);
        }
    }
    for (int i = 0; i < WRITERS; i++) {
        child_finish(children[i]);
    }
    assert_int_equal(get_value(history, NOW, SHM_HISTORY_HITS), WRITERS * ADDITIONS);
}

static void test_reset_clears_event_stats_and_preserves_entries(void **state)
{
    shm_handle *shm = &((shm_fixture *)*state)->shm;
    assert_true(fill_entity(shm, 1, 5));
    shm_segment_add_stat(&shm->segment, SHM_STAT_HITS, 9);
    shm_segment_add_stat(&shm->segment, SHM_STAT_FIRST_CUSTOM, 9);
    add_sample(get_history(state), NOW, 9, 1);

    shm_segment_reset_stats(&shm->segment);
    assert_int_equal(shm->segment.header->stats[SHM_STAT_HITS], 0);
    assert_int_equal(shm->segment.header->stats[SHM_STAT_FIRST_CUSTOM], 0);
    assert_int_equal(shm->segment.header->stats[SHM_STAT_ENTRIES], 1);
    assert_false(has_period(get_history(state), NOW));
    assert_int_equal(get_cached_version(shm, 1), 5);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_counts_are_summed_and_memory_is_replaced),
        fixture_test(test_period_is_retained_for_one_day_and_not_aliased_by_next_lap),
        fixture_test(test_count_saturates_without_overflowing_into_period_tag),
        fixture_test(test_concurrent_writers_in_new_period_lose_no_update),
        fixture_test(test_reset_clears_event_stats_and_preserves_entries),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
