#include "interceptors/mysqlnd/credit.h"

#include "common/bridge/counters.h"
#include "interceptors/mysqlnd/server_info.h"
#include "interceptors/mysqlnd/server_error.h"

void credit_start_analysis(connection *conn, sql_text text)
{
    conn->credit = (connection_credit){.kind = sql_get_count_kind(text, connection_get_dialect(conn))};
}

void credit_add_change(connection *conn, const sql_row_change *change, const write_observer *observer)
{
    connection_credit *credit = &conn->credit;
    bool is_local = change->database.bytes != NULL && change->database.length == strlen(conn->database) &&
                    memcmp(change->database.bytes, conn->database, change->database.length) == 0;
    uint32_t table = is_local ? bridge_hash_table(change->database, change->table) : 0;
    if (!credit->has_changes) {
        credit->has_changes = true;
        credit->table = table;
        credit->logs_each_row = is_local && observer->has_log_trigger(conn, change->table, credit->kind);
    }
    bool is_plain_insert = change->inserts_rows && !change->updates_rows && !change->deletes_rows;
    credit->logs_each_row &= table == credit->table && (credit->kind != SQL_COUNT_INSERT || is_plain_insert);
}

void credit_begin_statement(connection *conn)
{
    if (conn->credit.kind != SQL_COUNT_UNKNOWN) {
        server_info_load(conn);
        shm_write_count_begin(SHM, conn->write.intent, connection_get_server_keys(conn));
    }
}

/*
 * Returns the number of rows that a trigger logged for the last statement on `conn`. The message after an
 * UPDATE begins with the number of rows matched, in any language.
 */
static uint64_t get_logged_row_count(const connection *conn)
{
    if (!conn->credit.logs_each_row || !conn->has_ok_response) {
        return 0;
    }
    if (conn->credit.kind != SQL_COUNT_UPDATE) {
        return conn->driver->upsert_status->affected_rows;
    }
    const char *message = conn->driver->m->get_last_message(conn->driver);
    return message != NULL ? strtoull(message + strcspn(message, "0123456789"), NULL, 10) : 0;
}

void credit_handle_response(connection *conn, bool is_success)
{
    /* After a lost connection the statement may yet be counted, so it stays pending. */
    if (conn->driver->state.state != CONN_QUIT_SENT) {
        bool is_counted = is_success || server_error_is_counted(conn->driver->error_info->error_no);
        shm_write_count_finish(SHM, conn->write.intent, is_counted ? 1 + get_logged_row_count(conn) : 0);
    }
}
