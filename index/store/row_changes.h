/*
 * Interprets row records (sql/tables/row_record.h) by a table's keys, as a set of conditions that together
 * cover every object in which a column may differ from the table.
 *
 * A row is found by its object id if the record has it. Otherwise:
 *
 * - A write that deletes a row, moves it to another object or assigns a locator is found among the column's
 * own rows, by a locator (index/column/column.h). The first such write to a row matches the stored locator.
 * - A write that inserts or updates a row is looked up in the table, by a key column whose value after the
 * write is known. The last such write to a row matches its current value, since any assignment to a key
 * column counts as a write.
 */
#ifndef INDEX_STORE_ROW_CHANGES_H
#define INDEX_STORE_ROW_CHANGES_H

#include "index/store/delta.h"
#include "shm/channel/row_log.h"

typedef struct {
    index_query *query;
    const index_source *source;
    uint64_t
        read_columns[(UINT16_MAX + 1) / 64]; /* a bit for each short hash of a name in the source's SQL */

    index_id_list objects;
    /* By key column: values that rows had before a write, and values that they have now. */
    index_id_list old_values[SQL_KEY_COLUMNS_MAX];
    index_id_list current_values[SQL_KEY_COLUMNS_MAX];
    uint64_t
        first_generated_id;     /* rows with this serial or a higher one are looked up; UINT64_MAX for none */
    uint64_t lookup_hash;       /* a sum over the additions to the two fields above; 0 if there are none */
    sql_key_set stale_locators; /* a write assigned them in rows that cannot be found in the column */
    bool is_complete;           /* false if some write's rows cannot be found */
    bool has_pending_outcome;
} index_row_changes;

/* Initializes `changes` as empty, for `source` of `query`, in whose arena it grows. */
void index_row_changes_init(index_row_changes *changes, index_query *query, const index_source *source);

/*
 * Adds the record of `length` bytes at `payload`, whose statement had `outcome`, to the index_row_changes
 * `context`. A shm_row_log_visitor.
 */
void index_row_changes_add_record(void *context, const void *payload, size_t length, shm_row_outcome outcome);

#endif
