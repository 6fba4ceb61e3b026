#include "interceptors/mysqlnd/connection.h"

#include "interceptors/base/process.h"
#include "interceptors/mysqlnd/credit.h"
#include "interceptors/mysqlnd/server_info.h"
#include "shm/os/system.h"
#include "sql/lex/ascii.h"
#include "sql/tables/columns.h"
#include "sql/tables/tables.h"
#include "common/bridge/counters.h"

#include "ext/mysqlnd/mysqlnd_connection.h"

static const write_observer *observer;

void connection_set_write_observer(const write_observer *new_observer)
{
    observer = new_observer;
}

static void set_route(connection *conn)
{
    uint64_t route = shm_hash_number(conn->session.account_hash, conn->settings_hash);
    conn->route = shm_hash_bytes(route, conn->database, strlen(conn->database));
}

void connection_set_database(connection *conn, sql_text database)
{
    size_t length = database.bytes != NULL && database.length < sizeof conn->database ? database.length : 0;
    if (length > 0) {
        memmove(conn->database, database.bytes, length);
    }
    conn->database[length] = '\0';
    set_route(conn);
}

void connection_reset(connection *conn, const char *user, size_t user_length, sql_text database)
{
    connection_end_session(conn);
    *conn = (connection){.driver = conn->driver,
                         .target = conn->target,
                         .address_hash = conn->address_hash,
                         .peer_id = conn->peer_id,
                         .client_flags = conn->client_flags,
                         .session = {.account_hash = shm_hash_bytes(conn->address_hash, user, user_length)},
                         .last_command_at_ms = shm_clock_get_ms(),
                         .write = conn->write};
    connection_set_database(conn, database);
}

void connection_set_peer(connection *conn, uint64_t peer_id, const char *user, size_t user_length)
{
    conn->peer_id = peer_id;
    conn->address_hash = shm_hash_number(conn->address_hash, peer_id);
    conn->session.account_hash = shm_hash_bytes(conn->address_hash, user, user_length);
    set_route(conn);
}

static bool contains_ambiguous_charset(sql_text text)
{
    static const char *const names[] = {"big5", "cp932", "gbk", "gb18030", "sjis"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        if (php_memnistr(text.bytes, names[i], strlen(names[i]), text.bytes + text.length) != NULL) {
            return true;
        }
    }
    return false;
}

static void add_change(connection *conn, shm_change change)
{
    shm_write_add_change(&conn->write, change);
    observer->on_change(change);
}

static void handle_object_change(void *context, const sql_object_change *object_change)
{
    connection *conn = context;
    shm_change change = {.object = shm_change_clamp_object(object_change->object)};
    if (object_change->database.bytes == NULL) {
        add_change(conn, (shm_change){0});
        return;
    }
    change.table = shm_change_hash_table(object_change->database.bytes, object_change->database.length,
                                         object_change->table.bytes, object_change->table.length);
    change.key = object_change->key.bytes != NULL
                     ? shm_change_hash_key(object_change->key.bytes, object_change->key.length)
                     : 0;
    if (object_change->meta_id != 0) {
        observer->resolve_meta_id(object_change, &change);
    }
    if (object_change->is_append) {
        change.object = SHM_OBJECT_NEW;
        conn->appends_object = true;
    } else if (change.object == SHM_OBJECT_ANY && object_change->may_create_rows) {
        change.object = SHM_OBJECT_ALL;
    }
    observer->on_table_write(change.table);
    /* Deleting a post updates all its children. Usually there are none, and that must not cause a rebuild. */
    if (conn->counts_changes && shm_change_is_table_wide(change) &&
        sql_table_get_role(object_change->table) != SQL_TABLE_META) {
        shm_write_add_tentative(&conn->write, change);
        return;
    }
    add_change(conn, change);
}

