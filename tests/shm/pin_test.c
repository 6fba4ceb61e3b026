#include "shm/segment/lock.h"
#include "shm/segment/pin.h"
#include "tests/shm/integrity.h"
#include "tests/shm/support.h"

#include <unistd.h>

#define SIZE 100000

static shm_segment *get_segment(void **state)
{
    return &((shm_fixture *)*state)->shm.segment;
}

static bool pin_object(shm_segment *segment, uint64_t object, shm_pin *pin)
{
    shm_lookup lookup;
    assert_true(shm_table_find(segment, blob_make_key(object), &lookup));
    return shm_pin_acquire(segment, &lookup, pin);
}

static shm_pin store_and_pin(shm_segment *segment, uint64_t object, size_t length)
{
    shm_pin pin;
    assert_true(blob_store(segment, object, object, length, true));
    assert_true(pin_object(segment, object, &pin));
    return pin;
}

static void force_eviction(shm_segment *segment)
{
    for (uint64_t object = 1000; object < 1200; object++) {
        assert_true(blob_store(segment, object, object, object % 2 ? 3000 : 150000, false));
    }
}

static void test_replaced_entry_is_readable_until_pin_is_released(void **state)
{
    shm_segment *segment = get_segment(state);
    shm_pin pin = store_and_pin(segment, 1, SIZE);
    uint64_t entry_bytes = segment->header->slab.used_bytes;
    for (uint64_t seed = 2; seed < 6; seed++) {
        assert_true(blob_store(segment, 1, seed, SIZE, true));
        assert_true(blob_is_cached(segment, 1, seed, SIZE));
        assert_true(blob_matches(pin.payload, 1, SIZE));
        assert_int_equal(segment->header->slab.used_bytes, 2 * entry_bytes);
        assert_segment_consistent(segment);
    }
    shm_pin_release(&pin);
    assert_true(blob_store(segment, 1, 9, SIZE, true));
    assert_int_equal(segment->header->slab.used_bytes, entry_bytes);
}

static void test_eviction_and_repair_preserve_pinned_entry(void **state)
{
    shm_segment *segment = get_segment(state);
    shm_pin large = store_and_pin(segment, 1, SIZE);
    shm_pin small = store_and_pin(segment, 2, 3000);
    force_eviction(segment);
    assert_true(shm_segment_try_lock(segment));
    shm_segment_repair_locked(segment);
    shm_segment_unlock(segment);
    force_eviction(segment);
    assert_true(blob_matches(large.payload, 1, SIZE));
    assert_true(blob_matches(small.payload, 2, 3000));
    assert_segment_consistent(segment);
    shm_pin_release(&large);
    shm_pin_release(&small);
    assert_nothing_leaked(segment);
}

static void test_entries_beyond_deferred_free_capacity_are_reclaimed(void **state)
{
    shm_segment *segment = get_segment(state);
    shm_pin pins[2 * SHM_DEFERRED_FREE_MAX];
    for (size_t i = 0; i < 2 * SHM_DEFERRED_FREE_MAX; i++) {
        pins[i] = store_and_pin(segment, i, 3000);
        assert_true(blob_store(segment, i, 999, 3000, true));
    }
    force_eviction(segment);
    for (size_t i = 0; i < 2 * SHM_DEFERRED_FREE_MAX; i++) {
        assert_true(blob_matches(pins[i].payload, i, 3000));
        shm_pin_release(&pins[i]);
    }
    force_eviction(segment);
    assert_segment_consistent(segment);
}

static void test_only_intact_linked_pinnable_entry_can_be_pinned(void **state)
{
    shm_segment *segment = get_segment(state);
    shm_lookup lookup;
    shm_pin pin;
    assert_true(blob_store(segment, 1, 1, SIZE, false));
    assert_false(pin_object(segment, 1, &pin));

    assert_true(blob_store(segment, 1, 1, SIZE, true));
    assert_true(shm_table_find(segment, blob_make_key(1), &lookup));
    shm_entry_resolve_ref(segment, lookup.ref)->payload[SIZE / 2] ^= 1;
    assert_false(shm_pin_acquire(segment, &lookup, &pin));
    shm_entry_resolve_ref(segment, lookup.ref)->payload[SIZE / 2] ^= 1;

    assert_true(blob_store(segment, 1, 2, SIZE, true));
    assert_false(shm_pin_acquire(segment, &lookup, &pin));
    assert_nothing_leaked(segment);
}

static void test_pins_of_dead_process_and_their_blocks_are_reclaimed(void **state)
{
    shm_segment *segment = get_segment(state);
    shm_pin pin;
    assert_true(blob_store(segment, 1, 1, SIZE, true));
    pid_t child = child_start();
    if (child == 0) {
        for (size_t i = 0; i < SHM_PIN_SLOTS; i++) {
            assert_true(pin_object(segment, 1, &pin));
        }
        child_pause();
        _exit(1);
    }
    child_wait_for_pause(child);
    assert_true(blob_store(segment, 1, 2, SIZE, true));
    assert_false(pin_object(segment, 1, &pin));
    assert_true(segment->header->slab.used_bytes > 2 * SIZE);

    child_kill(child);
    assert_true(pin_object(segment, 1, &pin));
    shm_pin_release(&pin);
    assert_nothing_leaked(segment);
}

static void test_forked_child_cannot_release_parent_pin(void **state)
{
    shm_segment *segment = get_segment(state);
    shm_pin pin = store_and_pin(segment, 1, SIZE);
    pid_t child = child_start();
    if (child == 0) {
        shm_pin_release(&pin);
        force_eviction(segment);
        _exit(0);
    }
    child_finish(child);
    assert_true(blob_matches(pin.payload, 1, SIZE));
}

static void test_pinnable_entries_are_listed_once_each_without_lock(void **state)
{
    shm_segment *segment = get_segment(state);
    uint64_t stride = segment->bucket_mask + 1;
    shm_key keys[3];
    assert_int_equal(shm_table_list_pinnable(segment, NULL, 0), 0);

    shm_pin replaced = store_and_pin(segment, 1, SIZE);
    assert_true(blob_store(segment, 1, 2, SIZE, true));
    assert_true(blob_store(segment, 1 + stride, 3, 100, false));
    assert_true(blob_store(segment, stride - TABLE - 1001, 4, 100, true)); /* in the last bucket */
    assert_true(shm_segment_try_lock(segment));
    assert_int_equal(shm_table_list_pinnable(segment, keys, 3), 2);
    shm_segment_unlock(segment);
    shm_lookup lookup;
    assert_true(shm_table_find(segment, keys[0], &lookup));
    assert_int_equal(lookup.header.object, 1);
    assert_int_equal(keys[1].object, stride - TABLE - 1001);
    assert_int_equal(shm_table_list_pinnable(segment, &keys[2], 1), 2);
    assert_int_equal(keys[2].object, 1);
    shm_pin_release(&replaced);

    shm_segment_retire(segment);
    assert_int_equal(shm_table_list_pinnable(segment, keys, 3), SIZE_MAX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_replaced_entry_is_readable_until_pin_is_released),
        fixture_test(test_eviction_and_repair_preserve_pinned_entry),
        fixture_test(test_entries_beyond_deferred_free_capacity_are_reclaimed),
        fixture_test(test_only_intact_linked_pinnable_entry_can_be_pinned),
        fixture_test(test_pins_of_dead_process_and_their_blocks_are_reclaimed),
        fixture_test(test_forked_child_cannot_release_parent_pin),
        fixture_test(test_pinnable_entries_are_listed_once_each_without_lock),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
