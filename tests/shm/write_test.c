#include "shm/invalidation/intent_scan.h"
#include "shm/os/system.h"
#include "tests/shm/result_support.h"

#include <unistd.h>

static shm_handle *get_handle(void **state)
{
    return &((shm_fixture *)*state)->shm;
}

static void test_write_invalidates_row_immediately_and_blocks_fills_until_it_ends(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    assert_true(result_fill_key(shm, 1, 10) && result_fill_key(shm, 2, 20));

    send_rows(shm, &write, make_row_update(1), 1);
    assert_int_equal(result_get_cached_version(shm, 1), MISS);
    assert_int_equal(result_get_cached_version(shm, 2), 20);
    assert_false(result_fill_key(shm, 1, 10));
    assert_true(result_fill_key(shm, 3, 30));
    shm_write_mark_idle(shm, &write);
    assert_false(result_fill_key(shm, 1, 10));

    end_write(shm, &write);
    assert_true(result_fill_key(shm, 1, 11));
    assert_int_equal(result_get_cached_version(shm, 1), 11);
    assert_int_equal(result_get_cached_version(shm, 3), 30);
}

static void test_reused_intent_slot_covers_only_new_write(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    commit_rows(shm, make_row_update(1));
    send_rows(shm, &write, make_row_update(2), 1);
    assert_true(result_fill_key(shm, 1, 10));
    end_write(shm, &write);
}

static void test_statement_that_changed_nothing_is_withdrawn(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    assert_true(result_fill_key(shm, 1, 10));
    send_rows(shm, &write, make_row_update(1), 1);
    shm_write_withdraw_rows(shm, &write);
    shm_write_withdraw_rows(shm, &write);
    end_write(shm, &write);
    assert_int_equal(result_get_cached_version(shm, 1), 10);
    assert_int_equal(shm_dependency_get_last_write_ms(shm, TABLE), 0);

    commit_rows(shm, make_row_update(1));
    assert_int_equal(result_get_cached_version(shm, 1), MISS);
}

static void test_withdrawal_does_not_affect_earlier_statements_of_transaction(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    assert_true(result_fill_key(shm, 1, 10) && result_fill_key(shm, 2, 20));
    send_rows(shm, &write, make_row_update(1), 1);
    send_rows(shm, &write, make_row_update(0), 1);
    shm_write_withdraw_rows(shm, &write);
    shm_write_publish_statement(shm, &write, (shm_session){ACCOUNT, 1}); /* COMMIT affects no rows either */
    shm_write_withdraw_rows(shm, &write);
    end_write(shm, &write);
    assert_int_equal(result_get_cached_version(shm, 1), MISS);
    assert_int_equal(result_get_cached_version(shm, 2), 20);
    assert_int_not_equal(shm_dependency_get_last_write_ms(shm, TABLE), 0);
}

static void test_statement_with_too_many_counters_invalidates_entire_table(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    shm_row_write rows = make_row_update(1);
    assert_true(result_fill_key(shm, 2, 20));
    for (size_t row_count = 0; row_count < SHM_WRITE_COUNTERS_MAX; row_count++) {
        shm_write_add_rows(&write, &rows);
    }
    send_rows(shm, &write, make_row_update(2), 1);
    assert_int_equal(result_get_cached_version(shm, 2), MISS);
    assert_false(result_fill_key(shm, 3, 30));
    end_write(shm, &write);
}

static void test_statement_on_all_rows_cannot_be_withdrawn(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    assert_true(result_fill_key(shm, 1000, 20));
    shm_write_add_all_rows(&write);
    send_rows(shm, &write, make_row_update(1), 1);
    shm_write_withdraw_rows(shm, &write);
    assert_false(result_fill_key(shm, 2000, 30));
    end_write(shm, &write);
    assert_int_equal(result_get_cached_version(shm, 1000), MISS);
    assert_int_not_equal(shm_dependency_get_last_write_ms(shm, TABLE + 1), 0);
}

static void test_one_intent_covers_changes_and_counters_of_transaction(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    send_rows(shm, &write, make_row_update(1), 1);
    assert_true(fill_entity(shm, 2, 20));
    begin_write(shm, &write, make_change(2, NULL), 1);
    assert_int_equal(shm_intents_count_active(shm), 1);
    assert_int_equal(get_cached_version(shm, 2), MISS);
    assert_false(fill_entity(shm, 2, 20));
    assert_false(result_fill_key(shm, 1, 10));
    assert_true(fill_entity(shm, 1, 10) && result_fill_key(shm, 2, 20));

    end_write(shm, &write);
    assert_int_equal(shm_intents_count_active(shm), 0);
    assert_true(fill_entity(shm, 2, 21) && result_fill_key(shm, 1, 11));
}

