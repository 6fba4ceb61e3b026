/*
 * Huge and deeply nested texts fall back to table-wide changes. A quadratic pass would not finish, and deep
 * recursion would crash.
 */
#include "tests/sql/effects_cases.h"

#include <pthread.h>

#define HUGE_BYTES (16U << 20)
#define STACK_BYTES (256U << 10)

typedef struct {
    sql_effects_request request;
    sql_effects effects;
    size_t change_count;
    bool is_table_wide;
} analysis_result;

static void count_object_change(void *context, const sql_object_change *change)
{
    analysis_result *result = context;
    result->change_count++;
    result->is_table_wide |= !change->object && !change->meta_id && !change->key.bytes;
}

static void *run_analysis(void *context)
{
    analysis_result *result = context;
    sql_effects_find(&result->request, &result->effects);
    return NULL;
}

static char *repeat_string(char *position, const char *string, size_t count)
{
    size_t length = strlen(string);
    for (size_t i = 0; i < count * length; i++) {
        position[i] = string[i % length];
    }
    return position + count * length;
}

/* Analyses `head`, `count` times `opening`, `middle` and `count` times `closing`, on a small stack. */
static analysis_result analyse_generated_text(const char *head, const char *opening, const char *middle,
                                              const char *closing, size_t count)
{
    char *text = malloc(strlen(head) + strlen(middle) + count * (strlen(opening) + strlen(closing)));
    char *end =
        repeat_string(repeat_string(repeat_string(repeat_string(text, head, 1), opening, count), middle, 1),
                      closing, count);
    analysis_result result = {.request = {.text = {text, (size_t)(end - text)},
                                          .on_object_change = count_object_change,
                                          .context = &result}};
    pthread_attr_t attributes;
    pthread_t thread;

    assert_int_equal(pthread_attr_init(&attributes), 0);
    assert_int_equal(pthread_attr_setstacksize(&attributes, STACK_BYTES), 0);
    assert_int_equal(pthread_create(&thread, &attributes, run_analysis, &result), 0);
    assert_int_equal(pthread_join(thread, NULL), 0);
    pthread_attr_destroy(&attributes);
    free(text);
    return result;
}

static void assert_specific_changes(analysis_result result, size_t expected_count)
{
    assert_int_equal(result.effects.flags, 0);
    assert_false(result.is_table_wide);
    assert_int_equal(result.change_count, expected_count);
}

static void assert_table_wide_change(analysis_result result)
{
    assert_int_equal(result.effects.flags, 0);
    assert_true(result.is_table_wide);
}

static void test_huge_value_yields_a_specific_change(void **state)
{
    (void)state;
    assert_specific_changes(analyse_generated_text("UPDATE wp_posts SET a = '", "\\\\\\'''xy",
                                                   "' WHERE ID = 7", "", HUGE_BYTES / 8),
                            1);
    assert_specific_changes(
        analyse_generated_text("UPDATE wp_posts SET a = 1", " + (1)", " WHERE ID = 7", "", 200000), 1);
}

static void test_deep_nesting_yields_a_table_wide_change(void **state)
{
    (void)state;
    assert_specific_changes(analyse_generated_text("DELETE FROM wp_posts WHERE ", "(", "ID = 7", ")", 32), 1);
    assert_table_wide_change(
        analyse_generated_text("DELETE FROM wp_posts WHERE ", "(", "ID = 7", ")", 1000000));
    assert_table_wide_change(
        analyse_generated_text("DELETE FROM wp_posts WHERE ", "ID = 7 OR (", "ID = 8", ")", 200000));
    assert_table_wide_change(analyse_generated_text("DELETE p FROM ", "(", "wp_posts p", ")", 1000000));
    assert_table_wide_change(
        analyse_generated_text("", "SET STATEMENT a = 1 FOR ", "DELETE FROM wp_posts", "", 100000));
}

static void test_long_lists_yield_a_table_wide_change(void **state)
{
    (void)state;
    assert_specific_changes(
        analyse_generated_text("DELETE FROM wp_posts WHERE ID IN (", "7,", "8)", "", 2047), 2048);
    assert_table_wide_change(
        analyse_generated_text("DELETE FROM wp_posts WHERE ID IN (", "7,", "8)", "", 2048));
    assert_specific_changes(
        analyse_generated_text("DELETE FROM wp_posts WHERE ", "ID = 7 OR ", "ID = 8", "", 127), 128);
    assert_table_wide_change(
        analyse_generated_text("DELETE FROM wp_posts WHERE ", "ID = 7 OR ", "ID = 8", "", 128));
    assert_specific_changes(
        analyse_generated_text("DELETE FROM wp_posts WHERE ", "ID = 7 AND ", "1", "", 200000), 1);
    assert_table_wide_change(
        analyse_generated_text("DELETE FROM wp_postmeta WHERE meta_key IN (", "'a',", "'b')", "", 64));
    assert_specific_changes(
        analyse_generated_text("INSERT wp_postmeta (post_id) VALUES ", "(7),", "(8)", "", 4095), 4096);
    assert_table_wide_change(
        analyse_generated_text("INSERT wp_postmeta (post_id) VALUES ", "(7),", "(8)", "", 500000));
}

static void test_ids_are_not_multiplied_by_many_keys(void **state)
{
    (void)state;
    assert_specific_changes(
        analyse_generated_text("DELETE FROM wp_postmeta WHERE meta_key IN ('a', 'b') AND post_id IN (", "7,",
                               "8)", "", 999),
        1000);
    assert_specific_changes(
        analyse_generated_text(
            "DELETE FROM wp_postmeta WHERE (meta_key = 'a' OR meta_key = 'b') AND post_id IN (", "7,", "8)",
            "", 1999),
        2000);
}

static void test_key_that_may_be_truncated_is_not_reported(void **state)
{
    (void)state;
    assert_specific_changes(
        analyse_generated_text("INSERT wp_postmeta (meta_key) VALUES ('", "k", "')", "", 191), 1);
    assert_table_wide_change(
        analyse_generated_text("INSERT wp_postmeta (meta_key) VALUES ('", "k", "')", "", 192));
}

static void test_statement_beyond_server_limits_may_change_any_table(void **state)
{
    (void)state;
    assert_int_equal(analyse_generated_text("DELETE p FROM ", "t, ", "wp_posts p", "", 64).effects.flags,
                     SQL_EFFECT_ANY_TABLE);
    assert_int_equal(analyse_generated_text("DELETE FROM ", "x", "_posts", "", 300).effects.flags,
                     SQL_EFFECT_ANY_TABLE);
}

static void test_too_many_interpretations_may_change_any_table(void **state)
{
    description text = {"SELECT 1"};

    (void)state;
    for (int version = 80001; version < 80020; version++) {
        append_format(&text, "/*!%d + 1*/", version);
    }
    assert_true(analyse_generated_text(text.text, "", "", "", 0).effects.flags & SQL_EFFECT_ANY_TABLE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_huge_value_yields_a_specific_change),
        cmocka_unit_test(test_deep_nesting_yields_a_table_wide_change),
        cmocka_unit_test(test_long_lists_yield_a_table_wide_change),
        cmocka_unit_test(test_ids_are_not_multiplied_by_many_keys),
        cmocka_unit_test(test_key_that_may_be_truncated_is_not_reported),
        cmocka_unit_test(test_statement_beyond_server_limits_may_change_any_table),
        cmocka_unit_test(test_too_many_interpretations_may_change_any_table),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
