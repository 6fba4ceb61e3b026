#include "index/bind/value.h"

#include "index/bind/computed.h"
#include "index/bind/names.h"

static bool is_quoted(const char *sql, sql_text name)
{
    return sql[0] == '`' && strlen(sql) == name.length + 2 &&
           sql_ascii_equals_bytes(sql + 1, name.bytes, name.length);
}

bound_value *bound_value_intern(bound_binder *binder, bound_table *table, index_expression expression)
{
    bound_value **link = &table->values;
    size_t count = 0;
    while (*link != NULL && ((*link)->expression.value_type != expression.value_type ||
                             strcmp((*link)->expression.sql, expression.sql) != 0)) {
        link = &(*link)->next;
        count++;
    }
    if (*link != NULL) {
        return *link;
    }
    /* A derived table's rows exist only in memory, so the server cannot compute expressions over them. */
    if (count == BOUND_VALUES_MAX || (table->derived != NULL && expression.sql[0] != '`')) {
        index_decline_unsupported(binder->query, index_make_text(expression.sql));
    }
    *link = index_allocate(binder->query, 1, sizeof **link);
    **link = (bound_value){.table = table,
                           .expression = expression,
                           .column = index_predicate_find_column(&table->schema->columns, expression),
                           .is_object = is_quoted(expression.sql, bound_get_object_column(table))};
    return *link;
}

bound_value *bound_value_bind_column(bound_binder *binder, bound_table *table, sql_text name)
{
    size_t alias = 0;
    const sql_node column = {.kind = SQL_NODE_COLUMN, .text = name, .name = name};
    return bound_value_intern(binder, table,
                              index_predicate_make_expression(binder->query, table->scope, &column, &alias));
}

const sql_table_column *bound_find_column(bound_select *select, const sql_node *node)
{
    node = sql_node_unwrap(node);
    const bound_table *table = node->kind == SQL_NODE_COLUMN ? bound_resolve_column(select, node) : NULL;
    return table != NULL ? sql_columns_find(&table->schema->columns, node->name) : NULL;
}

bool bound_is_long_text(const bound_table *table, const sql_table_column *column)
{
    return column->type == SQL_TYPE_LONG_TEXT && sql_table_get_role(table->syntax->table) != SQL_TABLE_META;
}

static void decline_if_long_text(bound_binder *binder, bound_select *select, const bound_table *table,
                                 const sql_node *node)
{
    const sql_table_column *column = bound_find_column(select, node);
    if (column != NULL && bound_is_long_text(table, column)) {
        index_decline_unsupported(binder->query, node->text);
    }
    for (node = sql_node_unwrap(node)->first; node != NULL; node = node->next) {
        decline_if_long_text(binder, select, table, node);
    }
}

bound_table *bound_value_resolve_table(bound_binder *binder, bound_select *select, const sql_node *node)
{
    bound_table *table = bound_resolve_table(binder, select, node);
    if (table == NULL) {
        index_decline_unsupported(binder->query, node->text);
    }
    decline_if_long_text(binder, select, table, node);
    return table;
}

typedef struct {
    bound_binder *binder;
    bound_select *select;
    const sql_node *node;
} core_check;

static void check_core_expression(void *context)
{
    const core_check *check = context;
    size_t alias = 0;
    const bound_table *table = bound_value_resolve_table(check->binder, check->select, check->node);
    index_predicate_make_expression(check->binder->query, table->scope, check->node, &alias);
}

bool bound_value_is_core(bound_binder *binder, bound_select *select, const sql_node *node)
{
    core_check check = {binder, select, node};
    return node->kind == SQL_NODE_COLUMN || index_try_call(binder->query, check_core_expression, &check);
}

bound_value *bound_value_bind(bound_binder *binder, bound_select *select, const sql_node *node)
{
    size_t alias = 0;
    node = sql_node_unwrap(node);
    const sql_table_column *column = bound_find_column(select, node);
    if (column != NULL ? column->type == SQL_TYPE_OTHER : !bound_value_is_core(binder, select, node)) {
        return bound_computed_bind(binder, select, node, false);
    }
    bound_table *table = bound_value_resolve_table(binder, select, node);
    index_expression expression = index_predicate_make_expression(binder->query, table->scope, node, &alias);
    /* A cast that fails is printed, sorted and compared in three different ways. */
    bool is_temporal = expression.value_type == INDEX_DATE || expression.value_type == INDEX_TIME;
    return is_temporal && node->kind != SQL_NODE_COLUMN ? bound_computed_bind(binder, select, node, false)
                                                        : bound_value_intern(binder, table, expression);
}

bound_type bound_value_get_type(bound_binder *binder, bound_value *value)
{
    const bound_table *table = value->table;
    if (value->has_type) {
        return value->type;
    }
    if (table->derived != NULL) {
        value->type = table->derived->terms[bound_get_derived_term(value)].type;
    } else if (value->column != NULL) {
        value->type = bound_type_from_column(value->column);
    } else if (value->expression.value_type == INDEX_NUMBER) {
        value->type = bound_type_from_field(bound_computed_describe(binder, table, value->expression.sql));
    }
    value->has_type = true;
    return value->type;
}

/*
 * One server compares as doubles and another as decimals. The results agree for a short text that both
 * convert to the same number.
 */
bound_value *bound_value_bind_as_number(bound_binder *binder, bound_select *select, const sql_node *node)
{
    const bound_value *text = bound_value_bind(binder, select, node);
    const char *sql = text->expression.sql;
    if (bound_find_column(select, node) == NULL || text->expression.value_type != INDEX_TEXT) {
        index_decline_unsupported(binder->query, node->text);
    }
    sql = index_format_string(
        binder->query,
        "CASE WHEN %s+0 = CAST(%s AS DECIMAL(65,30)) AND (LENGTH(%s) < 16 OR %s+0 = 0) THEN %s+0 "
        "WHEN %s IS NOT NULL THEN " BOUND_AMBIGUOUS_NUMBER " END",
        sql, sql, sql, sql, sql, sql);
    bound_value *number = bound_value_intern(binder, text->table, (index_expression){sql, INDEX_NUMBER});
    number->is_converted_text = true;
    return number;
}
