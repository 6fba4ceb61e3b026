#include "sql/lex/lexer.h"

#include "tests/sql/effects_cases.h"

static sql_token read_first_token(const char *text)
{
    sql_lexer lexer;
    sql_token token;

    sql_lexer_init(&lexer, (sql_text){text, strlen(text)}, (sql_dialect){0}, SQL_OLDEST_MARIADB);
    sql_lexer_read_token(&lexer, &token);
    return token;
}

static void assert_text(sql_text actual, sql_text expected)
{
    assert_int_equal(actual.length, expected.length);
    assert_memory_equal(actual.bytes, expected.bytes, expected.length);
}

static void test_token_boundaries_match_the_server(void **state)
{
    static const char *const type_names[] = {"end",    "error", "word",    "name",      "string",
                                             "double", "int",   "decimal", "float",     "hex",
                                             "bits",   "user",  "system",  "parameter", "symbol"};
    static const effects_case cases[] = {
        {"a$_1 `b``c` 'd''e\\'' \"f\"", "word:a$_1 name:`b``c` string:'d''e\\'' double:\"f\""},
        {"1 1.5 .5 1. 1e3 1.5E-3", "int:1 decimal:1.5 decimal:.5 decimal:1. float:1e3 float:1.5E-3"},
        {"7up 1e 1e1or 1.0or", "word:7up word:1e float:1e1 word:or decimal:1.0 word:or"},
        {"0x1F X'1f' 0b01 b'01' 0x1G 0b2 0X1",
         "hex:0x1F hex:X'1f' bits:0b01 bits:b'01' word:0x1G word:0b2 word:0X1"},
        {"order.by t.1e1", "name:order symbol:. name:by name:t symbol:. name:1e1"},
        {"@a.b @'c d' @@e ?", "user:@a.b user:@'c d' system:@@ word:e parameter:?"},
        {"<=><>:=->>||\\N--1",
         "symbol:<=> symbol:<> symbol::= symbol:->> symbol:|| symbol:\\N symbol:- symbol:- int:1"},
        {"a/*!b*/c*/", "word:a word:b word:c symbol:* symbol:/"},
        {"a 'b", "word:a error:"},
        {"a /* b", "word:a error:"},
        {"/*! a", "word:a error:"},
        {"x'1g'", "error:"},
        {"1.e(a)", "error:"},
    };

    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++) {
        description actual = {""};
        sql_lexer lexer;
        sql_token token = {0};
        sql_lexer_init(&lexer, (sql_text){cases[i].sql, strlen(cases[i].sql)}, (sql_dialect){0},
                       SQL_OLDEST_MARIADB);
        while (token.type != SQL_TOKEN_ERROR) {
            sql_lexer_read_token(&lexer, &token);
            if (token.type == SQL_TOKEN_END) {
                break;
            }
            append_format(&actual, " %s:%.*s", type_names[token.type], (int)token.text.length,
                          token.text.bytes);
        }
        assert_string_equal(actual.text + 1, cases[i].expected);
    }
}

static void test_tokens_record_position_and_parameter_number(void **state)
{
    sql_lexer lexer;
    sql_token token;

    (void)state;
    sql_lexer_init(&lexer, TEXT("? /* ? */ ?"), (sql_dialect){0}, SQL_OLDEST_MYSQL);
    sql_lexer_read_token(&lexer, &token);
    sql_lexer_read_token(&lexer, &token);
    assert_ptr_equal(token.text.bytes, lexer.end - 1);
    assert_int_equal(token.parameter, 1);
}

static void test_quoted_tokens_are_decoded(void **state)
{
    sql_token string = read_first_token("'\\0\\b\\n\\r\\t\\Z\\q\\\\\\%\\_''\"\"'");
    sql_token name = read_first_token("`a``\\n`");
    char buffer[32];

    (void)state;
    assert_text(sql_token_decode_string(&string, (sql_dialect){0}, buffer, sizeof buffer),
                TEXT("\0\b\n\r\t\x1aq\\\\%\\_'\"\""));
    assert_text(sql_token_decode_name(&name, buffer, 4), TEXT("a`\\n"));
    assert_null(sql_token_decode_name(&name, buffer, 3).bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_token_boundaries_match_the_server),
        cmocka_unit_test(test_tokens_record_position_and_parameter_number),
        cmocka_unit_test(test_quoted_tokens_are_decoded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
