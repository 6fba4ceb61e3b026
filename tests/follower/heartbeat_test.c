/*
 * Tests which heartbeat files are trusted, and for which database. The tests call chown(), so they need root.
 */
#include "shm/channel/heartbeat.h"
#include "shm/os/system.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cmocka.h>

#define ORIGIN 77
#define OTHER_USER 54321

static char directory[64];
static shm_heartbeat_writer writer;

static int create_heartbeat(void **state)
{
    (void)state;
    shm_error error;
    snprintf(directory, sizeof directory, "/tmp/beat-XXXXXX");
    shm_heartbeat heartbeat = {.origin = ORIGIN, .current_at_ms = shm_clock_get_ms()};
    return mkdtemp(directory) != NULL && shm_heartbeat_create(&writer, directory, "shop", heartbeat, &error)
               ? 0
               : -1;
}

static int remove_heartbeat(void **state)
{
    (void)state;
    shm_heartbeat_remove(&writer);
    return rmdir(directory);
}

static shm_heartbeat_state find_heartbeat(const char *database, uint64_t origin)
{
    shm_heartbeat heartbeat;
    return shm_heartbeat_find(directory, database, origin, &heartbeat);
}

static void test_heartbeat_is_scoped_to_one_database_and_server(void **state)
{
    (void)state;
    assert_int_equal(find_heartbeat("shop", ORIGIN), SHM_HEARTBEAT_RUNNING);
    assert_int_equal(find_heartbeat("shop", ORIGIN + 2), SHM_HEARTBEAT_NONE);
    assert_int_equal(find_heartbeat("blog", ORIGIN), SHM_HEARTBEAT_NONE);
}

static void test_other_user_is_trusted_only_as_directory_owner(void **state)
{
    (void)state;
    assert_int_equal(chown(writer.path, OTHER_USER, OTHER_USER), 0);
    assert_int_equal(find_heartbeat("shop", ORIGIN), SHM_HEARTBEAT_NONE);
    assert_int_equal(chown(directory, OTHER_USER, OTHER_USER), 0);
    assert_int_equal(find_heartbeat("shop", ORIGIN), SHM_HEARTBEAT_RUNNING);
}

static void test_group_writable_file_is_not_trusted(void **state)
{
    (void)state;
    assert_int_equal(chmod(writer.path, 0664), 0);
    assert_int_equal(find_heartbeat("shop", ORIGIN), SHM_HEARTBEAT_NONE);
}

static void test_corrupt_file_is_not_trusted(void **state)
{
    (void)state;
    assert_int_equal(pwrite(writer.fd, "x", 1, offsetof(shm_heartbeat, offset)), 1);
    assert_int_equal(find_heartbeat("shop", ORIGIN), SHM_HEARTBEAT_NONE);
}

static void test_heartbeat_with_another_clock_id_is_not_trusted(void **state)
{
    (void)state;
    writer.clock_id++;
    assert_true(shm_heartbeat_update(&writer,
                                     (shm_heartbeat){.origin = ORIGIN, .current_at_ms = shm_clock_get_ms()}));
    assert_int_equal(find_heartbeat("shop", ORIGIN), SHM_HEARTBEAT_NONE);
}

static void test_truncated_file_fails_waits_until_it_is_replaced(void **state)
{
    (void)state;
    shm_error error;
    shm_heartbeat_view view = {0};
    uint64_t required_at_ns = shm_clock_get_ns();
    /* cmocka has replaced the SIGBUS handler since the setup, and a new first mapping reinstalls it. */
    assert_true(shm_heartbeat_create(&writer, directory, "shop", (shm_heartbeat){.origin = ORIGIN}, &error));
    shm_heartbeat_refresh_view(&view, directory, "shop", ORIGIN);
    shm_barrier_complete_round(&writer.file->barrier, required_at_ns);
    assert_int_equal(shm_barrier_wait(&view.file->barrier, &view.client, required_at_ns, 0), required_at_ns);

    assert_int_equal(ftruncate(writer.fd, 0), 0);
    assert_int_equal(shm_barrier_wait(&view.file->barrier, &view.client, required_at_ns, 0), 0);
    assert_false(shm_heartbeat_is_intact(&writer, ORIGIN));

    assert_true(shm_heartbeat_create(&writer, directory, "shop", view.heartbeat, &error));
    shm_barrier_complete_round(&writer.file->barrier, required_at_ns);
    shm_heartbeat_refresh_view(&view, directory, "shop", ORIGIN);
    assert_int_equal(shm_barrier_wait(&view.file->barrier, &view.client, required_at_ns, 0), required_at_ns);
    shm_heartbeat_close_view(&view);
}

static void test_view_unmaps_the_file_of_a_dead_follower(void **state)
{
    (void)state;
    shm_heartbeat_view view = {0};
    shm_heartbeat_refresh_view(&view, directory, "shop", ORIGIN);
    assert_non_null(view.file);

    shm_liveness_release_token(&writer.liveness_lock);
    shm_heartbeat_refresh_view(&view, directory, "shop", ORIGIN);
    assert_int_equal(view.state, SHM_HEARTBEAT_STOPPED);
    assert_null(view.file);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(test_heartbeat_is_scoped_to_one_database_and_server, create_heartbeat,
                                        remove_heartbeat),
        cmocka_unit_test_setup_teardown(test_other_user_is_trusted_only_as_directory_owner, create_heartbeat,
                                        remove_heartbeat),
        cmocka_unit_test_setup_teardown(test_group_writable_file_is_not_trusted, create_heartbeat,
                                        remove_heartbeat),
        cmocka_unit_test_setup_teardown(test_corrupt_file_is_not_trusted, create_heartbeat, remove_heartbeat),
        cmocka_unit_test_setup_teardown(test_heartbeat_with_another_clock_id_is_not_trusted, create_heartbeat,
                                        remove_heartbeat),
        cmocka_unit_test_setup_teardown(test_truncated_file_fails_waits_until_it_is_replaced,
                                        create_heartbeat, remove_heartbeat),
        cmocka_unit_test_setup_teardown(test_view_unmaps_the_file_of_a_dead_follower, create_heartbeat,
                                        remove_heartbeat),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
