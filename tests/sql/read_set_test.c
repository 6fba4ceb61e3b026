#include "sql/reads/read_set.h"
#include "tests/sql/description_checks.h"
#include "tests/sql/statement_fixture.h"

static description describe_tables(const char *sql)
{
    description result = {""};
    sql_read_set read_set;
    if (!sql_read_set_parse(make_statement(sql), &read_set)) {
        append_format(&result, "rejected");
        append_text(&result, " at ", read_set.rejected_token);
        return result;
    }
    for (size_t i = 0; i < read_set.table_count; i++) {
        append_text(&result, i > 0 ? " " : "", sql_token_strip_quotes(&read_set.tables[i].table.name));
    }
    return result;
}

/*
 * Describes the columns that may belong to the first table. A column that filters rows has a question mark.
 */
static description describe_columns(const char *sql)
{
    description result = {""};
    sql_read_set read_set;
    assert_true(sql_read_set_parse(make_statement(sql), &read_set));
    append_format(&result, "%s%s:", sql_read_set_is_select_project_join(&read_set) ? "rows" : "derived",
                  read_set.has_limit ? " limited" : "");
    for (const sql_read_set_column *column = read_set.columns;
         column < read_set.columns + read_set.column_count; column++) {
        if (!read_set.may_read_any_column && sql_read_set_may_contain_column(&read_set.tables[0], column)) {
            append_text(&result, column->filters_rows ? " ?" : " ",
                        column->name.bytes != NULL ? column->name : TEXT("*"));
        }
    }
    append_format(&result, "%s", read_set.may_read_any_column ? " any" : "");
    return result;
}

