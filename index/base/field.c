#include "index/base/field.h"

#define PACKET_HEADER_SIZE 4
#define BINARY_CHARSET 63
#define UNSIGNED_FLAG 32
#define ENUM_OR_SET_FLAGS 0x900

/* Offsets from the end of a column definition packet. */
enum { CHARSET_OFFSET = 12, TYPE_OFFSET = 6, FLAGS_OFFSET = 5, DECIMALS_OFFSET = 3 };

sql_text index_field_describe(index_query *query, uint64_t key, const char *sql)
{
    const index_database *database = query->database;
    sql_text packets =
        database->describe_columns(database->context, key, index_make_text(sql), &query->result->arena);
    if (packets.bytes == NULL) {
        index_decline(query, INDEX_UNAVAILABLE, "the server did not describe the statement's fields");
    }
    return packets;
}

/* Returns the type for `code`, an enum_field_types of the client protocol. */
static index_field_type classify_type(uint8_t code, bool is_binary)
{
    static const uint8_t types[256] = {
        [1] = INDEX_FIELD_INTEGER,   [2] = INDEX_FIELD_INTEGER,   [3] = INDEX_FIELD_INTEGER,
        [5] = INDEX_FIELD_DOUBLE,    [7] = INDEX_FIELD_TIMESTAMP, [8] = INDEX_FIELD_INTEGER,
        [9] = INDEX_FIELD_INTEGER,   [10] = INDEX_FIELD_DATE,     [12] = INDEX_FIELD_DATETIME,
        [246] = INDEX_FIELD_DECIMAL, [249] = INDEX_FIELD_TEXT,    [250] = INDEX_FIELD_TEXT,
        [251] = INDEX_FIELD_TEXT,    [252] = INDEX_FIELD_TEXT,    [253] = INDEX_FIELD_TEXT,
        [254] = INDEX_FIELD_TEXT};
    return types[code] == INDEX_FIELD_TEXT && is_binary ? INDEX_FIELD_BYTES : types[code];
}

static unsigned read_short(const uint8_t *bytes)
{
    return bytes[0] | (unsigned)bytes[1] << 8;
}

index_field index_field_read(sql_text packets, size_t position)
{
    const uint8_t *bytes = (const uint8_t *)packets.bytes;
    size_t offset = 0;
    size_t length = 0;
    /* The first packet has the number of fields. */
    for (size_t i = 0; i <= position + 1; i++) {
        if (offset + PACKET_HEADER_SIZE > packets.length) {
            return (index_field){0};
        }
        length = read_short(bytes + offset) | (size_t)bytes[offset + 2] << 16;
        offset += PACKET_HEADER_SIZE + length;
    }
    const uint8_t *end = bytes + offset;
    if (offset > packets.length || length < CHARSET_OFFSET ||
        (read_short(end - FLAGS_OFFSET) & ENUM_OR_SET_FLAGS)) {
        return (index_field){0};
    }
    return (index_field){classify_type(end[-TYPE_OFFSET], read_short(end - CHARSET_OFFSET) == BINARY_CHARSET),
                         end[-DECIMALS_OFFSET], read_short(end - FLAGS_OFFSET) & UNSIGNED_FLAG};
}
