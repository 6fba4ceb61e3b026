#include "tests/shm/integrity.h"
#include "tests/shm/support.h"

#define CAPACITY (16 * MB)
#define HOT_COUNT 400
#define HOT_SIZE 1200

typedef struct {
    size_t reads;
    size_t hits;
    size_t used_bytes_sum; /* the heap's bytes in use, summed over the reads */
    uint64_t stride;       /* between the ids of hot objects */
} hot_set;

static void read_hot_set(shm_segment *segment, hot_set *hot)
{
    for (uint64_t i = 0; i < HOT_COUNT; i++) {
        bool is_hit = blob_is_cached(segment, i * hot->stride, i * hot->stride, HOT_SIZE);
        assert_true(is_hit || blob_store(segment, i * hot->stride, i * hot->stride, HOT_SIZE, false));
        hot->hits += is_hit;
        hot->reads++;
        hot->used_bytes_sum += segment->header->slab.used_bytes;
    }
}

/* Returns a size from 50 B to 500 KB, with each order of magnitude equally likely. */
static size_t pick_entry_size(uint64_t *seed)
{
    static const size_t lows[] = {50, 500, 5000, 50000};
    size_t low = lows[generate_random(seed) % 4];
    return low + generate_random(seed) % (9 * low + 1);
}

/*
 * Stores ten times the capacity in entries that are never read, and reads the hot set eight times per
 * capacity stored.
 */
static void assert_hot_set_survives(shm_fixture *fixture, uint64_t stride, size_t cold_size, size_t percent)
{
    shm_segment *segment = &fixture->shm.segment;
    hot_set hot = {.stride = stride};
    uint64_t seed = 1;
    uint64_t object = 1000000;
    for (size_t stored_bytes = 0, next_read = 0; stored_bytes < 10 * segment->size; object++) {
        if (stored_bytes >= next_read) {
            read_hot_set(segment, &hot);
            next_read += segment->size / 8;
        }
        size_t size = cold_size != 0 ? cold_size : pick_entry_size(&seed);
        assert_true(blob_store(segment, object, object, size, false));
        stored_bytes += size + sizeof(shm_entry);
    }
    print_message("# %zu of %zu hot reads hit, with %zu%% of the segment in use\n", hot.hits, hot.reads,
                  hot.used_bytes_sum / hot.reads * 100 / segment->size);
    assert_in_range(hot.hits, hot.reads * percent / 100, hot.reads);
    assert_in_range(hot.used_bytes_sum / hot.reads, segment->size * 2 / 5, segment->size);
    assert_segment_consistent(segment);
    assert_nothing_leaked(segment);
    fixture_close(fixture);
}

static shm_fixture *open_with_hot_set(size_t size, uint64_t stride)
{
    shm_fixture *fixture = fixture_open(size);
    for (uint64_t object = 0; object < HOT_COUNT * stride; object++) {
        assert_true(blob_store(&fixture->shm.segment, object, object, HOT_SIZE, false));
    }
    return fixture;
}

static void test_hot_set_survives_scan_of_ten_times_the_capacity(void **state)
{
    (void)state;
    assert_hot_set_survives(open_with_hot_set(CAPACITY, 1), 1, 0, 99);
}

static void test_hot_set_scattered_over_most_pages_survives_scan(void **state)
{
    (void)state;
    assert_hot_set_survives(open_with_hot_set(8 * MB, 13), 13, 0, 95);
}

static void test_scattered_hot_set_survives_scan_of_another_size_class(void **state)
{
    (void)state;
    assert_hot_set_survives(open_with_hot_set(8 * MB, 14), 14, 3000, 95);
}

static void test_hot_set_survives_scan_of_small_entries_in_its_buckets(void **state)
{
    (void)state;
    assert_hot_set_survives(open_with_hot_set(4 * MB, 1), 1, 50, 99);
}

static void test_store_into_fully_hot_segment_evicts_at_most_one_page(void **state)
{
    shm_segment *segment = &((shm_fixture *)*state)->shm.segment;
    uint64_t count = 0;
    for (; segment->header->stats[SHM_STAT_EVICTIONS] == 0; count++) {
        assert_true(blob_store(segment, count, count, HOT_SIZE, false));
        assert_true(blob_is_cached(segment, count, count, HOT_SIZE));
    }
    assert_in_range(segment->header->stats[SHM_STAT_EVICTIONS], 1, SHM_PAGE_SIZE / HOT_SIZE);
}

static void test_values_that_differ_in_one_middle_byte_are_distinguished(void **state)
{
    shm_segment *segment = &((shm_fixture *)*state)->shm.segment;
    char value[8192];
    char copy[sizeof value];
    uint64_t seed = 1;
    size_t hit_count = 0;
    generate_random_bytes(1, value, sizeof value);
    shm_item item = {.key = blob_make_key(0), .payload = value, .length = sizeof value};
    shm_lookup previous_lookup = {0};
    for (uint64_t round = 1; round <= 2000; round++) {
        value[sizeof value / 2] ^= 1;
        assert_true(shm_table_store(segment, &item));
        assert_true(blob_store(segment, round, round, pick_entry_size(&seed) / 4, false));
        if (previous_lookup.ref != 0 && shm_table_copy(segment, &previous_lookup, copy)) {
            copy[sizeof value / 2] ^= 1;
            assert_memory_equal(copy, value, sizeof value);
        }
        if (shm_table_find(segment, item.key, &previous_lookup)) {
            assert_true(shm_table_copy(segment, &previous_lookup, copy));
            assert_memory_equal(copy, value, sizeof value);
            hit_count++;
        } else {
            previous_lookup.ref = 0;
        }
    }
    assert_in_range(hit_count, 1500, 2000);
    assert_true(segment->header->stats[SHM_STAT_EVICTIONS] > 1000);
}

static void test_memory_usage_is_constant_over_repeated_rewrites(void **state)
{
    shm_handle *shm = &((shm_fixture *)*state)->shm;
    assert_true(fill_entity(shm, 1, 1));
    assert_true(fill_entity(shm, 2, 1));
    uint64_t used_bytes = shm->segment.header->slab.used_bytes;
    for (uint64_t views = 2; views <= 100000; views++) {
        commit_change(shm, make_change(1, "stock"));
        assert_int_equal(get_cached_version(shm, 1), MISS);
        assert_true(fill_entity(shm, 1, views));
        assert_int_equal(shm->segment.header->slab.used_bytes, used_bytes);
    }
    assert_int_equal(get_cached_version(shm, 1), 100000);
    assert_int_equal(get_cached_version(shm, 2), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_hot_set_survives_scan_of_ten_times_the_capacity),
        cmocka_unit_test(test_hot_set_scattered_over_most_pages_survives_scan),
        cmocka_unit_test(test_scattered_hot_set_survives_scan_of_another_size_class),
        cmocka_unit_test(test_hot_set_survives_scan_of_small_entries_in_its_buckets),
        fixture_test(test_store_into_fully_hot_segment_evicts_at_most_one_page),
        fixture_test(test_values_that_differ_in_one_middle_byte_are_distinguished),
        fixture_test(test_memory_usage_is_constant_over_repeated_rewrites),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
