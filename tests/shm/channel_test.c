#include "shm/invalidation/intent_scan.h"
#include "shm/os/system.h"
#include "tests/shm/support.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

static shm_handle *get_handle(void **state)
{
    return &((shm_fixture *)*state)->shm;
}

static void test_writer_needs_no_segment(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_handle writer;
    assert_true(fill_entity(shm, 1, 10));
    shm_handle_init(&writer, shm->directory, shm->size_bytes);
    commit_change(&writer, make_change(1, NULL));
    assert_null(writer.segment.header);
    assert_int_equal(get_cached_version(shm, 1), MISS);
    shm_handle_destroy(&writer);
}

static void test_first_write_of_new_user_invalidates_only_its_object(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_fixture *other = fixture_create(MB);
    assert_true(fill_entity(shm, 1, 10) && fill_entity(shm, 2, 20));
    assert_true(shm_handle_synchronize(&other->shm));
    assert_int_equal(
        link(other->shm.own_channel.path, fixture_get_path(*state, SHM_FILE_PREFIX "new.channel")), 0);
    other->shm.own_channel.channel.file->created_at_ms = shm_clock_get_ms() + 1;

    commit_change(&other->shm, make_change(1, NULL));
    assert_int_equal(get_cached_version(shm, 1), MISS);
    assert_int_equal(get_cached_version(shm, 2), 20);
    fixture_close(other);
}

static void test_reader_more_than_one_lap_behind_invalidates_all_entries(void **state)
{
    shm_handle *shm = get_handle(state);
    assert_true(fill_entity(shm, 1, 10));
    shm_handle_append_change(shm, make_change(1, NULL));
    for (size_t i = 0; i < SHM_RING_SLOTS; i++) {
        shm_handle_append_change(shm, make_change(2, NULL));
    }
    assert_int_equal(get_cached_version(shm, 1), MISS);
    assert_true(fill_entity(shm, 1, 11));
    assert_int_equal(get_cached_version(shm, 1), 11);
}

typedef enum {
    DELETE,
    MOVE,
    MAKE_PRIVATE,
    TRUNCATE,
    SHORTEN,
    CLEAR_SIGNATURE,
    CORRUPT_RING,
    DAMAGE_KIND_COUNT
} damage_kind;

static void damage_channel(const shm_fixture *fixture, damage_kind kind)
{
    const char *path = fixture->shm.own_channel.path;
    shm_channel_file *file = fixture->shm.own_channel.channel.file;
    switch (kind) {
    case DELETE:
        assert_int_equal(unlink(path), 0);
        break;
    case MOVE:
        assert_int_equal(rename(path, fixture_get_path(fixture, "moved")), 0);
        break;
    case MAKE_PRIVATE:
        assert_int_equal(chmod(path, 0600), 0);
        break;
    case TRUNCATE:
    case SHORTEN:
        assert_int_equal(truncate(path, kind == SHORTEN ? (off_t)sizeof(shm_channel_file) - 4096 : 0), 0);
        break;
    case CLEAR_SIGNATURE:
        file->signature = 0;
        break;
    default:
        generate_random_bytes(1, file->ring.slots, sizeof file->ring.slots);
    }
}

static void test_write_after_channel_damage_invalidates_and_blocks_fills(void **state)
{
    (void)state;
    for (damage_kind kind = 0; kind < DAMAGE_KIND_COUNT; kind++) {
        shm_fixture *fixture = fixture_open(MB);
        shm_handle reader;
        shm_write write = {0};
        commit_change(&fixture->shm, make_change(2, NULL));
        damage_channel(fixture, kind);
        shm_handle_init(&reader, fixture->directory, MB);
        assert_true(fill_entity(&reader, 1, 10));

        begin_write(&fixture->shm, &write, make_change(1, NULL), 1);
        assert_int_equal(get_cached_version(&reader, 1), MISS);
        assert_false(fill_entity(&reader, 1, 10));
        shm_write_end(&fixture->shm, &write);
        assert_true(fill_entity(&reader, 1, 11));
        assert_int_equal(get_cached_version(&reader, 1), 11);
        shm_write_destroy(&write);
        shm_handle_destroy(&reader);
        fixture_close(fixture);
    }
}

static void test_records_lost_with_channel_invalidate_all_entries(void **state)
{
    (void)state;
    for (damage_kind kind = 0; kind < DAMAGE_KIND_COUNT; kind++) {
        shm_fixture *fixture = fixture_open(MB);
        shm_handle reader;
        assert_true(fill_entity(&fixture->shm, 1, 10));
        shm_handle_append_change(&fixture->shm, make_change(1, NULL));
        damage_channel(fixture, kind);
        shm_handle_init(&reader, fixture->directory, MB);
        assert_true(shm_handle_synchronize(&reader));
        assert_int_equal(get_cached_version(&reader, 1), MISS);
        assert_int_equal(get_cached_version(&fixture->shm, 1), MISS);
        shm_handle_destroy(&reader);
        fixture_close(fixture);
    }
}

