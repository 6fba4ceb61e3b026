#include "index/predicate/conversion.h"

#include "index/values/number.h"

static bool is_negative(const sql_node *literal)
{
    return literal->value.length > 0 && literal->value.bytes[0] == '-';
}

/* Returns the sign of `literal` minus the number in `text`. */
static int compare_literal(const sql_node *literal, const char *text)
{
    index_number left;
    index_number right;
    if (!index_number_parse(literal->value, &left) || !index_number_parse(index_make_text(text), &right)) {
        return is_negative(literal) ? -1 : 1;
    }
    return index_compare_values(NULL, (sql_text){left.bytes, left.length},
                                (sql_text){right.bytes, right.length}, NULL);
}

static bool exceeds_int64(const sql_node *literal)
{
    return literal->value.length >= strlen("9223372036854775807") &&
           (compare_literal(literal, "9223372036854775807") > 0 ||
            compare_literal(literal, "-9223372036854775808") < 0);
}

/*
 * Declines `query` if `atom` has both a negative literal and one outside the range of BIGINT. The servers
 * convert the operands of IN and BETWEEN to 64 bits with one signedness for all.
 */
static void check_signedness(index_query *query, const index_predicate *atom)
{
    bool has_negative = false;
    bool has_overflow = false;
    for (const sql_node *literal = atom->literals; literal != NULL; literal = literal->next) {
        has_negative |= is_negative(literal);
        has_overflow |= exceeds_int64(literal);
    }
    if (has_negative && has_overflow) {
        index_decline_column(query, INDEX_INEXACT, atom->subject,
                             "a test has a negative literal and one outside the range of BIGINT");
    }
}

/*
 * Declines `query` if `attribute` contains an integer type's minimum and a literal of `atom` is below it.
 * MariaDB clips a literal of NOT IN to the minimum of the column's type, and excludes that key from the
 * range.
 */
static void check_type_minimum(index_query *query, const index_predicate *atom,
                               const index_attribute *attribute)
{
    static const char *const minimums[] = {"-128", "-32768", "-8388608", "-2147483648"};
    for (size_t i = 0; attribute->value_count > 0 && i < sizeof minimums / sizeof *minimums; i++) {
        index_number minimum;
        index_number_parse(index_make_text(minimums[i]), &minimum);
        if (!index_is_same_text(index_attribute_get_value(attribute, 1),
                                (sql_text){minimum.bytes, minimum.length})) {
            continue;
        }
        for (const sql_node *literal = atom->literals; literal != NULL; literal = literal->next) {
            if (compare_literal(literal, minimums[i]) < 0) {
                index_decline(query, INDEX_INEXACT, "a literal of NOT IN may be clipped to %s", minimums[i]);
            }
        }
    }
}

/*
 * Declines `query` if the literal of `atom` is negative and truncates to zero. MySQL 8 truncates a literal to
 * the column's scale, and treats one that becomes zero as positive.
 */
static void check_truncation_to_zero(index_query *query, const index_predicate *atom)
{
    if (is_negative(atom->literals) && compare_literal(atom->literals, "0") < 0 &&
        compare_literal(atom->literals, index_format_string(query, "-1e-%d", atom->column->scale)) > 0) {
        index_decline_column(query, INDEX_INEXACT, atom->subject,
                             "a negative literal is zero at the scale of a DECIMAL column");
    }
}

/*
 * Declines `query` if the lower bound of `atom` has a time other than midnight. MariaDB truncates the lower
 * bound of NOT BETWEEN to a DATE key, and excludes that day from the range.
 */
static void check_time_of_day(index_query *query, const index_predicate *atom)
{
    const int64_t day = 1000000; /* hhmmss */
    index_number number;
    int64_t digits = 0;
    if (index_number_parse_date_literal(atom->literals->value, &number) &&
        index_number_decode_integer((sql_text){number.bytes, number.length}, &digits) && digits % day != 0) {
        index_decline_column(query, INDEX_INEXACT, atom->subject,
                             "NOT BETWEEN on an indexed DATE column starts at a time of day");
    }
}

/*
 * Declines `query` if `atom` has a string literal with a negative value. MariaDB clips a negative string to 0
 * as the key of an unsigned DOUBLE, and does not compare the row.
 */
static void check_negative_strings(index_query *query, const index_predicate *atom)
{
    for (const sql_node *literal = atom->literals; literal != NULL; literal = literal->next) {
        if (literal->kind == SQL_NODE_STRING && compare_literal(literal, "0") < 0) {
            index_decline_column(query, INDEX_INEXACT, atom->subject,
                                 "an index on an unsigned DOUBLE may clip a literal to 0");
        }
    }
}

void index_conversion_check_literals(index_query *query, const index_predicate *atom,
                                     const index_attribute *attribute)
{
    const sql_table_column *column = atom->column;
    bool is_mariadb = query->database->is_mariadb;
    if (atom->subject.value_type == INDEX_INTEGER) {
        check_signedness(query, atom);
        if (is_mariadb && attribute != NULL && atom->test == INDEX_IN && atom->is_negated &&
            (column == NULL || column->key_length > 0)) {
            check_type_minimum(query, atom, attribute);
        }
    } else if (column != NULL && column->is_date_only) {
        if (is_mariadb && column->key_length > 0 && atom->test == INDEX_BETWEEN && atom->is_negated) {
            check_time_of_day(query, atom);
        }
    } else if (column != NULL && column->type == SQL_TYPE_DOUBLE) {
        if ((is_mariadb || query->database->is_mysql_5) && column->key_length > 0 && column->is_unsigned &&
            atom->test == INDEX_IN) {
            check_negative_strings(query, atom);
        }
    } else if (column != NULL && column->type == SQL_TYPE_DECIMAL) {
        if (index_predicate_may_round_literal(atom)) {
            index_decline_column(query, INDEX_INEXACT, atom->subject,
                                 "an index on a DECIMAL column may round a literal");
        }
        if (!is_mariadb && (atom->test == INDEX_LESS || atom->test == INDEX_GREATER)) {
            check_truncation_to_zero(query, atom);
        }
    }
}
