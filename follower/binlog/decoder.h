/*
 * Decodes binary log events into changes for the ring and ids of write counters.
 *
 * The decoder is conservative: rows that it cannot decode invalidate their entire table, and any other such
 * event invalidates the entire database. It is memory-safe on any input, and includes no client library.
 */
#ifndef FOLLOWER_BINLOG_DECODER_H
#define FOLLOWER_BINLOG_DECODER_H

#include "follower/binlog/batch.h"
#include "follower/binlog/event.h"
#include "follower/binlog/image.h"
#include "sql/tables/tables.h"

#define BINLOG_TABLE_MAPS_MAX 128
#define BINLOG_BUCKET_COUNT 64

/* A table's rate limit: the burst size and the sustained rate, in rows. Changes beyond it are coarsened. */
#define BINLOG_BURST_ROWS 2048
#define BINLOG_ROWS_PER_S 4000

/* The table that a table id denotes until the end of the statement. */
typedef struct {
    uint64_t id;
    uint32_t table; /* shm_change_hash_table(); 0 if it is in another database */
    const sql_table_description *description;
    bool is_decodable;
    char name[BINLOG_NAME_SIZE];
    binlog_row_format format;
} binlog_table_map;

typedef struct {
    uint64_t level; /* recently changed rows; drains at BINLOG_ROWS_PER_S */
    uint64_t drained_at_ms;
} binlog_leaky_bucket;

/* To initialize, zero it and set the first five fields. */
typedef struct {
    const char *database;
    binlog_batch *batch;
    /*
     * Fills `layout` for `table`, or returns false. A result may be cached while `schema_version` is
     * unchanged.
     */
    bool (*get_layout)(void *context, const char *table, uint64_t schema_version, binlog_layout *layout);
    void *context;
    binlog_stream stream;

    uint64_t schema_version;
    uint64_t now_ms;
    uint64_t insert_id; /* the first id that the next statement generated, or 0 */
    bool has_changes;
    size_t table_map_count;
    binlog_table_map table_maps[BINLOG_TABLE_MAPS_MAX];
    binlog_leaky_bucket
        ring_buckets[BINLOG_BUCKET_COUNT]; /* shared between tables, which bounds the ring's load */
    struct {
        uint32_t table;
        binlog_leaky_bucket bucket;
    } counter_buckets[BINLOG_BUCKET_COUNT]; /* per table, so that a busy table does not coarsen another's
                                               writes */
} binlog_decoder;

/*
 * Decodes the event of `length` bytes at `bytes`, and adds its changes to the batch of `decoder`. `now_ms` is
 * the time for rate limiting. Returns whether the event had any changes.
 */
bool binlog_decoder_process_event(binlog_decoder *decoder, const unsigned char *bytes, size_t length,
                                  uint64_t now_ms);

#endif
