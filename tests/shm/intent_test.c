#include "shm/invalidation/intent_scan.h"
#include "tests/shm/support.h"

#include <unistd.h>

static shm_handle *get_handle(void **state)
{
    return &((shm_fixture *)*state)->shm;
}

/* Kills a writer of object 1: during a statement if `is_running`, otherwise between two. */
static void create_orphan(shm_handle *shm, bool is_running)
{
    pid_t child = child_start();
    if (child == 0) {
        shm_write write = {0};
        begin_write(shm, &write, make_change(1, NULL), 42);
        if (!is_running) {
            shm_write_mark_idle(shm, &write);
        }
        child_pause();
        _exit(1);
    }
    shm_orphan orphan;
    child_wait_for_pause(child);
    assert_true(shm_handle_synchronize(shm));
    assert_int_equal(shm_intents_collect_orphans(shm, ACCOUNT, &orphan, 1), 0);
    child_kill(child);
    assert_int_equal(shm_intents_count_active(shm), 1);
}

static void test_intent_blocks_only_fills_that_it_covers(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    begin_write(shm, &write, make_change(1, "stock"), 1);
    shm_write_mark_idle(shm, &write);
    begin_write(shm, &write, make_change(2, NULL), 1);
    assert_false(fill_entity(shm, 1, 10));
    assert_false(fill_entity(shm, 2, 10));
    assert_true(fill_entity(shm, 3, 10));
    end_write(shm, &write);
    assert_int_equal(shm_intents_count_active(shm), 0);
    assert_true(fill_entity(shm, 1, 11));
}

static void test_growing_transaction_remains_covered(void **state)
{
    shm_handle *shm = get_handle(state);
    const uint32_t table_counts[] = {1, 3, 200};
    for (size_t round = 0; round < 3; round++) {
        shm_write write = {0};
        uint32_t table_count = table_counts[round];
        for (uint64_t object = 1; object <= SHM_WRITE_CHANGES_MAX + 100; object++) {
            begin_write(shm, &write, (shm_change){TABLE + object % table_count, object % 5, object}, 1);
            assert_true(shm_intents_covers_object(shm, TABLE + object % table_count, object));
            assert_true(
                shm_intents_covers_object(shm, TABLE + (object + 1) / 2 % table_count, (object + 1) / 2));
        }
        assert_int_equal(shm_intents_covers_object(shm, 9999, 1), table_count > SHM_INTENT_CHANGES_MAX);
        assert_true(shm_handle_synchronize(shm));
        shm_snapshot snapshot = shm_handle_take_snapshot(shm);
        end_write(shm, &write);
        assert_false(store_version(shm, table_count, snapshot, "stock", 10));
        assert_true(fill_entity(shm, table_count, 11));
    }
}

static void test_new_object_is_published_with_its_assigned_id(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    assert_true(fill_entity(shm, 1, 10) && fill_entity(shm, 2, 10));
    begin_write(shm, &write, make_change(SHM_OBJECT_NEW, NULL), 1);
    shm_write_set_insert_id(&write, 2);
    shm_write_end(shm, &write);
    assert_int_equal(get_cached_version(shm, 1), 10);
    assert_int_equal(get_cached_version(shm, 2), MISS);

    begin_write(shm, &write, make_change(SHM_OBJECT_NEW, NULL), 1);
    end_write(shm, &write);
    assert_int_equal(get_cached_version(shm, 1), MISS);
}

static void test_intent_overflow_covers_all_rows_for_grace_period(void **state)
{
    shm_handle *shm = get_handle(state);
    static shm_write writes[SHM_INTENT_SLOTS + 1];
    for (size_t i = 0; i <= SHM_INTENT_SLOTS; i++) {
        assert_true(fill_entity(shm, 5000, 10));
        begin_write(shm, &writes[i], make_change(i + 1, NULL), i);
    }
    for (size_t i = 0; i < SHM_INTENT_SLOTS; i++) {
        end_write(shm, &writes[i]);
    }
    assert_false(fill_entity(shm, SHM_INTENT_SLOTS + 1, 10));
    end_write(shm, &writes[SHM_INTENT_SLOTS]);
    shm->own_channel.channel.file->intents.overflowed_at_s -= SHM_INTENT_GRACE_S;
    assert_true(fill_entity(shm, SHM_INTENT_SLOTS + 1, 11));
}

static void test_slots_of_dead_writers_are_reclaimed_before_overflow(void **state)
{
    shm_handle *shm = get_handle(state);
    pid_t child = child_start();
    if (child == 0) {
        for (size_t i = 0; i < SHM_INTENT_SLOTS; i++) {
            shm_write write = {0};
            begin_write(shm, &write, make_change(i + 1, NULL), i);
            shm_write_mark_idle(shm, &write);
        }
        _exit(0);
    }
    child_finish(child);
    commit_change(shm, make_change(1, NULL));
    assert_int_equal(shm_intents_count_active(shm), 0);
    assert_true(fill_entity(shm, 1, 10));
}

