#include "shm/cache/fill_lease.h"
#include "tests/shm/support.h"

#include <unistd.h>

#define LEASE_ID UINT64_C(0x1234567800000001)
#define COLLIDING_LEASE_ID UINT64_C(0x2234567800000001)

static shm_segment *get_segment(void **state)
{
    shm_handle *shm = &((shm_fixture *)*state)->shm;
    assert_true(shm_handle_synchronize(shm));
    return &shm->segment;
}

/* Starts a child that acquires LEASE_ID for `timeout_ms` and pauses. When continued, it releases the lease.
 */
static pid_t start_holder(shm_segment *segment, uint32_t timeout_ms)
{
    pid_t child = child_start();
    if (child == 0) {
        shm_fill_lease lease;
        assert_int_equal(shm_fill_lease_acquire(segment, LEASE_ID, &lease), SHM_FILL_LEASE_ACQUIRED);
        shm_fill_lease_shorten(segment, &lease, timeout_ms);
        child_pause();
        shm_fill_lease_release(segment, &lease);
        _exit(0);
    }
    child_wait_for_pause(child);
    return child;
}

static void test_wait_lasts_until_release(void **state)
{
    shm_segment *segment = get_segment(state);
    shm_fill_lease lease;
    pid_t holder = start_holder(segment, SHM_FILL_LEASE_TIMEOUT_MS);
    assert_int_equal(shm_fill_lease_acquire(segment, COLLIDING_LEASE_ID, &lease), SHM_FILL_LEASE_UNAVAILABLE);
    assert_int_equal(shm_fill_lease_acquire(segment, LEASE_ID, &lease), SHM_FILL_LEASE_HELD);
    assert_true(shm_fill_lease_wait(segment, &lease));
    child_finish(holder);
    assert_false(shm_fill_lease_wait(segment, &lease));
    assert_int_equal(shm_fill_lease_acquire(segment, COLLIDING_LEASE_ID, &lease), SHM_FILL_LEASE_ACQUIRED);
}

static void test_lease_of_dead_holder_ends_wait_and_is_taken_over(void **state)
{
    shm_segment *segment = get_segment(state);
    shm_fill_lease lease;
    pid_t holder = start_holder(segment, SHM_FILL_LEASE_TIMEOUT_MS);
    assert_int_equal(shm_fill_lease_acquire(segment, LEASE_ID, &lease), SHM_FILL_LEASE_HELD);
    child_kill(holder);
    assert_false(shm_fill_lease_wait(segment, &lease));
    assert_int_equal(shm_fill_lease_acquire(segment, LEASE_ID, &lease), SHM_FILL_LEASE_ACQUIRED);
}

static void test_previous_holder_of_expired_lease_does_not_release_it(void **state)
{
    shm_segment *segment = get_segment(state);
    shm_fill_lease lease;
    pid_t holder = start_holder(segment, 0);
    assert_int_equal(shm_fill_lease_acquire(segment, LEASE_ID, &lease), SHM_FILL_LEASE_ACQUIRED);
    child_finish(holder);
    assert_true(shm_fill_lease_wait(segment, &lease));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_wait_lasts_until_release),
        fixture_test(test_lease_of_dead_holder_ends_wait_and_is_taken_over),
        fixture_test(test_previous_holder_of_expired_lease_does_not_release_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
