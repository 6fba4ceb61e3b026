/*
 * Encodes numbers, dates and times as byte strings that sort as their values do, with no loss of digits.
 *
 * A date or time is encoded as the concatenation of its digits: 2024-02-29 is 20240229000000.
 */
#ifndef INDEX_VALUES_NUMBER_H
#define INDEX_VALUES_NUMBER_H

#include "index/values/decimal.h"

/* Enough for DECIMAL(65). */
#define INDEX_NUMBER_MAX 96

typedef struct {
    size_t length;
    char bytes[INDEX_NUMBER_MAX];
} index_number;

/*
 * Encodes into `number` the numeric prefix of `text`, or 0 if there is none, as the server reads it. Returns
 * false if it has too many digits or its exponent is out of range.
 */
bool index_number_parse(sql_text text, index_number *number);

/*
 * The sentinel for a value that the server compares but does not print. It is greater than every date and
 * time.
 */
#define INDEX_TEMPORAL_UNKNOWN "99999-99-99"

/*
 * Encodes into `number` the DATE, DATETIME or TIME that the server printed as `text`. Returns false if `text`
 * is too long.
 */
bool index_number_parse_temporal(sql_text text, index_number *number);

/* Returns whether the encoded `date` lacks its month or its day, and is not zero. */
bool index_number_is_partial_date(sql_text date);

/* Returns the length of `text` after its decimal point, without trailing zeros; 0 if it has no point. */
size_t index_number_count_decimals(sql_text text);

/* Returns whether `bytes` has the form of an encoded number. */
bool index_number_is_encoded(sql_text bytes);

/* Returns whether the encoded `number` is zero. */
bool index_number_is_zero(sql_text number);

/* Returns whether `digits`, as yyyymmddhhmmss, has a valid calendar date, which the zero date is not. */
bool index_number_is_calendar_date(__int128 digits);

/* Returns whether `date`, which may be any bytes, encodes the zero date or a valid calendar date. */
bool index_number_is_valid_date(sql_text date);

/*
 * Encodes the date literal `text` into `number`. Returns false unless it has one of the few formats that all
 * servers parse identically.
 */
bool index_number_parse_date_literal(sql_text text, index_number *number);
/*
 * Encodes the time literal `text` into `number`. Returns false unless it has one of the few formats that all
 * servers parse identically.
 */
bool index_number_parse_time_literal(sql_text text, index_number *number);

/*
 * Returns whether the different encoded numbers `a` and `b` are equal as doubles. One server compares a
 * number with a string as doubles and another as decimals, and they disagree only in this case.
 */
bool index_number_is_equal_as_double(sql_text a, sql_text b);

/* Decodes `number` into `integer`. Returns false if it has a fraction, or more than 18 digits. */
bool index_number_decode_integer(sql_text number, int64_t *integer);
/* Decodes `number` into `decimal`, with `scale` decimals. Returns false if it has more, or does not fit. */
bool index_number_decode_decimal(sql_text number, unsigned scale, index_decimal *decimal);
/* Returns the double that is nearest to the encoded `number`. */
double index_number_decode_double(sql_text number);
/* Encodes `value` into `number`. Returns true. */
bool index_number_encode_integer(int64_t value, index_number *number);

/* Parses `text` into `id`. Returns false unless it has only digits and fits in 64 bits. */
bool index_number_parse_id(sql_text text, uint64_t *id);

#endif
