/*
 * The row changes of statements. A row change is described as
 *
 *     table verbs [key] [^key prefix] [#meta_id] [<class before] [>class after] [=column]...
 */
#include "tests/sql/description_checks.h"

static void ignore_object_change(void *context, const sql_object_change *change)
{
    (void)context;
    (void)change;
}

static void describe_row_change(void *result, const sql_row_change *change)
{
    description part = {""};
    bool is_table_wide = !change->inserts_rows && !change->updates_rows && !change->deletes_rows;

    append_text(&part, "", change->table);
    append_format(&part, "%s%s%s%s%s%s%s%s", is_table_wide ? " table-wide" : "",
                  change->inserts_rows ? " inserts" : "", change->updates_rows ? " updates" : "",
                  change->deletes_rows ? " deletes" : "", change->is_collision ? " collides" : "",
                  change->assigns_class ? " reclassifies" : "",
                  change->changes_definition ? " redefines" : "", change->is_deferred ? " deferred" : "");
    if (!is_table_wide) {
        if (change->id != 0) {
            append_format(&part, " %" PRIu64, change->id);
        }
        if (change->meta_id != 0) {
            append_format(&part, " #%" PRIu64, change->meta_id);
        }
        append_text(&part, " ", change->name);
        append_text(&part, " ^", change->name_prefix);
        append_text(&part, " <", change->class_before);
        append_text(&part, " >", change->class_after);
        for (size_t i = 0; i < change->column_count; i++) {
            append_text(&part, " =", change->columns[i]);
        }
    }
    add_part(result, part.text);
}

static description describe_row_changes(const char *sql)
{
    description result = {""};
    sql_effects effects;
    sql_effects_request request = make_site_request();
    request.text = (sql_text){sql, strlen(sql)};
    request.on_object_change = ignore_object_change;
    request.on_row_change = describe_row_change;
    request.context = &result;
    sql_effects_find(&request, &effects);
    if (effects.flags & (SQL_EFFECT_ANY_TABLE | SQL_EFFECT_ALL_RESULTS)) {
        add_part(&result, "ALL");
    }
    if (effects.flags & SQL_EFFECT_RESULT_SETTINGS) {
        add_part(&result, "SETTINGS");
    }
    if (effects.flags & SQL_EFFECT_RESULTS_PRIVATE) {
        add_part(&result, "PRIVATE");
    }
    return result;
}

