#include "index/values/number.h"

#include "sql/lex/ascii.h"

#include <stdio.h>
#include <stdlib.h>

/*
 * A positive number 0.d1d2... times 10^e is two bytes of biased exponent and then its digits, without
 * trailing zeros. A negative one is the complement of that, terminated by 0xff so that fewer digits sort
 * higher. Zero is one byte that sorts between them.
 */
#define ZERO_BYTE 0x80
#define EXPONENT_BIAS 0xc000
#define EXPONENT_MAX 400
#define DOUBLE_DIGITS 15
#define DATETIME_DIGITS 14
#define INTEGER_DIGITS_MAX 18

typedef struct {
    const char *cursor;
    const char *end;
} text_reader;

static bool accept_byte(text_reader *reader, char byte)
{
    bool is_match = reader->cursor < reader->end && *reader->cursor == byte;
    reader->cursor += is_match;
    return is_match;
}

static bool is_at_digit(const text_reader *reader)
{
    return reader->cursor < reader->end && sql_ascii_is_digit(*reader->cursor);
}

static bool read_sign(text_reader *reader)
{
    return !accept_byte(reader, '+') && accept_byte(reader, '-');
}

static int read_exponent(text_reader *reader)
{
    int exponent = 0;
    if (!accept_byte(reader, 'e') && !accept_byte(reader, 'E')) {
        return 0;
    }
    bool has_minus_sign = read_sign(reader);
    for (; is_at_digit(reader); reader->cursor++) {
        exponent = exponent < 100000 ? exponent * 10 + (*reader->cursor - '0') : exponent;
    }
    return has_minus_sign ? -exponent : exponent;
}

bool index_number_parse(sql_text text, index_number *number)
{
    text_reader reader = {text.bytes, text.bytes + text.length};
    size_t length = 2;
    int exponent = 0;
    bool is_in_fraction = false;
    while (accept_byte(&reader, ' ')) {
    }
    bool has_minus_sign = read_sign(&reader);
    for (; is_at_digit(&reader) || (!is_in_fraction && reader.cursor < reader.end && *reader.cursor == '.');
         reader.cursor++) {
        if (*reader.cursor == '.') {
            is_in_fraction = true;
        } else if (length == 2 && *reader.cursor == '0') {
            exponent -= is_in_fraction;
        } else if (length < INDEX_NUMBER_MAX - 1) {
            number->bytes[length++] = *reader.cursor;
            exponent += !is_in_fraction;
        } else {
            return false;
        }
    }
    exponent += read_exponent(&reader);
    while (length > 2 && number->bytes[length - 1] == '0') {
        length--;
    }
    if (length == 2) {
        *number = (index_number){1, {(char)ZERO_BYTE}};
        return true;
    }
    number->bytes[0] = (char)((EXPONENT_BIAS + exponent) >> 8);
    number->bytes[1] = (char)(EXPONENT_BIAS + exponent);
    for (size_t i = 0; has_minus_sign && i < length; i++) {
        number->bytes[i] = (char)~number->bytes[i];
    }
    number->bytes[length] = (char)0xff;
    number->length = length + has_minus_sign;
    return exponent >= -EXPONENT_MAX && exponent <= EXPONENT_MAX;
}

bool index_number_parse_temporal(sql_text text, index_number *number)
{
    char digits[48];
    size_t length = 0;
    if (text.length > sizeof digits - 8) {
        return false;
    }
    for (size_t i = 0; i < text.length; i++) {
        if (sql_ascii_is_digit(text.bytes[i]) || text.bytes[i] == '.' || i == 0) {
            digits[length++] = text.bytes[i];
        }
    }
    if (memchr(text.bytes, ':', text.length) == NULL) {
        memset(digits + length, '0', 6);
        length += 6;
    }
    return index_number_parse((sql_text){digits, length}, number);
}

static int get_exponent(sql_text positive)
{
    return ((unsigned char)positive.bytes[0] << 8 | (unsigned char)positive.bytes[1]) - EXPONENT_BIAS;
}

/* Returns whether the digits of the positive `number` for 10^`power` and the next higher power are both 0. */
static bool has_zero_pair(sql_text number, int power)
{
    int exponent = get_exponent(number);
    for (int offset = exponent - power; offset <= exponent - power + 1; offset++) {
        if (offset >= 2 && (size_t)offset < number.length && number.bytes[offset] != '0') {
            return false;
        }
    }
    return true;
}

