/*
 * Runs the workers of tests/shm/simulation.h as two users, kills and stops them at random, and simulates the
 * server for the statements of dead workers. STRESS_OPERATIONS, STRESS_KILLS and STRESS_SEED configure the
 * run.
 */
#include "shm/invalidation/intent_scan.h"
#include "shm/os/system.h"
#include "tests/shm/integrity.h"
#include "tests/shm/simulation.h"

#include <inttypes.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define USERS 2
#define ORPHANED_STATEMENTS_MAX 64
#define WATCHDOG_MS 30000

/* A dead worker's statement, which the server is still running. */
typedef struct {
    uint64_t thread_id;        /* 0 for none */
    uint64_t due_at_operation; /* in operations */
    simulation_transaction transaction;
} orphaned_statement;

typedef struct {
    simulation *simulation;
    shm_fixture *users[USERS];
    uint64_t seed;
    uint64_t random_state;
    struct {
        pid_t pid;
        uint64_t operations;
        uint64_t progressed_at_ms;
    } workers[SIMULATION_WORKERS];
    orphaned_statement orphaned_statements[ORPHANED_STATEMENTS_MAX];
    pid_t stopped_pid; /* or 0 */
    uint64_t resume_at_operation;
    uint64_t operations;
    uint64_t thread_count;
    uint64_t requested_kills;
    uint64_t kills;
    uint64_t stops;
    uint64_t late_commits;
} stress_run;

static uint64_t get_setting(const char *name, uint64_t default_value)
{
    const char *text = getenv(name);
    char *end = NULL;
    uint64_t value = text != NULL ? strtoull(text, &end, 10) : default_value;
    if (value == 0 || (end != NULL && *end != '\0')) {
        fail_msg("%s must be a positive number", name);
    }
    return value;
}

static uint64_t pick_random_below(stress_run *run, uint64_t limit)
{
    return generate_random(&run->random_state) % limit;
}

static void start_worker(stress_run *run, size_t index)
{
    simulation_worker *worker = &run->simulation->workers[index];
    worker->thread_id = ++run->thread_count;
    worker->kill_mode = KILL_NEVER;
    worker->is_commit_sent = false;
    assert_true(worker->thread_id < SIMULATION_THREADS_MAX);
    pid_t pid = child_start();
    if (pid == 0) {
        simulation_run_worker(run->simulation, worker, run->users[index % USERS], run->seed);
        _exit(0);
    }
    run->workers[index].pid = pid;
    run->workers[index].progressed_at_ms = shm_clock_get_ms();
}

static void finish_orphaned_statement(stress_run *run, orphaned_statement *statement)
{
    if (statement->thread_id != 0 && statement->transaction.count > 0 && pick_random_below(run, 4) != 0) {
        simulation_commit(run->simulation, &statement->transaction);
        run->late_commits++;
    }
    run->simulation->has_thread_ended[statement->thread_id] = true;
    statement->thread_id = 0;
}

static void handle_worker_death(stress_run *run, size_t index)
{
    const simulation_worker *worker = &run->simulation->workers[index];
    orphaned_statement *statement = &run->orphaned_statements[run->kills++ % ORPHANED_STATEMENTS_MAX];
    finish_orphaned_statement(run, statement);
    *statement = (orphaned_statement){worker->thread_id, run->operations + pick_random_below(run, 3000),
                                      worker->transaction};
    statement->transaction.count = worker->is_commit_sent ? statement->transaction.count : 0;
    run->stopped_pid = run->stopped_pid != run->workers[index].pid ? run->stopped_pid : 0;
}

/* Restarts dead workers, and fails the test if a worker has made no progress for WATCHDOG_MS. */
static void monitor_workers(stress_run *run)
{
    uint64_t operations = 0;
    for (size_t i = 0; i < SIMULATION_WORKERS; i++) {
        int status = 0;
        if (waitpid(run->workers[i].pid, &status, WNOHANG) != 0) {
            assert_true(WIFSIGNALED(status) ? WTERMSIG(status) == SIGKILL
                                            : run->simulation->is_finished && status == 0);
            handle_worker_death(run, i);
            start_worker(run, i);
        }
        if (run->workers[i].operations != run->simulation->workers[i].operations) {
            run->workers[i].operations = run->simulation->workers[i].operations;
            run->workers[i].progressed_at_ms = shm_clock_get_ms();
        }
        if (shm_clock_get_ms() - run->workers[i].progressed_at_ms > WATCHDOG_MS) {
            run->simulation->is_finished = true;
            fail_msg("worker %zu made no progress for %d ms", i, WATCHDOG_MS);
        }
        operations += run->workers[i].operations;
    }
    run->operations = operations;
}

