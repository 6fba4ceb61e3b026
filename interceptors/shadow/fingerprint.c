#include "interceptors/shadow/fingerprint.h"

#include "common/invariant.h"
#include "interceptors/base/process.h"

/* The information_schema view and columns with the creation time of a table, or of its triggers. */
typedef struct {
    const char *view;
    const char *schema_column;
    const char *table_column;
    const char *time_column;
} creation_time_source;

static const creation_time_source table_creation_times = {"TABLES", "TABLE_SCHEMA", "TABLE_NAME",
                                                          "CREATE_TIME"};
static const creation_time_source trigger_creation_times = {"TRIGGERS", "EVENT_OBJECT_SCHEMA",
                                                            "EVENT_OBJECT_TABLE", "CREATED"};

/*
 * Appends a subquery that returns, comma-separated, the sum of the creation times in `source` for each of the
 * `count` `tables`.
 */
static void append_creation_times(smart_str *sql, const shadow_blog *blog, const creation_time_source *source,
                                  const char *const *tables, size_t count)
{
    smart_str_appends(sql, "(SELECT CONCAT_WS(','");
    for (size_t i = 0; i < count; i++) {
        smart_str_append_printf(sql, ", SUM(IF(%s = '%s', UNIX_TIMESTAMP(%s), NULL))", source->table_column,
                                tables[i], source->time_column);
    }
    smart_str_append_printf(sql, ") FROM information_schema.%s WHERE %s = DATABASE() AND %s IN ",
                            source->view, source->schema_column, source->table_column);
    for (size_t i = 0; i < count; i++) {
        smart_str_append_printf(sql, "%c'%s'", i == 0 ? '(' : ',', tables[i]);
    }
    smart_str_appendc(sql, ')');
    if (source == &trigger_creation_times) {
        smart_str_append_printf(sql, " AND LEFT(TRIGGER_NAME, %zu) = '%s_'", strlen(blog->catalog) + 1,
                                blog->catalog);
    }
    smart_str_appends(sql, "), ");
}

/*
 * Appends to `sql` the expressions for the creation times in `source` of the `count` `tables`. From MySQL 8
 * on, each reference to information_schema costs half a millisecond. Other servers scan the entire database
 * unless they are queried for one table at a time.
 */
static void append_all_creation_times(smart_str *sql, const shadow_blog *blog,
                                      const creation_time_source *source, const char *const *tables,
                                      size_t count)
{
    size_t step = connection_has_data_dictionary(blog->conn) ? count : 1;
    for (size_t i = 0; i < count; i += step) {
        append_creation_times(sql, blog, source, tables + i, step);
    }
}

/*
 * Appends to `sql` the fingerprint expression for the table `documents`. The creation time of postmeta is
 * excluded: OPTIMIZE TABLE changes it, and a replaced table loses its triggers.
 */
static void append_fingerprint(smart_str *sql, const shadow_blog *blog, const char *documents)
{
    zend_string *lookup = zend_string_concat2(documents, strlen(documents), ZEND_STRL("_lookup"));
    const char *const shadow_tables[] = {blog->names.log, documents, ZSTR_VAL(lookup)};
    const char *const source_tables[] = {blog->names.postmeta, blog->names.posts};
    smart_str_appends(sql, "CONCAT_WS(',', ");
    append_all_creation_times(sql, blog, &table_creation_times, shadow_tables,
                              sizeof shadow_tables / sizeof *shadow_tables);
    append_all_creation_times(sql, blog, &trigger_creation_times, source_tables,
                              sizeof source_tables / sizeof *source_tables);
    zend_string_release(lookup);
    smart_str_append_printf(sql,
                            "COLLATION((SELECT meta_key FROM `%s` LIMIT 1)), "
                            "COLLATION((SELECT meta_value FROM `%s` LIMIT 1)))",
                            blog->names.postmeta, blog->names.postmeta);
}

/*
 * Appends to `sql` a test that no table of `type` was truncated. TRUNCATE fires no trigger. It is detected by
 * sampling: the first unchanged post with meta must still have its rows in postmeta and in the lookup table,
 * and the first lookup row must still have its document.
 */
static void append_sample(smart_str *sql, const shadow_blog *blog, const shadow_type *type)
{
    const char *documents = type->tables.documents;
    const char *log = blog->names.log;
    smart_str_append_printf(
        sql,
        "COALESCE((SELECT EXISTS (SELECT 1 FROM `%s` AS m WHERE m.post_id = d.post_id) AND "
        "(d.lookup_rows = 0 OR EXISTS (SELECT 1 FROM `%s_lookup` AS l WHERE l.post_id = d.post_id)) "
        "FROM `%s` AS d WHERE d.row_count > 0 AND NOT EXISTS (SELECT 1 FROM `%s` AS c WHERE c.post_id = "
        "d.post_id) "
        "ORDER BY d.post_id LIMIT 1), 1)",
        blog->names.postmeta, documents, documents, log);
    smart_str_append_printf(
        sql,
        " AND COALESCE((SELECT EXISTS (SELECT 1 FROM `%s` AS d WHERE d.post_id = l.post_id) "
        "FROM `%s_lookup` AS l ORDER BY l.post_id LIMIT 1), 1)",
        documents, documents);
}

