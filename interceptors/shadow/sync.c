#include "interceptors/shadow/sync.h"

#include "common/invariant.h"
#include "interceptors/mysqlnd/plugin.h"
#include "interceptors/shadow/fingerprint.h"
#include "interceptors/shadow/source.h"

#define STATEMENT_BYTES (256 << 10)
#define LIMIT_ALL_ROWS " LIMIT 18446744073709551615"

typedef struct {
    shadow_blog *blog;
    const shadow_type *type;
    smart_str documents; /* the INSERT being built */
    smart_str post_ids;
    smart_str lookup_ids; /* only for the JSON driver */
} rebuild_state;

static const char *get_list_text(const smart_str *list)
{
    return list->s != NULL ? ZSTR_VAL(list->s) : "0";
}

static void append_hex(smart_str *sql, const zend_string *bytes)
{
    static const char digits[] = "0123456789abcdef";
    smart_str_appends(sql, "x'");
    char *out = smart_str_extend(sql, 2 * ZSTR_LEN(bytes));
    for (size_t i = 0; i < ZSTR_LEN(bytes); i++) {
        *out++ = digits[(unsigned char)ZSTR_VAL(bytes)[i] >> 4];
        *out++ = digits[ZSTR_VAL(bytes)[i] & 15];
    }
    smart_str_appendc(sql, '\'');
}

static bool send_documents(rebuild_state *state)
{
    return state->documents.s == NULL || shadow_execute(state->blog, &state->documents);
}

#define AS_SIGNED "CAST(m.meta_value AS SIGNED)"
#define AS_DECIMAL "CAST(m.meta_value AS DECIMAL(10,2))"

/*
 * Writes the lookup rows of the meta rows whose `column` is in `ids`. Returns false on error. An existing row
 * is updated in place, which modifies only the indexes whose value changes. IGNORE turns a cast error into a
 * warning, as in a SELECT.
 */
static bool send_lookup_rows(rebuild_state *state, const char *column, smart_str *ids)
{
    smart_str sql = {0};
    if (ids->s == NULL) {
        return true;
    }
    smart_str_append_printf(
        &sql,
        "INSERT IGNORE INTO `%s_lookup` (post_id, meta_id, meta_key, meta_value, value_signed, "
        "value_decimal) SELECT m.post_id, m.meta_id, m.meta_key, m.meta_value, " AS_SIGNED ", " AS_DECIMAL
        " FROM `%s` AS m WHERE m.%s IN (%s) AND m.meta_key IS NOT NULL",
        state->type->tables.documents, state->blog->names.postmeta, column, get_list_text(ids));
    if (ids != &state->post_ids) {
        /* A row that has moved to another post since it was read must not be inserted under that post. */
        smart_str_append_printf(&sql, " AND m.post_id + 0 IN (%s)", get_list_text(&state->post_ids));
        smart_str_free(ids);
    }
    smart_str_appends(&sql, " ON DUPLICATE KEY UPDATE meta_value = m.meta_value, value_signed = " AS_SIGNED
                            ", value_decimal = " AS_DECIMAL);
    return shadow_execute(state->blog, &sql);
}

static bool append_post(void *context, const shadow_post *post)
{
    rebuild_state *state = context;
    smart_str *sql = &state->documents;
    shadow_append_id(&state->post_ids, post->id);
    if (sql->s == NULL) {
        smart_str_append_printf(
            sql, "INSERT INTO `%s` (post_id, row_count, lookup_rows, plain, meta_data, meta_rows) VALUES ",
            state->type->tables.documents);
    } else {
        smart_str_appendc(sql, ',');
    }
    smart_str_append_printf(sql, "(%" PRIu64 ",%zu,%zu,%d,", post->id, post->row_count, post->lookup_count,
                            post->document.is_plain);
    if (post->document.json == NULL) {
        smart_str_appends(sql, "NULL,NULL)");
    } else {
        smart_str_appends(sql, "_utf8mb4 ");
        append_hex(sql, post->document.json);
        smart_str_appendc(sql, ',');
        append_hex(sql, post->document.packed);
        smart_str_appendc(sql, ')');
    }
    for (size_t i = 0; state->type->tables.is_json && i < post->lookup_count; i++) {
        shadow_append_id(&state->lookup_ids, post->lookup_ids[i]);
        if (ZSTR_LEN(state->lookup_ids.s) > STATEMENT_BYTES &&
            !send_lookup_rows(state, "meta_id", &state->lookup_ids)) {
            return false;
        }
    }
    return ZSTR_LEN(sql->s) < STATEMENT_BYTES || send_documents(state);
}

