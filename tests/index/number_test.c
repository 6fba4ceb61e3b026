#include "index/values/number.h"
#include "tests/index/support.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

typedef bool number_encoder(sql_text text, index_number *number);

static sql_text encode_number(index_query *query, number_encoder *encoder, const char *text)
{
    index_number *number = index_allocate(query, 1, sizeof *number);
    if (!encoder(index_make_text(text), number)) {
        fail_msg("the encoder rejected '%s'", text);
    }
    return (sql_text){number->bytes, number->length};
}

static void assert_order(index_query *query, number_encoder *encoder, const char *a, const char *b,
                         int expected)
{
    if (get_sign(index_compare_values(NULL, encode_number(query, encoder, a),
                                      encode_number(query, encoder, b), NULL)) != expected) {
        fail_msg("comparing '%s' with '%s': expected %d", a, b, expected);
    }
}

static void assert_ascending(index_query *query, number_encoder *encoder, const char *const *texts,
                             size_t count)
{
    for (int i = 0; i < (int)count; i++) {
        for (int j = 0; j < (int)count; j++) {
            assert_order(query, encoder, texts[i], texts[j], get_sign(i - j));
        }
    }
}

static void assert_rejected(number_encoder *encoder, const char *const *texts, size_t count)
{
    index_number number;
    for (size_t i = 0; i < count; i++) {
        if (encoder(index_make_text(texts[i]), &number)) {
            fail_msg("the encoder accepted '%s'", texts[i]);
        }
    }
}

static void test_byte_order_matches_numeric_order(void **state)
{
    static const char *const numbers[] = {"-1.7976931348623157e308",
                                          "-18446744073709551616",
                                          "-18446744073709551615",
                                          "-100",
                                          "-99.99",
                                          "-10",
                                          "-1.01",
                                          "-1",
                                          "-0.11",
                                          "-0.1",
                                          "-5e-324",
                                          "0",
                                          "5e-324",
                                          "0.09",
                                          "0.1",
                                          "0.10000000000000000000001",
                                          "1",
                                          "1.01",
                                          "9",
                                          "10",
                                          "9007199254740992",
                                          "9007199254740993",
                                          "1e255",
                                          "1e256",
                                          "1.7976931348623157e308"};
    assert_ascending(*state, index_number_parse, numbers, COUNT(numbers));
}

/* Formats `value` / 1000 in a randomly selected notation. */
static const char *format_random_notation(index_query *query, int value)
{
    const char *sign = value < 0 ? "-" : "";
    switch (get_random_below(3)) {
    case 0:
        return index_format_string(query, "%de-3", value);
    case 1:
        return index_format_string(query, "%s%d.%03d", sign, abs(value) / 1000, abs(value) % 1000);
    default:
        return index_format_string(query, " %s0.00%07d00E+6", sign, abs(value));
    }
}

static void test_order_is_independent_of_notation(void **state)
{
    static const int steps[] = {0, 1, 10, 1000, 100000};
    for (int round = 0; round < 20000; round++) {
        int a = ((int)get_random_below(41) - 20) * steps[get_random_below(COUNT(steps))];
        int b = a + ((int)get_random_below(5) - 2) * steps[get_random_below(COUNT(steps))];
        assert_order(*state, index_number_parse, format_random_notation(*state, a),
                     format_random_notation(*state, b), get_sign(a - b));
    }
}

static void test_parsing_stops_after_the_numeric_prefix(void **state)
{
    static const char *const pairs[][2] = {{"12abc", "12"}, {"abc", "0"},   {"", "0"},     {"-0", "0"},
                                           {"+5", "5"},     {"- 5", "0"},   {"--5", "0"},  {"1.2.3", "1.2"},
                                           {"1e", "1"},     {"1e+", "1"},   {".5", "0.5"}, {"5.", "5"},
                                           {"0x1A", "0"},   {"1,000", "1"}, {"e5", "0"}};
    for (size_t i = 0; i < COUNT(pairs); i++) {
        assert_order(*state, index_number_parse, pairs[i][0], pairs[i][1], 0);
    }
}

static void test_unrepresentable_numbers_are_rejected(void **state)
{
    const char *const numbers[] = {"1e401", "-1e-402", "1e99999999999999999999",
                                   index_format_string(*state, "1%0*d1", INDEX_NUMBER_MAX, 0)};
    assert_rejected(index_number_parse, numbers, COUNT(numbers));
}

static void test_byte_order_matches_temporal_order(void **state)
{
    static const char *const dates[] = {
        "0000-00-00", "0001-01-01",          "2024-00-00",         "2024-02-28 23:59:59.999999",
        "2024-02-29", "2024-02-29 00:00:01", "9999-12-31 23:59:59"};
    static const char *const times[] = {"-838:59:59", "-01:00:00", "-00:00:01", "00:00:00",
                                        "00:00:00.5", "23:59:59",  "100:00:00"};
    assert_ascending(*state, index_number_parse_temporal, dates, COUNT(dates));
    assert_ascending(*state, index_number_parse_temporal, times, COUNT(times));
}

