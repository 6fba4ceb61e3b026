#include "sql/select/parser.h"

static sql_node *create_node(sql_parser *parser, sql_node_kind kind, sql_node *first)
{
    sql_node *node = sql_parser_allocate(parser, sizeof *node);
    node->kind = kind;
    node->first = first;
    return node;
}

static sql_node *finish_node(const sql_parser *parser, sql_node *node, const char *start)
{
    node->text = sql_parser_get_consumed_text(parser, start);
    return node;
}

/* Consumes the current token, an operator of the extended grammar, and returns its node with `first`. */
static sql_node *consume_operator(sql_parser *parser, sql_node *first)
{
    sql_node *node = create_node(parser, SQL_NODE_OPERATOR, first);
    node->name = parser->token.text;
    sql_parser_mark_extended(parser);
    sql_parser_advance(parser);
    return node;
}

/* Returns the token after the current one. */
static sql_token peek_token(const sql_parser *parser)
{
    sql_lexer lookahead = parser->lexer;
    sql_token next;
    sql_lexer_read_token(&lookahead, &next);
    return next;
}

static sql_node *parse_string(sql_parser *parser)
{
    size_t size = parser->token.text.length;
    char *buffer = sql_arena_allocate(parser->arena, size);
    sql_node *node = create_node(parser, SQL_NODE_STRING, NULL);
    if (buffer == NULL || parser->error_position != NULL) {
        sql_parser_fail(parser);
        return node;
    }
    node->value = sql_token_decode_string(&parser->token, parser->lexer.dialect, buffer, size);
    sql_parser_advance(parser);
    return node;
}

/* Concatenates the parts of one value, omitting the white space and comments between them. */
static sql_text concatenate_parts(sql_parser *parser, const sql_text *parts, size_t count)
{
    sql_text joined = sql_arena_concatenate(parser->arena, parts, count);
    if (joined.bytes == NULL) {
        sql_parser_fail(parser);
    }
    return joined;
}

static sql_node *parse_number(sql_parser *parser)
{
    sql_node *node = create_node(parser, SQL_NODE_NUMBER, NULL);
    bool is_negative = sql_parser_accept_symbol(parser, '-');
    if (parser->token.type != SQL_TOKEN_INTEGER && parser->token.type != SQL_TOKEN_DECIMAL) {
        sql_parser_fail(parser);
    }
    node->value = is_negative ? concatenate_parts(parser, (sql_text[]){{"-", 1}, parser->token.text}, 2)
                              : parser->token.text;
    sql_parser_advance(parser);
    return node;
}

static sql_text parse_integer(sql_parser *parser)
{
    sql_text digits = parser->token.text;
    if (parser->token.type != SQL_TOKEN_INTEGER) {
        sql_parser_fail(parser);
    }
    sql_parser_advance(parser);
    return digits;
}

static void parse_type(sql_parser *parser, sql_node *cast)
{
    sql_text parts[6] = {parser->token.text};
    size_t count = 1;
    cast->name = sql_parser_read_name(parser);
    if (sql_parser_accept_symbol(parser, '(')) {
        parts[count++] = (sql_text){"(", 1};
        parts[count++] = parse_integer(parser);
        if (sql_parser_accept_symbol(parser, ',')) {
            parts[count++] = (sql_text){",", 1};
            parts[count++] = parse_integer(parser);
        }
        sql_parser_expect_symbol(parser, ')');
        parts[count++] = (sql_text){")", 1};
    }
    cast->value = concatenate_parts(parser, parts, count);
}

/* Parses the operand and the type of a CAST, and returns its node. */
static sql_node *parse_cast(sql_parser *parser)
{
    bool was_strict = parser->is_strict;
    parser->is_strict = true; /* skipping the operand would also consume the AS */
    sql_node *node = create_node(parser, SQL_NODE_CAST, sql_parser_read_expression(parser));
    parser->is_strict = was_strict;
    sql_parser_expect_keyword(parser, "as");
    parse_type(parser, node);
    if (sql_token_is_keyword(&parser->token, "integer") && sql_ascii_contains(node->value, "signed")) {
        sql_parser_mark_extended(parser);
        sql_parser_advance(parser);
    }
    sql_parser_expect_symbol(parser, ')');
    return node;
}

