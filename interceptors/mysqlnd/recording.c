#include "interceptors/mysqlnd/recording.h"

#include "shm/os/hash.h"

#define PACKET_HEADER_SIZE 4
#define PACKET_LENGTH_MAX 0xffffff

/* The buffer does not count against the script's memory_limit. */
struct recording {
    connection *conn; /* NULL between recordings */
    recording_handler *handler;
    func_mysqlnd_pfc__receive stock_receive; /* the connection's original method */
    bool is_sent;
    bool is_too_large;
    size_t length;
    size_t capacity;
    char *bytes;
};

static void append_bytes(struct recording *recording, const zend_uchar *bytes, size_t count)
{
    recording->is_too_large |= recording->length + count > SETTING(max_result_size);
    if (!recording->is_too_large && recording->length + count > recording->capacity) {
        size_t capacity = MAX(2 * (recording->length + count), 16384);
        char *resized = realloc(recording->bytes, capacity);
        recording->is_too_large = resized == NULL;
        recording->bytes = resized != NULL ? resized : recording->bytes;
        recording->capacity = resized != NULL ? capacity : recording->capacity;
    }
    if (!recording->is_too_large && count > 0) {
        memcpy(recording->bytes + recording->length, bytes, count);
        recording->length += count;
    }
}

static enum_func_status receive_and_record(MYSQLND_PFC *codec, MYSQLND_VIO *stream, zend_uchar *buffer,
                                           size_t count, MYSQLND_STATS *statistics, MYSQLND_ERROR_INFO *error)
{
    enum_func_status status =
        REQUEST(recording)->stock_receive(codec, stream, buffer, count, statistics, error);
    if (status == PASS) {
        append_bytes(REQUEST(recording), buffer, count);
    }
    return status;
}

void recording_detach(const connection *conn)
{
    struct recording *recording = REQUEST(recording);
    if (recording != NULL && recording->conn == conn && recording->stock_receive != NULL) {
        conn->driver->protocol_frame_codec->data->m.receive = recording->stock_receive;
        recording->stock_receive = NULL;
    }
}

static void finish_recording(struct recording *recording, MYSQLND_RES *rows)
{
    connection *conn = recording->conn;
    recording_detach(conn);
    recording->conn = NULL;
    recording->handler(conn, rows,
                       rows == NULL || recording->is_too_large
                           ? (sql_text){0}
                           : (sql_text){recording->bytes, recording->length});
}

void recording_cancel(const connection *conn)
{
    struct recording *recording = REQUEST(recording);
    if (recording != NULL && recording->conn == conn && conn != NULL) {
        finish_recording(recording, NULL);
    }
}

void recording_begin(connection *conn, recording_handler *handler)
{
    struct recording *recording = REQUEST_ALLOCATED(recording);
    recording_cancel(recording->conn);
    *recording = (struct recording){
        .conn = conn, .handler = handler, .capacity = recording->capacity, .bytes = recording->bytes};
}

void recording_handle_send(connection *conn)
{
    struct recording *recording = REQUEST(recording);
    if (recording == NULL || recording->conn != conn || recording->is_sent) {
        recording_cancel(conn);
        return;
    }
    MYSQLND_PFC_DATA *codec = conn->driver->protocol_frame_codec->data;
    recording->is_sent = true;
    recording->stock_receive = codec->m.receive;
    codec->m.receive = receive_and_record;
}

void recording_handle_stored_result(connection *conn, MYSQLND_RES *rows)
{
    struct recording *recording = REQUEST(recording);
    if (recording != NULL && recording->conn == conn && recording->is_sent) {
        finish_recording(recording, rows);
    }
}

void recording_end_request(void)
{
    if (REQUEST(recording) != NULL) {
        recording_cancel(REQUEST(recording)->conn);
        free(REQUEST(recording)->bytes);
        efree(REQUEST(recording));
    }
}

/* The packets are: the column count, each column, EOF, each row, EOF. */
bool recording_visit_rows(sql_text packets, bool (*visit)(void *context, sql_text row), void *context)
{
    const unsigned char *cursor = (const unsigned char *)packets.bytes;
    size_t eof_count = 0;
    for (size_t remaining_bytes = packets.length; remaining_bytes >= PACKET_HEADER_SIZE;) {
        size_t length = cursor[0] | (size_t)cursor[1] << 8 | (size_t)cursor[2] << 16;
        if (length == PACKET_LENGTH_MAX || length == 0 || length > remaining_bytes - PACKET_HEADER_SIZE) {
            return false;
        }
        bool is_eof = cursor[PACKET_HEADER_SIZE] == 0xfe && length < 9;
        eof_count += is_eof;
        if (!is_eof && eof_count == 1 &&
            !visit(context, (sql_text){(const char *)cursor + PACKET_HEADER_SIZE, length})) {
            return false;
        }
        cursor += PACKET_HEADER_SIZE + length;
        remaining_bytes -= PACKET_HEADER_SIZE + length;
    }
    return eof_count == 2;
}
