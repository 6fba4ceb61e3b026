#include "tests/shm/integrity.h"
#include "tests/shm/support.h"

#define BLOCKS 600

static shm_slab *get_slab(void **state)
{
    return &((shm_fixture *)*state)->shm.segment.slab;
}

static size_t pick_random_size(uint64_t *seed)
{
    return 1 + generate_random(seed) % ((size_t)16 << generate_random(seed) % 13);
}

static void test_every_size_is_allocated_with_bounded_overhead(void **state)
{
    shm_slab *slab = get_slab(state);
    for (size_t size = 1; size < 3 * SHM_PAGE_SIZE; size++) {
        shm_ref ref = shm_slab_allocate_locked(slab, SHM_POOL_GENERAL, size);
        assert_non_null(shm_slab_resolve_ref(slab, ref, size));
        assert_in_range(slab->header->used_bytes, size, size <= 2048 ? 64 + size * 5 / 4 : size * 2);
        shm_slab_free_locked(slab, ref);
        assert_int_equal(slab->header->used_bytes, 0);
    }
}

static void test_blocks_never_overlap_and_can_all_be_restored(void **state)
{
    shm_slab *slab = get_slab(state);
    shm_ref refs[BLOCKS] = {0};
    size_t sizes[BLOCKS] = {0};
    uint64_t seed = 1;
    for (int step = 1; step <= 20000; step++) {
        size_t i = generate_random(&seed) % BLOCKS;
        if (refs[i] != 0) {
            assert_true(blob_matches(shm_slab_resolve_ref(slab, refs[i], sizes[i]), i, sizes[i]));
            shm_slab_free_locked(slab, refs[i]);
        }
        sizes[i] = pick_random_size(&seed);
        refs[i] = shm_slab_allocate_locked(slab, SHM_POOL_GENERAL, sizes[i]);
        if (refs[i] != 0) {
            generate_random_bytes(i, shm_slab_resolve_ref(slab, refs[i], sizes[i]), sizes[i]);
        }
        if (step % 500 == 0) {
            uint64_t used_bytes = slab->header->used_bytes;
            assert_string_equal(integrity_check_slab(slab), "");
            shm_slab_reset_locked(slab);
            for (i = 0; i < BLOCKS; i++) {
                assert_true(refs[i] == 0 ||
                            shm_slab_restore_block_locked(slab, SHM_POOL_GENERAL, refs[i], sizes[i]));
                assert_false(shm_slab_restore_block_locked(slab, SHM_POOL_GENERAL, refs[i], sizes[i]));
            }
            assert_int_equal(slab->header->used_bytes, used_bytes);
        }
    }
    assert_false(slab->is_damaged);
}

static void test_freed_slot_pages_coalesce_into_one_run(void **state)
{
    shm_slab *slab = get_slab(state);
    size_t count = 0;
    while (shm_slab_allocate_locked(slab, SHM_POOL_GENERAL, 64) != 0) {
        count++;
    }
    assert_int_equal(count, slab->page_count * SHM_PAGE_SLOTS_MAX);
    for (uint32_t page = 0; page < slab->page_count; page++) {
        shm_ref blocks[SHM_PAGE_SLOTS_MAX];
        for (size_t i = shm_slab_list_blocks_locked(slab, page, blocks); i > 0; i--) {
            shm_slab_free_locked(slab, blocks[i - 1]);
        }
    }
    assert_int_equal(
        shm_slab_allocate_locked(slab, SHM_POOL_GENERAL, (size_t)slab->page_count * SHM_PAGE_SIZE), 1);
}

static void test_invalid_free_is_detected_and_changes_nothing(void **state)
{
    shm_slab *slab = get_slab(state);
    shm_ref allocated = shm_slab_allocate_locked(slab, SHM_POOL_GENERAL, 100);
    shm_ref freed = shm_slab_allocate_locked(slab, SHM_POOL_GENERAL, 100);
    shm_ref run = shm_slab_allocate_locked(slab, SHM_POOL_GENERAL, 40000);
    shm_slab_free_locked(slab, freed);
    const shm_ref invalid_refs[] = {freed, allocated + 1, run + 1, run + SHM_PAGE_SIZE / SHM_ALIGNMENT,
                                    0,     UINT32_MAX};
    for (size_t i = 0; i < sizeof invalid_refs / sizeof *invalid_refs; i++) {
        slab->is_damaged = false;
        shm_slab_free_locked(slab, invalid_refs[i]);
        assert_true(slab->is_damaged);
        assert_string_equal(integrity_check_slab(slab), "");
    }
}

static void test_integrity_check_detects_leak_and_wrong_byte_count(void **state)
{
    shm_segment *segment = &((shm_fixture *)*state)->shm.segment;
    shm_slab_allocate_locked(&segment->slab, SHM_POOL_GENERAL, 100);
    assert_string_equal(integrity_check_segment(segment), "a block is leaked");
    segment->slab.header->used_bytes++;
    assert_string_equal(integrity_check_segment(segment), "the count of used bytes is wrong");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_every_size_is_allocated_with_bounded_overhead),
        fixture_test(test_blocks_never_overlap_and_can_all_be_restored),
        fixture_test(test_freed_slot_pages_coalesce_into_one_run),
        fixture_test(test_invalid_free_is_detected_and_changes_nothing),
        fixture_test(test_integrity_check_detects_leak_and_wrong_byte_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