/* Parses one item of a list. An integer, of which a list may have many thousands, takes a shorter path. */
static sql_node *parse_list_item(sql_parser *parser)
{
    sql_text digits = parser->token.text;
    if (parser->token.type != SQL_TOKEN_INTEGER || digits.bytes + digits.length == parser->lexer.end ||
        digits.bytes[digits.length] != ',') {
        return sql_parser_read_expression(parser);
    }
    return finish_node(parser, parse_number(parser), digits.bytes);
}

/* Parses from after the opening parenthesis, up to and including the closing one. */
static sql_node *parse_arguments(sql_parser *parser)
{
    sql_node *first = NULL;
    sql_node **tail = &first;
    do {
        *tail = parse_list_item(parser);
        tail = &(*tail)->next;
    } while (sql_parser_accept_symbol(parser, ','));
    sql_parser_expect_symbol(parser, ')');
    return first;
}

/* Parses from after `keyword`, which is CASE. */
static sql_node *parse_case(sql_parser *parser, sql_text keyword)
{
    sql_node *node = create_node(parser, SQL_NODE_CASE, NULL);
    sql_node **tail = &node->first;
    bool was_strict = parser->is_strict;
    parser->is_strict = true;
    parser->open_case_count++;
    sql_parser_mark_extended(parser);
    if (!sql_token_is_keyword(&parser->token, "when")) {
        sql_node *subject = *tail = sql_parser_read_expression(parser);
        node->kind = SQL_NODE_OPERATOR;
        node->name = keyword;
        tail = &subject->next;
    }
    if (!sql_token_is_keyword(&parser->token, "when")) {
        sql_parser_fail(parser);
    }
    while (sql_parser_accept_keyword(parser, "when")) {
        sql_node *condition = *tail = sql_parser_read_expression(parser);
        sql_parser_expect_keyword(parser, "then");
        sql_node *result = sql_parser_read_expression(parser);
        condition->next = result;
        tail = &result->next;
    }
    *tail = sql_parser_accept_keyword(parser, "else") ? sql_parser_read_expression(parser) : NULL;
    sql_parser_expect_keyword(parser, "end");
    parser->open_case_count--;
    parser->is_strict = was_strict;
    return node;
}

/* Consumes a unit of time, such as DAY. The server checks which word it is. */
static void skip_time_unit(sql_parser *parser)
{
    if (parser->token.type != SQL_TOKEN_WORD || sql_parser_is_at_boundary(parser)) {
        sql_parser_fail(parser);
    }
    sql_parser_mark_extended(parser);
    sql_parser_advance(parser);
}

static sql_node *parse_primary(sql_parser *parser);

/* Parses from after the opening parenthesis of a call of the function `name`. */
static sql_node *parse_call(sql_parser *parser, sql_text name)
{
    sql_node *node = create_node(parser, SQL_NODE_FUNCTION, NULL);
    node->name = name;
    if ((node->is_distinct = sql_token_is_keyword(&parser->token, "distinct"))) {
        sql_parser_mark_extended(parser);
        sql_parser_advance(parser);
    } else if (sql_ascii_equals(name, "extract")) {
        skip_time_unit(parser);
        sql_parser_expect_keyword(parser, "from");
    } else if (sql_ascii_equals(name, "timestampdiff") || sql_ascii_equals(name, "timestampadd")) {
        skip_time_unit(parser);
        sql_parser_expect_symbol(parser, ',');
    }
    node->first = sql_parser_accept_symbol(parser, ')') ? NULL : parse_arguments(parser);
    return node;
}

/* Parses the operand of a prefix operator, which nests without a call of sql_parser_read_expression(). */
static sql_node *parse_nested_primary(sql_parser *parser)
{
    if (parser->depth >= SQL_SELECT_DEPTH_MAX) {
        sql_parser_fail(parser);
    }
    parser->depth++;
    sql_node *node = parse_primary(parser);
    parser->depth--;
    return node;
}

