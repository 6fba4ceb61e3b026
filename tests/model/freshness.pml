/*
 * The write-count and timestamp proofs, for one cached row that an external writer changes.
 *
 * Each statement is one atomic access of the C code, or one step of the server. A local writer writes other rows.
 * It may crash, and the server may then still count what it was sent. Any process may stop anywhere, for any time.
 *
 * The server is MariaDB, which is the harder case: a table's update time is the start of the transaction, and one
 * reading of the write count may omit a client that is disconnecting. The clock counts whole seconds and is exact,
 * so one second of settling time is enough here.
 *
 * TIMESTAMPS selects the timestamp proof alone. The default is the write-count proof, whose entry check is given
 * times that prove nothing. Defining a name that starts with NO_, EARLY_ or LATE_ disables that guard. Defining
 * NEVER_HITS asserts that no read after a commit hits, which must be false. PROVER_CRASHES checks only that the local
 * writer does not wait forever.
 */
#define EXTERNAL_COMMITS 2
#define LAST_SECOND 3
#define NONE 255

#ifdef NO_SETTLING_TIME
#define SETTLING_TIME 0
#else
#define SETTLING_TIME 1
#endif

/* The server. */
byte now = 1;
byte commit_count; /* external commits to the row so far */
byte update_time;
byte write_count;
bool is_statement_starting; /* an external statement is counted, and has not yet taken its lock */
bool is_table_locked;
bool may_omit_client = true;

/* The local writer's channel. */
bool is_pending;
byte started_count;
byte credit;
bool is_paused;
bool is_writer_waiting;

/* The segment. */
byte cached_value; /* or NONE */
byte baseline = NONE;
byte horizon;

proctype external_writer()
{
    byte start_time;

    do
    :: commit_count < EXTERNAL_COMMITS ->
#ifdef TIMESTAMPS
       atomic { is_table_locked = true; start_time = now }
#else
       atomic { write_count++; is_statement_starting = true }
       atomic { is_table_locked = true; is_statement_starting = false }
#endif
       atomic { commit_count++; update_time = start_time; start_time = 0; is_table_locked = false }
    od
}

inline maybe_crash()
{
    if :: goto crashed :: skip fi
}

/* shm_write_count_begin(), the server, and shm_write_count_finish(). */
proctype local_writer()
{
    bool is_sent;

    is_pending = true;
    if
    :: !is_paused
    :: atomic { is_paused -> is_pending = false; is_writer_waiting = true }
#ifdef NO_PAUSE_DEADLINE
       !is_paused;
#else
       skip; /* the pause ends, or its deadline passes */
#endif
       atomic { is_pending = true; is_writer_waiting = false }
    fi;
    started_count++;
#ifdef EARLY_CREDIT
    credit++;
#endif
    if
    :: is_sent = true; goto crashed
    :: write_count++;
       maybe_crash();
#ifndef EARLY_CREDIT
       credit++
#endif
    :: skip /* a syntax error, which the server does not count */
    fi;

crashed:
    is_pending = false;
    if :: is_sent -> write_count++ :: skip fi
}

/*
 * A prover that crashes during its pause, the only state that it can leave behind. write_count_prover never
 * pauses the writer, since the deadline may pass at any time.
 */
proctype crashing_prover()
{
    is_paused = true;
    timeout -> assert(!is_writer_waiting)
}

inline read_write_count(sum)
{
    if
    :: sum = write_count
    :: atomic { may_omit_client && write_count > 0 -> may_omit_client = false; sum = write_count - 1 }
    fi
}

/* count_sample_take(). The sample is offset by 1, so that it is never negative. */
inline take_sample()
{
    seen_started_count = started_count;
#ifndef NO_PENDING_CHECK
    !is_pending;
#endif
    seen_credit = credit;
    read_write_count(sum);
#ifndef NO_DOUBLE_READ
    read_write_count(second_sum);
#endif
#ifdef LATE_CREDIT_READ
    seen_credit = credit;
#endif
    d_step {
        is_exact = started_count == seen_started_count;
        sample = 1 + (second_sum > sum -> second_sum : sum) - seen_credit;
        seen_started_count = 0; seen_credit = 0; sum = 0; second_sum = 0
    }
}

inline check_locks()
{
#ifdef NO_LOCK_CHECK
    skip
#else
    !is_table_locked
#endif
}

/* A lookup with a proof, and the fill after a miss. ring.pml and counters.pml cover a fill's race with invalidation. */
inline read_row(min_value)
{
    if
    :: atomic { cached_value == NONE -> cached_value = commit_count }
    :: cached_value != NONE ->
       assert(cached_value >= min_value);
#ifdef NEVER_HITS
       assert(min_value == 0)
#endif
    fi
}

/* interceptors/database/freshness/write_count.c. Where the C code defers the proof, this blocks. */
proctype write_count_prover()
{
    byte min_value, sample, sum, second_sum, seen_credit, seen_started_count;
    bool is_exact;

take_baseline:
    take_sample();
#ifndef NO_EXACTNESS_CHECK
    is_exact;
#endif
    baseline = sample;
#ifndef NO_STATEMENT_START_WAIT
    !is_statement_starting;
#endif
    check_locks();
#ifndef NO_ENTRY_CHECK
    cached_value = NONE;
#endif
    do
    :: min_value = commit_count; /* a request begins */
       take_sample();
       if
       :: sample == baseline -> read_row(min_value)
       :: else -> goto take_baseline
       fi
    od
}

proctype clock()
{
    do :: atomic { now < LAST_SECOND -> now++ } od
}

/* run_pass() in interceptors/database/freshness/lock_check.c. */
proctype lock_checker()
{
    byte start_time;

    do
    :: start_time = now;
       check_locks();
#ifdef LATE_HORIZON
       start_time = now;
#endif
       atomic { horizon = start_time; start_time = 0 }
    od
}

/* check_tables() and apply_check() in interceptors/database/freshness/timestamps.c. */
proctype timestamps_prover()
{
    byte min_value, seen_horizon, seen_time, recorded_time;
    bool is_trusted, was_trusted;

    do
    :: min_value = commit_count; /* a request begins */
       seen_horizon = horizon;
       seen_time = update_time;
       d_step {
           is_trusted = seen_time + SETTLING_TIME <= seen_horizon;
           if
           :: is_trusted && !(was_trusted && seen_time == recorded_time) -> cached_value = NONE
           :: else
           fi;
           was_trusted = is_trusted; recorded_time = seen_time; seen_time = 0; seen_horizon = 0
       }
       if :: is_trusted -> read_row(min_value) :: else fi
    od
}

init
{
    atomic {
        run external_writer();
#ifdef TIMESTAMPS
        run clock(); run lock_checker(); run timestamps_prover()
#else
        run local_writer();
#ifdef PROVER_CRASHES
        run crashing_prover()
#else
        run write_count_prover()
#endif
#endif
    }
}