static void test_wordpress_and_woocommerce_selects_are_accepted(void **state)
{
    static const effects_case cases[] = {
        {"SELECT option_name, option_value FROM wp_options WHERE autoload IN ( 'yes', 'on' )", "wp_options"},
        {"SELECT SQL_CALC_FOUND_ROWS wp_posts.ID FROM wp_posts LEFT JOIN wp_term_relationships ON "
         "(wp_posts.ID = wp_term_relationships.object_id) WHERE 1=1 GROUP BY wp_posts.ID ORDER BY "
         "FIELD(wp_posts.ID,3,4) LIMIT 0, 10",
         "wp_posts wp_term_relationships"},
        {"SELECT DISTINCT YEAR( post_date ) AS `year`, MONTH( post_date ) AS month, count(ID) as posts FROM "
         "wp_posts GROUP BY YEAR(post_date)",
         "wp_posts"},
        {"SELECT post_status, COUNT( * ) AS num_posts FROM wp_posts GROUP BY post_status;", "wp_posts"},
        {"SELECT ID FROM wp_posts ORDER BY (CASE WHEN post_title LIKE '%a%' THEN 1 ELSE 2 END), post_date "
         "DESC",
         "wp_posts"},
        {"SELECT 1 FROM wp_postmeta WHERE CAST(meta_value AS DECIMAL(10,2)) > 1 AND CAST(meta_value AS "
         "SIGNED) AND CONVERT(meta_key USING utf8mb4) RLIKE BINARY 'a'",
         "wp_postmeta"},
        {"SELECT min( min_price ), MAX( max_price ) FROM wp_wc_product_meta_lookup WHERE product_id IN ( "
         "SELECT ID FROM wp_posts )",
         "wp_wc_product_meta_lookup wp_posts"},
        {"SELECT a FROM wp_actionscheduler_actions a FORCE INDEX (PRIMARY, b) WHERE d <= "
         "DATE_SUB('2020-01-01', INTERVAL 1 DAY)",
         "wp_actionscheduler_actions"},
        {"SELECT GROUP_CONCAT(DISTINCT a ORDER BY b SEPARATOR ','), EXTRACT(YEAR FROM d), LEFT(a, 1), "
         "UNIX_TIMESTAMP(d) FROM t",
         "t"},
        {"SELECT t.values, t.lock, t.`table`, t.order FROM t", "t"},
        {"SELECT MAX(time) FROM t WHERE (a < time)", "t"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_tables, cases);
}

static void test_every_table_is_found(void **state)
{
    static const effects_case cases[] = {
        {"SELECT (SELECT 1 FROM a), x FROM b, (c JOIN d USING (y)) LEFT OUTER JOIN (SELECT * FROM e) f ON "
         "EXISTS (SELECT 1 FROM g) HAVING (SELECT 1 FROM h) ORDER BY (SELECT 1 FROM i)",
         "a b c d e g h i"},
        {"(SELECT 1 FROM a) UNION ALL (SELECT 1 FROM `b`) EXCEPT SELECT 1 FROM db.c ORDER BY 1 LIMIT 1",
         "a b c"},
        {"SELECT 1 FROM a WHERE x IN ((SELECT 1 FROM b) UNION SELECT 1 FROM c, d)", "a b c d"},
        {"SELECT IF(x, (SELECT 1 FROM a NATURAL JOIN b), 0) FROM c STRAIGHT_JOIN d", "a b c d"},
        {"SELECT 1", "rejected"},
        {"SELECT 1 FROM a WHERE x IN (TABLE b)", "rejected at TABLE"},
        {"WITH c AS (SELECT 1 FROM a) SELECT * FROM c", "rejected at WITH"},
        {"SELECT 1 FROM JSON_TABLE('[]', '$' COLUMNS (a INT)) j", "rejected at ("},
        {"SELECT 1 FROM { OJ a LEFT JOIN b ON 1 }", "rejected at {"},
        {"SELECT 1 FROM a /*!50000 , b */", "rejected at ,"},
        {"SELECT 1 FROM a; SELECT 1 FROM b", "rejected at SELECT"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_tables, cases);
}

static void test_column_named_like_a_set_operator_is_rejected(void **state)
{
    static const effects_case cases[] = {
        {"SELECT 1 FROM a WHERE x IN (SELECT intersect FROM b)", "rejected at intersect"},
        {"SELECT (SELECT MAX(x) except FROM b) FROM a", "rejected at except"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_tables, cases);
}

static void test_nondeterministic_select_is_rejected(void **state)
{
    static const effects_case cases[] = {
        {"SELECT 1 FROM t WHERE d < NOW()", "rejected at NOW"},
        {"SELECT 1 FROM t ORDER BY RAND()", "rejected at RAND"},
        {"SELECT CURRENT_TIMESTAMP FROM t", "rejected at CURRENT_TIMESTAMP"},
        {"SELECT UNIX_TIMESTAMP( /* now */ ) FROM t", "rejected at UNIX_TIMESTAMP"},
        {"SELECT LAST_INSERT_ID() FROM t", "rejected at LAST_INSERT_ID"},
        {"SELECT GET_LOCK('a', 0) FROM t", "rejected at GET_LOCK"},
        {"SELECT @a FROM t", "rejected at @a"},
        {"SELECT @@version FROM t", "rejected at @@"},
        {"SELECT 1 FROM t WHERE a = ?", "rejected at ?"},
        {"SELECT 1 FROM t FOR UPDATE", "rejected at FOR"},
        {"SELECT 1 FROM t LOCK IN SHARE MODE", "rejected at LOCK"},
        {"SELECT 1 FROM t INTO OUTFILE 'a'", "rejected at INTO"},
        {"SELECT SQL_NO_CACHE 1 FROM t", "rejected at SQL_NO_CACHE"},
        {"SELECT mine(a) FROM t", "rejected at mine"},
        {"SELECT db.abs(a) FROM t", "rejected at abs"},
        {"SELECT `abs`(a) FROM t", "rejected at `abs`"},
        {"SELECT COUNT (a) FROM t", "rejected at COUNT"},
        {"SELECT s.nextval FROM t", "rejected at nextval"},
        {"SELECT s.`currval` FROM t", "rejected at `currval`"},
        {"SELECT NEXT VALUE FOR s FROM t", "rejected at FOR"},
        {"SELECT 1 FROM t WHERE MATCH (a) AGAINST ('b')", "rejected at MATCH"},
        {"SELECT 1 FROM t WHERE d > CAST(a AS TIME)", "rejected at TIME"},
        {"SELECT 1 FROM t WHERE d > CONVERT(a, TIME)", "rejected at TIME"},
        {"SELECT 1 FROM t WHERE d > TIME '10:00'", "rejected at TIME"},
        {"SELECT 1 FROM t WHERE d > TIME(a)", "rejected at TIME"},
        {"SELECT 1 FROM t WHERE 1 + t . order OR 1", "rejected at order"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_tables, cases);
}

static void test_columns_are_listed_by_their_use(void **state)
{
    static const effects_case cases[] = {
        {"SELECT a, p.b, q.c FROM t p JOIN u q ON p.d = q.e WHERE a ORDER BY f", "rows: ?a b ?d ?f"},
        {"SELECT p.*, q.a FROM t p, u q LIMIT 1", "rows limited: *"},
        {"SELECT q.* FROM t p JOIN u q USING (a)", "rows: ?a"},
        {"SELECT a FROM t ORDER BY 1 OFFSET 1 ROWS", "rows limited: a ?OFFSET ?ROWS"},
        {"SELECT COUNT(*), a * 2 FROM t", "derived: a"},
        {"SELECT DISTINCT a FROM t", "derived: a"},
        {"SELECT a FROM t LEFT JOIN u ON 1", "derived: a"},
        {"SELECT x FROM (SELECT * FROM t) d", "derived: x ?*"},
        {"SELECT 1 FROM t NATURAL JOIN u", "rows: any"},
        {"SELECT _rowid FROM t", "rows: any"},
        {"SELECT `é` FROM t", "rows: any"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_columns, cases);
}

static void test_exceeded_limits_reject_or_include_every_column(void **state)
{
    description tables = {"SELECT 1 FROM t"};
    description nested = {"SELECT 1 FROM t WHERE "};
    description columns = {"SELECT c"};
    (void)state;
    for (size_t i = 0; i < SQL_READ_SET_TABLES_MAX; i++) {
        append_format(&tables, ", t");
    }
    for (size_t i = 0; i < 2 * (SQL_READ_SET_DEPTH_MAX + 1); i++) {
        append_format(&nested, i <= SQL_READ_SET_DEPTH_MAX ? "(" : ")");
    }
    for (size_t i = 0; i < SQL_READ_SET_COLUMNS_MAX; i++) {
        append_format(&columns, ", c%zu", i);
    }
    append_format(&columns, " FROM t");
    assert_string_equal(describe_tables(tables.text).text, "rejected at t");
    assert_string_equal(describe_tables(nested.text).text, "rejected at )");
    assert_string_equal(describe_columns(columns.text).text, "rows: any");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_wordpress_and_woocommerce_selects_are_accepted),
        cmocka_unit_test(test_every_table_is_found),
        cmocka_unit_test(test_column_named_like_a_set_operator_is_rejected),
        cmocka_unit_test(test_nondeterministic_select_is_rejected),
        cmocka_unit_test(test_columns_are_listed_by_their_use),
        cmocka_unit_test(test_exceeded_limits_reject_or_include_every_column),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
