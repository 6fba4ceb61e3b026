/* The barrier between requests and a simulated follower. One test changes its user, so it needs root. */
#include "shm/channel/heartbeat.h"
#include "shm/os/system.h"

#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

#define ORIGIN 77
#define OTHER_USER 54321
#define NS_PER_MS UINT64_C(1000000)
/* Longer than any scheduling delay, so a wait that lasts half as long has not failed immediately. */
#define LONG_TIMEOUT_NS (60000 * NS_PER_MS)
#define CLIENT_COUNT 4
#define WAIT_COUNT 200

static char directory[64];
static shm_heartbeat_writer writer;
static shm_heartbeat_view view;

static pthread_t follower_thread;
static bool is_follower_running;
static uint64_t round_count;
static uint64_t committed_count;
static uint64_t published_count;

#define LOAD(variable) __atomic_load_n(&(variable), __ATOMIC_SEQ_CST)

/* Runs one round. Clears `was_slow`, so that a loaded machine does not make the barrier unavailable. */
static void run_round(void)
{
    shm_barrier *barrier = &writer.file->barrier;
    uint64_t started_at_ns = shm_clock_get_ns();
    shm_barrier_start_round(barrier, started_at_ns);
    uint64_t head = LOAD(committed_count);
    shm_sleep_us(50);
    __atomic_store_n(&published_count, head, __ATOMIC_SEQ_CST);
    barrier->was_slow = false;
    shm_barrier_complete_round(barrier, started_at_ns);
    __atomic_fetch_add(&round_count, 1, __ATOMIC_SEQ_CST);
}

/* Runs a round only on request, and drops every request that arrives during a round. */
static void *serve_requests(void *context)
{
    uint64_t throttled_until_ns = 0;
    while (LOAD(is_follower_running)) {
        if (shm_barrier_wait_for_request(&writer.file->barrier, &throttled_until_ns, 10 * NS_PER_MS)) {
            run_round();
        }
    }
    return context;
}

static void start_follower(void)
{
    is_follower_running = true;
    assert_int_equal(pthread_create(&follower_thread, NULL, serve_requests, NULL), 0);
}

static void stop_follower(void)
{
    if (__atomic_exchange_n(&is_follower_running, false, __ATOMIC_SEQ_CST)) {
        pthread_join(follower_thread, NULL);
    }
}

static int create_heartbeat(void **state)
{
    (void)state;
    shm_error error;
    shm_heartbeat heartbeat = {.origin = ORIGIN, .current_at_ms = shm_clock_get_ms()};
    snprintf(directory, sizeof directory, "/tmp/barrier-XXXXXX");
    if (mkdtemp(directory) == NULL || chmod(directory, 0755) != 0 ||
        !shm_heartbeat_create(&writer, directory, "shop", heartbeat, &error)) {
        return -1;
    }
    run_round();
    round_count = 0;
    shm_heartbeat_refresh_view(&view, directory, "shop", ORIGIN);
    return view.file != NULL ? 0 : -1;
}

static int remove_heartbeat(void **state)
{
    (void)state;
    stop_follower();
    shm_heartbeat_close_view(&view);
    shm_heartbeat_remove(&writer);
    return rmdir(directory);
}

static uint64_t wait_for_barrier(uint64_t required_at_ns, uint64_t timeout_ns)
{
    return shm_barrier_wait(&view.file->barrier, &view.client, required_at_ns, timeout_ns);
}

static void assert_wait_fails_immediately(void)
{
    uint64_t started_at_ns = shm_clock_get_ns();
    assert_int_equal(wait_for_barrier(started_at_ns, LONG_TIMEOUT_NS), 0);
    assert_true(shm_clock_get_ns() - started_at_ns < LONG_TIMEOUT_NS / 2);
}

static void assert_wait_succeeds(void)
{
    uint64_t required_at_ns = shm_clock_get_ns();
    assert_true(wait_for_barrier(required_at_ns, LONG_TIMEOUT_NS) >= required_at_ns);
}

static void *commit_and_wait(void *failure_count)
{
    shm_barrier_client client = {0};
    for (int i = 0; i < WAIT_COUNT; i++) {
        uint64_t commit_number = __atomic_add_fetch(&committed_count, 1, __ATOMIC_SEQ_CST);
        uint64_t required_at_ns = shm_clock_get_ns();
        uint64_t settled_at_ns =
            shm_barrier_wait(&view.file->barrier, &client, required_at_ns, LONG_TIMEOUT_NS);
        *(int *)failure_count += settled_at_ns < required_at_ns || LOAD(published_count) < commit_number;
    }
    return NULL;
}

