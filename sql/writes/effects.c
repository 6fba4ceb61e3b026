/* Splits a text into statements and analyses each, once for each way that a server may interpret it. */
#include "sql/writes/effects.h"

#include "sql/writes/statements.h"

/* A text whose executable comments allow more interpretations than this may change any table. */
#define INTERPRETATIONS_MAX 12

/*
 * Analyses BEGIN, and returns whether it opens a transaction. BEGIN [WORK] opens a transaction. With anything
 * else it opens a block of statements.
 */
static bool analyse_begin(sql_analysis *analysis)
{
    sql_cursor_accept_keyword(&analysis->cursor, "WORK");
    analysis->is_compound =
        !sql_cursor_is_at_end(&analysis->cursor) || sql_cursor_has_failed(&analysis->cursor);
    return !analysis->is_compound;
}

/* Analyses XA, and returns whether it cannot write. XA COMMIT may commit what another session wrote. */
static bool analyse_xa(sql_analysis *analysis)
{
    static const char *const harmless_keywords[] = {"START",    "BEGIN",   "END", "PREPARE",
                                                    "ROLLBACK", "RECOVER", NULL};
    return sql_token_is_any_keyword(&analysis->cursor.token, harmless_keywords);
}

/*
 * Analyses DO, and returns whether it cannot write. DO is run for its side effects, so a function not known
 * to be built in may write.
 */
static bool analyse_do(sql_analysis *analysis)
{
    static const char *const harmless_keywords[] = {"SLEEP", "GET_LOCK", "RELEASE_LOCK", "RELEASE_ALL_LOCKS",
                                                    NULL};
    sql_cursor *cursor = &analysis->cursor;

    while (!sql_cursor_is_at_end(cursor)) {
        bool may_be_stored_function =
            sql_token_is_name(&cursor->token) && !sql_token_is_any_keyword(&cursor->token, harmless_keywords);
        sql_cursor_advance(cursor);
        if (may_be_stored_function && sql_cursor_is_at_symbol(cursor, '(')) {
            return false;
        }
    }
    return !sql_cursor_has_failed(cursor);
}

static bool analyse_with(sql_analysis *analysis)
{
    sql_cursor *cursor = &analysis->cursor;

    do {
        if (!sql_cursor_skip_past(cursor, "AS")) {
            return false;
        }
        sql_cursor_skip_item(cursor);
        if (sql_cursor_is_at_keyword(cursor, "CYCLE")) {
            sql_cursor_skip_past(cursor, "RESTRICT");
        }
    } while (sql_cursor_accept_symbol(cursor, ','));

    if (sql_cursor_accept_keyword(cursor, "UPDATE")) {
        return sql_analyse_update(analysis);
    }
    if (sql_cursor_accept_keyword(cursor, "DELETE")) {
        return sql_analyse_delete(analysis);
    }
    return sql_cursor_is_at_query(cursor) || sql_cursor_is_at_symbol(cursor, '(');
}

/*
 * Marks the session's results as private and its escaping as unknown, and returns false. CALL and EXECUTE run
 * statements that are not in the text.
 */
static bool analyse_indirect_execution(sql_analysis *analysis)
{
    analysis->effects->flags |= SQL_EFFECT_RESULTS_PRIVATE;
    analysis->cursor.lexer.is_escaping_unknown = true;
    analysis->cursor.lexer.dialect.has_ambiguous_bytes = true;
    return false;
}

static bool analyse_privileges(sql_analysis *analysis)
{
    analysis->effects->flags |= SQL_EFFECT_ALL_RESULTS;
    return true;
}

