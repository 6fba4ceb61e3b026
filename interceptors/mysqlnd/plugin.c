#include "interceptors/mysqlnd/plugin.h"

#include "interceptors/mysqlnd/peer.h"
#include "interceptors/mysqlnd/prepared.h"
#include "interceptors/mysqlnd/replay.h"
#include "interceptors/mysqlnd/provenance.h"
#include "shm/os/hash.h"
#include "shm/os/system.h"
#include "interceptors/mysqlnd/recording.h"

#include "ext/mysqlnd/mysqlnd_ext_plugin.h"
#include "zend_exceptions.h"

#include <dlfcn.h>

static struct {
    struct st_mysqlnd_plugin_methods_xetters *methods;
    struct st_mysqlnd_plugin__plugin_area_getters *areas;
    MYSQLND *(*get_handle)(zval *object, unsigned capabilities, unsigned *saved_capabilities);
    unsigned plugin_id;
    const shadowmeta_mysqlnd_plugin_listener *listener;
} mysqlnd_api;

/* The original method tables. */
static MYSQLND_CLASS_METHODS_TYPE(mysqlnd_conn_data) stock_connection;
static MYSQLND_CLASS_METHODS_TYPE(mysqlnd_stmt) stock_statement;

static connection **get_connection_slot(const MYSQLND_CONN_DATA *driver)
{
    return (connection **)mysqlnd_api.areas->get_connection_data_area(driver, mysqlnd_api.plugin_id);
}

static connection *get_connection(MYSQLND_CONN_DATA *driver)
{
    connection **slot = get_connection_slot(driver);
    if (*slot == NULL) {
        *slot = pecalloc(1, sizeof **slot, true);
        (*slot)->driver = driver;
    }
    return *slot;
}

/* Notifies the listener that `sql`, or a command if `sql` is absent, is about to be sent on `driver`. */
static connection *begin_command(MYSQLND_CONN_DATA *driver, sql_text sql)
{
    connection *conn = get_connection(driver);
    connection_finish_statement(conn);
    mysqlnd_api.listener->on_send(conn, sql);
    conn->last_command_at_ms = shm_clock_get_ms();
    /* A session that acquires a lock must read what the lock's last holder committed. */
    REQUEST(freshness).is_expired |=
        sql.bytes != NULL && SETTING(detect_outside_writes) &&
        php_memnistr(sql.bytes, "get_lock", strlen("get_lock"), sql.bytes + sql.length) != NULL;
    return conn;
}

static enum_func_status handle_connect(MYSQLND_CONN_DATA *driver, MYSQLND_CSTRING hostname,
                                       MYSQLND_CSTRING user, MYSQLND_CSTRING password,
                                       MYSQLND_CSTRING database, unsigned port, MYSQLND_CSTRING socket,
                                       unsigned flags)
{
    connection *conn = get_connection(driver);
    conn->address_hash = shm_hash_bytes(shm_hash_bytes(port, hostname.s, hostname.l), socket.s, socket.l);
    conn->target = peer_make_target(hostname, port, socket);
    conn->client_flags = flags;
    connection_reset(conn, user.s, user.l, (sql_text){database.s, database.l});
    enum_func_status result =
        stock_connection.connect(driver, hostname, user, password, database, port, socket, flags);
    if (result == PASS) {
        conn->status = driver->upsert_status->server_status;
        conn->session.thread_id = driver->thread_id;
        connection_set_peer(conn, peer_compute_id(conn), user.s, user.l);
    }
    WORKER(connection_epoch)++;
    return result;
}

static enum_func_status handle_change_user(MYSQLND_CONN_DATA *driver, const char *user, const char *password,
                                           const char *database, bool is_silent, size_t password_length)
{
    connection *conn = get_connection(driver);
    connection_finish_statement(conn);
    enum_func_status result =
        stock_connection.change_user(driver, user, password, database, is_silent, password_length);
    if (result == PASS) {
        connection_reset(conn, user, user != NULL ? strlen(user) : 0,
                         (sql_text){database, database != NULL ? strlen(database) : 0});
        conn->status = SERVER_STATUS_AUTOCOMMIT;
    } else {
        connection_set_database(conn, (sql_text){0});
    }
    return result;
}

static enum_func_status handle_select_db(MYSQLND_CONN_DATA *driver, const char *database, size_t length)
{
    connection *conn = begin_command(driver, (sql_text){0});
    enum_func_status result = stock_connection.select_db(driver, database, length);
    if (result == PASS) {
        connection_set_database(conn, (sql_text){database, length});
    }
    conn->has_diagnostics |= result != PASS;
    return result;
}

static enum_func_status handle_ping(MYSQLND_CONN_DATA *driver)
{
    begin_command(driver, (sql_text){0});
    return stock_connection.ping(driver);
}

enum_func_status shadowmeta_mysqlnd_plugin_send_query(connection *conn, sql_text sql)
{
    return stock_connection.query(conn->driver, sql.bytes, sql.length);
}

