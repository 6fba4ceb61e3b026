/*
 * The stress test's simulation: a database in shared memory, the workers that use it through the cache, and
 * the checker that validates each of their hits.
 */
#ifndef TESTS_SHM_SIMULATION_H
#define TESTS_SHM_SIMULATION_H

#include "tests/shm/support.h"

#define SIMULATION_OBJECTS 4096
#define SIMULATION_WORKERS 6
#define SIMULATION_THREADS_MAX (1 << 20)
#define SIMULATION_STATEMENTS_MAX 4

/* A guard that the workers omit, to show that the checker detects its absence. */
typedef enum {
    DEFECT_NONE,
    DEFECT_NO_INTENT_CHECK,
    DEFECT_NO_FIRST_PUBLICATION,
    DEFECT_NO_SECOND_PUBLICATION,
    DEFECT_LATE_SNAPSHOT,
    DEFECT_PREMATURE_DISMISSAL,
    DEFECT_NO_CHECKSUM,
    DEFECT_COUNTER_SNAPSHOT_IGNORES_INTENTS,
    DEFECT_LATE_COUNTER_SNAPSHOT,
    DEFECT_NO_SECOND_READ,
    DEFECT_UNCHECKED_REFINEMENT,
} simulation_defect;

/* Where a worker kills itself. */
typedef enum { KILL_NEVER, KILL_AT_FAULT_POINT, KILL_IN_STATEMENT } simulation_kill_mode;

/* What a transaction will change if it commits. */
typedef struct {
    size_t count;
    shm_change changes[SIMULATION_STATEMENTS_MAX];
} simulation_transaction;

typedef struct {
    _Alignas(64) _Atomic uint64_t operations;
    _Atomic uint64_t reads;
    _Atomic uint64_t hits;
    _Atomic uint64_t result_reads;
    _Atomic uint64_t result_hits;
    _Atomic uint64_t refinements;
    _Atomic uint64_t withdrawals;
    _Atomic uint64_t commits;
    _Atomic uint64_t rollbacks;
    _Atomic uint64_t pins;
    _Atomic simulation_kill_mode kill_mode;
    /* the server has received the commit of `transaction`, and can complete it without the worker */
    _Atomic bool is_commit_sent;
    simulation_transaction transaction;
    uint64_t thread_id;
} simulation_worker;

typedef struct {
    simulation_defect defect;
    _Atomic bool is_finished;
    _Atomic bool has_violation;
    char violation[200];
    simulation_worker workers[SIMULATION_WORKERS];
    /*
     * Commits so far: to the key "stock" in the low half, and to "sale", which even objects have, in the
     * high.
     */
    _Atomic uint64_t versions[SIMULATION_OBJECTS + 1];
    _Atomic bool has_thread_ended[SIMULATION_THREADS_MAX];
} simulation;

/* Applies `transaction` to the versions in `state`. */
void simulation_commit(simulation *state, const simulation_transaction *transaction);

/*
 * Runs random operations from `seed` as `worker`, in the directory of `fixture`, until `state->is_finished`.
 */
void simulation_run_worker(simulation *state, simulation_worker *worker, const shm_fixture *fixture,
                           uint64_t seed);

/* Dismisses the orphans in `handle` whose threads have ended according to `state`. */
void simulation_dismiss_orphans(const simulation *state, shm_handle *handle);

#endif
