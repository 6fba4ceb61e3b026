#include "sql/rewrite/shadow_scan.h"

/* A token, with the previous and the next one. */
typedef struct {
    sql_lexer lexer;
    sql_token previous;
    sql_token token;
    sql_token next;
} token_scanner;

static token_scanner open_scanner(sql_tokens *tokens, sql_text text)
{
    token_scanner scanner = {0};
    sql_tokens_open_range(tokens, text, &scanner.lexer);
    sql_lexer_read_token(&scanner.lexer, &scanner.next);
    return scanner;
}

static bool advance_scanner(token_scanner *scanner)
{
    scanner->previous = scanner->token;
    scanner->token = scanner->next;
    sql_lexer_read_token(&scanner->lexer, &scanner->next);
    return scanner->token.type > SQL_TOKEN_ERROR;
}

static bool is_qualifier(const token_scanner *scanner, sql_text alias)
{
    if (!sql_token_is_name(&scanner->token) || !sql_token_is_symbol(&scanner->next, '.')) {
        return false;
    }
    sql_text name = sql_token_strip_quotes(&scanner->token);
    return name.length == alias.length && sql_ascii_equals_bytes(name.bytes, alias.bytes, alias.length);
}

bool sql_shadow_references_alias(sql_tokens *tokens, sql_text text, sql_text alias)
{
    for (token_scanner scanner = open_scanner(tokens, text); advance_scanner(&scanner);) {
        if (is_qualifier(&scanner, alias)) {
            return true;
        }
    }
    return false;
}

/*
 * Returns whether the current token of `scanner` is an operator that may overflow. A sum or product can
 * overflow, and so can the cast of one. `meta_value+0` by itself cannot, nor a sign.
 */
static bool may_overflow(const token_scanner *scanner, bool has_cast)
{
    const sql_token *previous = &scanner->previous;
    if (sql_token_is_symbol(&scanner->token, '+')) {
        return has_cast || !sql_ascii_equals(scanner->next.text, "0");
    }
    if (sql_token_is_symbol(&scanner->token, '-')) {
        static const char *const words[] = {"between", "and", NULL};
        bool starts_operand = previous->type == SQL_TOKEN_SYMBOL ? !sql_token_is_symbol(previous, ')')
                                                                 : sql_token_is_any_keyword(previous, words);
        return !starts_operand ||
               (scanner->next.type != SQL_TOKEN_INTEGER && scanner->next.type != SQL_TOKEN_DECIMAL);
    }
    return sql_token_is_symbol(&scanner->token, '*') || sql_token_is_symbol(&scanner->token, '/');
}

bool sql_shadow_reads_only_value(sql_tokens *tokens, sql_text text, sql_text alias)
{
    static const char *const words[] = {"and",   "or",   "not",  "in",       "between", "like",     "regexp",
                                        "rlike", "is",   "null", "binary",   "cast",    "as",       "signed",
                                        "char",  "date", "time", "datetime", "decimal", "unsigned", NULL};
    bool has_cast = false;
    for (token_scanner scanner = open_scanner(tokens, text); advance_scanner(&scanner);) {
        sql_token_type type = scanner.token.type;
        has_cast |= sql_token_is_keyword(&scanner.token, "cast");
        if (may_overflow(&scanner, has_cast)) {
            return false;
        }
        if (is_qualifier(&scanner, alias)) {
            advance_scanner(&scanner);
            if (!advance_scanner(&scanner) || !sql_token_is_name(&scanner.token) ||
                !sql_ascii_equals(sql_token_strip_quotes(&scanner.token), "meta_value")) {
                return false;
            }
        } else if (type != SQL_TOKEN_STRING && type != SQL_TOKEN_INTEGER && type != SQL_TOKEN_DECIMAL &&
                   type != SQL_TOKEN_SYMBOL && !sql_token_is_any_keyword(&scanner.token, words)) {
            return false;
        }
    }
    return true;
}

bool sql_shadow_has_unqualified_column(sql_tokens *tokens, sql_text text)
{
    static const char *const columns[] = {"meta_id", "post_id", "meta_key", "meta_value", NULL};
    for (token_scanner scanner = open_scanner(tokens, text); advance_scanner(&scanner);) {
        if (sql_token_is_name(&scanner.token) && !sql_token_is_symbol(&scanner.previous, '.') &&
            sql_ascii_equals_any(sql_token_strip_quotes(&scanner.token), columns)) {
            return true;
        }
    }
    return false;
}

bool sql_shadow_reads_content(sql_tokens *tokens, sql_text text)
{
    for (token_scanner scanner = open_scanner(tokens, text); advance_scanner(&scanner);) {
        if (sql_token_is_name(&scanner.token) &&
            sql_ascii_equals(sql_token_strip_quotes(&scanner.token), "post_content")) {
            return true;
        }
    }
    return false;
}

bool sql_shadow_has_aggregate(sql_tokens *tokens, sql_text text)
{
    static const char *const words[] = {
        "count",      "sum",     "avg",      "group_concat", "bit_xor",     "std",           "stddev",
        "variance",   "var_pop", "var_samp", "stddev_pop",   "stddev_samp", "json_arrayagg", "json_objectagg",
        "st_collect", "min",     "max",      "bit_and",      "bit_or",      "over",          "rownum",
        NULL};
    for (token_scanner scanner = open_scanner(tokens, text); advance_scanner(&scanner);) {
        if (sql_token_is_any_keyword(&scanner.token, words)) {
            return true;
        }
    }
    return false;
}

bool sql_shadow_key_is_plain(sql_text key)
{
    for (size_t i = 0; i < key.length; i++) {
        char byte = key.bytes[i];
        if (!(byte >= 'a' && byte <= 'z') && !sql_ascii_is_digit(byte) && byte != '_' && byte != '-') {
            return false;
        }
    }
    return key.length > 0;
}

bool sql_shadow_is_column(const sql_node *node, sql_text alias, const char *name)
{
    return node->kind == SQL_NODE_COLUMN && node->qualifier.length == alias.length &&
           memcmp(node->qualifier.bytes, alias.bytes, alias.length) == 0 &&
           sql_ascii_equals(node->name, name);
}
