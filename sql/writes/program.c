#include "sql/writes/program.h"

#include "sql/lex/lexer.h"
#include "sql/writes/effects.h"

typedef struct {
    sql_program_table_callback *on_table;
    void *context;
} target_finder;

static void ignore_object_change(void *context, const sql_object_change *object_change)
{
    (void)context;
    (void)object_change;
}

static void report_changed_table(void *context, const sql_row_change *change)
{
    const target_finder *finder = context;
    finder->on_table(finder->context, change->table);
}

static bool analyse_write(target_finder *finder, const char *start, const char *end)
{
    sql_effects effects;
    sql_effects_find(&(sql_effects_request){.text = {start, (size_t)(end - start)},
                                            .on_object_change = ignore_object_change,
                                            .on_row_change = report_changed_table,
                                            .context = finder},
                     &effects);
    return !(effects.flags & (SQL_EFFECT_ANY_TABLE | SQL_EFFECT_ALL_RESULTS));
}

/*
 * Returns whether `token`, after `previous`, starts a statement that may write. INSERT() and REPLACE() are
 * functions too, and UPDATE ends two clauses. SET STATEMENT wraps a statement.
 */
static bool starts_write(const sql_token *previous, const sql_token *token, sql_lexer lookahead)
{
    sql_token next;
    if (sql_token_is_keyword(token, "insert") || sql_token_is_keyword(token, "replace")) {
        sql_lexer_read_token(&lookahead, &next);
        return !sql_token_is_symbol(&next, '(');
    }
    if (sql_token_is_keyword(token, "set")) {
        sql_lexer_read_token(&lookahead, &next);
        bool is_set_statement = sql_token_is_keyword(&next, "statement");
        sql_lexer_read_token(&lookahead, &next);
        return is_set_statement && sql_token_is_name(&next);
    }
    return sql_token_is_keyword(token, "delete") ||
           (sql_token_is_keyword(token, "update") && !sql_token_is_keyword(previous, "for") &&
            !sql_token_is_keyword(previous, "key"));
}

bool sql_program_find_targets(sql_text body, sql_program_table_callback *on_table, void *context)
{
    target_finder finder = {on_table, context};
    sql_lexer lexer;
    sql_token previous = {0};
    sql_token token = {0};
    const char *start = NULL;
    bool is_understood = body.length > 0;
    sql_lexer_init(&lexer, body, (sql_dialect){0}, SQL_OLDEST_MYSQL);
    do {
        previous = token;
        sql_lexer_read_token(&lexer, &token);
        is_understood &= token.type != SQL_TOKEN_ERROR && !sql_token_is_keyword(&token, "call") &&
                         !lexer.is_server_dependent;
        if (start == NULL && starts_write(&previous, &token, lexer)) {
            start = token.text.bytes;
        } else if (start != NULL && (token.type == SQL_TOKEN_END || sql_token_is_symbol(&token, ';'))) {
            is_understood &= analyse_write(&finder, start, token.text.bytes);
            start = NULL;
        }
    } while (is_understood && token.type != SQL_TOKEN_END);
    return is_understood;
}

bool sql_program_find_names(sql_text definition, sql_program_table_callback *on_table, void *context)
{
    sql_lexer lexer;
    sql_token token;
    sql_lexer_init(&lexer, definition, (sql_dialect){0}, SQL_OLDEST_MYSQL);
    for (sql_lexer_read_token(&lexer, &token); token.type > SQL_TOKEN_ERROR;
         sql_lexer_read_token(&lexer, &token)) {
        char buffer[SQL_NAME_MAX];
        sql_text name =
            sql_token_is_name(&token) ? sql_token_decode_name(&token, buffer, sizeof buffer) : (sql_text){0};
        if (name.bytes != NULL) {
            on_table(context, name);
        }
    }
    return definition.length > 0 && token.type == SQL_TOKEN_END;
}