bool index_number_is_partial_date(sql_text date)
{
    enum { DAY_POWER = 6, MONTH_POWER = 8 };
    return date.length > 2 && (has_zero_pair(date, DAY_POWER) || has_zero_pair(date, MONTH_POWER));
}

/* Reads a number of `min_digits` to `max_digits` digits. Returns -1 if there are too few. */
static int read_field(text_reader *reader, int min_digits, int max_digits)
{
    int value = 0;
    int count = 0;
    for (; count < max_digits && is_at_digit(reader); count++) {
        value = value * 10 + (*reader->cursor++ - '0');
    }
    return count >= min_digits ? value : -1;
}

/* Reads h:m or h:m:s, or hhmmss if `is_compact`. Returns -1 if it is not a time of day. */
static int read_time(text_reader *reader, bool is_compact)
{
    int hour = read_field(reader, is_compact ? 2 : 1, 2);
    int minute = is_compact || accept_byte(reader, ':') ? read_field(reader, is_compact ? 2 : 1, 2) : -1;
    int second = is_compact || accept_byte(reader, ':') ? read_field(reader, is_compact ? 2 : 1, 2) : 0;
    bool is_valid = hour >= 0 && hour < 24 && minute >= 0 && minute < 60 && second >= 0 && second < 60;
    return is_valid ? hour * 10000 + minute * 100 + second : -1;
}

static bool is_date(int year, int month, int day)
{
    static const int days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    bool is_leap_year = year > 0 && year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    return month >= 1 && month <= 12 && day >= 1 && day <= days[month - 1] + (month == 2 && is_leap_year);
}

bool index_number_encode_integer(int64_t value, index_number *number)
{
    char digits[INDEX_DECIMAL_TEXT_MAX];
    return index_number_parse(index_decimal_format((index_decimal){value, 0}, digits), number);
}

bool index_number_parse_date_literal(sql_text text, index_number *number)
{
    text_reader reader = {text.bytes, text.bytes + text.length};
    int year = read_field(&reader, 4, 4);
    bool is_compact = !accept_byte(&reader, '-');
    int month = read_field(&reader, is_compact ? 2 : 1, 2);
    int day = is_compact || accept_byte(&reader, '-') ? read_field(&reader, is_compact ? 2 : 1, 2) : -1;
    int time = 0;
    if (reader.cursor < reader.end) {
        time = is_compact || accept_byte(&reader, ' ') || accept_byte(&reader, 'T')
                   ? read_time(&reader, is_compact)
                   : -1;
    }
    return reader.cursor == reader.end && time >= 0 && year >= 1000 && is_date(year, month, day) &&
           index_number_encode_integer((year * 10000LL + month * 100LL + day) * 1000000 + time, number);
}

bool index_number_parse_time_literal(sql_text text, index_number *number)
{
    text_reader reader = {text.bytes, text.bytes + text.length};
    int time = read_time(&reader, false);
    return reader.cursor == reader.end && time >= 0 && index_number_encode_integer(time, number);
}

static bool is_negative(sql_text number)
{
    return (unsigned char)number.bytes[0] < ZERO_BYTE;
}

static size_t count_digits(sql_text number)
{
    return number.length < 3 ? 0 : number.length - 2 - is_negative(number);
}

/* Returns the byte that restores the magnitude of `number` by an exclusive or. */
static unsigned char get_complement_mask(sql_text number)
{
    return is_negative(number) ? 0xff : 0;
}

/* Returns the power of ten of the last digit of `number`, which is not zero. */
static int get_last_power(sql_text number)
{
    const unsigned char *bytes = (const unsigned char *)number.bytes;
    unsigned char mask = get_complement_mask(number);
    return ((bytes[0] ^ mask) << 8 | (bytes[1] ^ mask)) - EXPONENT_BIAS - (int)count_digits(number);
}

/* Returns the digits of `number`, of which there are at most INDEX_DECIMAL_DIGITS_MAX, with its sign. */
static inline __int128 read_digits(sql_text number)
{
    const unsigned char *digits = (const unsigned char *)number.bytes + 2;
    unsigned char mask = get_complement_mask(number);
    size_t count = count_digits(number);
    size_t i = 0;
    int64_t head = 0;
    for (; i < count && i < INTEGER_DIGITS_MAX; i++) {
        head = head * 10 + ((digits[i] ^ mask) & 15);
    }
    __int128 magnitude = head;
    for (; i < count; i++) {
        magnitude = magnitude * 10 + ((digits[i] ^ mask) & 15);
    }
    return mask != 0 ? -magnitude : magnitude;
}