static void handle_row_change(void *context, const sql_row_change *change)
{
    connection *conn = context;
    uint32_t columns[SQL_ASSIGNED_COLUMNS_MAX];
    credit_add_change(conn, change, observer);
    if (change->database.bytes == NULL) {
        shm_write_add_all_rows(&conn->write);
        return;
    }
    shm_row_write rows = bridge_make_row_write(change, columns);
    if (change->is_deferred) {
        shm_publish_row_write(SHM, &rows); /* the delayed row later counts as an external write */
        return;
    }
    if (change->meta_id != 0) {
        shm_change resolved = {.key = rows.class_before};
        observer->resolve_meta_id(&(sql_object_change){.table = change->table,
                                                       .key = change->class_before,
                                                       .meta_id = change->meta_id,
                                                       .may_change_key = change->assigns_class},
                                  &resolved);
        rows.key = shm_change_is_table_wide(resolved) ? 0 : resolved.object;
        rows.class_before = resolved.key;
    }
    conn->changes_only_rows &= rows.inserts_rows || rows.updates_rows || rows.deletes_rows;
    shm_write_add_rows(&conn->write, &rows);
}

static void handle_row_record(void *context, sql_text database, sql_text table, sql_text record)
{
    connection *conn = context;
    shm_write_add_row_record(&conn->write, bridge_hash_table(database, table), record.bytes, record.length);
}

static bool is_key_declared(void *context, sql_text database, sql_text table, sql_text column)
{
    (void)context;
    const shm_channel *channel = &SHM->own_channel.channel;
    return (channel->file != NULL || shm_handle_prepare_to_publish(SHM)) &&
           shm_row_log_is_key_declared(&channel->file->row_log, bridge_hash_table(database, table),
                                       sql_hash_column_name(column));
}

sql_dialect connection_get_dialect(const connection *conn)
{
    const MYSQLND_CHARSET *charset = conn->driver->charset;
    bool is_ambiguous = conn->has_ambiguous_bytes ||
                        (charset != NULL && charset->char_maxlen > 1 && charset->name[0] != 'u' &&
                         contains_ambiguous_charset((sql_text){charset->name, strlen(charset->name)}));
    return (sql_dialect){.no_backslash_escapes = conn->status & SERVER_STATUS_NO_BACKSLASH_ESCAPES,
                         .has_ambiguous_bytes = is_ambiguous};
}

static void analyse_statement(connection *conn, const connection_statement *statement)
{
    sql_effects_request request = {.text = statement->text,
                                   .dialect = connection_get_dialect(conn),
                                   .database =
                                       statement->database.length > 0 ? statement->database : (sql_text){0},
                                   .parameters = statement->parameters,
                                   .parameter_count = statement->parameter_count,
                                   .on_object_change = handle_object_change,
                                   .on_row_change = handle_row_change,
                                   .on_row_record = handle_row_record,
                                   .is_key_declared = is_key_declared,
                                   .context = conn};
    conn->counts_changes = sql_ascii_starts_with(statement->text, "UPDATE ") ||
                           sql_ascii_starts_with(statement->text, "DELETE ");
    credit_start_analysis(conn, statement->text);
    sql_effects_find(&request, &conn->effects);
    observer->on_analysis_end();

    if (conn->has_temporary_merge_table && shm_write_has_unsent_rows(&conn->write)) {
        conn->effects.flags |= SQL_EFFECT_ANY_TABLE;
    }
    unsigned flags = conn->effects.flags;
    if (flags & (SQL_EFFECT_ANY_TABLE | SQL_EFFECT_WRITE_PATH)) {
        add_change(conn, (shm_change){0});
    }
    if (flags & (SQL_EFFECT_ANY_TABLE | SQL_EFFECT_ALL_RESULTS)) {
        shm_write_add_all_rows(&conn->write);
    }
    if (flags & SQL_EFFECT_RESULT_SETTINGS) {
        conn->result_settings_hash =
            shm_hash_bytes(conn->result_settings_hash, statement->text.bytes, statement->text.length);
    }
    conn->changes_only_rows &= flags == 0;
    conn->has_private_results |= (flags & SQL_EFFECT_RESULTS_PRIVATE) != 0;
    conn->has_temporary_merge_table |= (flags & SQL_EFFECT_MERGE_TABLE) && conn->has_private_results;
    if (flags & SQL_EFFECT_SESSION) {
        conn->settings_hash =
            shm_hash_bytes(conn->settings_hash, statement->text.bytes, statement->text.length);
        conn->has_ambiguous_bytes |= contains_ambiguous_charset(statement->text);
        set_route(conn);
    }
    conn->is_private |= (flags & SQL_EFFECT_PRIVATE) != 0;
    conn->locks_tables |= (flags & SQL_EFFECT_LOCK_TABLES) != 0;
    conn->has_next_transaction_options |= (flags & SQL_EFFECT_NEXT_TRANSACTION) != 0;
    if ((flags & SQL_EFFECT_IDLE_TIMEOUT) &&
        (conn->idle_timeout_s == 0 || conn->effects.idle_timeout_s < conn->idle_timeout_s)) {
        conn->idle_timeout_s = MAX(conn->effects.idle_timeout_s, 1);
    }
}