static void test_concurrent_waits_see_their_commits_despite_lost_requests(void **state)
{
    (void)state;
    pthread_t clients[CLIENT_COUNT];
    int failure_counts[CLIENT_COUNT] = {0};
    start_follower();
    for (int i = 0; i < CLIENT_COUNT; i++) {
        assert_int_equal(pthread_create(&clients[i], NULL, commit_and_wait, &failure_counts[i]), 0);
    }
    int failure_count = 0;
    for (int i = 0; i < CLIENT_COUNT; i++) {
        pthread_join(clients[i], NULL);
        failure_count += failure_counts[i];
    }
    assert_int_equal(failure_count, 0);
}

static void test_another_user_can_request_a_round(void **state)
{
    (void)state;
    int status = 0;
    pid_t child = fork();
    if (child == 0) {
        shm_heartbeat_close_view(&view);
        if (setuid(OTHER_USER) != 0) {
            _exit(2);
        }
        shm_heartbeat_refresh_view(&view, directory, "shop", ORIGIN);
        _exit(view.file == NULL || wait_for_barrier(shm_clock_get_ns(), LONG_TIMEOUT_NS) == 0);
    }
    start_follower();
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

static void test_round_started_before_the_required_time_is_ignored(void **state)
{
    (void)state;
    uint64_t required_at_ns = shm_clock_get_ns();
    shm_barrier_complete_round(&writer.file->barrier, required_at_ns - 1);
    assert_int_equal(wait_for_barrier(required_at_ns, NS_PER_MS), 0);
    assert_int_equal(wait_for_barrier(required_at_ns - 1, NS_PER_MS), required_at_ns - 1);
}

static void test_future_settled_time_is_rejected(void **state)
{
    (void)state;
    writer.file->barrier.settled_at_ns = shm_clock_get_ns() + LONG_TIMEOUT_NS;
    assert_wait_fails_immediately();
}

static void test_stopped_follower_causes_only_one_timeout(void **state)
{
    (void)state;
    uint64_t started_at_ns = shm_clock_get_ns();
    assert_int_equal(wait_for_barrier(started_at_ns, 5 * NS_PER_MS), 0);
    assert_true(shm_clock_get_ns() - started_at_ns >= 5 * NS_PER_MS);
    assert_wait_fails_immediately();

    run_round();
    start_follower();
    assert_wait_succeeds();
}

static void test_overdue_round_fails_a_wait_before_its_timeout(void **state)
{
    (void)state;
    shm_barrier_start_round(&writer.file->barrier, shm_clock_get_ns());
    shm_sleep_us(2000);
    assert_int_equal(wait_for_barrier(shm_clock_get_ns(), NS_PER_MS), 0);
    assert_false(view.client.has_timed_out);
}

static void test_two_slow_rounds_fail_waits_until_a_fast_round(void **state)
{
    (void)state;
    shm_barrier *barrier = &writer.file->barrier;
    barrier->was_slow = false;
    shm_barrier_complete_round(barrier, shm_clock_get_ns() - 2 * SHM_BARRIER_TIMEOUT_NS);
    assert_true(barrier->is_available);
    shm_barrier_start_round(barrier, 0);
    shm_barrier_complete_round(barrier, shm_clock_get_ns() - 2 * SHM_BARRIER_TIMEOUT_NS);
    assert_wait_fails_immediately();

    while (barrier->was_slow) {
        shm_barrier_complete_round(barrier, shm_clock_get_ns());
    }
    start_follower();
    assert_wait_succeeds();
}

static void test_exited_follower_fails_waits_immediately(void **state)
{
    (void)state;
    shm_heartbeat_remove(&writer);
    assert_wait_fails_immediately();
}

static void test_repeated_requests_are_rate_limited(void **state)
{
    (void)state;
    uint64_t started_at_ns = shm_clock_get_ns();
    start_follower();
    while (LOAD(round_count) < UINT64_C(4) * SHM_BARRIER_BURST) {
        shm_barrier_request_round(&view.file->barrier);
    }
    stop_follower();
    uint64_t interval_count = (shm_clock_get_ns() - started_at_ns) / SHM_BARRIER_INTERVAL_NS;
    assert_true(round_count <= interval_count + SHM_BARRIER_BURST + 2);
}

#define barrier_test(test) cmocka_unit_test_setup_teardown(test, create_heartbeat, remove_heartbeat)

int main(void)
{
    const struct CMUnitTest tests[] = {
        barrier_test(test_concurrent_waits_see_their_commits_despite_lost_requests),
        barrier_test(test_another_user_can_request_a_round),
        barrier_test(test_round_started_before_the_required_time_is_ignored),
        barrier_test(test_future_settled_time_is_rejected),
        barrier_test(test_stopped_follower_causes_only_one_timeout),
        barrier_test(test_overdue_round_fails_a_wait_before_its_timeout),
        barrier_test(test_two_slow_rounds_fail_waits_until_a_fast_round),
        barrier_test(test_exited_follower_fails_waits_immediately),
        barrier_test(test_repeated_requests_are_rate_limited),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
