#include "tests/shm/integrity.h"
#include "tests/shm/support.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

static shm_handle *get_handle(void **state)
{
    return &((shm_fixture *)*state)->shm;
}

static const char *get_segment_path(const shm_fixture *fixture, int layout)
{
    char name[64];
    snprintf(name, sizeof name, "shadowmeta-%d-%u.segment", layout, (unsigned)geteuid());
    return fixture_get_path(fixture, name);
}

static void assert_cache_works(shm_handle *shm)
{
    assert_true(shm_handle_force_synchronize(shm));
    assert_true(fill_entity(shm, 1, 99));
    assert_int_equal(get_cached_version(shm, 1), 99);
    assert_segment_consistent(&shm->segment);
}

static void test_entries_persist_in_private_file_after_last_detach(void **state)
{
    shm_handle *shm = get_handle(state);
    struct stat status;
    assert_true(fill_entity(shm, 1, 10));
    shm_handle_destroy(shm);
    assert_int_equal(get_cached_version(shm, 1), 10);
    assert_int_equal(stat(shm->segment.path, &status), 0);
    assert_int_equal(status.st_mode & 0777, 0600);
    assert_true((size_t)status.st_blocks * 512 >= shm->size_bytes);
}

static void test_segment_grows_immediately_and_shrinks_when_unused(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_handle larger;
    assert_true(fill_entity(shm, 1, 10));
    shm_handle_init(&larger, shm->directory, 8 * MB);
    assert_true(fill_entity(&larger, 1, 11));
    assert_int_equal(get_cached_version(shm, 1), 11);
    assert_int_equal(shm->segment.size, 8 * MB);

    shm_handle_destroy(&larger);
    shm_handle_destroy(shm);
    assert_cache_works(shm);
    assert_int_equal(shm->segment.size, 4 * MB);
}

/* Starts a pool worker, and returns once it has stored `object` and stopped. */
static pid_t start_worker(const shm_fixture *fixture, size_t size, uint64_t object)
{
    static shm_handle worker;
    shm_handle_init(&worker, fixture->directory, size);
    pid_t child = child_start();
    if (child == 0) {
        assert_true(fill_entity(&worker, object, 10));
        child_pause();
        _exit(0);
    }
    child_wait_for_pause(child);
    return child;
}

/* Asserts that a script configured for `size` finds `object`, in a segment of `expected_size`. */
static void assert_script_finds(const shm_fixture *fixture, size_t size, uint64_t object,
                                size_t expected_size)
{
    shm_handle script;
    shm_handle_init(&script, fixture->directory, size);
    assert_int_equal(get_cached_version(&script, object), 10);
    assert_int_equal(script.segment.size, expected_size);
    shm_handle_destroy(&script);
}

static void test_script_does_not_resize_segment_of_busy_or_idle_pool(void **state)
{
    shm_handle_destroy(get_handle(state));
    pid_t worker = start_worker(*state, 4 * MB, 1);
    assert_script_finds(*state, 8 * MB, 1, 4 * MB);
    child_finish(worker);
    assert_script_finds(*state, 8 * MB, 1, 4 * MB);
    assert_script_finds(*state, 2 * MB, 1, 4 * MB);
}

static void test_restarted_pool_resizes_segment_while_script_is_attached(void **state)
{
    const size_t sizes[] = {2 * MB, 8 * MB, 3 * MB};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        child_finish(start_worker(*state, sizes[i], 1));
        assert_int_equal(get_cached_version(get_handle(state), 1), 10);
        assert_int_equal(get_handle(state)->segment.size, sizes[i]);
    }
}

static void test_two_running_pools_share_the_larger_size(void **state)
{
    pid_t larger = start_worker(*state, 8 * MB, 1);
    child_finish(start_worker(*state, 2 * MB, 2));
    child_finish(larger);
    assert_script_finds(*state, MB, 1, 8 * MB);
    assert_script_finds(*state, MB, 2, 8 * MB);
}

static shm_error_code reported_code;

static void record_error(const shm_error *error)
{
    reported_code = error->code;
}