void connection_begin_statement(connection *conn, const connection_statement *statement)
{
    connection_finish_statement(conn);
    if (conn->driver->state.state != CONN_READY) {
        return; /* mysqlnd will reject the statement */
    }
    conn->statement_count++;
    conn->effects.flags = 0;
    conn->changes_only_rows = true;
    conn->appends_object = false;
    conn->has_failed = false;
    conn->has_ok_response = false;
    conn->session.thread_id = conn->driver->thread_id;
    if (statement != NULL) {
        analyse_statement(conn, statement);
    }
    bool is_write = statement != NULL && shm_write_has_unsent_rows(&conn->write);
    if (shm_write_is_open(&conn->write)) {
        shm_write_publish_statement(SHM, &conn->write, conn->session);
    }
    if (is_write) {
        REQUEST(freshness).write_count++;
        credit_begin_statement(conn);
    }
    conn->is_running = true;
}

/* Invalidates what this request read while the write was open, which may have been rolled back. */
static void invalidate_uncommitted_reads(const connection *conn)
{
    if (conn->write.covers_all_tables) {
        observer->on_change((shm_change){0});
    }
    for (size_t i = 0; i < conn->write.count; i++) {
        observer->on_change(conn->write.changes[i]);
    }
}

static void end_write(connection *conn)
{
    if (shm_write_is_open(&conn->write)) {
        invalidate_uncommitted_reads(conn);
        shm_write_end(SHM, &conn->write);
        observer->on_write_end();
    }
}

/*
 * Returns whether the last statement on `conn` is known to have committed. An error packet has no status
 * flags, and those of a result set precede the statement's end.
 */
static bool has_committed(const connection *conn)
{
    if (conn->status & SERVER_STATUS_IN_TRANS) {
        return false;
    }
    return conn->has_ok_response ||
           ((conn->status & SERVER_STATUS_AUTOCOMMIT) && !(conn->effects.flags & SQL_EFFECT_ANY_TABLE));
}

static void finish_session_effects(connection *conn)
{
    unsigned flags = conn->effects.flags;
    if ((flags & SQL_EFFECT_USE) && !conn->has_failed) {
        connection_set_database(conn, (sql_text){conn->effects.database, strlen(conn->effects.database)});
    } else if ((flags & SQL_EFFECT_USE) && (flags & SQL_EFFECT_MULTI_STATEMENT)) {
        connection_set_database(conn, (sql_text){0});
    }
    if ((flags & SQL_EFFECT_UNLOCK_TABLES) && !(flags & SQL_EFFECT_LOCK_TABLES) && !conn->has_failed) {
        conn->locks_tables = false;
    }
}

void connection_finish_statement(connection *conn)
{
    if (conn->driver->state.state == CONN_QUIT_SENT) {
        connection_end_session(conn);
    }
    if (!conn->is_running || conn->driver->state.state != CONN_READY) {
        return;
    }
    conn->is_running = false;
    conn->has_diagnostics |= conn->has_failed || conn->driver->error_info->error_no != 0 ||
                             conn->driver->upsert_status->warning_count > 0;
    finish_session_effects(conn);
    if (!shm_write_is_open(&conn->write)) {
        return;
    }
    if (has_committed(conn)) {
        end_write(conn);
        return;
    }
    shm_write_mark_idle(SHM, &conn->write);
    /* A deadlock or a ROLLBACK TO undoes writes without changing the status flags. */
    if (conn->has_failed || (conn->has_ok_response && conn->driver->upsert_status->affected_rows == 0)) {
        invalidate_uncommitted_reads(conn);
    }
}

