/* Statements that change the session and no rows. */
#include "sql/writes/statements.h"

typedef enum {
    SETTING_HARMLESS,
    SETTING_IDLE_TIMEOUT,
    SETTING_OTHER, /* may change the result of some SELECT, though not of one for meta */
    SETTING_ISOLATION,
    SETTING_RESULTS, /* changes what a SELECT returns */
    SETTING_CHARSET, /* as SETTING_RESULTS, and changes how later statements are split into characters */
    SETTING_MODE     /* as SETTING_RESULTS, and changes whether backslashes escape in later statements */
} setting_kind;

static setting_kind classify_setting(sql_text name)
{
    static const char *const harmless_names[] = {"autocommit",
                                                 "foreign_key_checks",
                                                 "unique_checks",
                                                 "sql_big_selects",
                                                 "sql_log_bin",
                                                 "interactive_timeout",
                                                 "net_read_timeout",
                                                 "net_write_timeout",
                                                 "lock_wait_timeout",
                                                 "innodb_lock_wait_timeout",
                                                 "information_schema_stats_expiry",
                                                 "transaction",
                                                 NULL};
    static const char *const result_names[] = {"collation_connection", "sql_select_limit", "max_sort_length",
                                               NULL};

    if (sql_ascii_equals(name, "wait_timeout")) {
        return SETTING_IDLE_TIMEOUT;
    }
    if (sql_ascii_equals(name, "sql_mode")) {
        return SETTING_MODE;
    }
    if (sql_ascii_equals(name, "tx_isolation") || sql_ascii_equals(name, "transaction_isolation")) {
        return SETTING_ISOLATION;
    }
    if (sql_ascii_equals(name, "character_set_client")) {
        return SETTING_CHARSET;
    }
    if (sql_ascii_starts_with(name, "character_set_") || sql_ascii_equals_any(name, result_names)) {
        return SETTING_RESULTS;
    }
    return sql_ascii_equals_any(name, harmless_names) ? SETTING_HARMLESS : SETTING_OTHER;
}

static bool is_at_item_end(const sql_cursor *cursor)
{
    return sql_cursor_is_at_end(cursor) || sql_cursor_is_at_symbol(cursor, ',');
}

/* Configures `lexer` for the statements that follow. `value` is absent if it is not known. */
static void apply_setting_to_lexer(sql_lexer *lexer, setting_kind kind, sql_text value)
{
    static const char *const unambiguous_charsets[] = {"utf8",  "utf8mb3", "utf8mb4", "latin1",
                                                       "ascii", "binary",  NULL};

    if (kind == SETTING_CHARSET) {
        lexer->dialect.has_ambiguous_bytes = !sql_ascii_equals_any(value, unambiguous_charsets);
    } else if (kind == SETTING_MODE) {
        lexer->is_escaping_unknown = !value.bytes;
        lexer->dialect.no_backslash_escapes = sql_ascii_contains(value, "NO_BACKSLASH_ESCAPES");
    }
}

/*
 * Consumes a value and returns whether it is a constant. Sets `literal_text` if it is a name or a string
 * without escapes, other than DEFAULT.
 */
static bool read_constant(sql_cursor *cursor, sql_text *literal_text)
{
    sql_token value = cursor->token;
    bool is_textual = sql_token_is_name(&value) || value.type == SQL_TOKEN_STRING;

    if (!sql_cursor_advance_if(cursor, is_textual || value.type == SQL_TOKEN_INTEGER)) {
        return false;
    }
    if (sql_cursor_accept_keyword(cursor, "COLLATE")) {
        sql_cursor_advance(cursor);
    }
    if (!is_at_item_end(cursor)) {
        return false;
    }
    if (is_textual && !sql_token_is_keyword(&value, "DEFAULT") &&
        !memchr(value.text.bytes, '\\', value.text.length)) {
        *literal_text = sql_token_strip_quotes(&value);
    }
    return true;
}

/* Reads up to the value. Sets `is_global` for an item with a global or persistent scope. */
static setting_kind read_setting(sql_cursor *cursor, bool *is_global)
{
    static const char *const global_scopes[] = {"GLOBAL", "PERSIST", "PERSIST_ONLY", NULL};
    static const char *const session_scopes[] = {"SESSION", "LOCAL", NULL};
    sql_path path;

    if (sql_cursor_accept_keyword(cursor, "NAMES") || sql_cursor_accept_keyword(cursor, "CHARSET")) {
        return SETTING_CHARSET;
    }
    if (sql_cursor_accept_keyword(cursor, "CHARACTER") || sql_cursor_accept_keyword(cursor, "CHAR")) {
        sql_cursor_accept_keyword(cursor, "SET");
        return SETTING_CHARSET;
    }
    if (!sql_cursor_advance_if(cursor, cursor->token.type == SQL_TOKEN_SYSTEM_PREFIX)) {
        *is_global = sql_cursor_accept_any_keyword(cursor, global_scopes);
        sql_cursor_accept_any_keyword(cursor, session_scopes);
    }
    if (!sql_cursor_read_path(cursor, &path)) {
        /* MariaDB accepts a string as the name in @@session.'sql_mode'. */
        if (path.count != 1 || cursor->token.type != SQL_TOKEN_STRING) {
            return SETTING_HARMLESS;
        }
        path = (sql_path){.parts = {cursor->token, path.parts[0]}, .count = 2};
        sql_cursor_advance(cursor);
    }
    *is_global |=
        path.count > 1 && sql_ascii_equals_any(sql_token_strip_quotes(&path.parts[1]), global_scopes);
    sql_cursor_accept_assignment(cursor);
    return classify_setting(sql_token_strip_quotes(&path.parts[0]));
}

