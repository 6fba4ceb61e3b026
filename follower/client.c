#include "follower/client.h"

#include "common/invariant.h"

#include <mysql.h>
#include <mysqld_error.h>
#ifdef MARIADB_PACKAGE_VERSION_ID
#include <mariadb_rpl.h>
#endif

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

/* The connect, read and write timeout. An idle stream receives a heartbeat event each second. */
#define TIMEOUT_S 4
#define PACKET_SIZE_MAX (1UL << 30)
#define PACKET_EVENT 0
#define FIRST_SERVER_ERROR 1000

struct follow_client {
    MYSQL *mysql;
    pthread_mutex_t lock; /* held for the duration of a query */
    int socket;           /* a duplicate: the library closes its own on any error */
#ifndef MARIADB_PACKAGE_VERSION_ID
    MYSQL_RPL dump;
#endif
};

static bool set_client_error(const follow_client *client, const char *operation, follow_error *error)
{
    unsigned code = mysql_errno(client->mysql);
    bool is_denied = code == ER_ACCESS_DENIED_ERROR || code == ER_ACCESS_DENIED_NO_PASSWORD_ERROR ||
                     code == ER_DBACCESS_DENIED_ERROR || code == ER_TABLEACCESS_DENIED_ERROR ||
                     code == ER_SPECIFIC_ACCESS_DENIED_ERROR || code == ER_BAD_DB_ERROR;
    follow_set_error(error, is_denied, "cannot %s: %s", operation,
                     code != 0 ? mysql_error(client->mysql) : "the server ended the stream");
    error->code = code;
    return false;
}

/*
 * Sets `error` from the failed binary log read of `client`, and returns false. MariaDB reports a log file
 * that it cannot open with a file-layer code, below the server's error range.
 */
static bool set_binlog_read_error(const follow_client *client, follow_error *error)
{
    set_client_error(client, "read the binary log", error);
    if (error->code != 0 && error->code < FIRST_SERVER_ERROR) {
        error->code = FOLLOW_ERROR_READING_LOG;
    }
    return false;
}

#ifdef MARIADB_PACKAGE_VERSION_ID

static void configure_tls(MYSQL *mysql, const follow_settings *settings)
{
    my_bool requires_tls = (my_bool)settings->uses_tls;
    my_bool verifies_certificate = (my_bool)(settings->tls_ca != NULL);
    mysql_options(mysql, MYSQL_OPT_SSL_ENFORCE, &requires_tls);
    mysql_options(mysql, MYSQL_OPT_SSL_VERIFY_SERVER_CERT, &verifies_certificate);
}

static int get_socket(MYSQL *mysql)
{
    return mysql_get_socket(mysql);
}

static bool start_dump(follow_client *client, const binlog_position *start, uint32_t server_id)
{
    MARIADB_RPL *dump = mariadb_rpl_init(client->mysql);
    bool is_started =
        dump != NULL &&
        mariadb_rpl_optionsv(dump, MARIADB_RPL_FILENAME, start->file, strlen(start->file)) == 0 &&
        mariadb_rpl_optionsv(dump, MARIADB_RPL_START, (unsigned long)start->offset) == 0 &&
        mariadb_rpl_optionsv(dump, MARIADB_RPL_SERVER_ID, server_id) == 0 && mariadb_rpl_open(dump) == 0;
    mariadb_rpl_close(dump);
    return is_started;
}

/* Avoids mariadb_rpl_fetch(), which decodes each event itself and does not return those of unknown types. */
static binlog_bytes read_packet(follow_client *client)
{
    unsigned long length = mysql_net_read_packet(client->mysql);
    return (binlog_bytes){.data = client->mysql->net.read_pos,
                          .length = mysql_errno(client->mysql) == 0 && length <= UINT32_MAX - 1 ? length : 0};
}

#else

static void configure_tls(MYSQL *mysql, const follow_settings *settings)
{
    unsigned mode = settings->tls_ca != NULL ? SSL_MODE_VERIFY_IDENTITY
                    : settings->uses_tls     ? SSL_MODE_REQUIRED
                                             : SSL_MODE_DISABLED;
    bool fetches_public_key = true; /* for caching_sha2_password without TLS, as PHP does */
    mysql_options(mysql, MYSQL_OPT_SSL_MODE, &mode);
    mysql_options(mysql, MYSQL_OPT_GET_SERVER_PUBLIC_KEY, &fetches_public_key);
}