static void test_prefix_of_a_text_key_is_reported(void **state)
{
#define DELETE_WHERE "DELETE FROM wp_options WHERE "
    static const effects_case cases[] = {
        {DELETE_WHERE "option_name LIKE '\\_transient\\\\_feed%x'", "wp_options deletes ^_transient_feed"},
        {DELETE_WHERE "option_name LIKE 'wc_a%' OR (a AND option_name LIKE 'b c') OR option_name = 'd'",
         "wp_options deletes ^wc; wp_options deletes ^b; wp_options deletes d"},
        {"UPDATE wp_options SET option_name = 'b' WHERE option_name LIKE 'a%'",
         "wp_options updates ^a =option_name; wp_options inserts b"},
        {"DELETE a, b FROM wp_options a, wp_options b WHERE a.option_name LIKE '\\_t\\_%' AND a.option_name "
         "NOT LIKE '\\_t\\_u%' AND b.option_name = CONCAT( '_t_u', SUBSTRING( a.option_name, 12 ) ) AND b.x "
         "< 5",
         "wp_options deletes ^_t_; wp_options deletes ^_t_u"},
        {DELETE_WHERE "option_name LIKE '_transient%'", "wp_options deletes"},
        {DELETE_WHERE "option_name LIKE 'caf\xc3\xa9%'", "wp_options deletes"},
        {DELETE_WHERE "option_name NOT LIKE 'abc%'", "wp_options deletes"},
        {DELETE_WHERE "option_name LIKE 'abc%' OR a", "wp_options deletes"},
        {DELETE_WHERE "option_name LIKE 'abc%' IS FALSE", "wp_options deletes"},
        {DELETE_WHERE "option_name LIKE 'abc%' ESCAPE 'a'", "wp_options deletes"},
        {DELETE_WHERE "option_name LIKE 'abc%' COLLATE utf8mb4_czech_ci", "wp_options deletes"},
        {DELETE_WHERE "option_value LIKE 'abc%'", "wp_options deletes"},
        {DELETE_WHERE "option_name = CONCAT('abc', 'd' COLLATE utf8mb4_czech_ci)", "wp_options deletes"},
        {DELETE_WHERE "option_name = CONCAT('abc', option_value)", "wp_options deletes"},
        {DELETE_WHERE "option_name = CONCAT('abc' = 1, 'd')", "wp_options deletes"},
        {DELETE_WHERE "option_name = CONCAT('abc', 'd') + 0", "wp_options deletes"},
        {"DELETE a FROM wp_options a, t b WHERE a.option_name = CONCAT('abc', b.option_name)",
         "wp_options deletes"},
        {"DELETE FROM wp_log WHERE id LIKE '123%'", "wp_log deletes"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_row_changes, cases);
}

static void test_updates_and_deletes_report_their_rows(void **state)
{
    static const effects_case cases[] = {
        {"UPDATE wp_options SET option_value = 1 WHERE option_name IN ('a', 'b')",
         "wp_options updates a =option_value; wp_options updates b =option_value"},
        {"UPDATE wp_options SET a = 1 WHERE option_id = 5", "wp_options updates =a"},
        {"UPDATE wp_postmeta SET meta_value = 1 WHERE meta_id = 5", "wp_postmeta updates #5 =meta_value"},
        {"DELETE FROM wp_posts WHERE ID = 5 AND post_type = 'post'", "wp_posts deletes 5 <post >post"},
        {"DELETE FROM wp_log WHERE id = 5 OR a", "wp_log deletes"},
        {"DELETE a FROM wp_log a JOIN wp_posts b ON 1 WHERE b.ID = 5", "wp_log deletes"},
        {"UPDATE wp_log a, wp_posts b SET b.x = 1 WHERE b.ID = 5", "wp_posts updates 5 =x"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_row_changes, cases);
}

static void test_row_with_assigned_key_is_reported_before_and_after(void **state)
{
    static const effects_case cases[] = {
        {"UPDATE wp_log SET id = 6 WHERE id = 5", "wp_log updates 5 =id; wp_log inserts 6"},
        {"UPDATE wp_log SET id = id + 1 WHERE id = 5", "wp_log updates 5 =id; wp_log inserts"},
        {"UPDATE wp_posts SET post_type = 'page' WHERE post_type = 'post'",
         "wp_posts updates reclassifies <post >page =post_type"},
        {"UPDATE wp_posts SET post_type = 'a', post_type = 'b' WHERE ID = 5",
         "wp_posts updates reclassifies 5 =post_type =post_type"},
        {"UPDATE wp_posts SET _rowid = 6 WHERE ID = 5", "wp_posts updates reclassifies 5; wp_posts inserts"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_row_changes, cases);
}

static void test_value_that_the_column_may_alter_is_unknown(void **state)
{
    static const effects_case cases[] = {
        {"INSERT INTO wp_log (id) VALUES (5), (2147483648), (0), (-1), (5.5)",
         "wp_log inserts 5; wp_log inserts"},
        {"INSERT INTO wp_posts SET ID = 2147483648, post_type = 'longer_than_twenty_letters'",
         "wp_posts inserts 2147483648"},
        {"INSERT INTO wp_options (option_name) VALUES ('é'), (5), ('a' 'b')", "wp_options inserts"},
        {"INSERT INTO wp_log VALUES (5)", "wp_log table-wide"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_row_changes, cases);
}

static void test_insert_may_collide_with_another_row(void **state)
{
    static const effects_case cases[] = {
        {"REPLACE INTO wp_log (id) VALUES (5)", "wp_log inserts deletes collides 5"},
        {"INSERT INTO wp_options (option_name, autoload) VALUES ('a', 'on') ON DUPLICATE KEY UPDATE autoload "
         "= VALUES(autoload), option_name = VALUES(option_name)",
         "wp_options inserts updates collides reclassifies a >on =autoload =option_name"},
        {"INSERT INTO wp_options (option_name, autoload) VALUES ('a', 'on') ON DUPLICATE KEY UPDATE "
         "option_name = 'b'",
         "wp_options table-wide"},
        {"INSERT INTO wp_options (option_name, autoload) VALUES ('a', 'on') ON DUPLICATE KEY UPDATE autoload "
         "= VALUES(option_name)",
         "wp_options table-wide"},
        {"REPLACE INTO wp_options (option_id, option_name) VALUES (5, 'a')", "wp_options table-wide"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_row_changes, cases);
}

static void test_other_statements_affect_entire_tables_or_all_results(void **state)
{
    static const effects_case cases[] = {
        {"TRUNCATE wp_log", "wp_log table-wide"},
        {"LOAD DATA INFILE 'a' INTO TABLE wp_log", "wp_log table-wide"},
        {"INSERT DELAYED INTO wp_log SET a = 1", "wp_log table-wide deferred"},
        {"ALTER TABLE wp_log ADD a INT", "wp_log table-wide redefines"},
        {"DROP TABLE a, b", "a table-wide redefines; b table-wide redefines"},
        {"ALTER TABLE a ADD FOREIGN KEY (x) REFERENCES b (y)", "a table-wide redefines; ALL"},
        {"DROP TRIGGER a", "ALL"},
        {"REVOKE SELECT ON a FROM b", "ALL"},
        {"CREATE TEMPORARY TABLE a (b INT)", "a table-wide redefines; PRIVATE"},
        {"CALL p()", "ALL; PRIVATE"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_row_changes, cases);
}

static void test_settings_that_may_change_a_result_are_flagged(void **state)
{
    static const effects_case cases[] = {
        {"SET time_zone = '+01:00'", "SETTINGS"},        {"SET group_concat_max_len = @a", "PRIVATE"},
        {"SET sql_auto_is_null = 1", "PRIVATE"},         {"SET GLOBAL time_zone = '+01:00'", "ALL"},
        {"SET SESSION sql_big_selects = 1, @a = 2", ""},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_row_changes, cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_updates_and_deletes_report_their_rows),
        cmocka_unit_test(test_prefix_of_a_text_key_is_reported),
        cmocka_unit_test(test_row_with_assigned_key_is_reported_before_and_after),
        cmocka_unit_test(test_value_that_the_column_may_alter_is_unknown),
        cmocka_unit_test(test_insert_may_collide_with_another_row),
        cmocka_unit_test(test_other_statements_affect_entire_tables_or_all_results),
        cmocka_unit_test(test_settings_that_may_change_a_result_are_flagged),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