static void test_counters_are_republished_in_new_channel_after_ring_damage(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    shm_ring *ring = &shm->own_channel.channel.file->ring;
    generate_random_bytes(1, ring->slots, sizeof ring->slots);
    shm_write_add_change(&write, make_change(1, NULL));
    send_rows(shm, &write, make_row_update(1), 1);
    assert_false(result_fill_key(shm, 1, 10));
    assert_true(result_fill_key(shm, 2, 20));
    end_write(shm, &write);
    assert_int_equal(result_get_cached_version(shm, 2), 20);
}

static void test_counter_wraparound_hides_no_write(void **state)
{
    static const uint64_t words[] = {UINT64_C(0xffffffff00000000), UINT64_C(0xffffffff), UINT64_MAX};
    shm_handle *shm = get_handle(state);
    _Atomic uint64_t *counter_values = shm->own_channel.channel.file->counters.values;
    for (size_t i = 0; i < 2 * sizeof words / sizeof *words; i++) {
        shm_write write = {0};
        counter_values[shm_get_table_counter(SHM_COUNTER_ANY_WRITE, TABLE, 0)] = words[i / 2];
        counter_values[shm_get_row_counter(SHM_REGION_CONTENT, TABLE, 1)] = words[i / 2];
        assert_true(result_fill_key(shm, 1, 10));
        if (i % 2 == 1) {
            send_rows(shm, &write, make_row_update(1), 1);
            shm_write_withdraw_rows(shm, &write);
            end_write(shm, &write);
        }
        commit_rows(shm, make_row_update(1));
        assert_int_equal(result_get_cached_version(shm, 1), MISS);
    }
}

static void test_statement_of_dead_writer_blocks_fills_until_session_ends(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_orphan orphans[2];
    pid_t child = child_start();
    if (child == 0) {
        shm_write running = {0};
        shm_write idle = {0};
        send_rows(shm, &running, make_row_update(1), 41);
        send_rows(shm, &idle, make_row_update(2), 42);
        shm_write_mark_idle(shm, &idle);
        child_pause();
    }
    child_wait_for_pause(child);
    assert_int_equal(shm_intents_collect_orphans(shm, ACCOUNT, orphans, 2), 0);
    assert_false(result_fill_key(shm, 2, 20));
    child_kill(child);

    assert_int_equal(shm_intents_collect_orphans(shm, ACCOUNT, orphans, 2), 1);
    assert_int_equal(orphans[0].thread_id, 41);
    assert_false(result_fill_key(shm, 1, 10));
    assert_true(result_fill_key(shm, 2, 20));
    shm_intents_dismiss_orphan(shm, orphans[0]);
    assert_true(result_fill_key(shm, 1, 11));
}

/* Replaces the channel file of `shm`, and returns once readers can see the new one. */
static void replace_channel(shm_handle *shm)
{
    shm_handle other;
    assert_int_equal(unlink(shm->own_channel.path), 0);
    shm_handle_init(&other, shm->directory, shm->size_bytes);
    prepare_handle(&other);
    shm_handle_destroy(&other);
}

static void test_transaction_that_lost_channel_invalidates_all_results_before_commit(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_handle reader;
    shm_write write = {0};
    send_rows(shm, &write, make_row_update(1), 1);
    shm_write_mark_idle(shm, &write);
    replace_channel(shm);
    shm_handle_init(&reader, shm->directory, shm->size_bytes);
    assert_true(result_fill_key(&reader, 1, 10));

    shm_write_publish_statement(shm, &write, (shm_session){ACCOUNT, 1});
    assert_int_equal(result_get_cached_version(&reader, 1), MISS);
    assert_false(result_fill_key(&reader, 1, 10));
    shm_write_withdraw_rows(shm, &write);
    end_write(shm, &write);
    assert_int_equal(result_get_cached_version(&reader, 1), MISS);
    assert_true(result_fill_key(&reader, 1, 11));
    shm_handle_destroy(&reader);
}

