#include "interceptors/mysqlnd/keep_alive.h"

#include "interceptors/base/error_suppression.h"
#include "interceptors/base/globals.h"
#include "shm/os/system.h"

/* The server's idle timer thus runs ahead of the application's by at most 1% of wait_timeout. */
#define PINGS_PER_IDLE_TIMEOUT 100

/* A proxy or a firewall may have an idle timeout of its own. */
#define PING_PERIOD_MAX_MS 1000

bool keep_alive_send_if_due(connection *conn)
{
    uint64_t timeout_s = conn->idle_timeout_s != 0 ? MIN(conn->idle_timeout_s, conn->server.idle_timeout_s)
                                                   : conn->server.idle_timeout_s;
    uint64_t period_ms = MIN(MAX(timeout_s, 1) * 1000 / PINGS_PER_IDLE_TIMEOUT, PING_PERIOD_MAX_MS);
    if (EXPECTED(shm_clock_get_ms() < conn->last_command_at_ms + period_ms)) {
        return true;
    }
    error_levels levels = error_suppression_begin();
    REQUEST(is_command_internal) = true;
    bool is_open = conn->driver->m->ping(conn->driver) == PASS;
    REQUEST(is_command_internal) = false;
    error_suppression_end(levels);
    return is_open;
}
