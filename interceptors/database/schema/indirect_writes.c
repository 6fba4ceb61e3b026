#include "interceptors/database/schema/indirect_writes.h"

#include "interceptors/database/schema/write_paths.h"
#include "shm/invalidation/dependency.h"

static uint64_t compute_namespace(const write_paths *paths, const table_identity *identity, sql_text name)
{
    unsigned flags = write_paths_get_flags(paths, name);
    shm_counter_snapshot views;
    if (flags & WRITE_PATH_PROGRAM) {
        return 0;
    }
    if (!(flags & WRITE_PATH_VIEW)) {
        return identity->name_space;
    }
    return !paths->has_untracked_views &&
                   shm_dependency_take_snapshot(SHM, paths->view_counter_ids, paths->view_count, &views)
               ? shm_hash_number(identity->name_space, views.weighted_sum) | 1
               : 0;
}

bool indirect_writes_may_be_merged(connection *conn, uint64_t origin, const sql_definition *definition)
{
    if (!definition->is_myisam) {
        return false;
    }
    const write_paths *merge_tables = write_paths_get(conn, origin, WRITE_PATHS_OF_MERGE_TABLES);
    return merge_tables == NULL || merge_tables->is_incomplete || merge_tables->table_count > 0;
}

uint64_t indirect_writes_get_fill_namespace(connection *conn, const table_identity *identity, sql_text name,
                                            const sql_definition *definition)
{
    if (definition->kind == SQL_DEFINITION_CASCADED ||
        indirect_writes_may_be_merged(conn, identity->origin, definition)) {
        return 0;
    }
    const write_paths *paths = write_paths_get(conn, identity->origin, WRITE_PATHS_OF_PROGRAMS);
    return paths != NULL ? compute_namespace(paths, identity, name) : 0;
}

/*
 * The statement that creates a write path invalidates everything, so stale write paths match no entry from
 * before it.
 */
uint64_t indirect_writes_get_lookup_namespace(const connection *conn, const table_identity *identity,
                                              sql_text name)
{
    const write_paths *paths = write_paths_peek(conn, identity->origin);
    return paths != NULL ? compute_namespace(paths, identity, name) : identity->name_space;
}
