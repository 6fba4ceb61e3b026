#include "sql/select/parser.h"

void sql_parser_fail(sql_parser *parser)
{
    if (parser->error_position == NULL) {
        parser->error_position = parser->consumed_end;
    }
    parser->token.type = SQL_TOKEN_ERROR;
}

void sql_parser_record_skip(sql_parser *parser, const char *position)
{
    if (parser->skip_position == NULL) {
        parser->skip_position = position;
    }
}

void sql_parser_mark_extended(sql_parser *parser)
{
    sql_parser_record_skip(parser, parser->consumed_end);
    parser->is_extended = true;
}

sql_parser_checkpoint sql_parser_save_checkpoint(const sql_parser *parser)
{
    return (sql_parser_checkpoint){parser->lexer, parser->token, parser->consumed_end, parser->skip_position,
                                   parser->is_extended};
}

void sql_parser_restore_checkpoint(sql_parser *parser, const sql_parser_checkpoint *checkpoint)
{
    parser->lexer = checkpoint->lexer;
    parser->token = checkpoint->token;
    parser->consumed_end = checkpoint->consumed_end;
    parser->skip_position = checkpoint->skip_position;
    parser->is_extended = checkpoint->is_extended;
    parser->error_position = NULL;
}

void sql_parser_advance(sql_parser *parser)
{
    if (parser->error_position != NULL) {
        return;
    }
    parser->consumed_end = parser->token.text.bytes + parser->token.text.length;
    sql_lexer_read_token(&parser->lexer, &parser->token);
    if (parser->token.type == SQL_TOKEN_ERROR || parser->lexer.is_in_comment ||
        parser->lexer.is_server_dependent) {
        sql_parser_fail(parser);
    }
}

void *sql_parser_allocate(sql_parser *parser, size_t size)
{
    void *memory = sql_arena_allocate(parser->arena, size);
    if (memory == NULL) {
        sql_parser_fail(parser);
    }
    return memory != NULL ? memory : &parser->fallback;
}

bool sql_parser_accept_keyword(sql_parser *parser, const char *keyword)
{
    bool is_match = sql_token_is_keyword(&parser->token, keyword);
    if (is_match) {
        sql_parser_advance(parser);
    }
    return is_match;
}

bool sql_parser_accept_symbol(sql_parser *parser, int symbol)
{
    bool is_match = sql_token_is_symbol(&parser->token, symbol);
    if (is_match) {
        sql_parser_advance(parser);
    }
    return is_match;
}

void sql_parser_expect_keyword(sql_parser *parser, const char *keyword)
{
    if (!sql_parser_accept_keyword(parser, keyword)) {
        sql_parser_fail(parser);
    }
}

void sql_parser_expect_symbol(sql_parser *parser, int symbol)
{
    if (!sql_parser_accept_symbol(parser, symbol)) {
        sql_parser_fail(parser);
    }
}

sql_text sql_parser_read_name(sql_parser *parser)
{
    sql_text name = {"", 0};
    if (parser->token.type == SQL_TOKEN_WORD || parser->token.type == SQL_TOKEN_NAME) {
        name = sql_token_strip_quotes(&parser->token);
    }
    if (name.length == 0 || memchr(name.bytes, '`', name.length) != NULL) {
        sql_parser_fail(parser);
    }
    sql_parser_advance(parser);
    return name;
}

sql_text sql_parser_get_consumed_text(const sql_parser *parser, const char *start)
{
    return (sql_text){start, parser->error_position == NULL ? (size_t)(parser->consumed_end - start) : 0};
}

/* Parses the field list of a SELECT, and returns its first node. */
static sql_node *parse_fields(sql_parser *parser)
{
    sql_node *first = NULL;
    sql_node **tail = &first;
    do {
        *tail = sql_parser_read_field(parser);
        tail = &(*tail)->next;
    } while (sql_parser_accept_symbol(parser, ','));
    return first;
}

static sql_node *parse_list(sql_parser *parser, bool allows_direction)
{
    sql_node *first = NULL;
    sql_node **tail = &first;
    do {
        sql_node *item = sql_parser_read_expression(parser);
        item->is_descending = allows_direction && !sql_parser_accept_keyword(parser, "asc") &&
                              sql_parser_accept_keyword(parser, "desc");
        *tail = item;
        tail = &item->next;
    } while (sql_parser_accept_symbol(parser, ','));
    return first;
}

static uint64_t parse_count(sql_parser *parser)
{
    uint64_t count = 0;
    if (parser->token.type != SQL_TOKEN_INTEGER) {
        sql_parser_fail(parser);
        return 0;
    }
    for (size_t i = 0; i < parser->token.text.length; i++) {
        if (__builtin_mul_overflow(count, 10, &count) ||
            __builtin_add_overflow(count, parser->token.text.bytes[i] - '0', &count)) {
            sql_parser_fail(parser);
        }
    }
    sql_parser_advance(parser);
    return count;
}

