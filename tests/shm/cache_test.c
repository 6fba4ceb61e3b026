#include "tests/shm/support.h"

#define HOUR_MS 3600000

static shm_handle *get_handle(void **state)
{
    return &((shm_fixture *)*state)->shm;
}

static void test_write_invalidates_only_its_object(void **state)
{
    shm_handle *shm = get_handle(state);
    assert_true(fill_entity(shm, 1, 10) && fill_entity(shm, 2, 20));
    commit_change(shm, (shm_change){TABLE + 500, 0, SHM_OBJECT_ALL});
    assert_int_equal(get_cached_version(shm, 1), 10);
    commit_change(shm, make_change(1, "other"));
    assert_int_equal(get_cached_version(shm, 1), MISS);
    assert_int_equal(get_cached_version(shm, 2), 20);
    assert_true(fill_entity(shm, 1, 11));
    assert_int_equal(get_cached_version(shm, 1), 11);
}

static void test_fill_with_snapshot_before_write_end_is_not_served(void **state)
{
    shm_handle *shm = get_handle(state);
    const shm_change changes[] = {make_change(1, NULL),
                                  make_change(SHM_OBJECT_ANY, "stock"),
                                  make_change(SHM_OBJECT_ALL, "new"),
                                  make_change(SHM_OBJECT_ANY, NULL),
                                  {0}};
    for (size_t i = 0; i < sizeof changes / sizeof *changes; i++) {
        shm_write write = {0};
        begin_write(shm, &write, changes[i], 1);
        assert_false(fill_entity(shm, 1, 10));
        shm_snapshot snapshot = shm_handle_take_snapshot(shm);
        shm_write_end(shm, &write);
        store_version(shm, 1, snapshot, "stock", 10);
        assert_int_equal(get_cached_version(shm, 1), MISS);
        assert_true(fill_entity(shm, 1, 11));
        assert_int_equal(get_cached_version(shm, 1), 11);
        shm_write_destroy(&write);
    }
}

static void test_reader_synchronized_just_after_commit_does_not_see_late_fill(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_handle writer;
    shm_write write = {0};
    shm_lookup lookup;
    shm_handle_init(&writer, shm->directory, shm->size_bytes);
    begin_write(&writer, &write, make_change(1, NULL), 1);
    assert_true(shm_handle_synchronize(shm));
    shm_snapshot snapshot = shm_handle_take_snapshot(shm);

    /* The commit happens here. The filler and the reader have both synchronized when the writer continues. */
    shm_write_end(&writer, &write);
    assert_false(shm_cache_store(shm, &scope, 1, snapshot, "old", 3));
    assert_false(shm_cache_find(shm, &scope, 1, &lookup));
    shm_write_destroy(&write);
    shm_handle_destroy(&writer);
}

static void test_change_by_key_does_not_invalidate_entities_without_the_key(void **state)
{
    shm_handle *shm = get_handle(state);
    const char *keys[] = {"sale", "SALE  ", "s\xc3\xa4le", "price"};
    for (uint64_t i = 0; i < 4; i++) {
        assert_true(store_version(shm, i + 1, shm_handle_take_snapshot(shm), keys[i], 10));
    }
    commit_change(shm, make_change(SHM_OBJECT_ANY, "Sale"));
    for (uint64_t i = 0; i < 4; i++) {
        assert_int_equal(get_cached_version(shm, i + 1), i == 3 ? 10 : MISS);
    }
    commit_change(shm, make_change(SHM_OBJECT_ALL, "Sale"));
    assert_int_equal(get_cached_version(shm, 4), MISS);
}

static void test_change_to_owner_row_invalidates_entity(void **state)
{
    shm_handle *shm = get_handle(state);
    const shm_cache_scope owned_scope = {.name_space = 1, .table = TABLE, .owner_table = 5000};
    shm_lookup lookup;
    shm_write write = {0};
    assert_true(fill_entity(shm, 1, 10));
    assert_true(shm_cache_find(shm, &owned_scope, 1, &lookup));
    begin_write(shm, &write, (shm_change){owned_scope.owner_table, 0, 1}, 1);
    assert_true(shm_handle_synchronize(shm));
    assert_false(shm_cache_find(shm, &owned_scope, 1, &lookup));
    assert_false(shm_cache_store(shm, &owned_scope, 1, shm_handle_take_snapshot(shm), "x", 1));
    shm_write_destroy(&write);
}

