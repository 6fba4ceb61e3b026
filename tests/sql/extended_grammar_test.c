#include "sql/select/statement.h"
#include "tests/sql/description_checks.h"

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
static void describe_select(description *output, const sql_select *select);

/* Braces denote an opaque node, and enclose its parsed content. */
static void describe_nodes(description *output, const char *prefix, const sql_node *node)
{
    for (; node != NULL; node = node->next, prefix = ",") {
        append_format(output, "%s", prefix);
        if (node->kind == SQL_NODE_OPAQUE) {
            append_format(output, "{");
            describe_nodes(output, "", node->parsed_node);
            append_text(output, " as ", node->name);
            append_format(output, "}");
        } else if (node->first == NULL) {
            append_text(output, "", node->text);
        } else {
            append_text(output, "", node->kind == SQL_NODE_CASE ? TEXT("case") : node->name);
            append_format(output, "%.1s(", (const char[]){(char)node->symbol, 0});
            describe_nodes(output, node->is_distinct ? "distinct " : "", node->first);
            describe_select(output, node->select);
            append_format(output, ")");
        }
    }
}

static void describe_select(description *output, const sql_select *select)
{
    for (; select != NULL; select = select->union_next) {
        describe_nodes(output, "[", select->fields);
        for (const sql_source *source = select->sources; source != NULL; source = source->next) {
            append_text(output,
                        source->is_comma_join ? ", "
                        : source->is_outer    ? " left "
                                              : " ",
                        source->alias);
            describe_select(output, source->select);
            describe_nodes(output, " on ", source->on);
            describe_nodes(output, " using ", source->using_columns);
        }
        describe_nodes(output, " where ", select->where);
        describe_nodes(output, " having ", select->having);
        append_format(output, "]");
    }
}
/* NOLINTEND(misc-no-recursion) */

/* The description starts with the most restrictive grammar level that yields a tree. */
static description describe_tree(const char *sql)
{
    sql_statement statement;
    description result = {""};
    sql_statement_init(&statement, (sql_text){sql, strlen(sql)}, (sql_dialect){0});
    append_format(&result, "%s",
                  sql_statement_get_strict_tree(&statement) != NULL     ? "strict "
                  : sql_statement_get_core_tree(&statement) != NULL     ? "core "
                  : sql_statement_get_extended_tree(&statement) != NULL ? "extended "
                                                                        : "none");
    describe_select(&result, sql_statement_get_extended_tree(&statement));
    sql_statement_destroy(&statement);
    return result;
}

static uint64_t get_shape(const char *sql)
{
    sql_statement statement;
    sql_statement_init(&statement, (sql_text){sql, strlen(sql)}, (sql_dialect){0});
    uint64_t shape = sql_statement_get_shape(&statement);
    sql_statement_destroy(&statement);
    return shape;
}

static void test_extended_expressions_are_opaque_in_the_core_tree(void **state)
{
    static const effects_case cases[] = {
        {"SELECT a + 0 FROM t", "strict [+(a,0) t]"},
        {"SELECT a - b * c - d FROM t", "core [{-(-(a,*(b,c)),d)} t]"},
        {"SELECT a AS b, c d, e AS 'f' FROM t", "core [{a as b},{c as d},{e as f} t]"},
        {"SELECT COUNT(DISTINCT a) FROM t", "core [{COUNT(distinct a)} t]"},
        {"SELECT CASE WHEN a THEN b ELSE c END FROM t", "core [{case(a,b,c)} t]"},
        {"SELECT a FROM t WHERE a / 2 > 1", "core [a t where {>(/(a,2),1)}]"},
        {"SELECT a FROM t WHERE a IN (SELECT b FROM u UNION ALL SELECT c FROM v)",
         "core [a t where {(a[b u][c v])}]"},
        {"SELECT a FROM (SELECT a FROM t, u HAVING a) d", "core [a d[a t, u having a]]"},
        {"SELECT a FROM t WHERE a % 2", "core [a t where {%(a,2)}]"},
        {"SELECT a | b + c DIV 2 FROM t", "core [{|(a,+(b,DIV(c,2)))} t]"},
        {"SELECT -a * -1 FROM t", "core [{*((a),-1)} t]"},
        {"SELECT CASE a WHEN 1 THEN b END FROM t", "core [{CASE(a,1,b)} t]"},
        {"SELECT EXTRACT(DAY FROM a) FROM t", "core [{EXTRACT(a)} t]"},
        {"SELECT a + INTERVAL 1 DAY + INTERVAL b HOUR FROM t", "core [{+(+(a,INTERVAL(1)),INTERVAL(b))} t]"},
        {"SELECT a FROM t WHERE INTERVAL 1 DAY + a > b", "core [a t where {}]"},
        {"SELECT a FROM t WHERE a << 2", "core [a t where {}]"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_tree, cases);
}

static void test_extended_clauses_yield_no_core_tree(void **state)
{
    static const effects_case cases[] = {
        {"SELECT a FROM t, u", "extended [a t, u]"},
        {"SELECT a FROM t CROSS JOIN u", "extended [a t u]"},
        {"SELECT a FROM t JOIN u", "extended [a t u]"},
        {"SELECT a FROM t LEFT JOIN u USING (a, b)", "extended [a t left u using a,b]"},
        {"SELECT a FROM t GROUP BY a HAVING COUNT(*) > 1", "extended [a t having >(COUNT(*),1)]"},
        {"SELECT a FROM t, (SELECT b FROM u) d WHERE a << 2", "extended [a t, d[b u] where {}]"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_tree, cases);
}

static void test_other_clauses_are_not_parsed(void **state)
{
    static const effects_case cases[] = {
        {"SELECT a FROM t LEFT JOIN u", "none"},
        {"SELECT a FROM t RIGHT JOIN u ON a = b", "none"},
        {"SELECT a FROM t NATURAL JOIN u", "none"},
        {"SELECT a FROM t JOIN u JOIN v ON a = b ON a = c", "none"},
        {"SELECT a FROM t UNION SELECT b FROM u", "none"},
        {"SELECT a FROM t HAVING a FOR UPDATE", "none"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_tree, cases);
}

static void test_shape_ignores_literals_and_formatting(void **state)
{
    uint64_t shape = get_shape("SELECT a FROM t WHERE b IN (1)");
    (void)state;
    assert_int_equal(shape, get_shape("SELECT a FROM t WHERE b IN ('x')"));
    assert_int_equal(shape, get_shape("SELECT a FROM t WHERE b IN (2, 3.5, 'y')"));
    assert_int_equal(shape, get_shape("SELECT a FROM t WHERE b IN (-1, NULL, -2, 3)"));
    assert_int_equal(shape, get_shape("select  `A` from t /* c */ where B in(1);"));
    assert_int_not_equal(shape, get_shape("SELECT a FROM t WHERE c IN (1)"));
    assert_int_not_equal(shape, get_shape("SELECT a FROM t WHERE b NOT IN (1)"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_extended_expressions_are_opaque_in_the_core_tree),
        cmocka_unit_test(test_extended_clauses_yield_no_core_tree),
        cmocka_unit_test(test_other_clauses_are_not_parsed),
        cmocka_unit_test(test_shape_ignores_literals_and_formatting),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
