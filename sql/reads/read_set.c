#include "sql/reads/read_set.h"

#include "sql/reads/functions.h"

typedef struct {
    sql_cursor cursor;
    sql_word_kind word_kind; /* of the current token, if that is a word */
    const char *consumed_end;
    sql_read_set *read_set;
    size_t depth;
    bool is_in_select_list;
    bool starts_item; /* the current token follows SELECT or a comma */
    bool follows_as;
    bool is_rejected;
} read_set_parser;

/*
 * Marks the statement of `parser` as rejected, and records the first rejected token. After a rejection every
 * token is an error, so loops terminate.
 */
static void reject_statement(read_set_parser *parser)
{
    if (!parser->is_rejected) {
        parser->read_set->rejected_token = parser->cursor.token.text;
    }
    parser->is_rejected = true;
    parser->cursor.token.type = SQL_TOKEN_ERROR;
    parser->word_kind = SQL_WORD_UNKNOWN;
}

static void classify_token(read_set_parser *parser)
{
    const sql_token *token = &parser->cursor.token;
    parser->word_kind = token->type == SQL_TOKEN_WORD ? sql_classify_word(token->text) : SQL_WORD_UNKNOWN;
    if (parser->word_kind == SQL_WORD_FORBIDDEN || token->type == SQL_TOKEN_ERROR ||
        token->type == SQL_TOKEN_USER_VARIABLE || token->type == SQL_TOKEN_SYSTEM_PREFIX ||
        token->type == SQL_TOKEN_PARAMETER || sql_token_is_symbol(token, '{') ||
        sql_token_is_symbol(token, ':') || parser->cursor.lexer.is_in_comment ||
        parser->cursor.lexer.is_server_dependent) {
        reject_statement(parser);
    }
}

static void advance_token(read_set_parser *parser)
{
    parser->consumed_end = parser->cursor.token.text.bytes + parser->cursor.token.text.length;
    parser->starts_item =
        sql_cursor_is_at_symbol(&parser->cursor, ',') ||
        (parser->word_kind == SQL_WORD_RESERVED && sql_cursor_is_at_keyword(&parser->cursor, "select"));
    parser->follows_as =
        parser->word_kind == SQL_WORD_RESERVED && sql_cursor_is_at_keyword(&parser->cursor, "as");
    sql_cursor_advance(&parser->cursor);
    classify_token(parser);
}

static bool advance_if(read_set_parser *parser, bool condition)
{
    if (condition) {
        advance_token(parser);
    }
    return condition;
}

static bool is_at_keyword(const read_set_parser *parser, const char *keyword)
{
    return sql_cursor_is_at_keyword(&parser->cursor, keyword);
}

static bool is_at_symbol(const read_set_parser *parser, int symbol)
{
    return sql_cursor_is_at_symbol(&parser->cursor, symbol);
}

static bool accept_keyword(read_set_parser *parser, const char *keyword)
{
    return advance_if(parser, is_at_keyword(parser, keyword));
}

static void expect_token(read_set_parser *parser, bool condition)
{
    if (!advance_if(parser, condition)) {
        reject_statement(parser);
    }
}

static sql_token peek_token(const read_set_parser *parser)
{
    sql_cursor lookahead = parser->cursor;
    sql_cursor_advance(&lookahead);
    return lookahead.token;
}

static sql_text get_consumed_text(const read_set_parser *parser, const char *start)
{
    return (sql_text){start, parser->is_rejected ? 0 : (size_t)(parser->consumed_end - start)};
}

static bool is_same_name(sql_text left, sql_text right)
{
    return left.length == right.length && sql_ascii_equals_bytes(left.bytes, right.bytes, left.length);
}

/* Returns whether the server compares `name` with other names as ASCII, and it needs no decoding. */
static bool is_ascii_comparable(sql_text name)
{
    for (size_t i = 0; i < name.length; i++) {
        if (name.bytes[i] < ' ' || name.bytes[i] > '~' || name.bytes[i] == '`' || name.bytes[i] == '"') {
            return false;
        }
    }
    return true;
}

