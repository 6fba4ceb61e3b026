#include "index/bind/aliases.h"

#include "index/bind/names.h"
#include "index/bind/syntax.h"
#include "index/values/number.h"

const sql_node *bound_aliases_find_field(const bound_select *select, const sql_node *column)
{
    const sql_node *field =
        column->kind == SQL_NODE_COLUMN && column->qualifier.bytes == NULL ? select->syntax->fields : NULL;
    while (field != NULL && !bound_is_same_name(bound_get_field_name(field), column->name)) {
        field = field->next;
    }
    return field;
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
bool bound_aliases_is_shadowed(bound_select *select, const sql_node *node)
{
    node = sql_node_unwrap(node);
    const sql_node *field = bound_aliases_find_field(select, node);
    const sql_node *field_expression = field != NULL ? sql_node_unwrap(field) : NULL;
    bool is_shadowed =
        field_expression != NULL && bound_resolve_column(select, node) != NULL &&
        !(field_expression->kind == SQL_NODE_COLUMN &&
          bound_is_same_name(field_expression->name, node->name) &&
          bound_resolve_column(select, field_expression) == bound_resolve_column(select, node));
    for (const sql_node *child = bound_syntax_is_aggregate(node) ? NULL : node->first;
         child != NULL && !is_shadowed; child = child->next) {
        is_shadowed = bound_aliases_is_shadowed(select, child);
    }
    return is_shadowed;
}

static sql_node *copy_with_fields(index_query *query, bound_select *select, const sql_node *node)
{
    sql_node *copy = index_allocate(query, 1, sizeof *copy);
    node = sql_node_unwrap(node);
    const sql_node *field = bound_aliases_find_field(select, node);
    /* A field that is the column of that name needs no replacing. */
    bool is_alias = field != NULL && bound_resolve_column(select, node) == NULL;
    *copy = is_alias ? *field : *node;
    copy->next = NULL;
    if (!is_alias && !bound_syntax_is_aggregate(node)) {
        sql_node **tail = &copy->first;
        for (const sql_node *child = node->first; child != NULL; child = child->next) {
            *tail = copy_with_fields(query, select, child);
            tail = &(*tail)->next;
        }
    }
    return copy;
}
/* NOLINTEND(misc-no-recursion) */

const sql_node *bound_aliases_resolve(bound_binder *binder, bound_select *select, const sql_node *item,
                                      bool is_sort_key)
{
    const sql_node *field = select->syntax->fields;
    uint64_t position = 0;
    item = sql_node_unwrap(item);
    if (item->kind == SQL_NODE_NUMBER) {
        bool is_position = index_number_parse_id(item->value, &position);
        for (; is_position && field != NULL && field->kind != SQL_NODE_STAR && position != 1; position--) {
            field = field->next;
        }
        if (!is_position || field == NULL) {
            index_decline_unsupported(binder->query, item->text);
        }
        return field;
    }
    field = bound_aliases_find_field(select, item);
    if (!(is_sort_key && field != NULL) && bound_aliases_is_shadowed(select, item)) {
        index_decline_unsupported(binder->query, item->text);
    }
    return field != NULL ? field : copy_with_fields(binder->query, select, item);
}
