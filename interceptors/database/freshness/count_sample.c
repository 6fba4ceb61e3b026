#include "interceptors/database/freshness/count_sample.h"

#include "common/guard.h"
#include "interceptors/database/internal_query.h"
#include "interceptors/mysqlnd/server_error.h"
#include "shm/os/system.h"
#include "shm/invalidation/write_count.h"
#include "sql/lex/ascii.h"

/*
 * The statements that can change what a SELECT returns, or who may send it. sql/writes/counted.c gives credit
 * for some. Each server lacks a few of these counters.
 */
#define COUNTER_NAMES                                                                                    \
    "('Com_insert', 'Com_insert_select', 'Com_update', 'Com_update_multi', 'Com_delete', 'Com_load', "   \
    "'Com_delete_multi', 'Com_replace', 'Com_replace_select', 'Com_truncate', 'Com_create_table', "      \
    "'Com_alter_table', 'Com_rename_table', 'Com_drop_table', 'Com_drop_db', 'Com_create_view', "        \
    "'Com_binlog', 'Com_repair', 'Com_xa_commit', 'Com_import', 'Com_revoke', 'Com_revoke_all', "        \
    "'Com_revoke_role', 'Com_revoke_roles', 'Com_drop_role', 'Com_create_trigger', 'Com_drop_trigger', " \
    "'Connections', 'Threads_connected', 'Uptime')"

/* A server with fewer of these counters only emulates MySQL. */
#define COUNTERS_MIN 18

#define MYSQL_SQL "SHOW /* shadowmeta */ GLOBAL STATUS WHERE Variable_name IN " COUNTER_NAMES
#define MARIADB_SQL                                                                                   \
    "SELECT VARIABLE_NAME, VARIABLE_VALUE FROM information_schema.GLOBAL_STATUS WHERE VARIABLE_NAME " \
    "IN " COUNTER_NAMES

/*
 * MariaDB omits a client that disconnects while the counters are summed. So they are read twice: the greater
 * sum is correct unless a client is missing from both, and the disconnect count reveals one that disconnected
 * during the second read.
 */
#define MARIADB_TWICE_SQL "/* shadowmeta */ " MARIADB_SQL " UNION ALL " MARIADB_SQL " LIMIT 100"

typedef struct {
    uint64_t sum;
    uint64_t path_change_count;
    size_t counter_count;
    uint64_t disconnect_count;
} count_reading;

typedef struct {
    count_reading previous;
    count_reading current;
    count_reading greatest;
    uint64_t first_name_hash; /* each reading starts with that row */
    uint64_t uptime_s;
    bool has_uptime; /* that row is last, so sql_select_limit has truncated nothing */
} count_reader;

static bool add_counter(void *context, const sql_text *row)
{
    count_reader *reader = context;
    uint64_t name_hash = shm_hash_bytes(0, row[0].bytes, row[0].length);
    uint64_t value = internal_query_parse_number(row[1]);
    if (reader->first_name_hash == 0 || reader->first_name_hash == name_hash) {
        reader->first_name_hash = name_hash;
        reader->previous = reader->current;
        reader->current = (count_reading){0};
    }
    if (sql_ascii_equals(row[0], "Uptime")) {
        reader->uptime_s = value;
        reader->has_uptime = true;
        return true;
    }
    if (sql_ascii_contains(row[0], "connect")) {
        reader->current.disconnect_count += sql_ascii_equals(row[0], "Connections") ? value : -value;
        return true;
    }
    reader->current.sum += value;
    reader->current.counter_count++;
    if (sql_ascii_ends_with(row[0], "_view") || sql_ascii_ends_with(row[0], "_trigger")) {
        reader->current.path_change_count += value;
    }
    reader->greatest = reader->current.sum >= reader->greatest.sum ? reader->current : reader->greatest;
    return true;
}

count_sample_outcome count_sample_take(connection *conn, count_sample *sample)
{
    const shm_server_keys keys = connection_get_server_keys(conn);
    const sql_text sql = connection_is_mariadb(conn) && GUARD_IS_ACTIVE("double_read")
                             ? (sql_text){ZEND_STRL(MARIADB_TWICE_SQL)}
                             : (sql_text){ZEND_STRL(MYSQL_SQL)};
    count_reader reader = {0};
    shm_write_pause_state pause;
    *sample = (count_sample){0};
    if (!shm_handle_synchronize(SHM) || !shm_write_count_pause(SHM, keys, &pause, &sample->pending_ns)) {
        return COUNT_SAMPLE_FAILED;
    }
    REQUEST(counts).request[COUNT_PROOFS]++;
    sample->requested_at_ns = shm_clock_get_ns();
    bool has_response = internal_query_select(conn, sql, 2, add_counter, &reader);
    sample->is_exact = shm_write_count_resume(SHM, &pause);
    if (!has_response && !internal_query_has_server_error(conn)) {
        return COUNT_SAMPLE_FAILED;
    }
    unsigned error = conn->driver->error_info->error_no;
    sample->may_be_stopped = has_response
                                 ? !reader.has_uptime
                                 : error == SERVER_ERROR_TOO_BIG_SELECT || !server_error_allows_retry(error);
    /* Adding the key ensures that no sample matches a baseline whose credit was summed under other keys. */
    sample->uncredited_count = reader.greatest.sum - pause.credit + keys.server;
    sample->path_change_count = reader.greatest.path_change_count;
    sample->may_be_too_low = reader.previous.counter_count > 0 &&
                             reader.previous.disconnect_count != reader.current.disconnect_count;
    sample->has_untrusted_credit = pause.has_untrusted_credit;
    sample->server_started_at_s = (int64_t)(shm_clock_get_ns() / 1000000000) - (int64_t)reader.uptime_s;
    return has_response && reader.has_uptime && reader.current.counter_count >= COUNTERS_MIN
               ? COUNT_SAMPLE_TAKEN
               : COUNT_SAMPLE_UNSUPPORTED;
}
