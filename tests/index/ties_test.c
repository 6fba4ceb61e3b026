/* Tests the tie-breaking rewrite of a paginated query that the index has declined. */
#include "index/query/query.h"

#include "tests/sql/effects_cases.h"

#define FROM " FROM wp_posts p JOIN wp_postmeta m ON m.post_id = p.ID WHERE m.meta_key = 'a'"
#define POSTS "SELECT p.ID" FROM " GROUP BY p.ID"
#define USERS \
    "SELECT DISTINCT u.* FROM wp_users u JOIN wp_usermeta m ON m.user_id = u.ID WHERE m.meta_key = 'a'"

#define OBJECT_ID "(`ID` bigint NOT NULL AUTO_INCREMENT, "
#define META_COLUMNS "`meta_key` varchar(255), `meta_value` longtext)"

static bool get_definition(void *context, sql_text table, index_table *schema)
{
    static const char *const tables[][2] = {
        {"wp_posts",
         "CREATE TABLE `t` " OBJECT_ID "`post_date` datetime, `menu_order` int, PRIMARY KEY (`ID`))"},
        {"wp_users", "CREATE TABLE `t` " OBJECT_ID "`user_registered` datetime, PRIMARY KEY (`ID`))"},
        {"wp_postmeta",
         "CREATE TABLE `t` (`meta_id` bigint AUTO_INCREMENT, `post_id` bigint NOT NULL, " META_COLUMNS},
        {"wp_usermeta",
         "CREATE TABLE `t` (`umeta_id` bigint AUTO_INCREMENT, `user_id` bigint NOT NULL, " META_COLUMNS},
        {"wp_forum_posts", "CREATE TABLE `t` (`ID` varchar(9) NOT NULL, PRIMARY KEY (`ID`))"},
    };
    (void)context;
    for (size_t i = 0; i < COUNT(tables); i++) {
        if (sql_ascii_equals(table, tables[i][0])) {
            sql_text create_sql = {tables[i][1], strlen(tables[i][1])};
            schema->definition = sql_definition_read(table, create_sql);
            sql_columns_read(table, create_sql, &schema->columns);
            return true;
        }
    }
    return false;
}

/* Asserts that `sql` is rewritten to `expected`, or is unchanged if `expected` is NULL. */
static void assert_rewritten(const char *post_types, const char *sql, const char *expected)
{
    sql_statement statement;
    sql_statement_init(&statement, (sql_text){sql, strlen(sql)}, (sql_dialect){0});
    sql_text rewritten = index_add_meta_query_tie_break(
        &(index_database){.post_types = post_types, .get_definition = get_definition}, &statement);
    assert_string_equal(rewritten.bytes != NULL ? rewritten.bytes : sql, expected != NULL ? expected : sql);
    sql_statement_destroy(&statement);
}

static void test_id_is_appended_to_the_sort_order(void **state)
{
    static const char *const cases[][2] = {
        {POSTS " ORDER BY m.meta_value+0 DESC LIMIT 5",
         POSTS " ORDER BY m.meta_value+0 DESC, `p`.`ID`  LIMIT 5"},
        {POSTS " ORDER BY p.post_date LIMIT 5, 5", POSTS " ORDER BY p.post_date, `p`.`ID`  LIMIT 5, 5"},
        {POSTS " ORDER BY p.post_date DESC, menu_order DESC LIMIT 5",
         POSTS " ORDER BY p.post_date DESC, menu_order DESC, `p`.`ID`  LIMIT 5"},
        {POSTS " order by menu_order, (POST_DATE) desc-- a;\nlimit 5; # it's",
         POSTS " order by menu_order, (POST_DATE) desc, `p`.`ID` DESC -- a;\nlimit 5; # it's"},
        {POSTS " LIMIT 5", POSTS " ORDER BY `p`.`ID`  LIMIT 5"},
        {USERS " ORDER BY user_registered DESC LIMIT 5",
         USERS " ORDER BY user_registered DESC, `u`.`ID` DESC  LIMIT 5"},
    };
    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_rewritten(NULL, cases[i][0], cases[i][1]);
    }
}

static void test_other_statements_are_not_rewritten(void **state)
{
    (void)state;
    assert_rewritten(NULL, POSTS " ORDER BY p.post_date DESC", NULL);
    assert_rewritten(NULL, POSTS " ORDER BY p.id DESC, p.post_date LIMIT 5", NULL);
    assert_rewritten(NULL, POSTS " ORDER BY RAND() LIMIT 5", NULL);
    assert_rewritten(NULL, POSTS " ORDER BY p.post_date LIMIT 5 FOR UPDATE", NULL);
    assert_rewritten(NULL, "SELECT COUNT(*)" FROM " LIMIT 5", NULL);
    assert_rewritten(NULL, "SELECT p.ID" FROM " AND p.post_content LIKE '%a%' GROUP BY p.ID LIMIT 5", NULL);
    assert_rewritten(NULL, "SELECT p.ID FROM wp_posts p ORDER BY p.post_date LIMIT 5", NULL);
    assert_rewritten("'product'", POSTS " LIMIT 5", NULL);
}

static void test_id_is_added_only_if_the_definition_confirms_it(void **state)
{
    (void)state;
    assert_rewritten(
        NULL,
        "SELECT p.ID FROM wp_forum_posts p JOIN wp_postmeta m ON m.post_id = p.ID GROUP BY p.ID LIMIT 5",
        NULL);
    assert_rewritten(
        NULL,
        "SELECT p.ID FROM wp_unknown_posts p JOIN wp_postmeta m ON m.post_id = p.ID GROUP BY p.ID LIMIT 5",
        NULL);
    assert_rewritten(NULL, POSTS " ORDER BY p.post_title LIMIT 5", NULL);
}

/* Without backslash escapes, this LIMIT is inside a string literal. */
static void test_possible_string_literal_is_not_modified(void **state)
{
    (void)state;
    assert_rewritten(NULL, "SELECT p.ID" FROM " AND m.meta_value IN ('\\', ') GROUP BY p.ID LIMIT 5 -- ')",
                     NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_id_is_appended_to_the_sort_order),
        cmocka_unit_test(test_other_statements_are_not_rewritten),
        cmocka_unit_test(test_id_is_added_only_if_the_definition_confirms_it),
        cmocka_unit_test(test_possible_string_literal_is_not_modified),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
