#include "follower/sample.h"

#include "shm/os/hash.h"

#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

/* Columns of SHOW REPLICA STATUS on MySQL. */
enum { APPLIED_FILE = 9, APPLYING = 11, APPLIED_OFFSET = 21 };
_Static_assert(APPLIED_OFFSET < FOLLOW_FIELDS_MAX, "APPLIED_OFFSET must be below FOLLOW_FIELDS_MAX");

/* The first MySQL version that accepts REPLICA in place of SLAVE. */
#define MYSQL_REPLICA_SYNTAX_VERSION 80022

static uint64_t parse_number(const char *text)
{
    return strtoull(text, NULL, 10);
}

static void set_head_file(follow_sample *sample, const char *name)
{
    (void)snprintf(sample->head.file, sizeof sample->head.file, "%.*s", (int)sizeof sample->head.file - 1,
                   name);
}

static void hash_applied_position(follow_sample *sample, const char *text)
{
    sample->applied_hash = shm_hash_bytes(sample->applied_hash, text, strlen(text));
}

static void handle_status_variable(void *context, const char *const *row)
{
    follow_sample *sample = context;
    if (strcasecmp(row[0], "Binlog_snapshot_file") == 0) {
        set_head_file(sample, row[1]);
    } else if (strcasecmp(row[0], "Binlog_snapshot_position") == 0) {
        sample->head.offset = parse_number(row[1]);
    } else if (strcasecmp(row[0], "Binlog_group_commits") == 0) {
        sample->group_commit_count = parse_number(row[1]);
    } else if (strcasecmp(row[0], "Rpl_semi_sync_master_wait_sessions") == 0) {
        sample->semi_sync_wait_count = parse_number(row[1]);
    } else if (strcasecmp(row[0], "Slaves_running") == 0) {
        sample->is_applying_unlogged = parse_number(row[1]) != 0;
    } else if (strcasecmp(row[0], "Ongoing_anonymous_transaction_count") == 0) {
        sample->ongoing_anonymous_count = parse_number(row[1]);
    }
}

static void handle_slave_position(void *context, const char *const *row)
{
    hash_applied_position(context, row[0]);
}

/*
 * Adds to `statements` those that fill `sample` on MariaDB. SHOW STATUS costs about the same for any number
 * of variables. It evaluates them in alphabetical order, so the semi-synchronous waits are counted after the
 * head is read. Slaves_running counts named connections too; SHOW ALL SLAVES STATUS would need a further
 * privilege.
 */
static void add_mariadb_statements(const follow_server *server, follow_statements *statements,
                                   follow_sample *sample)
{
    follow_statements_add(
        statements,
        "SHOW STATUS WHERE Variable_name IN ('Binlog_group_commits', 'Binlog_snapshot_file', "
        "'Binlog_snapshot_position', 'Rpl_semi_sync_master_wait_sessions', 'Slaves_running')",
        handle_status_variable, sample);
    if (!server->logs_replicated) {
        follow_statements_add(statements, "SELECT @@global.gtid_slave_pos", handle_slave_position, sample);
    }
}

static void handle_log_status(void *context, const char *const *row)
{
    follow_sample *sample = context;
    set_head_file(sample, row[0]);
    sample->head.offset = parse_number(row[1]);
}

static void handle_replication_channel(void *context, const char *const *row)
{
    follow_sample *sample = context;
    sample->is_applying_unlogged |= strcasecmp(row[APPLYING], "No") != 0;
    hash_applied_position(sample, row[APPLIED_FILE]);
    hash_applied_position(sample, row[APPLIED_OFFSET]);
}

static void handle_boolean_row(void *context, const char *const *row)
{
    *(bool *)context = strcmp(row[0], "1") == 0;
}

static void add_mysql_statements(const follow_server *server, const char *gtid, follow_statements *statements,
                                 follow_sample *sample)
{
    follow_statements_add(statements, follow_server_get_log_status_sql(server), handle_log_status, sample);
    if (!server->logs_replicated) {
        follow_statements_add(statements,
                              server->version >= MYSQL_REPLICA_SYNTAX_VERSION ? "SHOW REPLICA STATUS"
                                                                              : "SHOW SLAVE STATUS",
                              handle_replication_channel, sample);
    }
    if (gtid != NULL && gtid[0] != '\0') {
        char sql[128];
        (void)snprintf(sql, sizeof sql, "SELECT GTID_SUBSET('%s', @@global.gtid_executed)", gtid);
        follow_statements_add(statements, sql, handle_boolean_row, &sample->is_gtid_executed);
    } else if (gtid != NULL) {
        sample->ongoing_anonymous_count = UINT64_MAX; /* in case the server lacks the variable */
        follow_statements_add(statements, "SHOW GLOBAL STATUS LIKE 'Ongoing_anonymous_transaction_count'",
                              handle_status_variable, sample);
        follow_statements_add(statements, "SELECT @@global.gtid_owned <> ''", handle_boolean_row,
                              &sample->has_owned_gtids);
    }
}

bool follow_sample_read(const follow_server *server, const char *gtid, follow_sample *sample,
                        follow_error *error)
{
    follow_statements statements = {0};
    *sample = (follow_sample){0};
    if (server->is_mariadb) {
        add_mariadb_statements(server, &statements, sample);
    } else {
        add_mysql_statements(server, gtid, &statements, sample);
    }
    if (!follow_client_query_all(server->client, &statements, error)) {
        return follow_server_add_grant_hint(server, error);
    }
    sample->is_applying_unlogged &= !server->logs_replicated;
    return sample->head.file[0] != '\0' ||
           follow_set_error(error, false, "the server reports no binary log file");
}