static void test_age_is_measured_from_snapshot(void **state)
{
    shm_handle *shm = get_handle(state);
    shm_cache_scope limited_scope = scope;
    shm_lookup lookup;
    shm_snapshot snapshot = shm_handle_take_snapshot(shm);
    snapshot.taken_at_ms -= 600000;
    assert_true(store_version(shm, 1, snapshot, "stock", 10));
    limited_scope.max_age_ms = 1200000;
    assert_true(shm_cache_find(shm, &limited_scope, 1, &lookup));
    limited_scope.max_age_ms = 600000;
    assert_false(shm_cache_find(shm, &limited_scope, 1, &lookup));
}

static void test_oversized_id_is_treated_as_all_objects(void **state)
{
    shm_handle *shm = get_handle(state);
    const uint64_t huge_id = (UINT64_C(1) << 50) + 5;
    shm_write write = {0};
    assert_true(fill_entity(shm, huge_id, 10));
    begin_write(shm, &write, make_change(huge_id, NULL), 1);
    assert_int_equal(get_cached_version(shm, huge_id), MISS);
    assert_false(fill_entity(shm, huge_id, 10));
    shm_write_end(shm, &write);
    assert_true(fill_entity(shm, huge_id, 11));
    shm_publish_invalidation(shm, make_change(huge_id, NULL));
    assert_int_equal(get_cached_version(shm, huge_id), MISS);
    shm_write_destroy(&write);
}

static void test_lease_is_granted_to_one_caller_per_period(void **state)
{
    shm_handle *shm = get_handle(state);
    assert_true(shm_try_acquire_lease(shm, UINT64_MAX, HOUR_MS));
    assert_false(shm_try_acquire_lease(shm, UINT64_MAX, HOUR_MS));
    shm_release_lease(shm, UINT64_MAX);
    assert_true(shm_try_acquire_lease(shm, UINT64_MAX, 0));
    assert_true(shm_try_acquire_lease(shm, UINT64_MAX, 0));
}

/* Returns lease ids that differ only in their tags, so that all map to one set. */
static uint64_t make_colliding_lease_id(uint64_t number)
{
    return (number + 1) << 40;
}

static void test_lease_is_evicted_only_from_full_set(void **state)
{
    shm_handle *shm = get_handle(state);
    for (uint32_t i = 0; i < SHM_JOB_LEASE_WAYS; i++) {
        assert_true(shm_try_acquire_lease(shm, make_colliding_lease_id(i), (i + 1) * HOUR_MS));
    }
    for (uint32_t i = 0; i < SHM_JOB_LEASE_WAYS; i++) {
        assert_false(shm_try_acquire_lease(shm, make_colliding_lease_id(i), HOUR_MS));
    }
    /* One more lease evicts the one that expires first. */
    assert_true(shm_try_acquire_lease(shm, make_colliding_lease_id(SHM_JOB_LEASE_WAYS), HOUR_MS));
    for (uint32_t i = 1; i <= SHM_JOB_LEASE_WAYS; i++) {
        assert_false(shm_try_acquire_lease(shm, make_colliding_lease_id(i), HOUR_MS));
    }
    shm_release_lease(shm, make_colliding_lease_id(3));
    assert_true(shm_try_acquire_lease(shm, make_colliding_lease_id(0), HOUR_MS));
    assert_false(shm_try_acquire_lease(shm, make_colliding_lease_id(SHM_JOB_LEASE_WAYS), HOUR_MS));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_write_invalidates_only_its_object),
        fixture_test(test_fill_with_snapshot_before_write_end_is_not_served),
        fixture_test(test_reader_synchronized_just_after_commit_does_not_see_late_fill),
        fixture_test(test_change_by_key_does_not_invalidate_entities_without_the_key),
        fixture_test(test_change_to_owner_row_invalidates_entity),
        fixture_test(test_age_is_measured_from_snapshot),
        fixture_test(test_oversized_id_is_treated_as_all_objects),
        fixture_test(test_lease_is_granted_to_one_caller_per_period),
        fixture_test(test_lease_is_evicted_only_from_full_set),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
