#include "follower/binlog/rows.h"

#include "follower/binlog/report.h"
#include "follower/binlog/row.h"
#include "shm/os/hash.h"

#include <stdlib.h>
#include <string.h>

#define TABLE_ID_SIZE 6
#define FLAG_STATEMENT_END 1

static binlog_table_map *find_table_map(binlog_decoder *decoder, uint64_t id)
{
    for (size_t i = 0; i < decoder->table_map_count; i++) {
        if (decoder->table_maps[i].id == id) {
            return &decoder->table_maps[i];
        }
    }
    return NULL;
}

static sql_text read_name(binlog_bytes *body)
{
    uint64_t length = binlog_read_uint(body, 1);
    sql_text name = binlog_make_text(binlog_read_bytes(body, length));
    uint64_t terminator = binlog_read_uint(body, 1);
    body->has_failed |= terminator != 0 || length >= BINLOG_NAME_SIZE;
    return name;
}

bool binlog_rows_decode_table_map(binlog_decoder *decoder, binlog_bytes body)
{
    uint64_t id = binlog_read_uint(&body, TABLE_ID_SIZE);
    binlog_read_bytes(&body, 2);
    sql_text database = read_name(&body);
    sql_text table = read_name(&body);
    binlog_table_map *table_map = find_table_map(decoder, id);
    if (body.has_failed || (table_map == NULL && decoder->table_map_count == BINLOG_TABLE_MAPS_MAX)) {
        return false;
    }
    table_map = table_map != NULL ? table_map : &decoder->table_maps[decoder->table_map_count++];
    table_map->id = id;
    table_map->table = binlog_hash_followed_table(decoder, database, table);
    memcpy(table_map->name, table.bytes, table.length + 1);
    table_map->description = sql_table_get_description(table);
    /* A table gets a new id when it is altered, even by a session that is not logged. */
    uint64_t schema_version = shm_hash_number(decoder->schema_version, id);
    table_map->is_decodable =
        table_map->table != 0 &&
        decoder->get_layout(decoder->context, table_map->name, schema_version, &table_map->format.layout) &&
        binlog_row_format_read(&table_map->format, body);
    return true;
}

static bool read_rows(binlog_decoder *decoder, const binlog_table_map *table_map, binlog_event event)
{
    binlog_event_type type = event.type;
    binlog_bytes *body = &event.body;
    bool is_update =
        type == BINLOG_UPDATE_ROWS || type == BINLOG_UPDATE_ROWS_V1 || type == BINLOG_UPDATE_ROWS_COMPRESSED;
    bool is_insert =
        type == BINLOG_WRITE_ROWS || type == BINLOG_WRITE_ROWS_V1 || type == BINLOG_WRITE_ROWS_COMPRESSED;
    if (type >= BINLOG_WRITE_ROWS && type <= BINLOG_DELETE_ROWS) {
        /* extra data, whose length includes the length field */
        binlog_read_bytes(body, binlog_read_uint(body, 2) - 2);
    }
    size_t count = table_map->format.layout.column_count;
    bool is_valid = binlog_read_packed_uint(body) == count;
    binlog_bytes first_columns = binlog_read_bytes(body, (count + 7) / 8);
    binlog_bytes second_columns = binlog_read_bytes(body, is_update ? (count + 7) / 8 : 0);
    unsigned char *inflated = type >= BINLOG_WRITE_ROWS_COMPRESSED ? binlog_event_inflate(body) : NULL;

    is_valid = is_valid && !body->has_failed;
    while (is_valid && body->length > 0) {
        binlog_image first;
        binlog_image second;
        is_valid = binlog_image_read(&table_map->format, first_columns, body, &first) &&
                   (!is_update || binlog_image_read(&table_map->format, second_columns, body, &second));
        if (is_valid && is_insert) {
            binlog_report_row_images(decoder, table_map, NULL, &first);
        } else if (is_valid) {
            binlog_report_row_images(decoder, table_map, &first, is_update ? &second : NULL);
        }
    }
    free(inflated);
    return is_valid;
}

bool binlog_rows_decode_event(binlog_decoder *decoder, binlog_event event)
{
    const binlog_table_map *table_map = find_table_map(decoder, binlog_read_uint(&event.body, TABLE_ID_SIZE));
    uint64_t flags = binlog_read_uint(&event.body, 2);
    bool is_table_known = table_map != NULL && !event.body.has_failed;
    if (is_table_known && table_map->table != 0 &&
        (!table_map->is_decodable || event.type == BINLOG_PARTIAL_UPDATE_ROWS ||
         !read_rows(decoder, table_map, event))) {
        binlog_report_table_change(decoder, table_map);
    }
    if (flags & FLAG_STATEMENT_END) {
        decoder->table_map_count = 0;
    }
    return is_table_known;
}
