/* Statements that define tables, or act on entire tables. */
#include "sql/writes/statements.h"

#include "sql/analysis/recorder.h"

static const char *const table_kinds[] = {"TABLE", "TABLES", "VIEW", "SEQUENCE", NULL};
static const char *const program_kinds[] = {"TRIGGER", "PROCEDURE", "FUNCTION", "PACKAGE", NULL};
static const char *const rowless_kinds[] = {"USER", "ROLE", "SERVER", "PREPARE", NULL};
static const char *const database_kinds[] = {"DATABASE", "SCHEMA", NULL};

/* The new name may be that of a temporary table, which then hides the real one from this session. */
#define RENAME_TARGET_EFFECTS (SQL_EFFECT_SCHEMA | SQL_EFFECT_PRIVATE)

static bool report_table(sql_analysis *analysis, unsigned flags)
{
    sql_table table;

    if (sql_cursor_accept_keyword(&analysis->cursor, "IF")) {
        sql_cursor_accept_keyword(&analysis->cursor, "NOT");
        sql_cursor_accept_keyword(&analysis->cursor, "EXISTS");
    }
    if (!sql_analysis_read_table(analysis, &table)) {
        return false;
    }
    analysis->effects->flags |= table.role != SQL_TABLE_OTHER ? flags : 0;
    sql_analysis_report_object_change(analysis, &table, (sql_object_change){.may_create_rows = true});
    sql_recorder_report_table_change(analysis, &table);
    sql_analysis_report_row_change(analysis, &table,
                                   (sql_row_change){.changes_definition = flags & SQL_EFFECT_SCHEMA}, NULL);
    return true;
}

static bool report_table_list(sql_analysis *analysis, unsigned flags)
{
    do {
        if (!report_table(analysis, flags)) {
            return false;
        }
    } while (sql_cursor_accept_symbol(&analysis->cursor, ','));
    return true;
}

static bool report_indexed_table(sql_analysis *analysis)
{
    return sql_cursor_skip_past(&analysis->cursor, "ON") && report_table(analysis, SQL_EFFECT_SCHEMA);
}

/* Consumes the options between CREATE or ALTER and the object type. */
static void skip_options(sql_cursor *cursor)
{
    static const char *const flags[] = {"ONLINE",  "IGNORE", "UNIQUE",    "FULLTEXT",
                                        "SPATIAL", "VECTOR", "AGGREGATE", NULL};

    for (;;) {
        if (sql_cursor_accept_keyword(cursor, "ALGORITHM") || sql_cursor_accept_keyword(cursor, "DEFINER") ||
            sql_cursor_accept_keyword(cursor, "SQL")) {
            /* "= value" or "SECURITY value", then an account's host or the () of CURRENT_USER */
            sql_cursor_advance(cursor);
            sql_cursor_advance(cursor);
            if (cursor->token.type == SQL_TOKEN_USER_VARIABLE || sql_cursor_is_at_symbol(cursor, '(')) {
                sql_cursor_skip_item(cursor);
            }
        } else if (!sql_cursor_accept_any_keyword(cursor, flags)) {
            return;
        }
    }
}

/*
 * Flags a definition through which a write to one table may reach another, or that changes read privileges.
 */
static void flag_cross_table_dependency(sql_analysis *analysis)
{
    static const char *const kinds[] = {"VIEW", "TRIGGER", "FUNCTION", "USER", "ROLE", NULL};
    static const char *const dependency_keywords[] = {"REFERENCES", "UNION", "RENAME", NULL};
    sql_cursor lookahead = analysis->cursor;
    bool has_dependency = sql_token_is_any_keyword(&lookahead.token, kinds);

    for (; !has_dependency && !sql_cursor_is_at_end(&lookahead); sql_cursor_advance(&lookahead)) {
        has_dependency = sql_token_is_any_keyword(&lookahead.token, dependency_keywords);
    }
    analysis->effects->flags |=
        has_dependency || sql_cursor_has_failed(&lookahead) ? SQL_EFFECT_ALL_RESULTS : 0;
}

/* Returns whether `cursor` is at the table option UNION [=] (table, ...), and not at a set operation. */
static bool is_at_merge_option(sql_cursor cursor)
{
    if (!sql_cursor_accept_keyword(&cursor, "UNION")) {
        return false;
    }
    return sql_cursor_is_at_symbol(&cursor, '=') ||
           (sql_cursor_accept_symbol(&cursor, '(') && sql_token_is_name(&cursor.token) &&
            !sql_cursor_is_at_query(&cursor));
}

/* Flags a CREATE or an ALTER that opens a path by which a write reaches a table that it does not name. */
static void flag_write_path(sql_analysis *analysis)
{
    static const char *const kinds[] = {"VIEW", "TRIGGER", "FUNCTION", NULL};
    sql_cursor lookahead = analysis->cursor;
    if (sql_token_is_any_keyword(&lookahead.token, kinds)) {
        analysis->effects->flags |= SQL_EFFECT_WRITE_PATH;
        return;
    }
    while (!sql_cursor_is_at_end(&lookahead) && !is_at_merge_option(lookahead)) {
        sql_cursor_skip_item(&lookahead);
    }
    analysis->effects->flags |=
        sql_cursor_is_at_end(&lookahead) ? 0 : SQL_EFFECT_WRITE_PATH | SQL_EFFECT_MERGE_TABLE;
}