static void parse_limit(sql_parser *parser, sql_select *select)
{
    select->limit = parse_count(parser);
    if (sql_parser_accept_symbol(parser, ',')) {
        select->offset = select->limit;
        select->limit = parse_count(parser);
    } else if (sql_parser_accept_keyword(parser, "offset")) {
        select->offset = parse_count(parser);
    }
}

static void parse_options(sql_parser *parser, sql_select *select)
{
    static const char *const distinct_options[] = {"distinct", "distinctrow", NULL};
    static const char *const other_options[] = {"all",
                                                "high_priority",
                                                "sql_small_result",
                                                "sql_big_result",
                                                "sql_buffer_result",
                                                "sql_cache",
                                                "sql_no_cache",
                                                NULL};
    for (;; sql_parser_advance(parser)) {
        if (sql_token_is_any_keyword(&parser->token, distinct_options)) {
            select->is_distinct = true;
        } else if (sql_token_is_keyword(&parser->token, "sql_calc_found_rows")) {
            select->counts_rows = true;
        } else if (!sql_token_is_any_keyword(&parser->token, other_options)) {
            return;
        } else if (parser->is_strict) {
            sql_parser_fail(parser);
        } else {
            sql_parser_record_skip(parser, parser->consumed_end);
            select->has_options = true;
        }
    }
}

static void parse_where(sql_parser *parser, sql_select *select)
{
    const char *start = parser->consumed_end;
    if (sql_parser_accept_keyword(parser, "where")) {
        start = parser->token.text.bytes;
        select->where = sql_parser_read_expression(parser);
    }
    select->where_text = sql_parser_get_consumed_text(parser, start);
}

sql_select *sql_parser_read_select(sql_parser *parser)
{
    sql_select *select = sql_parser_allocate(parser, sizeof *select);
    sql_parser_expect_keyword(parser, "select");
    parse_options(parser, select);
    const char *start = parser->token.text.bytes;
    select->fields = parse_fields(parser);
    select->fields_text = sql_parser_get_consumed_text(parser, start);
    sql_parser_expect_keyword(parser, "from");
    select->sources = sql_parser_read_sources(parser);
    parse_where(parser, select);
    start = parser->consumed_end;
    if (sql_parser_accept_keyword(parser, "group")) {
        sql_parser_expect_keyword(parser, "by");
        select->group = parse_list(parser, false);
    }
    select->group_text = sql_parser_get_consumed_text(parser, start);
    if (sql_token_is_keyword(&parser->token, "having")) {
        sql_parser_mark_extended(parser);
        sql_parser_advance(parser);
        select->having = sql_parser_read_expression(parser);
    }
    start = parser->consumed_end;
    if (sql_parser_accept_keyword(parser, "order")) {
        sql_parser_expect_keyword(parser, "by");
        select->order = parse_list(parser, true);
    }
    select->order_text = sql_parser_get_consumed_text(parser, start);
    start = parser->consumed_end;
    select->limit = UINT64_MAX;
    select->has_limit = sql_parser_accept_keyword(parser, "limit");
    if (select->has_limit) {
        parse_limit(parser, select);
    }
    select->limit_text = sql_parser_get_consumed_text(parser, start);
    return select;
}

sql_select *sql_parser_read_subquery(sql_parser *parser)
{
    int depth = parser->depth;
    sql_select *first = NULL;
    for (sql_select **tail = &first;; tail = &(*tail)->union_next) {
        if (parser->depth++ >= SQL_SELECT_DEPTH_MAX) {
            sql_parser_fail(parser);
        }
        *tail = parser->error_position == NULL ? sql_parser_read_select(parser) : &parser->fallback.select;
        if (!sql_token_is_keyword(&parser->token, "union")) {
            break;
        }
        sql_parser_mark_extended(parser);
        sql_parser_advance(parser);
        (void)(sql_parser_accept_keyword(parser, "all") || sql_parser_accept_keyword(parser, "distinct"));
    }
    parser->depth = depth;
    sql_parser_expect_symbol(parser, ')');
    return first;
}
/* NOLINTEND(misc-no-recursion) */

sql_select *sql_select_parse(sql_arena *arena, sql_tokens *tokens, sql_text *unsupported_text)
{
    sql_text text = tokens->text;
    sql_parser parser = {.arena = arena, .token = {.text = {text.bytes, 0}}, .consumed_end = text.bytes};
    if (text.length > SQL_SELECT_LENGTH_MAX || memchr(text.bytes, '\0', text.length) != NULL) {
        *unsupported_text = text;
        return NULL;
    }
    sql_tokens_open_lexer(tokens, &parser.lexer);
    sql_parser_advance(&parser);
    sql_select *select = sql_parser_read_select(&parser);
    select->is_extended = parser.is_extended;
    sql_parser_accept_symbol(&parser, ';');
    if (parser.token.type != SQL_TOKEN_END) {
        sql_parser_fail(&parser);
        sql_parser_record_skip(&parser, parser.error_position);
        select = NULL;
    }
    *unsupported_text =
        parser.skip_position != NULL
            ? (sql_text){parser.skip_position, (size_t)(text.bytes + text.length - parser.skip_position)}
            : (sql_text){0};
    return select;
}
