#include "sql/reads/prefilter.h"

#include "sql/lex/cursor.h"

static const char *get_text_end(sql_text text)
{
    return text.bytes + text.length;
}

static sql_text get_suffix(sql_text text, const char *start)
{
    return (sql_text){start, (size_t)(get_text_end(text) - start)};
}

/*
 * Counts, up to `count_max`, the occurrences of `word` that start with `first_byte`. Its other letters match
 * in either case.
 */
static size_t count_occurrences(sql_text text, int first_byte, const char *word, size_t count_max)
{
    size_t count = 0;
    while (count < count_max && text.length > 0) {
        const char *position = memchr(text.bytes, first_byte, text.length);
        if (position == NULL) {
            break;
        }
        count += sql_ascii_starts_with(get_suffix(text, position), word);
        text = get_suffix(text, position + 1);
    }
    return count;
}

/*
 * Returns whether `text` contains `word`, which must start with a lower-case letter, at least `count_min`
 * times in any case.
 */
static bool contains_word(sql_text text, const char *word, size_t count_min)
{
    size_t count = count_occurrences(text, word[0] - ('a' - 'A'), word, count_min);
    return count + count_occurrences(text, word[0], word, count_min - count) == count_min;
}

/* Positions `cursor` at the first token that is not an opening parenthesis. */
static void open_statement(sql_cursor *cursor, sql_tokens *tokens)
{
    sql_cursor_open(cursor, tokens);
    while (sql_cursor_accept_symbol(cursor, '(')) {
    }
}

bool sql_prefilter_is_read(sql_tokens *tokens)
{
    sql_cursor cursor;
    open_statement(&cursor, tokens);
    return sql_cursor_is_at_query(&cursor) || sql_cursor_is_at_keyword(&cursor, "show");
}

bool sql_prefilter_is_show(sql_tokens *tokens)
{
    sql_cursor cursor;
    sql_cursor_open(&cursor, tokens);
    return sql_cursor_is_at_keyword(&cursor, "show");
}

bool sql_prefilter_may_contain_select(const sql_tokens *tokens)
{
    return contains_word(tokens->text, "select", 1);
}

bool sql_prefilter_may_read_table(const sql_tokens *tokens)
{
    return contains_word(tokens->text, "from", 1);
}

bool sql_prefilter_is_schema_query(sql_tokens *tokens)
{
    static const char *const modifiers[] = {"full", "session", "global", NULL};
    static const char *const subjects[] = {"columns", "fields", "tables",    "index", "indexes",
                                           "keys",    "status", "variables", NULL};
    sql_cursor cursor;
    sql_cursor_open(&cursor, tokens);
    if (!sql_cursor_accept_keyword(&cursor, "show")) {
        return false;
    }
    sql_cursor_accept_any_keyword(&cursor, modifiers);
    return sql_token_is_any_keyword(&cursor.token, subjects);
}

bool sql_prefilter_is_known_to_use_table(sql_tokens *tokens)
{
    static const char *const writes[] = {"insert", "replace", "update", "delete", NULL};
    sql_cursor cursor;
    open_statement(&cursor, tokens);
    return sql_token_is_any_keyword(&cursor.token, writes) || sql_prefilter_is_schema_query(tokens) ||
           (sql_cursor_is_at_keyword(&cursor, "select") && sql_cursor_skip_past(&cursor, "from") &&
            !sql_cursor_is_at_keyword(&cursor, "dual"));
}

bool sql_prefilter_may_be_meta_query(sql_tokens *tokens)
{
    sql_text sql = tokens->text;
    sql_cursor cursor;
    open_statement(&cursor, tokens);
    if (!sql_cursor_is_at_keyword(&cursor, "select") ||
        !(contains_word(sql, "join", 1) || contains_word(sql, "from", 2)) || !contains_word(sql, "meta", 1)) {
        return false;
    }
    size_t from_count = 0;
    bool has_meta_table = false;
    bool has_join = false;
    bool has_union = false;
    for (; !sql_cursor_is_at_end(&cursor) && !(has_meta_table && has_join); sql_cursor_advance(&cursor)) {
        const sql_token *token = &cursor.token;
        has_meta_table |=
            sql_token_is_name(token) && sql_ascii_ends_with(sql_token_strip_quotes(token), "meta");
        has_join |= from_count > 0 &&
                    (sql_token_is_keyword(token, "join") || sql_token_is_keyword(token, "straight_join"));
        has_union |= sql_token_is_keyword(token, "union");
        from_count += sql_token_is_keyword(token, "from");
    }
    return has_meta_table && (has_join || (from_count > 1 && !has_union));
}

/*
 * Returns whether `text` contains found_rows, row_count, warning_count or error_count. SQL_CALC_FOUND_ROWS
 * does not match.
 */
static bool contains_diagnostic_name(sql_text text)
{
    static const char *const names[][2] = {
        {"found", "_rows"}, {"row", "_count"}, {"warning", "_count"}, {"error", "_count"}};
    for (const char *position = text.bytes;
         text.length > 0 && (position = memchr(position, '_', get_suffix(text, position).length)) != NULL;
         position++) {
        sql_text prefix = {text.bytes, (size_t)(position - text.bytes)};
        for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
            if (sql_ascii_starts_with(get_suffix(text, position), names[i][1]) &&
                sql_ascii_ends_with(prefix, names[i][0]) && !sql_ascii_ends_with(prefix, "calc_found")) {
                return true;
            }
        }
    }
    return false;
}

static bool is_diagnostics_statement(sql_tokens *tokens)
{
    static const char *const subjects[] = {"warnings", "errors", "count", NULL};
    sql_cursor cursor;
    sql_cursor_open(&cursor, tokens);
    return sql_cursor_is_at_keyword(&cursor, "get") ||
           (sql_cursor_accept_keyword(&cursor, "show") && sql_token_is_any_keyword(&cursor.token, subjects));
}

bool sql_prefilter_may_read_diagnostics(sql_tokens *tokens)
{
    if (is_diagnostics_statement(tokens)) {
        return true;
    }
    if (!contains_diagnostic_name(tokens->text)) {
        return false;
    }
    sql_lexer lexer;
    sql_token token;
    sql_tokens_open_lexer(tokens, &lexer);
    do {
        sql_lexer_read_token(&lexer, &token);
    } while (token.type > SQL_TOKEN_ERROR && !contains_diagnostic_name(token.text));
    return token.type != SQL_TOKEN_END || lexer.is_server_dependent;
}
