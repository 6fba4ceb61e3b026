/*
 * The mysqlnd plugin: every statement of mysqli and PDO passes through here on its way out of PHP.
 *
 * mysqlnd may be a shared extension that is loaded later or not at all, so its symbols are looked up at
 * startup rather than linked.
 */
#ifndef INTERCEPTORS_MYSQLND_PLUGIN_H
#define INTERCEPTORS_MYSQLND_PLUGIN_H

#include "interceptors/mysqlnd/connection.h"

typedef struct {
    /*
     * Replaces the query method. Serves `sql` without the server, or calls
     * shadowmeta_mysqlnd_plugin_send_query().
     */
    enum_func_status (*on_query)(connection *conn, sql_text sql);
    /*
     * Called before `sql` is sent or executed; with `sql` absent, before a ping, a change of database or a
     * prepare.
     */
    void (*on_send)(connection *conn, sql_text sql);
    void (*on_close)(const connection *conn);
} shadowmeta_mysqlnd_plugin_listener;

/* Installs the mysqlnd plugin if mysqlnd is loaded. `listener` is not copied. */
void shadowmeta_mysqlnd_plugin_install(const shadowmeta_mysqlnd_plugin_listener *listener);
/* Restores mysqlnd's original method tables. */
void shadowmeta_mysqlnd_plugin_uninstall(void);
/* Returns whether mysqlnd's method tables have been replaced. */
bool shadowmeta_mysqlnd_plugin_is_installed(void);

/*
 * Sends `sql` on `conn` with write tracking but without the listener's `on_query`, and reads the response
 * header. Returns PASS or FAIL.
 */
enum_func_status shadowmeta_mysqlnd_plugin_send_query(connection *conn, sql_text sql);

/* Returns the connection of the mysqli `object`, or NULL. */
connection *shadowmeta_mysqlnd_plugin_get_connection(zval *object);

#endif