static sql_node *parse_named_expression(sql_parser *parser)
{
    static const char *const space_tolerant_functions[] = {
        "year",    "month", "week",   "dayofmonth", "dayofyear",   "dayofweek",
        "weekday", "hour",  "minute", "second",     "date_format", NULL};
    bool is_unquoted = parser->token.type == SQL_TOKEN_WORD;
    sql_text name = sql_parser_read_name(parser);
    /* Without IGNORE_SPACE, no space may precede the parenthesis of some functions. */
    bool may_call =
        parser->token.text.bytes == parser->consumed_end ||
        (sql_token_is_symbol(&parser->token, '(') && sql_ascii_equals_any(name, space_tolerant_functions));
    sql_node *node = NULL;

    if (is_unquoted && sql_ascii_equals(name, "exists")) {
        sql_parser_expect_symbol(parser, '(');
        node = create_node(parser, SQL_NODE_EXISTS, NULL);
        node->select = sql_parser_read_subquery(parser);
    } else if (is_unquoted && sql_ascii_equals(name, "case")) {
        node = parse_case(parser, name);
    } else if (is_unquoted && may_call && sql_parser_accept_symbol(parser, '(')) {
        node = sql_ascii_equals(name, "cast") ? parse_cast(parser) : parse_call(parser, name);
    } else if (is_unquoted && sql_ascii_equals(name, "interval")) {
        sql_parser_mark_extended(parser);
        node = create_node(parser, SQL_NODE_OPERATOR, parse_nested_primary(parser));
        node->name = name;
        skip_time_unit(parser);
    } else if (sql_parser_accept_symbol(parser, '.')) {
        bool is_star = sql_parser_accept_symbol(parser, '*');
        node = create_node(parser, is_star ? SQL_NODE_STAR : SQL_NODE_COLUMN, NULL);
        node->qualifier = name;
        node->name = is_star ? (sql_text){0} : sql_parser_read_name(parser);
    } else {
        /* Code that skips this CASE would mistake such a column for its END. */
        if (is_unquoted && parser->open_case_count > 0 && sql_ascii_equals(name, "end")) {
            sql_parser_fail(parser);
        }
        node = create_node(parser, SQL_NODE_COLUMN, NULL);
        node->name = name;
    }
    return node;
}

static sql_node *parse_primary(sql_parser *parser)
{
    const char *start = parser->token.text.bytes;
    sql_node *node = NULL;
    if (sql_parser_accept_symbol(parser, '(')) {
        if (!sql_token_is_keyword(&parser->token, "select")) {
            node = sql_parser_read_expression(parser);
            sql_parser_expect_symbol(parser, ')');
            return node;
        }
        node = create_node(parser, SQL_NODE_SUBQUERY, NULL);
        node->select = sql_parser_read_subquery(parser);
    } else if (sql_parser_accept_symbol(parser, '*')) {
        node = create_node(parser, SQL_NODE_STAR, NULL);
    } else if (parser->token.type == SQL_TOKEN_STRING) {
        node = parse_string(parser);
    } else if (parser->token.type == SQL_TOKEN_WORD || parser->token.type == SQL_TOKEN_NAME) {
        node = parse_named_expression(parser);
    } else if (sql_token_is_symbol(&parser->token, '-') && peek_token(parser).type != SQL_TOKEN_INTEGER &&
               peek_token(parser).type != SQL_TOKEN_DECIMAL) {
        sql_parser_mark_extended(parser);
        sql_parser_advance(parser);
        node = create_node(parser, SQL_NODE_NEGATION, parse_nested_primary(parser));
    } else {
        node = parse_number(parser);
    }
    return finish_node(parser, node, start);
}

/* The levels of binary operators, in ascending order of precedence. */
typedef enum { LEVEL_BITS, LEVEL_SUM, LEVEL_PRODUCT, LEVEL_PRIMARY } operator_level;

/* Returns the level of the operator `token`, or LEVEL_PRIMARY if it is none. */
static operator_level get_operator_level(const sql_token *token)
{
    if (token->type != SQL_TOKEN_SYMBOL) {
        return sql_token_is_keyword(token, "div") || sql_token_is_keyword(token, "mod") ? LEVEL_PRODUCT
                                                                                        : LEVEL_PRIMARY;
    }
    switch (token->symbol) {
    case '&':
    case '|':
        return LEVEL_BITS; /* their own precedence is not recorded, since only the server evaluates them */
    case '+':
    case '-':
        return LEVEL_SUM;
    case '*':
    case '/':
    case '%':
        return LEVEL_PRODUCT;
    default:
        return LEVEL_PRIMARY;
    }
}

