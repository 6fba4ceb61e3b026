/*
 * Checks that parsing, planning and binding arbitrary text is memory-safe. Each node of a tree has the
 * children that its kind requires, and only a statement that writes nothing yields a tree.
 */
#include "index/semijoin/plan.h"
#include "sql/reads/prefilter.h"
#include "index/query/query.h"
#include "tests/fuzz/binding_checks.h"
#include "tests/fuzz/select_checks.h"

static void check_plan(index_query *query, const sql_select *select)
{
    if (setjmp(query->decline_target) == 0) {
        require(index_plan_make(query, select)->base_source != NULL);
    }
}

/* Checks that the rewritten statement has no ties left to break. */
static void break_ties(const index_database *database, sql_statement *statement)
{
    sql_text text = index_add_meta_query_tie_break(database, statement);
    if (text.bytes != NULL) {
        sql_statement ordered;
        sql_statement_init(&ordered, text, (sql_dialect){0});
        require(sql_prefilter_is_read(&ordered.tokens));
        require(index_add_meta_query_tie_break(database, &ordered).bytes == NULL);
        sql_statement_destroy(&ordered);
    }
}

/* Checks that the shared tokens of `statement` equal those of a standalone lexer. */
static void check_tokens(sql_statement *statement)
{
    sql_lexer shared;
    sql_lexer standalone;
    sql_token expected;
    sql_token actual;
    sql_tokens_open_lexer(&statement->tokens, &shared);
    sql_lexer_init(&standalone, statement->text, (sql_dialect){0}, SQL_OLDEST_MYSQL);
    do {
        sql_lexer_read_token(&standalone, &expected);
        sql_lexer_read_token(&shared, &actual);
        require(actual.type == expected.type && actual.symbol == expected.symbol &&
                actual.text.bytes == expected.text.bytes && actual.text.length == expected.text.length);
        require(shared.is_in_comment == standalone.is_in_comment &&
                shared.is_server_dependent == standalone.is_server_dependent);
    } while (actual.type > SQL_TOKEN_ERROR);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    sql_text text = {(const char *)data, size};
    sql_statement statement;
    index_result result = {0};
    index_database database = {.post_types = size % 4 == 0 ? "'post','page'" : NULL,
                               .get_definition = get_fixed_definition};
    index_query query = {.database = &database, .result = &result};

    sql_statement_init(&statement, text, (sql_dialect){0});
    const sql_select *select = sql_statement_get_strict_tree(&statement);
    sql_text stopped_at = statement.unsupported_text;
    if (sql_statement_get_extended_tree(&statement) != NULL) {
        check_select(sql_statement_get_extended_tree(&statement), text);
        check_binding(&statement);
    }
    if (select == NULL) {
        require(stopped_at.bytes >= text.bytes && stopped_at.bytes + stopped_at.length == text.bytes + size);
    } else {
        check_writes_nothing(text);
        check_plan(&query, select);
        break_ties(&database, &statement);
    }
    check_tokens(&statement);
    check_columns(text);
    sql_statement_destroy(&statement);
    index_result_destroy(&result);
    return 0;
}
