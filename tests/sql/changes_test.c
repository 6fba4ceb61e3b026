/* UPDATE and DELETE: their targets, and rows that move. */
#include "tests/sql/effects_cases.h"

static void test_modifiers_and_aliases_are_ignored(void **state)
{
    static const effects_case cases[] = {
        {"update low_priority ignore WP_POSTMETA set meta_value := 1 where post_id = 7", "WP_POSTMETA 7"},
        {"UPDATE wp_postmeta PARTITION (p0) AS m USE INDEX FOR ORDER BY (a) SET m.meta_value = 1 WHERE "
         "m.post_id = 7",
         "wp_postmeta 7"},
        {"UPDATE`other`.`wp_postmeta`SET`meta_value`=1 WHERE`post_id`=7", "other.wp_postmeta 7"},
        {"UPDATE \"a\"\"b\".\"wp_postmeta\" SET meta_value = 1", "a\"b.wp_postmeta"},
        {"UPDATE .wp_postmeta SET meta_value = 1", "wp_postmeta"},
        {"UPDATE 1db.2_postmeta SET meta_value = 1", "1db.2_postmeta"},
        {"DELETE QUICK IGNORE LOW_PRIORITY FROM wp_postmeta PARTITION (p0) WHERE post_id = 7",
         "wp_postmeta 7"},
        {"DELETE FROM wp_postmeta", "wp_postmeta"},
        {"DELETE FROM wp_postmeta RETURNING post_id, 1", "wp_postmeta"},
        {"WITH a (x) AS (SELECT 1), b AS (SELECT 2) DELETE FROM wp_postmeta WHERE post_id = 7",
         "wp_postmeta 7"},
        {"WITH RECURSIVE a AS (SELECT 1) UPDATE wp_posts, a SET wp_posts.x = 1", "wp_posts"},
    };

    (void)state;
    CHECK(cases);
}

static void test_moved_rows_are_reported_before_and_after(void **state)
{
    static const effects_case cases[] = {
        {"post_id = 8 WHERE post_id = 7 AND meta_key = 'k'", "wp_postmeta 7 'k'; wp_postmeta 8 'k' creates"},
        {"post_id = post_id + 1 WHERE post_id = 7", "wp_postmeta 7; wp_postmeta creates"},
        {"post_id = 8, post_id = 9 WHERE post_id = 7", "wp_postmeta 7; wp_postmeta creates"},
        {"\"post_id\" = 8 WHERE post_id = 7", "wp_postmeta 7; wp_postmeta 8 creates"},
        {"post_id = 8 WHERE meta_id = 1", "wp_postmeta; wp_postmeta 8 creates"},
        {"meta_key = 'b' WHERE post_id = 7 AND meta_key = 'a'", "wp_postmeta 7 'a'; wp_postmeta 7 'b'"},
        {"meta_key = 'b' 'c' WHERE post_id = 7 AND meta_key = 'a'", "wp_postmeta 7 'a'; wp_postmeta 7"},
        {"meta_id = 2 WHERE meta_id = 1", "wp_postmeta"},
        {"meta_id = 2 WHERE post_id = 7", "wp_postmeta 7"},
        {"_rowid = 2 WHERE meta_id = 1", "wp_postmeta; wp_postmeta creates"},
        {"post_İd = 8 WHERE post_id = 7", "wp_postmeta 7; wp_postmeta creates"},
        {"meta_value = (SELECT 1 FROM t WHERE post_id = 7)", "wp_postmeta"},
        {"meta_value = IF(1, post_id = 8, 2) WHERE post_id = 7", "wp_postmeta 7"},
    };

    (void)state;
    CHECK_IN("UPDATE wp_postmeta SET %s", cases);
}

static void test_changed_primary_key_reports_both_objects(void **state)
{
    static const effects_case cases[] = {
        {"UPDATE wp_posts SET ID = 8 WHERE ID = 7", "wp_posts 7; wp_posts 8 creates"},
        {"UPDATE wp_posts SET _rowid = 8 WHERE ID = 7", "wp_posts 7; wp_posts creates"},
        {"UPDATE wp_term_relationships SET object_id = 8 WHERE object_id = 7",
         "wp_term_relationships 7; wp_term_relationships 8 creates"},
    };

    (void)state;
    CHECK(cases);
}

