/* A description has the table query and then the join query, each from FROM to before LIMIT; or is "-". */
#include "sql/reads/clock.h"
#include "tests/sql/description_checks.h"
#include "tests/sql/statement_fixture.h"

/* Appends `query` to `result`, without its constant parts and without repeated or trailing spaces. */
static void append_query(description *result, sql_text query)
{
    const char *end = query.bytes + query.length - strlen(" LIMIT 1");
    for (const char *next = strstr(query.bytes, "FROM ") + strlen("FROM "); next < end; next++) {
        if (next[0] != ' ' || next[1] != ' ') {
            append_format(result, "%c", *next);
        }
    }
}

static description describe_plan(const char *sql)
{
    description result = {""};
    sql_clock_plan plan;
    if (!sql_clock_build_plan(make_statement(sql), &plan)) {
        return (description){"-"};
    }
    append_query(&result, plan.table_query);
    if (strcmp(plan.table_query.bytes, plan.join_query.bytes) != 0) {
        append_format(&result, "%s", "; ");
        append_query(&result, plan.join_query);
    }
    return result;
}

static void test_queries_omit_clock_conjuncts(void **state)
{
    static const effects_case cases[] = {
        {"SELECT a FROM t WHERE d > NOW()", "t"},
        {"SELECT a FROM t WHERE a = 1 AND d > NOW(6) && b ORDER BY a LIMIT 5", "t WHERE a = 1 AND b"},
        {"SELECT a FROM t WHERE a BETWEEN 1 AND UNIX_TIMESTAMP() AND b BETWEEN 1 AND 2",
         "t WHERE b BETWEEN 1 AND 2"},
        {"SELECT a FROM t WHERE a BETWEEN CURRENT_DATE AND b AND NOT (c AND UTC_TIME())", "t"},
        {"SELECT a FROM t WHERE UNIX_TIMESTAMP(5) = a AND now AND d < SYSDATE()",
         "t WHERE UNIX_TIMESTAMP(5) = a AND now"},
        {"SELECT a FROM t WHERE a -- x\n AND d > CURDATE()", "t WHERE a -- x\n"},
        {"SELECT a FROM t WHERE a AND CASE WHEN NOW() AND b AND c THEN 0 ELSE 1 END", "t WHERE a"},
        {"SELECT a FROM t WHERE a AND NOW() + INTERVAL b AND c AND e DAY", "t WHERE a"},
        {"SELECT COALESCE(SUM(a), 0) AS s, 2 * COUNT(*) n FROM t WHERE d > NOW()", "t"},
        {"SELECT a, COUNT(*) FROM t WHERE d > NOW() GROUP BY a HAVING a", "t"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_plan, cases);
}

static void test_table_query_reads_a_table_that_every_joined_row_has(void **state)
{
    static const effects_case cases[] = {
        {"SELECT 1 FROM t a LEFT JOIN u ON 1 WHERE u.x AND u.y AND a.x IN (1) AND z AND NOW()",
         "`t` `a` WHERE a.x IN (1); t a LEFT JOIN u ON 1 WHERE u.x AND u.y AND a.x IN (1) AND z"},
        {"SELECT 1 FROM t, u WHERE t.x = u.x AND u.y AND NOW()",
         "`u` `u` WHERE u.y; t, u WHERE t.x = u.x AND u.y"},
        {"SELECT 1 FROM t RIGHT JOIN u ON 1 WHERE t.x IS NULL AND NOW()",
         "t RIGHT JOIN u ON 1 WHERE t.x IS NULL"},
        {"SELECT 1 FROM t a, u A WHERE A.x AND NOW()", "`u` `A` WHERE A.x; t a, u A WHERE A.x"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_plan, cases);
}

static void test_other_statements_have_no_plan(void **state)
{
    static const effects_case cases[] = {
        {"SELECT a FROM t WHERE a", "-"},
        {"SELECT a FROM t WHERE a AND b OR d > NOW()", "-"},
        {"SELECT a FROM t WHERE a AND b || d > NOW()", "-"},
        {"SELECT a FROM t WHERE a AND d > NOW() XOR b", "-"},
        {"SELECT COUNT(*), NOW() FROM t WHERE d > NOW()", "-"},
        {"SELECT a FROM t LEFT JOIN u ON d > NOW() WHERE u.x IS NULL", "-"},
        {"SELECT a FROM t WHERE d > NOW() ORDER BY NOW()", "-"},
        {"SELECT a FROM t WHERE d > NOW ()", "-"},
        {"SELECT a FROM t WHERE d > db.now()", "-"},
        {"SELECT a FROM t WHERE d > NOW(/*! 6 */)", "-"},
        {"SELECT a FROM t WHERE d > NOW() AND RAND()", "-"},
        {"SELECT a FROM t WHERE d > NOW() FOR UPDATE", "-"},
        {"SELECT a FROM t WHERE d > NOW() UNION SELECT b FROM u", "-"},
        {"SELECT COUNT(*), (SELECT b FROM u) FROM t WHERE d > NOW()", "-"},
        {"SELECT COUNT(*), u.x FROM t, u WHERE u.id = 1 AND d > NOW()", "-"},
        {"SELECT *, COUNT(*) FROM t WHERE d > NOW()", "-"},
        {"SELECT a FROM t WHERE d > NOW() ORDER BY MAX(b)", "-"},
        {"SELECT COUNT(*) FROM t WHERE d > NOW() HAVING a", "-"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_plan, cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_queries_omit_clock_conjuncts),
        cmocka_unit_test(test_table_query_reads_a_table_that_every_joined_row_has),
        cmocka_unit_test(test_other_statements_have_no_plan),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
