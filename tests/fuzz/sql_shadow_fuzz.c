/*
 * Checks that parsing and rewriting arbitrary text is memory-safe. The rewritten text is one well-formed
 * read, which retains every string literal outside the replaced joins.
 */
#include "sql/rewrite/shadow.h"
#include "tests/fuzz/select_checks.h"

static sql_lexer make_lexer(sql_text text)
{
    sql_lexer lexer;
    sql_lexer_init(&lexer, text, (sql_dialect){0}, SQL_OLDEST_MYSQL);
    return lexer;
}

static bool read_token(sql_lexer *lexer, sql_token *token)
{
    sql_lexer_read_token(lexer, token);
    require(token->type != SQL_TOKEN_ERROR);
    return token->type != SQL_TOKEN_END;
}

typedef struct string_literal {
    sql_text value;
    const char *source_position;
    struct string_literal *next;
} string_literal;

/*
 * Returns the string literals of `text`. Also requires that no token is malformed and that the parentheses
 * are balanced.
 */
static const string_literal *collect_strings(sql_arena *arena, sql_text text)
{
    string_literal *strings = NULL;
    long depth = 0;
    sql_token token;
    for (sql_lexer lexer = make_lexer(text); read_token(&lexer, &token);) {
        depth += sql_token_is_symbol(&token, '(') - sql_token_is_symbol(&token, ')');
        require(depth >= 0);
        if (token.type == SQL_TOKEN_STRING) {
            string_literal *literal = sql_arena_allocate(arena, sizeof *literal + token.text.length);
            require(literal != NULL);
            literal->value =
                sql_token_decode_string(&token, lexer.dialect, (char *)(literal + 1), token.text.length);
            literal->source_position = token.text.bytes;
            literal->next = strings;
            strings = literal;
        }
    }
    require(depth == 0);
    return strings;
}

static bool is_in_replaced_join(const sql_shadow_plan *plan, const char *position)
{
    for (const sql_shadow_join *join = plan->joins; join != NULL; join = join->next) {
        if (position >= join->source->text.bytes &&
            position < join->source->text.bytes + join->source->text.length) {
            return true;
        }
    }
    return false;
}

/* Compares decoded values, because a clause may write the same key in two ways. */
static bool contains_string(const string_literal *strings, sql_text value)
{
    for (; strings != NULL; strings = strings->next) {
        if (strings->value.length == value.length &&
            memcmp(strings->value.bytes, value.bytes, value.length) == 0) {
            return true;
        }
    }
    return false;
}

static void check_rewriting(sql_statement *statement, bool uses_json)
{
    sql_arena *arena = &statement->arena;
    sql_text text = statement->text;
    const sql_shadow_names table_names = {.posts = "wp_posts",
                                          .postmeta = "wp_postmeta",
                                          .log = "wp_app_shadowlog",
                                          .requires_plain_keys = uses_json};
    const char *reason = NULL;
    const sql_shadow_plan *plan = sql_shadow_make_plan(statement, &table_names, &reason);
    require((plan == NULL) == (reason != NULL));
    if (plan == NULL) {
        return;
    }
    require(plan->joins != NULL && plan->type_count > 0 && plan->type_count <= SQL_SHADOW_TYPES_MAX);

    sql_shadow_tables tables[SQL_SHADOW_TYPES_MAX];
    for (size_t i = 0; i < plan->type_count; i++) {
        tables[i] = (sql_shadow_tables){.documents = "wp_app_shadow_product",
                                        .is_json = uses_json && i % 2 == 0,
                                        .collation = "utf8mb4_unicode_520_ci",
                                        .indexed_keys = "_price,color"};
    }
    char *written = sql_shadow_write_statement(plan, &table_names, tables);
    require(written != NULL);
    sql_text rewritten = {written, strlen(written)};
    check_writes_nothing(rewritten);
    const string_literal *rewritten_strings = collect_strings(arena, rewritten);
    for (const string_literal *original = collect_strings(arena, text); original != NULL;
         original = original->next) {
        require(is_in_replaced_join(plan, original->source_position) ||
                contains_string(rewritten_strings, original->value));
    }
    free(written);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    sql_text text = {(const char *)data, size};
    sql_statement statement;

    sql_statement_init(&statement, text, (sql_dialect){0});
    const sql_select *select = sql_statement_get_core_tree(&statement);
    sql_text stopped_at = statement.unsupported_text;
    if (select == NULL) {
        require(stopped_at.bytes >= text.bytes && stopped_at.bytes + stopped_at.length == text.bytes + size);
        require(sql_statement_get_strict_tree(&statement) == NULL);
    } else {
        check_select(select, text);
        check_rewriting(&statement, size % 2 == 0);
    }
    sql_statement_destroy(&statement);
    return 0;
}