/*
 * Passes `query` to the listener. Only a synchronous query can be served without the server: asynchronous
 * callers poll the socket.
 */
static enum_func_status handle_query(MYSQLND_CONN_DATA *driver, const char *query, size_t length)
{
    return mysqlnd_api.listener->on_query(get_connection(driver), (sql_text){query, length});
}

static enum_func_status handle_send_query(MYSQLND_CONN_DATA *driver, const char *query, size_t length,
                                          zval *on_read, zval *on_error)
{
    sql_text text = {query, length};
    connection *conn = begin_command(driver, text);

    provenance_handle_send(conn, text);
    recording_handle_send(conn);
    if (sql_effects_is_plain_read(text)) {
        connection_begin_statement(conn, NULL);
    } else {
        connection_begin_statement(
            conn,
            &(connection_statement){.text = text, .database = {conn->database, strlen(conn->database)}});
    }
    bool was_ready = driver->state.state == CONN_READY;
    enum_func_status result = stock_connection.send_query(driver, query, length, on_read, on_error);
    if (result != PASS && was_ready) {
        connection_handle_response(conn, false);
    }
    return result;
}

static enum_func_status handle_result_header(MYSQLND_CONN_DATA *driver, MYSQLND_STMT *statement)
{
    enum_func_status result = stock_connection.query_read_result_set_header(driver, statement);
    connection_handle_response(get_connection(driver), result == PASS);
    if (result != PASS || driver->field_count == 0) {
        recording_cancel(get_connection(driver));
    }
    return result;
}

static MYSQLND_RES *handle_store_result(MYSQLND_CONN_DATA *driver)
{
    MYSQLND_RES *result = stock_connection.store_result(driver);
    connection *conn = get_connection(driver);
    connection_finish_statement(conn);
    if (result != NULL && driver->error_info->error_no == 0) {
        provenance_handle_stored_result(conn, result->m.num_rows(result));
        recording_handle_stored_result(conn, result);
    }
    recording_cancel(conn);
    return result;
}

static MYSQLND_RES *handle_use_result(MYSQLND_CONN_DATA *driver)
{
    recording_cancel(get_connection(driver));
    return stock_connection.use_result(driver);
}

static enum_func_status handle_send_close(MYSQLND_CONN_DATA *driver)
{
    connection *conn = get_connection(driver);
    connection_finish_statement(conn);
    connection_end_session(conn);
    replay_cancel(conn);
    recording_cancel(conn);
    mysqlnd_api.listener->on_close(conn);
    return stock_connection.send_close(driver);
}

/*
 * Increments the connection epoch and ends the session of `driver`. Closing a persistent connection only
 * returns it to PHP's pool.
 */
static void handle_end_persistent_session(MYSQLND_CONN_DATA *driver)
{
    WORKER(connection_epoch)++;
    stock_connection.end_psession(driver);
}

static void destroy_connection(MYSQLND_CONN_DATA *driver)
{
    connection *conn = *get_connection_slot(driver);
    if (conn != NULL) {
        connection_end_session(conn);
        replay_cancel(conn);
        recording_cancel(conn);
        mysqlnd_api.listener->on_close(conn);
        provenance_detach_connection(conn);
        shm_write_destroy(&conn->write);
        pefree(conn, true);
        *get_connection_slot(driver) = NULL;
    }
    stock_connection.dtor(driver);
}

static prepared **get_prepared_slot(const MYSQLND_STMT *statement)
{
    return (prepared **)mysqlnd_api.areas->get_stmt_area(statement, mysqlnd_api.plugin_id);
}

static enum_func_status handle_prepare(MYSQLND_STMT *statement, const char *query, size_t length)
{
    connection *conn = statement->data != NULL && statement->data->conn != NULL
                           ? begin_command(statement->data->conn, (sql_text){0})
                           : NULL;
    /* The slot is looked up afterwards: preparing again swaps the entire statement for a new one. */
    enum_func_status result = stock_statement.prepare(statement, query, length);
    if (result == PASS) {
        prepared **slot = get_prepared_slot(statement);
        prepared_free(*slot);
        *slot = prepared_create(get_connection(statement->data->conn), (sql_text){query, length});
    } else if (conn != NULL) {
        conn->has_diagnostics = true;
    }
    return result;
}

/*
 * Generates the execute request of `statement`, then begins tracking its execution. Converting a bound value
 * can run PHP code, and so other statements. None runs between this call and the send.
 */
static enum_func_status handle_execute_request(MYSQLND_STMT *statement, zend_uchar **request, size_t *length,
                                               bool *is_allocated)
{
    enum_func_status result =
        stock_statement.generate_execute_request(statement, request, length, is_allocated);
    const prepared *prepared_statement = *get_prepared_slot(statement);
    prepared_begin_execution(begin_command(statement->data->conn, prepared_get_text(prepared_statement)),
                             prepared_statement, statement->data);
    return result;
}

