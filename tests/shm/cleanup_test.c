/* Files that builds of other formats have left in the directory. */
#include "shm/os/system.h"
#include "tests/shm/result_support.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

enum { FIRST_SEGMENT, LATER_SEGMENT, CHANNEL, COUNTERS, MARKER, FILE_COUNT };

/* The names that releases 0.1 and 0.2 use. */
static const char *const file_names[FILE_COUNT] = {
    [FIRST_SEGMENT] = "shadowmeta-2-33.segment", [LATER_SEGMENT] = "shadowmeta-4-33.segment",
    [CHANNEL] = "shadowmeta-1-33-0.channel",     [COUNTERS] = "shadowmeta-1-33-9f3a.counters",
    [MARKER] = "shadowmeta-1-33-0.mute",
};

static void create_file(const shm_fixture *fixture, const char *name)
{
    assert_int_equal(close(creat(fixture_get_path(fixture, name), 0644)), 0);
}

static void create_files(const shm_fixture *fixture)
{
    for (size_t i = 0; i < FILE_COUNT; i++) {
        create_file(fixture, file_names[i]);
    }
}

static void lock_file(const shm_fixture *fixture, const char *name, shm_liveness_lock *liveness_lock)
{
    const char *path = fixture_get_path(fixture, name);
    int fd = open(path, O_RDONLY);
    assert_int_not_equal(shm_liveness_acquire_token(liveness_lock, fd, path), 0);
    close(fd);
}

static bool file_exists(const shm_fixture *fixture, const char *name)
{
    struct stat status;
    return lstat(fixture_get_path(fixture, name), &status) == 0;
}

/* Attaches to the segment as a new process does. */
static void attach_segment(const shm_fixture *fixture)
{
    shm_handle shm;
    shm_handle_init(&shm, fixture->directory, fixture->shm.size_bytes);
    assert_true(shm_handle_synchronize(&shm));
    shm_handle_destroy(&shm);
}

static void test_files_in_use_do_not_affect_the_cache(void **state)
{
    shm_fixture *fixture = *state;
    shm_handle *shm = &fixture->shm;
    shm_liveness_lock liveness_locks[FILE_COUNT] = {0};
    assert_true(fill_entity(shm, 1, 10) && result_fill_key(shm, 1, 10));
    create_files(fixture);
    for (size_t i = 0; i < FILE_COUNT; i++) {
        lock_file(fixture, file_names[i], &liveness_locks[i]);
    }
    attach_segment(fixture);
    for (int attempt = 0; attempt < 100 && shm_peers_needs_scan(&shm->peers, fixture->directory); attempt++) {
        shm_sleep_us(30000);
        assert_true(shm_handle_force_synchronize(shm));
    }

    assert_false(shm_peers_needs_scan(&shm->peers, fixture->directory));
    assert_int_equal(get_cached_version(shm, 1), 10);
    assert_int_equal(result_get_cached_version(shm, 1), 10);
    for (size_t i = 0; i < FILE_COUNT; i++) {
        assert_true(file_exists(fixture, file_names[i]));
        shm_liveness_release_token(&liveness_locks[i]);
    }
}

static void test_valid_channel_with_name_of_another_format_is_not_read(void **state)
{
    shm_fixture *fixture = *state;
    shm_fixture *other = fixture_open(MB);
    shm_write write = {0};
    shm_write_add_all_rows(&write);
    begin_write(&other->shm, &write, (shm_change){0}, 1);
    assert_int_equal(link(other->shm.own_channel.path, fixture_get_path(fixture, file_names[CHANNEL])), 0);

    assert_true(shm_handle_force_synchronize(&fixture->shm));
    assert_int_equal(fixture->shm.peers.count, 1);
    assert_true(fill_entity(&fixture->shm, 1, 10) && result_fill_key(&fixture->shm, 1, 10));
    end_write(&other->shm, &write);
    fixture_close(other);
}

static void test_abandoned_files_are_removed_and_invalidate_nothing(void **state)
{
    shm_fixture *fixture = *state;
    assert_true(fill_entity(&fixture->shm, 1, 10) && result_fill_key(&fixture->shm, 1, 10));
    create_files(fixture);
    attach_segment(fixture);

    for (size_t i = 0; i < FILE_COUNT; i++) {
        assert_false(file_exists(fixture, file_names[i]));
    }
    assert_true(shm_handle_force_synchronize(&fixture->shm));
    assert_int_equal(get_cached_version(&fixture->shm, 1), 10);
    assert_int_equal(result_get_cached_version(&fixture->shm, 1), 10);
}

/* A process that has only read has a token on its segment, and none on its channel. */
static void test_channels_remain_while_segment_of_another_format_is_in_use(void **state)
{
    shm_fixture *fixture = *state;
    shm_liveness_lock reader = {0};
    create_files(fixture);
    lock_file(fixture, file_names[FIRST_SEGMENT], &reader);
    attach_segment(fixture);
    for (size_t i = 0; i < FILE_COUNT; i++) {
        assert_int_equal(file_exists(fixture, file_names[i]), i != LATER_SEGMENT);
    }
    shm_liveness_release_token(&reader);
}

static void test_channel_remains_while_writer_holds_token(void **state)
{
    shm_fixture *fixture = *state;
    shm_liveness_lock writer = {0};
    create_files(fixture);
    lock_file(fixture, file_names[CHANNEL], &writer);
    attach_segment(fixture);
    for (size_t i = 0; i < FILE_COUNT; i++) {
        assert_int_equal(file_exists(fixture, file_names[i]), i == CHANNEL);
    }
    shm_liveness_release_token(&writer);
}

static void test_unrelated_and_current_format_files_remain(void **state)
{
    static const char *const names[] = {"shadowmeta-1-notes.channel",     "shadowmeta-2-33.segment.backup",
                                        "shadowmeta-2.segment",           "other-2-33.segment",
                                        (SHM_FILE_PREFIX "33-0.channel"), (SHM_FILE_PREFIX "77777.segment")};
    shm_fixture *fixture = *state;
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        create_file(fixture, names[i]);
    }
    assert_int_equal(symlink(names[0], fixture_get_path(fixture, file_names[CHANNEL])), 0);
    attach_segment(fixture);
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        assert_true(file_exists(fixture, names[i]));
    }
    assert_true(file_exists(fixture, file_names[CHANNEL]));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_files_in_use_do_not_affect_the_cache),
        fixture_test(test_valid_channel_with_name_of_another_format_is_not_read),
        fixture_test(test_abandoned_files_are_removed_and_invalidate_nothing),
        fixture_test(test_channels_remain_while_segment_of_another_format_is_in_use),
        fixture_test(test_channel_remains_while_writer_holds_token),
        fixture_test(test_unrelated_and_current_format_files_remain),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
