#include "index/bind/select.h"

#include "index/bind/condition.h"
#include "index/bind/derived.h"
#include "index/bind/names.h"
#include "index/bind/sources.h"
#include "index/bind/syntax.h"
#include "index/bind/terms.h"
#include "index/bind/value.h"
#include "index/predicate/equalities.h"

static void check_select_limits(index_query *query, const sql_select *select, size_t depth,
                                size_t *table_count);

static void check_node_limits(index_query *query, const sql_node *node, size_t depth, size_t *table_count)
{
    for (; node != NULL; node = node->next) {
        check_node_limits(query, sql_node_unwrap(node)->first, depth, table_count);
        check_select_limits(query, sql_node_unwrap(node)->select, depth + 1, table_count);
    }
}

static void check_select_limits(index_query *query, const sql_select *select, size_t depth,
                                size_t *table_count)
{
    for (; select != NULL; select = select->union_next) {
        size_t join_count = 0;
        for (const sql_source *source = select->sources; source != NULL; source = source->next) {
            if (++join_count > BOUND_JOINS_MAX || ++*table_count > BOUND_TABLES_MAX ||
                depth > BOUND_DEPTH_MAX) {
                index_decline(query, INDEX_UNSUPPORTED,
                              "it has more than %d tables in a join, %d in all, or %d levels of SELECT",
                              BOUND_JOINS_MAX, BOUND_TABLES_MAX, BOUND_DEPTH_MAX);
            }
            check_select_limits(query, source->select, depth + 1, table_count);
            check_node_limits(query, source->on, depth, table_count);
        }
        check_node_limits(query, select->fields, depth, table_count);
        check_node_limits(query, select->where, depth, table_count);
        check_node_limits(query, select->group, depth, table_count);
        check_node_limits(query, select->having, depth, table_count);
        check_node_limits(query, select->order, depth, table_count);
    }
}

static void bind_using_columns(bound_binder *binder, bound_select *select, bound_table *table,
                               bound_condition *on)
{
    for (const sql_node *column = table->syntax->using_columns; column != NULL; column = column->next) {
        bound_table *left = bound_resolve_column(select, column);
        if (left == NULL || left == table || !bound_table_belongs_to(left, select)) {
            index_decline_unsupported(binder->query, table->syntax->text);
        }
        bound_value *values[] = {bound_value_bind_column(binder, left, column->name),
                                 bound_value_bind_column(binder, table, column->name)};
        if (values[0]->expression.value_type != INDEX_INTEGER ||
            values[1]->expression.value_type != INDEX_INTEGER) {
            index_decline_unsupported(binder->query, table->syntax->text);
        }
        bound_condition_add_child(on, bound_condition_create_equality(binder, values[0], values[1]));
    }
}

static void add_conjuncts(bound_binder *binder, bound_select *select, const sql_node *node,
                          bound_conjunct_filter *is_excluded)
{
    node = sql_node_unwrap(node);
    if (node->kind == SQL_NODE_AND) {
        index_equalities_check(binder->query, node, node);
    } else if (is_excluded == NULL || !is_excluded(select, node)) {
        bound_condition_add_child(select->where, bound_condition_bind(binder, select, node, false));
    }
    for (const sql_node *child = node->first; node->kind == SQL_NODE_AND && child != NULL;
         child = child->next) {
        add_conjuncts(binder, select, child, is_excluded);
    }
}

/*
 * Converts outer joins of `select` to inner joins where possible. A LEFT JOIN whose NULL row the WHERE
 * rejects is an inner one. Its ON may then reject an earlier table's.
 */
static void simplify_joins(bound_binder *binder, bound_select *select)
{
    for (size_t i = select->table_count; i-- > 0;) {
        bound_table *table = &select->tables[i];
        if (table->is_outer && !bound_condition_accepts_null_row(select->where, table)) {
            table->is_outer = false;
            bound_condition_add_child(select->where, table->on);
            table->on = bound_condition_create(binder, BOUND_AND);
        }
        table->has_inexact_on = table->on->is_inexact;
        select->is_inexact |= table->has_inexact_on || select->where->is_inexact;
    }
}

