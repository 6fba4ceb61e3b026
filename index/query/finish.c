#include "index/query/finish.h"

#include "index/bind/object_query.h"

#include <stdlib.h>

/* Narrowing saves little unless at most one in this many objects of a table remains, or a small count. */
#define NARROWED_FRACTION 3

typedef struct {
    uint64_t id;
    uint64_t rank;
} ranked_id;

static int compare_ranked_ids(const void *remaining, const void *right)
{
    uint64_t a = ((const ranked_id *)remaining)->id;
    uint64_t b = ((const ranked_id *)right)->id;
    return (a > b) - (a < b);
}

static const char *format_column(index_query *query, sql_text alias, sql_text column)
{
    return index_format_string(query, "`%.*s`.`%.*s`", INDEX_TEXT_ARGUMENTS(alias),
                               INDEX_TEXT_ARGUMENTS(column));
}

/*
 * ORDER BY FIELD() would take quadratic time. INTERVAL() finds an id by binary search, and ELT() returns its
 * rank.
 */
void index_finish_fetch(index_query *query, sql_text fields, sql_text table, sql_text alias,
                        sql_text id_column)
{
    index_result *result = query->result;
    size_t count = result->count;
    const char *id = format_column(query, alias, id_column);
    const char *prefix = index_format_string(query, "SELECT %.*s FROM %.*s WHERE",
                                             INDEX_TEXT_ARGUMENTS(fields), INDEX_TEXT_ARGUMENTS(table));
    result->kind = INDEX_RESULT_SQL;
    if (count == 0) {
        result->sql = index_make_text(index_format_string(query, "%s 0", prefix));
        return;
    }
    ranked_id *pairs = index_allocate(query, count, sizeof *pairs);
    uint64_t *sorted = index_allocate(query, count, sizeof *sorted);
    uint64_t *ranks = index_allocate(query, count, sizeof *ranks);
    for (size_t i = 0; i < count; i++) {
        pairs[i] = (ranked_id){result->ids[i], i};
    }
    qsort(pairs, count, sizeof *pairs, compare_ranked_ids);
    for (size_t i = 0; i < count; i++) {
        sorted[i] = pairs[i].id;
        ranks[i] = pairs[i].rank;
    }
    const char *list = index_format_list(query, sorted, count);
    result->sql =
        index_make_text(index_format_string(query, "%s %s IN (%s) ORDER BY ELT(INTERVAL(%s,%s),%s)+0", prefix,
                                            id, list, id, list, index_format_list(query, ranks, count)));
}

/* The rows of each inner table that are in some joined row. */
typedef struct {
    const bound_select *select;
    uint64_t *rows[BOUND_JOINS_MAX];
    uint64_t total;
} candidates;

static void mark_candidates(void *context, const join_batch *batch)
{
    candidates *matches = context;
    matches->total += batch->count;
    for (size_t table = 0; table < matches->select->table_count; table++) {
        for (size_t i = 0; matches->rows[table] != NULL && i < batch->count; i++) {
            matches->rows[table][batch->rows[table][i] / 64] |= UINT64_C(1) << batch->rows[table][i] % 64;
        }
    }
}

static candidates find_candidates(const join_plan *plan)
{
    candidates matches = {.select = plan->select};
    for (size_t i = 0; i < plan->select->table_count; i++) {
        const bound_table *table = &plan->select->tables[i];
        if (!table->is_outer && !table->is_eliminated && table->derived == NULL) {
            matches.rows[i] = index_allocate(plan->query, table->relation->slot_count, sizeof(uint64_t));
        }
    }
    join_execute_plan(plan, mark_candidates, &matches);
    return matches;
}

static bool is_selective(const bound_table *table, uint64_t count)
{
    return count <= INDEX_NARROWED_SMALL_COUNT ||
           (count <= INDEX_NARROWED_IDS_MAX &&
            count <= join_count_rows(table->relation, table->relation->rows) / NARROWED_FRACTION);
}

/* Returns `column IN (...)` with `value` in each of `rows`, or with their object ids if `value` is NULL. */
static const char *format_id_test(index_query *query, const bound_table *table, sql_text column,
                                  const bound_value *value, const uint64_t *rows)
{
    uint64_t *keys = index_allocate(query, join_count_rows(table->relation, rows), sizeof *keys);
    size_t count = 0;
    for (uint32_t slot = 0; slot < table->relation->slot_count; slot++) {
        for (uint64_t remaining = rows[slot]; remaining != 0; remaining &= remaining - 1) {
            uint32_t row = slot * 64 + (uint32_t)__builtin_ctzll(remaining);
            int64_t key = (int64_t)join_get_object_id(table->relation, row);
            if (value != NULL && (join_get_integer(query, value, row, &key) != JOIN_INTEGER || key < 0)) {
                index_decline_column(query, INDEX_INEXACT, value->expression, "a row's id is negative");
            }
            keys[count++] = (uint64_t)key;
        }
    }
    return count == 0
               ? "0"
               : index_format_string(query, "%s IN (%s)", format_column(query, table->syntax->alias, column),
                                     index_format_list(query, keys, count));
}

