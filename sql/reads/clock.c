#include "sql/reads/clock.h"

#include "sql/analysis/where_constraints.h"
#include "sql/reads/functions.h"
#include "sql/reads/read_set.h"

#define CONJUNCTS_MAX 64

#define LITERAL(text) ((sql_text){text, sizeof(text) - 1})

typedef struct {
    sql_text original;
    sql_statement masked; /* has the length of `original`, and differs from it only in the clock calls */
    sql_read_set read_set;
    sql_text from; /* with its keyword */
    size_t conjunct_count;
    sql_text conjuncts[CONJUNCTS_MAX]; /* those without a clock call */
} plan_builder;

/* Consumes the token or the clock call at `cursor`. Returns the text of the call, or an absent text. */
static sql_text read_clock_call(sql_cursor *cursor)
{
    static const char *const keywords[] = {"current_date", "current_time",   "current_timestamp",
                                           "localtime",    "localtimestamp", "utc_date",
                                           "utc_time",     "utc_timestamp",  NULL};
    static const char *const functions[] = {"curdate", "curtime", "now", "sysdate", "unix_timestamp", NULL};
    sql_token name = cursor->token;
    bool is_keyword = sql_token_is_any_keyword(&name, keywords);
    sql_cursor_advance(cursor);
    if (!is_keyword && !sql_token_is_any_keyword(&name, functions)) {
        return (sql_text){0};
    }
    /* With a space before its parenthesis, the name may be that of a stored function. */
    sql_cursor end = *cursor;
    if (end.token.text.bytes == name.text.bytes + name.text.length && sql_cursor_accept_symbol(&end, '(')) {
        sql_cursor_advance_if(&end, end.token.type == SQL_TOKEN_INTEGER &&
                                        !sql_token_is_keyword(&name, "unix_timestamp"));
        sql_text call = {name.text.bytes, (size_t)(end.token.text.bytes + 1 - name.text.bytes)};
        /* Masking must not hide a part of an executable comment. */
        if (sql_cursor_accept_symbol(&end, ')') && memchr(call.bytes, '/', call.length) == NULL) {
            *cursor = end;
            return call;
        }
    }
    return is_keyword && !sql_cursor_is_at_symbol(cursor, '(') ? name.text : (sql_text){0};
}

/* Returns a copy of `statement` with a blank string for each clock call, or an absent text if it has none. */
static sql_text mask_clock_calls(sql_statement *statement)
{
    char *masked = NULL;
    sql_cursor cursor;
    for (sql_cursor_open(&cursor, &statement->tokens); !sql_cursor_is_at_end(&cursor);) {
        sql_text call = read_clock_call(&cursor);
        if (call.bytes == NULL) {
            continue;
        }
        if (masked == NULL &&
            (masked = (char *)sql_arena_concatenate(&statement->arena, &statement->text, 1).bytes) == NULL) {
            break;
        }
        char *copy = masked + (call.bytes - statement->text.bytes);
        memset(copy, ' ', call.length);
        copy[0] = copy[call.length - 1] = '\'';
    }
    return (sql_text){masked, statement->text.length};
}

/* Returns whether the masked text of `builder` has a clock call from `start` up to `end`. */
static bool has_clock_call(const plan_builder *builder, const char *start, const char *end)
{
    return memcmp(start, builder->original.bytes + (start - builder->masked.text.bytes),
                  (size_t)(end - start)) != 0;
}

static bool is_at_call(const sql_cursor *cursor)
{
    sql_cursor next = *cursor;
    sql_cursor_advance(&next);
    return sql_cursor_is_at_symbol(&next, '(');
}

static bool may_be_at_column(const sql_cursor *cursor)
{
    return sql_token_is_name(&cursor->token) && !is_at_call(cursor) &&
           (cursor->token.type != SQL_TOKEN_WORD ||
            sql_classify_word(cursor->token.text) != SQL_WORD_RESERVED);
}

static bool is_at_aggregate(const sql_cursor *cursor)
{
    static const char *const names[] = {"avg",          "bit_and",  "bit_or", "bit_xor", "count",
                                        "group_concat", "max",      "min",    "std",     "stddev",
                                        "sum",          "variance", NULL};
    return sql_token_is_any_keyword(&cursor->token, names) && is_at_call(cursor);
}

