/*
 * Queries the database for what the binary log omits: column names, the objects of rows, and the list of
 * tables.
 *
 * The results reflect the current state, not the state at the event. That is safe, because the write that
 * caused the difference comes later in the log and covers it. A failed query yields a coarser change.
 */
#ifndef FOLLOWER_CATALOG_H
#define FOLLOWER_CATALOG_H

#include "follower/binlog/batch.h"
#include "follower/binlog/image.h"
#include "follower/server.h"

#define FOLLOW_CATALOG_CAPACITY 512

typedef struct {
    char name[BINLOG_NAME_SIZE]; /* empty for an unused slot */
    char object_column[BINLOG_NAME_SIZE];
    char id_column[BINLOG_NAME_SIZE];
    /* Those of the last two fetches, since statements and row events have different ones. */
    uint64_t schema_versions[2];
    bool has_unknown_widths;
    binlog_layout layout;
} follow_table;

/* Not thread-safe. To initialize, zero it and set `server`. */
typedef struct {
    const follow_server *server;
    size_t eviction_count; /* selects the next slot to evict */
    follow_table tables[FOLLOW_CATALOG_CAPACITY];
} follow_catalog;

/*
 * Implements binlog_decoder's `get_layout` with `catalog` as the context: fills `layout` for `table`, from
 * the cache if `schema_version` is unchanged. Returns false if the query fails or a column's width is
 * unknown.
 */
bool follow_catalog_get_layout(void *catalog, const char *table, uint64_t schema_version,
                               binlog_layout *layout);

/*
 * Uses `catalog` at `schema_version` to convert the lookups of `batch` into changes, and
 * `invalidates_all_tables` into one change per cacheable table. If the changes exceed the capacity of the
 * batch (BINLOG_BATCH_CHANGES_MAX), `invalidates_all_tables` is set on return.
 */
void follow_catalog_resolve_batch(follow_catalog *catalog, uint64_t schema_version, binlog_batch *batch);

#endif