/*
 * Returns whether the item at `cursor` applies to the next transaction only, as these do when they name no
 * scope.
 */
static bool is_for_next_transaction(sql_cursor cursor)
{
    static const char *const names[] = {"tx_isolation", "transaction_isolation", "tx_read_only",
                                        "transaction_read_only", NULL};
    return sql_cursor_is_at_keyword(&cursor, "TRANSACTION") ||
           (sql_cursor_advance_if(&cursor, cursor.token.type == SQL_TOKEN_SYSTEM_PREFIX) &&
            sql_token_is_name(&cursor.token) &&
            sql_ascii_equals_any(sql_token_strip_quotes(&cursor.token), names));
}

/* Consumes a value of wait_timeout and returns it, or 0 if it is not an integer literal of up to 32 bits. */
static uint32_t read_timeout(sql_cursor *cursor)
{
    uint64_t seconds = 0;
    return sql_cursor_accept_number(cursor, &seconds) && is_at_item_end(cursor) && seconds <= UINT32_MAX
               ? (uint32_t)seconds
               : 0;
}

bool sql_analyse_set(sql_analysis *analysis)
{
    static const char *const committed_levels[] = {"READ-COMMITTED", "REPEATABLE-READ", "SERIALIZABLE", NULL};
    sql_cursor *cursor = &analysis->cursor;
    /* The server reads the entire statement before any of it takes effect. */
    sql_lexer next_lexer = cursor->lexer;
    /* GLOBAL may carry over to later items that name no scope. */
    bool is_after_global = false;

    do {
        bool is_global = false;
        analysis->effects->flags |= is_for_next_transaction(*cursor) ? SQL_EFFECT_NEXT_TRANSACTION : 0;
        setting_kind kind = read_setting(cursor, &is_global);
        sql_text value = {0};
        if (kind == SETTING_IDLE_TIMEOUT && !is_global) {
            analysis->effects->flags |= SQL_EFFECT_IDLE_TIMEOUT;
            analysis->effects->idle_timeout_s = read_timeout(cursor);
        } else if (kind == SETTING_ISOLATION && !is_global) {
            bool is_committed_level =
                read_constant(cursor, &value) && sql_ascii_equals_any(value, committed_levels);
            analysis->effects->flags |= is_committed_level ? 0 : SQL_EFFECT_PRIVATE;
        } else if (kind == SETTING_OTHER && !is_global) {
            /* With sql_auto_is_null, a SELECT can find the row that this session inserted last. */
            bool is_constant = read_constant(cursor, &value) &&
                               !sql_ascii_contains(analysis->request->text, "sql_auto_is_null");
            analysis->effects->flags |= is_constant ? SQL_EFFECT_RESULT_SETTINGS : SQL_EFFECT_RESULTS_PRIVATE;
        } else if (kind != SETTING_HARMLESS && !is_global) {
            bool is_constant = read_constant(cursor, &value);
            analysis->effects->flags |= is_constant ? SQL_EFFECT_SESSION : SQL_EFFECT_PRIVATE;
            apply_setting_to_lexer(&next_lexer, kind, is_after_global ? (sql_text){0} : value);
        }
        is_after_global |= is_global;
        analysis->effects->flags |= is_global && kind >= SETTING_OTHER ? SQL_EFFECT_ALL_RESULTS : 0;
        while (!is_at_item_end(cursor)) {
            /* SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED */
            analysis->effects->flags |=
                !is_global && sql_cursor_is_at_keyword(cursor, "UNCOMMITTED") ? SQL_EFFECT_PRIVATE : 0;
            sql_cursor_skip_item(cursor);
        }
    } while (sql_cursor_accept_symbol(cursor, ','));

    if (sql_cursor_has_failed(cursor)) {
        analysis->effects->flags |= SQL_EFFECT_PRIVATE;
    }
    cursor->lexer.dialect = next_lexer.dialect;
    cursor->lexer.is_escaping_unknown = next_lexer.is_escaping_unknown;
    return true;
}

bool sql_analyse_use(sql_analysis *analysis)
{
    sql_effects *effects = analysis->effects;

    analysis->database = (sql_text){0};
    if (sql_token_is_name(&analysis->cursor.token)) {
        analysis->database =
            sql_token_decode_name(&analysis->cursor.token, effects->database, sizeof effects->database - 1);
    }
    effects->database[analysis->database.length] = '\0';
    effects->flags |= SQL_EFFECT_USE;
    return true;
}

static bool is_at_tables(const sql_cursor *cursor)
{
    return sql_cursor_is_at_keyword(cursor, "TABLES") || sql_cursor_is_at_keyword(cursor, "TABLE");
}

bool sql_analyse_lock(sql_analysis *analysis)
{
    if (is_at_tables(&analysis->cursor)) {
        analysis->effects->flags |= SQL_EFFECT_LOCK_TABLES;
    }
    return true;
}

bool sql_analyse_unlock(sql_analysis *analysis)
{
    if (is_at_tables(&analysis->cursor)) {
        analysis->effects->flags |= SQL_EFFECT_UNLOCK_TABLES;
    }
    return true;
}

/* FLUSH TABLES ... WITH READ LOCK and FOR EXPORT hold their locks until UNLOCK TABLES. */
bool sql_analyse_flush(sql_analysis *analysis)
{
    for (sql_cursor *cursor = &analysis->cursor; !sql_cursor_is_at_end(cursor); sql_cursor_advance(cursor)) {
        if (sql_cursor_is_at_keyword(cursor, "LOCK") || sql_cursor_is_at_keyword(cursor, "EXPORT")) {
            analysis->effects->flags |= SQL_EFFECT_LOCK_TABLES;
        }
    }
    return true;
}
