#include "sql/writes/program.h"
#include "tests/sql/description_checks.h"

static void add_target(void *result, sql_text table)
{
    description part = {""};
    append_text(&part, "", table);
    add_part(result, part.text);
}

static description describe_targets(const char *body)
{
    description result = {""};
    return sql_program_find_targets((sql_text){body, strlen(body)}, add_target, &result)
               ? result
               : (description){"any"};
}

static description describe_view_names(const char *view)
{
    description result = {""};
    return sql_program_find_names((sql_text){view, strlen(view)}, add_target, &result) ? result
                                                                                       : (description){"any"};
}

static void test_every_write_in_a_body_is_found(void **state)
{
    static const effects_case cases[] = {
        {"INSERT INTO a VALUES (NEW.id)", "a"},
        {"BEGIN IF NEW.x THEN UPDATE a SET n = 1; ELSE DELETE FROM db.b; END IF; REPLACE `c` SET n = 1; END",
         "a; b; c"},
        {"BEGIN DECLARE CONTINUE HANDLER FOR NOT FOUND UPDATE a SET n = 1; END", "a"},
        {"INSERT INTO a (n) SELECT n FROM b ON DUPLICATE KEY UPDATE n = 2", "a"},
        {"UPDATE a JOIN b ON 1 SET b.n = 1", "b"},
        {"SET STATEMENT max_statement_time = 1 FOR UPDATE a SET n = 1", "a"},
        {"BEGIN SELECT n INTO x FROM b FOR UPDATE; SET STATEMENT a = 1, b = 2 FOR UPDATE a SET n = 1; END",
         "a"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_targets, cases);
}

static void test_write_keywords_in_other_roles_are_ignored(void **state)
{
    static const effects_case cases[] = {
        {"SET statement = 1", ""},
        {"SET NEW.a = REPLACE(INSERT(NEW.a, 1, 1, 'delete'), 'a', NEW.update)", ""},
        {"BEGIN SELECT n INTO x FROM a FOR UPDATE; RETURN x; END", ""},
        {"BEGIN SELECT n INTO x FROM a FOR UPDATE NOWAIT; RETURN x; END", ""},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_targets, cases);
}

static void test_unanalysable_body_may_write_any_table(void **state)
{
    static const effects_case cases[] = {
        {"", "any"},           {"BEGIN CALL p(); END", "any"},
        {"SET a = 'b", "any"}, {"/*!80000 DELETE FROM a */", "any"},
        {"UPDATE", "any"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_targets, cases);
}

static void test_view_may_write_every_table_that_it_names(void **state)
{
    static const effects_case cases[] = {
        {"select `db`.`a`.`b` from `db`.`c``d`", "select; db; a; b; from; c`d"},
        {"", "any"},
        {"select 'a", "any"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_view_names, cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_every_write_in_a_body_is_found),
        cmocka_unit_test(test_write_keywords_in_other_roles_are_ignored),
        cmocka_unit_test(test_unanalysable_body_may_write_any_table),
        cmocka_unit_test(test_view_may_write_every_table_that_it_names),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
