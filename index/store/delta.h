/* Which of a column's objects may differ from the database, according to the write intents and the journal or
 * the row logs.
 */
#ifndef INDEX_STORE_DELTA_H
#define INDEX_STORE_DELTA_H

#include "index/store/id_list.h"
#include "index/store/source.h"

typedef struct {
    index_id_list objects;      /* sorted and distinct */
    bool is_invalidated;        /* a change affects too many objects to refresh, or is no longer logged */
    bool has_table_wide_intent; /* an open write may change any row */
    bool has_open_insert;       /* an open write is adding an object whose id is not known */
    bool has_published_changes; /* some of the ids come from published changes, so a refresh should be stored
                                 */
    bool has_open_write;        /* rows that are read now must not be stored */
    sql_text cursor;            /* for the patch; see index/store/cursor.h */
    uint64_t scanned_count;     /* journal records read */
    shm_snapshot snapshot;      /* taken before the journal was read */
} index_delta;

/* Returns the number of changed objects past which building the column of `source` again costs less. */
static inline size_t index_delta_get_max_count(const index_source *source)
{
    size_t share = source->parts[INDEX_BASE].row_count / 32;
    return share > 8192 ? share : 8192;
}

/*
 * Fills in `delta`, in the arena of `query`, with the changes since the snapshot of `source`. Ids under a
 * write intent are always included, since their write may have committed without being published yet.
 */
void index_delta_find(index_query *query, const index_source *source, index_delta *delta);

/*
 * Sleeps so that an open write to the table of `source` can end. `retry_count` is the number of earlier
 * calls for that write. Declines `query` once they add up to the timeout.
 */
void index_wait_for_open_write(index_query *query, const index_source *source, int retry_count);

#endif