static void add_column(read_set_parser *parser, sql_text qualifier, sql_text name, bool is_in_expression)
{
    sql_read_set *read_set = parser->read_set;
    read_set->may_read_any_column |= !is_ascii_comparable(name) || sql_ascii_equals(name, "_rowid");
    for (sql_read_set_column *column = read_set->columns; column < read_set->columns + read_set->column_count;
         column++) {
        if (is_same_name(column->name, name) && is_same_name(column->qualifier, qualifier) &&
            (column->name.bytes == NULL) == (name.bytes == NULL)) {
            column->filters_rows |= !parser->is_in_select_list;
            column->is_in_expression |= is_in_expression;
            return;
        }
    }
    if (read_set->column_count == SQL_READ_SET_COLUMNS_MAX) {
        read_set->may_read_any_column = true;
        return;
    }
    read_set->columns[read_set->column_count++] =
        (sql_read_set_column){qualifier, name, is_in_expression, !parser->is_in_select_list};
}

bool sql_read_set_may_contain_column(const sql_read_set_table *table, const sql_read_set_column *column)
{
    return column->qualifier.length == 0 || is_same_name(column->qualifier, table->alias) ||
           !is_ascii_comparable(column->qualifier) || !is_ascii_comparable(table->alias);
}

/*
 * Rejects a call of `name` unless it is deterministic and built in. The cursor is at the opening parenthesis.
 */
static void check_call(read_set_parser *parser, const sql_token *name, sql_word_kind word_kind)
{
    sql_token argument = peek_token(parser);
    bool is_attached = parser->cursor.token.text.bytes == parser->consumed_end;
    bool reads_clock = sql_token_is_keyword(name, "unix_timestamp") && sql_token_is_symbol(&argument, ')');
    if (reads_clock ||
        !(word_kind == SQL_WORD_FUNCTION || (word_kind == SQL_WORD_SPACE_SENSITIVE && is_attached))) {
        parser->cursor.token = *name;
        reject_statement(parser);
    }
    parser->read_set->calls_function = true;
}

static bool is_at_identifier(const read_set_parser *parser)
{
    const sql_token *token = &parser->cursor.token;
    return token->type == SQL_TOKEN_NAME ||
           (token->type == SQL_TOKEN_WORD &&
            (parser->word_kind == SQL_WORD_UNKNOWN || parser->word_kind >= SQL_WORD_FUNCTION));
}

/* Matches the accessors of sql_mode=ORACLE, as in sequence.nextval. */
static bool is_sequence_accessor(sql_text name)
{
    return sql_ascii_equals(name, "nextval") || sql_ascii_equals(name, "currval");
}

/* Reads a column or function name, with any qualifiers. */
static void read_name(read_set_parser *parser)
{
    sql_token name = parser->cursor.token;
    sql_word_kind word_kind = parser->word_kind;
    bool starts_item = parser->starts_item;
    bool may_be_type = starts_item || parser->follows_as;
    sql_text qualifier = {0};
    for (advance_token(parser); advance_if(parser, is_at_symbol(parser, '.')); advance_token(parser)) {
        qualifier = sql_token_strip_quotes(&name);
        name = parser->cursor.token;
        word_kind = SQL_WORD_UNKNOWN;
        if (advance_if(parser, is_at_symbol(parser, '*'))) {
            add_column(parser, qualifier, (sql_text){0}, false);
            return;
        }
        if (!(is_at_identifier(parser) || name.type == SQL_TOKEN_DOUBLE_QUOTED) ||
            is_sequence_accessor(sql_token_strip_quotes(&name))) {
            reject_statement(parser);
        }
    }
    /* A TIME, as a cast or a literal, takes the current date when it is combined with a date. */
    if (sql_token_is_keyword(&name, "time") &&
        ((may_be_type && is_at_symbol(parser, ')')) || parser->cursor.token.type == SQL_TOKEN_STRING ||
         parser->cursor.token.type == SQL_TOKEN_DOUBLE_QUOTED)) {
        parser->cursor.token = name;
        reject_statement(parser);
    } else if (is_at_symbol(parser, '(')) {
        check_call(parser, &name, word_kind);
    } else {
        /* ORDER BY x OFFSET 1 ROW FETCH FIRST 1 ROW ONLY */
        parser->read_set->has_limit |=
            sql_token_is_keyword(&name, "offset") || sql_token_is_keyword(&name, "fetch");
        bool is_bare_field =
            starts_item && parser->depth == 0 &&
            (is_at_symbol(parser, ',') || is_at_keyword(parser, "from") || is_at_keyword(parser, "as"));
        add_column(parser, qualifier, sql_token_strip_quotes(&name), !is_bare_field);
    }
}

