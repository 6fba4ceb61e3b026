#include "interceptors/database/schema/read_scope.h"

#include "common/bridge/counters.h"
#include "interceptors/database/freshness/freshness.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/os/system.h"

static uint64_t hash_setting(uint64_t hash, const char *text)
{
    return shm_hash_bytes(hash, text != NULL ? text : "", text != NULL ? strlen(text) : 0);
}

/*
 * Pools that exclude different tables share a segment, but no results. The packets depend on the client's
 * flags.
 */
static uint64_t hash_session(const connection *conn, const table_identity *identity)
{
    const MYSQLND_CONN_DATA *driver = conn->driver;
    const uint64_t parts[] = {identity->session_hash,     conn->route,
                              conn->result_settings_hash, driver->charset != NULL ? driver->charset->nr : 0,
                              conn->client_flags,         driver->protocol_frame_codec->data->compressed};
    uint64_t hash = shm_hash_bytes(0, parts, sizeof parts);
    return SETTING(post_types) == NULL && SETTING(uncached_tables) == NULL
               ? hash
               : hash_setting(hash_setting(hash, SETTING(post_types)), SETTING(uncached_tables));
}

static bool identify_options_table(read_scope *scope, connection *conn)
{
    uint64_t blog_id = wpdb_get_blog_id();
    if (scope->blog_id == blog_id && scope->identity.route == conn->route &&
        shm_clock_get_ms() < scope->identity.expires_at_ms) {
        return scope->identity.name_space != 0;
    }
    const zend_string *options = wpdb_get_string("options");
    *scope =
        (read_scope){.blog_id = blog_id,
                     .database = bridge_hash_database((sql_text){conn->database, strlen(conn->database)})};
    return options != NULL && namespace_identify_table(conn, options, &scope->identity);
}

static const read_scope *set_error(schema_error *error, schema_error_code code, const char *detail)
{
    error->code = code;
    strlcpy(error->detail, detail, sizeof error->detail);
    return NULL;
}

const read_scope *read_scope_open(connection *conn, schema_error *error)
{
    if (!connection_is_cacheable(conn) || conn->has_private_results) {
        return connection_is_in_transaction(conn)
                   ? set_error(error, SCHEMA_ERROR_TRANSACTION,
                               "the connection is in a transaction or holds table locks")
                   : set_error(error, SCHEMA_ERROR_SESSION,
                               "the session has a temporary table, or settings that are not known");
    }
    read_scope *scope = REQUEST_ALLOCATED(read_scope);
    if (!shm_handle_synchronize(SHM)) {
        return set_error(error, SCHEMA_ERROR_UNAVAILABLE, SHM->error.detail);
    }
    if (!identify_options_table(scope, conn)) {
        return set_error(error, SCHEMA_ERROR_UNAVAILABLE, namespace_describe_failure());
    }
    if (!freshness_is_serving_allowed(conn, &scope->identity)) {
        return set_error(error, SCHEMA_ERROR_UNAVAILABLE, FRESHNESS_FOLLOWER_REQUIRED);
    }
    if (scope->identity.session_hash == 0) {
        return set_error(error, SCHEMA_ERROR_SESSION, "the server has sql_auto_is_null on");
    }
    scope->session_hash = hash_session(conn, &scope->identity);
    return scope;
}

void read_scope_end_request(void)
{
    request_free_member(REQUEST(read_scope));
}
