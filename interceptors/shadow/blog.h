/* One blog's shadow tables on one connection: their names, and functions that send statements on them. */
#ifndef INTERCEPTORS_SHADOW_BLOG_H
#define INTERCEPTORS_SHADOW_BLOG_H

#include "interceptors/database/lock_wait.h"
#include "sql/rewrite/shadow.h"

#include "zend_smart_str.h"

#define SHADOW_NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"

/* Server error numbers. */
#define SHADOW_NO_SUCH_COLUMN 1054
#define SHADOW_NO_SUCH_TABLE 1146

typedef struct shadow_type {
    const char *name;
    sql_shadow_tables tables;
    const char *fingerprint;
    bool is_ready;  /* its migration is complete */
    bool is_broken; /* neither read nor synced */
    struct shadow_type *next;
} shadow_type;

typedef struct {
    connection *conn;
    sql_arena arena;
    const char *catalog;
    sql_shadow_names names;
    shadow_type *types;
    uint64_t packet_max_bytes;
    uint64_t backlog_count;  /* rows in the log at the last check, counted up to SHADOW_BACKLOG_MAX */
    char error[256];         /* the server's message, or the reason that a check failed */
    unsigned error_number;   /* SERVER_ERROR_LOCK_WAIT_TIMEOUT for every kind of timeout */
    bool is_syncing;         /* lock_wait_run_with_retry() covers the entire sync, not each statement */
    unsigned lock_timeout_s; /* how long a sync's statements, and any write, wait for a lock */
} shadow_blog;

/*
 * Returns the current blog's table prefix, or NULL unless its posts and postmeta tables are named after it.
 */
zend_string *shadow_get_prefix(void);

/*
 * Initializes `blog` for the tables with `prefix` on `conn`. The caller must always call shadow_blog_close().
 */
void shadow_blog_open(shadow_blog *blog, connection *conn, const zend_string *prefix);
/* Frees the names and types of `blog`. */
void shadow_blog_close(shadow_blog *blog);

/*
 * Sends the SELECT `sql`, which has `column_count` columns, frees it, and calls `handler` with `context` for
 * each row. Returns false with `blog->error` set on failure.
 */
bool shadow_select(shadow_blog *blog, smart_str *sql, unsigned column_count,
                   internal_query_row_handler *handler, void *context);
/* Sends the write `sql` and frees it. Returns false with `blog->error` set on failure. */
bool shadow_execute(shadow_blog *blog, smart_str *sql);

/*
 * Sends `sql` with the kind and row handler in `statement`, and frees it. Waits up to `blog->lock_timeout_s`
 * for a lock, without lock_wait_run_with_retry(). Returns false with `blog->error` set on failure.
 */
bool shadow_send(shadow_blog *blog, smart_str *sql, lock_wait_statement statement);

/* Sets `blog->error` to `message`. Returns false. */
bool shadow_set_error(shadow_blog *blog, const char *message);
/* Sets the error of `blog` to the message made from `format`. Returns false. */
__attribute__((format(printf, 2, 3))) bool shadow_format_error(shadow_blog *blog, const char *format, ...);
/* Sets the error of `blog` to a lock wait timeout. Returns false. */
bool shadow_set_lock_error(shadow_blog *blog);

/*
 * Returns `prefix_text` followed by `suffix` as a NUL-terminated string, which is valid until `blog` is
 * closed.
 */
const char *shadow_concatenate_text(shadow_blog *blog, sql_text prefix_text, const char *suffix);

/* Returns whether every character of `text` is in `characters`. */
static inline bool shadow_contains_only(const char *text, const char *characters)
{
    return text[strspn(text, characters)] == '\0';
}

#endif
