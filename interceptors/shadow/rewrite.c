#include "interceptors/shadow/rewrite.h"

#include "interceptors/shadow/catalog.h"
#include "interceptors/shadow/schedule.h"
#include "interceptors/shadow/fingerprint.h"
#include "interceptors/database/schema/table_definition.h"

/* Returns whether postmeta still has the types that the migration has checked. */
static bool has_migrated_types(const shadow_blog *blog)
{
    index_table schema;
    sql_text name = {blog->names.postmeta, strlen(blog->names.postmeta)};
    if (!shm_handle_synchronize(SHM) || !table_definition_get(blog->conn, name, 0, &schema)) {
        return false;
    }
    const sql_table_column *value = sql_columns_find(&schema.columns, (sql_text){ZEND_STRL("meta_value")});
    return schema.definition.has_class && value != NULL && value->type == SQL_TYPE_LONG_TEXT;
}

static const char *find_tables(shadow_blog *blog, const sql_shadow_plan *plan, sql_shadow_tables *tables)
{
    shadow_type *types[SQL_SHADOW_TYPES_MAX];
    if (!shadow_catalog_read(blog)) {
        return blog->error;
    }
    for (size_t i = 0; i < plan->type_count; i++) {
        if ((types[i] = shadow_catalog_find_type(blog, plan->types[i]->value)) == NULL) {
            return "a post type in the query is not migrated";
        }
        tables[i] = types[i]->tables;
        blog->names.requires_plain_keys |= tables[i].is_json;
    }
    for (size_t i = 0; i < plan->type_count; i++) {
        if (!shadow_fingerprint_validate(blog, types[i])) {
            return blog->error;
        }
    }
    return has_migrated_types(blog) ? NULL : "the columns of postmeta do not have WordPress's types";
}

static char *compose_statement(shadow_blog *blog, sql_statement *statement, const char **reason)
{
    sql_shadow_tables tables[SQL_SHADOW_TYPES_MAX];
    const sql_shadow_plan *plan = sql_shadow_make_plan(statement, &blog->names, reason);
    if (plan == NULL || (*reason = find_tables(blog, plan, tables)) != NULL) {
        return NULL;
    }
    if (blog->names.requires_plain_keys) {
        plan = sql_shadow_make_plan(statement, &blog->names, reason);
    }
    return plan != NULL ? sql_shadow_write_statement(plan, &blog->names, tables) : NULL;
}

void shadow_tier_handle(const tier_request *request, tier_response *response)
{
    probe_dialect dialect;
    shadow_blog blog;
    const char *reason = "the connection is not UTF-8, or its sql_mode or limits change what queries mean";
    if (!tier_request_is_meta_query(request) || !shadow_catalog_exists(request->conn, &dialect)) {
        return;
    }
    shadow_blog_open(&blog, request->conn, shadow_get_prefix());
    char *text = dialect.hash != 0 ? compose_statement(&blog, request->statement, &reason) : NULL;
    if (text != NULL) {
        tier_rewrite(request, response, (sql_text){text, strlen(text)});
        response->preserves_found_rows = true;
    } else {
        tier_decline(response, 0, reason != NULL ? reason : "");
    }
    if (blog.backlog_count > 0) {
        shadow_schedule_sync();
    }
    free(text);
    shadow_blog_close(&blog);
}
