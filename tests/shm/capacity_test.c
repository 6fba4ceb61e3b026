/*
 * Tests tenants of one small file system. Each has a directory, and fstatvfs() below reports all directories
 * as one file system.
 */
#include "tests/shm/support.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define TENANTS 12
#define BLOCK_BYTES 4096
#define AUTO_SIZE_MAX (128 * MB)

static shm_fixture *tenants[TENANTS];
static size_t tenant_count;
static size_t capacity;

static size_t get_used_bytes(void)
{
    size_t bytes = 0;
    for (size_t i = 0; i < tenant_count; i++) {
        DIR *directory_stream = opendir(tenants[i]->directory);
        assert_non_null(directory_stream);
        for (const struct dirent *entry = readdir(directory_stream); entry != NULL;
             entry = readdir(directory_stream)) {
            struct stat status;
            if (fstatat(dirfd(directory_stream), entry->d_name, &status, 0) == 0 && S_ISREG(status.st_mode)) {
                bytes += ((size_t)status.st_size + BLOCK_BYTES - 1) / BLOCK_BYTES * BLOCK_BYTES;
            }
        }
        closedir(directory_stream);
    }
    return bytes;
}

/* Replaces the C library's function, since mounting a tmpfs requires privileges. */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int fstatvfs(int fd, struct statvfs *file_system)
{
    (void)fd;
    size_t used_bytes = get_used_bytes();
    assert_true(used_bytes <= capacity);
    *file_system = (struct statvfs){.f_frsize = BLOCK_BYTES,
                                    .f_blocks = capacity / BLOCK_BYTES,
                                    .f_bavail = (capacity - used_bytes) / BLOCK_BYTES};
    return 0;
}

static int remove_tenants(void **state)
{
    (void)state;
    while (tenant_count > 0) {
        fixture_close(tenants[--tenant_count]);
    }
    return 0;
}

static void init_handle(shm_handle *shm, const char *directory, size_t size, bool is_pooled)
{
    shm_handle_init(shm, directory, size != 0 ? size : AUTO_SIZE_MAX);
    shm->is_size_auto = size == 0;
    shm->init_pid = is_pooled ? 0 : getpid();
}

/* A `size` of 0 selects automatic sizing. */
static shm_handle *add_tenant(size_t size, bool is_pooled)
{
    shm_fixture *fixture = fixture_create(MB);
    tenants[tenant_count++] = fixture;
    init_handle(&fixture->shm, fixture->directory, size, is_pooled);
    return &fixture->shm;
}

static size_t attach_and_get_size(shm_handle *shm)
{
    return shm_handle_force_synchronize(shm) ? shm->segment.size : 0;
}

static void assert_can_publish(shm_handle *shm)
{
    assert_true(shm_handle_prepare_to_publish(shm));
}

static void test_auto_size_is_maximum_when_it_fits(void **state)
{
    (void)state;
    capacity = 256 * MB;
    assert_int_equal(attach_and_get_size(add_tenant(0, false)), AUTO_SIZE_MAX);
}

static void test_pool_uses_most_of_docker_default_64_mb(void **state)
{
    (void)state;
    capacity = 64 * MB;
    shm_handle *shm = add_tenant(0, true);
    assert_in_range(attach_and_get_size(shm), 36 * MB, 44 * MB);
    assert_true(fill_entity(shm, 1, 10));
    assert_int_equal(get_cached_version(shm, 1), 10);
}

static void test_earlier_script_of_another_user_leaves_space_for_pool(void **state)
{
    (void)state;
    capacity = 64 * MB;
    assert_true(attach_and_get_size(add_tenant(0, false)) > 0);
    assert_true(attach_and_get_size(add_tenant(0, true)) >= 16 * MB);
}

static void test_channels_fit_after_segments_exhaust_usable_space(void **state)
{
    (void)state;
    capacity = 64 * MB;
    shm_handle *shm = add_tenant(0, true);
    while (attach_and_get_size(shm) > 0) {
        shm = add_tenant(0, true);
    }
    assert_int_equal(shm->error.code, SHM_NO_SPACE);
    assert_can_publish(shm);
    assert_can_publish(add_tenant(0, false));
    assert_can_publish(add_tenant(0, false));
}

static void test_explicit_size_is_not_reduced_and_cannot_use_channel_reserve(void **state)
{
    (void)state;
    capacity = 64 * MB;
    shm_handle *shm = add_tenant(60 * MB, true);
    assert_int_equal(attach_and_get_size(shm), 0);
    assert_int_equal(shm->error.code, SHM_NO_SPACE);
    shm->size_bytes = 49 * MB;
    assert_int_equal(attach_and_get_size(shm), 49 * MB);
    for (int writer = 0; writer < 3; writer++) {
        assert_can_publish(add_tenant(0, false));
    }
}

static void test_only_pool_with_much_more_space_replaces_segment(void **state)
{
    (void)state;
    static const struct {
        size_t capacity;
        bool is_pooled;
        bool is_retained;
    } steps[] = {
        {64 * MB, true, true}, {68 * MB, true, true}, {256 * MB, false, true}, {256 * MB, true, false}};
    static shm_handle later_handle;
    capacity = 64 * MB;
    shm_handle *first = add_tenant(0, false);
    size_t size = attach_and_get_size(first);
    assert_true(fill_entity(first, 1, 10));
    for (size_t i = 0; i < sizeof steps / sizeof *steps; i++) {
        capacity = steps[i].capacity;
        init_handle(&later_handle, first->directory, 0, steps[i].is_pooled);
        assert_int_equal(attach_and_get_size(&later_handle), steps[i].is_retained ? size : AUTO_SIZE_MAX);
        assert_int_equal(get_cached_version(&later_handle, 1), steps[i].is_retained ? 10 : MISS);
        shm_handle_destroy(&later_handle);
    }
}

#define capacity_test(test) cmocka_unit_test_teardown(test, remove_tenants)

int main(void)
{
    const struct CMUnitTest tests[] = {
        capacity_test(test_auto_size_is_maximum_when_it_fits),
        capacity_test(test_pool_uses_most_of_docker_default_64_mb),
        capacity_test(test_earlier_script_of_another_user_leaves_space_for_pool),
        capacity_test(test_channels_fit_after_segments_exhaust_usable_space),
        capacity_test(test_explicit_size_is_not_reduced_and_cannot_use_channel_reserve),
        capacity_test(test_only_pool_with_much_more_space_replaces_segment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
