/* The constraints that a WHERE clause yields, and similar conditions that must yield none. */
#include "tests/sql/effects_cases.h"

static void test_comparisons_with_constants_yield_constraints(void **state)
{
    static const effects_case cases[] = {
        {"post_id <=> 7", "wp_postmeta 7"},
        {"'007' = POST_ID && 'k' = meta_key", "wp_postmeta 7 'k'"},
        {"site.wp_postmeta.post_id = 7", "wp_postmeta 7"},
        {"`wp_postmeta` . `post_id` = 7", "wp_postmeta 7"},
        {"site.`wp_postmeta`.`post_id` = 7", "wp_postmeta 7"},
        {"\"post_id\" = 7", "wp_postmeta 7"},
        {"post_id IN (7, '8') AND meta_key IN ('a', 'b')",
         "wp_postmeta 7 'a'; wp_postmeta 8 'a'; wp_postmeta 7 'b'; wp_postmeta 8 'b'"},
        {"meta_id IN (1, 2) AND meta_key = 'k'", "wp_postmeta #1 'k'; wp_postmeta #2 'k'"},
        {"meta_id = 1 AND post_id = 7", "wp_postmeta 7"},
        {"meta_key = 'it''s \\'a\\' \\\\ \\%'", "wp_postmeta 'it's 'a' \\ \\%'"},
        {"post_id = 7 ORDER BY a OR b LIMIT 1", "wp_postmeta 7"},
        {"post_id = 7 RETURNING meta_id, meta_key", "wp_postmeta 7"},
    };

    (void)state;
    CHECK_IN("DELETE FROM wp_postmeta WHERE %s", cases);
}

static void test_conjunctions_and_disjunctions_combine_constraints(void **state)
{
    static const effects_case cases[] = {
        {"1=1 AND (((post_id = 7))) AND NOT meta_key = 'k'", "wp_postmeta 7"},
        {"post_id = 7 AND meta_key = 'a' OR meta_id = 2", "wp_postmeta 7 'a'; wp_postmeta #2"},
        {"(post_id = 7 OR post_id = 8) AND meta_key = 'a'", "wp_postmeta 7 'a'; wp_postmeta 8 'a'"},
        {"meta_key = 'a' AND (post_id = 7 OR post_id = 8)", "wp_postmeta 7 'a'; wp_postmeta 8 'a'"},
        {"(meta_key = 'a' OR meta_key = 'b') AND (post_id = 7 OR post_id = 8)",
         "wp_postmeta 7; wp_postmeta 8"},
        {"post_id = 7 AND (a OR b XOR c || d)", "wp_postmeta 7"},
        {"post_id = 7 OR meta_value = 'x'", "wp_postmeta"},
        {"meta_value = 'x' OR post_id = 7 AND 1", "wp_postmeta"},
        {"meta_value BETWEEN 1 AND 5 AND post_id = 7", "wp_postmeta 7"},
        {"meta_value < NOW() - INTERVAL 1 DAY AND post_id = 7", "wp_postmeta 7"},
        {"post_id = 7 AND CASE WHEN a AND b THEN 1 END", "wp_postmeta 7"},
        {"t.or = 1 AND post_id = 7", "wp_postmeta 7"},
    };

    (void)state;
    CHECK_IN("DELETE FROM wp_postmeta WHERE %s", cases);
}

static void test_comparisons_inside_other_operators_yield_no_constraint(void **state)
{
    static const effects_case cases[] = {
        {"NOT post_id = 7", "wp_postmeta"},
        {"NOT (post_id = 7)", "wp_postmeta"},
        {"NOT .wp_postmeta.post_id = 7", "wp_postmeta"},
        {"!post_id = 7", "wp_postmeta"},
        {"post_id = 7 + 1", "wp_postmeta"},
        {"post_id = 7 --1", "wp_postmeta"},
        {"1 + post_id = 7", "wp_postmeta"},
        {"7 = post_id - 1", "wp_postmeta"},
        {"post_id = 7 = 0", "wp_postmeta"},
        {"post_id = 7 IS FALSE", "wp_postmeta"},
        {"(post_id = 7) = 0", "wp_postmeta"},
        {"post_id IN (7) IS NOT TRUE", "wp_postmeta"},
        {"post_id NOT IN (7)", "wp_postmeta"},
        {"post_id IN (7, 8 + 1)", "wp_postmeta"},
        {"post_id = 7 AND 1 XOR 1", "wp_postmeta"},
        {"1 XOR 1 AND post_id = 7", "wp_postmeta"},
        {"post_id = 7 AND 1 || 1", "wp_postmeta"},
        {"post_id = 7 || post_id = 8", "wp_postmeta"},
        {"0 BETWEEN 0 AND post_id = 7", "wp_postmeta"},
        {"CASE WHEN 1 AND post_id = 7 AND 1 THEN 0 ELSE 1 END", "wp_postmeta"},
        {"CASE WHEN end AND post_id = 7 AND 1 THEN 0 ELSE 1 END", "wp_postmeta"},
        {"post_id = 7 AND CASE WHEN 1 THEN 1 END OR 1", "wp_postmeta"},
        {"NOW() + INTERVAL 1 AND post_id = 7 AND 1 DAY", "wp_postmeta"},
        {"NOT @a := 1 AND post_id = 7", "wp_postmeta"},
        {"NOT { x 1 AND post_id = 7 AND 1 }", "wp_postmeta"},
        {"post_id = 7 AND returning OR 1", "wp_postmeta"},
        {"post_id = 7 AND 1e0OR 1", "wp_postmeta"},
        {"post_id = 7 AND 1.0OR 1", "wp_postmeta"},
        {"post_id = 7 AND \\NOR 1", "wp_postmeta"},
    };

    (void)state;
    CHECK_IN("DELETE FROM wp_postmeta WHERE %s", cases);
}

