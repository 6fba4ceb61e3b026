/* How a statement is classified before it is parsed, regardless of its formatting. */
#include "sql/reads/found_rows.h"
#include "sql/reads/prefilter.h"

#include "tests/sql/effects_cases.h"
#include "tests/sql/statement_fixture.h"

typedef struct {
    const char *sql;
    bool expected;
} filter_case;

static void check_filter_cases(bool (*filter)(sql_tokens *), const filter_case *cases, size_t count)
{
    assert_false(filter(&make_statement("")->tokens));
    for (size_t i = 0; i < count; i++) {
        if (filter(&make_statement(cases[i].sql)->tokens) != cases[i].expected) {
            fail_msg("wrong filter result for: %s", cases[i].sql);
        }
    }
}

static void test_read_is_detected_by_its_first_keyword(void **state)
{
    static const filter_case cases[] = {
        {"/* a; b */ -- c\n# d\n(select/**/1)", true},
        {"/* a */ SHOW ERRORS;", true},
        {"WITH a AS (SELECT 1) SELECT * FROM a", true},
        {"/* SELECT */ DELETE FROM wp_posts", false},
        {"selected: LOOP", false},
    };
    (void)state;
    check_filter_cases(sql_prefilter_is_read, cases, COUNT(cases));
}

static void test_show_detection_ignores_comments_and_case(void **state)
{
    static const filter_case cases[] = {
        {"SHOW GRANTS", true},
        {"/* SELECT */ show\ncreate table wp_posts", true},
        {"/* SHOW */ SELECT 'SHOW'", false},
        {"shown: LOOP", false},
    };
    (void)state;
    check_filter_cases(sql_prefilter_is_show, cases, COUNT(cases));
}

static void test_meta_query_detection_ignores_comments_and_strings(void **state)
{
    static const filter_case cases[] = {
        {"SELECT ID FROM wp_posts JOIN wp_postmeta ON 1", true},
        {"/* ; */select ID fRoM wp_posts jOiN/**/wp_postmeta#\nON 1;", true},
        {"SELECT ID FROM wp_posts JOIN `wp_postmeta`ON 1", true},
        {"SELECT ID FROM wp_posts WHERE ID IN (SELECT post_id from wp_postmeta) /* UNION */", true},
        {"SELECT ID FROM wp_posts WHERE EXISTS (SELECT 1 FROM wp_postmeta WHERE meta_key = 'UNION')", true},
        {"SELECT 1 FROM wp_postmeta UNION SELECT 1 FROM wp_usermeta", false},
        {"SELECT post_id FROM wp_postmeta WHERE post_id = 7 /* from /shop/ JOIN */", false},
        {"SELECT ID FROM wp_posts JOIN wp_users ON 1 -- wp_postmeta ", false},
        {"SELECT meta_key FROM a JOIN b ON c = 'wp_postmeta '", false},
        {"/* SELECT */ DELETE p FROM wp_posts p JOIN wp_postmeta ON 1", false},
    };
    (void)state;
    check_filter_cases(sql_prefilter_may_be_meta_query, cases, COUNT(cases));
}

static void test_found_rows_in_a_comment_is_ignored(void **state)
{
    static const filter_case cases[] = {
        {"SET @a = Found_Rows ()", true},          {"PREPARE a FROM 'SELECT FOUND_ROWS()'", true},
        {"SELECT /*!80000 FOUND_ROWS() */", true}, {"SELECT '\\', FOUND_ROWS() -- '", true},
        {"SELECT SQL_CALC_FOUND_ROWS 1", false},   {"SELECT 1 /* FOUND_ROWS() */", false},
    };
    (void)state;
    check_filter_cases(sql_prefilter_may_read_diagnostics, cases, COUNT(cases));
}

static void test_found_rows_label_is_the_verbatim_call(void **state)
{
    static const char *const cases[][2] = {
        {"SELECT FOUND_ROWS()", "FOUND_ROWS()"},
        {"/* ; */ select\n\tfound_Rows ( ) ; -- a", "found_Rows ( )"},
        {"SELECT/* a */FOUND_ROWS(/* b */)# c", "FOUND_ROWS(/* b */)"},
        {"SELECT FOUND_ROWS() + 1", NULL},
        {"SELECT FOUND_ROWS() total", NULL},
        {"SELECT FOUND_ROWS(); SELECT 1", NULL},
        {"SELECT FOUND_ROWS() /*!80000 + 1 */", NULL},
        {"SELECT FOUND_ROWS(/*! */)", NULL},
        {"SELECT FOUND_ROWS(/* é */)", NULL},
        {"SELECT FOUND_ROWS(", NULL},
    };
    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++) {
        sql_text label;
        assert_int_equal(sql_found_rows_parse(&make_statement(cases[i][0])->tokens, &label),
                         cases[i][1] != NULL);
        if (cases[i][1] != NULL) {
            assert_int_equal(label.length, strlen(cases[i][1]));
            assert_memory_equal(label.bytes, cases[i][1], label.length);
        }
    }
}