static enum_func_status handle_send_execute(MYSQLND_STMT *statement, enum_mysqlnd_send_execute_type type,
                                            zval *on_read, zval *on_error)
{
    if (statement->data == NULL || statement->data->conn == NULL) {
        return stock_statement.send_execute(statement, type, on_read, on_error);
    }
    MYSQLND_CONN_DATA *driver = statement->data->conn;
    connection *conn = get_connection(driver);
    /* send_execute does this first too. Until then, unread results hide that the connection is ready. */
    if (statement->data->result != NULL && statement->data->state >= MYSQLND_STMT_PREPARED &&
        statement->data->field_count != 0) {
        statement->m->flush(statement);
    }
    bool was_ready = driver->state.state == CONN_READY;
    enum_func_status result = stock_statement.send_execute(statement, type, on_read, on_error);
    if (result != PASS && was_ready) {
        connection_handle_response(conn, false);
    }
    return result;
}

static enum_func_status destroy_statement(MYSQLND_STMT *statement, bool is_implicit)
{
    prepared **slot = get_prepared_slot(statement);
    prepared_free(*slot);
    *slot = NULL;
    return stock_statement.dtor(statement, is_implicit);
}

void shadowmeta_mysqlnd_plugin_install(const shadowmeta_mysqlnd_plugin_listener *listener)
{
    mysqlnd_api.listener = listener;
    const zend_module_entry *module = zend_hash_str_find_ptr(&module_registry, ZEND_STRL("mysqlnd"));
    if (module == NULL) {
        return;
    }
    void *library = module->handle != NULL ? module->handle : RTLD_DEFAULT;
    unsigned (*register_plugin)(void) = dlsym(library, "mysqlnd_plugin_register");
    mysqlnd_api.areas = dlsym(library, "mysqlnd_plugin_area_getters");
    mysqlnd_api.get_handle = dlsym(library, "zval_to_mysqlnd");
    if (register_plugin == NULL || mysqlnd_api.areas == NULL || mysqlnd_api.get_handle == NULL ||
        (mysqlnd_api.methods = dlsym(library, "mysqlnd_plugin_methods_xetters")) == NULL) {
        return;
    }
    mysqlnd_api.plugin_id = register_plugin();

    MYSQLND_CLASS_METHODS_TYPE(mysqlnd_conn_data) *methods = mysqlnd_api.methods->connection_data.get();
    stock_connection = *methods;
    methods->connect = handle_connect;
    methods->change_user = handle_change_user;
    methods->select_db = handle_select_db;
    methods->ping = handle_ping;
    methods->query = handle_query;
    methods->send_query = handle_send_query;
    methods->query_read_result_set_header = handle_result_header;
    methods->store_result = handle_store_result;
    methods->use_result = handle_use_result;
    methods->send_close = handle_send_close;
    methods->end_psession = handle_end_persistent_session;
    methods->dtor = destroy_connection;

    MYSQLND_CLASS_METHODS_TYPE(mysqlnd_stmt) *statement_methods = mysqlnd_api.methods->statement.get();
    stock_statement = *statement_methods;
    statement_methods->prepare = handle_prepare;
    statement_methods->generate_execute_request = handle_execute_request;
    statement_methods->send_execute = handle_send_execute;
    statement_methods->dtor = destroy_statement;
}

void shadowmeta_mysqlnd_plugin_uninstall(void)
{
    if (mysqlnd_api.methods != NULL) {
        *mysqlnd_api.methods->connection_data.get() = stock_connection;
        *mysqlnd_api.methods->statement.get() = stock_statement;
        mysqlnd_api.methods = NULL;
    }
}

bool shadowmeta_mysqlnd_plugin_is_installed(void)
{
    return mysqlnd_api.methods != NULL;
}

/*
 * Returns whether `object` is a closed mysqli object. Getting the connection of a closed mysqli object
 * throws, which is fatal once the script has ended. The first member of its mysqli_object is NULL then; the
 * header that declares the struct is not always installed.
 */
static bool is_mysqli_closed(const zend_object *object)
{
    const zend_class_entry *mysqli = zend_hash_str_find_ptr(CG(class_table), ZEND_STRL("mysqli"));
    return mysqli != NULL && instanceof_function(object->ce, mysqli) &&
           *(void *const *)((const char *)object - object->handlers->offset) == NULL;
}

connection *shadowmeta_mysqlnd_plugin_get_connection(zval *object)
{
    unsigned capabilities = 0;
    if (!shadowmeta_mysqlnd_plugin_is_installed() || EG(exception) != NULL ||
        is_mysqli_closed(Z_OBJ_P(object))) {
        return NULL;
    }
    MYSQLND *handle = mysqlnd_api.get_handle(object, 0, &capabilities);
    if (EG(exception) != NULL) {
        zend_clear_exception(); /* another driver's object that is not connected */
    }
    if (handle == NULL || handle->data == NULL) {
        return NULL;
    }
    handle->data->m->negotiate_client_api_capabilities(handle->data, capabilities);
    return get_connection(handle->data);
}