static void test_intent_of_dead_writer_remains_until_session_ends(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_orphan orphan;
    create_orphan(shm, true);
    assert_int_equal(shm_intents_collect_orphans(shm, ACCOUNT + 1, &orphan, 1), 0);
    assert_int_equal(shm_intents_collect_orphans(shm, ACCOUNT, &orphan, 1), 1);
    assert_int_equal(orphan.thread_id, 42);
    assert_false(fill_entity(shm, 1, 10));

    shm_snapshot snapshot = shm_handle_take_snapshot(shm);
    shm_intents_dismiss_orphan(shm, orphan);
    assert_false(store_version(shm, 1, snapshot, "stock", 10));
    assert_true(fill_entity(shm, 1, 11));
}

static void test_idle_or_expired_orphan_is_dismissed_without_server_query(void **state)
{
    shm_handle *shm = get_handle(state);
    for (int is_running = 0; is_running <= 1; is_running++) {
        create_orphan(shm, is_running);
        shm->own_channel.channel.file->intents.slots[0].running_since_s -=
            is_running ? SHM_INTENT_GRACE_S : 0;
        assert_int_equal(shm_intents_collect_orphans(shm, ACCOUNT, NULL, 0), 0);
        assert_true(fill_entity(shm, 1, 10));
    }
}

static void test_lost_connection_leaves_orphan(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    shm_orphan orphan;
    begin_write(shm, &write, make_change(1, NULL), 42);
    shm_write_abandon(shm, &write);
    end_write(shm, &write);
    assert_false(fill_entity(shm, 1, 10));
    assert_int_equal(shm_intents_collect_orphans(shm, ACCOUNT, &orphan, 1), 1);
    shm_intents_dismiss_orphan(shm, orphan);
    assert_true(fill_entity(shm, 1, 11));
}

static void test_dismissal_of_another_users_orphan_applies_to_one_user_and_intent(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_fixture *other = fixture_open(MB);
    shm_orphan orphan;
    fixture_link_channel(*state, other);
    create_orphan(&other->shm, true);
    assert_false(fill_entity(shm, 1, 10));

    shm_snapshot snapshot = shm_handle_take_snapshot(shm);
    assert_int_equal(shm_intents_collect_orphans(shm, ACCOUNT, &orphan, 1), 1);
    shm_intents_dismiss_orphan(shm, orphan);
    assert_false(store_version(shm, 1, snapshot, "stock", 10));
    assert_true(fill_entity(shm, 1, 11));
    assert_false(fill_entity(&other->shm, 1, 11));

    assert_int_equal(shm_intents_collect_orphans(&other->shm, ACCOUNT, &orphan, 1), 1);
    shm_intents_dismiss_orphan(&other->shm, orphan);
    create_orphan(&other->shm, true);
    assert_false(fill_entity(shm, 1, 11));
    fixture_close(other);
}

static void test_forked_child_cannot_release_parent_intent(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_write write = {0};
    begin_write(shm, &write, make_change(1, NULL), 1);
    pid_t child = child_start();
    if (child == 0) {
        end_write(shm, &write);
        assert_true(fill_entity(shm, 2, 20));
        shm_handle_destroy(shm);
        _exit(0);
    }
    child_finish(child);
    shm_write_mark_idle(shm, &write);
    shm_intents_reap_own(shm);
    assert_false(fill_entity(shm, 1, 10));
    assert_int_equal(get_cached_version(shm, 2), 20);
    end_write(shm, &write);
}

static void test_forked_child_does_not_keep_intent_of_dead_parent_alive(void **state)
{
    shm_handle *shm = get_handle(state);
    int started[2];
    int finished[2];
    char byte = 0;
    assert_true(pipe(started) == 0 && pipe(finished) == 0);
    pid_t child = child_start();
    if (child == 0) {
        shm_write write_in_parent = {0};
        begin_write(shm, &write_in_parent, make_change(1, NULL), 42);
        close(finished[1]);
        _exit(fork() == 0 && write(started[1], &byte, 1) == 1 && read(finished[0], &byte, 1) != 0);
    }
    shm_orphan orphan;
    assert_int_equal(read(started[0], &byte, 1), 1);
    child_finish(child);
    assert_int_equal(shm_intents_collect_orphans(shm, ACCOUNT, &orphan, 1), 1);
    for (int i = 0; i < 2; i++) {
        close(started[i]);
        close(finished[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_intent_blocks_only_fills_that_it_covers),
        fixture_test(test_growing_transaction_remains_covered),
        fixture_test(test_new_object_is_published_with_its_assigned_id),
        fixture_test(test_intent_overflow_covers_all_rows_for_grace_period),
        fixture_test(test_slots_of_dead_writers_are_reclaimed_before_overflow),
        fixture_test(test_intent_of_dead_writer_remains_until_session_ends),
        fixture_test(test_idle_or_expired_orphan_is_dismissed_without_server_query),
        fixture_test(test_lost_connection_leaves_orphan),
        fixture_test(test_dismissal_of_another_users_orphan_applies_to_one_user_and_intent),
        fixture_test(test_forked_child_cannot_release_parent_intent),
        fixture_test(test_forked_child_does_not_keep_intent_of_dead_parent_alive),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
