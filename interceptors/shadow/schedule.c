#include "interceptors/shadow/schedule.h"

#include "interceptors/wordpress/post_response.h"
#include "interceptors/base/process.h"
#include "interceptors/shadow/sync.h"
#include "interceptors/wordpress/wpdb.h"
#include "interceptors/base/globals.h"

/* The maximum number of syncs that one request runs on a backlog from other requests. */
#define ROUNDS_MAX 10

void shadow_schedule_sync(void)
{
    zend_string *prefix = shadow_get_prefix();
    if (prefix == NULL) {
        return;
    }
    if (REQUEST(shadow_prefixes) == NULL) {
        REQUEST(shadow_prefixes) = zend_new_array(1);
        post_response_schedule();
    }
    /* The key is copied, because opcache may reuse its strings once the worker serves another request. */
    zend_hash_str_add_empty_element(REQUEST(shadow_prefixes), ZSTR_VAL(prefix), ZSTR_LEN(prefix));
}

/*
 * Returns whether to log a failed sync. After a lock timeout, the lock's holder or the next sync does the
 * work.
 */
static bool should_log_error(const shadow_blog *blog)
{
    return blog->conn->driver->state.state == CONN_READY &&
           blog->error_number != SERVER_ERROR_LOCK_WAIT_TIMEOUT && blog->error_number != SHADOW_NO_SUCH_TABLE;
}

static void drain_log(connection *conn, const zend_string *prefix)
{
    shadow_blog blog;
    int entry_count = SHADOW_SYNC_ENTRIES_MAX;
    shadow_blog_open(&blog, conn, prefix);
    for (int round = 0;
         round < ROUNDS_MAX && entry_count == SHADOW_SYNC_ENTRIES_MAX && connection_is_cacheable(conn);
         round++) {
        entry_count = shadow_sync_with_retry(&blog);
    }
    if (entry_count < 0 && should_log_error(&blog)) {
        process_log_once("shadow_sync", blog.error);
    }
    shadow_blog_close(&blog);
}

void shadow_schedule_record_change(void)
{
    probe_dialect dialect;
    connection *conn = wpdb_get_connection();
    if (!shadow_catalog_exists(conn, &dialect)) {
        return;
    }
    shadow_schedule_sync();
    if (++REQUEST(shadow_change_count) >= SHADOW_SYNC_ENTRIES_MAX && !post_response_has_client() &&
        connection_is_cacheable(conn)) {
        REQUEST(shadow_change_count) = 0;
        drain_log(conn, shadow_get_prefix());
    }
}

void shadow_schedule_run(connection *conn)
{
    const zend_string *prefix = NULL;
    if (REQUEST(shadow_prefixes) == NULL) {
        return;
    }
    ZEND_HASH_FOREACH_STR_KEY(REQUEST(shadow_prefixes), prefix)
    {
        drain_log(conn, prefix);
    }
    ZEND_HASH_FOREACH_END();
}

void shadow_schedule_end_request(void)
{
    request_free_table(REQUEST(shadow_prefixes));
}