static void test_size_that_does_not_fit_is_reported_and_preserves_entries(void **state)
{
    shm_handle larger;
    assert_true(fill_entity(get_handle(state), 1, 10));
    pid_t child = child_start();
    if (child == 0) {
        setrlimit(RLIMIT_FSIZE, &(struct rlimit){6 * MB, 6 * MB});
        shm_handle_init(&larger, get_handle(state)->directory, 8 * MB);
        larger.on_error = record_error;
        assert_int_equal(get_cached_version(&larger, 1), 10);
        assert_int_equal(reported_code, SHM_NO_SPACE);
        _exit(0);
    }
    child_finish(child);
    assert_int_equal(get_cached_version(get_handle(state), 1), 10);
}

static void test_segment_of_another_layout_is_removed_once_unused(void **state)
{
    shm_handle *shm = get_handle(state);
    const char *path = get_segment_path(*state, SHM_LAYOUT + 1);
    shm_liveness_lock user_lock = {0};
    int fd = open(path, O_RDWR | O_CREAT, 0600);
    assert_true(shm_liveness_acquire_token(&user_lock, fd, path) != 0);
    for (int in_use = 1; in_use >= 0; in_use--) {
        shm_segment_retire(&shm->segment);
        assert_cache_works(shm);
        assert_int_equal(access(path, F_OK) == 0, in_use);
        shm_liveness_release_token(&user_lock);
    }
    close(fd);
}

static void test_unsafe_file_or_link_is_rejected_and_not_modified(void **state)
{
    (void)state;
    for (int kind = 0; kind < 4; kind++) {
        shm_fixture *fixture = fixture_create(MB);
        char target[PATH_MAX];
        struct stat status;
        snprintf(target, sizeof target, "%s/target", fixture->directory);
        assert_int_equal(close(creat(target, 0600)), 0);
        const char *path = get_segment_path(fixture, SHM_LAYOUT);
        assert_int_equal(kind == 0   ? symlink(target, path)
                         : kind == 1 ? link(target, path)
                         : kind == 2 ? mkfifo(path, 0600)
                                     : close(creat(path, 0600)) || chmod(path, 0666),
                         0);
        assert_false(shm_handle_synchronize(&fixture->shm));
        assert_int_equal(fixture->shm.error.code, SHM_UNSAFE_SEGMENT);
        assert_int_equal(stat(path, &status), 0);
        assert_int_equal(status.st_size, 0);
        fixture_close(fixture);
    }
}

static void test_missing_directory_and_insufficient_space_set_error_codes(void **state)
{
    shm_handle shm;
    shm_handle_init(&shm, fixture_get_path(*state, "missing"), MB);
    assert_false(shm_handle_synchronize(&shm));
    assert_int_equal(shm.error.code, SHM_BAD_PATH);
    commit_change(&shm, make_change(1, NULL));
    shm_handle_destroy(&shm);

    shm_segment_retire(&get_handle(state)->segment);
    pid_t child = child_start();
    if (child == 0) {
        setrlimit(RLIMIT_FSIZE, &(struct rlimit){2 * MB, 2 * MB});
        assert_false(shm_handle_synchronize(get_handle(state)));
        assert_int_equal(get_handle(state)->error.code, SHM_NO_SPACE);
        _exit(0);
    }
    child_finish(child);
    assert_cache_works(get_handle(state));
}

static void test_deleted_segment_receives_invalidations_until_replaced(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_handle new_handle;
    assert_true(fill_entity(shm, 1, 10));
    assert_int_equal(unlink(shm->segment.path), 0);
    shm_handle_init(&new_handle, shm->directory, shm->size_bytes);
    assert_true(fill_entity(&new_handle, 2, 20));
    commit_change(&new_handle, make_change(1, NULL));
    assert_int_equal(get_cached_version(shm, 1), MISS);
    assert_true(shm_handle_force_synchronize(shm));
    assert_int_equal(get_cached_version(shm, 2), 20);
    shm_handle_destroy(&new_handle);
}

static void test_truncation_at_any_offset_is_recovered(void **state)
{
    (void)state;
    shm_fixture *fixture = fixture_open(4 * MB);
    shm_handle *shm = &fixture->shm;
    for (off_t length = 0; length < (off_t)MB; length += 50000) {
        uint64_t generation = shm->generation;
        assert_true(fill_entity(shm, 1, 10));
        assert_int_equal(truncate(shm->segment.path, length), 0);
        blob_store(&shm->segment, 1, 1, MB, false);
        assert_int_equal(get_cached_version(shm, 1), MISS);
        assert_cache_works(shm);
        assert_int_equal(shm->generation, generation + 1);
    }
    fixture_close(fixture);
}

#define OBJECTS 200

