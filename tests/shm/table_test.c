#include "shm/segment/lock.h"
#include "tests/shm/integrity.h"
#include "tests/shm/support.h"

#include <unistd.h>

static shm_segment *get_segment(void **state)
{
    return &((shm_fixture *)*state)->shm.segment;
}

static void test_store_replaces_only_entry_with_same_key(void **state)
{
    shm_segment *segment = get_segment(state);
    assert_false(blob_is_cached(segment, 1, 1, 0));
    assert_true(blob_store(segment, 1, 1, 0, false));
    assert_true(blob_is_cached(segment, 1, 1, 0));
    assert_true(blob_store(segment, 2, 2, 300, false));
    assert_true(blob_store(segment, 1, 3, 70000, false));
    assert_true(blob_is_cached(segment, 1, 3, 70000));
    assert_true(blob_is_cached(segment, 2, 2, 300));
    assert_int_equal(segment->header->stats[SHM_STAT_ENTRIES], 2);

    shm_lookup lookup;
    shm_key other_namespace_key = blob_make_key(1);
    other_namespace_key.name_space++;
    assert_false(shm_table_find(segment, other_namespace_key, &lookup));
    assert_nothing_leaked(segment);
}

static void test_full_chain_discards_oldest_entries(void **state)
{
    shm_segment *segment = get_segment(state);
    uint64_t stride = segment->bucket_mask + 1;
    for (uint64_t i = 0; i < 40; i++) {
        assert_true(blob_store(segment, i * stride, i, 100, false));
    }
    for (uint64_t i = 0; i < 40; i++) {
        assert_int_equal(blob_is_cached(segment, i * stride, i, 100), i >= 40 - SHM_CHAIN_MAX);
    }
    assert_segment_consistent(segment);
}

static void test_block_reused_after_lookup_fails_verification(void **state)
{
    shm_segment *segment = get_segment(state);
    shm_lookup first;
    shm_lookup third;
    char bytes[500];
    assert_true(blob_store(segment, 1, 1, sizeof bytes, false));
    assert_true(shm_table_find(segment, blob_make_key(1), &first));
    assert_true(blob_store(segment, 1, 2, sizeof bytes, false));
    assert_true(blob_store(segment, 1, 3, sizeof bytes, false));
    assert_true(shm_table_find(segment, blob_make_key(1), &third));
    assert_int_equal(first.ref, third.ref);
    assert_false(shm_table_copy(segment, &first, bytes));
}

static void test_any_flipped_bit_of_entry_causes_miss(void **state)
{
    shm_segment *segment = get_segment(state);
    shm_lookup lookup;
    assert_true(blob_store(segment, 1, 1, 203, false));
    assert_true(shm_table_find(segment, blob_make_key(1), &lookup));
    unsigned char *bytes = (unsigned char *)&shm_entry_resolve_ref(segment, lookup.ref)->header;
    for (size_t bit = 0; bit < (sizeof lookup.header + 203) * 8; bit++) {
        bytes[bit / 8] ^= 1 << bit % 8;
        assert_false(blob_is_cached(segment, 1, 1, 203));
        bytes[bit / 8] ^= 1 << bit % 8;
    }
    assert_true(blob_is_cached(segment, 1, 1, 203));
}

static void test_payload_above_limit_is_rejected(void **state)
{
    shm_segment *segment = get_segment(state);
    size_t max_length = shm_table_get_max_payload(segment);
    for (uint64_t seed = 1; seed <= 3; seed++) {
        assert_true(blob_store(segment, seed, seed, max_length, false));
    }
    assert_false(blob_store(segment, 3, 9, max_length + 1, false));
    assert_true(blob_is_cached(segment, 3, 3, max_length));
}

static bool has_odd_object_id(void *context, const shm_entry_header *entry_header)
{
    (void)context;
    return entry_header->object % 2 == 1;
}

static void test_purge_frees_matching_entries(void **state)
{
    shm_segment *segment = get_segment(state);
    for (uint64_t object = 0; object < 1000; object++) {
        assert_true(blob_store(segment, object, object, 2000, false));
    }
    shm_table_purge(segment, has_odd_object_id, NULL);
    for (uint64_t object = 0; object < 1000; object++) {
        assert_int_equal(blob_is_cached(segment, object, object, 2000), object % 2 == 0);
    }
    assert_segment_consistent(segment);
}

static void test_stopped_lock_holder_blocks_only_stores(void **state)
{
    shm_segment *segment = get_segment(state);
    assert_true(blob_store(segment, 1, 1, 100, false));
    pid_t child = child_start();
    if (child == 0) {
        assert_true(shm_segment_try_lock(segment));
        child_pause();
        _exit(1);
    }
    child_wait_for_pause(child);
    assert_false(blob_store(segment, 2, 2, 100, false));
    assert_true(blob_is_cached(segment, 1, 1, 100));

    child_kill(child);
    assert_true(blob_store(segment, 2, 2, 100, false));
    assert_true(blob_is_cached(segment, 1, 1, 100));
    assert_int_equal(segment->header->stats[SHM_STAT_REPAIRS], 1);
    assert_segment_consistent(segment);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_store_replaces_only_entry_with_same_key),
        fixture_test(test_full_chain_discards_oldest_entries),
        fixture_test(test_block_reused_after_lookup_fails_verification),
        fixture_test(test_any_flipped_bit_of_entry_causes_miss),
        fixture_test(test_payload_above_limit_is_rejected),
        fixture_test(test_purge_frees_matching_entries),
        fixture_test(test_stopped_lock_holder_blocks_only_stores),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
