#include "sql/select/statement.h"

#define FNV_PRIME UINT64_C(0x100000001b3)

void sql_statement_init(sql_statement *statement, sql_text text, sql_dialect dialect)
{
    statement->text = text;
    sql_tokens_init(&statement->tokens, text, dialect);
    statement->arena = (sql_arena){0};
    statement->is_parsed = false;
    statement->shape = 0;
}

void sql_statement_destroy(sql_statement *statement)
{
    sql_tokens_destroy(&statement->tokens);
    sql_arena_destroy(&statement->arena);
}

const sql_select *sql_statement_get_extended_tree(sql_statement *statement)
{
    if (!statement->is_parsed) {
        statement->is_parsed = true;
        statement->select =
            sql_select_parse(&statement->arena, &statement->tokens, &statement->unsupported_text);
    }
    return statement->select;
}

const sql_select *sql_statement_get_core_tree(sql_statement *statement)
{
    const sql_select *select = sql_statement_get_extended_tree(statement);
    return select != NULL && !select->is_extended ? select : NULL;
}

/*
 * A list of literals is hashed as one literal, so that neither its length nor its signs and NULLs are part of
 * the shape.
 */
uint64_t sql_statement_get_shape(sql_statement *statement)
{
    sql_lexer lexer;
    sql_token token;
    uint64_t hash = 0;
    bool is_in_list = false;
    bool is_at_item = false;
    if (statement->shape != 0) {
        return statement->shape;
    }
    sql_tokens_open_lexer(&statement->tokens, &lexer);
    for (sql_lexer_read_token(&lexer, &token); token.type > SQL_TOKEN_ERROR;
         sql_lexer_read_token(&lexer, &token)) {
        if (is_at_item && sql_token_is_symbol(&token, '-')) {
            continue;
        }
        bool is_literal = (token.type >= SQL_TOKEN_STRING && token.type <= SQL_TOKEN_BITS) ||
                          (is_at_item && sql_token_is_keyword(&token, "null"));
        is_at_item = sql_token_is_symbol(&token, '(') || sql_token_is_symbol(&token, ',');
        bool is_skipped = is_in_list && (is_literal || sql_token_is_symbol(&token, ','));
        is_in_list = is_skipped || is_literal;
        if (is_skipped || sql_token_is_symbol(&token, ';')) {
            continue;
        }
        sql_text text = is_literal                  ? (sql_text){"?", 1}
                        : sql_token_is_name(&token) ? sql_token_strip_quotes(&token)
                                                    : token.text;
        for (size_t i = 0; i <= text.length; i++) {
            hash = (hash ^ (uint64_t)(i < text.length ? sql_ascii_to_lower(text.bytes[i]) : ' ')) * FNV_PRIME;
        }
    }
    return statement->shape = hash | 1;
}

const sql_select *sql_statement_get_strict_tree(sql_statement *statement)
{
    const sql_select *select = sql_statement_get_core_tree(statement);
    return statement->unsupported_text.bytes == NULL ? select : NULL;
}
