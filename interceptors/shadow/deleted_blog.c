#include "interceptors/shadow/deleted_blog.h"

#include "interceptors/base/process.h"
#include "interceptors/shadow/catalog.h"
#include "interceptors/wordpress/wpdb.h"

#define LOCK_TIMEOUT_S 10

/*
 * Returns the table prefix of `wp_site`, as wpdb::get_blog_prefix() builds it; or NULL if it has none that
 * could have shadow tables.
 */
static zend_string *make_blog_prefix(const zval *wp_site)
{
    const zend_string *base = wpdb_get_base_prefix();
    if (wp_site == NULL || Z_TYPE_P(wp_site) != IS_OBJECT || base == NULL ||
        !shadow_contains_only(ZSTR_VAL(base), SHADOW_NAME_CHARACTERS)) {
        return NULL;
    }
    zend_long id = lookup_cast_to_long(zend_hash_str_find_ind(Z_OBJPROP_P(wp_site), ZEND_STRL("blog_id")));
    if (id < 1) {
        return NULL;
    }
    return id == 1 ? zend_string_init(ZSTR_VAL(base), ZSTR_LEN(base), false)
                   : zend_strpprintf(0, "%s" ZEND_LONG_FMT "_", ZSTR_VAL(base), id);
}

/* Returns whether `table` no longer exists. The triggers are dropped with the posts and postmeta tables. */
static bool is_dropped(shadow_blog *blog, const char *table)
{
    smart_str sql = {0};
    smart_str_append_printf(&sql, "SELECT 1 FROM `%s` LIMIT 0", table);
    return !shadow_select(blog, &sql, 1, internal_query_ignore_row, NULL) &&
           blog->error_number == SHADOW_NO_SUCH_TABLE;
}

static bool drop_tables(shadow_blog *blog)
{
    smart_str sql = {0};
    if (!shadow_catalog_read(blog)) {
        return blog->error_number == SHADOW_NO_SUCH_TABLE;
    }
    smart_str_appends(&sql, "DROP TABLE IF EXISTS ");
    for (const shadow_type *type = blog->types; type != NULL; type = type->next) {
        /* A blog that was cloned lists the original's tables. Its own copies differ only in the prefix. */
        const char *suffix = strstr(type->tables.documents, "app_shadow_");
        if (suffix != NULL) {
            suffix += strlen("app_shadow");
            smart_str_append_printf(&sql, "`%s%s`, `%s%s_lookup`, ", blog->catalog, suffix, blog->catalog,
                                    suffix);
        }
    }
    smart_str_append_printf(&sql, "`%s`, `%s`", blog->names.log, blog->catalog);
    blog->lock_timeout_s = LOCK_TIMEOUT_S;
    return shadow_execute(blog, &sql);
}

void shadow_deleted_blog_drop_tables(const zval *wp_site)
{
    shadow_blog blog;
    connection *conn = wpdb_get_connection();
    zend_string *prefix =
        conn != NULL && conn->driver->state.state == CONN_READY ? make_blog_prefix(wp_site) : NULL;
    if (prefix == NULL) {
        return;
    }
    shadow_blog_open(&blog, conn, prefix);
    if (is_dropped(&blog, blog.names.posts) && is_dropped(&blog, blog.names.postmeta) &&
        !drop_tables(&blog)) {
        char detail[sizeof blog.error + 160];
        snprintf(detail, sizeof detail,
                 "a deleted blog's %s tables are left for `shadowmeta rollback --all`: %s", blog.catalog,
                 blog.error);
        process_log_once("shadow_tables", detail);
    }
    shadow_blog_close(&blog);
    zend_string_release(prefix);
}