bool sql_analyse_create(sql_analysis *analysis)
{
    sql_cursor *cursor = &analysis->cursor;
    bool is_replace = sql_cursor_accept_keyword(cursor, "OR") && sql_cursor_accept_keyword(cursor, "REPLACE");
    bool is_temporary = sql_cursor_accept_keyword(cursor, "TEMPORARY");

    analysis->effects->flags |= is_temporary ? SQL_EFFECT_RESULTS_PRIVATE : 0;
    skip_options(cursor);
    flag_cross_table_dependency(analysis);
    flag_write_path(analysis);
    if (sql_cursor_accept_any_keyword(cursor, table_kinds)) {
        return report_table(analysis, SQL_EFFECT_SCHEMA | (is_temporary ? SQL_EFFECT_PRIVATE : 0));
    }
    if (sql_cursor_accept_keyword(cursor, "INDEX")) {
        return report_indexed_table(analysis);
    }
    if (sql_cursor_accept_any_keyword(cursor, database_kinds)) {
        return !is_replace;
    }
    if (sql_cursor_accept_any_keyword(cursor, rowless_kinds)) {
        return true;
    }
    /* A stored program changes nothing until it is called, but an event may run at once. */
    analysis->is_compound = true;
    return sql_cursor_accept_any_keyword(cursor, program_kinds);
}

/*
 * Reports a schema change for each table of an ALTER TABLE, and returns whether it was understood. RENAME and
 * the partition commands name a second table.
 */
static bool report_altered_tables(sql_analysis *analysis)
{
    static const char *const parts[] = {"COLUMN", "INDEX", "KEY", NULL};
    static const char *const connective_keywords[] = {"TO", "AS", NULL};
    sql_cursor *cursor = &analysis->cursor;
    bool is_understood = report_table(analysis, SQL_EFFECT_SCHEMA);

    while (is_understood && !sql_cursor_is_at_end(cursor)) {
        if (sql_cursor_accept_keyword(cursor, "TABLE")) {
            is_understood = report_table(analysis, SQL_EFFECT_SCHEMA);
        } else if (!sql_cursor_accept_keyword(cursor, "RENAME")) {
            sql_cursor_skip_item(cursor);
        } else if (!sql_cursor_accept_any_keyword(cursor, parts)) {
            sql_cursor_accept_any_keyword(cursor, connective_keywords);
            sql_cursor_accept_symbol(cursor, '=');
            is_understood = report_table(analysis, RENAME_TARGET_EFFECTS);
        }
    }
    return is_understood && !sql_cursor_has_failed(cursor);
}

bool sql_analyse_alter(sql_analysis *analysis)
{
    sql_cursor *cursor = &analysis->cursor;

    skip_options(cursor);
    flag_cross_table_dependency(analysis);
    flag_write_path(analysis);
    if (sql_cursor_accept_any_keyword(cursor, table_kinds)) {
        return report_altered_tables(analysis);
    }
    if (sql_cursor_accept_any_keyword(cursor, database_kinds)) {
        /* UPGRADE DATA DIRECTORY NAME renames the database. */
        return !sql_cursor_skip_past(cursor, "UPGRADE") && !sql_cursor_has_failed(cursor);
    }
    analysis->is_compound = sql_cursor_is_at_keyword(cursor, "EVENT");
    return sql_cursor_accept_any_keyword(cursor, program_kinds) ||
           sql_cursor_accept_any_keyword(cursor, rowless_kinds);
}

bool sql_analyse_drop(sql_analysis *analysis)
{
    sql_cursor *cursor = &analysis->cursor;

    sql_cursor_accept_keyword(cursor, "TEMPORARY");
    flag_cross_table_dependency(analysis);
    if (sql_cursor_accept_any_keyword(cursor, table_kinds)) {
        return report_table_list(analysis, SQL_EFFECT_SCHEMA);
    }
    if (sql_cursor_accept_keyword(cursor, "INDEX")) {
        return report_indexed_table(analysis);
    }
    return sql_cursor_accept_any_keyword(cursor, program_kinds) ||
           sql_cursor_accept_any_keyword(cursor, rowless_kinds) || sql_cursor_accept_keyword(cursor, "EVENT");
}

bool sql_analyse_rename(sql_analysis *analysis)
{
    sql_cursor *cursor = &analysis->cursor;

    /* triggers and foreign keys move with a renamed table */
    analysis->effects->flags |= SQL_EFFECT_ALL_RESULTS;
    if (!sql_cursor_accept_any_keyword(cursor, table_kinds)) {
        return sql_cursor_is_at_keyword(cursor, "USER");
    }
    do {
        if (!report_table(analysis, SQL_EFFECT_SCHEMA) || !sql_cursor_skip_past(cursor, "TO") ||
            !report_table(analysis, RENAME_TARGET_EFFECTS)) {
            return false;
        }
    } while (sql_cursor_accept_symbol(cursor, ','));
    return true;
}

bool sql_analyse_truncate(sql_analysis *analysis)
{
    sql_cursor_accept_keyword(&analysis->cursor, "TABLE");
    return report_table(analysis, 0);
}

/* REPAIR drops the rows that it cannot recover. */
bool sql_analyse_repair(sql_analysis *analysis)
{
    sql_cursor_accept_keyword(&analysis->cursor, "NO_WRITE_TO_BINLOG");
    sql_cursor_accept_keyword(&analysis->cursor, "LOCAL");
    return sql_cursor_accept_any_keyword(&analysis->cursor, table_kinds) && report_table_list(analysis, 0);
}
