/* Finds the end of an expression without parsing it. */
#include "sql/select/parser.h"

#include "common/invariant.h"

static bool is_at_end(const sql_parser *parser)
{
    return parser->token.type <= SQL_TOKEN_ERROR || sql_token_is_symbol(&parser->token, ';');
}

bool sql_parser_is_at_boundary(const sql_parser *parser)
{
    static const char *const words[] = {"and",       "or",        "from",          "where", "group", "having",
                                        "order",     "limit",     "asc",           "desc",  "join",  "inner",
                                        "cross",     "natural",   "union",         "for",   "lock",  "into",
                                        "window",    "except",    "with",          "on",    "fetch", "offset",
                                        "intersect", "procedure", "straight_join", NULL};
    const sql_token *token = &parser->token;
    if (sql_token_is_keyword(token, "left") || sql_token_is_keyword(token, "right")) {
        sql_lexer lookahead = parser->lexer;
        sql_token next;
        sql_lexer_read_token(&lookahead, &next);
        return !sql_token_is_symbol(&next, '(');
    }
    return is_at_end(parser) || sql_token_is_symbol(token, ',') || sql_token_is_symbol(token, ')') ||
           sql_token_is_any_keyword(token, words);
}

/*
 * Skips one token. A user variable fails the parse: its value would depend on the order in which the server
 * visits rows.
 */
static void skip_token(sql_parser *parser)
{
    if (is_at_end(parser) || parser->token.type == SQL_TOKEN_USER_VARIABLE) {
        sql_parser_fail(parser);
    }
    sql_parser_advance(parser);
}

void sql_parser_skip_parentheses(sql_parser *parser)
{
    INVARIANT(sql_token_is_symbol(&parser->token, '('));
    size_t depth = 0;
    do {
        depth += sql_token_is_symbol(&parser->token, '(');
        depth -= sql_token_is_symbol(&parser->token, ')');
        skip_token(parser);
    } while (depth > 0 && parser->error_position == NULL);
}

/*
 * Returns whether the ANDs around `token` may group differently than the tree would show. An END without its
 * CASE shows that an earlier column of that name was mistaken for the keyword.
 */
static bool may_change_grouping(const sql_token *token)
{
    static const char *const words[] = {"xor", "select", "end", NULL};
    return sql_token_is_any_keyword(token, words) || sql_token_is_symbol(token, SQL_SYMBOL_PIPES) ||
           sql_token_is_symbol(token, SQL_SYMBOL_AND) || sql_token_is_symbol(token, '{');
}

void sql_parser_skip_operand(sql_parser *parser)
{
    const sql_token *token = &parser->token;
    size_t open_case_count = 0;
    size_t open_between_count = 0;
    if (sql_parser_is_at_boundary(parser)) {
        sql_parser_fail(parser);
    }
    while (parser->error_position == NULL) {
        if (sql_token_is_symbol(token, '(')) {
            sql_parser_skip_parentheses(parser);
            continue;
        }
        if (sql_token_is_keyword(token, "case")) {
            open_case_count++;
        } else if (open_case_count > 0 && !sql_token_is_symbol(token, ')')) {
            open_case_count -= sql_token_is_keyword(token, "end");
        } else if (sql_token_is_keyword(token, "between")) {
            open_between_count++;
        } else if (open_between_count > 0 && sql_token_is_keyword(token, "and")) {
            open_between_count--;
        } else if (open_case_count > 0 || may_change_grouping(token)) {
            sql_parser_fail(parser);
        } else if (sql_parser_is_at_boundary(parser)) {
            return;
        }
        skip_token(parser);
    }
}
