#include "index/values/decimal.h"
#include "tests/index/support.h"

#include <float.h>
#include <math.h>
#include <stdio.h>

#define ITERATION_COUNT 30000

typedef struct {
    char bytes[INDEX_DECIMAL_TEXT_MAX + 1];
} number_string;

static number_string copy_string(sql_text text)
{
    number_string string = {0};
    memcpy(string.bytes, text.bytes, text.length);
    return string;
}

static number_string format_decimal(index_decimal number)
{
    char buffer[INDEX_DECIMAL_TEXT_MAX];
    return copy_string(index_decimal_format(number, buffer));
}

static index_decimal make_random_decimal(void)
{
    unsigned __int128 bits = (unsigned __int128)get_random_word() << 64 | get_random_word();
    __int128 magnitude = (__int128)(bits >> (1 + get_random_below(127)));
    return (index_decimal){get_random_below(2) ? magnitude : -magnitude,
                           get_random_below(INDEX_DECIMAL_DIGITS_MAX + 1)};
}

/* Returns the number of digits of the shortest text of printf() that converts back to `value`. */
static int count_shortest_digits(double value)
{
    char text[INDEX_DECIMAL_TEXT_MAX];
    int count = 0;
    do {
        (void)snprintf(text, sizeof text, "%.*e", count++, value);
    } while (strtod(text, NULL) != value);
    return count;
}

static void assert_shortest_round_trip(double value)
{
    char buffer[INDEX_DECIMAL_TEXT_MAX];
    char expected[INDEX_DECIMAL_TEXT_MAX];
    index_decimal number;
    number_string text = copy_string(index_decimal_format_double(value, buffer));
    if (strtod(text.bytes, NULL) != value) {
        fail_msg("%a is formatted as %s", value, text.bytes);
    }
    assert_int_equal(index_decimal_from_double(value, &number), fabs(value) >= 1e-4 && fabs(value) < 1e15);
    if (number.digits != 0) {
        (void)snprintf(expected, sizeof expected, "%.*e", count_shortest_digits(value) - 1, value);
        long decimals = count_shortest_digits(value) - 1 - strtol(strchr(expected, 'e') + 1, NULL, 10);
        (void)snprintf(expected, sizeof expected, "%.*f", decimals > 0 ? (int)decimals : 0, value);
        assert_string_equal(text.bytes, expected);
    }
}

static void test_decimal_is_formatted_with_all_its_decimals(void **state)
{
    (void)state;
    assert_string_equal(format_decimal((index_decimal){0, 0}).bytes, "0");
    assert_string_equal(format_decimal((index_decimal){0, 2}).bytes, "0.00");
    assert_string_equal(format_decimal((index_decimal){-5, 3}).bytes, "-0.005");
    assert_string_equal(format_decimal((index_decimal){index_decimal_get_power(38) - 1, 8}).bytes,
                        "999999999999999999999999999999.99999999");
}

static void test_rescaling_rounds_half_away_from_zero(void **state)
{
    static const int cases[][2] = {{149, 1}, {150, 2}, {250, 3}, {-149, -1}, {-250, -3}, {-49, 0}};
    (void)state;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        index_decimal number = {cases[i][0], 3};
        assert_true(index_decimal_rescale(&number, 1));
        assert_true(number.digits == cases[i][1] && number.scale == 1);
    }
}

static void test_rescaling_reports_an_overflow(void **state)
{
    (void)state;
    assert_true(index_decimal_rescale(&(index_decimal){1, 0}, INDEX_DECIMAL_DIGITS_MAX));
    assert_false(index_decimal_rescale(&(index_decimal){2, 0}, INDEX_DECIMAL_DIGITS_MAX));
    assert_false(index_decimal_rescale(&(index_decimal){0, 0}, INDEX_DECIMAL_DIGITS_MAX + 1));
}

static void test_conversion_to_a_double_matches_strtod(void **state)
{
    (void)state;
    for (int i = 0; i < ITERATION_COUNT; i++) {
        index_decimal number = make_random_decimal();
        if (index_decimal_to_double(number) != strtod(format_decimal(number).bytes, NULL)) {
            fail_msg("%s is converted to %a", format_decimal(number).bytes, index_decimal_to_double(number));
        }
    }
}

static void test_double_is_formatted_with_the_fewest_digits_of_printf(void **state)
{
    static const double limits[] = {1e-4, 1e15, 0.3, DBL_MIN, DBL_MAX / 2};
    (void)state;
    for (size_t i = 0; i < sizeof limits / sizeof *limits; i++) {
        assert_shortest_round_trip(limits[i]);
        assert_shortest_round_trip(nextafter(limits[i], 0));
    }
    for (int exponent = -20; exponent < 55; exponent++) {
        assert_shortest_round_trip(ldexp(1, exponent));
        assert_shortest_round_trip(nextafter(ldexp(-1, exponent), 0));
    }
    for (int i = 0; i < ITERATION_COUNT / 10; i++) {
        assert_shortest_round_trip(ldexp((double)(get_random_word() | 1), (int)get_random_below(75) - 83));
        assert_shortest_round_trip((1 + get_random_below(100000000)) / -100.0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_decimal_is_formatted_with_all_its_decimals),
        cmocka_unit_test(test_rescaling_rounds_half_away_from_zero),
        cmocka_unit_test(test_rescaling_reports_an_overflow),
        query_test(test_conversion_to_a_double_matches_strtod),
        query_test(test_double_is_formatted_with_the_fewest_digits_of_printf),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