static bool delete_posts(const rebuild_state *state, const char *suffix, const char *ids)
{
    smart_str sql = {0};
    smart_str_append_printf(&sql, "DELETE FROM `%s%s` WHERE post_id IN (%s)", state->type->tables.documents,
                            suffix, ids);
    return shadow_execute(state->blog, &sql);
}

static bool read_id_row(void *list, const sql_text *row)
{
    shadow_append_id(list, internal_query_parse_number(row[0]));
    return true;
}

/*
 * Deletes the lookup rows whose meta rows were deleted, moved to another post or given another key. A DELETE
 * with a join would lock postmeta, so a SELECT finds them first.
 */
static bool delete_orphaned_rows(rebuild_state *state, const char *ids)
{
    const char *table = state->type->tables.documents;
    smart_str sql = {0};
    smart_str orphaned_ids = {0};
    smart_str_append_printf(
        &sql,
        "SELECT l.meta_id FROM `%s_lookup` AS l FORCE INDEX (post_id) LEFT JOIN `%s` AS m ON "
        "m.meta_id = l.meta_id AND m.post_id + 0 = l.post_id AND "
        "CAST(m.meta_key AS BINARY) = CAST(l.meta_key AS BINARY) "
        "WHERE l.post_id IN (%s) AND (m.meta_id IS NULL OR l.post_id NOT IN (%s))" LIMIT_ALL_ROWS,
        table, state->blog->names.postmeta, ids, get_list_text(&state->post_ids));
    bool is_success = shadow_select(state->blog, &sql, 1, read_id_row, &orphaned_ids);
    if (is_success && smart_str_get_len(&orphaned_ids) > STATEMENT_BYTES) {
        is_success = delete_posts(state, "_lookup", ids);
    } else if (is_success && orphaned_ids.s != NULL) {
        smart_str_append_printf(&sql, "DELETE FROM `%s_lookup` WHERE post_id IN (%s) AND meta_id IN (%s)",
                                table, ids, get_list_text(&orphaned_ids));
        is_success = shadow_execute(state->blog, &sql);
    }
    smart_str_free(&orphaned_ids);
    return is_success;
}

static bool rebuild_posts(shadow_blog *blog, const shadow_type *type, const char *ids)
{
    INVARIANT(blog->is_syncing && !type->is_broken);
    rebuild_state state = {.blog = blog, .type = type};
    bool is_json = type->tables.is_json;
    bool is_success =
        delete_posts(&state, "", ids) && (!is_json || delete_posts(&state, "_lookup", ids)) &&
        shadow_source_read(blog, type, ids, append_post, &state) && send_documents(&state) &&
        (is_json ? send_lookup_rows(&state, "meta_id", &state.lookup_ids)
                 : delete_orphaned_rows(&state, ids) && send_lookup_rows(&state, "post_id", &state.post_ids));
    smart_str_free(&state.documents);
    smart_str_free(&state.post_ids);
    smart_str_free(&state.lookup_ids);
    return is_success;
}

typedef struct {
    smart_str entry_ids;
    smart_str post_ids;
    uint64_t last_post_id;
    int count;
} log_batch;

static bool read_log_row(void *context, const sql_text *row)
{
    log_batch *batch = context;
    uint64_t post_id = internal_query_parse_number(row[1]);
    shadow_append_id(&batch->entry_ids, internal_query_parse_number(row[0]));
    if (batch->count++ == 0 || post_id != batch->last_post_id) {
        shadow_append_id(&batch->post_ids, post_id);
    }
    batch->last_post_id = post_id;
    return true;
}

/*
 * Begins a READ COMMITTED transaction for `blog`. Returns false on error. These two statements wait for no
 * lock.
 */
static bool begin_transaction(shadow_blog *blog)
{
    /* At this level, INSERT ... SELECT reads postmeta without locking it. */
    if (internal_query_execute(blog->conn,
                               (sql_text){ZEND_STRL("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")}) &&
        internal_query_execute(blog->conn, (sql_text){ZEND_STRL("START TRANSACTION")})) {
        return true;
    }
    blog->error_number = blog->conn->driver->error_info->error_no;
    return shadow_set_error(blog, blog->conn->driver->error_info->error);
}

/* Commits the transaction of `blog`. Returns false on error. COMMIT waits for a backup's global read lock. */
static bool commit_transaction(shadow_blog *blog)
{
    smart_str sql = {0};
    smart_str_appends(&sql, "COMMIT");
    return shadow_execute(blog, &sql);
}

