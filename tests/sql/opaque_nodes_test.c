/* Where the parser ends an opaque node, and which statements it rejects. */
#include "sql/select/select.h"

#include "tests/sql/effects_cases.h"
#include "tests/sql/statement_fixture.h"

#define WHERE "SELECT a FROM t WHERE "

static const sql_select *parse_select(const char *text)
{
    return sql_statement_get_core_tree(make_statement(text));
}

static const sql_select *parse_select_or_fail(const char *text)
{
    const sql_select *select = parse_select(text);
    if (select == NULL) {
        fail_msg("rejected: %s", text);
    }
    return select;
}

/* Prints AND(x, y) and OR(x, y), with [brackets] around each opaque node. */
/* NOLINTNEXTLINE(misc-no-recursion): the parser bounds the depth */
static void print_nodes(FILE *out, const sql_node *node)
{
    for (; node != NULL; node = node->next) {
        if (node->kind == SQL_NODE_AND || node->kind == SQL_NODE_OR) {
            fputs(node->kind == SQL_NODE_AND ? "AND(" : "OR(", out);
            print_nodes(out, node->first);
            fputs(")", out);
        } else {
            fprintf(out, node->kind == SQL_NODE_OPAQUE ? "[%.*s]" : "%.*s", (int)node->text.length,
                    node->text.bytes);
        }
        fputs(node->next != NULL ? ", " : "", out);
    }
}

static void assert_tree(const sql_node *nodes, const char *expected)
{
    char actual[512] = "";
    FILE *out = fmemopen(actual, sizeof actual, "w");
    assert_non_null(out);
    print_nodes(out, nodes);
    assert_int_equal(fclose(out), 0);
    assert_string_equal(actual, expected);
}

#define assert_condition(text, expected) assert_tree(parse_select_or_fail(WHERE text)->where, expected)

static void assert_rejected(const char *const *statements, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (parse_select(statements[i]) != NULL) {
            fail_msg("accepted: %s", statements[i]);
        }
    }
}

static void test_opaque_operand_ends_at_a_logical_operator(void **state)
{
    (void)state;
    assert_condition("a REGEXP 'x' AND b = 1 OR c <=> 2", "OR(AND([a REGEXP 'x'], b = 1), [c <=> 2])");
    assert_condition("(a & 1 OR b) AND c", "AND(OR([a & 1], b), c)");
    assert_condition("a = 'x' COLLATE c AND b = 'x' 'y'", "AND([a = 'x' COLLATE c], [b = 'x' 'y'])");
    assert_condition("a > NOW() - INTERVAL 1 DAY AND b", "AND([a > NOW() - INTERVAL 1 DAY], b)");
    assert_condition("a * t.and AND `or` * 2", "AND([a * t.and], [`or` * 2])");
}

static void test_operator_on_a_parenthesised_group_makes_it_opaque(void **state)
{
    (void)state;
    assert_condition("(a AND b) IS NOT TRUE AND c", "AND([(a AND b) IS NOT TRUE], c)");
    assert_condition("!(a AND b) AND c", "AND([!(a AND b)], c)");
    assert_condition("(a AND b, c) = (1, 2) AND d", "AND([(a AND b, c) = (1, 2)], d)");
}

static void test_not_is_grouped_with_its_operand(void **state)
{
    (void)state;
    assert_condition("NOT a = 1 AND b", "AND([NOT a = 1], b)");
    assert_condition("NOT a BETWEEN 1 AND 2 AND b", "AND([NOT a BETWEEN 1 AND 2], b)");
    assert_int_equal(parse_select_or_fail(WHERE "NOT (a AND b)")->where->kind, SQL_NODE_NOT);
}

static void test_between_consumes_its_and(void **state)
{
    (void)state;
    assert_condition("a * 2 BETWEEN 1 AND b = 3 AND c", "AND([a * 2 BETWEEN 1 AND b = 3], c)");
    assert_condition("a BETWEEN 1 AND b BETWEEN 2 AND 3 AND c",
                     "AND([a BETWEEN 1 AND b BETWEEN 2 AND 3], c)");
    assert_condition("a BETWEEN CASE WHEN b AND c THEN 1 END AND 2 AND d",
                     "AND([a BETWEEN CASE WHEN b AND c THEN 1 END AND 2], d)");
}

static void test_case_extends_to_its_end_keyword(void **state)
{
    (void)state;
    assert_condition("CASE WHEN a AND b XOR c THEN 1 END AND d",
                     "AND([CASE WHEN a AND b XOR c THEN 1 END], d)");
    assert_condition("CASE WHEN CASE a WHEN 1 THEN 2 END OR b THEN 1 END OR c",
                     "OR([CASE WHEN CASE a WHEN 1 THEN 2 END OR b THEN 1 END], c)");
    assert_condition("CASE WHEN t.end AND b THEN 1 END", "[CASE WHEN t.end AND b THEN 1 END]");
}

static void test_column_named_end_inside_case_is_rejected(void **state)
{
    static const char *const statements[] = {
        WHERE "CASE WHEN end > 1 AND b AND c THEN 0 ELSE 1 END",
        WHERE "CASE WHEN a THEN end AND b AND c ELSE 1 END",
        WHERE "CASE WHEN a THEN 1 ELSE end AND b AND c END",
    };
    (void)state;
    assert_rejected(statements, COUNT(statements));
}

static void test_operator_that_may_change_grouping_requires_parentheses(void **state)
{
    static const char *const statements[] = {
        WHERE "a AND b XOR c",
        WHERE "a AND b || c",
        WHERE "a * 2 && b",
        WHERE "{x a OR b AND c AND d}",
    };
    (void)state;
    assert_rejected(statements, COUNT(statements));
    assert_condition("(a AND b XOR c) AND (d || e)", "AND([(a AND b XOR c)], [(d || e)])");
}

