#include "sql/analysis/references.h"

static bool is_at_join(const sql_cursor *cursor)
{
    return sql_cursor_is_at_symbol(cursor, ',') || sql_cursor_is_at_keyword(cursor, "JOIN") ||
           sql_cursor_is_at_keyword(cursor, "STRAIGHT_JOIN");
}

static bool is_at_list_end(const sql_cursor *cursor)
{
    return sql_cursor_is_at_keyword(cursor, "SET") || sql_cursor_is_at_keyword(cursor, "WHERE") ||
           sql_cursor_is_at_end(cursor);
}

/*
 * Returns whether the query before `cursor` continues after its closing parenthesis. A derived table has an
 * alias, so a parenthesised query without one is part of a larger query.
 */
static bool is_at_query_continuation(const sql_cursor *cursor)
{
    static const char *const words[] = {"UNION", "EXCEPT", "INTERSECT", "MINUS", "ORDER",
                                        "LIMIT", "OFFSET", "FETCH",     NULL};
    return sql_cursor_is_at_symbol(cursor, ')') || sql_token_is_any_keyword(&cursor->token, words);
}

/* Returns true if an ASCII comparison of `alias` gives the same result as the server's. */
static bool is_ascii_comparable(sql_text alias)
{
    return alias.length == 0 || (sql_text_is_ascii(alias) && !memchr(alias.bytes, '`', alias.length) &&
                                 !memchr(alias.bytes, '"', alias.length));
}

static bool read_alias(sql_cursor *cursor, sql_references *references)
{
    static const char *const reserved[] = {"ON",      "USING", "INNER", "CROSS",  "LEFT", "RIGHT",
                                           "NATURAL", "USE",   "FORCE", "IGNORE", NULL};

    if (!sql_cursor_accept_keyword(cursor, "AS") && !sql_cursor_accept_symbol(cursor, '=') &&
        (!sql_token_is_name(&cursor->token) || is_at_list_end(cursor) || is_at_join(cursor) ||
         sql_token_is_any_keyword(&cursor->token, reserved))) {
        return true;
    }
    references->aliases[references->count - 1] = sql_token_strip_quotes(&cursor->token);
    return sql_cursor_advance_if(cursor, sql_token_is_name(&cursor->token));
}

/*
 * Reads one table or derived table into `references`, and returns whether it was understood. `depth` counts
 * the open parentheses.
 */
static bool read_table_factor(sql_analysis *analysis, sql_references *references, size_t *depth)
{
    sql_cursor *cursor = &analysis->cursor;

    if (references->count == SQL_REFERENCES_MAX) {
        return false;
    }
    sql_table *table = &references->tables[references->count];
    while (sql_cursor_accept_symbol(cursor, '(')) {
        ++*depth;
    }
    if (*depth > 0 && sql_cursor_is_at_query(cursor)) {
        do {
            sql_cursor_skip_rest_of_group(cursor);
        } while (--*depth > 0 && is_at_query_continuation(cursor));
        *table = (sql_table){0};
    } else if (!sql_analysis_read_table(analysis, table)) {
        return false;
    } else if (sql_cursor_is_at_symbol(cursor, '(')) {
        /* JSON_TABLE (...) or LATERAL (...) */
        sql_cursor_skip_item(cursor);
        *table = (sql_table){0};
    }
    references->aliases[references->count++] = sql_token_strip_quotes(&table->name);

    if (sql_cursor_accept_keyword(cursor, "PARTITION")) {
        sql_cursor_skip_item(cursor);
    }
    /* FOR SYSTEM_TIME and FOR PORTION OF put an expression before the alias. */
    return !sql_cursor_is_at_keyword(cursor, "FOR") && read_alias(cursor, references);
}

bool sql_references_read(sql_analysis *analysis, sql_references *references)
{
    sql_cursor *cursor = &analysis->cursor;
    size_t depth = 0;

    references->count = 0;
    references->incomparable_aliases = 0;
    references->merges_columns = false;
    do {
        if (!read_table_factor(analysis, references, &depth)) {
            return false;
        }
        if (!is_ascii_comparable(references->aliases[references->count - 1])) {
            references->incomparable_aliases |= sql_references_get_bit(references->count - 1);
        }
        /* Index hints, join conditions and closing parentheses. */
        while (!is_at_list_end(cursor) && !is_at_join(cursor)) {
            references->merges_columns |=
                sql_cursor_is_at_keyword(cursor, "USING") || sql_cursor_is_at_keyword(cursor, "NATURAL");
            depth -= depth > 0 && sql_cursor_is_at_symbol(cursor, ')');
            /* USE INDEX FOR JOIN */
            sql_cursor_accept_keyword(cursor, "FOR");
            sql_cursor_skip_item(cursor);
        }
    } while (sql_cursor_advance_if(cursor, is_at_join(cursor)));
    return depth == 0 && !sql_cursor_has_failed(cursor);
}

void sql_references_init_single(sql_references *references, const sql_table *table)
{
    references->tables[0] = *table;
    references->aliases[0] = sql_token_strip_quotes(&table->name);
    references->count = 1;
    references->incomparable_aliases = 0;
    references->merges_columns = false;
}

sql_reference_set sql_references_get_all(const sql_references *references)
{
    return references->count == SQL_REFERENCES_MAX ? UINT64_MAX
                                                   : sql_references_get_bit(references->count) - 1;
}

/* Aliases are case-sensitive on some servers only, so aliases that differ only in case both match. */
sql_reference_set sql_references_resolve_alias(const sql_references *references, const sql_token *alias)
{
    sql_text name = sql_token_strip_quotes(alias);
    sql_reference_set matches = references->incomparable_aliases;

    if (references->count == 1 || !is_ascii_comparable(name)) {
        return sql_references_get_all(references);
    }
    for (size_t i = 0; i < references->count; i++) {
        sql_text candidate = references->aliases[i];
        if (candidate.length == name.length &&
            sql_ascii_equals_bytes(candidate.bytes, name.bytes, candidate.length)) {
            matches |= sql_references_get_bit(i);
        }
    }
    return matches ? matches : sql_references_get_all(references);
}

sql_reference_set sql_references_resolve_column(const sql_references *references, const sql_path *column)
{
    if (column->count > 1) {
        return sql_references_resolve_alias(references, &column->parts[1]);
    }
    if (references->count == 1 || references->merges_columns) {
        return sql_references_get_all(references);
    }

    /*
     * The server rejects an unqualified name that two tables have, so a table known to have it is the only
     * one.
     */
    bool is_value = sql_ascii_equals(sql_token_strip_quotes(&column->parts[0]), "meta_value");
    for (size_t i = 0; i < references->count; i++) {
        const sql_table *table = &references->tables[i];
        if (sql_analysis_is_core_meta(table)) {
            sql_column kind = sql_analysis_classify_column(table, &column->parts[0]);
            if (is_value || (kind != SQL_COLUMN_OTHER && kind != SQL_COLUMN_AMBIGUOUS)) {
                return sql_references_get_bit(i);
            }
        }
    }
    return sql_references_get_all(references);
}

bool sql_references_would_own_column(const sql_references *references, size_t index, const sql_path *column)
{
    return (column->count == 1 && !references->merges_columns) ||
           sql_references_resolve_column(references, column) == sql_references_get_bit(index);
}
