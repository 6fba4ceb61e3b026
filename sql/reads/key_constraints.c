#include "sql/reads/key_constraints.h"

#include "sql/analysis/where_constraints.h"

#define VALUES_MAX 2048

/*
 * Returns whether the aliases may differ only in case, which some servers distinguish and
 * sql_references_resolve_alias() does not.
 */
static bool may_differ_only_in_case(sql_text alias, sql_text other_alias)
{
    return !sql_text_is_ascii(other_alias) ||
           (other_alias.length == alias.length &&
            sql_ascii_equals_bytes(other_alias.bytes, alias.bytes, alias.length) &&
            memcmp(other_alias.bytes, alias.bytes, alias.length) != 0);
}

static bool has_ambiguous_alias(const sql_read_set *read_set, const sql_read_set_table *table)
{
    bool is_ambiguous = false;
    for (size_t i = 0; i < read_set->table_count; i++) {
        is_ambiguous |= may_differ_only_in_case(table->alias, read_set->tables[i].alias);
    }
    for (size_t i = 0; i < read_set->derived_count; i++) {
        is_ambiguous |= may_differ_only_in_case(table->alias, read_set->derived_aliases[i]);
    }
    return is_ambiguous;
}

/*
 * Lists `table` and a placeholder for all other tables. A column is constrained only if it cannot belong to
 * the placeholder.
 */
static void init_references(const sql_read_set *read_set, const sql_read_set_table *table,
                            sql_references *references)
{
    sql_references_init_single(references, &table->table);
    references->aliases[0] = table->alias;
    references->merges_columns = read_set->merges_columns;
    if (read_set->table_count > 1 || read_set->select_count > 1) {
        references->tables[1] = (sql_table){0};
        references->aliases[references->count++] = (sql_text){0};
    }
}

static sql_constraint_span get_span(const sql_constraint_case *constraint_case, bool is_key_column)
{
    return is_key_column ? constraint_case->objects : constraint_case->keys;
}

/* Returns the number of values in all cases, or 0 if a case has none or the total exceeds VALUES_MAX. */
static size_t count_values(const sql_where_constraints *constraints, bool is_key_column)
{
    size_t count = 0;
    for (size_t i = 0; i < constraints->case_count; i++) {
        if (get_span(&constraints->cases[i], is_key_column).count == 0) {
            return 0;
        }
        count += get_span(&constraints->cases[i], is_key_column).count;
    }
    return count <= VALUES_MAX ? count : 0;
}

static const uint64_t *collect_ids(sql_arena *arena, const sql_where_constraints *constraints, size_t count)
{
    uint64_t *ids = sql_arena_allocate(arena, count * sizeof *ids);
    for (size_t i = 0, output_index = 0; ids != NULL && i < constraints->case_count;
         output_index += constraints->cases[i++].objects.count) {
        memcpy(&ids[output_index], &constraints->ids[constraints->cases[i].objects.first],
               constraints->cases[i].objects.count * sizeof *ids);
    }
    return ids;
}

static const sql_text *collect_texts(sql_arena *arena, const sql_analysis *analysis,
                                     const sql_where_constraints *constraints, bool is_key_column,
                                     size_t count)
{
    sql_text *texts = sql_arena_allocate(arena, count * sizeof *texts);
    for (size_t i = 0, output_index = 0; texts != NULL && i < constraints->case_count; i++) {
        sql_constraint_span span = get_span(&constraints->cases[i], is_key_column);
        for (size_t k = span.first; k < (size_t)span.first + span.count; k++) {
            char buffer[SQL_KEY_MAX];
            sql_text text = sql_analysis_get_key(
                analysis, is_key_column ? &constraints->names[k] : &constraints->keys[k], buffer);
            if ((texts[output_index++] = sql_arena_concatenate(arena, &text, 1)).bytes == NULL) {
                return NULL;
            }
        }
    }
    return texts;
}

static void add_clause_constraints(sql_statement *statement, const sql_references *references,
                                   sql_text clause, sql_key_constraints *result)
{
    static const sql_effects_request no_parameters;
    sql_analysis analysis = {.request = &no_parameters};
    sql_where_constraints constraints;
    sql_tokens_open_range(&statement->tokens, clause, &analysis.cursor.lexer);
    sql_lexer_read_token(&analysis.cursor.lexer, &analysis.cursor.token);
    sql_where_constraints_read(&analysis, references, 0, &constraints);

    size_t key_count = result->key_count == 0 ? count_values(&constraints, true) : 0;
    if (key_count > 0 && references->tables[0].description->key_length > 0) {
        result->names = collect_texts(&statement->arena, &analysis, &constraints, true, key_count);
        result->key_count = result->names != NULL ? key_count : 0;
    } else if (key_count > 0) {
        result->ids = collect_ids(&statement->arena, &constraints, key_count);
        result->key_count = result->ids != NULL ? key_count : 0;
    }
    size_t class_count = result->class_count == 0 ? count_values(&constraints, false) : 0;
    if (class_count > 0) {
        result->classes = collect_texts(&statement->arena, &analysis, &constraints, false, class_count);
        result->class_count = result->classes != NULL ? class_count : 0;
    }
}

sql_key_constraints sql_key_constraints_find(sql_statement *statement, const sql_read_set *read_set,
                                             const sql_read_set_table *table)
{
    sql_key_constraints result = {0};
    sql_references references;
    if (has_ambiguous_alias(read_set, table) || statement->text.length > SQL_TOKENS_TEXT_MAX) {
        return result;
    }
    init_references(read_set, table, &references);
    if (table->where.length > 0) {
        add_clause_constraints(statement, &references, table->where, &result);
    }
    /* A RIGHT JOIN preserves the rows that fail the condition. */
    if (table->on.length > 0 && !read_set->has_right_join) {
        add_clause_constraints(statement, &references, table->on, &result);
    }
    return result;
}