/*
 * Caches half the objects, and leaves the other half with a stale entry that damage might make valid again.
 */
static void populate_cache(shm_handle *shm, uint64_t *versions, uint64_t *seed)
{
    for (uint64_t object = 1; object <= OBJECTS; object++) {
        if (shm_handle_synchronize(shm)) {
            store_version(shm, object, shm_handle_take_snapshot(shm), object % 4 ? "stock" : "sale",
                          versions[object]);
            blob_store(&shm->segment, object, object, generate_random(seed) % (object % 16 ? 900 : 40000),
                       object % 2);
        }
    }
    commit_change(shm, make_change(SHM_OBJECT_ANY, "sale"));
    for (uint64_t object = 2; object <= OBJECTS; object += 2) {
        if (object % 4 != 0) {
            shm_publish_invalidation(shm, make_change(object, NULL));
        }
        versions[object]++;
    }
}

static size_t count_correct_hits(shm_handle *shm, const uint64_t *versions)
{
    size_t hit_count = 0;
    for (uint64_t object = 1; object <= OBJECTS; object++) {
        uint64_t version = get_cached_version(shm, object);
        assert_true(version == MISS || version == versions[object]);
        hit_count += version != MISS;
    }
    return hit_count;
}

static void test_corruption_at_any_offset_causes_no_incorrect_hit(void **state)
{
    (void)state;
    shm_fixture *fixture = fixture_open(2 * MB);
    shm_handle *shm = &fixture->shm;
    uint64_t versions[OBJECTS + 1];
    uint64_t seed = 1;
    size_t hit_count = 0;
    for (size_t i = 0; i <= OBJECTS; i++) {
        versions[i] = 1;
    }
    for (size_t round = 0; round < 400; round++) {
        populate_cache(shm, versions, &seed);
        char *base = (char *)shm->segment.header;
        /* Most of a segment is journal and heap, so some rounds target the small structures specifically. */
        size_t starts[] = {0, 0, sizeof(shm_segment_header),
                           (size_t)((char *)shm->segment.slab.pages - base)};
        size_t spans[] = {2 * MB, offsetof(shm_segment_header, journal) + 64, 65536, 8192};
        size_t kind = generate_random(&seed) % 4;
        size_t offset = (starts[kind] + generate_random(&seed) % spans[kind]) / 64 * 64;
        size_t length = (size_t)64 << generate_random(&seed) % 12;
        length = length < 2 * MB - offset ? length : 2 * MB - offset;
        round % 2 ? generate_random_bytes(seed, base + offset, length)
                  : (void)memset(base + offset, 0, length);

        hit_count += count_correct_hits(shm, versions);
        populate_cache(shm, versions, &seed);
        count_correct_hits(shm, versions);
        shm_segment_retire(&shm->segment);
        assert_true(shm_handle_force_synchronize(shm));
    }
    assert_true(hit_count > 400 * OBJECTS / 8);
    fixture_close(fixture);
}

static void test_journal_head_moved_back_by_damage_hides_no_write(void **state)
{
    shm_handle *shm = get_handle(state);
    commit_change(shm, make_change(2, NULL));
    assert_true(fill_entity(shm, 1, 10));
    memset(&shm->segment.header->journal, 0, 4096);
    commit_change(shm, make_change(1, NULL));
    assert_int_equal(get_cached_version(shm, 1), MISS);
    assert_cache_works(shm);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_entries_persist_in_private_file_after_last_detach),
        fixture_test(test_segment_grows_immediately_and_shrinks_when_unused),
        fixture_test(test_script_does_not_resize_segment_of_busy_or_idle_pool),
        fixture_test(test_restarted_pool_resizes_segment_while_script_is_attached),
        fixture_test(test_two_running_pools_share_the_larger_size),
        fixture_test(test_size_that_does_not_fit_is_reported_and_preserves_entries),
        fixture_test(test_segment_of_another_layout_is_removed_once_unused),
        cmocka_unit_test(test_unsafe_file_or_link_is_rejected_and_not_modified),
        fixture_test(test_missing_directory_and_insufficient_space_set_error_codes),
        fixture_test(test_deleted_segment_receives_invalidations_until_replaced),
        cmocka_unit_test(test_truncation_at_any_offset_is_recovered),
        cmocka_unit_test(test_corruption_at_any_offset_causes_no_incorrect_hit),
        fixture_test(test_journal_head_moved_back_by_damage_hides_no_write),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
