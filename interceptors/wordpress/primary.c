#include "interceptors/wordpress/primary.h"

#include "interceptors/mysqlnd/peer.h"
#include "interceptors/wordpress/wpdb.h"
#include "sql/lex/ascii.h"

#define DEFAULT_PORT 3306

/* A member that is absent or 0 means mysqli's default. */
typedef struct {
    sql_text host; /* without the brackets of an IPv6 address */
    unsigned long port;
    const char *socket;
} endpoint;

static zend_string *host_constant;
static zend_string *name_constant;

void primary_startup(void)
{
    host_constant = zend_string_init_interned(ZEND_STRL("DB_HOST"), true);
    name_constant = zend_string_init_interned(ZEND_STRL("DB_NAME"), true);
}

static const zend_string *get_string_constant(zend_string *name)
{
    const zend_constant *constant = zend_hash_find_ptr(EG(zend_constants), name);
    return constant != NULL && Z_TYPE(constant->value) == IS_STRING ? Z_STR(constant->value) : NULL;
}

const zend_string *primary_get_database(void)
{
    return get_string_constant(name_constant);
}

static sql_text strip_brackets(sql_text host)
{
    bool has_brackets = host.length >= 2 && host.bytes[0] == '[' && host.bytes[host.length - 1] == ']';
    return has_brackets ? (sql_text){host.bytes + 1, host.length - 2} : host;
}

/*
 * Parses `text`, which is host, host:port, host:/socket or host:port:/socket. An IPv6 address has brackets if
 * a port follows.
 */
static endpoint parse_endpoint(const char *text)
{
    text += strncmp(text, "p:", 2) == 0 ? 2 : 0; /* the prefix for a persistent connection */
    const char *socket = strstr(text, ":/");
    size_t length = socket != NULL ? (size_t)(socket - text) : strlen(text);
    const char *colon = memrchr(text, ':', length);
    bool has_port = colon != NULL && (colon == strchr(text, ':') || colon[-1] == ']');
    return (endpoint){.host = strip_brackets((sql_text){text, has_port ? (size_t)(colon - text) : length}),
                      .port = has_port ? strtoul(colon + 1, NULL, 10) : 0,
                      .socket = socket != NULL ? socket + 1 : NULL};
}

static const char *get_ini_string(const char *name, const char *default_value)
{
    const char *value = zend_ini_string(name, strlen(name), false);
    return value != NULL && *value != '\0' ? value : default_value;
}

static bool matches_endpoint(const connection_target *target, endpoint expected)
{
    if (expected.host.length == 0) {
        expected.host.bytes = get_ini_string("mysqli.default_host", "localhost");
        expected.host.length = strlen(expected.host.bytes);
    }
    if (sql_ascii_equals(expected.host, "localhost")) {
        const char *socket = expected.socket != NULL
                                 ? expected.socket
                                 : get_ini_string("mysqli.default_socket", PEER_DEFAULT_SOCKET);
        return strcmp(target->socket, socket) == 0;
    }
    unsigned long port =
        expected.port != 0 ? expected.port : strtoul(get_ini_string("mysqli.default_port", "0"), NULL, 10);
    sql_text host = strip_brackets((sql_text){target->host, strlen(target->host)});
    return host.length == expected.host.length &&
           sql_ascii_equals_bytes(host.bytes, expected.host.bytes, host.length) &&
           (target->port != 0 ? target->port : DEFAULT_PORT) == (port != 0 ? port : DEFAULT_PORT);
}

bool primary_matches_connection(const connection *conn)
{
    const zend_object *wpdb = wpdb_get_object();
    const zend_string *host = get_string_constant(host_constant);
    if (wpdb == NULL || host == NULL || !matches_endpoint(&conn->target, parse_endpoint(ZSTR_VAL(host)))) {
        return false;
    }
    if (wpdb->ce->parent == NULL && zend_string_equals_literal(wpdb->ce->name, "wpdb")) {
        return true;
    }
    const zend_string *database = primary_get_database();
    return database != NULL && strcmp(ZSTR_VAL(database), conn->database) == 0;
}