/* Returns what the last response on `conn` shows about the rows of its statement. */
static shm_row_outcome get_row_outcome(const connection *conn)
{
    const MYSQLND_UPSERT_STATUS *response = conn->driver->upsert_status;
    if (!conn->has_ok_response || conn->effects.flags != 0) {
        return (shm_row_outcome){.kind = SHM_OUTCOME_UNKNOWN};
    }
    return (shm_row_outcome){response->affected_rows == 0   ? SHM_OUTCOME_NO_ROW
                             : response->affected_rows == 1 ? SHM_OUTCOME_ONE_ROW
                                                            : SHM_OUTCOME_SEVERAL_ROWS,
                             response->last_insert_id};
}

void connection_handle_response(connection *conn, bool is_success)
{
    const MYSQLND_UPSERT_STATUS *response = conn->driver->upsert_status;
    conn->has_failed |= !is_success;
    conn->has_ok_response = is_success && conn->driver->field_count == 0;
    if (is_success) {
        conn->status = response->server_status;
        conn->has_next_transaction_options &= !(conn->status & SERVER_STATUS_IN_TRANS);
    }
    credit_handle_response(conn, is_success);
    shm_write_set_outcome(SHM, &conn->write, get_row_outcome(conn));
    shm_write_resolve_tentative(&conn->write, !conn->has_ok_response || response->affected_rows != 0 ||
                                                  (conn->effects.flags & SQL_EFFECT_MULTI_STATEMENT));
    if (conn->changes_only_rows && conn->has_ok_response && response->affected_rows == 0) {
        shm_write_withdraw_rows(SHM, &conn->write);
    }
    if (conn->appends_object && conn->driver->state.state != CONN_QUIT_SENT) {
        bool has_insert_id = conn->has_ok_response && response->last_insert_id != 0 &&
                             !(conn->effects.flags & SQL_EFFECT_MULTI_STATEMENT);
        shm_write_set_insert_id(
            &conn->write, has_insert_id ? shm_change_clamp_object(response->last_insert_id) : SHM_OBJECT_ALL);
        conn->appends_object = false;
    }
    connection_finish_statement(conn);
}

void connection_end_session(connection *conn)
{
    if (conn->is_running && conn->driver->state.state != CONN_READY && shm_write_is_open(&conn->write)) {
        invalidate_uncommitted_reads(conn);
        shm_write_abandon(SHM, &conn->write);
    }
    end_write(conn);
    conn->is_running = false;
    WORKER(connection_epoch)++;
}

bool connection_is_mariadb(const connection *conn)
{
    return conn->server.is_mariadb;
}

bool connection_is_mysql_5(const connection *conn)
{
    return !connection_is_mariadb(conn) && conn->server.version < 80000;
}

bool connection_has_data_dictionary(const connection *conn)
{
    return !connection_is_mariadb(conn) && conn->server.version >= 80003;
}

bool connection_may_lag(connection *conn)
{
    server_info_load(conn);
    return conn->server.may_reach_replicas && shm_clock_get_ms() < conn->server.expires_at_ms &&
           !SETTING(trust_proxy);
}

bool connection_is_in_transaction(const connection *conn)
{
    return (conn->status & (SERVER_STATUS_IN_TRANS | SERVER_STATUS_AUTOCOMMIT)) != SERVER_STATUS_AUTOCOMMIT ||
           conn->locks_tables || conn->has_next_transaction_options || shm_write_is_open(&conn->write);
}

bool connection_is_cacheable(connection *conn)
{
    if (conn->is_running) {
        connection_finish_statement(conn);
    }
    return conn->driver->state.state == CONN_READY && !connection_is_in_transaction(conn) &&
           !conn->is_private && conn->database[0] != '\0' && !connection_may_lag(conn);
}
