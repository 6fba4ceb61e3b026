#include "interceptors/database/server.h"

#include "interceptors/base/globals.h"
#include "interceptors/database/internal_query.h"
#include "shm/os/system.h"
#include "shm/os/hash.h"
#include "sql/lex/ascii.h"

#define TTL_MS 60000

/* A proxy may distribute statements over its servers, so one response is not representative. */
#define PROXY_SAMPLE_COUNT 8

/* The minimum value of max_allowed_packet. */
#define PACKET_LIMIT_MIN 1024

/* For the command byte, the packet headers, and what lock_wait_send() puts around a statement. */
#define PACKET_OVERHEAD 144

enum { VERSION, THREAD, SERVER, REPLICATES, IDLE_TIMEOUT, PACKET_LIMIT, IS_AURORA, COLUMN_COUNT };

typedef struct {
    connection *conn;
    connection_server server;
    uint64_t identity;
    bool is_proxied;
    bool is_aurora;
    bool may_have_replicas; /* there are other servers, or there can be */
} server_query;

static uint32_t parse_version(sql_text text)
{
    uint32_t version = 0;
    for (int part = 0; part < 3; part++) {
        version = version * 100 + (uint32_t)MIN(internal_query_parse_number(text), 99);
        const char *dot = text.length > 0 ? memchr(text.bytes, '.', text.length) : NULL;
        text = dot != NULL ? (sql_text){dot + 1, text.length - (size_t)(dot + 1 - text.bytes)}
                           : (sql_text){"", 0};
    }
    return version;
}

static bool read_row(void *context, const sql_text *row)
{
    server_query *state = context;
    uint64_t identity = shm_hash_bytes(0, row[SERVER].bytes, row[SERVER].length) | 1;
    state->server.is_mariadb = sql_ascii_contains(row[VERSION], "mariadb");
    state->server.version = parse_version(row[VERSION]);
    state->server.idle_timeout_s = (uint32_t)internal_query_parse_number(row[IDLE_TIMEOUT]);
    state->server.max_allowed_packet = (uint32_t)internal_query_parse_number(row[PACKET_LIMIT]);
    state->is_aurora = internal_query_parse_number(row[IS_AURORA]) != 0;
    /* A proxy that forwards the entire connection also forwards the server's thread id. */
    state->is_proxied |= internal_query_parse_number(row[THREAD]) != state->conn->driver->thread_id;
    state->may_have_replicas |= internal_query_parse_number(row[REPLICATES]) != 0 ||
                                (state->identity != 0 && identity != state->identity);
    state->identity = identity;
    return state->server.version != 0;
}

bool server_fetch_info(connection *conn)
{
    /* ProxySQL evaluates a lone VERSION() itself. Only a server that has a binary log can have replicas. */
    static const sql_text sql = {ZEND_STRL(
        "SELECT /* shadowmeta */ CONCAT(VERSION()), CONNECTION_ID() + 0, CONCAT_WS(',', @@server_id, "
        "@@hostname, @@port, HEX(@@datadir), UUID_SHORT() >> 24), "
        "CONCAT(@@log_bin) NOT IN ('0', 'OFF') OR CONCAT(@@read_only) NOT IN ('0', 'OFF'), "
        "LEAST(@@wait_timeout, @@GLOBAL.wait_timeout, @@GLOBAL.interactive_timeout), "
        "@@max_allowed_packet, INSTR(@@basedir, '/rdsdbbin/oscar') LIMIT 1")};
    server_query state = {.conn = conn};
    server_info_load(conn);
    if (server_info_is_current(&conn->server)) {
        return true;
    }
    for (int sample_count = 0; sample_count == 0 || (state.is_proxied && !state.may_have_replicas &&
                                                     sample_count < PROXY_SAMPLE_COUNT);
         sample_count++) {
        REQUEST(counts).probe_count++;
        if (!internal_query_select(conn, sql, COLUMN_COUNT, read_row, &state) || state.server.version == 0) {
            return false;
        }
    }
    conn->server = state.server;
    conn->server.identity = state.identity;
    conn->server.may_reach_replicas = state.is_proxied && state.may_have_replicas;
    /* ProxySQL disconnects a client that pipelines, and Aurora is not known to accept one. */
    conn->server.pipelining_handshake_hash =
        state.is_proxied || state.is_aurora ? 0 : server_info_hash_handshake(conn);
    conn->server.expires_at_ms = shm_clock_get_ms() + TTL_MS;
    server_info_store(conn);
    return true;
}

bool server_accepts_statement(connection *conn, size_t length)
{
    length += PACKET_OVERHEAD;
    return length <= PACKET_LIMIT_MIN ||
           (server_fetch_info(conn) && length <= conn->server.max_allowed_packet);
}

void server_expire_info(connection *conn)
{
    conn->server.expires_at_ms = 0;
    server_info_store(conn);
}