static void test_corrupt_channel_of_another_user_hides_no_write(void **state)
{
    (void)state;
    shm_fixture *fixture = fixture_open(4 * MB);
    shm_handle *shm = &fixture->shm;
    shm_fixture *other = fixture_open(MB);
    shm_channel_file *file = other->shm.own_channel.channel.file;
    uint64_t seed = 1;
    fixture_link_channel(fixture, other);
    for (uint64_t version = 1; version <= 60; version++) {
        shm_orphan orphans[4];
        fill_entity(shm, 1, version);
        commit_change(shm, make_change(1, NULL));
        generate_random_bytes(version, &file->intents,
                              sizeof(shm_channel_file) - offsetof(shm_channel_file, intents));
        file->ring.head = generate_random(&seed) >> version;
        assert_int_equal(get_cached_version(shm, 1), MISS);
        shm_intents_collect_orphans(shm, ACCOUNT, orphans, 4);
    }
    assert_int_equal(truncate(other->shm.own_channel.path, 0), 0);
    assert_true(fill_entity(shm, 1, 99));
    assert_int_equal(get_cached_version(shm, 1), 99);
    fixture_close(other);
    fixture_close(fixture);
}

static void test_invalid_files_with_channel_names_are_ignored(void **state)
{
    shm_handle *shm = get_handle(state);
    assert_true(fill_entity(shm, 1, 10));
    assert_int_equal(mkfifo(fixture_get_path(*state, SHM_FILE_PREFIX "pipe.channel"), 0644), 0);
    assert_int_equal(symlink("nowhere", fixture_get_path(*state, SHM_FILE_PREFIX "link.channel")), 0);
    assert_int_equal(close(creat(fixture_get_path(*state, SHM_FILE_PREFIX "empty.channel"), 0644)), 0);
    assert_true(shm_handle_force_synchronize(shm));
    assert_int_equal(shm->peers.count, 1);
    assert_int_equal(get_cached_version(shm, 1), 10);
}

static void test_writer_without_channel_disables_caches_until_it_creates_one(void **state)
{
    shm_handle *shm = get_handle(state);
    assert_int_equal(unlink(shm->own_channel.path), 0);
    assert_true(shm_handle_force_synchronize(shm));
    assert_true(fill_entity(shm, 1, 10));
    pid_t child = child_start();
    if (child == 0) {
        struct rlimit original_limit;
        getrlimit(RLIMIT_FSIZE, &original_limit);
        setrlimit(RLIMIT_FSIZE, &(struct rlimit){100000, original_limit.rlim_max});
        commit_change(shm, make_change(1, NULL));
        child_pause();
        setrlimit(RLIMIT_FSIZE, &original_limit);
        assert_true(shm_handle_force_synchronize(shm));
        child_pause();
        _exit(0);
    }
    child_wait_for_pause(child);
    assert_false(shm_handle_synchronize(shm));
    assert_int_equal(shm->error.code, SHM_UNOBSERVED_WRITER);

    kill(child, SIGCONT);
    child_wait_for_pause(child);
    assert_true(shm_handle_force_synchronize(shm));
    assert_int_equal(get_cached_version(shm, 1), MISS);
    assert_true(fill_entity(shm, 1, 11));
    child_finish(child);
}

static void test_exited_writer_without_channel_invalidates_all_entries(void **state)
{
    shm_handle *shm = get_handle(state);
    assert_int_equal(unlink(shm->own_channel.path), 0);
    assert_true(shm_handle_force_synchronize(shm));
    for (uint64_t version = 1; version <= 2; version++) {
        assert_true(fill_entity(shm, 1, version));
        pid_t child = child_start();
        if (child == 0) {
            setrlimit(RLIMIT_FSIZE, &(struct rlimit){100000, 100000});
            commit_change(shm, make_change(1, NULL));
            _exit(0);
        }
        child_finish(child);
        assert_int_equal(get_cached_version(shm, 1), MISS);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_writer_needs_no_segment),
        fixture_test(test_first_write_of_new_user_invalidates_only_its_object),
        fixture_test(test_reader_more_than_one_lap_behind_invalidates_all_entries),
        cmocka_unit_test(test_write_after_channel_damage_invalidates_and_blocks_fills),
        cmocka_unit_test(test_records_lost_with_channel_invalidate_all_entries),
        cmocka_unit_test(test_corrupt_channel_of_another_user_hides_no_write),
        fixture_test(test_invalid_files_with_channel_names_are_ignored),
        fixture_test(test_writer_without_channel_disables_caches_until_it_creates_one),
        fixture_test(test_exited_writer_without_channel_invalidates_all_entries),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
