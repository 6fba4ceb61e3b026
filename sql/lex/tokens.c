#include "sql/lex/tokens.h"

#include "common/invariant.h"

#include <stdlib.h>

void sql_tokens_init(sql_tokens *tokens, sql_text text, sql_dialect dialect)
{
    tokens->text = text;
    sql_lexer_init(&tokens->source, text, dialect, SQL_OLDEST_MYSQL);
    tokens->count = 0;
    tokens->capacity = sizeof tokens->inline_items / sizeof *tokens->inline_items;
    tokens->items = tokens->inline_items;
}

void sql_tokens_destroy(sql_tokens *tokens)
{
    if (tokens->items != tokens->inline_items) {
        free(tokens->items);
    }
    tokens->items = tokens->inline_items;
}

void sql_tokens_open_lexer(sql_tokens *tokens, sql_lexer *lexer)
{
    sql_lexer_init(lexer, tokens->text, tokens->source.dialect, SQL_OLDEST_MYSQL);
    lexer->tokens = tokens->text.length <= SQL_TOKENS_TEXT_MAX ? tokens : NULL;
}

void sql_tokens_open_range(sql_tokens *tokens, sql_text range, sql_lexer *lexer)
{
    INVARIANT(range.bytes >= tokens->text.bytes && range.bytes + range.length <= tokens->source.position);
    sql_tokens_open_lexer(tokens, lexer);
    lexer->position = range.bytes;
    lexer->end = range.bytes + range.length;
    for (size_t high = tokens->count; lexer->token_index < high;) {
        size_t middle = lexer->token_index + (high - lexer->token_index) / 2;
        if (tokens->items[middle].token.text.bytes < range.bytes) {
            lexer->token_index = middle + 1;
        } else {
            high = middle;
        }
    }
}

static bool grow_items(sql_tokens *tokens)
{
    sql_buffered_token *items = malloc(4 * tokens->capacity * sizeof *items);
    if (items == NULL) {
        return false;
    }
    memcpy(items, tokens->items, tokens->count * sizeof *items);
    sql_tokens_destroy(tokens);
    tokens->items = items;
    tokens->capacity *= 4;
    return true;
}

void sql_tokens_read_token(sql_lexer *lexer, sql_token *token)
{
    sql_tokens *tokens = lexer->tokens;
    INVARIANT(lexer->token_index <= tokens->count);
    if (lexer->token_index == tokens->count) {
        if (tokens->count == tokens->capacity && !grow_items(tokens)) {
            *token = (sql_token){.text = {lexer->position, 0}, .type = SQL_TOKEN_ERROR};
            lexer->has_failed = true;
            return;
        }
        sql_buffered_token *new_item = &tokens->items[tokens->count++];
        sql_lexer_read_token(&tokens->source, &new_item->token);
        new_item->is_in_comment = tokens->source.is_in_comment;
        new_item->is_server_dependent = tokens->source.is_server_dependent;
    }
    const sql_buffered_token *item = &tokens->items[lexer->token_index];
    const char *token_end = item->token.text.bytes + item->token.text.length;
    if (token_end > lexer->end) {
        *token = (sql_token){.text = {lexer->end, 0}, .type = SQL_TOKEN_END};
        return;
    }
    *token = item->token;
    lexer->token_index += token->type > SQL_TOKEN_ERROR;
    lexer->position = token_end;
    lexer->has_failed = token->type == SQL_TOKEN_ERROR;
    lexer->is_in_comment = item->is_in_comment;
    lexer->is_server_dependent = item->is_server_dependent;
}
