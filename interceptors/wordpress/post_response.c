#include "interceptors/wordpress/post_response.h"

#include "interceptors/wordpress/detach.h"
#include "interceptors/wordpress/wpdb.h"
#include "interceptors/base/globals.h"

#include "SAPI.h"
#include "php_globals.h"

#include <dlfcn.h>

void post_response_schedule(void)
{
    if (REQUEST(retained_wpdb) == NULL && (REQUEST(retained_wpdb) = wpdb_get_object()) != NULL) {
        GC_ADDREF(REQUEST(retained_wpdb));
    }
}

bool post_response_has_client(void)
{
    return strcmp(sapi_module.name, "cli") != 0;
}

/*
 * Saves PHP's session, if there is one. PHP would save the session only after the work, when the client may
 * have sent another request. The session module may be shared or absent, and disable_functions may have
 * removed session_write_close().
 */
static void save_session(void)
{
    const zend_module_entry *module = zend_hash_str_find_ptr(&module_registry, ZEND_STRL("session"));
    zend_result (*flush)(int write) =
        module != NULL ? dlsym(module->handle != NULL ? module->handle : RTLD_DEFAULT, "php_session_flush")
                       : NULL;
    if (flush != NULL) {
        flush(true);
    }
}

/* Accepts only the SAPI's internal function: sites define polyfills that do not end the response. */
static const char *find_finish_function(void)
{
    static const char *const names[] = {"fastcgi_finish_request", "litespeed_finish_request"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        const zend_function *function =
            zend_hash_str_find_ptr(EG(function_table), names[i], strlen(names[i]));
        if (function != NULL && function->type == ZEND_INTERNAL_FUNCTION) {
            return names[i];
        }
    }
    return NULL;
}

static connection *get_cacheable_connection(void)
{
    connection *conn = wpdb_get_connection();
    return conn != NULL && connection_is_cacheable(conn) ? conn : NULL;
}

static bool finish_response_and_run(void (*callback)(connection *conn))
{
    const char *finish = find_finish_function();
    zval ignored;
    save_session();
    if (finish != NULL && get_cacheable_connection() != NULL) {
        lookup_call_function(finish, &ignored, 0, NULL);
    }
    /* A session handler or a header callback may have changed or closed the connection. */
    connection *conn = get_cacheable_connection();
    if (conn != NULL && (finish != NULL || !post_response_has_client() || !detach_run(conn, callback))) {
        callback(conn);
    }
    return conn != NULL;
}

bool post_response_run(void (*callback)(connection *conn))
{
    if (REQUEST(retained_wpdb) == NULL || CG(unclean_shutdown)) {
        return false;
    }
    /* Output to a disconnected client would abort the work. PHP restores only what ini_set() changed. */
    bool previous_ignore_abort = PG(ignore_user_abort);
    volatile bool has_run = false;
    PG(ignore_user_abort) = true;
    zend_try
    {
        has_run = finish_response_and_run(callback);
    }
    zend_end_try();
    PG(ignore_user_abort) = previous_ignore_abort;
    return has_run;
}

void post_response_end_request(void)
{
    zend_object *wpdb = REQUEST(retained_wpdb);
    REQUEST(retained_wpdb) = NULL;
    /* After a fatal error, the engine frees everything and nothing more should run. */
    if (wpdb != NULL && !CG(unclean_shutdown)) {
        OBJ_RELEASE(wpdb);
    }
}
