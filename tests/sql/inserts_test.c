/* INSERT, REPLACE and LOAD. */
#include "tests/sql/effects_cases.h"

static void test_each_row_is_reported(void **state)
{
    static const effects_case cases[] = {
        {"wp_postmeta (meta_key, meta_value, post_id) VALUE ('a', f(1, 2), 7), ('b', '', '8')",
         "wp_postmeta 7 'a' creates; wp_postmeta 8 'b' creates"},
        {"HIGH_PRIORITY IGNORE INTO wp_postmeta PARTITION (p0) (wp_postmeta.post_id) VALUES ROW(7)",
         "wp_postmeta 7 creates"},
        {"INTO wp_postmeta SET meta_key = 'a', post_id = 7 RETURNING meta_id", "wp_postmeta 7 'a' creates"},
        {"INTO wp_postmeta (post_id, meta_key) VALUES (7, 'a') RETURNING meta_id, 1",
         "wp_postmeta 7 'a' creates"},
        {"INTO wp_postmeta (post_id, meta_key) VALUES (7 + 1, 'a'), (7, \"a\")",
         "wp_postmeta 'a' creates; wp_postmeta 7 creates"},
        {"INTO wp_postmeta (post_id) VALUES (7), (@a)", "wp_postmeta 7 creates; wp_postmeta creates"},
        {"INTO wp_postmeta (meta_value) VALUES (7)", "wp_postmeta creates"},
        {"INTO wp_postmeta () VALUES ()", "wp_postmeta creates"},
    };

    (void)state;
    CHECK_IN("INSERT %s", cases);
}

static void test_only_core_tables_have_a_known_column_order(void **state)
{
    static const effects_case cases[] = {
        {"wp_postmeta VALUES (1, 7, 'a', 'v')", "wp_postmeta 7 'a' creates"},
        {"wp_postmeta VALUES (1, 7, 'a', 'v', 'extra')", "wp_postmeta creates"},
        {"wp_foometa VALUES (1, 7, 'a', 'v')", "wp_foometa creates"},
        {"wp_posts VALUES (7)", "wp_posts creates"},
    };

    (void)state;
    CHECK_IN("INSERT INTO %s", cases);
}

static void test_select_list_constants_yield_constraints(void **state)
{
    static const effects_case cases[] = {
        {"SELECT DISTINCT 8 AS id, meta_key, meta_value FROM wp_postmeta WHERE post_id = 7",
         "wp_postmeta 8 creates"},
        {"SELECT ID, 'k', '' FROM wp_posts, t", "wp_postmeta 'k' creates"},
        {"SELECT 7, 'k', '' UNION SELECT 8, 'l', ''", "wp_postmeta creates"},
        {"SELECT 7, 'k', '' FROM t GROUP BY 1 WITH ROLLUP", "wp_postmeta creates"},
        {"SELECT t.*, 'k' FROM t, u", "wp_postmeta creates"},
        {"(SELECT 7, 'k', '') UNION (SELECT 8, 'k', '')", "wp_postmeta creates"},
        {"VALUES (7, 'k', '') UNION VALUES (8, 'k', '')", "wp_postmeta creates"},
        {"TABLE t", "wp_postmeta creates"},
    };

    (void)state;
    CHECK_IN("INSERT INTO wp_postmeta (post_id, meta_key, meta_value) %s", cases);
}

static void test_explicit_meta_id_may_belong_to_another_object(void **state)
{
    static const effects_case cases[] = {
        {"REPLACE wp_postmeta VALUES (NULL, 7, 'k', '')", "wp_postmeta 7 'k' creates"},
        {"REPLACE wp_postmeta VALUES (1, 7, 'k', '')", "wp_postmeta creates"},
        {"REPLACE wp_postmeta SET post_id = 7, _rowid = 1", "wp_postmeta creates"},
        {"INSERT wp_postmeta VALUES (1, 7, 'k', '') ON DUPLICATE KEY UPDATE meta_value = 1",
         "wp_postmeta #1; wp_postmeta 7 'k' creates"},
        {"INSERT wp_postmeta VALUES (1, 7, 'k', '') AS new ON DUPLICATE KEY UPDATE meta_key = new.meta_key",
         "wp_postmeta #1 rekeys creates; wp_postmeta 7 creates"},
        {"INSERT wp_postmeta VALUES (@a, 7, 'k', '') ON DUPLICATE KEY UPDATE meta_value = 1",
         "wp_postmeta creates"},
        {"INSERT wp_postmeta SET post_id = 7 ON DUPLICATE KEY UPDATE meta_value = 1",
         "wp_postmeta 7 creates"},
        {"INSERT wp_postmeta SET post_id = 7 ON DUPLICATE KEY UPDATE post_id = 8", "wp_postmeta creates"},
    };

    (void)state;
    CHECK(cases);
}

static void test_unknown_unique_keys_may_displace_any_row(void **state)
{
    static const effects_case cases[] = {
        {"REPLACE wp_foometa (foo_id, meta_key) VALUES (7, 'k')", "wp_foometa creates"},
        {"REPLACE wp_term_taxonomy (term_taxonomy_id, term_id) VALUES (7, 1)", "wp_term_taxonomy creates"},
        {"INSERT wp_posts (post_name) VALUES ('a') ON DUPLICATE KEY UPDATE post_title = ''",
         "wp_posts creates"},
    };

    (void)state;
    CHECK(cases);
}

static void test_only_a_single_row_without_id_is_an_append(void **state)
{
    static const effects_case cases[] = {
        {"(ID, a) VALUES (NULL, 1)", "wp_posts appends creates"},
        {"SET a = 1, b = 2", "wp_posts appends creates"},
        {"(ID) VALUES (0)", "wp_posts creates"},
        {"(a) VALUES (1), (2)", "wp_posts creates"},
        {"(a) SELECT 1 FROM t", "wp_posts creates"},
    };

    (void)state;
    CHECK_IN("INSERT INTO wp_posts %s", cases);
}

static void test_delayed_and_loaded_rows_are_unknown(void **state)
{
    static const effects_case cases[] = {
        {"INSERT DELAYED INTO wp_postmeta (post_id) VALUES (7)", "ANYTHING"},
        {"INSERT DELAYED INTO log VALUES (7)", ""},
        {"LOAD DATA LOCAL INFILE 'into table t' REPLACE INTO TABLE other.wp_postmeta (a)",
         "other.wp_postmeta creates"},
        {"LOAD XML INFILE 'f' INTO TABLE wp_posts", "wp_posts creates"},
        {"LOAD DATA INFILE 'f' INTO TABLE t", ""},
        {"LOAD INDEX INTO CACHE wp_posts", ""},
    };

    (void)state;
    CHECK(cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_each_row_is_reported),
        cmocka_unit_test(test_only_core_tables_have_a_known_column_order),
        cmocka_unit_test(test_select_list_constants_yield_constraints),
        cmocka_unit_test(test_explicit_meta_id_may_belong_to_another_object),
        cmocka_unit_test(test_unknown_unique_keys_may_displace_any_row),
        cmocka_unit_test(test_only_a_single_row_without_id_is_an_append),
        cmocka_unit_test(test_delayed_and_loaded_rows_are_unknown),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