static void inject_faults(stress_run *run, uint64_t operations_per_kill)
{
    size_t index = pick_random_below(run, SIMULATION_WORKERS);
    if (run->requested_kills < run->operations / operations_per_kill) {
        run->requested_kills++;
        if (pick_random_below(run, 3) == 0) {
            kill(run->workers[index].pid, SIGKILL);
        } else {
            run->simulation->workers[index].kill_mode =
                pick_random_below(run, 2) ? KILL_AT_FAULT_POINT : KILL_IN_STATEMENT;
        }
    } else if (run->operations >= run->resume_at_operation) {
        if (run->stopped_pid != 0) {
            kill(run->stopped_pid, SIGCONT);
        }
        run->stopped_pid = run->stopped_pid == 0 ? run->workers[index].pid : 0;
        run->resume_at_operation = run->operations + pick_random_below(run, 2000);
        run->stops += run->stopped_pid != 0 && kill(run->stopped_pid, SIGSTOP) == 0;
    }
    for (size_t i = 0; i < ORPHANED_STATEMENTS_MAX; i++) {
        if (run->operations >= run->orphaned_statements[i].due_at_operation) {
            finish_orphaned_statement(run, &run->orphaned_statements[i]);
        }
    }
}

static void run_simulation(stress_run *run, simulation_defect defect, uint64_t operations, uint64_t kills)
{
    *run = (stress_run){.seed = get_setting("STRESS_SEED", 1)};
    run->random_state = run->seed;
    run->simulation =
        mmap(NULL, sizeof(simulation), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    assert_true(run->simulation != MAP_FAILED);
    run->simulation->defect = defect;
    for (size_t i = 0; i < USERS; i++) {
        run->users[i] = fixture_open(2 * MB);
    }
    fixture_link_channel(run->users[0], run->users[1]);
    fixture_link_channel(run->users[1], run->users[0]);
    for (size_t i = 0; i < SIMULATION_WORKERS; i++) {
        start_worker(run, i);
    }
    while (!run->simulation->is_finished && (run->operations < operations || run->kills < kills)) {
        shm_sleep_us(300);
        inject_faults(run, operations / kills + 1);
        monitor_workers(run);
    }
    for (size_t i = 0; i < SIMULATION_WORKERS; i++) {
        child_kill(run->workers[i].pid);
        run->simulation->has_thread_ended[run->simulation->workers[i].thread_id] = true;
    }
    for (size_t i = 0; i < ORPHANED_STATEMENTS_MAX; i++) {
        finish_orphaned_statement(run, &run->orphaned_statements[i]);
    }
}

static void destroy_run(stress_run *run)
{
    for (size_t i = 0; i < USERS; i++) {
        fixture_close(run->users[i]);
    }
    munmap(run->simulation, sizeof(simulation));
}

static void test_no_read_is_stale_torn_or_uncommitted(void **state)
{
    (void)state;
    stress_run run;
    run_simulation(&run, DEFECT_NONE, get_setting("STRESS_OPERATIONS", 200000),
                   get_setting("STRESS_KILLS", 150));
    assert_string_equal(run.simulation->violation, "");

    uint64_t evictions = 0;
    uint64_t repairs = 0;
    for (size_t i = 0; i < USERS; i++) {
        shm_handle *shm = &run.users[i]->shm;
        simulation_dismiss_orphans(run.simulation, shm);
        assert_int_equal(shm->generation, 1);
        assert_int_equal(shm_intents_count_active(shm), 0);
        assert_segment_consistent(&shm->segment);
        assert_nothing_leaked(&shm->segment);
        evictions += shm->segment.header->stats[SHM_STAT_EVICTIONS];
        repairs += shm->segment.header->stats[SHM_STAT_REPAIRS];
    }
    simulation_worker totals = {0};
    for (size_t i = 0; i < SIMULATION_WORKERS; i++) {
        totals.reads += run.simulation->workers[i].reads;
        totals.hits += run.simulation->workers[i].hits;
        totals.result_reads += run.simulation->workers[i].result_reads;
        totals.result_hits += run.simulation->workers[i].result_hits;
        totals.refinements += run.simulation->workers[i].refinements;
        totals.withdrawals += run.simulation->workers[i].withdrawals;
        totals.commits += run.simulation->workers[i].commits;
        totals.rollbacks += run.simulation->workers[i].rollbacks;
        totals.pins += run.simulation->workers[i].pins;
    }
    print_message("# %" PRIu64 " operations: %" PRIu64 " reads, %" PRIu64 " hits, %" PRIu64
                  " commits, %" PRIu64 " rollbacks, %" PRIu64 " pins, %" PRIu64 " evictions\n",
                  run.operations, totals.reads, totals.hits, totals.commits, totals.rollbacks, totals.pins,
                  evictions);
    print_message("# %" PRIu64 " kills, %" PRIu64 " stops, %" PRIu64 " repairs, %" PRIu64
                  " commits after death\n",
                  run.kills, run.stops, repairs, run.late_commits);
    print_message("# results: %" PRIu64 " reads, %" PRIu64 " hits, %" PRIu64 " refinements, %" PRIu64
                  " withdrawals\n",
                  totals.result_reads, totals.result_hits, totals.refinements, totals.withdrawals);
    assert_true(totals.hits > totals.reads / 4);
    assert_true(totals.result_hits > totals.result_reads / 4 && totals.refinements > 0 &&
                totals.withdrawals > 0);
    assert_true(totals.rollbacks > 0 && totals.pins > 0 && evictions > 0 && repairs > 0 &&
                run.late_commits > 0);
    destroy_run(&run);
}

/* The run ends at the first violation, long before its operation limit. */
static void assert_defect_detected(simulation_defect defect)
{
    stress_run run;
    run_simulation(&run, defect, 5000000, 5000);
    print_message("# after %" PRIu64 " operations: %s\n", run.operations, run.simulation->violation);
    assert_true(run.simulation->has_violation);
    destroy_run(&run);
}

static void test_store_that_ignores_intents_is_detected(void **state)
{
    (void)state;
    assert_defect_detected(DEFECT_NO_INTENT_CHECK);
}

static void test_missing_first_publication_is_detected(void **state)
{
    (void)state;
    assert_defect_detected(DEFECT_NO_FIRST_PUBLICATION);
}

static void test_missing_second_publication_is_detected(void **state)
{
    (void)state;
    assert_defect_detected(DEFECT_NO_SECOND_PUBLICATION);
}

static void test_snapshot_after_select_is_detected(void **state)
{
    (void)state;
    assert_defect_detected(DEFECT_LATE_SNAPSHOT);
}

static void test_dismissal_without_server_query_is_detected(void **state)
{
    (void)state;
    assert_defect_detected(DEFECT_PREMATURE_DISMISSAL);
}

static void test_copy_without_checksum_is_detected(void **state)
{
    (void)state;
    assert_defect_detected(DEFECT_NO_CHECKSUM);
}

static void test_counter_snapshot_that_ignores_intents_is_detected(void **state)
{
    (void)state;
    assert_defect_detected(DEFECT_COUNTER_SNAPSHOT_IGNORES_INTENTS);
}

static void test_counter_snapshot_after_select_is_detected(void **state)
{
    (void)state;
    assert_defect_detected(DEFECT_LATE_COUNTER_SNAPSHOT);
}

static void test_counter_snapshot_without_second_read_is_detected(void **state)
{
    (void)state;
    assert_defect_detected(DEFECT_NO_SECOND_READ);
}

static void test_refinement_that_ignores_a_write_is_detected(void **state)
{
    (void)state;
    assert_defect_detected(DEFECT_UNCHECKED_REFINEMENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_no_read_is_stale_torn_or_uncommitted),
        cmocka_unit_test(test_store_that_ignores_intents_is_detected),
        cmocka_unit_test(test_missing_first_publication_is_detected),
        cmocka_unit_test(test_missing_second_publication_is_detected),
        cmocka_unit_test(test_snapshot_after_select_is_detected),
        cmocka_unit_test(test_dismissal_without_server_query_is_detected),
        cmocka_unit_test(test_copy_without_checksum_is_detected),
        cmocka_unit_test(test_counter_snapshot_that_ignores_intents_is_detected),
        cmocka_unit_test(test_counter_snapshot_after_select_is_detected),
        cmocka_unit_test(test_counter_snapshot_without_second_read_is_detected),
        cmocka_unit_test(test_refinement_that_ignores_a_write_is_detected),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
