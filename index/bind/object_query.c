#include "index/bind/object_query.h"

#include "index/bind/names.h"
#include "index/bind/syntax.h"
#include "sql/select/ties.h"

static bool belongs_to_first_table(const sql_select *select, const sql_node *node)
{
    return node->qualifier.bytes == NULL || index_is_same_text(node->qualifier, select->sources->alias);
}

static bool is_object_id(const sql_select *select, const sql_node *node, sql_text object_column)
{
    return node->kind == SQL_NODE_COLUMN && belongs_to_first_table(select, node) &&
           bound_is_same_name(node->name, object_column) &&
           (node->qualifier.bytes != NULL || select->sources->next == NULL);
}

bool bound_has_object_id(const sql_select *select, sql_text object_column)
{
    bool has_id = false;
    for (const sql_node *item = select->fields; item != NULL; item = item->next) {
        const sql_node *field = sql_node_unwrap(item);
        has_id |= field->kind == SQL_NODE_STAR ? belongs_to_first_table(select, field)
                                               : is_object_id(select, field, object_column);
    }
    return has_id;
}

bool bound_is_object_query(const sql_select *select, sql_text object_column)
{
    for (const sql_node *item = select->fields; item != NULL; item = item->next) {
        const sql_node *field = sql_node_unwrap(item);
        bool shadows_object_column = bound_is_same_name(bound_get_field_name(item), object_column) &&
                                     !bound_is_same_name(field->name, object_column);
        if ((field->kind != SQL_NODE_COLUMN && field->kind != SQL_NODE_STAR) || shadows_object_column) {
            return false;
        }
    }
    return select->having == NULL && (!select->is_distinct || bound_has_object_id(select, object_column)) &&
           (select->group == NULL ||
            (select->group->next == NULL && is_object_id(select, select->group, object_column)));
}

bool bound_is_tie_break_descending(const sql_select *select, const sql_columns *columns)
{
    const sql_node *last = select->order;
    while (last != NULL && last->next != NULL) {
        last = last->next;
    }
    const sql_table_column *column = last != NULL && last->is_descending && last->kind == SQL_NODE_COLUMN &&
                                             belongs_to_first_table(select, last)
                                         ? sql_columns_find(columns, last->name)
                                         : NULL;
    return sql_ties_is_descending(select) || (column != NULL && column->type == SQL_TYPE_DATE);
}

bool bound_has_local_fields(const sql_select *select)
{
    const sql_node *field = select->fields;
    while (field != NULL && bound_syntax_is_deterministic(field) &&
           (select->group != NULL || !bound_syntax_has_aggregate(field))) {
        field = field->next;
    }
    return field == NULL;
}

bool bound_breaks_ties_by_id(const sql_select *select, const sql_columns *columns)
{
    sql_text object_column = index_make_text(columns->object_column);
    return bound_is_object_query(select, object_column) ||
           (select->group == NULL && select->has_limit && columns->is_object_unique &&
            bound_has_local_fields(select) &&
            (!select->is_distinct || bound_has_object_id(select, object_column)));
}

const sql_select *bound_find_paged_table(const sql_select *select)
{
    const sql_source *source = select->has_options ? NULL : select->sources;
    while (source != NULL &&
           (source->select == NULL || !source->select->has_limit || source->select->union_next != NULL)) {
        source = source->next;
    }
    return source != NULL ? source->select : NULL;
}

static bool is_ordered_by(const sql_select *select, const sql_node *key)
{
    const sql_node *item = select->order;
    while (item != NULL && !index_is_same_text(item->text, key->text)) {
        item = item->next;
    }
    return item != NULL;
}

/* Returns the items of the GROUP BY of `select` that its ORDER BY lacks, in `arena`; absent if there are
 * none. */
static sql_text list_unordered_groups(sql_arena *arena, const sql_select *select)
{
    sql_text list = {0};
    size_t count = 0;
    for (const sql_node *key = select->group; key != NULL; key = key->next) {
        if (!bound_syntax_is_deterministic(key) || ++count > BOUND_KEYS_MAX) {
            return (sql_text){0};
        }
        const sql_text parts[] = {list, index_make_text(list.bytes != NULL ? ", " : ""), key->text};
        list = is_ordered_by(select, key) ? list
                                          : sql_arena_concatenate(arena, parts, sizeof parts / sizeof *parts);
    }
    return list;
}

sql_text bound_add_tie_break(sql_statement *statement, const sql_select *select, const sql_columns *columns)
{
    sql_text object_column = index_make_text(columns->object_column);
    if (!select->has_limit || select->order == NULL || select->sources->table.bytes == NULL ||
        object_column.length == 0) {
        return (sql_text){0};
    }
    bool has_ids = bound_breaks_ties_by_id(select, columns);
    if (!has_ids && !bound_has_local_fields(select)) {
        return (sql_text){0};
    }
    for (const sql_node *item = select->order; item != NULL; item = item->next) {
        /* ORDER BY NULL and ORDER BY RAND() specify no order. */
        if ((has_ids && is_object_id(select, item, object_column)) || sql_ascii_equals(item->text, "null") ||
            (item->kind == SQL_NODE_FUNCTION && sql_ascii_equals(item->name, "rand"))) {
            return (sql_text){0};
        }
    }
    return has_ids ? sql_ties_add_tie_breaker(&statement->arena, statement->text, select, object_column,
                                              bound_is_tie_break_descending(select, columns))
           : select->is_distinct ? (sql_text){0}
                                 : sql_ties_append_order(&statement->arena, statement->text, select,
                                                         list_unordered_groups(&statement->arena, select));
}
