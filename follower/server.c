#include "follower/server.h"

#include "follower/coverage.h"
#include "follower/quote.h"
#include "shm/channel/heartbeat.h"

#include <mysqld_error.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Real replicas often use their IPv4 address as their id, and no host has an address in this range. */
#define SERVER_ID_BASE UINT32_C(0xf0000000)

/*
 * A load balancer may route each connection to a different server, so one connection does not prove a
 * failover.
 */
#define FAILOVER_CHECK_CONNECTIONS 3

typedef struct {
    uint64_t origin;
    uint64_t connection_id;
    bool is_read_only;
} server_identity;

bool follow_server_add_grant_hint(const follow_server *server, follow_error *error)
{
    char user[sizeof server->account];
    memcpy(user, server->account, sizeof user);
    char *host = strrchr(user, '@');
    if (!error->is_permanent || error->code == 0 || error->code == ER_BAD_DB_ERROR || host == NULL) {
        return false;
    }
    *host++ = '\0';
    follow_quoted_identifier quoted_user = follow_quote_identifier(user);
    follow_quoted_identifier quoted_host = follow_quote_identifier(host);
    return follow_set_error(error, true,
                            "%s. The follower needs:\n"
                            "  GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO %s@%s;\n"
                            "  GRANT SELECT ON %s.* TO %s@%s;\n"
                            "or another account, given with --credentials",
                            error->message, quoted_user.text, quoted_host.text,
                            follow_quote_identifier(server->database).text, quoted_user.text,
                            quoted_host.text);
}

const char *follow_server_get_log_status_sql(const follow_server *server)
{
    return !server->is_mariadb && server->version >= 80200 ? "SHOW BINARY LOG STATUS" : "SHOW MASTER STATUS";
}

/*
 * Returns whether the account has SELECT on the database of `server`. Only an account with SELECT on the
 * entire database gets ER_NO_SUCH_TABLE, and sees every table.
 */
static bool check_select_privilege(const follow_server *server, follow_error *error)
{
    return follow_client_query(server->client, "SELECT 1 FROM shadowmeta_no_such_table LIMIT 0", NULL, NULL,
                               error) ||
           error->code == ER_NO_SUCH_TABLE;
}

static bool fetch_identity(follow_client *client, server_identity *identity, follow_error *error)
{
    follow_row row;
    if (!follow_client_query_row(client,
                                 "SELECT CONCAT_WS(',', " SHM_HEARTBEAT_ORIGIN_SQL "), CONNECTION_ID(), "
                                 "CONCAT(@@read_only) NOT IN ('0', 'OFF')",
                                 &row, error)) {
        return false;
    }
    *identity = (server_identity){.origin = shm_heartbeat_hash_origin(row.columns[0], strlen(row.columns[0])),
                                  .connection_id = strtoull(row.columns[1], NULL, 10),
                                  .is_read_only = strcmp(row.columns[2], "0") != 0};
    return true;
}

/*
 * Opens a new connection to the server that the address now resolves to, and fills `identity`. Returns NULL
 * on failure.
 */
static follow_client *open_identified_client(const follow_settings *settings, server_identity *identity,
                                             follow_error *error)
{
    follow_client *client = follow_client_open(settings, error);
    if (client != NULL && follow_client_select_database(client, settings->database, error) &&
        fetch_identity(client, identity, error)) {
        return client;
    }
    follow_client_close(client);
    return NULL;
}

/*
 * Parses `text`, the result of VERSION(). The handshake is unreliable, because a proxy sends its own version.
 */
static void parse_version(follow_server *server, char *text)
{
    server->is_mariadb = strcasestr(text, "MariaDB") != NULL;
    for (int part = 0; part < 3; part++) {
        server->version = server->version * 100 + strtoul(text, &text, 10);
        text += *text == '.';
    }
}

bool follow_server_open(follow_server *server, const follow_settings *settings, follow_error *error)
{
    follow_row row;
    server_identity identity;
    *server = (follow_server){.client = follow_client_open(settings, error), .database = settings->database};
    /* A row lookup must not hold an InnoDB read view, or wait for another session's LOCK TABLES. */
    if (server->client == NULL ||
        !follow_client_query(server->client,
                             "SET sql_mode = '', autocommit = 1, lock_wait_timeout = 0, "
                             "sql_select_limit = 18446744073709551615",
                             NULL, NULL, error) ||
        !follow_client_query_row(server->client, "SELECT CURRENT_USER(), VERSION()", &row, error)) {
        return false;
    }
    memcpy(server->account, row.columns[0], sizeof server->account - 1);
    parse_version(server, row.columns[1]);
    if (!follow_coverage_check_server(server, error) ||
        !follow_client_select_database(server->client, server->database, error) ||
        !check_select_privilege(server, error) || !fetch_identity(server->client, &identity, error)) {
        return follow_server_add_grant_hint(server, error);
    }
    server->origin = identity.origin;
    return true;
}

void follow_server_close(follow_server *server)
{
    follow_client_close(server->client);
    server->client = NULL;
}

bool follow_server_recheck(follow_server *server, follow_error *error)
{
    server_identity identity;
    return fetch_identity(server->client, &identity, error) &&
           (identity.origin == server->origin ||
            follow_set_error(error, false, "the server's identity has changed from %016llx to %016llx",
                             (unsigned long long)server->origin, (unsigned long long)identity.origin)) &&
           follow_coverage_check_server(server, error);
}

/* Without a new connection, keeping the current server is safe: only its own readers trust its heartbeat. */
bool follow_server_is_superseded(const follow_server *server, const follow_settings *settings)
{
    bool has_other_primary = false;
    for (int attempt = 0; attempt < FAILOVER_CHECK_CONNECTIONS; attempt++) {
        server_identity identity;
        follow_error ignored;
        follow_client *client = open_identified_client(settings, &identity, &ignored);
        if (client == NULL) {
            return false;
        }
        follow_client_close(client);
        if (!identity.is_read_only && identity.origin == server->origin) {
            return false;
        }
        has_other_primary |= !identity.is_read_only;
    }
    return has_other_primary;
}

follow_client *follow_server_open_stream(const follow_server *server, const follow_settings *settings,
                                         const binlog_position *start, follow_error *error)
{
    server_identity identity;
    follow_client *client = open_identified_client(settings, &identity, error);
    /* A server disconnects the older of two replicas with the same id. Its connection ids are unique. */
    if (client != NULL &&
        (identity.origin == server->origin ||
         follow_set_error(error, false, "two connections reached different servers")) &&
        follow_client_start_dump(client, start, SERVER_ID_BASE | (uint32_t)identity.connection_id, error)) {
        return client;
    }
    follow_client_close(client);
    return NULL;
}