static int get_socket(MYSQL *mysql)
{
    return mysql->net.fd;
}

static bool start_dump(follow_client *client, const binlog_position *start, uint32_t server_id)
{
    client->dump = (MYSQL_RPL){.file_name = start->file,
                               .file_name_length = strlen(start->file),
                               .start_position = start->offset,
                               .server_id = server_id};
    return mysql_binlog_open(client->mysql, &client->dump) == 0;
}

static binlog_bytes read_packet(follow_client *client)
{
    bool is_read = mysql_binlog_fetch(client->mysql, &client->dump) == 0;
    return (binlog_bytes){.data = client->dump.buffer, .length = is_read ? client->dump.size : 0};
}

#endif

static void set_options(MYSQL *mysql, const follow_settings *settings)
{
    const unsigned timeout = TIMEOUT_S;
    const unsigned local_files = 0;
    const unsigned long packet_max = PACKET_SIZE_MAX;
    mysql_options(mysql, MYSQL_OPT_CONNECT_TIMEOUT, &timeout);
    mysql_options(mysql, MYSQL_OPT_READ_TIMEOUT, &timeout);
    mysql_options(mysql, MYSQL_OPT_WRITE_TIMEOUT, &timeout);
    mysql_options(mysql, MYSQL_OPT_LOCAL_INFILE, &local_files);
    mysql_options(mysql, MYSQL_OPT_MAX_ALLOWED_PACKET, &packet_max);
    mysql_options(mysql, MYSQL_SET_CHARSET_NAME, "utf8mb4");
    if (settings->tls_ca != NULL) {
        mysql_options(mysql, MYSQL_OPT_SSL_CA, settings->tls_ca);
    }
    if (settings->tls_certificate != NULL) {
        mysql_options(mysql, MYSQL_OPT_SSL_CERT, settings->tls_certificate);
        mysql_options(mysql, MYSQL_OPT_SSL_KEY,
                      settings->tls_key != NULL ? settings->tls_key : settings->tls_certificate);
    }
    configure_tls(mysql, settings);
}

static bool connect_client(follow_client *client, const follow_settings *settings, follow_error *error)
{
    set_options(client->mysql, settings);
    if (mysql_real_connect(client->mysql, settings->host, settings->user,
                           settings->password != NULL ? settings->password : "", NULL, settings->port,
                           settings->socket, CLIENT_MULTI_STATEMENTS) == NULL) {
        return set_client_error(client, "connect", error);
    }
    /* Some releases of Connector/C fall back to plaintext if the server does not offer TLS. */
    if (settings->uses_tls && mysql_get_ssl_cipher(client->mysql) == NULL) {
        return follow_set_error(error, true,
                                "cannot connect: TLS is required, and the server does not offer it (host %s)",
                                settings->host != NULL ? settings->host : "localhost");
    }
    client->socket = dup(get_socket(client->mysql));
    return client->socket >= 0 ||
           follow_set_error(error, false, "cannot connect: too many open files to duplicate the socket");
}

follow_client *follow_client_open(const follow_settings *settings, follow_error *error)
{
    follow_client *client = malloc(sizeof *client);
    MYSQL *mysql = client != NULL ? mysql_init(NULL) : NULL;
    if (mysql == NULL) {
        free(client);
        follow_set_error(error, false, "cannot allocate a database client: out of memory");
        return NULL;
    }
    *client = (follow_client){.mysql = mysql, .lock = PTHREAD_MUTEX_INITIALIZER, .socket = -1};
    if (!connect_client(client, settings, error)) {
        follow_client_close(client);
        return NULL;
    }
    return client;
}

void follow_client_close(follow_client *client)
{
    if (client == NULL) {
        return;
    }
    mysql_close(client->mysql);
    if (client->socket >= 0) {
        close(client->socket);
    }
    free(client);
}

void follow_client_init_thread(void)
{
    mysql_thread_init();
}

void follow_client_end_thread(void)
{
    mysql_thread_end();
}