static bool is_at_set_operator(const read_set_parser *parser)
{
    return is_at_keyword(parser, "union") || is_at_keyword(parser, "except") ||
           is_at_keyword(parser, "intersect");
}

/*
 * Returns whether `parser` is at a set operator that a query follows. On older servers EXCEPT and INTERSECT
 * can be names, and the SELECT then goes on after them.
 */
static bool is_at_next_query(const read_set_parser *parser)
{
    static const char *const starts[] = {"select", "all", "distinct", NULL};
    if (!is_at_set_operator(parser)) {
        return false;
    }
    sql_token next = peek_token(parser);
    return sql_token_is_any_keyword(&next, starts) || sql_token_is_symbol(&next, '(');
}

static bool is_at_outer_join(const read_set_parser *parser)
{
    if (parser->word_kind != SQL_WORD_FUNCTION ||
        !(is_at_keyword(parser, "left") || is_at_keyword(parser, "right"))) {
        return false;
    }
    sql_token next = peek_token(parser);
    return !sql_token_is_symbol(&next, '(');
}

static bool is_at_group_end(const read_set_parser *parser)
{
    return sql_cursor_is_at_end(&parser->cursor) || is_at_symbol(parser, ')');
}

static bool is_at_clause_end(const read_set_parser *parser)
{
    return is_at_group_end(parser) || parser->word_kind == SQL_WORD_CLAUSE || is_at_set_operator(parser);
}

static bool enter_group(read_set_parser *parser)
{
    if (++parser->depth > SQL_READ_SET_DEPTH_MAX) {
        reject_statement(parser);
    }
    return !parser->is_rejected;
}

static void leave_group(read_set_parser *parser)
{
    parser->depth--;
    expect_token(parser, is_at_symbol(parser, ')'));
}

/* NOLINTBEGIN(misc-no-recursion): enter_group() bounds the depth */
static void read_select(read_set_parser *parser);
static void read_query(read_set_parser *parser);
static void read_tables(read_set_parser *parser, size_t select_index);

/* Reads one token of an expression, or a complete group in parentheses. */
static void read_expression_item(read_set_parser *parser)
{
    if (advance_if(parser, is_at_symbol(parser, '('))) {
        for (bool has_entered = enter_group(parser); has_entered && !is_at_group_end(parser);) {
            /* FROM and ORDER BY are also parts of functions, as in EXTRACT(YEAR FROM x). */
            is_at_keyword(parser, "select") ? read_select(parser) : read_expression_item(parser);
        }
        leave_group(parser);
    } else if (advance_if(parser, is_at_symbol(parser, '*'))) {
        /* Any other asterisk is a multiplication, or the argument of COUNT(*). */
        if (is_at_symbol(parser, ',') || is_at_keyword(parser, "from")) {
            add_column(parser, (sql_text){0}, (sql_text){0}, false);
        }
    } else if (is_at_keyword(parser, "select") ||
               (parser->word_kind == SQL_WORD_JOIN && !is_at_keyword(parser, "using"))) {
        reject_statement(parser);
    } else if (sql_token_is_name(&parser->cursor.token) &&
               (parser->word_kind == SQL_WORD_UNKNOWN || parser->word_kind >= SQL_WORD_FUNCTION)) {
        read_name(parser);
    } else {
        parser->read_set->groups_rows |=
            is_at_keyword(parser, "distinct") || is_at_keyword(parser, "distinctrow");
        parser->read_set->counts_rows |= is_at_keyword(parser, "sql_calc_found_rows");
        advance_token(parser);
    }
}