/* Returns whether the select list at `cursor`, which ends at `end`, may name a column outside an aggregate.
 */
static bool may_select_bare_column(sql_cursor cursor, const char *end)
{
    bool may_be_alias = false;
    while (cursor.token.text.bytes < end) {
        if (sql_cursor_advance_if(&cursor, is_at_aggregate(&cursor))) {
            sql_cursor_skip_item(&cursor);
            may_be_alias = true;
            continue;
        }
        if (may_be_at_column(&cursor) && !may_be_alias) {
            return true;
        }
        bool is_star = sql_cursor_is_at_symbol(&cursor, '*');
        may_be_alias = sql_cursor_is_at_symbol(&cursor, ')') || sql_cursor_is_at_keyword(&cursor, "as");
        sql_cursor_advance(&cursor);
        if (is_star && (sql_cursor_is_at_symbol(&cursor, ',') || cursor.token.text.bytes == end)) {
            return true;
        }
    }
    return false;
}

/*
 * Returns whether the result of the statement of `builder` is fixed when no row matches. An aggregate without
 * GROUP BY then yields one row, in which a server may fill other columns from a table that it has read first.
 */
static bool is_fixed_without_rows(plan_builder *builder)
{
    bool has_aggregate = false;
    bool has_having = false;
    sql_cursor start;
    sql_cursor_open(&start, &builder->masked.tokens);
    for (sql_cursor cursor = start; !sql_cursor_is_at_end(&cursor); sql_cursor_advance(&cursor)) {
        has_aggregate |= is_at_aggregate(&cursor);
        has_having |= sql_cursor_is_at_keyword(&cursor, "having");
    }
    sql_cursor cursor = start;
    return sql_cursor_skip_past(&cursor, "group") ||
           (!has_having && !(has_aggregate && may_select_bare_column(start, builder->from.bytes)));
}

static bool find_from_clause(plan_builder *builder, sql_text where)
{
    sql_cursor cursor;
    sql_cursor_open(&cursor, &builder->masked.tokens);
    while (!sql_cursor_is_at_end(&cursor) && !sql_cursor_is_at_keyword(&cursor, "from")) {
        sql_cursor_skip_item(&cursor);
    }
    builder->from = (sql_text){cursor.token.text.bytes, (size_t)(where.bytes - cursor.token.text.bytes)};
    return !sql_cursor_is_at_end(&cursor);
}

static sql_cursor open_range(plan_builder *builder, sql_text range)
{
    sql_cursor cursor;
    sql_tokens_open_range(&builder->masked.tokens, range, &cursor.lexer);
    sql_lexer_read_token(&cursor.lexer, &cursor.token);
    return cursor;
}

/* Lists the conjuncts of `where` that have no clock call. Returns false unless it is a conjunction. */
static bool list_conjuncts(plan_builder *builder, sql_text where)
{
    sql_cursor cursor = open_range(builder, where);
    do {
        sql_cursor_advance(&cursor); /* WHERE or AND */
        const char *start = cursor.token.text.bytes;
        if (sql_cursor_is_at_end(&cursor) || !sql_where_skip_conjunct(&cursor)) {
            return false;
        }
        const char *end =
            sql_cursor_is_at_end(&cursor) ? where.bytes + where.length : cursor.token.text.bytes;
        if (!has_clock_call(builder, start, end) && builder->conjunct_count < CONJUNCTS_MAX) {
            builder->conjuncts[builder->conjunct_count++] = (sql_text){start, (size_t)(end - start)};
        }
    } while (!sql_cursor_is_at_end(&cursor));
    return true;
}

/* Returns whether every column in `conjunct` is qualified with the alias of `table`. */
static bool reads_only_table(plan_builder *builder, sql_text conjunct, const sql_read_set_table *table)
{
    sql_path path;
    for (sql_cursor cursor = open_range(builder, conjunct); !sql_cursor_is_at_end(&cursor);) {
        if (sql_cursor_advance_if(&cursor, !may_be_at_column(&cursor))) {
            continue;
        }
        if (!sql_cursor_read_path(&cursor, &path) || path.count != 2) {
            return false;
        }
        sql_text qualifier = sql_token_strip_quotes(&path.parts[1]);
        if (qualifier.length != table->alias.length ||
            memcmp(qualifier.bytes, table->alias.bytes, qualifier.length) != 0) {
            return false;
        }
    }
    return true;
}

