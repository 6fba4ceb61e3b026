/*
 * Tracks a table that the journal does not describe, by the row logs (shm/channel/row_log.h) or by its
 * counter.
 *
 * A column's cursor holds the head of its table's list in each channel's row log, and a hash of the counters
 * of the writes that no log describes. A cursor is stored only if no write to the table was open just after
 * it was read. So each write has either ended before the column's rows were read, or has a record after the
 * cursor.
 */
#ifndef INDEX_STORE_CURSOR_H
#define INDEX_STORE_CURSOR_H

#include "index/store/delta.h"

/*
 * Returns the cursor for a base of `source` that is about to be read, or an absent text if the journal tracks
 * the source. Declines `query` if a write stays open.
 */
sql_text index_cursor_take(index_query *query, const index_source *source);

/*
 * Implements index_delta_find() for a `source` of `query` that the journal does not track: fills in `delta`
 * from the writes after the stored cursor. May send statements.
 */
void index_cursor_find_delta(index_query *query, const index_source *source, index_delta *delta);

#endif