static void test_only_join_targets_are_reported(void **state)
{
    static const effects_case cases[] = {
        {"UPDATE wp_posts p JOIN wp_postmeta m ON m.post_id = p.ID SET m.meta_value = p.post_title WHERE "
         "m.post_id = 7",
         "wp_postmeta 7"},
        {"UPDATE wp_posts p LEFT OUTER JOIN wp_postmeta m ON LEFT(a, 1) SET meta_value = 1 WHERE meta_key = "
         "'k'",
         "wp_postmeta 'k'"},
        {"UPDATE wp_posts p, wp_postmeta m SET p.a = 1, m.meta_value = 1 WHERE p.ID = 3 AND m.post_id = 7",
         "wp_posts 3; wp_postmeta 7"},
        {"UPDATE t STRAIGHT_JOIN (u, wp_postmeta m) SET t.a = 1", ""},
        {"UPDATE (t, (wp_postmeta m)) SET m.meta_value = 1 WHERE m.post_id = 7", "wp_postmeta 7"},
        {"UPDATE (SELECT * FROM wp_posts WHERE 1) d, wp_postmeta m SET m.meta_value = 1 WHERE m.post_id = 7",
         "wp_postmeta 7"},
        {"UPDATE t USE INDEX FOR JOIN (i), JSON_TABLE('[]', '$' COLUMNS (a INT PATH '$')) j, wp_posts p SET "
         "p.a = 1",
         "wp_posts"},
        {"DELETE m FROM wp_postmeta m LEFT JOIN wp_posts p ON p.ID = m.post_id WHERE p.ID IS NULL",
         "wp_postmeta"},
        {"DELETE p.*, site.wp_postmeta FROM wp_posts p, wp_postmeta WHERE p.ID = 3 AND post_id = 7",
         "wp_posts 3; wp_postmeta 7"},
        {"DELETE FROM m USING wp_posts p JOIN wp_postmeta = m USING (a) WHERE m.post_id = 7",
         "wp_postmeta 7"},
        {"DELETE wp_postmeta FROM t AS wp_postmeta, wp_posts", ""},
        {"DELETE t FROM wp_postmeta AS t, wp_posts", "wp_postmeta"},
        {"DELETE m FROM t returning JOIN wp_postmeta m", "wp_postmeta"},
    };

    (void)state;
    CHECK(cases);
}

static void test_columns_of_other_tables_yield_no_constraint(void **state)
{
    static const effects_case cases[] = {
        {"DELETE a FROM wp_postmeta a, wp_postmeta b WHERE b.post_id = 7", "wp_postmeta"},
        {"DELETE a FROM wp_postmeta a, t A WHERE A.post_id = 7", "wp_postmeta"},
        {"DELETE é FROM wp_postmeta É, t WHERE t.post_id = 7", "wp_postmeta"},
        {"DELETE x.wp_postmeta FROM x.wp_postmeta, y.wp_postmeta WHERE y.wp_postmeta.post_id = 7",
         "x.wp_postmeta; y.wp_postmeta"},
        {"DELETE m FROM wp_foometa m, t WHERE foo_id = 7", "wp_foometa"},
        {"DELETE m FROM t NATURAL LEFT JOIN wp_postmeta m WHERE meta_key = 'k'", "wp_postmeta"},
        {"DELETE m FROM wp_postmeta m, ((SELECT 1) UNION SELECT 1 FROM wp_postmeta m WHERE m.post_id = 7) d",
         "wp_postmeta"},
        {"DELETE D FROM wp_postmeta D, ((SELECT 7 post_id)) d WHERE d.post_id = 7", "wp_postmeta"},
        {"UPDATE wp_posts p, t SET a = 1 WHERE p.ID = 7", "wp_posts 7"},
        {"UPDATE wp_posts p, t SET ID = 8 WHERE p.ID = 7", "wp_posts 7; wp_posts creates"},
    };

    (void)state;
    CHECK(cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_modifiers_and_aliases_are_ignored),
        cmocka_unit_test(test_moved_rows_are_reported_before_and_after),
        cmocka_unit_test(test_changed_primary_key_reports_both_objects),
        cmocka_unit_test(test_only_join_targets_are_reported),
        cmocka_unit_test(test_columns_of_other_tables_yield_no_constraint),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