static void test_found_rows_effect_is_known_for_simple_statements(void **state)
{
    static const struct {
        const char *sql;
        sql_found_rows_effect on_mariadb;
        sql_found_rows_effect on_mysql;
    } cases[] = {
        {"/* a */ (SELECT 1)", SQL_FOUND_ROWS_REPLACED, SQL_FOUND_ROWS_REPLACED},
        {"SHOW FULL COLUMNS FROM t", SQL_FOUND_ROWS_REPLACED, SQL_FOUND_ROWS_REPLACED},
        {"UPDATE `d`.`t` SET a = 1, b = 2", SQL_FOUND_ROWS_PRESERVED, SQL_FOUND_ROWS_REPLACED},
        {"DELETE FROM t", SQL_FOUND_ROWS_PRESERVED, SQL_FOUND_ROWS_PRESERVED},
        {"INSERT INTO t VALUES (1)", SQL_FOUND_ROWS_PRESERVED, SQL_FOUND_ROWS_PRESERVED},
        {"UPDATE t, u SET a = 1", SQL_FOUND_ROWS_UNKNOWN, SQL_FOUND_ROWS_UNKNOWN},
        {"DELETE FROM t USING t, u", SQL_FOUND_ROWS_UNKNOWN, SQL_FOUND_ROWS_UNKNOWN},
        {"INSERT INTO t select 1", SQL_FOUND_ROWS_UNKNOWN, SQL_FOUND_ROWS_UNKNOWN},
        {"CALL p()", SQL_FOUND_ROWS_UNKNOWN, SQL_FOUND_ROWS_UNKNOWN},
    };
    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++) {
        sql_tokens *tokens = &make_statement(cases[i].sql)->tokens;
        assert_int_equal(sql_found_rows_get_effect(tokens, SQL_OLDEST_MARIADB), cases[i].on_mariadb);
        assert_int_equal(sql_found_rows_get_effect(tokens, SQL_OLDEST_MYSQL), cases[i].on_mysql);
    }
}

static void test_total_is_offset_plus_row_count(void **state)
{
    static const struct {
        const char *sql;
        uint64_t row_count;
        int64_t total; /* -1 if it is not determined */
    } cases[] = {
        {"SELECT a FROM t", 0, 0},
        {"SELECT a FROM t LIMIT 5;", 3, 3},
        {"SELECT a FROM t LIMIT 10, 5", 3, 13},
        {"SELECT a FROM (SELECT a FROM t UNION SELECT 1 LIMIT 7, 9) u LIMIT 5 OFFSET 2", 3, 5},
        {"SELECT a FROM t LIMIT 10, 5", 0, -1},
        {"SELECT a FROM t OFFSET 1 ROWS", 3, -1},
        {"SELECT a FROM t LIMIT 9999999999999999999, 5", 3, -1},
        {"SELECT SQL_CALC_FOUND_ROWS a FROM t LIMIT 3", 3, -1},
        {"SELECT a FROM t UNION SELECT 1", 3, -1},
    };
    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++) {
        uint64_t total = 0;
        bool is_derived =
            sql_found_rows_derive_total(&make_statement(cases[i].sql)->tokens, cases[i].row_count, &total);
        assert_int_equal(is_derived ? (int64_t)total : -1, cases[i].total);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_read_is_detected_by_its_first_keyword),
        cmocka_unit_test(test_show_detection_ignores_comments_and_case),
        cmocka_unit_test(test_meta_query_detection_ignores_comments_and_strings),
        cmocka_unit_test(test_found_rows_in_a_comment_is_ignored),
        cmocka_unit_test(test_found_rows_label_is_the_verbatim_call),
        cmocka_unit_test(test_found_rows_effect_is_known_for_simple_statements),
        cmocka_unit_test(test_total_is_offset_plus_row_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
