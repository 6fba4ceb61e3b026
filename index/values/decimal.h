/*
 * Exact decimal numbers of up to 38 digits, and their conversion from and to doubles. Nothing here depends on
 * the locale.
 */
#ifndef INDEX_VALUES_DECIMAL_H
#define INDEX_VALUES_DECIMAL_H

#include "sql/lex/text.h"

#include <stdint.h>

#define INDEX_DECIMAL_DIGITS_MAX 38

/* Enough for a sign, the digits, a leading zero, a point and an exponent. */
#define INDEX_DECIMAL_TEXT_MAX 48

/* The number `digits` / 10^`scale`. */
typedef struct {
    __int128 digits;
    unsigned scale; /* at most INDEX_DECIMAL_DIGITS_MAX */
} index_decimal;

/* Returns 10^`exponent`, for an `exponent` of at most INDEX_DECIMAL_DIGITS_MAX. */
__int128 index_decimal_get_power(unsigned exponent);

/*
 * Gives `number` exactly `scale` decimals, rounding half away from zero as the server does. Returns false on
 * overflow.
 */
bool index_decimal_rescale(index_decimal *number, unsigned scale);

/* Returns the double that is nearest to `number`. */
double index_decimal_to_double(index_decimal number);

/* Writes `number` with all its decimals into `buffer`, and returns the text. */
sql_text index_decimal_format(index_decimal number, char buffer[static INDEX_DECIMAL_TEXT_MAX]);

/*
 * Sets `number` to the shortest decimal that converts back to `value`. Returns false unless `value` is 0, or
 * has a magnitude from 1e-4 up to 1e15.
 */
bool index_decimal_from_double(double value, index_decimal *number);

/*
 * Writes the finite `value` into `buffer`, and returns a text that converts back to it. It has an exponent
 * only if index_decimal_from_double() fails.
 */
sql_text index_decimal_format_double(double value, char buffer[static INDEX_DECIMAL_TEXT_MAX]);

#endif