typedef struct {
    shadow_blog *blog;
    const char *fingerprint;
    bool has_sample_rows;
} check_result;

static bool read_check_row(void *context, const sql_text *row)
{
    check_result *result = context;
    result->fingerprint = shadow_concatenate_text(result->blog, row[0], "");
    result->has_sample_rows = internal_query_parse_number(row[1]) == 1;
    result->blog->backlog_count = internal_query_parse_number(row[2]);
    return true;
}

/*
 * Returns whether the last statement of `blog` raised a warning. information_schema omits a table that it
 * could not lock, with only a warning.
 */
static bool may_be_incomplete(const shadow_blog *blog)
{
    return blog->conn->driver->upsert_status->warning_count > 0;
}

const char *shadow_fingerprint_compute(shadow_blog *blog, const char *documents)
{
    check_result result = {.blog = blog};
    smart_str sql = {0};
    if (!shadow_contains_only(documents, SHADOW_NAME_CHARACTERS "$")) {
        shadow_format_error(blog, "the shadow table name \"%s\" contains an invalid character", documents);
        return NULL;
    }
    smart_str_appends(&sql, "SELECT ");
    append_fingerprint(&sql, blog, documents);
    smart_str_appends(&sql, ", 0, 0");
    bool is_complete = shadow_select(blog, &sql, 3, read_check_row, &result) &&
                       (!may_be_incomplete(blog) || shadow_set_lock_error(blog));
    return is_complete ? result.fingerprint : NULL;
}

bool shadow_fingerprint_check(shadow_blog *blog, shadow_type *type, shadow_check_level level)
{
    check_result result = {.blog = blog};
    smart_str sql = {0};
    if (type->is_broken) {
        return shadow_format_error(blog, "a table or trigger was missing, replaced or emptied (%s)",
                                   type->tables.documents);
    }
    smart_str_appends(&sql, "SELECT ");
    if (level == SHADOW_CHECK_ALL) {
        append_fingerprint(&sql, blog, type->tables.documents);
    } else {
        smart_str_append_printf(&sql, "'%s'", type->fingerprint);
    }
    smart_str_appends(&sql, ", ");
    append_sample(&sql, blog, type);
    smart_str_append_printf(&sql, ", (SELECT COUNT(*) FROM (SELECT 1 FROM `%s` LIMIT %d) AS waiting)",
                            blog->names.log, SHADOW_BACKLOG_MAX);
    if (!shadow_select(blog, &sql, 3, read_check_row, &result) || result.fingerprint == NULL) {
        type->is_broken =
            blog->error_number == SHADOW_NO_SUCH_TABLE || blog->error_number == SHADOW_NO_SUCH_COLUMN;
        return false;
    }
    if (strcmp(result.fingerprint, type->fingerprint) != 0 && may_be_incomplete(blog)) {
        return shadow_set_lock_error(blog);
    }
    type->is_broken = strcmp(result.fingerprint, type->fingerprint) != 0 || !result.has_sample_rows;
    return !type->is_broken ||
           shadow_format_error(blog, "%s (%s)",
                               result.has_sample_rows
                                   ? "a table or trigger is missing, or was replaced"
                                   : "a table was emptied by a statement that fires no trigger",
                               type->tables.documents);
}

bool shadow_fingerprint_record_broken(shadow_blog *blog, const shadow_type *type)
{
    INVARIANT(type->is_broken);
    smart_str sql = {0};
    char detail[sizeof blog->error + 160];
    snprintf(detail, sizeof detail, "the shadow tables of %s are unused until it is migrated again: %s",
             type->name, blog->error);
    process_log_once("shadow_tables", detail);
    smart_str_append_printf(&sql, "UPDATE `%s` SET state = 'broken' WHERE post_type = '%s' AND seal = '%s'",
                            blog->catalog, type->name, type->fingerprint);
    return shadow_execute(blog, &sql);
}

bool shadow_fingerprint_validate(shadow_blog *blog, shadow_type *type)
{
    bool was_broken = type->is_broken;
    if (!type->is_ready && !was_broken) {
        return shadow_set_error(blog, "the migration is not complete");
    }
    if (shadow_fingerprint_check(blog, type, SHADOW_CHECK_ALL)) {
        return blog->backlog_count < SHADOW_BACKLOG_MAX ||
               shadow_format_error(blog, "too many changes are waiting for a sync: %d or more",
                                   SHADOW_BACKLOG_MAX);
    }
    if (type->is_broken && !was_broken && connection_is_cacheable(blog->conn)) {
        shadow_fingerprint_record_broken(blog, type);
    }
    return false;
}
