#include "follower/binlog/decoder.h"

#include "follower/binlog/payload.h"
#include "follower/binlog/report.h"
#include "follower/binlog/rows.h"
#include "follower/binlog/statement.h"

#define INTVAR_INSERT_ID 2

static bool read_intvar_event(binlog_decoder *decoder, binlog_bytes body)
{
    if (binlog_read_uint(&body, 1) == INTVAR_INSERT_ID) {
        decoder->insert_id = binlog_read_uint(&body, 8);
    }
    return !body.has_failed;
}

static bool decode_event(void *context, binlog_event event)
{
    binlog_decoder *decoder = context;
    switch (event.type) {
    case BINLOG_QUERY:
    case BINLOG_QUERY_COMPRESSED:
    case BINLOG_EXECUTE_LOAD:
        return binlog_statement_decode(decoder, event);
    case BINLOG_INTVAR:
        return read_intvar_event(decoder, event.body);
    case BINLOG_TABLE_MAP:
        return binlog_rows_decode_table_map(decoder, event.body);
    case BINLOG_WRITE_ROWS_V1 ... BINLOG_DELETE_ROWS_V1:
    case BINLOG_WRITE_ROWS ... BINLOG_DELETE_ROWS:
    case BINLOG_WRITE_ROWS_COMPRESSED ... BINLOG_DELETE_ROWS_COMPRESSED:
    case BINLOG_PARTIAL_UPDATE_ROWS:
        return binlog_rows_decode_event(decoder, event);
    case BINLOG_XID:
        decoder->table_map_count = 0;
        return true;
    case BINLOG_STOP:
    case BINLOG_ROTATE:
    case BINLOG_APPEND_BLOCK:
    case BINLOG_DELETE_FILE:
    case BINLOG_RAND:
    case BINLOG_USER_VAR:
    case BINLOG_FORMAT:
    case BINLOG_BEGIN_LOAD:
    case BINLOG_HEARTBEAT ... BINLOG_ROWS_QUERY:
    case BINLOG_GTID ... BINLOG_XA_PREPARE:
    case BINLOG_HEARTBEAT_V2:
    case BINLOG_TAGGED_GTID:
    case BINLOG_ANNOTATE_ROWS ... BINLOG_START_ENCRYPTION:
        return true;
    default:
        return false;
    }
}

bool binlog_decoder_process_event(binlog_decoder *decoder, const unsigned char *bytes, size_t length,
                                  uint64_t now_ms)
{
    binlog_event event;
    decoder->now_ms = now_ms;
    decoder->has_changes = false;
    bool is_valid = binlog_event_parse(&decoder->stream, bytes, length, &event);
    decoder->stream.is_position_invalid |= !is_valid;
    if (!is_valid ||
        !(event.type == BINLOG_PAYLOAD ? binlog_payload_enumerate_events(event.body, decode_event, decoder)
                                       : decode_event(decoder, event))) {
        binlog_report_database_change(decoder);
    }
    return decoder->has_changes;
}
