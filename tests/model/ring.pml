/*
 * The ring's part of the write protocol, for one object, one channel and one segment.
 *
 * Each statement is one atomic access of the C code. A writer may crash between any two of its steps, and the
 * server may then still commit what it was sent. Any process may pause anywhere, for any time.
 *
 * Defining a name that starts with NO_ or LATE_ disables that guard. Defining NEVER_HITS asserts that no read
 * after a commit hits, which must be false. OTHER_USER makes another user the channel's owner.
 */
#ifndef WRITERS
#define WRITERS 1
#endif
#ifndef FILLERS
#define FILLERS 1
#endif

mtype = { FREE, LIVE, ORPHAN };

byte commit_count; /* the database: commits so far */
mtype intent[WRITERS] = FREE;
byte head;    /* records in the channel */
byte applied_count;  /* of those, how many the segment has applied */
byte journal; /* the latest tick */
byte version;

bool has_entry; /* the entry; its checksum makes it one atomic value */
byte entry_value;
byte entry_snapshot;

/* shm_version_apply_change() */
inline apply_change()
{
    d_step { journal++; tick = journal }
    d_step { version = (tick > version -> tick : version); tick = 0 }
}

/* shm_consumer_apply_changes() */
inline consume_ring()
{
#if WRITERS + FILLERS > 2
    /* With more processes, consuming the ring is one step, or the search would take minutes. */
    d_step { if :: applied_count < head -> journal = journal + head - applied_count; version = journal; applied_count = head :: else fi }
#else
    target = head;
    do
    :: position = applied_count;
       if
       :: position >= target -> break
       :: else
       fi;
       apply_change();
       d_step { applied_count = (applied_count == position -> position + 1 : applied_count); position = 0 }
    od;
    atomic { target = 0; position = 0 }
#endif
}

/* shm/invalidation/write.c, and for a crashed writer the server and then shm/invalidation/intent_scan.c. */
proctype writer(byte slot)
{
    bool is_sent;
    byte tick;

    intent[slot] = LIVE;
    if :: goto crashed :: skip fi;
#ifndef NO_FIRST_PUBLICATION
    head++;
#endif
    if
    :: goto crashed
    :: is_sent = true; goto crashed
    :: commit_count++
    :: skip /* rolled back */
    fi;
    if :: goto crashed :: skip fi;
#ifndef NO_SECOND_PUBLICATION
    head++;
#endif
    if :: goto crashed :: goto release fi;

crashed:
    intent[slot] = ORPHAN;
#ifndef NO_WAIT_FOR_SERVER
    if :: is_sent -> commit_count++ :: skip fi;
    is_sent = false;
#endif
#if defined NO_ORPHAN_PUBLICATION
    skip;
#elif defined OTHER_USER
    apply_change();
#else
    head++;
#endif

release:
    intent[slot] = FREE;
    if :: is_sent -> commit_count++ :: skip fi
}

/* shm_handle_synchronize(), shm_cache_find() and shm_cache_copy() */
proctype reader()
{
    byte min_value, target, position, tick, value, snapshot;

    min_value = commit_count;
    consume_ring();
    atomic { has_entry -> value = entry_value; snapshot = entry_snapshot }
    version <= snapshot;
    assert(value >= min_value);
#ifdef NEVER_HITS
    assert(value == 0)
#endif
}

/* Synchronize, snapshot, SELECT, synchronize, shm_cache_store(). Where the C code aborts the fill, this blocks. */
proctype filler()
{
    byte target, position, tick, value, snapshot, slot;

    consume_ring();
    snapshot = journal;
    value = commit_count;
    consume_ring();
#ifdef LATE_SNAPSHOT
    snapshot = journal;
#endif
#ifndef NO_INTENT_CHECK
    do
    :: atomic { slot < WRITERS && intent[slot] == FREE -> slot++ }
    :: slot == WRITERS -> break
    od;
#endif
#ifndef NO_CONSUME_IN_STORE
    consume_ring();
#endif
    version <= snapshot;
    d_step { has_entry = true; entry_value = value; entry_snapshot = snapshot }
}

init
{
    byte i;
    atomic {
        for (i : 0 .. WRITERS - 1) { run writer(i) }
        for (i : 1 .. FILLERS) { run filler() }
        run reader()
    }
}