static void test_temporal_literal_equals_its_canonical_value(void **state)
{
    static const struct {
        number_encoder *encoder;
        const char *literal;
        const char *value;
    } cases[] = {
        {index_number_parse_date_literal, "2024-2-9", "2024-02-09"},
        {index_number_parse_date_literal, "20000229", "2000-02-29 00:00:00"},
        {index_number_parse_date_literal, "2024-02-09T1:5", "2024-02-09 01:05:00"},
        {index_number_parse_date_literal, "20240209103059", "2024-02-09 10:30:59"},
        {index_number_parse_time_literal, "9:5", "09:05:00"},
        {index_number_parse_time_literal, "23:59:59", "23:59:59"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_true(index_is_same_text(encode_number(*state, cases[i].encoder, cases[i].literal),
                                       encode_number(*state, index_number_parse_temporal, cases[i].value)));
    }
}

static void test_server_dependent_literals_are_rejected(void **state)
{
    static const char *const dates[] = {"",
                                        "2024",
                                        "240209",
                                        "24-02-09",
                                        "2024/02/09",
                                        "2023-02-29",
                                        "1900-02-29",
                                        "2024-00-01",
                                        "0000-00-00",
                                        "2024-02-09 ",
                                        "2024-02-09 24:00:00",
                                        "2024-02-09 10:30:00.5",
                                        "2024-02-09 10:30:00+02:00",
                                        "202402091030"};
    static const char *const times[] = {"",      "1030",       "24:00:00", "-1:00:00",
                                        "10:60", "10:30:00.5", "10:30 pm"};
    (void)state;
    assert_rejected(index_number_parse_date_literal, dates, COUNT(dates));
    assert_rejected(index_number_parse_time_literal, times, COUNT(times));
}

static void test_numbers_that_round_to_one_double_are_confusable(void **state)
{
    static const struct {
        const char *a;
        const char *b;
        bool is_confusable;
    } cases[] = {
        {"9007199254740992", "9007199254740993", true},   {"-9007199254740992", "-9007199254740993", true},
        {"0.1", "0.10000000000000000001", true},          {"9007199254740992", "9007199254740994", false},
        {"9007199254740993", "-9007199254740993", false}, {"0", "0.00000000000000000001", false}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_int_equal(
            index_number_is_equal_as_double(encode_number(*state, index_number_parse, cases[i].a),
                                            encode_number(*state, index_number_parse, cases[i].b)),
            cases[i].is_confusable);
    }
}

static void test_valid_date_is_zero_or_a_calendar_date(void **state)
{
    static const char *const valid[] = {"0000-00-00", "0000-01-01", "2024-02-29", "9999-12-31 23:59:59"};
    static const char *const invalid[] = {"2024-00-00", "2024-01-00",          "2023-02-29",
                                          "0000-02-29", "0000-00-00 10:00:00", INDEX_TEMPORAL_UNKNOWN};
    for (size_t i = 0; i < COUNT(valid); i++) {
        assert_true(index_number_is_valid_date(encode_number(*state, index_number_parse_temporal, valid[i])));
    }
    for (size_t i = 0; i < COUNT(invalid); i++) {
        assert_false(
            index_number_is_valid_date(encode_number(*state, index_number_parse_temporal, invalid[i])));
    }
    assert_false(index_number_is_valid_date(index_make_text("")));
    assert_false(index_number_is_valid_date(index_make_text("\xc0\x12\xff\xff\xff")));
}

static void test_id_must_be_an_unsigned_64_bit_integer(void **state)
{
    static const char *const invalid_ids[] = {"", "-1", "1.0", "1 ", "18446744073709551616"};
    uint64_t id = 0;
    (void)state;
    assert_true(index_number_parse_id(index_make_text("018446744073709551615"), &id));
    assert_int_equal(id, UINT64_MAX);
    for (size_t i = 0; i < COUNT(invalid_ids); i++) {
        assert_false(index_number_parse_id(index_make_text(invalid_ids[i]), &id));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        query_test(test_byte_order_matches_numeric_order),
        query_test(test_order_is_independent_of_notation),
        query_test(test_parsing_stops_after_the_numeric_prefix),
        query_test(test_unrepresentable_numbers_are_rejected),
        query_test(test_byte_order_matches_temporal_order),
        query_test(test_temporal_literal_equals_its_canonical_value),
        query_test(test_server_dependent_literals_are_rejected),
        query_test(test_numbers_that_round_to_one_double_are_confusable),
        query_test(test_valid_date_is_zero_or_a_calendar_date),
        query_test(test_id_must_be_an_unsigned_64_bit_integer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
