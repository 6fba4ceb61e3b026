#include "interceptors/mysqlnd/read_ahead.h"

#include "interceptors/base/error_suppression.h"
#include "interceptors/mysqlnd/recording.h"
#include "interceptors/mysqlnd/replay.h"

#include "zend_smart_string.h"

#define PACKET_HEADER_SIZE 4
#define EOF_PACKET_TYPE 0xfe
#define EOF_LENGTH_MAX 8
#define ERROR_PACKET_TYPE 0xff

/* Equals the maximum packet length, so a row's continuation is never mistaken for an EOF or error packet. */
#define BUFFER_SIZE_MAX 0xffffff

/* Appends `count` bytes from the server to `buffer`. Returns their address, or NULL on a network error. */
static const zend_uchar *receive_bytes(MYSQLND_CONN_DATA *driver, smart_string *buffer, size_t count)
{
    MYSQLND_PFC *codec = driver->protocol_frame_codec;
    if (buffer->c == NULL || buffer->len + count >= buffer->a) {
        smart_string_alloc(buffer, count + buffer->len, true); /* doubles the capacity */
    }
    zend_uchar *bytes = (zend_uchar *)buffer->c + buffer->len;
    if (count > 0 &&
        codec->data->m.receive(codec, driver->vio, bytes, count, driver->stats, driver->error_info) != PASS) {
        return NULL;
    }
    buffer->len += count;
    return bytes;
}

unsigned read_ahead_buffer_rows(connection *conn)
{
    MYSQLND_CONN_DATA *driver = conn->driver;
    smart_string buffer = {0};
    unsigned error_number = 0;
    bool is_complete = false;
    if (driver->state.state != CONN_FETCHING_DATA) {
        return 0;
    }
    while (!is_complete && buffer.len < BUFFER_SIZE_MAX) {
        size_t packet_start = buffer.len;
        const zend_uchar *header = receive_bytes(driver, &buffer, PACKET_HEADER_SIZE);
        size_t length = header != NULL ? header[0] | (size_t)header[1] << 8 | (size_t)header[2] << 16 : 0;
        const zend_uchar *body = header != NULL ? receive_bytes(driver, &buffer, length) : NULL;
        if (body == NULL) {
            /* A truncated header makes mysqlnd fail at the same packet, without waiting a second time. */
            buffer.len = packet_start + 1;
            break;
        }
        error_number = length >= 3 && body[0] == ERROR_PACKET_TYPE ? body[1] | (unsigned)body[2] << 8 : 0;
        is_complete =
            error_number != 0 || (length > 0 && length <= EOF_LENGTH_MAX && body[0] == EOF_PACKET_TYPE);
    }
    recording_detach(conn);
    if (!is_complete) {
        recording_cancel(conn);
    }
    replay_push_back(conn, buffer.c, buffer.len);
    return error_number;
}

void read_ahead_discard_result(connection *conn)
{
    MYSQLND_CONN_DATA *driver = conn->driver;
    error_levels levels = error_suppression_begin();
    MYSQLND_RES *result = driver->m->use_result(driver);
    if (result != NULL) {
        result->m.free_result(result, false);
    }
    error_suppression_end(levels);
    connection_finish_statement(conn);
}
