#include "index/join/scalar.h"

#include "index/values/number.h"

#include <float.h>
#include <math.h>

#define SIGN_BIT (UINT64_C(1) << 63)

/* A smaller sum of doubles counts as the rounding error of summands that cancel, whose digits follow the
 * plan. */
#define ROUNDING_RESIDUE_MAX 1e-9

void join_scalar_decline_range(index_query *query)
{
    index_decline(query, INDEX_INEXACT, "a computed number is too large, too small or a negative zero");
}

join_scalar join_scalar_decode(index_query *query, bound_type type, sql_text number)
{
    join_scalar scalar = {.is_null = number.bytes == NULL};
    if (!scalar.is_null && type.kind == BOUND_TYPE_DOUBLE) {
        scalar.real = index_number_decode_double(number);
    } else if (!scalar.is_null && !index_number_decode_decimal(number, type.scale, &scalar.exact)) {
        join_scalar_decline_range(query);
    }
    return scalar;
}

static bool is_negative_zero(double value)
{
    return value == 0 && signbit(value);
}

/* Writes the digits of `scalar`, which is of `type` and not NULL, into `buffer`, and returns them. */
static sql_text print_digits(bound_type type, join_scalar scalar, char buffer[static INDEX_DECIMAL_TEXT_MAX])
{
    if (type.kind == BOUND_TYPE_DOUBLE) {
        return index_decimal_format_double(scalar.real, buffer);
    }
    index_decimal_rescale(&scalar.exact, type.scale);
    return index_decimal_format(scalar.exact, buffer);
}

sql_text join_scalar_encode(index_query *query, bound_type type, join_scalar scalar)
{
    char buffer[INDEX_DECIMAL_TEXT_MAX];
    index_number number;
    if (scalar.is_null) {
        return (sql_text){0};
    }
    if (type.kind == BOUND_TYPE_DOUBLE && is_negative_zero(scalar.real)) {
        join_scalar_decline_range(query);
    }
    index_number_parse(print_digits(type, scalar, buffer), &number);
    return index_copy_text(query, (sql_text){number.bytes, number.length});
}

uint64_t join_scalar_make_key(index_query *query, bound_type type, join_scalar scalar)
{
    uint64_t bits = 0;
    if (scalar.is_null) {
        return 0;
    }
    if (type.kind == BOUND_TYPE_DOUBLE) {
        memcpy(&bits, &scalar.real, sizeof bits);
        if (is_negative_zero(scalar.real)) {
            join_scalar_decline_range(query);
        }
        return bits & SIGN_BIT ? ~bits : bits | SIGN_BIT;
    }
    if (!index_decimal_rescale(&scalar.exact, type.scale) || scalar.exact.digits <= INT64_MIN ||
        scalar.exact.digits > INT64_MAX) {
        join_scalar_decline_range(query);
    }
    return (uint64_t)scalar.exact.digits ^ SIGN_BIT;
}

join_scalar join_scalar_read_key(bound_type type, uint64_t key)
{
    join_scalar scalar = {.exact = {(int64_t)(key ^ SIGN_BIT), type.scale}, .is_null = key == 0};
    uint64_t bits = key & SIGN_BIT ? key ^ SIGN_BIT : ~key;
    memcpy(&scalar.real, &bits, sizeof bits);
    return scalar;
}

bool join_scalar_is_plain_number(sql_text number)
{
    size_t length = number.length;
    bool has_fraction = memchr(number.bytes, '.', length) != NULL;
    /* Trailing zeros of a fraction do not count as digits. */
    while (length > 1 && has_fraction &&
           (number.bytes[length - 1] == '0' || number.bytes[length - 1] == '.')) {
        if (number.bytes[--length] == '.') {
            break;
        }
    }
    return length <= DBL_DIG && memchr(number.bytes, 'e', length) == NULL &&
           !sql_ascii_equals((sql_text){number.bytes, length}, "-0");
}

static sql_text format_date(index_query *query, uint64_t digits, bool has_time)
{
    static const char pattern[] = "0000-00-00 00:00:00";
    char *text = memcpy(index_allocate(query, sizeof pattern, 1), pattern, sizeof pattern);
    for (size_t i = sizeof pattern - 1; i-- > 0;) {
        if (text[i] == '0') {
            text[i] = (char)('0' + digits % 10);
            digits /= 10;
        }
    }
    return (sql_text){text, has_time ? sizeof pattern - 1 : strlen("0000-00-00")};
}

/* Writes `value`, of `type`, with `decimals` into `buffer`. Returns an absent text if that depends on the
 * plan. */
static sql_text print_double(bound_type type, double value, unsigned decimals,
                             char buffer[static INDEX_DECIMAL_TEXT_MAX])
{
    index_decimal number;
    sql_text text = index_decimal_format_double(value, buffer);
    /* The server prints other small or large numbers in other notations. */
    bool is_printable_sum = type.has_double_sum && (fabs(value) < ROUNDING_RESIDUE_MAX ||
                                                    memchr(text.bytes, 'e', text.length) == NULL);
    if (is_negative_zero(value) || !(is_printable_sum || join_scalar_is_plain_number(text))) {
        return (sql_text){0};
    }
    if (decimals >= INDEX_FIELD_FLOATING_DECIMALS) {
        return text;
    }
    return index_decimal_from_double(value, &number) && number.scale <= decimals &&
                   index_decimal_rescale(&number, decimals)
               ? index_decimal_format(number, buffer)
               : (sql_text){0};
}

sql_text join_scalar_format(index_query *query, bound_type type, join_scalar scalar, index_field field)
{
    char buffer[INDEX_DECIMAL_TEXT_MAX];
    bound_type printed = bound_type_from_field(field);
    sql_text text = {0};
    if (scalar.is_null) {
        return text;
    }
    if (bound_type_is_date(type) && printed.kind == type.kind) {
        return format_date(query, (uint64_t)scalar.exact.digits, type.kind == BOUND_TYPE_DATETIME);
    }
    if (type.kind == BOUND_TYPE_DOUBLE && printed.kind == BOUND_TYPE_DOUBLE) {
        /* Only MySQL prints the sign of a zero. */
        bool is_sign_unknown = scalar.real == 0 && type.may_lose_sign && !query->database->is_mariadb;
        text = is_sign_unknown ? text : print_double(type, scalar.real, field.decimals, buffer);
    } else if (bound_type_is_exact(type) && bound_type_is_exact(printed) && printed.scale == type.scale) {
        text = print_digits(type, scalar, buffer);
    }
    if (text.bytes == NULL) {
        index_decline(query, INDEX_INEXACT,
                      "the format of a computed number depends on the server or its plan");
    }
    return index_copy_text(query, text);
}
