#include "interceptors/mysqlnd/pipeline.h"

#include "interceptors/base/process.h"
#include "interceptors/base/shared_record.h"
#include "interceptors/mysqlnd/replay.h"
#include "interceptors/mysqlnd/server_info.h"

#include "zend_smart_string.h"

#define PACKET_HEADER_SIZE 4
#define ERROR_PACKET_TYPE 0xff

/* A SET's OK packet has three zeros (type, affected rows, insert id), the status and the warning count. */
#define OK_STATUS_OFFSET 3
#define OK_WARNINGS_OFFSET 5
#define OK_LENGTH_MIN 7

/* An error's message has at most 512 bytes. */
#define RESPONSE_LENGTH_MAX 1024

/* Allocated persistently: a persistent connection may have deferred statements when the request ends. */
struct pipeline {
    connection *conn;
    func_mysqlnd_vio__network_write stock_write; /* the connection's original method */
    smart_string packets;
    unsigned statement_count;
    bool is_deferring;        /* the command that mysqlnd is writing is to be deferred */
    bool sets_client_charset; /* of the first statement */
    const MYSQLND_CHARSET *previous_charset;
};

typedef enum { RESPONSE_OK, RESPONSE_ERROR, RESPONSE_UNREADABLE } response_type;

/* Returns the key of the record that disables pipelining for the account and the server run of `conn`. */
static shm_key make_failure_key(const connection *conn)
{
    return shared_record_make_key(SHARED_RECORD_PIPELINE_FAILURE, conn->session.account_hash,
                                  conn->server.identity, 0);
}

bool pipeline_is_available(connection *conn)
{
    const MYSQLND_CONN_DATA *driver = conn->driver;
    bool has_failed = false;
    if (driver->state.state != CONN_READY || driver->protocol_frame_codec->data->compressed) {
        return false;
    }
    if (WORKER(pipeline) != NULL) {
        return pipeline_has_statements(conn);
    }
    /* Connecting alone must not create a segment. */
    if (!SHM->is_usable || !shm_handle_synchronize(SHM)) {
        return false;
    }
    server_info_load(conn);
    return server_info_is_current(&conn->server) &&
           conn->server.pipelining_handshake_hash == server_info_hash_handshake(conn) &&
           !shared_record_get(make_failure_key(conn), &has_failed, sizeof has_failed);
}

bool pipeline_has_statements(const connection *conn)
{
    return WORKER(pipeline) != NULL && WORKER(pipeline)->conn == conn;
}

void pipeline_cancel(const connection *conn)
{
    if (pipeline_has_statements(conn)) {
        conn->driver->vio->data->m.network_write = WORKER(pipeline)->stock_write;
        smart_string_free_ex(&WORKER(pipeline)->packets, true);
        pefree(WORKER(pipeline), true);
        WORKER(pipeline) = NULL;
    }
}

static bool read_bytes(MYSQLND_CONN_DATA *driver, zend_uchar *buffer, size_t count)
{
    return driver->vio->data->m.network_read(driver->vio, buffer, count, driver->stats, driver->error_info) ==
           PASS;
}

/* Reads the response to one deferred statement, and applies its status flags and warning count to `conn`. */
static response_type read_response(connection *conn)
{
    MYSQLND_CONN_DATA *driver = conn->driver;
    zend_uchar header[PACKET_HEADER_SIZE];
    zend_uchar body[RESPONSE_LENGTH_MAX];
    if (!read_bytes(driver, header, sizeof header)) {
        return RESPONSE_UNREADABLE;
    }
    size_t length = header[0] | (size_t)header[1] << 8 | (size_t)header[2] << 16;
    if (header[3] != 1 || length < OK_LENGTH_MIN || length > sizeof body ||
        !read_bytes(driver, body, length)) {
        return RESPONSE_UNREADABLE;
    }
    if (body[0] == ERROR_PACKET_TYPE) {
        conn->has_diagnostics = true;
        return RESPONSE_ERROR;
    }
    if (memcmp(body, "\0\0\0", OK_STATUS_OFFSET) != 0) {
        return RESPONSE_UNREADABLE;
    }
    conn->status = body[OK_STATUS_OFFSET] | (unsigned)body[OK_STATUS_OFFSET + 1] << 8;
    driver->upsert_status->server_status = conn->status;
    driver->upsert_status->warning_count = body[OK_WARNINGS_OFFSET] | (unsigned)body[OK_WARNINGS_OFFSET + 1]
                                                                          << 8;
    conn->has_diagnostics |= driver->upsert_status->warning_count > 0;
    return RESPONSE_OK;
}

