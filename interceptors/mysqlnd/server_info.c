#include "interceptors/mysqlnd/server_info.h"

#include "interceptors/base/shared_record.h"

static shm_key make_server_key(const connection *conn)
{
    return shared_record_make_key(SHARED_RECORD_SERVER_INFO, conn->session.account_hash, 0, 0);
}

void server_info_load(connection *conn)
{
    connection_server cached;
    if (!server_info_is_current(&conn->server) && SHM->is_usable &&
        shared_record_get(make_server_key(conn), &cached, sizeof cached)) {
        conn->server = cached;
    }
}

uint64_t server_info_hash_handshake(const connection *conn)
{
    const char *version = conn->driver->server_version != NULL ? conn->driver->server_version : "";
    return shm_hash_bytes(conn->driver->server_capabilities, version, strlen(version)) | 1;
}

void server_info_store(const connection *conn)
{
    if (SHM->is_usable) {
        shared_record_set(make_server_key(conn), &conn->server, sizeof conn->server);
    }
}
