#include "follower/binlog/event.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#define CHECKSUM_SIZE 4
#define FLAG_ARTIFICIAL 0x20
#define INFLATED_SIZE_MAX (16 << 20)

typedef struct {
    uint32_t timestamp;
    uint32_t end_offset; /* 0 in an artificial event, or one written before its position was known */
    bool is_artificial;
} event_header;

static uint64_t parse_file_number(const binlog_position *position)
{
    const char *dot = strrchr(position->file, '.');
    return dot != NULL ? strtoull(dot + 1, NULL, 10) : 0;
}

bool binlog_position_has_reached(const binlog_position *position, const binlog_position *target)
{
    return strcmp(position->file, target->file) == 0
               ? position->offset >= target->offset
               : parse_file_number(position) > parse_file_number(target);
}

static bool has_valid_checksum(const unsigned char *bytes, size_t length)
{
    if (length < BINLOG_HEADER_SIZE + CHECKSUM_SIZE) {
        return false;
    }
    binlog_bytes tail = {.data = bytes + length - CHECKSUM_SIZE, .length = CHECKSUM_SIZE};
    return crc32(0, bytes, (uInt)(length - CHECKSUM_SIZE)) == binlog_read_uint(&tail, CHECKSUM_SIZE);
}

/*
 * Reads the format description that starts each file. It ends with the checksum algorithm and a checksum
 * field.
 */
static bool read_format_event(binlog_stream *stream, event_header header, binlog_bytes body)
{
    uint64_t version = binlog_read_uint(&body, 2);
    binlog_read_bytes(&body, 50 + 4); /* the server version and the creation time */
    uint64_t header_size = binlog_read_uint(&body, 1);
    if (version != 4 || header_size != BINLOG_HEADER_SIZE || body.length <= CHECKSUM_SIZE) {
        return false;
    }
    unsigned algorithm = body.data[body.length - CHECKSUM_SIZE - 1];
    stream->has_checksums = algorithm == 1;
    stream->is_position_invalid |=
        stream->position.file_created_at_s != 0 && stream->position.file_created_at_s != header.timestamp;
    stream->position.file_created_at_s = header.timestamp;
    stream->boundary.file_created_at_s = header.timestamp;
    return algorithm <= 1;
}

static bool read_rotate_event(binlog_stream *stream, binlog_bytes body)
{
    binlog_position next = {.offset = binlog_read_uint(&body, 8)};
    if (body.length == 0 || body.length >= sizeof next.file) {
        return false;
    }
    memcpy(next.file, body.data, body.length);
    next.file_created_at_s =
        strcmp(next.file, stream->position.file) == 0 ? stream->position.file_created_at_s : 0;
    stream->position = stream->boundary = next;
    return true;
}

static bool read_gtid_event(binlog_stream *stream, binlog_bytes body)
{
    binlog_read_bytes(&body, 1);
    binlog_bytes uuid = binlog_read_bytes(&body, 16);
    uint64_t number = binlog_read_uint(&body, 8);
    if (body.has_failed) {
        return false;
    }
    char *output = stream->gtid;
    for (size_t i = 0; i < uuid.length; i++) {
        output +=
            snprintf(output, 4, "%s%02x", i == 4 || i == 6 || i == 8 || i == 10 ? "-" : "", uuid.data[i]);
    }
    (void)snprintf(output, sizeof stream->gtid - (size_t)(output - stream->gtid), ":%" PRIu64, number);
    return true;
}

/*
 * Advances `position` to the end of the event. `end_offset` has 32 bits, and one transaction can grow a file
 * beyond that.
 */
static void advance_position(binlog_position *position, event_header header)
{
    if (header.end_offset != 0 && !header.is_artificial) {
        position->offset += (uint32_t)(header.end_offset - (uint32_t)position->offset);
    }
}

static bool advance_stream(binlog_stream *stream, event_header header, const binlog_event *event)
{
    switch (event->type) {
    case BINLOG_HEARTBEAT:
    case BINLOG_HEARTBEAT_V2:
        return true;
    case BINLOG_ROTATE:
        return read_rotate_event(stream, event->body);
    case BINLOG_FORMAT:
        if (header.end_offset > stream->position.offset) {
            advance_position(&stream->position, header);
        }
        return read_format_event(stream, header, event->body);
    case BINLOG_GTID:
    case BINLOG_ANONYMOUS_GTID:
    case BINLOG_TAGGED_GTID:
    case BINLOG_MARIADB_GTID:
        stream->boundary = stream->position;
        stream->gtid[0] = '\0';
        stream->anonymous_count += event->type == BINLOG_ANONYMOUS_GTID;
        advance_position(&stream->position, header);
        return event->type != BINLOG_GTID || read_gtid_event(stream, event->body);
    case BINLOG_XID:
    case BINLOG_PAYLOAD:
        advance_position(&stream->position, header);
        stream->boundary = stream->position;
        return true;
    default:
        advance_position(&stream->position, header);
        return true;
    }
}

bool binlog_event_parse(binlog_stream *stream, const unsigned char *bytes, size_t length, binlog_event *event)
{
    binlog_bytes input = {.data = bytes, .length = length};
    event_header header = {.timestamp = (uint32_t)binlog_read_uint(&input, 4)};
    event->type = (binlog_event_type)binlog_read_uint(&input, 1);
    binlog_read_bytes(&input, 4); /* the originating server's id */
    uint64_t size = binlog_read_uint(&input, 4);
    header.end_offset = (uint32_t)binlog_read_uint(&input, 4);
    header.is_artificial = binlog_read_uint(&input, 2) & FLAG_ARTIFICIAL;
    if (input.has_failed || size != length) {
        return false;
    }
    /*
     * An artificial event may precede its file's format description, and servers differ on whether it has a
     * checksum.
     */
    bool is_artificial = (event->type == BINLOG_ROTATE && (header.is_artificial || header.timestamp == 0)) ||
                         event->type == BINLOG_HEARTBEAT || event->type == BINLOG_HEARTBEAT_V2;
    if (event->type != BINLOG_FORMAT && (is_artificial || stream->has_checksums)) {
        bool has_checksum = has_valid_checksum(bytes, length);
        if (!has_checksum && !is_artificial) {
            return false;
        }
        input.length -= has_checksum ? CHECKSUM_SIZE : 0;
    }
    event->body = input;
    return advance_stream(stream, header, event);
}

/*
 * The format is a byte whose low bits give the width of the length, the big-endian length, and the zlib data.
 */
unsigned char *binlog_event_inflate(binlog_bytes *tail)
{
    uint64_t first_byte = binlog_read_uint(tail, 1);
    uLongf length = 0;
    for (uint64_t width = first_byte & 7; width > 0; width--) {
        length = length << 8 | binlog_read_uint(tail, 1);
    }
    bool is_valid =
        !tail->has_failed && (first_byte & 0xf8) == 0x80 && length > 0 && length <= INFLATED_SIZE_MAX;
    unsigned char *inflated = is_valid ? malloc(length) : NULL;
    if (inflated == NULL || uncompress(inflated, &length, tail->data, tail->length) != Z_OK) {
        free(inflated);
        tail->has_failed = true;
        tail->length = 0;
        return NULL;
    }
    *tail = (binlog_bytes){.data = inflated, .length = length};
    return inflated;
}
