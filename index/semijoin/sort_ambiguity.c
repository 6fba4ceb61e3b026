#include "index/semijoin/sort_ambiguity.h"

#include "index/values/number.h"

#include <stdlib.h>

static const index_attribute *get_sort_attribute(const index_order *order, size_t part)
{
    return &order->rows->source->parts[part].attributes[order->attribute];
}

static bool may_have_long_ties(const index_order *order)
{
    const index_attribute *patch = get_sort_attribute(order, INDEX_PATCH);
    bool may_tie = get_sort_attribute(order, INDEX_BASE)->has_long_ties;
    for (uint32_t code = 1; code <= patch->value_count && !may_tie; code++) {
        may_tie = index_attribute_get_value(patch, code).length >= INDEX_SORT_DEPTH / 2;
    }
    return may_tie;
}

/* Returns whether a text is not empty, and yet compares equal to or below the empty string. */
static bool is_blank(index_query *query, index_collation *collation, sql_text value)
{
    if (collation == NULL || value.length == 0) {
        return false;
    }
    index_collation_load_weights(query, collation, value);
    return index_compare_values(collation, value, index_make_text(""), NULL) <= 0;
}

static bool may_be_missorted_by_mysql_5(index_query *query, const index_order *order, size_t part)
{
    const index_attribute *attribute = get_sort_attribute(order, part);
    /* The lowest text that is not empty is among the first two. */
    for (uint32_t code = 1; code <= attribute->value_count && (order->casts_to_date || code <= 2); code++) {
        sql_text value = index_attribute_get_value(attribute, code);
        if (order->casts_to_date ? index_number_is_partial_date(value)
                                 : is_blank(query, attribute->collation, value)) {
            return true;
        }
    }
    return false;
}

/*
 * Returns whether `order` sorts by a date column that contains an invalid date. The server may turn an
 * invalid date of a column into zero if it sorts by way of a temporary table.
 */
static bool may_sort_invalid_date(const index_order *order)
{
    return !order->casts_to_date &&
           order->rows->source->attributes[order->attribute].value_type == INDEX_DATE &&
           (get_sort_attribute(order, INDEX_BASE)->has_invalid_date ||
            get_sort_attribute(order, INDEX_PATCH)->has_invalid_date);
}

bool index_sort_ambiguity_is_possible(index_query *query, const index_order *order)
{
    return may_have_long_ties(order) || may_sort_invalid_date(order) ||
           (query->database->is_mysql_5 && (may_be_missorted_by_mysql_5(query, order, INDEX_BASE) ||
                                            may_be_missorted_by_mysql_5(query, order, INDEX_PATCH)));
}

static void check_mysql_5_values(index_query *query, const index_order *order, const sql_text *values,
                                 size_t count)
{
    bool has_empty = false;
    bool has_blank = false;
    for (size_t i = 0; i < count; i++) {
        if (order->casts_to_date && index_number_is_partial_date(values[i])) {
            index_decline_column(query, INDEX_INEXACT, order->rows->source->attributes[order->attribute],
                                 "this server may sort a date without a month or a day as zero");
        }
        has_empty |= values[i].length == 0;
        has_blank |= is_blank(query, get_sort_attribute(order, INDEX_BASE)->collation, values[i]);
    }
    if (has_empty && has_blank) {
        index_decline_column(query, INDEX_INEXACT, order->rows->source->attributes[order->attribute],
                             "this server may sort an empty text before blank ones");
    }
}

static int compare_values(const void *left, const void *right, void *collation)
{
    return index_compare_values(collation, *(const sql_text *)left, *(const sql_text *)right, NULL);
}

void index_sort_ambiguity_check_values(index_query *query, const index_order *order, sql_text *values,
                                       size_t count)
{
    index_collation *collation = get_sort_attribute(order, INDEX_BASE)->collation;
    size_t non_null_count = 0;
    for (size_t i = 0; i < count; i++) {
        if (values[i].bytes != NULL && collation != NULL) {
            index_collation_load_weights(query, collation, values[i]);
        }
        values[non_null_count] = values[i];
        non_null_count += values[i].bytes != NULL;
    }
    for (size_t i = 0; may_sort_invalid_date(order) && i < non_null_count; i++) {
        if (!index_number_is_valid_date(values[i])) {
            index_decline_column(query, INDEX_INEXACT, order->rows->source->attributes[order->attribute],
                                 "the server may sort an invalid date as zero");
        }
    }
    if (query->database->is_mysql_5) {
        check_mysql_5_values(query, order, values, non_null_count);
    }
    qsort_r(values, non_null_count, sizeof *values, compare_values, collation);
    for (size_t i = 1; i < non_null_count; i++) {
        bool is_long_tie = false;
        if (index_compare_values(collation, values[i - 1], values[i], &is_long_tie) != 0 && is_long_tie) {
            index_decline_column(query, INDEX_INEXACT, order->rows->source->attributes[order->attribute],
                                 "sort keys share a prefix longer than the server may compare");
        }
    }
}
