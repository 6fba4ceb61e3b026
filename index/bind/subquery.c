#include "index/bind/subquery.h"

#include "index/bind/condition.h"
#include "index/bind/names.h"
#include "index/bind/select.h"
#include "index/bind/term.h"
#include "index/bind/terms.h"
#include "index/bind/value.h"
#include "index/values/number.h"

static bool is_plain(const sql_select *select)
{
    return select->group == NULL && select->having == NULL && !select->has_limit;
}

/*
 * Returns the innermost SELECT that `select` merely wraps, or `select` itself. `SELECT a FROM (SELECT a ...)
 * t` only forces the server to materialize the inner SELECT.
 */
static const sql_select *unwrap_derived_table(const sql_select *select)
{
    const sql_select *inner = select->sources->select;
    const sql_node *field = select->fields;
    bool is_wrapper =
        inner != NULL && select->sources->next == NULL && select->where == NULL && is_plain(select) &&
        select->union_next == NULL && field->next == NULL && field->kind == SQL_NODE_COLUMN &&
        inner->fields->next == NULL && bound_is_same_name(field->name, bound_get_field_name(inner->fields)) &&
        (field->qualifier.bytes == NULL || index_is_same_text(field->qualifier, select->sources->alias));
    return is_wrapper ? unwrap_derived_table(inner) : select;
}

static bound_value *bind_integer(bound_binder *binder, bound_select *select, const sql_node *node,
                                 bool may_be_text)
{
    bound_value *value = bound_value_bind(binder, select, node);
    value = may_be_text && value->expression.value_type == INDEX_TEXT
                ? bound_value_bind_as_number(binder, select, node)
                : value;
    if (!bound_table_belongs_to(value->table, select) ||
        !(value->expression.value_type == INDEX_INTEGER || value->is_converted_text)) {
        index_decline_unsupported(binder->query, node->text);
    }
    return value;
}

static bound_select *bind_keys(bound_binder *binder, bound_select *enclosing, const sql_select *syntax,
                               const bound_value *probe_value)
{
    bound_select *select = bound_select_open(binder, syntax, enclosing, NULL);
    if (syntax->has_limit || syntax->fields->next != NULL) {
        index_decline_unsupported(binder->query, syntax->fields_text);
    }
    if (is_plain(syntax)) {
        select->key = bind_integer(binder, select, syntax->fields, probe_value->is_object);
        return select;
    }
    bound_terms_bind_subquery(binder, select, 0);
    bound_term *field = &select->terms[select->fields[0]];
    bound_term_get_type(binder, field);
    if (field->value == NULL || field->value->expression.value_type != INDEX_INTEGER ||
        (field->kind != BOUND_TERM_VALUE && field->kind != BOUND_TERM_MIN && field->kind != BOUND_TERM_MAX)) {
        index_decline_unsupported(binder->query, syntax->fields_text);
    }
    return select;
}

static bound_condition *bind_in(bound_binder *binder, bound_select *select, const sql_node *node,
                                bool is_negated)
{
    bound_condition *condition = bound_condition_create(binder, BOUND_IN);
    bound_select **tail = &condition->select;
    condition->is_negated = is_negated != node->is_negated;
    condition->value = bind_integer(binder, select, node->first, false);
    for (const sql_select *part = unwrap_derived_table(node->select); part != NULL; part = part->union_next) {
        *tail = bind_keys(binder, select, part, condition->value);
        condition->is_inexact |= (*tail)->is_inexact;
        tail = &(*tail)->next_union;
    }
    return condition;
}

/* Returns whether `node` equates a column of `inner` with one of an enclosing SELECT. */
static bool is_correlation(bound_select *inner, const sql_node *node)
{
    if (node->kind != SQL_NODE_COMPARE || node->symbol != '=' || node->first->kind != SQL_NODE_COLUMN ||
        node->first->next->kind != SQL_NODE_COLUMN) {
        return false;
    }
    const bound_table *left = bound_resolve_column(inner, node->first);
    const bound_table *right = bound_resolve_column(inner, node->first->next);
    return left != NULL && right != NULL &&
           bound_table_belongs_to(left, inner) != bound_table_belongs_to(right, inner);
}

