#include "interceptors/shadow/blog.h"

#include "interceptors/wordpress/wpdb.h"

static bool is_prefixed(const zend_string *prefix, const char *table)
{
    const zend_string *name = wpdb_get_string(table);
    return name != NULL && zend_string_starts_with(name, prefix) &&
           strcmp(ZSTR_VAL(name) + ZSTR_LEN(prefix), table) == 0;
}

zend_string *shadow_get_prefix(void)
{
    zend_string *prefix = wpdb_get_string("prefix");
    return prefix != NULL && shadow_contains_only(ZSTR_VAL(prefix), SHADOW_NAME_CHARACTERS) &&
                   is_prefixed(prefix, "posts") && is_prefixed(prefix, "postmeta")
               ? prefix
               : NULL;
}

const char *shadow_concatenate_text(shadow_blog *blog, sql_text prefix_text, const char *suffix)
{
    size_t length = strlen(suffix);
    char *text = sql_arena_allocate(&blog->arena, prefix_text.length + length + 1);
    if (text == NULL) {
        zend_error_noreturn(E_ERROR, "Out of memory while reading the list of shadow tables");
    }
    memcpy(mempcpy(text, prefix_text.bytes != NULL ? prefix_text.bytes : "", prefix_text.length), suffix,
           length + 1);
    return text;
}

void shadow_blog_open(shadow_blog *blog, connection *conn, const zend_string *prefix)
{
    sql_text prefix_text = {ZSTR_VAL(prefix), ZSTR_LEN(prefix)};
    *blog = (shadow_blog){.conn = conn};
    blog->catalog = shadow_concatenate_text(blog, prefix_text, "app_shadow");
    blog->names.posts = shadow_concatenate_text(blog, prefix_text, "posts");
    blog->names.postmeta = shadow_concatenate_text(blog, prefix_text, "postmeta");
    blog->names.log = shadow_concatenate_text(blog, prefix_text, "app_shadowlog");
}

void shadow_blog_close(shadow_blog *blog)
{
    sql_arena_destroy(&blog->arena);
}

bool shadow_set_error(shadow_blog *blog, const char *message)
{
    strlcpy(blog->error, message, sizeof blog->error);
    return false;
}

bool shadow_format_error(shadow_blog *blog, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(blog->error, sizeof blog->error, format, arguments);
    va_end(arguments);
    return false;
}

bool shadow_set_lock_error(shadow_blog *blog)
{
    blog->error_number = SERVER_ERROR_LOCK_WAIT_TIMEOUT;
    return shadow_set_error(blog, "another session holds a lock on a table");
}

static bool finish_statement(shadow_blog *blog, smart_str *sql, lock_wait_outcome outcome)
{
    const MYSQLND_ERROR_INFO *error = blog->conn->driver->error_info;
    smart_str_free(sql);
    if (outcome == LOCK_WAIT_TIMED_OUT) {
        return shadow_set_lock_error(blog);
    }
    blog->error_number = outcome == LOCK_WAIT_DONE ? 0 : error->error_no;
    return outcome == LOCK_WAIT_DONE ||
           shadow_set_error(blog, error->error_no != 0 ? error->error
                                                       : "the server's response has an unexpected format");
}

bool shadow_send(shadow_blog *blog, smart_str *sql, lock_wait_statement statement)
{
    statement.sql = (sql_text){ZSTR_VAL(sql->s), ZSTR_LEN(sql->s)};
    return finish_statement(blog, sql, lock_wait_send(blog->conn, &statement, blog->lock_timeout_s));
}

bool shadow_select(shadow_blog *blog, smart_str *sql, unsigned column_count,
                   internal_query_row_handler *handler, void *context)
{
    sql_text text = {ZSTR_VAL(sql->s), ZSTR_LEN(sql->s)};
    return blog->is_syncing
               ? shadow_send(blog, sql,
                             (lock_wait_statement){text, LOCK_WAIT_READ, column_count, handler, context})
               : finish_statement(blog, sql,
                                  lock_wait_select(blog->conn, text, column_count, handler, context));
}

bool shadow_execute(shadow_blog *blog, smart_str *sql)
{
    return shadow_send(blog, sql, (lock_wait_statement){.kind = LOCK_WAIT_WRITE});
}