static void test_subqueries_yield_no_constraint(void **state)
{
    static const effects_case cases[] = {
        {"post_id IN (SELECT 7)", "wp_postmeta"},
        {"(SELECT 1 FROM t WHERE 1 AND post_id = 7)", "wp_postmeta"},
        {"((SELECT 1) UNION SELECT 1 FROM t WHERE 1 AND post_id = 7)", "wp_postmeta"},
        {"EXISTS (SELECT 1 FROM t WHERE post_id = 7) AND meta_key = 'k'", "wp_postmeta 'k'"},
    };

    (void)state;
    CHECK_IN("DELETE FROM wp_postmeta WHERE %s", cases);
}

static void test_implicitly_converted_values_yield_no_constraint(void **state)
{
    static const effects_case cases[] = {
        {"meta_key = 0", "wp_postmeta"},
        {"meta_key = 'a' 'b'", "wp_postmeta"},
        {"meta_key = 'a' COLLATE utf8mb4_general_ci", "wp_postmeta"},
        {"meta_key = _latin1'a'", "wp_postmeta"},
        {"meta_key = x'61'", "wp_postmeta"},
        {"meta_key = \"meta_value\"", "wp_postmeta"},
        {"\"meta_key\" = 'meta_key'", "wp_postmeta"},
        {"meta_key = '\\0a'", "wp_postmeta"},
        {"meta_key LIKE 'a'", "wp_postmeta"},
        {"meta_key = 'café' AND post_id = 7", "wp_postmeta 7"},
        {"post_id = '7' '1'", "wp_postmeta"},
        {"post_id = '7e1'", "wp_postmeta"},
        {"post_id = 7e1", "wp_postmeta"},
        {"post_id = '9007199254740993'", "wp_postmeta"},
        {"post_id = 18446744073709551623", "wp_postmeta"},
        {"post_id IN (7, 0)", "wp_postmeta"},
    };

    (void)state;
    CHECK_IN("DELETE FROM wp_postmeta WHERE %s", cases);
}

static void test_bound_parameters_count_as_constants(void **state)
{
    static const effects_case cases[] = {
        {"DELETE FROM wp_postmeta WHERE post_id = ? AND meta_key = ?", "wp_postmeta 7 '8'"},
        {"DELETE FROM wp_postmeta WHERE meta_key = ? AND post_id = ?", "wp_postmeta 8"},
        {"UPDATE wp_postmeta SET meta_value = CONCAT('?', /* ? */ ?) WHERE post_id = ?", "wp_postmeta 8"},
        {"DELETE FROM wp_postmeta WHERE post_id IN (?, ?, ?)", "wp_postmeta"},
        {"DELETE FROM wp_postmeta WHERE f(?, ?, ?) AND post_id = ?", "wp_postmeta"},
        {"DELETE FROM wp_postmeta WHERE f(?, ?, ?, ?) AND post_id = ?", "wp_postmeta"},
        {"DELETE FROM wp_postmeta WHERE a = :a AND post_id = ?", "wp_postmeta"},
        {"DELETE FROM wp_postmeta WHERE /*!80000 ? AND */ post_id = ?", "wp_postmeta 7; wp_postmeta 8"},
        {"INSERT INTO wp_postmeta (post_id, meta_key, meta_value) VALUES (?, ?, ?)",
         "wp_postmeta 7 '8' creates"},
    };
    sql_effects_request request = make_site_request();
    const sql_parameter parameters[] = {
        {.type = SQL_PARAMETER_INTEGER, .integer = 7},
        {.type = SQL_PARAMETER_STRING, .string = TEXT("8")},
        {.type = SQL_PARAMETER_UNKNOWN},
        {.type = SQL_PARAMETER_INTEGER, .integer = -1},
    };
    request.parameters = parameters;
    request.parameter_count = COUNT(parameters);

    (void)state;
    CHECK_WITH(request, cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_comparisons_with_constants_yield_constraints),
        cmocka_unit_test(test_conjunctions_and_disjunctions_combine_constraints),
        cmocka_unit_test(test_comparisons_inside_other_operators_yield_no_constraint),
        cmocka_unit_test(test_subqueries_yield_no_constraint),
        cmocka_unit_test(test_implicitly_converted_values_yield_no_constraint),
        cmocka_unit_test(test_bound_parameters_count_as_constants),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
