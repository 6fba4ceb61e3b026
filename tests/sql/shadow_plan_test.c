/* Which joins the shadow tables replace, and which statements are declined. */
#include "sql/rewrite/shadow.h"

#include "tests/sql/effects_cases.h"
#include "tests/sql/statement_fixture.h"

#define INNER(alias) " INNER JOIN wp_postmeta " #alias " ON (p.ID = " #alias ".post_id)"
#define LEFT(alias) " LEFT JOIN wp_postmeta " #alias " ON (p.ID = " #alias ".post_id)"
#define KEYED(alias) \
    " LEFT JOIN wp_postmeta " #alias " ON (p.ID = " #alias ".post_id AND " #alias ".meta_key = 'a')"
#define SELECT(fields, joins, condition)                                                       \
    "SELECT " fields " FROM wp_posts p" joins " WHERE p.post_type = 'product' AND (" condition \
    ") GROUP BY p.ID"
#define QUERY(joins, condition) SELECT("p.ID", joins, condition)
#define TYPED(condition) \
    "SELECT p.ID FROM wp_posts p" INNER(m) " WHERE m.meta_key = 'a' AND " condition " GROUP BY p.ID"

static const sql_shadow_plan *make_plan(const char *text, bool is_json)
{
    const sql_shadow_names names = {.posts = "wp_posts",
                                    .postmeta = "wp_postmeta",
                                    .log = "wp_app_shadowlog",
                                    .requires_plain_keys = is_json};
    const char *decline_reason = NULL;
    const sql_shadow_plan *plan = sql_shadow_make_plan(make_statement(text), &names, &decline_reason);
    assert_true((plan == NULL) == (decline_reason != NULL));
    return plan;
}

/* `expected` has the one-letter aliases of the joins that are replaced. */
static void assert_replaces(const char *text, const char *expected)
{
    const sql_shadow_plan *plan = make_plan(text, false);
    char aliases[8] = "";
    size_t count = 0;
    for (const sql_shadow_join *join = plan != NULL ? plan->joins : NULL; join != NULL; join = join->next) {
        aliases[count++] = join->source->alias.bytes[0];
    }
    if (strcmp(aliases, expected) != 0) {
        fail_msg("replaces '%s', not '%s': %s", aliases, expected, text);
    }
}

#define assert_declined(text) assert_replaces(text, "")

static void test_join_whose_clauses_name_their_keys_is_replaced(void **state)
{
    (void)state;
    assert_replaces(QUERY(INNER(m), "m.meta_key = 'a'"), "m");
    assert_replaces(QUERY(INNER(m), "m.meta_key = 'a' AND p.post_title RLIKE 'x' AND m.meta_value > 1"), "m");
    assert_replaces(QUERY(INNER(m), "m.meta_key = 'a' OR (m.meta_key = 'b' AND m.meta_value REGEXP 'x')"),
                    "m");
    assert_replaces(QUERY(KEYED(m) LEFT(n), "m.post_id IS NULL OR n.meta_key = 'b'"), "mn");
    assert_replaces(QUERY(INNER(m) " JOIN (SELECT 1 AS id) d ON d.id = p.ID", "m.meta_key = 'a'"), "m");
    assert_replaces(QUERY(INNER(m), "m.meta_key = 'a'") " ORDER BY m.meta_value+0 DESC", "m");
}

static void test_join_with_unsupported_condition_is_not_replaced(void **state)
{
    (void)state;
/* NOLINTNEXTLINE(bugprone-macro-parentheses): it joins string literals */
#define BESIDE_M(join, condition) QUERY(INNER(m) join, "m.meta_key = 'a' AND (" condition ")")
    assert_replaces(BESIDE_M(INNER(n), "n.meta_key = 'b'"), "mn");
    assert_replaces(BESIDE_M(INNER(n), "n.meta_value = 'x'"), "m");
    assert_replaces(BESIDE_M(INNER(n), "n.meta_key LIKE 'b%'"), "m");
    assert_replaces(BESIDE_M(INNER(n), "n.meta_key = 'b' AND n.meta_key = 'c'"), "m");
    assert_replaces(BESIDE_M(INNER(n), "n.meta_key = 'b' AND n.meta_id > 7"), "m");
    assert_replaces(BESIDE_M(INNER(n), "n.meta_key = 'b' AND n.meta_value = p.post_title"), "m");
    assert_replaces(BESIDE_M(INNER(n), "NOT (n.meta_key = 'b')"), "m");
    assert_replaces(BESIDE_M(INNER(n), "n.meta_key = 'b' XOR p.ID > 7"), "m");
    assert_replaces(BESIDE_M(LEFT(n), "n.post_id IS NULL"), "m");
    assert_replaces(BESIDE_M(KEYED(n), "n.meta_key = 'b'"), "m");
    assert_replaces(BESIDE_M(" JOIN wp_postmeta n ON p.post_parent = n.post_id", "n.meta_key = 'b'"), "m");
    assert_replaces(BESIDE_M(INNER(n) " JOIN t ON t.id = n.meta_value", "n.meta_key = 'b'"), "m");
}