static void test_statement_that_lost_channel_invalidates_all_results_when_it_ends(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_handle reader;
    shm_write write = {0};
    send_rows(shm, &write, make_row_update(1), 1);
    replace_channel(shm);
    shm_handle_init(&reader, shm->directory, shm->size_bytes);
    assert_true(result_fill_key(&reader, 1, 10));
    end_write(shm, &write);
    assert_int_equal(result_get_cached_version(&reader, 1), MISS);
    shm_handle_destroy(&reader);
}

static void test_channel_may_be_deleted_between_statements(void **state)
{
    shm_fixture *fixture = *state;
    shm_handle *shm = &fixture->shm;
    shm_write write = {0};
    shm_row_write rows = make_row_update(2);
    send_rows(shm, &write, make_row_update(1), 1);
    shm->directory = "/nonexistent";
    assert_int_equal(unlink(shm->own_channel.path), 0);
    shm_publish_row_write(shm, &rows);
    assert_null(shm->own_channel.channel.file);

    send_rows(shm, &write, rows, 1);
    shm_write_withdraw_rows(shm, &write);
    shm->directory = fixture->directory;
    assert_true(result_fill_key(shm, 2, 20));
    end_write(shm, &write);
    assert_int_equal(result_get_cached_version(shm, 2), MISS);
}

static void test_write_without_intent_slot_blocks_all_fills_and_may_exceed_grace_period(void **state)
{
    static shm_write writes[SHM_INTENT_SLOTS + 1];
    shm_handle *shm = get_handle(state);
    for (size_t i = 0; i <= SHM_INTENT_SLOTS; i++) {
        send_rows(shm, &writes[i], make_row_update(1), i + 1);
    }
    for (size_t i = 0; i < SHM_INTENT_SLOTS; i++) {
        end_write(shm, &writes[i]);
    }
    assert_false(result_fill_key(shm, 2, 20));

    shm->own_channel.channel.file->intents.overflowed_at_s -= SHM_INTENT_GRACE_S + 1;
    assert_true(result_fill_key(shm, 1, 10));
    end_write(shm, &writes[SHM_INTENT_SLOTS]);
    assert_int_equal(result_get_cached_version(shm, 1), MISS);
}

static void test_last_write_time_of_table_is_recorded(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    shm_row_write rows = make_row_update(1);
    uint64_t start = shm_clock_get_ms();
    shm_publish_row_write(shm, &rows);
    assert_int_equal(shm_dependency_get_last_write_ms(shm, TABLE), 0);

    send_rows(shm, &write, rows, 1);
    assert_true(shm_dependency_get_last_write_ms(shm, TABLE) >= start);
    end_write(shm, &write);
    assert_in_range(shm_dependency_get_last_write_ms(shm, TABLE), start, shm_clock_get_ms());
    assert_int_equal(shm_dependency_get_last_write_ms(shm, TABLE + 1), 0);

    for (rows.table = 100; rows.table <= 100 + SHM_WRITE_TABLES_MAX; rows.table++) {
        send_rows(shm, &write, rows, 1);
    }
    end_write(shm, &write);
    assert_true(shm_dependency_get_last_write_ms(shm, 100 + SHM_WRITE_TABLES_MAX) >= start);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_write_invalidates_row_immediately_and_blocks_fills_until_it_ends),
        fixture_test(test_reused_intent_slot_covers_only_new_write),
        fixture_test(test_statement_that_changed_nothing_is_withdrawn),
        fixture_test(test_withdrawal_does_not_affect_earlier_statements_of_transaction),
        fixture_test(test_statement_with_too_many_counters_invalidates_entire_table),
        fixture_test(test_statement_on_all_rows_cannot_be_withdrawn),
        fixture_test(test_one_intent_covers_changes_and_counters_of_transaction),
        fixture_test(test_counters_are_republished_in_new_channel_after_ring_damage),
        fixture_test(test_counter_wraparound_hides_no_write),
        fixture_test(test_statement_of_dead_writer_blocks_fills_until_session_ends),
        fixture_test(test_transaction_that_lost_channel_invalidates_all_results_before_commit),
        fixture_test(test_statement_that_lost_channel_invalidates_all_results_when_it_ends),
        fixture_test(test_channel_may_be_deleted_between_statements),
        fixture_test(test_write_without_intent_slot_blocks_all_fills_and_may_exceed_grace_period),
        fixture_test(test_last_write_time_of_table_is_recorded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