/* Consumes SET STATEMENT ... FOR, ANALYZE and EXPLAIN ANALYZE, which all run the statement that follows. */
static void skip_wrappers(sql_cursor *cursor)
{
    while (sql_cursor_is_at_keyword(cursor, "SET")) {
        sql_cursor lookahead = *cursor;
        sql_cursor_advance(&lookahead);
        if (!sql_cursor_accept_keyword(&lookahead, "STATEMENT")) {
            return;
        }
        sql_cursor_skip_past(&lookahead, "FOR");
        *cursor = lookahead;
    }

    sql_cursor lookahead = *cursor;
    (void)(sql_cursor_accept_keyword(&lookahead, "EXPLAIN") ||
           sql_cursor_accept_keyword(&lookahead, "DESCRIBE") ||
           sql_cursor_accept_keyword(&lookahead, "DESC"));
    if (sql_cursor_accept_keyword(&lookahead, "ANALYZE") && !sql_cursor_is_at_keyword(&lookahead, "TABLES") &&
        !sql_cursor_is_at_keyword(&lookahead, "LOCAL") &&
        !sql_cursor_is_at_keyword(&lookahead, "NO_WRITE_TO_BINLOG")) {
        if (sql_cursor_accept_keyword(&lookahead, "FORMAT") && sql_cursor_accept_symbol(&lookahead, '=')) {
            sql_cursor_advance(&lookahead);
        }
        *cursor = lookahead;
    }
}

/* Returns false if any table may change. */
static bool analyse_statement(sql_analysis *analysis)
{
    static const struct {
        const char *keyword;
        bool (*analyse)(sql_analysis *);
    } analysers[] = {
        {"UPDATE", sql_analyse_update},
        {"INSERT", sql_analyse_insert},
        {"DELETE", sql_analyse_delete},
        {"REPLACE", sql_analyse_replace},
        {"SET", sql_analyse_set},
        {"BEGIN", analyse_begin},
        {"WITH", analyse_with},
        {"DO", analyse_do},
        {"USE", sql_analyse_use},
        {"LOCK", sql_analyse_lock},
        {"UNLOCK", sql_analyse_unlock},
        {"FLUSH", sql_analyse_flush},
        {"LOAD", sql_analyse_load},
        {"CREATE", sql_analyse_create},
        {"ALTER", sql_analyse_alter},
        {"DROP", sql_analyse_drop},
        {"RENAME", sql_analyse_rename},
        {"TRUNCATE", sql_analyse_truncate},
        {"REPAIR", sql_analyse_repair},
        {"XA", analyse_xa},
        {"CALL", analyse_indirect_execution},
        {"EXECUTE", analyse_indirect_execution},
        {"REVOKE", analyse_privileges},
    };
    static const char *const harmless_keywords[] = {
        "SELECT",   "SHOW",  "START",   "COMMIT", "ROLLBACK", "SAVEPOINT",  "RELEASE", "EXPLAIN",
        "DESCRIBE", "DESC",  "TABLE",   "VALUES", "ANALYZE",  "OPTIMIZE",   "CHECK",   "CHECKSUM",
        "HANDLER",  "HELP",  "PREPARE", "GRANT",  "KILL",     "DEALLOCATE", "GET",     "SIGNAL",
        "CACHE",    "PURGE", "RESET",   "STOP",   "BACKUP",   NULL};
    sql_cursor *cursor = &analysis->cursor;

    skip_wrappers(cursor);
    for (size_t i = 0; i < sizeof analysers / sizeof *analysers; i++) {
        if (sql_cursor_accept_keyword(cursor, analysers[i].keyword)) {
            return analysers[i].analyse(analysis);
        }
    }
    analysis->is_compound =
        !sql_token_is_any_keyword(&cursor->token, harmless_keywords) && !sql_cursor_is_at_symbol(cursor, '(');
    return !analysis->is_compound;
}

/* Returns false only if no interpretation of `text` has a statement after the first. */
static bool may_contain_multiple_statements(sql_text text)
{
    const char *semicolon = memchr(text.bytes, ';', text.length);

    for (const char *position = semicolon; position && position < text.bytes + text.length; position++) {
        if (*position != ';' && !sql_ascii_is_space(*position)) {
            return true;
        }
    }
    return false;
}

static void mark_database_unknown(sql_effects *effects)
{
    effects->flags |= SQL_EFFECT_USE;
    effects->database[0] = '\0';
}

/* Sets every effect that the words in `rest` allow, for text that cannot be split into statements. */
static void assume_worst_case(sql_effects *effects, sql_text rest)
{
    effects->flags |= SQL_EFFECT_ANY_TABLE;
    if (!may_contain_multiple_statements(rest)) {
        return;
    }
    effects->flags |= SQL_EFFECT_MULTI_STATEMENT | SQL_EFFECT_PRIVATE;
    for (size_t i = 0; i + strlen("USE") < rest.length; i++) {
        int next = sql_ascii_to_lower(rest.bytes[i + strlen("USE")]);
        if (sql_ascii_equals_bytes(rest.bytes + i, "USE", strlen("USE")) && (next < 'a' || next > 'z')) {
            mark_database_unknown(effects);
            return;
        }
    }
}

