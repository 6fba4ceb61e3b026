/* The framing of events, and the position that a stream of events has reached in the binary log. */
#ifndef FOLLOWER_BINLOG_EVENT_H
#define FOLLOWER_BINLOG_EVENT_H

#include "follower/binlog/bytes.h"

#define BINLOG_HEADER_SIZE 19

/* Types from 160 up are specific to MariaDB. */
typedef enum {
    BINLOG_QUERY = 2,
    BINLOG_STOP = 3,
    BINLOG_ROTATE = 4,
    BINLOG_INTVAR = 5,
    BINLOG_APPEND_BLOCK = 9,
    BINLOG_DELETE_FILE = 11,
    BINLOG_RAND = 13,
    BINLOG_USER_VAR = 14,
    BINLOG_FORMAT = 15,
    BINLOG_XID = 16,
    BINLOG_BEGIN_LOAD = 17,
    BINLOG_EXECUTE_LOAD = 18,
    BINLOG_TABLE_MAP = 19,
    BINLOG_WRITE_ROWS_V1 = 23,
    BINLOG_UPDATE_ROWS_V1 = 24,
    BINLOG_DELETE_ROWS_V1 = 25,
    BINLOG_HEARTBEAT = 27,
    BINLOG_IGNORABLE = 28,
    BINLOG_ROWS_QUERY = 29,
    BINLOG_WRITE_ROWS = 30,
    BINLOG_UPDATE_ROWS = 31,
    BINLOG_DELETE_ROWS = 32,
    BINLOG_GTID = 33,
    BINLOG_ANONYMOUS_GTID = 34,
    BINLOG_PREVIOUS_GTIDS = 35,
    BINLOG_TRANSACTION_CONTEXT = 36,
    BINLOG_VIEW_CHANGE = 37,
    BINLOG_XA_PREPARE = 38,
    BINLOG_PARTIAL_UPDATE_ROWS = 39,
    BINLOG_PAYLOAD = 40,
    BINLOG_HEARTBEAT_V2 = 41,
    BINLOG_TAGGED_GTID = 42,
    BINLOG_ANNOTATE_ROWS = 160,
    BINLOG_CHECKPOINT = 161,
    BINLOG_MARIADB_GTID = 162,
    BINLOG_GTID_LIST = 163,
    BINLOG_START_ENCRYPTION = 164,
    BINLOG_QUERY_COMPRESSED = 165,
    BINLOG_WRITE_ROWS_COMPRESSED = 166,
    BINLOG_UPDATE_ROWS_COMPRESSED = 167,
    BINLOG_DELETE_ROWS_COMPRESSED = 168,
} binlog_event_type;

typedef struct {
    char file[512]; /* a base name, a dot and a sequence number */
    uint64_t offset;
    uint32_t file_created_at_s; /* distinguishes files with the same name; 0 if unknown */
} binlog_position;

/* Returns whether `position` is at or after `target`. */
bool binlog_position_has_reached(const binlog_position *position, const binlog_position *target);

/* To initialize, zero it and set both positions. */
typedef struct {
    binlog_position position; /* the end of the latest event, or an earlier offset in the same transaction */
    binlog_position boundary; /* the latest transaction boundary, from which reading can resume */
    char gtid[64];            /* MySQL's GTID of the latest transaction; empty if unknown */
    uint64_t anonymous_count; /* of MySQL's transactions without a GTID that have begun in this stream */
    bool has_checksums;
    bool is_position_invalid; /* an event was corrupt, or the file has been replaced by one with the same name
                               */
} binlog_stream;

typedef struct {
    binlog_event_type type;
    binlog_bytes body; /* without header and checksum */
} binlog_event;

/*
 * Validates the `length` bytes at `bytes`, sets `event` to their type and body, and advances `stream` past
 * them. Returns false if the event is corrupt.
 */
bool binlog_event_parse(binlog_stream *stream, const unsigned char *bytes, size_t length,
                        binlog_event *event);

/*
 * Decompresses `tail`, the compressed part of a MariaDB event, and points `tail` at the result. Returns the
 * buffer, which the caller frees, or NULL on failure.
 */
unsigned char *binlog_event_inflate(binlog_bytes *tail);

#endif