/* Returns the table with the most conjuncts of its own, among those of which each joined row has a real row.
 */
static const sql_read_set_table *choose_table(plan_builder *builder)
{
    const sql_read_set *read_set = &builder->read_set;
    const sql_read_set_table *best_table = read_set->tables;
    size_t best_count = 0;
    for (size_t i = 0; i < read_set->table_count && !read_set->has_outer_join; i++) {
        size_t count = 0;
        for (size_t k = 0; k < builder->conjunct_count; k++) {
            count += reads_only_table(builder, builder->conjuncts[k], &read_set->tables[i]);
        }
        best_table = count > best_count ? &read_set->tables[i] : best_table;
        best_count = count > best_count ? count : best_count;
    }
    return read_set->has_right_join || read_set->table_count == 1 ? NULL : best_table;
}

/* Returns the query, allocated in `arena`, for one matching row of `table`, or of the join if that is NULL.
 */
static sql_text compose_query(plan_builder *builder, const sql_read_set_table *table, sql_arena *arena)
{
    sql_text parts[2 * CONJUNCTS_MAX + 8];
    sql_text *next = parts;
    *next++ = LITERAL("SELECT /* shadowmeta */ 1 ");
    if (table != NULL) {
        *next++ = LITERAL("FROM `");
        *next++ = sql_token_strip_quotes(&table->table.name);
        *next++ = LITERAL("` `");
        *next++ = table->alias;
        *next++ = LITERAL("` ");
    } else {
        *next++ = builder->from;
    }
    bool is_first = true;
    for (size_t i = 0; i < builder->conjunct_count; i++) {
        if (table == NULL || reads_only_table(builder, builder->conjuncts[i], table)) {
            *next++ = is_first ? LITERAL("WHERE ") : LITERAL(" AND ");
            *next++ = builder->conjuncts[i];
            is_first = false;
        }
    }
    *next++ = LITERAL(" LIMIT 1");
    return sql_arena_concatenate(arena, parts, (size_t)(next - parts));
}

static sql_text compose_empty_query(const plan_builder *builder, sql_arena *arena)
{
    sql_text text = builder->masked.text;
    sql_text where = builder->read_set.tables[0].where;
    size_t start = (size_t)(where.bytes - text.bytes);
    const sql_text parts[] = {{text.bytes, start},
                              LITERAL("WHERE /* shadowmeta */ 0 "),
                              {where.bytes + where.length, text.length - start - where.length}};
    return sql_arena_concatenate(arena, parts, 3);
}

static bool analyse_statement(plan_builder *builder)
{
    if (!sql_read_set_parse(&builder->masked, &builder->read_set) || builder->read_set.select_count != 1) {
        return false;
    }
    sql_text text = builder->masked.text;
    sql_text where = builder->read_set.tables[0].where;
    return where.length > 0 && !has_clock_call(builder, text.bytes, where.bytes) &&
           !has_clock_call(builder, where.bytes + where.length, text.bytes + text.length) &&
           find_from_clause(builder, where) && is_fixed_without_rows(builder) &&
           list_conjuncts(builder, where);
}

bool sql_clock_build_plan(sql_statement *statement, sql_clock_plan *plan)
{
    *plan = (sql_clock_plan){.masked_sql = mask_clock_calls(statement)};
    if (plan->masked_sql.bytes == NULL || statement->text.length > SQL_TOKENS_TEXT_MAX) {
        return false;
    }
    plan_builder builder;
    builder.original = statement->text;
    builder.conjunct_count = 0;
    sql_statement_init(&builder.masked, plan->masked_sql, statement->tokens.source.dialect);
    if (analyse_statement(&builder)) {
        plan->table_query = compose_query(&builder, choose_table(&builder), &statement->arena);
        plan->join_query = compose_query(&builder, NULL, &statement->arena);
        plan->empty_query = compose_empty_query(&builder, &statement->arena);
    }
    sql_statement_destroy(&builder.masked);
    return plan->table_query.bytes != NULL && plan->join_query.bytes != NULL &&
           plan->empty_query.bytes != NULL;
}