/* Parses a chain of operators of `level` or higher. Only `a + b` belongs to the core grammar. */
static sql_node *parse_arithmetic(sql_parser *parser, operator_level level)
{
    const char *start = parser->token.text.bytes;
    int depth = parser->depth;
    sql_node *node = parse_primary(parser);
    for (operator_level found = LEVEL_PRIMARY;
         (found = get_operator_level(&parser->token)) != LEVEL_PRIMARY && found >= level; parser->depth++) {
        int symbol = parser->token.type == SQL_TOKEN_SYMBOL ? parser->token.symbol : '%';
        sql_node *left = node;
        /* After a leading INTERVAL, the right operand of + may extend over a comparison. */
        if (parser->depth >= SQL_SELECT_DEPTH_MAX ||
            (left->kind == SQL_NODE_OPERATOR && sql_ascii_equals(left->name, "interval"))) {
            sql_parser_fail(parser);
        }
        if (found == LEVEL_BITS || symbol == '%') {
            node = consume_operator(parser, left);
        } else {
            if (symbol != '+' || parser->depth > depth) {
                sql_parser_mark_extended(parser);
            }
            sql_parser_advance(parser);
            node = create_node(parser, symbol == '+' ? SQL_NODE_ADD : SQL_NODE_ARITHMETIC, left);
            node->symbol = symbol;
        }
        sql_node *right = parse_arithmetic(parser, found + 1);
        left->next = right;
        finish_node(parser, node, start);
    }
    parser->depth = depth;
    return node;
}

static sql_node *parse_operand(sql_parser *parser)
{
    return parse_arithmetic(parser, LEVEL_BITS);
}

static bool is_at_comparison(const sql_parser *parser)
{
    int symbol = parser->token.type == SQL_TOKEN_SYMBOL ? parser->token.symbol : 0;
    return symbol == '=' || symbol == '<' || symbol == '>' || symbol == SQL_SYMBOL_LESS_EQUAL ||
           symbol == SQL_SYMBOL_GREATER_EQUAL || symbol == SQL_SYMBOL_NOT_EQUAL;
}

/* Parses IN, BETWEEN, LIKE or REGEXP after `subject`. Returns NULL if there is none. */
static sql_node *parse_predicate_suffix(sql_parser *parser, sql_node *subject)
{
    sql_node *node = NULL;
    if (sql_parser_accept_keyword(parser, "in")) {
        node = create_node(parser, SQL_NODE_IN, subject);
        sql_parser_expect_symbol(parser, '(');
        if (sql_token_is_keyword(&parser->token, "select")) {
            node->select = sql_parser_read_subquery(parser);
        } else {
            subject->next = parse_arguments(parser);
        }
    } else if (sql_parser_accept_keyword(parser, "between")) {
        node = create_node(parser, SQL_NODE_BETWEEN, subject);
        sql_node *low = parse_operand(parser);
        sql_parser_expect_keyword(parser, "and");
        subject->next = low;
        low->next = parse_operand(parser);
    } else if (sql_parser_accept_keyword(parser, "like")) {
        node = create_node(parser, SQL_NODE_LIKE, subject);
        subject->next = parse_primary(parser);
    } else if (sql_token_is_keyword(&parser->token, "regexp") ||
               sql_token_is_keyword(&parser->token, "rlike")) {
        node = consume_operator(parser, subject);
        subject->next = parse_primary(parser);
    }
    return node;
}

static sql_node *parse_predicate(sql_parser *parser)
{
    const char *start = parser->token.text.bytes;
    sql_node *node = NULL;
    /* HIGH_NOT_PRECEDENCE changes what `NOT a = b` means, so NOT takes a primary and nothing may follow. */
    if (sql_parser_accept_keyword(parser, "not")) {
        return finish_node(parser, create_node(parser, SQL_NODE_NOT, parse_primary(parser)), start);
    }
    sql_node *subject = parse_operand(parser);
    if (is_at_comparison(parser)) {
        node = create_node(parser, SQL_NODE_COMPARE, subject);
        node->symbol = parser->token.symbol;
        sql_parser_advance(parser);
        subject->next = parse_operand(parser);
    } else if (sql_parser_accept_keyword(parser, "is")) {
        node = create_node(parser, SQL_NODE_IS_NULL, subject);
        node->is_negated = sql_parser_accept_keyword(parser, "not");
        sql_parser_expect_keyword(parser, "null");
    } else {
        bool is_negated = sql_parser_accept_keyword(parser, "not");
        if ((node = parse_predicate_suffix(parser, subject)) == NULL) {
            if (is_negated) {
                sql_parser_fail(parser);
            }
            return subject;
        }
        node->is_negated = is_negated;
    }
    return finish_node(parser, node, start);
}