static void read_expressions(read_set_parser *parser)
{
    while (!is_at_clause_end(parser)) {
        read_expression_item(parser);
    }
}

static bool is_at_index_hint(const read_set_parser *parser)
{
    return is_at_keyword(parser, "use") || is_at_keyword(parser, "force") || is_at_keyword(parser, "ignore");
}

static void read_alias(read_set_parser *parser, sql_text *alias)
{
    if (accept_keyword(parser, "as") || (is_at_identifier(parser) && !is_at_outer_join(parser) &&
                                         !is_at_set_operator(parser) && !is_at_index_hint(parser))) {
        *alias = sql_token_strip_quotes(&parser->cursor.token);
        expect_token(parser, is_at_identifier(parser));
    }
    while (advance_if(parser, is_at_index_hint(parser))) {
        expect_token(parser, is_at_keyword(parser, "index") || is_at_keyword(parser, "key"));
        expect_token(parser, is_at_symbol(parser, '('));
        while (advance_if(parser, is_at_identifier(parser) || is_at_symbol(parser, ','))) {
        }
        expect_token(parser, is_at_symbol(parser, ')'));
    }
}

static sql_token read_table_name(read_set_parser *parser)
{
    sql_token name = parser->cursor.token;
    expect_token(parser, is_at_identifier(parser) && is_ascii_comparable(sql_token_strip_quotes(&name)));
    return name;
}

static bool is_at_parenthesised_query(const read_set_parser *parser)
{
    sql_cursor lookahead = parser->cursor;
    for (size_t depth = 0; depth < SQL_READ_SET_DEPTH_MAX && sql_cursor_accept_symbol(&lookahead, '(');
         depth++) {
    }
    return sql_cursor_is_at_keyword(&lookahead, "select");
}

static void add_derived_table(read_set_parser *parser, sql_text alias)
{
    sql_read_set *read_set = parser->read_set;
    if (read_set->derived_count == SQL_READ_SET_TABLES_MAX) {
        reject_statement(parser);
    } else if (alias.bytes != NULL) {
        read_set->derived_aliases[read_set->derived_count++] = alias;
    }
}

/* Returns the table, or NULL for a derived table or a parenthesised list of tables. */
static sql_read_set_table *read_table_factor(read_set_parser *parser, size_t select_index)
{
    sql_read_set *read_set = parser->read_set;
    if (is_at_symbol(parser, '(')) {
        sql_text alias = {0};
        bool is_derived = is_at_parenthesised_query(parser);
        advance_token(parser);
        if (enter_group(parser)) {
            is_derived ? read_query(parser) : read_tables(parser, select_index);
        }
        leave_group(parser);
        read_alias(parser, &alias);
        add_derived_table(parser, alias);
        return NULL;
    }
    if (read_set->table_count == SQL_READ_SET_TABLES_MAX) {
        reject_statement(parser);
        return NULL;
    }
    sql_read_set_table *reference = &read_set->tables[read_set->table_count++];
    *reference =
        (sql_read_set_table){.table = {.name = read_table_name(parser)}, .select_index = select_index};
    if (advance_if(parser, is_at_symbol(parser, '.'))) {
        reference->table.database = reference->table.name;
        reference->table.name = read_table_name(parser);
    }
    reference->alias = sql_token_strip_quotes(&reference->table.name);
    reference->table.description = sql_table_get_description(reference->alias);
    reference->table.role = reference->table.description->role;
    read_alias(parser, &reference->alias);
    return reference;
}

static bool is_at_join(const read_set_parser *parser)
{
    return is_at_symbol(parser, ',') || parser->word_kind == SQL_WORD_JOIN || is_at_outer_join(parser);
}

