#include "interceptors/database/internal_query.h"

#include "interceptors/mysqlnd/plugin.h"
#include "interceptors/mysqlnd/replay.h"
#include "interceptors/base/error_suppression.h"
#include "interceptors/base/globals.h"
#include "common/invariant.h"

#include "ext/mysqlnd/mysqlnd_wireprotocol.h"

/* Splits the text protocol's row in place, because mysqlnd would create a zval for every field. */
bool internal_query_split_row(const unsigned char *cursor, size_t size, unsigned column_count, sql_text *row)
{
    const unsigned char *end = cursor + size;
    for (unsigned i = 0; i < column_count; i++) {
        if (cursor == end) {
            return false;
        }
        uint64_t length = *cursor++;
        if (length == 0xfb) {
            row[i] = (sql_text){0};
            continue;
        }
        if (length > 0xfb) {
            size_t width = length == 0xfe ? 8 : length - 0xfa;
            if (width > (size_t)(end - cursor)) {
                return false;
            }
            length = 0;
            memcpy(&length, cursor, width);
            cursor += width;
        }
        if (length > (size_t)(end - cursor)) {
            return false;
        }
        row[i] = (sql_text){(const char *)cursor, length};
        cursor += length;
    }
    return true;
}

typedef struct internal_query {
    unsigned column_count;
    internal_query_row_handler *handler;
    void *context;
    bool is_accepted;
} row_reader;

static enum_func_status decode_row(MYSQLND_ROW_BUFFER *buffer, zval *fields, unsigned count,
                                   const MYSQLND_FIELD *metadata, bool uses_native_numbers,
                                   MYSQLND_STATS *statistics)
{
    sql_text row[INTERNAL_QUERY_COLUMNS_MAX];
    (void)metadata;
    (void)uses_native_numbers;
    (void)statistics;
    for (unsigned i = 0; i < count; i++) {
        ZVAL_NULL(&fields[i]);
    }
    row_reader *reader = REQUEST(internal_query);
    reader->is_accepted = reader->is_accepted &&
                          (reader->column_count == INTERNAL_QUERY_ANY_COLUMNS ||
                           (count == reader->column_count &&
                            internal_query_split_row(buffer->ptr, buffer->size, count, row))) &&
                          reader->handler(reader->context, row);
    return PASS;
}

static bool read_rows(MYSQLND_CONN_DATA *driver, row_reader *reader)
{
    MYSQLND_RES *result = driver->m->use_result(driver);
    if (result == NULL) {
        return false;
    }
    if (reader->column_count == INTERNAL_QUERY_METADATA_ONLY) {
        sql_text metadata = replay_encode_metadata(result->meta->fields, result->field_count);
        reader->is_accepted = reader->handler(reader->context, &metadata);
        pefree((char *)metadata.bytes, true);
        reader->column_count = 0;
    }
    bool is_fetched = true;
    zval *fields = NULL;
    REQUEST(internal_query) = reader;
    result->unbuf->m.row_decoder = decode_row;
    while (is_fetched && result->m.fetch_row(result, &fields, 0, &is_fetched) == PASS) {
    }
    bool is_complete =
        result->unbuf->eof_reached && driver->error_info->error_no == 0 && driver->state.state == CONN_READY;
    result->m.free_result(result, false);
    REQUEST(internal_query) = NULL;
    return is_complete && reader->is_accepted;
}

bool internal_query_select(connection *conn, sql_text sql, unsigned column_count,
                           internal_query_row_handler *handler, void *context)
{
    MYSQLND_CONN_DATA *driver = conn->driver;
    row_reader reader = {
        .column_count = column_count, .handler = handler, .context = context, .is_accepted = true};
    INVARIANT(column_count <= INTERNAL_QUERY_ANY_COLUMNS);

    /* WordPress's next query detects and reports a lost connection; no error handler may run here. */
    error_levels levels = error_suppression_begin();
    REQUEST(is_command_internal) = true;
    bool has_response = shadowmeta_mysqlnd_plugin_send_query(conn, sql) == PASS;
    REQUEST(is_command_internal) = false;
    bool is_complete = has_response && (column_count == 0 || read_rows(driver, &reader));
    error_suppression_end(levels);
    connection_finish_statement(conn);
    return is_complete;
}

bool internal_query_execute(connection *conn, sql_text sql)
{
    return internal_query_select(conn, sql, 0, NULL, NULL);
}

bool internal_query_has_server_error(const connection *conn)
{
    return conn->driver->state.state == CONN_READY && conn->driver->error_info->error_no != 0;
}

uint64_t internal_query_parse_number(sql_text text)
{
    uint64_t number = 0;
    for (size_t i = 0; i < text.length && text.bytes[i] >= '0' && text.bytes[i] <= '9'; i++) {
        number = number * 10 + (uint64_t)(text.bytes[i] - '0');
    }
    return number;
}

bool internal_query_ignore_row(void *context, const sql_text *row)
{
    (void)context;
    (void)row;
    return true;
}
