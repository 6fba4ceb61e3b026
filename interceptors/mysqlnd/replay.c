#include "interceptors/base/globals.h"
#include "interceptors/mysqlnd/keep_alive.h"
#include "interceptors/mysqlnd/recording.h"

#include "interceptors/mysqlnd/replay.h"

#define PACKET_HEADER_SIZE 4
#define PACKET_LENGTH_MAX 0xffffff
#define BINARY_CHARSET 63
#define NULL_FIELD 0xfb

/* Allocated persistently: a persistent connection may still have unread packets when the request ends. */
struct replay {
    connection *conn;
    struct replay *next;
    func_mysqlnd_pfc__receive stock_receive; /* the connection's original method */
    char *bytes;
    size_t read_offset;
    size_t length;
    size_t capacity;
    size_t packet_offset; /* where the open packet's body starts */
    uint8_t sequence;
    bool is_complete; /* the final EOF packet is present */
};

static char *extend_buffer(replay *response, size_t length)
{
    if (response->capacity - response->length < length) {
        response->capacity = response->length + length + MAX(response->length, 2048);
        response->bytes = perealloc(response->bytes, response->capacity, true);
    }
    response->length += length;
    return response->bytes + response->length - length;
}

static void add_integer(replay *response, uint64_t number, size_t width)
{
    char *destination = extend_buffer(response, width);
    for (size_t i = 0; i < width; i++) {
        destination[i] = (char)(number >> (8 * i));
    }
}

static void add_field(replay *response, sql_text field)
{
    if (field.bytes == NULL) {
        add_integer(response, NULL_FIELD, 1);
        return;
    }
    if (field.length < NULL_FIELD) {
        add_integer(response, field.length, 1);
    } else {
        add_integer(response, 0xfe, 1);
        add_integer(response, field.length, 8);
    }
    memcpy(extend_buffer(response, field.length), field.bytes, field.length);
}

static void open_packet(replay *response)
{
    extend_buffer(response, PACKET_HEADER_SIZE);
    response->packet_offset = response->length;
}

/*
 * Writes the header of the open packet of `response`, splitting a long body. A body of the maximum length
 * continues in the next packet, even if that packet is then empty.
 */
static void close_packet(replay *response)
{
    for (;;) {
        size_t remaining_bytes = response->length - response->packet_offset;
        size_t length = MIN(remaining_bytes, PACKET_LENGTH_MAX);
        const char header[PACKET_HEADER_SIZE] = {(char)length, (char)(length >> 8), (char)(length >> 16),
                                                 (char)++response->sequence};
        memcpy(response->bytes + response->packet_offset - PACKET_HEADER_SIZE, header, PACKET_HEADER_SIZE);
        if (length < PACKET_LENGTH_MAX) {
            return;
        }
        extend_buffer(response, PACKET_HEADER_SIZE);
        char *split_point = response->bytes + response->packet_offset + length;
        memmove(split_point + PACKET_HEADER_SIZE, split_point, remaining_bytes - length);
        response->packet_offset += length + PACKET_HEADER_SIZE;
    }
}

static void add_eof_packet(replay *response)
{
    open_packet(response);
    add_integer(response, 0xfe, 1);
    add_integer(response, 0, 2); /* warnings */
    add_integer(response,
                response->conn->status & (SERVER_STATUS_AUTOCOMMIT | SERVER_STATUS_NO_BACKSLASH_ESCAPES), 2);
    close_packet(response);
}

static void add_field_metadata(replay *response, const MYSQLND_FIELD *field)
{
    const sql_text names[] = {{ZEND_STRL("def")},
                              {field->db, field->db_length},
                              {field->table, field->table_length},
                              {field->org_table, field->org_table_length},
                              {field->name, field->name_length},
                              {field->org_name, field->org_name_length}};
    open_packet(response);
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        add_field(response, names[i].length > 0 ? names[i] : (sql_text){"", 0});
    }
    add_integer(response, 12, 1); /* the length of the rest */
    add_integer(response, field->charsetnr, 2);
    add_integer(response, field->length, 4);
    add_integer(response, field->type, 1);
    add_integer(response, field->flags, 2);
    add_integer(response, field->decimals, 3); /* and a filler */
    close_packet(response);
}

static void add_column(replay *response, const replay_column *column)
{
    static const struct {
        uint32_t length;
        uint8_t type;
        uint16_t flags;
    } types[] = {[REPLAY_BIGINT] = {20, MYSQL_TYPE_LONGLONG, NOT_NULL_FLAG | UNSIGNED_FLAG},
                 [REPLAY_VARCHAR] = {1020, MYSQL_TYPE_VAR_STRING, 0},
                 [REPLAY_LONGTEXT] = {UINT32_MAX, MYSQL_TYPE_BLOB, BLOB_FLAG}};
    const MYSQLND_CHARSET *charset = response->conn->driver->charset;
    add_field_metadata(response,
                       &(MYSQLND_FIELD){.name = column->name.bytes,
                                        .name_length = (unsigned)column->name.length,
                                        .charsetnr = column->type == REPLAY_BIGINT || charset == NULL
                                                         ? BINARY_CHARSET
                                                         : charset->nr,
                                        .length = types[column->type].length,
                                        .type = types[column->type].type,
                                        .flags = types[column->type].flags});
}

