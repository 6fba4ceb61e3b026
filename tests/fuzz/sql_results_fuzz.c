/*
 * Fuzzes the code that decides what may be cached. Each input is parsed as a SELECT, as a table definition
 * and as a trigger body. An accepted input is then mutated in a way that must change the result.
 */
#include "sql/reads/clock.h"
#include "sql/reads/functions.h"
#include "sql/reads/key_constraints.h"
#include "sql/tables/definition.h"
#include "sql/writes/program.h"
#include "tests/fuzz/select_checks.h"

/* Returns a copy of `text`, allocated in `arena`, with `insertion` at `position`. */
static sql_text insert_text(sql_arena *arena, sql_text text, const char *position, const char *insertion)
{
    size_t prefix_length = (size_t)(position - text.bytes);
    const sql_text parts[] = {
        {text.bytes, prefix_length}, {insertion, strlen(insertion)}, {position, text.length - prefix_length}};
    return sql_arena_concatenate(arena, parts, 3);
}

static bool contains_table(const sql_read_set *read_set, const sql_token *name)
{
    for (const sql_read_set_table *table = read_set->tables; table < read_set->tables + read_set->table_count;
         table++) {
        if (table->table.name.text.bytes == name->text.bytes ||
            table->table.database.text.bytes == name->text.bytes) {
            return true;
        }
    }
    return false;
}

/*
 * Checks `read_set` by tokens alone: a name after JOIN, or after a FROM at the nesting depth of a SELECT, is
 * a table.
 */
static void check_tokens(sql_text text, const sql_read_set *read_set)
{
    bool has_select[SQL_READ_SET_DEPTH_MAX + 2] = {false};
    size_t depth = 0;
    sql_lexer lexer;
    sql_token previous_token = {0};
    sql_token token;
    sql_lexer_init(&lexer, text, (sql_dialect){0}, SQL_OLDEST_MARIADB);
    for (sql_lexer_read_token(&lexer, &token); token.type != SQL_TOKEN_END;
         previous_token = token, sql_lexer_read_token(&lexer, &token)) {
        require(token.type != SQL_TOKEN_ERROR && token.type != SQL_TOKEN_USER_VARIABLE &&
                token.type != SQL_TOKEN_SYSTEM_PREFIX && token.type != SQL_TOKEN_PARAMETER);
        require(token.type != SQL_TOKEN_WORD || sql_classify_word(token.text) != SQL_WORD_FORBIDDEN);
        if (sql_token_is_name(&token) &&
            (sql_token_is_keyword(&previous_token, "join") ||
             (sql_token_is_keyword(&previous_token, "from") && has_select[depth]))) {
            require(contains_table(read_set, &token));
        }
        has_select[depth] |= sql_token_is_keyword(&token, "select");
        if (sql_token_is_symbol(&token, '(')) {
            require(depth <= SQL_READ_SET_DEPTH_MAX);
            has_select[++depth] = false;
        } else if (sql_token_is_symbol(&token, ')')) {
            require(depth-- > 0);
        }
    }
    require(depth == 0);
}

static void check_clock_is_rejected(sql_statement *statement, const char *position)
{
    sql_statement mutated;
    sql_read_set read_set;
    sql_statement_init(&mutated, insert_text(&statement->arena, statement->text, position, "\nNOW() "),
                       (sql_dialect){0});
    require(!sql_read_set_parse(&mutated, &read_set));
    sql_statement_destroy(&mutated);
}

/* Checks that a condition with OR 1 appended yields no key constraint. */
static void check_key_constraints(sql_statement *statement, const sql_read_set *read_set, size_t table_index)
{
    const sql_read_set_table *table = &read_set->tables[table_index];
    sql_key_constraints constraints = sql_key_constraints_find(statement, read_set, table);
    if (constraints.key_count + constraints.class_count == 0) {
        return;
    }
    for (size_t i = 0; i < constraints.key_count; i++) {
        require(table->table.description->key_length > 0
                    ? constraints.names[i].length > 0 && sql_text_is_ascii(constraints.names[i])
                    : constraints.ids[i] != 0);
    }
    require(constraints.class_count == 0 || table->table.description->class_column != NULL);

    sql_text text = statement->text;
    const sql_text clauses[] = {table->where, table->on}; /* the later one first */
    for (size_t i = 0; i < 2; i++) {
        if (clauses[i].length > 0) {
            size_t end = (size_t)(clauses[i].bytes - statement->text.bytes) + clauses[i].length;
            text = insert_text(&statement->arena, text, text.bytes + end, "\nOR 1 ");
        }
    }
    sql_statement mutated;
    sql_read_set mutated_read_set;
    sql_statement_init(&mutated, text, (sql_dialect){0});
    if (sql_read_set_parse(&mutated, &mutated_read_set)) {
        require(mutated_read_set.table_count == read_set->table_count);
        constraints =
            sql_key_constraints_find(&mutated, &mutated_read_set, &mutated_read_set.tables[table_index]);
        require(constraints.key_count + constraints.class_count == 0);
    }
    sql_statement_destroy(&mutated);
}