/*
 * Locks and reads the catalog of `blog`. Returns false on error. The catalog is read after it is locked, so
 * that a post type that was added during the wait is synced too.
 */
static bool lock_catalog(shadow_blog *blog)
{
    smart_str sql = {0};
    smart_str_append_printf(&sql, "SELECT MAX(format) FROM `%s` FOR UPDATE", blog->catalog);
    return shadow_send(blog, &sql,
                       (lock_wait_statement){.kind = LOCK_WAIT_WRITE,
                                             .column_count = 1,
                                             .handler = internal_query_ignore_row}) &&
           shadow_catalog_read(blog);
}

/*
 * Checks the content of each post type of `blog`, and records those that are broken. Returns false on error.
 * A sync after a TRUNCATE would make it undetectable, so this check runs first.
 */
static bool check_types(shadow_blog *blog)
{
    for (shadow_type *type = blog->types; type != NULL; type = type->next) {
        if (!type->is_broken && !shadow_fingerprint_check(blog, type, SHADOW_CHECK_CONTENT) &&
            !(type->is_broken && shadow_fingerprint_record_broken(blog, type))) {
            return false;
        }
    }
    return true;
}

static bool apply_log_batch(shadow_blog *blog, const char *extra_ids, log_batch *batch)
{
    smart_str sql = {0};
    smart_str_append_printf(&sql, "SELECT id, post_id FROM `%s` ORDER BY post_id LIMIT %d", blog->names.log,
                            SHADOW_SYNC_ENTRIES_MAX);
    if (!shadow_select(blog, &sql, 2, read_log_row, batch)) {
        /* If the log is missing, check_types() has just marked every type as broken. */
        return blog->error_number == SHADOW_NO_SUCH_TABLE;
    }
    if (extra_ids != NULL) {
        smart_str_append_printf(&batch->post_ids, "%s%s", batch->count > 0 ? "," : "", extra_ids);
        smart_str_0(&batch->post_ids);
    }
    for (const shadow_type *type = blog->types; type != NULL && batch->post_ids.s != NULL;
         type = type->next) {
        if (!type->is_broken && !rebuild_posts(blog, type, get_list_text(&batch->post_ids))) {
            return false;
        }
    }
    if (batch->count == 0) {
        return true;
    }
    /* FORCE INDEX, because a table scan would wait for the log entries of every open transaction. */
    smart_str_append_printf(&sql, "DELETE taken FROM `%s` AS taken FORCE INDEX (PRIMARY) WHERE id IN (%s)",
                            blog->names.log, get_list_text(&batch->entry_ids));
    return shadow_execute(blog, &sql);
}

int shadow_sync(shadow_blog *blog, const char *extra_ids, unsigned lock_timeout_s)
{
    log_batch batch = {0};
    blog->is_syncing = true;
    blog->lock_timeout_s = lock_timeout_s;
    bool is_success = begin_transaction(blog) && lock_catalog(blog) && check_types(blog) &&
                      (blog->types == NULL || apply_log_batch(blog, extra_ids, &batch)) &&
                      commit_transaction(blog);
    blog->is_syncing = false;
    if (!is_success && blog->conn->driver->state.state == CONN_READY) {
        shadowmeta_mysqlnd_plugin_send_query(blog->conn, (sql_text){ZEND_STRL("ROLLBACK")});
    }
    smart_str_free(&batch.entry_ids);
    smart_str_free(&batch.post_ids);
    return is_success ? batch.count : -1;
}

typedef struct {
    shadow_blog *blog;
    int entry_count;
} sync_attempt;

static lock_wait_outcome attempt_sync(void *context, unsigned lock_timeout_s)
{
    sync_attempt *state = context;
    state->entry_count = shadow_sync(state->blog, NULL, lock_timeout_s);
    if (state->entry_count >= 0) {
        return LOCK_WAIT_DONE;
    }
    return state->blog->error_number == SERVER_ERROR_LOCK_WAIT_TIMEOUT ? LOCK_WAIT_TIMED_OUT
                                                                       : LOCK_WAIT_FAILED;
}

int shadow_sync_with_retry(shadow_blog *blog)
{
    sync_attempt state = {.blog = blog, .entry_count = -1};
    /*
     * Retry leases are per table. Syncs use the log's lease, so that they do not take the one that the
     * catalog's readers use.
     */
    sql_text log = {blog->names.log, strlen(blog->names.log)};
    if (lock_wait_run_with_retry(blog->conn, log, attempt_sync, &state) == LOCK_WAIT_TIMED_OUT) {
        shadow_set_lock_error(blog);
    }
    return state.entry_count;
}
