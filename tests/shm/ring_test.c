#include "tests/shm/support.h"

#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

static shm_ring *create_ring(void)
{
    shm_ring *ring = mmap(NULL, sizeof *ring, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    assert_true(ring != MAP_FAILED);
    return ring;
}

static void assert_retains_last_lap(shm_ring *ring)
{
    uint64_t start = ring->head;
    uint64_t end = start + 2 * SHM_RING_SLOTS + 5;
    for (uint64_t position = start; position < end; position++) {
        assert_int_equal(
            shm_ring_append(ring, (shm_change){UINT32_MAX, (uint32_t)position, SHM_OBJECT_ALL - position}),
            position + 1);
    }
    for (uint64_t position = start; position < end; position++) {
        shm_change change;
        bool is_retained = position >= end - SHM_RING_SLOTS;
        assert_int_equal(shm_ring_read(ring, position, &change), is_retained);
        assert_true(!is_retained || (change.table == UINT32_MAX && change.key == (uint32_t)position &&
                                     change.object == SHM_OBJECT_ALL - position));
    }
    munmap(ring, sizeof *ring);
}

static void test_only_last_lap_is_readable(void **state)
{
    (void)state;
    assert_retains_last_lap(create_ring());
}

static void test_lap_number_may_wrap(void **state)
{
    (void)state;
    shm_ring *ring = create_ring();
    ring->head = (uint64_t)(UINT16_MAX - 1) * SHM_RING_SLOTS;
    for (size_t i = 0; i < SHM_RING_SLOTS; i++) {
        ring->slots[i].first = (uint64_t)(UINT16_MAX - 1) << SHM_OBJECT_BITS;
    }
    assert_retains_last_lap(ring);
}

static void test_next_writer_advances_head_past_record_of_dead_writer(void **state)
{
    (void)state;
    shm_ring *ring = create_ring();
    shm_change change;
    shm_ring_append(ring, make_change(1, NULL));
    ring->head = 0;
    assert_int_equal(shm_ring_append(ring, make_change(2, NULL)), 2);
    assert_true(shm_ring_read(ring, 0, &change));
    assert_int_equal(change.object, 1);

    ring->head += 5 * SHM_RING_SLOTS;
    assert_int_equal(shm_ring_append(ring, change), 0);
    munmap(ring, sizeof *ring);
}

static void test_concurrent_appends_are_complete_and_ordered_per_writer(void **state)
{
    (void)state;
    enum { WRITERS = 4, RECORDS_PER_WRITER = SHM_RING_SLOTS / WRITERS };
    shm_ring *ring = create_ring();
    pid_t children[WRITERS];
    for (uint32_t writer = 0; writer < WRITERS; writer++) {
        children[writer] = child_start();
        if (children[writer] == 0) {
            child_pause();
            for (uint32_t i = 0; i < RECORDS_PER_WRITER; i++) {
                assert_true(shm_ring_append(ring, (shm_change){writer, i, i}) != 0);
            }
            _exit(0);
        }
        child_wait_for_pause(children[writer]);
    }
    for (size_t writer = 0; writer < WRITERS; writer++) {
        kill(children[writer], SIGCONT);
    }
    for (size_t writer = 0; writer < WRITERS; writer++) {
        child_finish(children[writer]);
    }
    uint32_t next[WRITERS] = {0};
    assert_int_equal(ring->head, SHM_RING_SLOTS);
    for (uint64_t position = 0; position < SHM_RING_SLOTS; position++) {
        shm_change change;
        assert_true(shm_ring_read(ring, position, &change));
        assert_int_equal(change.key, next[change.table]++);
        assert_int_equal(change.object, change.key);
    }
    munmap(ring, sizeof *ring);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_only_last_lap_is_readable),
        cmocka_unit_test(test_lap_number_may_wrap),
        cmocka_unit_test(test_next_writer_advances_head_past_record_of_dead_writer),
        cmocka_unit_test(test_concurrent_appends_are_complete_and_ordered_per_writer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
