/*
 * The writer's half of the channel protocol, for one database connection.
 *
 *     acquire a write intent; add the changes and the counters to it; increment the counters;
 *     publish the changes; [statement, commit]; publish the changes again; release the intent
 *
 * The increments and the first publication invalidate what is cached. The write intent prevents it from being
 * stored again while the outcome is unknown, even if the writer dies. The second publication invalidates an
 * entity fill that read before the commit and checks the write intents after the release. Counters are
 * incremented only once, because a result fill checks the write intents before its SELECT
 * (shm/invalidation/dependency.h). For the same reason a row record is appended only once, after the
 * increments. No step takes a lock or needs a segment.
 */
#ifndef SHM_INVALIDATION_WRITE_H
#define SHM_INVALIDATION_WRITE_H

#include "shm/channel/counter_id.h"
#include "shm/channel/row_batch.h"
#include "shm/invalidation/handle.h"

/* Above this number, a write's changes are merged into table-wide changes. */
#define SHM_WRITE_CHANGES_MAX 8192

/* Once a statement has this many counters, each further row counts as a table-wide write. */
#define SHM_WRITE_COUNTERS_MAX 65536

/* A transaction on more tables counts as a write to all tables, for shm_dependency_get_last_write_ms(). */
#define SHM_WRITE_TABLES_MAX 32

/* The counter state of a write. */
typedef struct {
    shm_counter_id *counter_ids;
    size_t capacity;
    size_t unsent_count; /* of `counter_ids`, for the next statement */
    /* of `counter_ids`, incremented for the last statement; 0 if they cannot be withdrawn */
    size_t withdrawable_count;
    bool has_unsent_global;      /* the next statement increments SHM_COUNTER_GLOBAL */
    bool has_sent;               /* a statement of this write had counters */
    size_t table_count;          /* may exceed the size of `tables` */
    size_t sent_table_count;     /* `table_count` as of the last statement */
    size_t previous_table_count; /* `table_count` as of the statement before it */
    uint32_t tables[SHM_WRITE_TABLES_MAX];
} shm_write_counters;

/* A zeroed struct is a connection with no open write. */
typedef struct {
    shm_change *changes;
    size_t count;
    size_t capacity;
    size_t published_count; /* of `changes`, in the channel and the write intent */
    size_t tentative_count; /* of `changes`, at the end of the array */
    bool covers_all_tables; /* supersedes `changes` */
    shm_write_counters counters;
    shm_row_batch row_records; /* of the next statement or, if `are_records_published`, of the last one */
    bool are_records_published;
    shm_own_intent intent;
} shm_write;

/* Adds `change` to the changes that the next statement of `write` may make. */
void shm_write_add_change(shm_write *write, shm_change change);

/*
 * Adds `change` to `write` tentatively: before the statement it is only added to the write intent. It is
 * published afterwards, unless shm_write_resolve_tentative() discards it. That suffices for tables that only
 * the index reads, since the index checks the write intents on every query.
 */
void shm_write_add_tentative(shm_write *write, shm_change change);

/*
 * Confirms the tentative changes of `write` if `has_changed_rows`, and otherwise discards them. Call it after
 * the statement; `has_changed_rows` is whether it may have changed any row.
 */
void shm_write_resolve_tentative(shm_write *write, bool has_changed_rows);

/* Adds the counters of `rows` to those that the next statement of `write` increments. */
void shm_write_add_rows(shm_write *write, const shm_row_write *rows);

/*
 * Adds the row record of `length` bytes at `payload` to those that the next statement of `write` publishes
 * for `table`. The statement must also have counters for `table`.
 */
void shm_write_add_row_record(shm_write *write, uint32_t table, const void *payload, size_t length);

/* Sets the `outcome` of the row records that the last statement of `write` published in `shm`. */
void shm_write_set_outcome(shm_handle *shm, shm_write *write, shm_row_outcome outcome);

/* Makes the next statement of `write` increment SHM_COUNTER_GLOBAL, which invalidates every result. */
void shm_write_add_all_rows(shm_write *write);

/*
 * Withdraws the increments of the last statement of `write` in `shm`, which revalidates the results that they
 * invalidated. Call it if the statement changed no row.
 */
void shm_write_withdraw_rows(shm_handle *shm, shm_write *write);

/*
 * Returns whether `write` includes a change for the ring, that is, to a table that entities or the index are
 * built from.
 */
static inline bool shm_write_has_changes(const shm_write *write)
{
    return write->count > 0 || write->covers_all_tables;
}

/* Returns whether rows were added to `write` since the last shm_write_publish_statement(). */
static inline bool shm_write_has_unsent_rows(const shm_write *write)
{
    return write->counters.unsent_count > 0 || write->counters.has_unsent_global;
}

/* Returns whether `write` has a write intent, changes or counters, and so has to be ended. */
static inline bool shm_write_is_open(const shm_write *write)
{
    return write->intent.token != 0 || write->counters.has_sent || shm_write_has_changes(write) ||
           shm_write_has_unsent_rows(write);
}

/*
 * Publishes what was added to `write` in the own channel of `shm`, under a write intent for `session`. Call
 * it before each statement while the write is open, since any statement may commit it.
 */
void shm_write_publish_statement(shm_handle *shm, shm_write *write, shm_session session);

/*
 * Records in the write intent of `write` in `shm` that no statement is running. Call it when the server has
 * responded and the transaction continues.
 */
void shm_write_mark_idle(shm_handle *shm, shm_write *write);

/*
 * Replaces the latest SHM_OBJECT_NEW in `write` with `object`: the new id, or SHM_OBJECT_ALL if the server
 * did not report one.
 */
void shm_write_set_insert_id(shm_write *write, uint64_t object);

/*
 * Publishes the changes of `write` in `shm` again, releases its write intent and resets it. Call it after the
 * server has committed or rolled back.
 */
void shm_write_end(shm_handle *shm, shm_write *write);

/*
 * Resets `write` and leaves its write intent in `shm` as an orphan; see shm/invalidation/intent_scan.h. Call
 * it when the connection is lost and the server may still be running the statement.
 */
void shm_write_abandon(shm_handle *shm, shm_write *write);

/* Frees the buffers of `write` and zeroes it. */
void shm_write_destroy(shm_write *write);

/* Publishes `change`, which has already been made, in the own channel of `shm`. */
void shm_publish_invalidation(shm_handle *shm, shm_change change);

/*
 * Increments the counters of `rows` in the own channel of `shm`, for a write that has already been made, and
 * appends a row record that covers the entire table.
 */
void shm_publish_row_write(shm_handle *shm, const shm_row_write *rows);

/*
 * Increments the `count` counters in `counter_ids` in the own channel of `shm`, for a write that has already
 * been made.
 */
void shm_publish_counters(shm_handle *shm, const shm_counter_id *counter_ids, size_t count);

#endif