/* Reads the responses to the statements of `pipeline`. Returns false if one is missing or malformed. */
static bool read_responses(const struct pipeline *pipeline)
{
    connection *conn = pipeline->conn;
    bool has_success = false;
    for (unsigned i = 0; i < pipeline->statement_count; i++) {
        response_type type = read_response(conn);
        if (type == RESPONSE_UNREADABLE) {
            return false;
        }
        has_success |= type == RESPONSE_OK;
    }
    /* The statement after set_charset names the same character set, so either one sets it on the server. */
    if (pipeline->sets_client_charset && !has_success) {
        conn->driver->charset = pipeline->previous_charset;
        conn->is_private = true; /* its route includes a statement that its caller would not have sent */
    }
    return true;
}

static void record_failure(const connection *conn)
{
    const bool has_failed = true;
    if (SHM->is_usable) {
        shared_record_set(make_failure_key(conn), &has_failed, sizeof has_failed);
    }
    process_log_once("pipeline",
                     "a connection was lost during its pipelined set-up; later ones wait for each response");
}

/*
 * Replaces the network_write method. Appends the `count` bytes of `buffer` to the deferred statements, and
 * unless they are deferred too, sends all. Returns `count`, or -1, upon which mysqlnd closes the connection.
 */
static ssize_t write_command(MYSQLND_VIO *stream, const zend_uchar *buffer, size_t count,
                             MYSQLND_STATS *statistics, MYSQLND_ERROR_INFO *error)
{
    struct pipeline *pipeline = WORKER(pipeline);
    smart_string *packets = &pipeline->packets;
    smart_string_appendl_ex(packets, (const char *)buffer, count, true);
    if (pipeline->is_deferring) {
        pipeline->is_deferring = false;
        pipeline->statement_count++;
        return (ssize_t)count;
    }
    bool is_open = pipeline->stock_write(stream, (const zend_uchar *)packets->c, packets->len, statistics,
                                         error) == (ssize_t)packets->len &&
                   read_responses(pipeline);
    if (!is_open) {
        record_failure(pipeline->conn);
    }
    pipeline_cancel(pipeline->conn);
    return is_open ? (ssize_t)count : -1;
}

/* Makes mysqlnd read an OK packet that leaves the status flags of `conn` unchanged. */
static void push_ok_packet(connection *conn)
{
    unsigned status = conn->driver->upsert_status->server_status;
    char *packet = pecalloc(1, PACKET_HEADER_SIZE + OK_LENGTH_MIN, true);
    packet[0] = OK_LENGTH_MIN;
    packet[3] = 1; /* the sequence number */
    packet[PACKET_HEADER_SIZE + OK_STATUS_OFFSET] = (char)status;
    packet[PACKET_HEADER_SIZE + OK_STATUS_OFFSET + 1] = (char)(status >> 8);
    replay_push_back(conn, packet, PACKET_HEADER_SIZE + OK_LENGTH_MIN);
}

enum_func_status pipeline_defer_statement(connection *conn, sql_text sql, bool sets_client_charset)
{
    MYSQLND_CONN_DATA *driver = conn->driver;
    if (WORKER(pipeline) == NULL) {
        WORKER(pipeline) = pemalloc(sizeof(struct pipeline), true);
        *WORKER(pipeline) = (struct pipeline){.conn = conn,
                                              .stock_write = driver->vio->data->m.network_write,
                                              .sets_client_charset = sets_client_charset,
                                              .previous_charset = driver->charset};
        driver->vio->data->m.network_write = write_command;
    }
    WORKER(pipeline)->is_deferring = true;
    if (driver->m->send_query(driver, sql.bytes, sql.length, NULL, NULL) != PASS) {
        pipeline_cancel(conn);
        return FAIL;
    }
    push_ok_packet(conn);
    return driver->m->reap_query(driver);
}
