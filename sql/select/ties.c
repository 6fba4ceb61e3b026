#include "sql/select/ties.h"

bool sql_ties_is_descending(const sql_select *select)
{
    static const char *const date_columns[] = {
        "post_date",    "post_date_gmt",    "post_modified",   "post_modified_gmt",
        "comment_date", "comment_date_gmt", "user_registered", NULL};
    const sql_node *last = select->order;
    while (last != NULL && last->next != NULL) {
        last = last->next;
    }
    return last != NULL && last->is_descending && last->kind == SQL_NODE_COLUMN &&
           sql_ascii_equals_any(last->name, date_columns);
}

static bool has_byte(sql_text text, char byte)
{
    return memchr(text.bytes, byte, text.length) != NULL;
}

/*
 * Returns whether the boundary between `head` and `tail` might be inside a string literal. Where a string
 * ends depends on the connection's settings only if there is a backslash, and it can only end at a quote.
 */
static bool may_split_string(sql_text head, sql_text tail)
{
    return has_byte(head, '\\') && (has_byte(tail, '\'') || has_byte(tail, '"'));
}

static sql_text make_text(const char *string)
{
    return (sql_text){string, strlen(string)};
}

sql_text sql_ties_append_order(sql_arena *arena, sql_text text, const sql_select *select, sql_text items)
{
    const char *insert_position = select->order_text.bytes + select->order_text.length;
    sql_text head = {text.bytes, (size_t)(insert_position - text.bytes)};
    sql_text tail = {insert_position, text.length - head.length};
    const sql_text parts[] = {head, make_text(select->order != NULL ? ", " : " ORDER BY "), items,
                              make_text(" "), tail};
    if (items.bytes == NULL || may_split_string(head, tail)) {
        return (sql_text){0};
    }
    return sql_arena_concatenate(arena, parts, sizeof parts / sizeof *parts);
}

sql_text sql_ties_add_tie_breaker(sql_arena *arena, sql_text text, const sql_select *select,
                                  sql_text id_column, bool is_descending)
{
    const sql_text parts[] = {make_text("`"), select->sources->alias, make_text("`.`"), id_column,
                              make_text(is_descending ? "` DESC" : "`")};
    return sql_ties_append_order(arena, text, select,
                                 sql_arena_concatenate(arena, parts, sizeof parts / sizeof *parts));
}