/*
 * Returns an opaque node for the text since `checkpoint`. The enclosing expression belongs to the core
 * grammar again.
 */
static sql_node *wrap_in_opaque_node(sql_parser *parser, const sql_parser_checkpoint *checkpoint,
                                     sql_node *parsed_node)
{
    sql_node *node =
        finish_node(parser, create_node(parser, SQL_NODE_OPAQUE, NULL), checkpoint->token.text.bytes);
    node->parsed_node = parsed_node;
    parser->is_extended = checkpoint->is_extended;
    return node;
}

static sql_node *parse_or_skip_predicate(sql_parser *parser)
{
    if (parser->is_strict || parser->error_position != NULL) {
        return parse_predicate(parser);
    }
    const sql_parser_checkpoint checkpoint = sql_parser_save_checkpoint(parser);
    parser->is_extended = false;
    sql_node *node = parse_predicate(parser);
    if (parser->error_position == NULL && sql_parser_is_at_boundary(parser)) {
        node = parser->is_extended ? wrap_in_opaque_node(parser, &checkpoint, node) : node;
        parser->is_extended = checkpoint.is_extended;
        return node;
    }
    sql_parser_record_skip(parser,
                           parser->error_position != NULL ? parser->error_position : parser->consumed_end);
    const char *skip_position = parser->skip_position;
    sql_parser_restore_checkpoint(parser, &checkpoint);
    parser->skip_position = skip_position;
    sql_parser_skip_operand(parser);
    return wrap_in_opaque_node(parser, &checkpoint, NULL);
}

static sql_node *parse_chain(sql_parser *parser, sql_node_kind kind)
{
    const char *start = parser->token.text.bytes;
    const char *keyword = kind == SQL_NODE_OR ? "or" : "and";
    sql_node *first = NULL;
    sql_node **tail = &first;
    size_t count = 0;
    do {
        *tail = kind == SQL_NODE_OR ? parse_chain(parser, SQL_NODE_AND) : parse_or_skip_predicate(parser);
        tail = &(*tail)->next;
        count++;
    } while (sql_parser_accept_keyword(parser, keyword));
    return count == 1 ? first : finish_node(parser, create_node(parser, kind, first), start);
}

sql_node *sql_parser_read_expression(sql_parser *parser)
{
    if (parser->depth >= SQL_SELECT_DEPTH_MAX) {
        sql_parser_fail(parser);
    }
    if (parser->error_position != NULL) {
        return &parser->fallback.node;
    }
    parser->depth++;
    sql_node *node = parse_chain(parser, SQL_NODE_OR);
    parser->depth--;
    return node;
}

static bool is_at_field_end(const sql_parser *parser)
{
    return sql_token_is_symbol(&parser->token, ',') || sql_token_is_keyword(&parser->token, "from");
}

/* Skipping a part would also consume the alias, so the first attempt is strict. */
sql_node *sql_parser_read_field(sql_parser *parser)
{
    if (parser->error_position != NULL) {
        return &parser->fallback.node;
    }
    const sql_parser_checkpoint checkpoint = sql_parser_save_checkpoint(parser);
    bool was_strict = parser->is_strict;
    sql_text alias = {0};
    parser->is_strict = true;
    parser->is_extended = false;
    sql_node *node = sql_parser_read_expression(parser);
    parser->is_strict = was_strict;
    if (!is_at_field_end(parser)) {
        sql_parser_mark_extended(parser);
        bool is_quoted = sql_parser_accept_keyword(parser, "as") && parser->token.type == SQL_TOKEN_STRING;
        alias = is_quoted ? parse_string(parser)->value : sql_parser_read_name(parser);
    }
    if (parser->error_position == NULL && is_at_field_end(parser)) {
        bool is_extended = parser->is_extended;
        if (is_extended) {
            node = wrap_in_opaque_node(parser, &checkpoint, node);
            node->name = alias;
        }
        parser->is_extended = checkpoint.is_extended || (was_strict && is_extended);
        return node;
    }
    if (was_strict) {
        sql_parser_fail(parser);
        return node;
    }
    sql_parser_restore_checkpoint(parser, &checkpoint);
    return sql_parser_read_expression(parser);
}
/* NOLINTEND(misc-no-recursion) */