static void check_read(sql_statement *statement)
{
    sql_read_set read_set;
    if (!sql_read_set_parse(statement, &read_set)) {
        return;
    }
    check_writes_nothing(statement->text);
    check_tokens(statement->text, &read_set);
    check_clock_is_rejected(
        statement,
        statement->tokens.items[statement->text.length % statement->tokens.count].token.text.bytes);
    for (size_t i = 0; i < read_set.table_count; i++) {
        check_key_constraints(statement, &read_set, i);
    }
}

/* Checks that the queries of a clock plan write nothing, and that OR 1 after the WHERE clause rules it out.
 */
static void check_clock_plan(sql_statement *statement)
{
    sql_clock_plan plan;
    sql_statement derived;
    sql_read_set read_set;
    if (!sql_clock_build_plan(statement, &plan)) {
        return;
    }
    check_writes_nothing(statement->text);
    check_writes_nothing(plan.table_query);
    check_writes_nothing(plan.join_query);
    sql_statement_init(&derived, plan.masked_sql, (sql_dialect){0});
    require(sql_read_set_parse(&derived, &read_set));
    sql_text where = read_set.tables[0].where;
    const char *where_end = statement->text.bytes + (where.bytes - plan.masked_sql.bytes) + where.length;
    sql_statement_destroy(&derived);
    sql_statement_init(&derived, insert_text(&statement->arena, statement->text, where_end, "\nOR 1 "),
                       (sql_dialect){0});
    require(!sql_clock_build_plan(&derived, &plan));
    sql_statement_destroy(&derived);
}

static void check_definition(sql_arena *arena, sql_text text)
{
    const sql_text table = {"wp_options", strlen("wp_options")};
    sql_cursor cursor = {0};
    if (sql_definition_read(table, text).kind != SQL_DEFINITION_ORDINARY) {
        return;
    }
    require(sql_definition_read(
                table, insert_text(arena, text, text.bytes + text.length, "\nWITH SYSTEM VERSIONING"))
                .kind == SQL_DEFINITION_ENGINE);

    sql_lexer_init(&cursor.lexer, text, (sql_dialect){0}, SQL_OLDEST_MYSQL);
    do {
        sql_lexer_read_token(&cursor.lexer, &cursor.token);
    } while (!sql_cursor_is_at_symbol(&cursor, '('));
    sql_definition mutated = sql_definition_read(
        table,
        insert_text(
            arena, text, cursor.lexer.position,
            "a date ON UPDATE NOW(), UNIQUE (a), FOREIGN KEY (a) REFERENCES b (c) ON DELETE CASCADE, "));
    require(mutated.kind == SQL_DEFINITION_CASCADED && mutated.has_computed_columns &&
            mutated.has_other_unique_keys);
}

static void detect_injected_table(void *is_found, sql_text table)
{
    *(bool *)is_found |= sql_ascii_equals(table, "planted");
}

static void check_program(sql_arena *arena, sql_text text)
{
    static const char *const writes[] = {"\n; UPDATE planted SET a = 1", "\n; IF a THEN DELETE FROM planted",
                                         "\n; SET STATEMENT a = 1 FOR UPDATE planted SET a = 1"};
    const char *end = text.bytes + text.length;
    bool is_found = false;
    if (sql_program_find_targets(text, detect_injected_table, &is_found)) {
        bool is_complete = sql_program_find_targets(insert_text(arena, text, end, writes[text.length % 3]),
                                                    detect_injected_table, &is_found);
        require(is_found || !is_complete);
        require(!sql_program_find_targets(insert_text(arena, text, end, "\n; CALL p()"),
                                          detect_injected_table, &is_found));
    }
    is_found = false;
    if (sql_program_find_names(text, detect_injected_table, &is_found)) {
        bool is_complete = sql_program_find_names(insert_text(arena, text, end, "\n, `planted`"),
                                                  detect_injected_table, &is_found);
        require(is_found || !is_complete);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    sql_statement statement;
    sql_statement_init(&statement, (sql_text){(const char *)data, size}, (sql_dialect){0});
    check_read(&statement);
    check_clock_plan(&statement);
    check_definition(&statement.arena, statement.text);
    check_program(&statement.arena, statement.text);
    sql_statement_destroy(&statement);
    return 0;
}