bool follow_client_select_database(follow_client *client, const char *database, follow_error *error)
{
    return mysql_select_db(client->mysql, database) == 0 ||
           set_client_error(client, "use the database", error);
}

static bool read_result_locked(MYSQL *mysql, follow_row_handler row_handler, void *context)
{
    MYSQL_RES *result = mysql_use_result(mysql);
    if (result == NULL) {
        return mysql_field_count(mysql) == 0;
    }
    unsigned count = mysql_num_fields(result);
    for (MYSQL_ROW fields = mysql_fetch_row(result); fields != NULL; fields = mysql_fetch_row(result)) {
        const char *row[FOLLOW_FIELDS_MAX];
        for (unsigned i = 0; i < FOLLOW_FIELDS_MAX; i++) {
            row[i] = i < count && fields[i] != NULL ? fields[i] : "";
        }
        if (row_handler != NULL) {
            row_handler(context, row);
        }
    }
    bool is_complete = mysql_errno(mysql) == 0;
    mysql_free_result(result);
    return is_complete;
}

bool follow_client_query(follow_client *client, const char *sql, follow_row_handler row_handler,
                         void *context, follow_error *error)
{
    pthread_mutex_lock(&client->lock);
    bool is_successful = (mysql_real_query(client->mysql, sql, strlen(sql)) == 0 &&
                          read_result_locked(client->mysql, row_handler, context)) ||
                         set_client_error(client, "query the server", error);
    pthread_mutex_unlock(&client->lock);
    return is_successful;
}

void follow_statements_add(follow_statements *statements, const char *sql, follow_row_handler row_handler,
                           void *context)
{
    size_t length = strlen(statements->sql);
    INVARIANT(statements->count < FOLLOW_STATEMENTS_MAX && length + 1 + strlen(sql) < sizeof statements->sql);
    (void)snprintf(statements->sql + length, sizeof statements->sql - length, "%s%s", length > 0 ? ";" : "",
                   sql);
    statements->handlers[statements->count].row_handler = row_handler;
    statements->handlers[statements->count++].context = context;
}

bool follow_client_query_all(follow_client *client, const follow_statements *statements, follow_error *error)
{
    pthread_mutex_lock(&client->lock);
    bool is_successful = mysql_real_query(client->mysql, statements->sql, strlen(statements->sql)) == 0;
    for (size_t i = 0; is_successful && i < statements->count; i++) {
        is_successful = (i == 0 || mysql_next_result(client->mysql) == 0) &&
                        read_result_locked(client->mysql, statements->handlers[i].row_handler,
                                           statements->handlers[i].context);
    }
    is_successful = is_successful || set_client_error(client, "query the server", error);
    pthread_mutex_unlock(&client->lock);
    return is_successful;
}

static void copy_row(void *context, const char *const *fields)
{
    follow_row *row = context;
    for (size_t i = 0; i < FOLLOW_COLUMNS_MAX; i++) {
        (void)snprintf(row->columns[i], sizeof row->columns[i], "%s", fields[i]);
    }
}

bool follow_client_query_row(follow_client *client, const char *sql, follow_row *row, follow_error *error)
{
    memset(row, 0, sizeof *row);
    return follow_client_query(client, sql, copy_row, row, error);
}

bool follow_client_start_dump(follow_client *client, const binlog_position *start, uint32_t server_id,
                              follow_error *error)
{
    /* These declare that the client supports checksums and MariaDB's own event types. */
    static const char capabilities_sql[] =
        "SET @master_binlog_checksum = 'NONE', @source_binlog_checksum = 'NONE', @mariadb_slave_capability = "
        "4, "
        "@master_heartbeat_period = 1000000000, @source_heartbeat_period = 1000000000";
    return follow_client_query(client, capabilities_sql, NULL, NULL, error) &&
           (start_dump(client, start, server_id) || set_binlog_read_error(client, error));
}

bool follow_client_fetch_event(follow_client *client, binlog_bytes *event, follow_error *error)
{
    *event = read_packet(client);
    return (binlog_read_uint(event, 1) == PACKET_EVENT && !event->has_failed) ||
           set_binlog_read_error(client, error);
}

void follow_client_interrupt(const follow_client *client)
{
    shutdown(client->socket, SHUT_RDWR);
}
