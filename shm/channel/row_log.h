/*
 * The row log of a channel: a record of each recent write to a plugin's table, from which the index derives
 * the objects that have changed. The payload is opaque here; see sql/tables/row_record.h.
 *
 * Records of any length share one circular buffer. Those of a table form a list, newest first, so a reader
 * visits only its table's, and loses its position only if one that it has not read is overwritten. A record
 * appears atomically, by one compare-and-swap of its list's head. Readers write nothing and verify a
 * checksum, so no process waits for another. Zeroed memory is an empty log.
 */
#ifndef SHM_CHANNEL_ROW_LOG_H
#define SHM_CHANNEL_ROW_LOG_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SHM_ROW_LOG_WORDS 65536
#define SHM_ROW_LOG_LISTS 8192
#define SHM_ROW_LOG_PAYLOAD_MAX 32767
#define SHM_DECLARED_KEY_SLOTS 4096

typedef struct {
    _Atomic uint64_t reserved_count; /* the total number of words that writers have reserved */
    /* The id of each list's newest record, or 0. An id is the position of the record's first word plus one.
     */
    _Atomic uint64_t heads[SHM_ROW_LOG_LISTS];
    _Atomic uint64_t declared_keys[SHM_DECLARED_KEY_SLOTS];
    _Atomic uint64_t words[SHM_ROW_LOG_WORDS];
} shm_row_log;

/* The server's response to the statement of a record. */
typedef struct {
    enum {
        SHM_OUTCOME_PENDING, /* the writer has not received it */
        SHM_OUTCOME_UNKNOWN,
        SHM_OUTCOME_NO_ROW, /* this and the next two are the count of affected rows */
        SHM_OUTCOME_ONE_ROW,
        SHM_OUTCOME_SEVERAL_ROWS,
    } kind;
    uint64_t insert_id; /* 0 if it is not known */
} shm_row_outcome;

/* Appends the `length` bytes of `payload` for `table`, with `outcome`, to `log`. Returns the record's id. */
uint64_t shm_row_log_append(shm_row_log *log, uint32_t table, const void *payload, size_t length,
                            shm_row_outcome outcome);

/* Sets the outcome of the record `record_id` in `log`, if it is pending and has not been overwritten. */
void shm_row_log_set_outcome(shm_row_log *log, uint64_t record_id, shm_row_outcome outcome);

/* Returns the id of the newest record in the list of `table` in `log`, or 0. Tables may share a list. */
static inline uint64_t shm_row_log_get_head(const shm_row_log *log, uint32_t table)
{
    return atomic_load(&log->heads[table % SHM_ROW_LOG_LISTS]);
}

/* Receives one record. `payload` is valid only during the call. */
typedef void shm_row_log_visitor(void *context, const void *payload, size_t length, shm_row_outcome outcome);

/*
 * Calls `visit` with `context` for each record of `table` in `log`, from the head `new_head` back to, but not
 * including, the earlier head `old_head`. Returns false if a record has been overwritten or is damaged.
 */
bool shm_row_log_visit(const shm_row_log *log, uint32_t table, uint64_t old_head, uint64_t new_head,
                       shm_row_log_visitor *visit, void *context);

/*
 * Records in `log` that the column with the name hash `column` is a key of `table`, so that this user's
 * writers may publish its values. A declaration can be displaced, which only makes records less precise.
 */
void shm_row_log_declare_key(shm_row_log *log, uint32_t table, uint32_t column);

/* Returns whether `log` has a declaration of the key `column` of `table`. */
bool shm_row_log_is_key_declared(const shm_row_log *log, uint32_t table, uint32_t column);

#endif
