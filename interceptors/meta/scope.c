#include "interceptors/meta/scope.h"

#include "interceptors/database/freshness/freshness.h"
#include "interceptors/database/schema/indirect_writes.h"
#include "interceptors/database/schema/table_definition.h"
#include "interceptors/base/process.h"
#include "sql/tables/tables.h"

static sql_text get_name(const meta_table *table)
{
    return (sql_text){ZSTR_VAL(table->name), ZSTR_LEN(table->name)};
}

/*
 * Returns whether writes to `table` are published as meta changes. Writers decide that from its name alone,
 * so readers must too, or they would misinterpret the changes.
 */
static bool is_write_tracked(const meta_table *table)
{
    sql_text name = get_name(table);
    const zend_string *column = table->type->object_column;
    return sql_table_get_role(name) == SQL_TABLE_META &&
           sql_table_is_object_column(name, (sql_text){ZSTR_VAL(column), ZSTR_LEN(column)});
}

static bool restrict_to_post_types(shm_cache_scope *cache, meta_table *table, connection *conn)
{
    const zend_string *posts = wpdb_get_string("posts");
    if (posts == NULL || !namespace_identify_table(conn, posts, &table->posts_identity) ||
        !freshness_covers_table(conn, &table->posts_identity, table->posts_identity.name_hash)) {
        return false;
    }
    cache->owner_table = table->posts_identity.table;
    return true;
}

/* Sets the namespace of `scope` from `name_space`, that of its table. Returns false if `name_space` is 0. */
static bool set_namespace(meta_scope *scope, uint64_t name_space)
{
    scope->cache.name_space =
        !meta_scope_is_restricted(scope)
            ? name_space
            : shm_hash_bytes(shm_hash_number(name_space, scope->table->posts_identity.name_space),
                             SETTING(post_types), strlen(SETTING(post_types)));
    return name_space != 0;
}

bool meta_scope_open(meta_scope *scope, meta_table *table, connection *conn)
{
    if (conn == NULL || !connection_is_cacheable(conn) ||
        (table->identity.name_space == 0 && !is_write_tracked(table)) || !shm_handle_synchronize(SHM) ||
        !namespace_identify_table(conn, table->name, &table->identity)) {
        return false;
    }
    *scope = (meta_scope){.table = table, .cache = {.table = table->identity.table}};
    if (!freshness_is_serving_allowed(conn, &table->identity) ||
        !freshness_begin_read(conn, &table->identity, FRESHNESS_CHEAP_READ, &scope->cache.max_age_ms) ||
        !freshness_covers_table(conn, &table->identity, table->identity.name_hash) ||
        (SETTING(post_types) != NULL && zend_string_equals_literal(table->type->name, "post") &&
         !restrict_to_post_types(&scope->cache, table, conn))) {
        return false;
    }
    /*
     * No entry has the namespace 0, and the fill after that miss determines whether the table is still
     * uncached.
     */
    set_namespace(scope, indirect_writes_get_lookup_namespace(conn, &table->identity, get_name(table)));
    return true;
}

runtime_entry *meta_scope_copy_entry(const meta_scope *scope, zend_long id)
{
    shm_lookup lookup;
    if (shm_cache_find(SHM, &scope->cache, (uint64_t)id, &lookup) &&
        lookup.header.length <= SETTING(max_entity_size)) {
        runtime_entry *entry = runtime_entry_create(lookup.header.length);
        if (shm_cache_copy(SHM, &lookup, entry->bytes)) {
            shm_entity_open(&entry->entity, entry->bytes, entry->length);
            entry->is_shared = true;
            REQUEST(counts).request[SHM_STAT_HITS]++;
            return entry;
        }
        runtime_entry_release(entry);
    }
    REQUEST(counts).request[SHM_STAT_MISSES]++;
    return NULL;
}

bool meta_scope_get_definition(const meta_scope *scope, connection *conn, index_table *schema)
{
    const meta_table *table = scope->table;
    return table_definition_get(conn, get_name(table), table->identity.name_space, schema) &&
           schema->definition.matches_role;
}

void meta_scope_begin_fill(meta_scope *scope, connection *conn)
{
    const meta_table *table = scope->table;
    index_table schema;
    scope->can_store =
        namespace_can_fill(conn, &table->identity) && meta_scope_get_definition(scope, conn, &schema) &&
        set_namespace(scope, indirect_writes_get_fill_namespace(conn, &table->identity, get_name(table),
                                                                &schema.definition));
    scope->snapshot = shm_handle_take_snapshot(SHM);
    scope->generation = SHM->generation;
}

static void report_oversized(const meta_scope *scope, zend_long id, size_t length)
{
    char detail[256];
    (void)snprintf(
        detail, sizeof detail,
        "%s " ZEND_LONG_FMT
        " has %zu bytes of meta, which exceeds the limit set by shadowmeta.%s; it is read from the database",
        ZSTR_VAL(scope->table->type->name), id, length,
        length > SETTING(max_entity_size) ? "max_entity_size" : "shm_size");
    process_log_once("oversized", detail);
    REQUEST(counts).request[SHM_STAT_OVERSIZED]++;
}

bool meta_scope_store(const meta_scope *scope, zend_long id, const char *entity, size_t length)
{
    if (!scope->can_store || !shm_handle_synchronize(SHM) || SHM->generation != scope->generation) {
        return false;
    }
    if (length > SETTING(max_entity_size) || length > shm_table_get_max_payload(&SHM->segment)) {
        report_oversized(scope, id, length);
        return false;
    }
    bool is_stored = shm_cache_store(SHM, &scope->cache, (uint64_t)id, scope->snapshot, entity, length);
    REQUEST(counts).request[SHM_STAT_STORES] += is_stored;
    return is_stored;
}