bool index_number_decode_decimal(sql_text number, unsigned scale, index_decimal *decimal)
{
    size_t count = count_digits(number);
    int zero_count = count > 0 ? get_last_power(number) + (int)scale : 0;
    if (zero_count < 0 || count + (size_t)zero_count > INDEX_DECIMAL_DIGITS_MAX) {
        return false;
    }
    *decimal = (index_decimal){read_digits(number) * index_decimal_get_power((unsigned)zero_count), scale};
    return true;
}

/* Passes strtod() no decimal point, which would depend on the locale. */
double index_number_decode_double(sql_text number)
{
    char text[INDEX_NUMBER_MAX + 16] = "0";
    size_t count = count_digits(number);
    index_decimal decimal;
    if (count == 0 || count > INDEX_NUMBER_MAX) {
        return 0;
    }
    int power = get_last_power(number);
    if (power >= -INDEX_DECIMAL_DIGITS_MAX &&
        index_number_decode_decimal(number, power < 0 ? (unsigned)-power : 0, &decimal)) {
        return index_decimal_to_double(decimal);
    }
    for (size_t i = 0; i < count; i++) {
        text[i] = (char)(number.bytes[i + 2] ^ get_complement_mask(number));
    }
    (void)snprintf(text + count, sizeof text - count, "e%d", power);
    return is_negative(number) ? -strtod(text, NULL) : strtod(text, NULL);
}

bool index_number_is_equal_as_double(sql_text a, sql_text b)
{
    return (count_digits(a) > DOUBLE_DIGITS || count_digits(b) > DOUBLE_DIGITS) &&
           index_number_decode_double(a) == index_number_decode_double(b);
}

bool index_number_decode_integer(sql_text number, int64_t *integer)
{
    size_t count = count_digits(number);
    int zero_count = count > 0 ? get_last_power(number) : 0;
    *integer = 0;
    if (zero_count < 0 || count + (size_t)zero_count > INTEGER_DIGITS_MAX) {
        return false;
    }
    for (*integer = (int64_t)read_digits(number); zero_count > 0; zero_count--) {
        *integer *= 10;
    }
    return true;
}

size_t index_number_count_decimals(sql_text text)
{
    const char *point = text.length > 0 ? memchr(text.bytes, '.', text.length) : NULL;
    while (point != NULL && text.bytes[text.length - 1] == '0') {
        text.length--;
    }
    return point != NULL ? (size_t)(text.bytes + text.length - point) - 1 : 0;
}

bool index_number_is_encoded(sql_text bytes)
{
    size_t count = bytes.length > 0 ? count_digits(bytes) : 0;
    size_t i = 0;
    while (i < count && sql_ascii_is_digit((char)(bytes.bytes[i + 2] ^ get_complement_mask(bytes)))) {
        i++;
    }
    return count == 0 ? index_number_is_zero(bytes)
                      : i == count && count < INDEX_NUMBER_MAX &&
                            abs(get_last_power(bytes) + (int)count) <= EXPONENT_MAX;
}

bool index_number_is_zero(sql_text number)
{
    return number.length == 1 && (unsigned char)number.bytes[0] == ZERO_BYTE;
}

bool index_number_is_calendar_date(__int128 digits)
{
    int64_t day = digits > 0 && digits < 100000000000000 ? (int64_t)digits / 1000000 : 0;
    return is_date((int)(day / 10000), (int)(day / 100 % 100), (int)(day % 100));
}

bool index_number_is_valid_date(sql_text date)
{
    int64_t digits = 0;
    if (date.length < 3) {
        return index_number_is_zero(date);
    }
    return !is_negative(date) && get_exponent(date) <= DATETIME_DIGITS &&
           index_number_decode_integer(date, &digits) && index_number_is_calendar_date(digits);
}

bool index_number_parse_id(sql_text text, uint64_t *id)
{
    *id = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (!sql_ascii_is_digit(text.bytes[i]) || __builtin_mul_overflow(*id, 10, id) ||
            __builtin_add_overflow(*id, text.bytes[i] - '0', id)) {
            return false;
        }
    }
    return text.length > 0;
}
