/*
 * The classifications that need no parsing: a table's role, and whether a text is a plain read or a counted
 * write.
 */
#include "sql/tables/tables.h"
#include "sql/writes/counted.h"

#include "tests/sql/effects_cases.h"

static sql_text make_text(const char *string)
{
    return (sql_text){string, strlen(string)};
}

static void test_table_name_determines_role_and_object_column(void **state)
{
    static const struct {
        const char *table;
        sql_table_role role;
        const char *column, *other_column;
    } cases[] = {
        {"wp_postmeta", SQL_TABLE_META, "post_id", "meta_id"},
        {"WP2POSTMETA", SQL_TABLE_META, "Post_ID", "st_id"},
        {"usermeta", SQL_TABLE_META, "user_id", "umeta_id"},
        {"wp_order_itemmeta", SQL_TABLE_META, "order_item_id", "order_id"},
        {"wp_entry_meta", SQL_TABLE_META, "entry_id", "_id"},
        {"wp_2_posts", SQL_TABLE_OBJECTS, "id", "post_id"},
        {"wp_users", SQL_TABLE_OBJECTS, "ID", "user_id"},
        {"wp_comments", SQL_TABLE_OBJECTS, "comment_ID", "comment_post_ID"},
        {"wp_terms", SQL_TABLE_OBJECTS, "term_id", "ID"},
        {"wp_term_taxonomy", SQL_TABLE_OBJECTS, "term_taxonomy_id", "term_id"},
        {"wp_term_relationships", SQL_TABLE_RELATIONS, "object_id", "term_taxonomy_id"},
        {"wp_options", SQL_TABLE_OTHER, NULL, "option_id"},
        {"wp_postmeta_old", SQL_TABLE_OTHER, NULL, "post_id"},
        {"", SQL_TABLE_OTHER, NULL, ""},
    };

    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++) {
        sql_text table = make_text(cases[i].table);
        assert_int_equal(sql_table_get_role(table), cases[i].role);
        assert_true(!cases[i].column || sql_table_is_object_column(table, make_text(cases[i].column)));
        assert_false(sql_table_is_object_column(table, make_text(cases[i].other_column)));
    }
}

static void test_only_a_single_select_or_show_is_a_plain_read(void **state)
{
    (void)state;
    assert_true(sql_effects_is_plain_read(TEXT("SELECT 1")));
    assert_true(sql_effects_is_plain_read(TEXT("\n\t( select\n1) ;\n")));
    assert_true(sql_effects_is_plain_read(TEXT("SHOW TABLES")));
    assert_false(sql_effects_is_plain_read(TEXT("SELECT 1; DELETE FROM wp_posts")));
    assert_false(sql_effects_is_plain_read(TEXT("SELECT 1;\0; DELETE FROM wp_posts")));
    assert_false(sql_effects_is_plain_read(TEXT("selected: LOOP")));
    assert_false(sql_effects_is_plain_read(TEXT("DELETE FROM wp_posts")));
    assert_false(sql_effects_is_plain_read((sql_text){0}));
}

static void test_only_statements_that_every_server_counts_get_credit(void **state)
{
    static const char *const counted[] = {"INSERT INTO t VALUES (1)",
                                          "\n /* note */ update t SET a = 1",
                                          "DELETE a FROM a, b",
                                          "REPLACE t SELECT 1",
                                          "TRUNCATE t",
                                          "CREATE TABLE IF NOT EXISTS t (a INT)",
                                          "ALTER TABLE t ADD b INT",
                                          "DROP TABLE t",
                                          "RENAME TABLE t TO u",
                                          "LOAD DATA INFILE 'f' INTO TABLE t",
                                          "SET STATEMENT lock_wait_timeout = 1 FOR DELETE FROM t"};
    static const char *const uncounted[] = {"",
                                            "SELECT 1 FOR UPDATE",
                                            "SELECT 1; DELETE FROM t",
                                            "CALL p()",
                                            "CREATE TEMPORARY TABLE t (a INT)",
                                            "DROP TEMPORARY TABLE t",
                                            "CREATE INDEX i ON t (a)",
                                            "DROP VIEW v",
                                            "LOAD INDEX INTO CACHE t",
                                            "SET @a = 1",
                                            "SET STATEMENT lock_wait_timeout = 1 FOR SELECT 1",
                                            "/*M! DELETE FROM t */",
                                            "/*!90000 DELETE FROM t */",
                                            "/*!90000 EXPLAIN */ DELETE FROM t",
                                            "-- DELETE FROM t"};
    (void)state;
    for (size_t i = 0; i < COUNT(counted); i++) {
        assert_int_not_equal(sql_get_count_kind(make_text(counted[i]), (sql_dialect){0}), SQL_COUNT_UNKNOWN);
    }
    for (size_t i = 0; i < COUNT(uncounted); i++) {
        assert_int_equal(sql_get_count_kind(make_text(uncounted[i]), (sql_dialect){0}), SQL_COUNT_UNKNOWN);
    }
    assert_int_equal(sql_get_count_kind(TEXT("UPDATE d.`t` SET a = 1"), (sql_dialect){0}), SQL_COUNT_UPDATE);
    assert_int_equal(sql_get_count_kind(TEXT("UPDATE IGNORE t SET a = 1"), (sql_dialect){0}),
                     SQL_COUNT_OTHER);
    assert_int_equal(sql_get_count_kind(TEXT("UPDATE t, u SET a = 1"), (sql_dialect){0}), SQL_COUNT_OTHER);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_table_name_determines_role_and_object_column),
        cmocka_unit_test(test_only_a_single_select_or_show_is_a_plain_read),
        cmocka_unit_test(test_only_statements_that_every_server_counts_get_credit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
