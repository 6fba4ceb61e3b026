#include "interceptors/database/schema/table_schema.h"

#include "common/bridge/counters.h"
#include "interceptors/database/schema/indirect_writes.h"
#include "interceptors/database/schema/schema_stamp.h"
#include "interceptors/database/schema/table_definition.h"
#include "interceptors/wordpress/wpdb.h"
#include "interceptors/database/schema/write_paths.h"

#include <fnmatch.h>

/*
 * Returns whether shadowmeta.uncached_tables or shadowmeta.post_types excludes the table `name`. A pattern
 * may omit the blog's or the network's prefix.
 */
static bool is_table_excluded(sql_text name)
{
    char table[PROBE_NAME_MAX + 1];
    if (SETTING(post_types) != NULL && sql_ascii_ends_with(name, "postmeta")) {
        return true;
    }
    if (SETTING(uncached_tables) == NULL || name.length >= sizeof table) {
        return false;
    }
    const zend_string *prefixes[] = {ZSTR_EMPTY_ALLOC(), wpdb_get_string("prefix"), wpdb_get_base_prefix()};
    zend_str_tolower_copy(table, name.bytes, name.length);
    for (const char *cursor = SETTING(uncached_tables); *cursor != '\0'; cursor = strchr(cursor, ' ') + 1) {
        char pattern[2 * PROBE_NAME_MAX];
        strlcpy(pattern, cursor, MIN(strcspn(cursor, " ") + 1, sizeof pattern));
        for (size_t i = 0; i < sizeof prefixes / sizeof(void *); i++) {
            if (prefixes[i] != NULL && sql_ascii_starts_with(name, ZSTR_VAL(prefixes[i])) &&
                fnmatch(pattern, table + ZSTR_LEN(prefixes[i]), 0) == 0) {
                return true;
            }
        }
    }
    return false;
}

/* Returns why the table `name` can change without a write that names it, or NULL. It may send statements. */
static const char *find_uncacheable_reason(connection *conn, const read_scope *scope,
                                           const write_paths *paths, sql_text name,
                                           const sql_definition *definition)
{
    static const char *const kinds[] = {[SQL_DEFINITION_UNKNOWN] = "has a definition that could not be read",
                                        [SQL_DEFINITION_ENGINE] =
                                            "is not an ordinary InnoDB, MyISAM or Aria table",
                                        [SQL_DEFINITION_CASCADED] = "is written by a cascading foreign key",
                                        [SQL_DEFINITION_VIRTUAL] = "has a virtual column"};
    if (paths->is_incomplete) {
        return "may be written by a trigger, view or function that could not be read, or that calls a "
               "procedure";
    }
    if (write_paths_get_flags(paths, name) & (WRITE_PATH_PROGRAM | WRITE_PATH_VIEW)) {
        return "is written by a trigger, a stored function or a view";
    }
    if (definition->kind != SQL_DEFINITION_ORDINARY) {
        return kinds[definition->kind];
    }
    return indirect_writes_may_be_merged(conn, scope->identity.origin, definition)
               ? "may be part of a MERGE table"
               : NULL;
}

static bool set_error(schema_error *error, schema_error_code code, sql_text name, const char *reason)
{
    error->code = code;
    (void)snprintf(error->detail, sizeof error->detail, "%.*s %s", (int)MIN(name.length, PROBE_NAME_MAX),
                   name.bytes, reason);
    return false;
}

bool table_schema_load(connection *conn, const read_scope *scope, sql_text name, table_schema *result,
                       schema_error *error)
{
    if (is_table_excluded(name)) {
        return set_error(error, SCHEMA_ERROR_EXCLUDED, name,
                         "is excluded by shadowmeta.uncached_tables or shadowmeta.post_types");
    }
    if ((result->name_space = namespace_resolve_by_name(conn, &scope->identity, name)) == 0) {
        return set_error(error, SCHEMA_ERROR_TABLE, name,
                         "is a view, is missing or locked, has an unusual name, or has not been probed yet");
    }
    result->table = bridge_hash_table((sql_text){conn->database, strlen(conn->database)}, name);
    result->definition_hash = schema_stamp_get_hash(conn, name);
    const write_paths *paths = write_paths_get(conn, scope->identity.origin, WRITE_PATHS_OF_PROGRAMS);
    if (paths == NULL || !table_definition_load(conn, name, result->name_space, result->schema)) {
        return set_error(error, SCHEMA_ERROR_NOT_LOADED, name,
                         "is being defined, or its definition has not been read yet");
    }
    sql_definition *definition = &result->schema->definition;
    definition->may_override_values |= (write_paths_get_flags(paths, name) & WRITE_PATH_BEFORE_TRIGGER) != 0;
    definition->has_computed_columns |= definition->may_override_values;
    const char *reason = find_uncacheable_reason(conn, scope, paths, name, definition);
    return reason == NULL || set_error(error, SCHEMA_ERROR_TABLE, name, reason);
}
