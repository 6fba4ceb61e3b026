#include "index/query/result_metadata.h"

#include "index/base/field.h"
#include "index/store/source.h"

/*
 * Returns the cache key of the result metadata of `statement`. The names of tables and aliases can differ by
 * their case alone, which the shape ignores.
 */
static uint64_t make_metadata_key(const index_query *query, sql_statement *statement,
                                  uint64_t definitions_hash)
{
    const sql_select *select = sql_statement_get_extended_tree(statement);
    uint64_t hash = shm_hash_number(definitions_hash, sql_statement_get_shape(statement));
    for (const sql_source *source = select->sources; source != NULL; source = source->next) {
        sql_text text = source->select != NULL ? source->select->fields_text : index_make_text("");
        hash = shm_hash_bytes(shm_hash_bytes(hash, source->alias.bytes, source->alias.length), text.bytes,
                              text.length);
    }
    return shm_hash_bytes(shm_hash_number(hash, query->sources->key.name_space), select->fields_text.bytes,
                          select->fields_text.length);
}

sql_text index_get_result_metadata(index_query *query, sql_statement *statement, uint64_t definitions_hash)
{
    const sql_select *select = sql_statement_get_extended_tree(statement);
    const char *start = select->fields_text.bytes;
    /* The statement may be a megabyte long, which printf() copies slowly. */
    const sql_text parts[] = {index_make_text(select->is_distinct ? "SELECT /* shadowmeta */ DISTINCT "
                                                                  : "SELECT /* shadowmeta */ "),
                              {start, (size_t)(select->limit_text.bytes - start)},
                              index_make_text(" LIMIT 0")};
    sql_text sql = sql_arena_concatenate(&query->result->arena, parts, sizeof parts / sizeof *parts);
    if (sql.bytes == NULL) {
        index_decline(query, INDEX_TOO_LARGE, "the process is out of memory for a copy of the statement");
    }
    return index_field_describe(query, make_metadata_key(query, statement, definitions_hash), sql.bytes);
}