static void test_user_variables_are_rejected_at_any_depth(void **state)
{
    static const char *const statements[] = {
        WHERE "@n := a AND b",
        WHERE "a AND (b XOR (@n := @n + 1))",
        "SELECT a, @n FROM t",
        "SELECT a FROM t JOIN (SELECT @n := 0) AS start ON 1",
    };
    (void)state;
    assert_rejected(statements, COUNT(statements));
}

static void test_keywords_in_comments_and_strings_are_ignored(void **state)
{
    (void)state;
    assert_condition("a * /* AND ( */ 2 -- OR b\n AND c # XOR d", "AND([a * /* AND ( */ 2], c)");
    assert_condition("a REGEXP ') AND \\' OR' AND b", "AND([a REGEXP ') AND \\' OR'], b)");
}

static void test_executable_comment_is_rejected(void **state)
{
    static const char *const statements[] = {
        WHERE "a /*! OR b */",
        WHERE "a * 2 /*!80000 OR b */",
        WHERE "(a XOR b /*M! ) OR (c */)",
    };
    (void)state;
    assert_rejected(statements, COUNT(statements));
}

static void test_unsupported_clause_is_rejected(void **state)
{
    static const char *const statements[] = {
        WHERE "a * 2 UNION SELECT b FROM u",
        WHERE "a * 2 EXCEPT (SELECT b FROM u)",
        WHERE "a * 2 INTERSECT (SELECT b FROM u)",
        WHERE "a * 2 FOR UPDATE",
        WHERE "a * 2 LOCK IN SHARE MODE",
        WHERE "a * 2 HAVING b",
        WHERE "a * 2 INTO OUTFILE 'x'",
        WHERE "a * 2 WINDOW w AS ()",
        WHERE "a GROUP BY a * 2 WITH ROLLUP",
        WHERE "a ORDER BY a * 2 FETCH FIRST 1 ROWS ONLY",
        WHERE "a * 2; SELECT 1",
        "SELECT a FROM t JOIN u ON a * 2 RIGHT JOIN v ON b",
        "SELECT a FROM t JOIN u ON a * 2 NATURAL JOIN v",
        "SELECT a FROM t JOIN u ON a * 2 STRAIGHT_JOIN v",
        "SELECT a FROM t JOIN u ON a * 2, v",
    };
    (void)state;
    assert_rejected(statements, COUNT(statements));
    assert_condition("a IN (SELECT b FROM u HAVING b UNION SELECT 1) AND c",
                     "AND([a IN (SELECT b FROM u HAVING b UNION SELECT 1)], c)");
}

static void test_unterminated_construct_is_rejected(void **state)
{
    static const char *const statements[] = {
        WHERE "a * (b",
        WHERE "a * b)",
        WHERE "a AND",
        WHERE "CASE WHEN a THEN 1",
        WHERE "CASE WHEN a) THEN 1 END",
        WHERE "a * 'b",
        WHERE "a /* b",
    };
    (void)state;
    assert_rejected(statements, COUNT(statements));
}

static void test_each_clause_ends_where_the_next_begins(void **state)
{
    (void)state;
    const sql_select *select = parse_select_or_fail(
        "SELECT a AS b, c FROM t JOIN (SELECT 1 UNION SELECT 2) d ON e * LEFT(f, 1) LEFT JOIN u ON g * 2 "
        "WHERE h * 2 GROUP BY i * 2 ORDER BY j * 2 DESC, k * 2 LIMIT 3, 4");
    const sql_source *derived = select->sources->next;
    assert_tree(select->fields, "[a AS b], c");
    assert_int_equal(derived->table.length, 0);
    assert_true(sql_ascii_equals(derived->alias, "d"));
    assert_tree(derived->on, "[e * LEFT(f, 1)]");
    assert_true(derived->next->is_outer);
    assert_tree(derived->next->on, "[g * 2]");
    assert_tree(select->where, "[h * 2]");
    assert_tree(select->group, "[i * 2]");
    assert_tree(select->order, "[j * 2], [k * 2]");
    assert_true(select->order->is_descending && !select->order->next->is_descending);
    assert_true(select->offset == 3 && select->limit == 4);
}

static void test_select_option_is_not_part_of_the_first_field(void **state)
{
    (void)state;
    const sql_select *select =
        parse_select_or_fail("SELECT SQL_NO_CACHE SQL_CALC_FOUND_ROWS HIGH_PRIORITY DISTINCTROW * FROM t");
    assert_int_equal(select->fields->kind, SQL_NODE_STAR);
    assert_true(select->counts_rows && select->is_distinct);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_opaque_operand_ends_at_a_logical_operator),
        cmocka_unit_test(test_operator_on_a_parenthesised_group_makes_it_opaque),
        cmocka_unit_test(test_not_is_grouped_with_its_operand),
        cmocka_unit_test(test_between_consumes_its_and),
        cmocka_unit_test(test_case_extends_to_its_end_keyword),
        cmocka_unit_test(test_column_named_end_inside_case_is_rejected),
        cmocka_unit_test(test_operator_that_may_change_grouping_requires_parentheses),
        cmocka_unit_test(test_user_variables_are_rejected_at_any_depth),
        cmocka_unit_test(test_keywords_in_comments_and_strings_are_ignored),
        cmocka_unit_test(test_executable_comment_is_rejected),
        cmocka_unit_test(test_unsupported_clause_is_rejected),
        cmocka_unit_test(test_unterminated_construct_is_rejected),
        cmocka_unit_test(test_each_clause_ends_where_the_next_begins),
        cmocka_unit_test(test_select_option_is_not_part_of_the_first_field),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
