/* A description has each table's keys and then its classes, as in "5 6 :post", or "-" if it has neither. */
#include "sql/reads/key_constraints.h"
#include "tests/sql/description_checks.h"
#include "tests/sql/statement_fixture.h"

static description describe_key_constraints(const char *sql)
{
    description result = {""};
    sql_statement *statement = make_statement(sql);
    sql_read_set read_set;
    assert_true(sql_read_set_parse(statement, &read_set));
    for (size_t table_index = 0; table_index < read_set.table_count; table_index++) {
        sql_key_constraints constraints =
            sql_key_constraints_find(statement, &read_set, &read_set.tables[table_index]);
        description part = {""};
        for (size_t i = 0; i < constraints.key_count; i++) {
            constraints.names != NULL ? append_text(&part, " ", constraints.names[i])
                                      : append_format(&part, " %" PRIu64, constraints.ids[i]);
        }
        for (size_t i = 0; i < constraints.class_count; i++) {
            append_text(&part, " :", constraints.classes[i]);
        }
        append_format(&result, "%s%s", table_index > 0 ? "; " : "", *part.text ? part.text + 1 : "-");
    }
    return result;
}

static void test_equalities_constrain_keys_and_classes(void **state)
{
    static const effects_case cases[] = {
        {"SELECT 1 FROM wp_posts WHERE ID = 5 LIMIT 1", "5"},
        {"SELECT 1 FROM wp_posts WHERE wp_posts.ID IN (5, '6') AND post_type = 'post' ORDER BY ID",
         "5 6 :post"},
        {"SELECT 1 FROM wp_posts WHERE (ID = 5 AND a) OR 6 = ID", "5 6"},
        {"SELECT 1 FROM wp_posts WHERE post_type = 'post' AND a OR post_type = 'page' GROUP BY a",
         ":post :page"},
        {"SELECT 1 FROM wp_options WHERE option_name = 'it\\'s'", "it's"},
        {"SELECT 1 FROM wp_options WHERE autoload IN ('yes', 'on')", ":yes :on"},
        {"SELECT 1 FROM wp_log WHERE id = 5", "5"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_key_constraints, cases);
}

static void test_condition_that_other_rows_can_satisfy_yields_no_constraint(void **state)
{
    static const effects_case cases[] = {
        {"SELECT 1 FROM wp_posts WHERE ID = 5 OR a", "-"},
        {"SELECT 1 FROM wp_posts WHERE ID = 5 OR post_type = 'post'", "-"},
        {"SELECT 1 FROM wp_posts WHERE ID = 5 AND a || b", "-"},
        {"SELECT 1 FROM wp_posts WHERE ID = 5 AND a XOR b", "-"},
        {"SELECT 1 FROM wp_posts WHERE NOT ID = 5", "-"},
        {"SELECT 1 FROM wp_posts WHERE ID NOT IN (5)", "-"},
        {"SELECT 1 FROM wp_posts WHERE ID = 5 IS FALSE", "-"},
        {"SELECT 1 FROM wp_posts WHERE ID = 5 + 1", "-"},
        {"SELECT 1 FROM wp_posts WHERE ID IN (5, a)", "-"},
        {"SELECT 1 FROM wp_posts WHERE a BETWEEN 1 AND ID = 5", "-"},
        {"SELECT 1 FROM wp_posts WHERE CASE WHEN a AND ID = 5 AND b THEN 0 ELSE 1 END", "-"},
        {"SELECT 1 FROM wp_posts WHERE a HAVING ID = 5", "-"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_key_constraints, cases);
}

static void test_value_with_other_representations_yields_no_constraint(void **state)
{
    static const effects_case cases[] = {
        {"SELECT 1 FROM wp_options WHERE option_name = 0", "-"},
        {"SELECT 1 FROM wp_options WHERE option_name = 'é'", "-"},
        {"SELECT 1 FROM wp_options WHERE option_name = ''", "-"},
        {"SELECT 1 FROM wp_options WHERE option_name = 'a' 'b'", "-"},
        {"SELECT 1 FROM wp_options WHERE option_name = 'a' COLLATE latin1_german2_ci", "-"},
        {"SELECT 1 FROM wp_options WHERE option_name = \"a\"", "-"},
        {"SELECT 1 FROM wp_options WHERE option_name LIKE 'a'", "-"},
        {"SELECT 1 FROM wp_posts WHERE ID = '5x'", "-"},
        {"SELECT 1 FROM wp_posts WHERE ID = 5.0", "-"},
        {"SELECT 1 FROM wp_posts WHERE ID = 0", "-"},
        {"SELECT 1 FROM wp_posts WHERE post_type = 0", "-"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_key_constraints, cases);
}

static void test_constraint_applies_to_one_table_reference(void **state)
{
    static const effects_case cases[] = {
        {"SELECT 1 FROM wp_posts a, wp_posts b WHERE a.ID = 5", "5; -"},
        {"SELECT 1 FROM wp_posts, wp_log WHERE ID = 5", "-; -"},
        {"SELECT 1 FROM wp_posts p JOIN wp_postmeta ON p.ID = post_id WHERE meta_key = 'a'", "-; :a"},
        {"SELECT 1 FROM wp_postmeta a JOIN t USING (meta_key) WHERE meta_key = 'a'", "-; -"},
        {"SELECT 1 FROM wp_posts p WHERE NOT EXISTS (SELECT 1 FROM wp_log l WHERE p.ID = 5 AND l.id = 6)",
         "-; 6"},
        {"SELECT 1 FROM wp_posts p WHERE p.ID = 5 UNION SELECT 1 FROM wp_posts p", "5; -"},
        {"SELECT 1 FROM (SELECT a AS ID FROM wp_posts) wp_posts WHERE wp_posts.ID = 5", "-"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_key_constraints, cases);
}

static void test_aliases_that_differ_only_in_case_yield_no_constraint(void **state)
{
    static const effects_case cases[] = {
        {"SELECT 1 FROM wp_posts p, wp_log P WHERE P.ID = 5", "-; -"},
        {"SELECT 1 FROM wp_posts p, (SELECT 5 AS ID) P WHERE P.ID = 5", "-"},
        {"SELECT (SELECT COUNT(*) FROM wp_posts p WHERE P.ID = 5) FROM (SELECT 5 AS ID) P", "-"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_key_constraints, cases);
}

static void test_join_condition_constrains_only_the_table_that_it_filters(void **state)
{
    static const effects_case cases[] = {
        {"SELECT 1 FROM wp_posts p LEFT JOIN wp_postmeta m ON p.ID = 5 AND m.meta_key = 'a' WHERE m.post_id "
         "IS NULL",
         "-; :a"},
        {"SELECT 1 FROM wp_posts p RIGHT JOIN wp_postmeta m ON m.meta_key = 'a'", "-; -"},
        {"SELECT 1 FROM wp_posts p JOIN wp_log l LEFT JOIN t ON l.id = 5", "-; -; -"},
        {"SELECT 1 FROM wp_posts p LEFT JOIN wp_log l ON 1 WHERE l.id = 5 OR l.id IS NULL", "-; -"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_key_constraints, cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_equalities_constrain_keys_and_classes),
        cmocka_unit_test(test_condition_that_other_rows_can_satisfy_yields_no_constraint),
        cmocka_unit_test(test_value_with_other_representations_yields_no_constraint),
        cmocka_unit_test(test_constraint_applies_to_one_table_reference),
        cmocka_unit_test(test_aliases_that_differ_only_in_case_yield_no_constraint),
        cmocka_unit_test(test_join_condition_constrains_only_the_table_that_it_filters),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
