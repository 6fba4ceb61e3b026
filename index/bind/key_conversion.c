#include "index/bind/key_conversion.h"

#include "index/bind/value.h"
#include "index/values/number.h"

/*
 * Returns whether a key on `column` may round or clip `literal` in `test`. The server rounds a time or a
 * DOUBLE(M,D) to the scale of the column, clips a TIME to 838 hours, and may not compare the rows that the
 * key finds.
 */
static bool is_rounded(const sql_table_column *column, const sql_node *test, const sql_node *literal)
{
    sql_text text = literal->value;
    bool is_time = literal->kind == SQL_NODE_STRING && sql_ascii_contains(text, ":");
    bool is_lookup = test->kind == SQL_NODE_IN || (test->kind == SQL_NODE_COMPARE && test->symbol == '=');
    bool has_three_digit_hours = is_time && text.length > 2 && memchr(text.bytes, ':', 3) == NULL &&
                                 !sql_ascii_contains(text, " ") && !sql_ascii_contains(text, "t");
    return (is_lookup && has_three_digit_hours) || ((is_time || (is_lookup && column->scale > 0)) &&
                                                    index_number_count_decimals(text) > column->scale);
}

/*
 * Returns whether `test` is an IN list and `literal` is an integer below 100. MySQL converts 24 to 2024 in
 * the key range of a YEAR column, but not in the list of NOT IN.
 */
static bool may_be_short_year(const sql_node *test, const sql_node *literal)
{
    uint64_t year = 0;
    return test->kind == SQL_NODE_IN && index_number_parse_id(literal->value, &year) && year < 100;
}

bool bound_key_conversion_is_lossy(bound_select *select, const sql_node *test)
{
    if (test->kind < SQL_NODE_COMPARE || test->kind > SQL_NODE_IS_NULL || test->first == NULL) {
        return false;
    }
    const sql_table_column *column = bound_find_column(select, test->first);
    if (column == NULL && test->kind == SQL_NODE_COMPARE) {
        column = bound_find_column(select, test->first->next);
    }
    if (column == NULL || column->type != SQL_TYPE_OTHER || column->key_length == 0) {
        return false;
    }
    const sql_node *operand = test->first;
    while (operand != NULL && !is_rounded(column, test, operand) && !may_be_short_year(test, operand)) {
        operand = operand->next;
    }
    return operand != NULL;
}
