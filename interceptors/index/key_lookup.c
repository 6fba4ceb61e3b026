#include "interceptors/index/key_lookup.h"

#include "interceptors/database/schema/table_definition.h"
#include "interceptors/base/globals.h"

#define TABLES_MAX 12
#define UNBOUNDED (KEY_LOOKUP_ROWS_MAX + 1)

typedef struct {
    const sql_source *source;
    index_table schema;
    bool is_looked_up;
} lookup_table;

typedef struct {
    const sql_select *select;
    size_t table_count;
    lookup_table tables[TABLES_MAX];
} lookup_plan;

/* One column of a unique key. */
typedef struct {
    const lookup_table *table;
    const sql_table_column *column;
} key_part;

/* Returns the column of `table` that `node` names, or NULL. */
static const sql_table_column *find_column(const lookup_table *table, const sql_node *node)
{
    sql_text alias = table->source->alias;
    bool is_of_table = node->qualifier.length == 0 ||
                       (node->qualifier.length == alias.length &&
                        sql_ascii_equals_bytes(node->qualifier.bytes, alias.bytes, alias.length));
    return node->kind == SQL_NODE_COLUMN && is_of_table ? sql_columns_find(&table->schema.columns, node->name)
                                                        : NULL;
}

/*
 * Returns whether `node` is one value by which the server can probe `part`. A text is compared with a number
 * as a number, which takes a scan.
 */
static bool is_key_value(const lookup_plan *plan, key_part part, const sql_node *node)
{
    bool accepts_number = part.column->type < SQL_TYPE_BYTES;
    node = sql_node_unwrap(node);
    for (const lookup_table *table = plan->tables; table < plan->tables + plan->table_count; table++) {
        const sql_table_column *column = table->is_looked_up ? find_column(table, node) : NULL;
        if (column != NULL) {
            return accepts_number || column->type >= SQL_TYPE_BYTES;
        }
    }
    return node->kind == SQL_NODE_STRING || (node->kind == SQL_NODE_NUMBER && accepts_number);
}

static bool names_part(key_part part, const sql_node *node)
{
    return find_column(part.table, sql_node_unwrap(node)) == part.column;
}

/* Returns how many values of `part` the `condition`, which may be NULL, allows; at most UNBOUNDED. */
static size_t count_values(const lookup_plan *plan, key_part part, const sql_node *condition)
{
    if (condition == NULL) {
        return UNBOUNDED;
    }
    const sql_node *node = sql_node_unwrap(condition);
    const sql_node *first = node->first;
    size_t count = 0;
    if (node->kind == SQL_NODE_AND || node->kind == SQL_NODE_OR) {
        count = node->kind == SQL_NODE_AND ? UNBOUNDED : 0;
        for (const sql_node *child = first; child != NULL; child = child->next) {
            size_t child_count = count_values(plan, part, child);
            count = node->kind == SQL_NODE_AND ? MIN(count, child_count) : count + child_count;
        }
    } else if (node->kind == SQL_NODE_COMPARE && node->symbol == '=') {
        bool is_equated = (names_part(part, first) && is_key_value(plan, part, first->next)) ||
                          (names_part(part, first->next) && is_key_value(plan, part, first));
        count = is_equated ? 1 : UNBOUNDED;
    } else if (node->kind == SQL_NODE_IN && !node->is_negated && names_part(part, first)) {
        for (const sql_node *item = first->next; item != NULL && count < UNBOUNDED; item = item->next) {
            count += is_key_value(plan, part, item) ? 1 : UNBOUNDED;
        }
    } else {
        count = UNBOUNDED;
    }
    return MIN(count, UNBOUNDED);
}

/* Returns how many values of `part` all conditions that filter its table allow; at most UNBOUNDED. */
static size_t count_part_values(const lookup_plan *plan, key_part part)
{
    size_t count = count_values(plan, part, plan->select->where);
    for (const sql_source *source = plan->select->sources; source != NULL; source = source->next) {
        if (source->is_outer && source != part.table->source) {
            continue;
        }
        size_t join_count = count_values(plan, part, source->on);
        count = MIN(count, join_count);
        for (const sql_node *node = source->using_columns; node != NULL; node = node->next) {
            count = names_part(part, node) && is_key_value(plan, part, node) ? 1 : count;
        }
    }
    return count;
}

/* Returns the fewest key combinations by which the rows of `table` can be found; at most UNBOUNDED. */
static size_t count_probes(const lookup_plan *plan, const lookup_table *table)
{
    const sql_columns *columns = &table->schema.columns;
    size_t min_count = UNBOUNDED;
    for (unsigned key = 0; key < columns->unique_key_count; key++) {
        size_t count = 1;
        for (uint32_t i = 0; i < columns->count && count < UNBOUNDED; i++) {
            if (columns->items[i].unique_key_mask >> key & 1) {
                count *= count_part_values(plan, (key_part){table, &columns->items[i]});
            }
        }
        min_count = MIN(min_count, count);
    }
    return min_count;
}

static bool has_subquery(sql_statement *statement)
{
    sql_lexer lexer;
    sql_token token;
    size_t select_count = 0;
    sql_tokens_open_lexer(&statement->tokens, &lexer);
    do {
        sql_lexer_read_token(&lexer, &token);
        select_count += sql_token_is_keyword(&token, "select");
    } while (token.type > SQL_TOKEN_ERROR && select_count < 2);
    return select_count > 1;
}

/* Fills in the tables of `plan`. Returns false if there are too many, or one has no definition. */
static bool load_tables(lookup_plan *plan, connection *conn, bool may_query)
{
    plan->table_count = 0;
    for (const sql_source *source = plan->select->sources; source != NULL; source = source->next) {
        if (plan->table_count == TABLES_MAX || source->table.length == 0) {
            return false;
        }
        lookup_table *table = &plan->tables[plan->table_count++];
        table->source = source;
        table->is_looked_up = false;
        if (!table_definition_get_cached(conn, source->table, &table->schema) &&
            !(may_query && table_definition_get(conn, source->table, 0, &table->schema))) {
            return false;
        }
    }
    return plan->table_count > 0;
}

bool key_lookup_matches_statement(connection *conn, sql_statement *statement, bool may_query)
{
    lookup_plan plan;
    plan.select = sql_statement_get_extended_tree(statement);
    if (plan.select == NULL || !shm_handle_synchronize(SHM) || !load_tables(&plan, conn, may_query)) {
        return false;
    }
    size_t row_count = 1;
    for (size_t step = 0; step < plan.table_count; step++) {
        lookup_table *next_table = NULL;
        size_t min_count = UNBOUNDED;
        for (lookup_table *table = plan.tables; table < plan.tables + plan.table_count; table++) {
            size_t count = table->is_looked_up ? UNBOUNDED : count_probes(&plan, table);
            next_table = count < min_count ? table : next_table;
            min_count = MIN(min_count, count);
        }
        row_count *= min_count;
        if (next_table == NULL || row_count > KEY_LOOKUP_ROWS_MAX) {
            return false;
        }
        next_table->is_looked_up = true;
    }
    return !has_subquery(statement);
}
