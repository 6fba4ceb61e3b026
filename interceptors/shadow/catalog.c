#include "interceptors/shadow/catalog.h"

#include "interceptors/base/process.h"
#include "interceptors/database/table_namespace.h"

enum { TYPE, FORMAT, TABLE, DRIVER, STATE, COLLATION, KEYS, FINGERPRINT, PACKET_MAX, COLUMN_COUNT };

bool shadow_catalog_exists(connection *conn, probe_dialect *dialect)
{
    const zend_string *prefix = SETTING(enabled) && SETTING(shadow_tables) ? shadow_get_prefix() : NULL;
    if (prefix == NULL || conn == NULL || conn->driver->state.state != CONN_READY || conn->is_private ||
        conn->locks_tables || !shm_handle_synchronize(SHM)) {
        return false;
    }
    table_identity identity = {0};
    zend_string *name = zend_string_concat2(ZSTR_VAL(prefix), ZSTR_LEN(prefix), ZEND_STRL("app_shadow"));
    bool exists = namespace_identify_table(conn, name, &identity);
    zend_string_release(name);
    *dialect = identity.dialect;
    return exists;
}

/*
 * Adds one catalog row to the blog's types. Names from the catalog are interpolated into statements, so a row
 * with an unexpected character in one is rejected.
 */
static bool read_type_row(void *context, const sql_text *row)
{
    shadow_blog *blog = context;
    shadow_type *type = sql_arena_allocate(&blog->arena, sizeof *type);
    if (type == NULL || internal_query_parse_number(row[FORMAT]) != SHADOW_FORMAT) {
        return false;
    }
    *type = (shadow_type){.name = shadow_concatenate_text(blog, row[TYPE], ""),
                          .tables = {.documents = shadow_concatenate_text(blog, row[TABLE], ""),
                                     .is_json = sql_ascii_equals(row[DRIVER], "json"),
                                     .collation = shadow_concatenate_text(blog, row[COLLATION], ""),
                                     .indexed_keys = shadow_concatenate_text(blog, row[KEYS], "")},
                          .fingerprint = shadow_concatenate_text(blog, row[FINGERPRINT], ""),
                          .is_ready = sql_ascii_equals(row[STATE], "ready"),
                          .is_broken = sql_ascii_equals(row[STATE], "broken"),
                          .next = blog->types};
    /* A copy of a site under another prefix lists the original's tables, which it must not write. */
    type->is_broken |= strncmp(type->tables.documents, blog->catalog, strlen(blog->catalog)) != 0;
    blog->types = type;
    blog->packet_max_bytes = internal_query_parse_number(row[PACKET_MAX]);
    return shadow_contains_only(type->name, SHADOW_NAME_CHARACTERS "-") &&
           shadow_contains_only(type->tables.documents, SHADOW_NAME_CHARACTERS "$") &&
           shadow_contains_only(type->tables.collation, SHADOW_NAME_CHARACTERS) &&
           shadow_contains_only(type->fingerprint, SHADOW_NAME_CHARACTERS ",.");
}

bool shadow_catalog_read(shadow_blog *blog)
{
    smart_str sql = {0};
    blog->types = NULL;
    smart_str_append_printf(
        &sql,
        "SELECT post_type, format, table_name, driver, state, value_collation, indexed_keys, "
        "seal, @@max_allowed_packet FROM `%s` LIMIT 1000000",
        blog->catalog);
    if (shadow_select(blog, &sql, COLUMN_COUNT, read_type_row, blog)) {
        return true;
    }
    blog->types = NULL;
    return blog->error_number == 0 &&
           shadow_format_error(blog, "the shadow tables have an unknown format in %s", blog->catalog);
}

shadow_type *shadow_catalog_find_type(const shadow_blog *blog, sql_text name)
{
    shadow_type *type = blog->types;
    while (type != NULL &&
           (strlen(type->name) != name.length || memcmp(type->name, name.bytes, name.length) != 0)) {
        type = type->next;
    }
    return type;
}
