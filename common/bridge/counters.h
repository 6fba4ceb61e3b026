/* Maps the SQL analysers' description of a table's rows to write counters. Shared by writers and readers. */
#ifndef COMMON_BRIDGE_COUNTERS_H
#define COMMON_BRIDGE_COUNTERS_H

#include "shm/channel/counter_id.h"
#include "shm/channel/change.h"
#include "sql/lex/ascii.h"
#include "sql/writes/assignments.h"

/* Returns the counter region for the rows of `table`. */
static inline shm_row_region bridge_get_region(const sql_table_description *table)
{
    if (!table->is_core) {
        return SHM_REGION_PLUGINS;
    }
    return table->key_length > 0 ? SHM_REGION_OPTIONS : SHM_REGION_CONTENT;
}

/*
 * Returns the hash of `text`, which is a key, a class or a column name. Returns 0 if `text` is empty or other
 * spellings may compare equal to it.
 */
static inline uint32_t bridge_hash_text(sql_text text)
{
    return text.length > 0 ? shm_change_hash_key(text.bytes, text.length) : 0;
}

/* Returns how many of the fixed prefix lengths `text` has; see SHM_PREFIX_LENGTH_MIN. */
static inline size_t bridge_count_prefixes(sql_text text)
{
    size_t count = (text.length + SHM_PREFIX_LENGTH_STEP - SHM_PREFIX_LENGTH_MIN) / SHM_PREFIX_LENGTH_STEP;
    return count < SHM_PREFIX_LENGTH_COUNT ? count : SHM_PREFIX_LENGTH_COUNT;
}

/* Returns the hash of the prefix of `text` with the fixed length `index`, below bridge_count_prefixes(). */
static inline uint32_t bridge_hash_prefix(sql_text text, size_t index)
{
    return shm_change_hash_key(text.bytes, SHM_PREFIX_LENGTH_MIN + index * SHM_PREFIX_LENGTH_STEP);
}

/*
 * Appends the hashes of the prefixes of the key `name` to the `*count` in `prefixes`, which has capacity for
 * SHM_PREFIX_LENGTH_COUNT more.
 */
static inline void bridge_append_prefixes(sql_text name, uint32_t *prefixes, size_t *count)
{
    for (size_t i = 0; i < bridge_count_prefixes(name); i++) {
        prefixes[(*count)++] = bridge_hash_prefix(name, i);
    }
}

/* Returns the table hash for `table` in `database`. */
static inline uint32_t bridge_hash_table(sql_text database, sql_text table)
{
    return shm_change_hash_table(database.bytes, database.length, table.bytes, table.length);
}

/* Returns the hash of `database`, for SHM_COUNTER_DATABASE. */
static inline uint32_t bridge_hash_database(sql_text database)
{
    return shm_change_hash_table(database.bytes, database.length, "", 0);
}

/*
 * Returns `change`, which must have a database, as a row write that points into the buffer `columns`.
 */
static inline shm_row_write bridge_make_row_write(const sql_row_change *change,
                                                  uint32_t columns[SQL_ASSIGNED_COLUMNS_MAX])
{
    /*
     * A change of class has separate counters. As a column, it would invalidate the readers of every class.
     */
    const char *excluded_column =
        change->assigns_class && change->column_count > 1 ? change->description->class_column : NULL;
    size_t count = 0;
    for (size_t i = 0; i < change->column_count; i++) {
        if (excluded_column == NULL || !sql_ascii_equals(change->columns[i], excluded_column)) {
            columns[count++] = bridge_hash_text(change->columns[i]);
        }
    }
    size_t prefix_count = bridge_count_prefixes(change->name_prefix);
    return (shm_row_write){
        .table = bridge_hash_table(change->database, change->table),
        .region = bridge_get_region(change->description),
        .inserts_rows = change->inserts_rows,
        .updates_rows = change->updates_rows,
        .deletes_rows = change->deletes_rows,
        .may_collide = change->is_collision,
        .changes_definition = change->changes_definition,
        .key = change->description->key_length > 0 ? bridge_hash_text(change->name) : change->id,
        .key_prefix = prefix_count > 0 ? bridge_hash_prefix(change->name_prefix, prefix_count - 1) : 0,
        .class_before = bridge_hash_text(change->class_before),
        .class_after = bridge_hash_text(change->class_after),
        .assigns_class = change->assigns_class,
        .columns = columns,
        .column_count = count};
}

#endif