bool index_finish_reduce(const join_plan *plan)
{
    index_query *query = plan->query;
    const sql_select *syntax = plan->select->syntax;
    const bound_table *table = plan->select->output_table;
    candidates matches = find_candidates(plan);
    const uint64_t *rows = matches.rows[table->position];
    if (matches.total != join_count_rows(table->relation, rows) || !is_selective(table, matches.total)) {
        return false;
    }
    const char *column =
        bound_is_unique(table) ? table->schema->columns.object_column : table->schema->columns.row_column;
    const char *trailing_clauses = syntax->group_text.bytes;
    query->result->kind = INDEX_RESULT_SQL;
    query->result->sql = index_make_text(index_format_string(
        query, "SELECT %s%.*s FROM `%.*s` AS `%.*s` WHERE %s %.*s", syntax->is_distinct ? "DISTINCT " : "",
        INDEX_TEXT_ARGUMENTS(syntax->fields_text), INDEX_TEXT_ARGUMENTS(table->syntax->table),
        INDEX_TEXT_ARGUMENTS(table->syntax->alias),
        format_id_test(query, table, index_make_text(column), plan->select->key, rows),
        (int)(syntax->order_text.bytes + syntax->order_text.length - trailing_clauses), trailing_clauses));
    return true;
}

/* Leaves one row for each object, in the first slot of its block. */
static void deduplicate_objects(const join_relation *relation, uint64_t *rows)
{
    for (uint32_t slot = relation->slot_count; slot-- > 1;) {
        if (relation->blocks[slot] == relation->blocks[slot - 1]) {
            rows[slot - 1] |= rows[slot];
            rows[slot] = 0;
        }
    }
}

/*
 * Returns the table with the fewest candidate objects, preferring one with a row per object on a tie. NULL if
 * none is selective.
 */
static const bound_table *find_most_selective_table(const bound_select *select, const candidates *matches)
{
    const bound_table *best = NULL;
    uint64_t best_cost = UINT64_MAX;
    for (const bound_table *table = select->tables; table < select->tables + select->table_count; table++) {
        uint64_t *rows = matches->rows[table->position];
        if (rows != NULL) {
            deduplicate_objects(table->relation, rows);
            uint64_t count = join_count_rows(table->relation, rows);
            if (is_selective(table, count) && 2 * count + !bound_is_unique(table) < best_cost) {
                best_cost = 2 * count + !bound_is_unique(table);
                best = table;
            }
        }
    }
    return best;
}

/*
 * Returns the ORDER BY that preserves the implicit order of `select`, or an empty string. One table's rows
 * come in the order of its primary key, by a scan or by an index. A list of ids would change that, and
 * callers use the first row without specifying an order.
 */
static const char *format_implicit_order(index_query *query, const bound_select *select)
{
    const sql_select *syntax = select->syntax;
    const bound_table *table = select->tables;
    const char *key = table->schema->columns.row_column;
    return select->visible_end == 1 && *key != '\0' && syntax->order == NULL && syntax->group == NULL &&
                   !syntax->is_distinct && bound_is_object_query(syntax, bound_get_object_column(table))
               ? index_format_string(query, " ORDER BY %s ",
                                     format_column(query, table->syntax->alias, index_make_text(key)))
               : "";
}

void index_finish_narrow(const join_plan *plan, sql_statement *statement, sql_text unsupported_part)
{
    index_query *query = plan->query;
    const bound_select *select = plan->select;
    const sql_select *syntax = select->syntax;
    candidates matches = find_candidates(plan);
    if (syntax->order == NULL && syntax->group == NULL && matches.total > 1 &&
        (syntax->offset > 0 || matches.total > syntax->limit)) {
        index_decline(query, INDEX_AMBIGUOUS,
                      "it has a LIMIT and no ORDER BY, so the server chooses the rows");
    }
    const bound_table *table = find_most_selective_table(select, &matches);
    if (table == NULL && unsupported_part.bytes == NULL) {
        index_decline(query, INDEX_AMBIGUOUS,
                      "it has %llu candidate rows and no ORDER BY, so the server chooses their order",
                      (unsigned long long)matches.total);
    }
    if (table == NULL) {
        index_decline_unsupported(query, unsupported_part);
    }
    sql_text ordered = select->tables->derived != NULL
                           ? (sql_text){0}
                           : bound_add_tie_break(statement, syntax, &select->tables->schema->columns);
    sql_text text = ordered.bytes != NULL ? ordered : statement->text;
    size_t start = (size_t)(syntax->where_text.bytes - statement->text.bytes);
    size_t end = start + syntax->where_text.length;
    query->result->kind = INDEX_RESULT_NARROWED;
    query->result->sql = index_make_text(index_format_string(
        query, syntax->where != NULL ? "%.*s (%.*s) AND %s%s %.*s" : "%.*s WHERE %.*s%s%s %.*s", (int)start,
        text.bytes, INDEX_TEXT_ARGUMENTS(syntax->where_text),
        format_id_test(query, table, bound_get_object_column(table), NULL, matches.rows[table->position]),
        format_implicit_order(query, select), (int)(text.length - end), text.bytes + end));
}
