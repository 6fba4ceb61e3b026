/* Compares bytewise LIKE with fnmatch(). The WordPress tests cover collations. */
#include "index/predicate/like.h"
#include "index/values/like_prefix.h"
#include "tests/index/support.h"

#include <fnmatch.h>

#define ALPHABET "aab\"A%_\\\xe9"

static index_attribute make_dictionary(index_query *query, const sql_text *values, uint32_t count)
{
    index_rows rows = {.row_count = count, .ids = index_allocate(query, count, sizeof(uint64_t))};
    index_column column;
    rows_add_attribute(query, &rows, values);
    index_column_encode(query, &rows, &column);
    return column.attributes[0];
}

static const char *make_glob(index_query *query, sql_text pattern)
{
    char *glob = index_format_string(query, "%.*s", INDEX_TEXT_ARGUMENTS(pattern));
    for (char *cursor = glob; *cursor != '\0'; cursor += *cursor == '\\' ? 2 : 1) {
        *cursor = (char)(*cursor == '%' ? '*' : *cursor == '_' ? '?' : *cursor);
    }
    return glob;
}

/*
 * Asserts that `pattern` selects the same values of `dictionary` as fnmatch(). Returns the number of matches.
 */
static size_t assert_matches_glob(index_query *query, const index_attribute *dictionary, sql_text pattern)
{
    uint64_t *codes = index_allocate(query, dictionary->value_count / 64 + 1, sizeof *codes);
    const char *glob = make_glob(query, pattern);
    size_t match_count = 0;
    index_match_like(query, dictionary, pattern, codes);
    assert_int_equal(codes[0] & 1, 0);
    for (uint32_t code = 1; code <= dictionary->value_count; code++) {
        const char *value = index_format_string(
            query, "%.*s", INDEX_TEXT_ARGUMENTS(index_attribute_get_value(dictionary, code)));
        bool expected = fnmatch(glob, value, 0) == 0;
        if (expected != (codes[code / 64] >> code % 64 & 1)) {
            fail_msg("'%s' LIKE '%.*s': expected %d", value, INDEX_TEXT_ARGUMENTS(pattern), expected);
        }
        match_count += expected;
    }
    return match_count;
}

static void test_random_patterns_agree_with_fnmatch(void **state)
{
    sql_text values[300];
    size_t match_count = 0;
    for (size_t i = 0; i < 300; i++) {
        values[i] = make_random_text(*state, ALPHABET, i % 10 == 0 ? 90 : 6);
    }
    index_attribute dictionary = make_dictionary(*state, values, 300);
    for (int round = 0; round < 1500; round++) {
        sql_text core = make_random_text(*state, ALPHABET "%", 6);
        const char *pattern = index_format_string(
            *state, "%s%.*s%s", get_random_below(2) ? "%" : "", INDEX_TEXT_ARGUMENTS(core),
            core.length > 0 && core.bytes[core.length - 1] == '\\' ? "\\a"
            : get_random_below(2)                                  ? "%"
                                                                   : "");
        match_count += assert_matches_glob(*state, &dictionary, index_make_text(pattern));
    }
    assert_true(match_count > 10000);
}

static void test_substring_of_any_length_matches_at_any_offset(void **state)
{
    sql_text values[40];
    for (size_t i = 0; i < 40; i++) {
        values[i] = make_random_text(*state, "ab\"", 400);
    }
    index_attribute dictionary = make_dictionary(*state, values, 40);
    for (int round = 0; round < 600; round++) {
        sql_text value = values[get_random_below(40)];
        uint32_t start = get_random_below((uint32_t)value.length + 1);
        uint32_t length = get_random_below((uint32_t)value.length - start + 1) >> get_random_below(4);
        const char *pattern = index_format_string(*state, "%%%.*s%%", (int)length, value.bytes + start);
        assert_true(assert_matches_glob(*state, &dictionary, index_make_text(pattern)) > 0);
    }
}

static void test_match_does_not_span_two_values(void **state)
{
    const sql_text values[] = {index_make_text(""), index_make_text("aaab"), index_make_text("cddd"),
                               index_make_text("xabcdx")};
    index_attribute dictionary = make_dictionary(*state, values, 4);
    assert_int_equal(assert_matches_glob(*state, &dictionary, index_make_text("%abcd%")), 1);
}

static void test_pattern_with_trailing_escape_is_declined(void **state)
{
    index_query *query = *state;
    index_attribute dictionary = make_dictionary(query, &(sql_text){"a\\", 2}, 1);
    uint64_t codes = 0;
    if (setjmp(query->decline_target) == 0) {
        index_match_like(query, &dictionary, index_make_text("a\\"), &codes);
    }
    assert_int_equal(query->result->reason, INDEX_INEXACT);
}

static void test_prefix_ends_at_the_first_wildcard(void **state)
{
    static const struct {
        const char *pattern;
        index_like_prefix expected;
    } cases[] = {{"abc%", {3, 2}},
                 {"a_c%", {1, 0}},
                 {"\\_a\\%%", {3, 3}},
                 {"\xc3\xa9"
                  "a\xc3\xa9 %",
                  {4, 1}},
                 {"%abc", {0, 0}},
                 {"abc", {0, 0}},
                 {"a\\", {0, 0}}};
    (void)state;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        index_like_prefix prefix = index_like_prefix_parse(index_make_text(cases[i].pattern));
        assert_int_equal(prefix.length, cases[i].expected.length);
        assert_int_equal(prefix.safe_length, cases[i].expected.safe_length);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        query_test(test_random_patterns_agree_with_fnmatch),
        query_test(test_substring_of_any_length_matches_at_any_offset),
        query_test(test_match_does_not_span_two_values),
        query_test(test_prefix_ends_at_the_first_wildcard),
        query_test(test_pattern_with_trailing_escape_is_declined),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