static void test_clause_that_may_overflow_is_not_replaced(void **state)
{
    (void)state;
    assert_replaces(TYPED("p.post_type = 'a' AND m.meta_value+0 BETWEEN -2 AND -1.5"), "m");
    assert_replaces(TYPED("p.post_type = 'a' AND CAST(m.meta_value AS SIGNED) IN (-1, -2)"), "m");
    assert_declined(TYPED("p.post_type = 'a' AND CAST(m.meta_value+0 AS SIGNED) > 1"));
    assert_declined(TYPED("p.post_type = 'a' AND CAST(m.meta_value AS UNSIGNED) - 1 > 1"));
    assert_declined(TYPED("p.post_type = 'a' AND m.meta_value * m.meta_value > 1"));
    assert_declined(QUERY(INNER(m), "m.meta_key = 'a'") " ORDER BY m.meta_value + m.meta_value");
}

static void test_inner_join_that_alone_excludes_posts_without_meta_is_not_replaced(void **state)
{
    (void)state;
    assert_declined(QUERY(INNER(m), "m.meta_key = 'a' OR p.ID = 7"));
    assert_replaces(QUERY(LEFT(m), "m.meta_key = 'a' OR p.ID = 7"), "m");
}

static void test_result_that_depends_on_joined_rows_is_declined(void **state)
{
    (void)state;
    assert_declined(
        "SELECT p.ID FROM wp_posts p" INNER(m) " WHERE p.post_type = 'product' AND m.meta_key = 'a'");
    assert_declined(QUERY(INNER(m), "m.meta_key = 'a'") ", m.meta_value");
    assert_declined(QUERY(INNER(m), "m.meta_key = 'a'") " HAVING COUNT(*) > 1");
    assert_declined(QUERY(INNER(m), "m.meta_key = 'a'") " ORDER BY COUNT(*)");
    assert_declined(SELECT("*", INNER(m), "m.meta_key = 'a'"));
    assert_declined(SELECT("SQL_NO_CACHE *", INNER(m), "m.meta_key = 'a'"));
    assert_declined(SELECT("m.*", INNER(m), "m.meta_key = 'a'"));
    assert_declined(SELECT("p.ID, SUM(1) AS found", INNER(m), "m.meta_key = 'a'"));
    assert_declined(SELECT("p.ID, meta_value", INNER(m), "m.meta_key = 'a'"));
}

static void test_order_that_depends_on_the_joined_row_is_declined(void **state)
{
    (void)state;
    assert_declined(QUERY(INNER(m), "m.meta_key = 'a' OR m.meta_key = 'b'") " ORDER BY m.meta_value");
    assert_declined(QUERY(INNER(m) LEFT(n), "m.meta_key = 'a'") " ORDER BY n.meta_value");
    assert_declined(QUERY(INNER(m), "m.meta_key = 'a'") " ORDER BY m.meta_id");
}

static void test_post_types_must_be_bounded_by_literals(void **state)
{
    (void)state;
    const sql_shadow_plan *plan = make_plan(TYPED("(p.post_type IN ('a', 'b') OR p.post_type = 'a')"), false);
    assert_non_null(plan);
    assert_int_equal(plan->type_count, 2);
    assert_declined(TYPED("1"));
    assert_declined(TYPED("p.post_type != 'a'"));
    assert_declined(TYPED("p.post_type NOT IN ('a')"));
    assert_declined(TYPED("p.post_type IN ('a', 0)"));
    assert_declined(TYPED("(p.post_type = 'a' OR p.ID = 7)"));
    assert_declined(
        TYPED("p.post_type IN ('a','b','c','d','e','f','g','h','i','j','k','l','m','n','o','p','q')"));
}

static void test_json_driver_accepts_only_plain_keys(void **state)
{
    (void)state;
    assert_non_null(make_plan(QUERY(INNER(m), "m.meta_key = '_a-1'"), true));
    assert_non_null(make_plan(QUERY(INNER(m), "m.meta_key = 'Color'"), false));
    assert_null(make_plan(QUERY(INNER(m), "m.meta_key = 'Color'"), true));
    assert_null(make_plan(QUERY(INNER(m), "m.meta_key = 'a\"b'"), true));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_join_whose_clauses_name_their_keys_is_replaced),
        cmocka_unit_test(test_join_with_unsupported_condition_is_not_replaced),
        cmocka_unit_test(test_clause_that_may_overflow_is_not_replaced),
        cmocka_unit_test(test_inner_join_that_alone_excludes_posts_without_meta_is_not_replaced),
        cmocka_unit_test(test_result_that_depends_on_joined_rows_is_declined),
        cmocka_unit_test(test_order_that_depends_on_the_joined_row_is_declined),
        cmocka_unit_test(test_post_types_must_be_bounded_by_literals),
        cmocka_unit_test(test_json_driver_accepts_only_plain_keys),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
