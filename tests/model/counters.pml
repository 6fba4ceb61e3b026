/*
 * The counters' part of the write protocol, for the result of one row. It has two counters: the table's and the row's.
 *
 * Each statement is one atomic access of the C code. A writer changes that row, another row or nothing. It may
 * crash between any two of its steps, and the server may then still commit what it was sent.
 *
 * Defining a name that starts with NO_ or LATE_ disables that guard. Defining NEVER_HITS asserts that no result
 * stays valid after a withdrawal and a write to another row, which must be false. With REFINES the filler
 * identifies the row only from the result.
 */
#define WRITERS 2
#define TABLE 0
#define ROW 1

byte commit_count; /* the database: commits to the row so far */
byte increments[2];
byte withdrawals[2];
byte intent[WRITERS]; /* a bit for each counter; 0 when it is released */

#define get_write_count(counter_id) (increments[counter_id] - withdrawals[counter_id])
#define get_activity(counter_id) (increments[counter_id] + withdrawals[counter_id])

bool has_entry; /* the entry; its checksum makes it one atomic value */
byte entry_value;
bool entry_has_table_snapshot;
byte entry_snapshot[2];

inline maybe_crash()
{
    if :: goto crashed :: skip fi
}

/* register_and_increment() in shm/invalidation/write.c */
inline register_and_increment(counter_id)
{
#ifdef LATE_INTENT
    increments[counter_id]++;
    intent[slot] = intent[slot] | (1 << counter_id);
#else
    intent[slot] = intent[slot] | (1 << counter_id);
    maybe_crash();
#ifndef LATE_INCREMENT
    increments[counter_id]++;
#endif
#endif
    maybe_crash()
}

/* shm/invalidation/write.c, and for a crashed writer the server and then shm/invalidation/intent_scan.c. */
proctype writer(byte slot)
{
    bool writes_row, is_sent;

    register_and_increment(TABLE);
    if
    :: writes_row = true; register_and_increment(ROW)
    :: skip
    fi;
    if
    :: is_sent = writes_row; goto crashed
    :: commit_count = commit_count + writes_row;
#ifdef LATE_INCREMENT
       increments[TABLE]++;
       increments[ROW] = increments[ROW] + writes_row
#endif
#ifndef LATE_INCREMENT
    :: /* no affected rows */
#ifdef LATE_WITHDRAWAL
       intent[slot] = 0;
#endif
       withdrawals[TABLE]++;
       maybe_crash();
       withdrawals[ROW] = withdrawals[ROW] + writes_row
#endif
    fi;

crashed:
#ifndef NO_WAIT_FOR_SERVER
    if :: is_sent -> commit_count++ :: skip fi;
    is_sent = false;
#endif
    atomic { intent[slot] = 0; writes_row = false }
    if :: is_sent -> commit_count++ :: skip fi
}

/* shm_dependency_take_snapshot() */
inline take_snapshot(counter_id, is_idle)
{
    d_step { snapshot[counter_id] = get_write_count(counter_id); snapshot_activity[counter_id] = get_activity(counter_id); is_idle = true }
#ifndef NO_INTENT_CHECK
    is_idle = is_idle && !(intent[0] & (1 << counter_id));
    is_idle = is_idle && !(intent[1] & (1 << counter_id));
#endif
#ifndef NO_SECOND_READ
    is_idle = is_idle && snapshot_activity[counter_id] == get_activity(counter_id)
#endif
}

/*
 * shm_result_snapshot_dependency(), the SELECT, shm_result_refine_dependency() and the store. Where the C code
 * aborts the fill, this blocks.
 */
proctype filler()
{
    byte value, snapshot[2], snapshot_activity[2];
    bool is_table_idle, is_row_idle;

#ifdef LATE_SNAPSHOT
    value = commit_count;
#endif
    take_snapshot(TABLE, is_table_idle);
#ifdef REFINES
    is_table_idle;
    value = commit_count;
    take_snapshot(ROW, is_row_idle);
#ifndef NO_REFINEMENT_CHECK
    snapshot_activity[TABLE] == get_activity(TABLE);
#endif
#else
    take_snapshot(ROW, is_row_idle);
#ifndef LATE_SNAPSHOT
    value = commit_count;
#endif
#endif
    d_step {
        is_row_idle;
        has_entry = true;
        entry_value = value;
        entry_has_table_snapshot = is_table_idle;
#ifdef NO_SNAPSHOT_FLAG
        entry_has_table_snapshot = true;
#endif
        entry_snapshot[TABLE] = snapshot[TABLE];
        entry_snapshot[ROW] = snapshot[ROW]
    }
}

/* shm_result_is_current(). The entry never changes, so a read that begins before it is stored adds nothing. */
proctype reader()
{
    byte min_value;

    atomic { has_entry -> min_value = commit_count }
    if
    :: entry_has_table_snapshot && get_write_count(TABLE) == entry_snapshot[TABLE]
    :: else -> get_write_count(ROW) == entry_snapshot[ROW]
    fi;
    assert(entry_value >= min_value);
#ifdef NEVER_HITS
    assert(!(withdrawals[ROW] > 0 && get_write_count(TABLE) > entry_snapshot[TABLE]))
#endif
}

init
{
    atomic { run writer(0); run writer(1); run filler(); run reader() }
}