/* Binds the two sides of each conjunct of `node` that correlates `inner`, as its keys and as `outer_keys`. */
static void bind_correlations(bound_binder *binder, bound_select *inner, const sql_node *node,
                              bound_value *outer_keys[2])
{
    node = sql_node_unwrap(node);
    if (node->kind == SQL_NODE_AND) {
        for (const sql_node *child = node->first; child != NULL; child = child->next) {
            bind_correlations(binder, inner, child, outer_keys);
        }
        return;
    }
    if (!is_correlation(inner, node)) {
        return;
    }
    if (inner->second_key != NULL) {
        index_decline_unsupported(binder->query, node->text);
    }
    bool is_inner_first = bound_table_belongs_to(bound_resolve_column(inner, node->first), inner);
    bound_value **key = inner->key == NULL ? &inner->key : &inner->second_key;
    *key = bind_integer(binder, inner, is_inner_first ? node->first : node->first->next, false);
    outer_keys[key != &inner->key] =
        bind_integer(binder, inner->enclosing, is_inner_first ? node->first->next : node->first, false);
}

bound_select *bound_subquery_open_correlated(bound_binder *binder, bound_select *select,
                                             const sql_node *subquery, bound_value *outer_keys[2])
{
    const sql_select *syntax = subquery->select;
    bound_select *inner = NULL;
    if (syntax->group == NULL && syntax->having == NULL && syntax->union_next == NULL &&
        syntax->where != NULL && syntax->fields->next == NULL) {
        inner = bound_select_open(binder, syntax, select, is_correlation);
        bind_correlations(binder, inner, syntax->where, outer_keys);
    }
    if (inner == NULL || outer_keys[0] == NULL) {
        index_decline_unsupported(binder->query, subquery->text);
    }
    return inner;
}

static bound_condition *bind_correlated(bound_binder *binder, bound_select *select, const sql_node *subquery)
{
    bound_condition *condition = bound_condition_create(binder, BOUND_COUNT);
    bound_value *keys[2] = {0};
    condition->select = bound_subquery_open_correlated(binder, select, subquery, keys);
    condition->value = keys[0];
    condition->right_value = keys[1];
    condition->is_inexact = condition->select->is_inexact;
    if (subquery->select->offset > 0 || subquery->select->limit == 0 ||
        (keys[1] != NULL && keys[1]->table != keys[0]->table)) {
        index_decline_unsupported(binder->query, subquery->text);
    }
    return condition;
}

static bool is_row_count(const sql_node *field)
{
    field = sql_node_unwrap(field);
    return field->kind == SQL_NODE_FUNCTION && sql_ascii_equals(field->name, "count") &&
           !field->is_distinct && field->first != NULL && field->first->next == NULL &&
           (field->first->kind == SQL_NODE_STAR || field->first->kind == SQL_NODE_NUMBER);
}

bound_condition *bound_bind_subquery(bound_binder *binder, bound_select *select, const sql_node *node,
                                     bool is_negated)
{
    const sql_node *subquery = node->kind == SQL_NODE_COMPARE ? node->first : node;
    sql_node_kind field_kind = sql_node_unwrap(subquery->select->fields)->kind;
    bound_condition *condition = NULL;
    uint64_t count = 0;
    if (node->kind == SQL_NODE_IN) {
        condition = bind_in(binder, select, node, is_negated);
    } else if (node->kind == SQL_NODE_EXISTS
                   ? field_kind >= SQL_NODE_COLUMN && field_kind <= SQL_NODE_NUMBER
                   : node->kind == SQL_NODE_COMPARE && is_row_count(subquery->select->fields) &&
                         subquery->next->kind == SQL_NODE_NUMBER &&
                         index_number_parse_id(subquery->next->value, &count)) {
        int symbol = node->kind == SQL_NODE_EXISTS ? '>' : node->symbol;
        condition = bind_correlated(binder, select, subquery);
        condition->symbol = is_negated ? bound_negate_operator(symbol) : symbol;
        condition->count = count;
    } else {
        index_decline_unsupported(binder->query, node->text);
    }
    /* Extra rows in an inexact subquery may only add rows to the result, never remove any. */
    bool is_monotonic = condition->kind == BOUND_IN
                            ? !condition->is_negated
                            : condition->symbol == '>' || condition->symbol == SQL_SYMBOL_GREATER_EQUAL;
    if (condition->is_inexact && !is_monotonic) {
        index_decline_unsupported(binder->query, node->text);
    }
    condition->table_mask = bound_get_table_bit(condition->value->table);
    return condition;
}
