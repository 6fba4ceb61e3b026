#include "follower/coverage.h"

#include <string.h>

typedef struct {
    bool is_enabled;
    bool uses_storage_engine;
    bool logs_replicated;
    bool is_clustered;
    bool logs_statements;
    bool has_partial_rows;
    bool commits_out_of_order;
} binlog_settings;

static void handle_setting_row(void *context, const char *const *row)
{
    binlog_settings *settings = context;
    const char *name = row[0];
    bool is_on = strcmp(row[1], "ON") == 0;
    settings->is_enabled |= is_on && strcmp(name, "log_bin") == 0;
    settings->uses_storage_engine |= strcmp(name, "binlog_storage_engine") == 0 && row[1][0] != '\0';
    settings->logs_replicated |=
        is_on && (strcmp(name, "log_slave_updates") == 0 || strcmp(name, "log_replica_updates") == 0);
    settings->is_clustered |= is_on && strcmp(name, "wsrep_on") == 0;
    settings->logs_statements |= strcmp(name, "binlog_format") == 0 && strcmp(row[1], "ROW") != 0;
    settings->has_partial_rows |= strcmp(name, "binlog_row_image") == 0 && strcmp(row[1], "MINIMAL") == 0;
    settings->commits_out_of_order |= !is_on && strcmp(name, "binlog_order_commits") == 0;
}

static bool reject_unlogged_replica(follow_error *error)
{
    return follow_set_error(
        error, true,
        "the server does not log the writes that it gets from other servers. Put this under "
        "[mysqld] in its configuration and restart it:\n  log_slave_updates = ON");
}

static bool check_settings(follow_server *server, follow_error *error)
{
    binlog_settings settings = {0};
    if (!follow_client_query(server->client,
                             "SHOW GLOBAL VARIABLES WHERE Variable_name IN ('log_bin', 'log_slave_updates', "
                             "'log_replica_updates', 'wsrep_on', 'binlog_format', 'binlog_row_image', "
                             "'binlog_order_commits', 'binlog_storage_engine')",
                             handle_setting_row, &settings, error)) {
        return false;
    }
    server->logs_full_rows = !settings.logs_statements && !settings.has_partial_rows;
    server->commits_in_order = !settings.commits_out_of_order;
    server->logs_replicated = settings.logs_replicated;
    if (!settings.is_enabled) {
        return follow_set_error(
            error, true,
            "the server's binary log is off. Put these under [mysqld] in its configuration, "
            "remove any skip-log-bin, and restart it:\n  log_bin = binlog\n  binlog_format = ROW");
    }
    if (settings.uses_storage_engine) {
        return follow_set_error(
            error, true,
            "the server stores its binary log in a storage engine, which the follower cannot "
            "read. Remove binlog_storage_engine from its configuration and restart it");
    }
    return !settings.is_clustered || settings.logs_replicated || reject_unlogged_replica(error);
}

static bool is_listed(const char *list, const char *name)
{
    size_t length = strlen(name);
    for (const char *item = list; item != NULL;
         item = strchr(item, ','), item = item != NULL ? item + 1 : NULL) {
        if (strncmp(item, name, length) == 0 && (item[length] == ',' || item[length] == '\0')) {
            return true;
        }
    }
    return false;
}

static bool check_filters(const follow_server *server, follow_error *error)
{
    follow_row row;
    if (!follow_client_query_row(server->client, follow_server_get_log_status_sql(server), &row, error)) {
        return false;
    }
    if (row.columns[2][0] != '\0' && !is_listed(row.columns[2], server->database)) {
        return follow_set_error(
            error, true,
            "the server logs only other databases. Add this under [mysqld] in its configuration "
            "and restart it:\n  binlog_do_db = %s",
            server->database);
    }
    return !is_listed(row.columns[3], server->database) ||
           follow_set_error(
               error, true,
               "the server does not log this database. Remove this from its configuration and restart "
               "it:\n  binlog_ignore_db = %s",
               server->database);
}

bool follow_coverage_check_server(follow_server *server, follow_error *error)
{
    return check_settings(server, error) && check_filters(server, error);
}

bool follow_coverage_check_sample(const follow_sample *sample, follow_error *error)
{
    return !sample->is_applying_unlogged || reject_unlogged_replica(error);
}