sql_text replay_encode_metadata(const MYSQLND_FIELD *fields, unsigned count)
{
    replay metadata = {0};
    open_packet(&metadata);
    add_integer(&metadata, count, 1);
    close_packet(&metadata);
    for (unsigned i = 0; i < count; i++) {
        add_field_metadata(&metadata, &fields[i]);
    }
    return (sql_text){metadata.bytes, metadata.length};
}

replay *replay_begin_with_metadata(connection *conn, sql_text metadata, size_t count)
{
    replay *response = pemalloc(sizeof *response, true);
    *response = (replay){.conn = conn, .sequence = (uint8_t)(count + 1)};
    memcpy(extend_buffer(response, metadata.length), metadata.bytes, metadata.length);
    add_eof_packet(response);
    return response;
}

replay *replay_begin(connection *conn, const replay_column *columns, uint8_t count)
{
    replay *response = pemalloc(sizeof *response, true);
    *response = (replay){.conn = conn};
    open_packet(response);
    add_integer(response, count, 1);
    close_packet(response);
    for (uint8_t i = 0; i < count; i++) {
        add_column(response, &columns[i]);
    }
    add_eof_packet(response);
    return response;
}

replay *replay_begin_recorded(connection *conn, char *block, sql_text packets)
{
    replay *response = pemalloc(sizeof *response, true);
    size_t start = (size_t)(packets.bytes - block);
    *response =
        (replay){.conn = conn, .read_offset = start, .length = start + packets.length, .is_complete = true};
    response->bytes = block;
    return response;
}

void replay_add_row(replay *response, const sql_text *fields, uint8_t count)
{
    open_packet(response);
    for (uint8_t i = 0; i < count; i++) {
        add_field(response, fields[i]);
    }
    close_packet(response);
}

static void free_replay(replay *response)
{
    pefree(response->bytes, true);
    pefree(response, true);
}

void replay_cancel(connection *conn)
{
    for (replay **link = &WORKER(replays); *link != NULL; link = &(*link)->next) {
        replay *response = *link;
        if (response->conn == conn) {
            conn->driver->protocol_frame_codec->data->m.receive = response->stock_receive;
            *link = response->next;
            free_replay(response);
            return;
        }
    }
}

static enum_func_status receive_from_replay(MYSQLND_PFC *codec, MYSQLND_VIO *stream, zend_uchar *buffer,
                                            size_t count, MYSQLND_STATS *statistics,
                                            MYSQLND_ERROR_INFO *error)
{
    replay *response = WORKER(replays);
    (void)stream;
    (void)statistics;
    (void)error;
    while (response != NULL && response->conn->driver->protocol_frame_codec != codec) {
        response = response->next;
    }
    if (response == NULL) {
        return FAIL;
    }
    if (count > response->length - response->read_offset) {
        replay_cancel(response->conn);
        return FAIL;
    }
    memcpy(buffer, response->bytes + response->read_offset, count);
    response->read_offset += count;
    if (response->read_offset == response->length) {
        replay_cancel(response->conn);
    }
    return PASS;
}

static void install_receiver(replay *response)
{
    MYSQLND_PFC_DATA *codec = response->conn->driver->protocol_frame_codec->data;
    response->stock_receive = codec->m.receive;
    response->next = WORKER(replays);
    WORKER(replays) = response;
    codec->m.receive = receive_from_replay;
}

void replay_push_back(connection *conn, char *block, size_t length)
{
    install_receiver(replay_begin_recorded(conn, block, (sql_text){block, length}));
}

enum_func_status replay_finish(replay *response)
{
    connection *conn = response->conn;
    MYSQLND_CONN_DATA *driver = conn->driver;
    MYSQLND_PFC_DATA *codec = driver->protocol_frame_codec->data;

    recording_cancel(conn);
    if (!keep_alive_send_if_due(conn)) {
        free_replay(response);
        return FAIL;
    }
    if (!response->is_complete) {
        add_eof_packet(response);
    }
    install_receiver(response);

    /* Sets the state that sending a query would have set. */
    connection_begin_statement(conn, NULL);
    driver->error_info->m->reset(driver->error_info);
    codec->packet_no = 1;
    driver->state.m->set(&driver->state, CONN_QUERY_SENT);
    return driver->m->reap_query(driver);
}

replay *replay_build_number_result(connection *conn, sql_text name, const uint64_t *numbers, size_t count)
{
    replay *response = replay_begin(conn, &(replay_column){name, REPLAY_BIGINT}, 1);
    for (size_t i = 0; i < count; i++) {
        char digits[MAX_LENGTH_OF_LONG + 1];
        sql_text field = replay_format_number(digits, numbers[i]);
        replay_add_row(response, &field, 1);
    }
    return response;
}