bound_select *bound_select_open(bound_binder *binder, const sql_select *syntax, bound_select *enclosing,
                                bound_conjunct_filter *is_excluded)
{
    bound_select *select = index_allocate(binder->query, 1, sizeof *select);
    /* MariaDB then aggregates the rows, also where it ignores the order. */
    if (syntax->group == NULL && bound_syntax_any(syntax->order, bound_syntax_has_aggregate) &&
        !bound_syntax_any(syntax->fields, bound_syntax_has_aggregate)) {
        index_decline_unsupported(binder->query, syntax->order_text);
    }
    select->syntax = syntax;
    select->enclosing = enclosing;
    select->where = bound_condition_create(binder, BOUND_AND);
    for (const sql_source *source = syntax->sources; source != NULL; source = source->next) {
        bound_table *table = source->table.bytes != NULL ? bound_table_add(binder, select, source, NULL, NULL)
                                                         : bound_derived_add(binder, select, source);
        bound_condition *on = table->is_outer ? table->on : select->where;
        select->visible_from = source->is_comma_join ? table->position : select->visible_from;
        select->visible_end = select->table_count;
        bind_using_columns(binder, select, table, on);
        index_equalities_check(binder->query, source->on, syntax->where);
        index_equalities_check(binder->query, syntax->where, source->on);
        if (source->on != NULL) {
            bound_condition_add_child(on, bound_condition_bind(binder, select, source->on, false));
        }
    }
    select->visible_from = 0;
    select->has_all_tables = true;
    if (syntax->where != NULL) {
        add_conjuncts(binder, select, syntax->where, is_excluded);
    }
    simplify_joins(binder, select);
    return select;
}

static bool has_effective_filter(const bound_condition *condition)
{
    bool has_filter = condition->kind == BOUND_TEST || condition->kind >= BOUND_IN;
    for (const bound_condition *child = condition->first; child != NULL; child = child->next) {
        if ((has_filter = has_effective_filter(child)) == (condition->kind == BOUND_AND)) {
            break;
        }
    }
    return has_filter;
}

/*
 * Returns whether the result depends on the order in which the server reads rows, which narrowing may change.
 */
static bool depends_on_plan(const sql_select *syntax)
{
    const char *start = syntax->fields_text.bytes;
    sql_text text = {start, (size_t)(syntax->order_text.bytes + syntax->order_text.length - start)};
    for (size_t i = 0; i + 5 < text.length; i++) {
        if (sql_ascii_starts_with((sql_text){start + i, 5}, "rand(") && start[i + 5] != ')') {
            return true;
        }
    }
    return sql_ascii_contains(text, "group_concat(") || sql_ascii_contains(text, "arrayagg(");
}

bound_select *bound_bind_statement(bound_binder *binder, const sql_select *syntax, bool is_page_only)
{
    size_t table_count = 0;
    check_select_limits(binder->query, syntax, 1, &table_count);
    if (syntax->has_options) {
        index_decline(binder->query, INDEX_UNSUPPORTED,
                      "it has an option for the server, such as SQL_NO_CACHE");
    }
    bound_select *select = bound_select_open(binder, syntax, NULL, NULL);
    bound_terms_bind_statement(binder, select, is_page_only);
    /* The server would still evaluate that table in full. */
    if (binder->has_limited_table && select->strategy <= BOUND_STRATEGY_PAGE) {
        index_decline_unsupported(binder->query, syntax->fields_text);
    }
    if (binder->has_lossy_key) {
        index_decline(binder->query, INDEX_INEXACT, "an index may convert a literal to its column's type");
    }
    if (select->strategy <= BOUND_STRATEGY_REDUCE && !has_effective_filter(select->where)) {
        index_decline_unsupported(binder->query, binder->unsupported_part.bytes != NULL
                                                     ? binder->unsupported_part
                                                     : syntax->fields_text);
    }
    if (select->strategy <= BOUND_STRATEGY_PAGE && depends_on_plan(syntax)) {
        index_decline(binder->query, INDEX_AMBIGUOUS,
                      "its result depends on the order in which the server reads rows");
    }
    bound_assign_sources(binder, select);
    binder->query->result->reason = INDEX_ANSWERED; /* clears any reason that index_try_call() left */
    return select;
}