/*
 * Analyses the text as `server` would parse it. Sets `lexer` to the final lexer state, which shows how other
 * servers differ.
 */
static void analyse_for_server(sql_server server, const sql_effects_request *request, sql_effects *effects,
                               sql_lexer *lexer)
{
    sql_analysis analysis = {.request = request, .effects = effects, .database = request->database};
    sql_cursor *cursor = &analysis.cursor;
    bool is_first = true;

    sql_lexer_init(&cursor->lexer, request->text, request->dialect, server);
    do {
        sql_lexer_read_token(&cursor->lexer, &cursor->token);
        if (sql_cursor_is_at_end(cursor) && !sql_cursor_has_failed(cursor)) {
            continue;
        }
        effects->flags |= is_first ? 0 : SQL_EFFECT_MULTI_STATEMENT;
        is_first = false;
        if (!analyse_statement(&analysis)) {
            effects->flags |= SQL_EFFECT_ANY_TABLE | (analysis.is_compound ? SQL_EFFECT_RESULTS_PRIVATE : 0);
        }
        while (!sql_cursor_is_at_end(cursor)) {
            sql_cursor_advance(cursor);
        }
        /* A semicolon inside an executable comment leaves the next statement outside it. */
        if (sql_cursor_has_failed(cursor) || analysis.is_compound || cursor->lexer.is_in_comment) {
            sql_text rest = {cursor->token.text.bytes,
                             (size_t)(cursor->lexer.end - cursor->token.text.bytes)};
            if (may_contain_multiple_statements(rest)) {
                assume_worst_case(effects, rest);
            }
            break;
        }
    } while (cursor->token.type != SQL_TOKEN_END);
    *lexer = cursor->lexer;
}

/*
 * Sets `server` to the next server that interprets the text differently from `lexer`. Returns false if there
 * is none.
 */
static bool find_next_server(const sql_lexer *lexer, sql_server *server)
{
    if (lexer->next_version != 0) {
        server->version = lexer->next_version;
        return true;
    }
    if (server->is_mariadb) {
        return false;
    }
    *server = SQL_OLDEST_MARIADB;
    return true;
}

void sql_effects_find(const sql_effects_request *request, sql_effects *effects)
{
    sql_server server = SQL_OLDEST_MYSQL;
    sql_lexer lexer;

    effects->flags = 0;
    effects->idle_timeout_s = 0;
    effects->database[0] = '\0';
    analyse_for_server(server, request, effects, &lexer);
    if (!lexer.is_server_dependent) {
        return;
    }
    for (size_t interpretation_count = 1; find_next_server(&lexer, &server); interpretation_count++) {
        if (interpretation_count == INTERPRETATIONS_MAX) {
            effects->flags |= SQL_EFFECT_PRIVATE;
            assume_worst_case(effects, request->text);
            return;
        }
        sql_effects server_effects = {0};
        analyse_for_server(server, request, &server_effects, &lexer);
        if (((server_effects.flags ^ effects->flags) & SQL_EFFECT_USE) ||
            strcmp(server_effects.database, effects->database) != 0) {
            mark_database_unknown(effects);
        }
        effects->flags |= server_effects.flags;
    }
}

bool sql_effects_is_plain_read(sql_text text)
{
    while (text.length > 0 && (sql_ascii_is_space(*text.bytes) || *text.bytes == '(')) {
        text.bytes++;
        text.length--;
    }

    size_t keyword_length = 0;
    if (sql_ascii_starts_with(text, "SELECT")) {
        keyword_length = strlen("SELECT");
    } else if (sql_ascii_starts_with(text, "SHOW")) {
        keyword_length = strlen("SHOW");
    }
    return keyword_length > 0 && text.length > keyword_length &&
           sql_ascii_is_space(text.bytes[keyword_length]) && !may_contain_multiple_statements(text);
}
