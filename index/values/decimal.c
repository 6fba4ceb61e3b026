#include "index/values/decimal.h"

#include "common/invariant.h"
#include "sql/lex/ascii.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* The highest power of ten that leaves a 127-bit dividend a quotient of 55 bits. A double holds it too. */
#define DIVISOR_EXPONENT_MAX 21

__int128 index_decimal_get_power(unsigned exponent)
{
    static const uint64_t powers[] = {1,
                                      10,
                                      100,
                                      1000,
                                      10000,
                                      100000,
                                      1000000,
                                      10000000,
                                      100000000,
                                      1000000000,
                                      10000000000,
                                      100000000000,
                                      1000000000000,
                                      10000000000000,
                                      100000000000000,
                                      1000000000000000,
                                      10000000000000000,
                                      100000000000000000,
                                      1000000000000000000,
                                      10000000000000000000U};
    INVARIANT(exponent <= INDEX_DECIMAL_DIGITS_MAX);
    return (__int128)powers[exponent / 2] * powers[exponent - exponent / 2];
}

static unsigned __int128 get_magnitude(__int128 digits)
{
    return digits < 0 ? -(unsigned __int128)digits : (unsigned __int128)digits;
}

bool index_decimal_rescale(index_decimal *number, unsigned scale)
{
    unsigned old_scale = number->scale;
    number->scale = scale;
    if (scale >= old_scale) {
        return scale == old_scale ||
               (scale <= INDEX_DECIMAL_DIGITS_MAX &&
                !__builtin_mul_overflow(number->digits, index_decimal_get_power(scale - old_scale),
                                        &number->digits));
    }
    unsigned __int128 divisor = (unsigned __int128)index_decimal_get_power(old_scale - scale);
    __int128 rounded = (__int128)((get_magnitude(number->digits) + divisor / 2) / divisor);
    number->digits = number->digits < 0 ? -rounded : rounded;
    return true;
}

sql_text index_decimal_format(index_decimal number, char buffer[static INDEX_DECIMAL_TEXT_MAX])
{
    unsigned __int128 magnitude = get_magnitude(number.digits);
    char *end = buffer + INDEX_DECIMAL_TEXT_MAX;
    char *cursor = end;
    for (unsigned count = 0; magnitude != 0 || count <= number.scale; count++) {
        /* A 128-bit division is a function call. */
        unsigned __int128 quotient = magnitude >> 64 == 0 ? (uint64_t)magnitude / 10 : magnitude / 10;
        if (count == number.scale && count > 0) {
            *--cursor = '.';
        }
        *--cursor = (char)('0' + (int)(magnitude - quotient * 10));
        magnitude = quotient;
    }
    if (number.digits < 0) {
        *--cursor = '-';
    }
    return (sql_text){cursor, (size_t)(end - cursor)};
}

static double convert_by_text(index_decimal number)
{
    char digits[INDEX_DECIMAL_TEXT_MAX];
    char text[2 * INDEX_DECIMAL_TEXT_MAX];
    sql_text integer = index_decimal_format((index_decimal){number.digits, 0}, digits);
    (void)snprintf(text, sizeof text, "%.*se-%u", (int)integer.length, integer.bytes, number.scale);
    return strtod(text, NULL);
}

double index_decimal_to_double(index_decimal number)
{
    unsigned __int128 magnitude = get_magnitude(number.digits);
    if (magnitude >> 64 != 0 || number.scale > DIVISOR_EXPONENT_MAX) {
        return convert_by_text(number);
    }
    unsigned __int128 divisor = (unsigned __int128)index_decimal_get_power(number.scale);
    if (magnitude >> DBL_MANT_DIG == 0 && divisor >> 63 == 0) {
        return (double)(int64_t)number.digits / (double)(int64_t)divisor; /* both are exact */
    }
    /* The lowest bit of the quotient records a remainder, so that it is rounded only once. */
    int shift = 63 + __builtin_clzll((uint64_t)magnitude | 1);
    unsigned __int128 quotient = (magnitude << shift) / divisor;
    double value = ldexp((double)(quotient | (quotient * divisor != magnitude << shift)), -shift);
    return number.digits < 0 ? -value : value;
}

bool index_decimal_from_double(double value, index_decimal *number)
{
    double magnitude = fabs(value);
    int exponent = 0;
    *number = (index_decimal){0};
    if (!(magnitude >= 1e-4 && magnitude < 1e15)) {
        return magnitude == 0;
    }
    unsigned __int128 mantissa = (uint64_t)ldexp(frexp(magnitude, &exponent), DBL_MANT_DIG);
    int shift = DBL_MANT_DIG - exponent;
    /* The first attempt has 14 or 15 digits. 17 always suffice. */
    number->scale = (unsigned)(DBL_DIG - 1 - (int)floor(exponent * 0.30103) + (exponent >= 50));
    for (;; number->scale++) {
        unsigned __int128 product = mantissa * (unsigned __int128)index_decimal_get_power(number->scale);
        /* A tie goes to the even digit. */
        unsigned __int128 bias = ((unsigned __int128)1 << (shift - 1)) - 1 + (product >> shift & 1);
        number->digits = (__int128)((product + bias) >> shift);
        if (index_decimal_to_double(*number) == magnitude) {
            break;
        }
    }
    uint64_t digits = (uint64_t)number->digits;
    for (; number->scale > 0 && digits % 10 == 0; number->scale--) {
        digits /= 10;
    }
    number->digits = value < 0 ? -(__int128)digits : digits;
    return true;
}

sql_text index_decimal_format_double(double value, char buffer[static INDEX_DECIMAL_TEXT_MAX])
{
    index_decimal number;
    char printed[INDEX_DECIMAL_TEXT_MAX];
    if (index_decimal_from_double(value, &number)) {
        return index_decimal_format(number, buffer);
    }
    /* The locale's decimal point, which follows the first digit, is replaced. */
    (void)snprintf(printed, sizeof printed, "%.*e", DBL_DECIMAL_DIG - 1, fabs(value));
    const char *exponent = strrchr(printed, 'e');
    return (sql_text){buffer,
                      (size_t)snprintf(buffer, INDEX_DECIMAL_TEXT_MAX, "%s%c.%.*se%ld", value < 0 ? "-" : "",
                                       printed[0], DBL_DECIMAL_DIG - 1, exponent - (DBL_DECIMAL_DIG - 1),
                                       strtol(exponent + 1, NULL, 10))};
}
