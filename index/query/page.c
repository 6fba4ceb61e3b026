#include "index/query/page.h"

#include "index/query/finish.h"

static const char *format_keys(index_query *query, const bound_select *select, join_accumulator *const *rows)
{
    size_t count = query->result->count;
    const bound_term *key = &select->terms[select->fields[0]];
    uint64_t *ids = index_allocate(query, count, sizeof *ids);
    if (count > INDEX_NARROWED_IDS_MAX) {
        index_decline(query, INDEX_TOO_LARGE, "its page has more than %d rows", INDEX_NARROWED_IDS_MAX);
    }
    for (size_t i = 0; i < count; i++) {
        join_scalar id = join_accumulator_get_scalar(query, key, &rows[i][select->fields[0]]);
        if (id.is_null || id.exact.digits < 0) {
            index_decline_column(query, INDEX_UNSUPPORTED, key->value->expression,
                                 "a group's key is NULL or negative");
        }
        ids[i] = (uint64_t)id.exact.digits;
    }
    return count > 0 ? index_format_list(query, ids, count) : "NULL";
}

static sql_text get_text_between(const char *start, const char *end)
{
    return (sql_text){start, (size_t)(end - start)};
}

void index_page_rewrite(index_query *query, const sql_statement *statement, const bound_select *select,
                        join_accumulator *const *rows)
{
    const sql_select *syntax = select->syntax;
    const char *key =
        index_format_string(query, "`%.*s`.%s", INDEX_TEXT_ARGUMENTS(select->output_table->syntax->alias),
                            select->terms[select->fields[0]].value->expression.sql);
    sql_text head = get_text_between(statement->text.bytes, syntax->where_text.bytes);
    sql_text clauses = get_text_between(syntax->group_text.bytes, syntax->limit_text.bytes);
    sql_text tail = get_text_between(syntax->limit_text.bytes + syntax->limit_text.length,
                                     statement->text.bytes + statement->text.length);
    const char *condition =
        syntax->where != NULL
            ? index_format_string(query, "(%.*s) AND", INDEX_TEXT_ARGUMENTS(syntax->where_text))
            : "WHERE";
    /* The LIMIT makes the server sort a derived table too. */
    query->result->sql = index_make_text(
        index_format_string(query, "%.*s %s %s IN (%s) %.*s%s %s%s LIMIT %zu %.*s",
                            INDEX_TEXT_ARGUMENTS(head), condition, key, format_keys(query, select, rows),
                            INDEX_TEXT_ARGUMENTS(clauses), syntax->order != NULL ? "," : " ORDER BY", key,
                            select->order[select->order_count - 1].is_descending ? " DESC" : "",
                            query->result->count, INDEX_TEXT_ARGUMENTS(tail)));
    query->result->kind = syntax == statement->select ? INDEX_RESULT_SQL : INDEX_RESULT_NARROWED;
}