static void read_join_keywords(read_set_parser *parser)
{
    sql_read_set *read_set = parser->read_set;
    if (accept_keyword(parser, "natural")) {
        read_set->merges_columns = read_set->may_read_any_column = true;
    }
    read_set->has_right_join |= is_at_keyword(parser, "right");
    if (advance_if(parser, is_at_outer_join(parser))) {
        read_set->has_outer_join = true;
        accept_keyword(parser, "outer");
    } else {
        (void)(accept_keyword(parser, "inner") || accept_keyword(parser, "cross"));
    }
    expect_token(parser, is_at_keyword(parser, "join") || is_at_keyword(parser, "straight_join") ||
                             is_at_symbol(parser, ','));
}

static void read_tables(read_set_parser *parser, size_t select_index)
{
    read_table_factor(parser, select_index);
    while (is_at_join(parser)) {
        read_join_keywords(parser);
        sql_read_set_table *joined_table = read_table_factor(parser, select_index);
        const char *start = parser->cursor.token.text.bytes;
        if (accept_keyword(parser, "using")) {
            parser->read_set->merges_columns = true;
            is_at_symbol(parser, '(') ? read_expression_item(parser) : reject_statement(parser);
        } else if (accept_keyword(parser, "on")) {
            while (!is_at_clause_end(parser) && !is_at_join(parser)) {
                read_expression_item(parser);
            }
            if (joined_table != NULL) {
                joined_table->on = get_consumed_text(parser, start);
            }
        }
    }
}

static void read_order_and_limit(read_set_parser *parser)
{
    if (accept_keyword(parser, "order")) {
        read_expressions(parser);
    }
    if (accept_keyword(parser, "limit")) {
        parser->read_set->has_limit = true;
        while (advance_if(parser, parser->cursor.token.type == SQL_TOKEN_INTEGER ||
                                      is_at_symbol(parser, ',') || is_at_keyword(parser, "offset"))) {
        }
    }
}

static void read_select(read_set_parser *parser)
{
    sql_read_set *read_set = parser->read_set;
    size_t select_index = read_set->select_count++;
    bool was_in_select_list = parser->is_in_select_list;
    expect_token(parser, is_at_keyword(parser, "select"));
    parser->is_in_select_list = select_index == 0;
    read_expressions(parser);
    parser->is_in_select_list = false;
    if (accept_keyword(parser, "from")) {
        read_tables(parser, select_index);
    }
    const char *start = parser->cursor.token.text.bytes;
    if (accept_keyword(parser, "where")) {
        read_expressions(parser);
        for (size_t i = 0; i < read_set->table_count; i++) {
            read_set->tables[i].where = read_set->tables[i].select_index == select_index
                                            ? get_consumed_text(parser, start)
                                            : read_set->tables[i].where;
        }
    }
    while (accept_keyword(parser, "group") || accept_keyword(parser, "having")) {
        read_set->groups_rows = true;
        read_expressions(parser);
    }
    read_order_and_limit(parser);
    if (!is_at_group_end(parser) && !is_at_next_query(parser)) {
        reject_statement(parser);
    }
    parser->is_in_select_list = was_in_select_list;
}

static void read_query(read_set_parser *parser)
{
    do {
        (void)(accept_keyword(parser, "all") || accept_keyword(parser, "distinct"));
        if (!advance_if(parser, is_at_symbol(parser, '('))) {
            read_select(parser);
            continue;
        }
        if (enter_group(parser)) {
            read_query(parser);
        }
        leave_group(parser);
    } while (advance_if(parser, is_at_set_operator(parser)));
    read_order_and_limit(parser);
}
/* NOLINTEND(misc-no-recursion) */

bool sql_read_set_parse(sql_statement *statement, sql_read_set *read_set)
{
    read_set_parser parser = {.read_set = read_set};
    memset(read_set, 0, offsetof(sql_read_set, tables));
    sql_cursor_open(&parser.cursor, &statement->tokens);
    classify_token(&parser);
    read_query(&parser);
    if (!sql_cursor_finish(&parser.cursor) ||
        memchr(statement->text.bytes, '\0', statement->text.length) != NULL) {
        reject_statement(&parser);
    }
    return !parser.is_rejected && read_set->table_count > 0;
}
