/* The FROM clause. */
#include "sql/select/parser.h"

static bool is_at_alias(const sql_parser *parser)
{
    static const char *const keywords[] = {
        "inner", "left",  "right",  "cross",  "natural", "straight_join", "join",      "on",        "using",
        "where", "group", "having", "order",  "limit",   "union",         "except",    "intersect", "for",
        "lock",  "use",   "force",  "ignore", "into",    "window",        "partition", "procedure", NULL};
    return parser->token.type == SQL_TOKEN_NAME ||
           (parser->token.type == SQL_TOKEN_WORD && !sql_token_is_any_keyword(&parser->token, keywords));
}

/*
 * Returns NULL if the derived table had to be skipped. The core grammar always skips it, so it does not mark
 * the statement as extended.
 */
static sql_select *parse_derived_table(sql_parser *parser)
{
    sql_parser_record_skip(parser, parser->consumed_end);
    const sql_parser_checkpoint checkpoint = sql_parser_save_checkpoint(parser);
    sql_parser_advance(parser);
    sql_select *select = sql_parser_read_subquery(parser);
    parser->is_extended = checkpoint.is_extended || parser->is_strict;
    if (parser->error_position == NULL || parser->is_strict) {
        return select;
    }
    sql_parser_restore_checkpoint(parser, &checkpoint);
    sql_parser_skip_parentheses(parser);
    return NULL;
}

static sql_source *parse_table(sql_parser *parser)
{
    sql_source *source = sql_parser_allocate(parser, sizeof *source);
    if (sql_token_is_symbol(&parser->token, '(')) {
        sql_select *select = parse_derived_table(parser);
        source->select = select;
        sql_parser_accept_keyword(parser, "as");
        source->alias = sql_parser_read_name(parser);
        return source;
    }
    source->table = sql_parser_read_name(parser);
    source->alias = sql_parser_accept_keyword(parser, "as") || is_at_alias(parser)
                        ? sql_parser_read_name(parser)
                        : source->table;
    return source;
}

static sql_node *parse_using_columns(sql_parser *parser)
{
    sql_node *first = NULL;
    sql_node **tail = &first;
    sql_parser_expect_symbol(parser, '(');
    do {
        const char *start = parser->token.text.bytes;
        sql_node *column = *tail = sql_parser_allocate(parser, sizeof *column);
        column->kind = SQL_NODE_COLUMN;
        column->name = sql_parser_read_name(parser);
        column->text = sql_parser_get_consumed_text(parser, start);
        tail = &column->next;
    } while (sql_parser_accept_symbol(parser, ','));
    sql_parser_expect_symbol(parser, ')');
    return first;
}

static void parse_join_condition(sql_parser *parser, sql_source *source)
{
    if (sql_parser_accept_keyword(parser, "on")) {
        source->on = sql_parser_read_expression(parser);
        return;
    }
    sql_parser_mark_extended(parser);
    if (sql_parser_accept_keyword(parser, "using")) {
        source->using_columns = parse_using_columns(parser);
    } else if (source->is_outer) {
        sql_parser_fail(parser);
    }
}

/* Returns NULL if no further table follows. */
static sql_source *parse_join(sql_parser *parser)
{
    bool is_comma_join = sql_token_is_symbol(&parser->token, ',');
    bool is_outer = sql_parser_accept_keyword(parser, "left");
    if (is_outer) {
        sql_parser_accept_keyword(parser, "outer");
    } else if (is_comma_join || sql_token_is_keyword(&parser->token, "cross")) {
        sql_parser_mark_extended(parser);
        sql_parser_advance(parser);
    } else if (!sql_parser_accept_keyword(parser, "inner") && !sql_token_is_keyword(&parser->token, "join")) {
        return NULL;
    }
    if (!is_comma_join) {
        sql_parser_expect_keyword(parser, "join");
    }
    sql_source *source = parse_table(parser);
    source->is_outer = is_outer;
    source->is_comma_join = is_comma_join;
    if (!is_comma_join) {
        parse_join_condition(parser, source);
    }
    return source;
}

sql_source *sql_parser_read_sources(sql_parser *parser)
{
    const char *start = parser->token.text.bytes;
    sql_source *first = parse_table(parser);
    for (sql_source *last = first; last != NULL;) {
        last->text = sql_parser_get_consumed_text(parser, start);
        start = parser->token.text.bytes;
        sql_source *next = parse_join(parser);
        last->next = next;
        last = next;
    }
    return first;
}
