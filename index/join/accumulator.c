#include "index/join/accumulator.h"

#include "index/values/number.h"

#include <math.h>

static bool is_count(const bound_term *term)
{
    return term->kind == BOUND_TERM_COUNT || term->kind == BOUND_TERM_COUNT_DISTINCT;
}

static void check_determined(index_query *query, const bound_term *term, const join_accumulator *accumulator)
{
    if (accumulator->is_ambiguous) {
        index_decline_column(query, INDEX_AMBIGUOUS,
                             term->value != NULL ? term->value->expression : (index_expression){0},
                             "a field can take its value from any of several rows that differ");
    }
    if (term->kind == BOUND_TERM_VALUE && !accumulator->has_value &&
        (term->value == NULL || term->value->accepts_null)) {
        index_decline(query, INDEX_INEXACT, "servers differ on an expression beside an aggregate of no rows");
    }
}

bool join_accumulator_has_code(const bound_term *term)
{
    return term->value != NULL && !term->value->is_object && !is_count(term);
}

sql_text join_accumulator_get_bytes(index_query *query, const bound_term *term,
                                    const join_accumulator *accumulator)
{
    check_determined(query, term, accumulator);
    return join_get_bytes(term->value->reader->printed, accumulator->code);
}

double join_accumulator_round_sum(const join_accumulator *accumulator)
{
    return ldexp((double)join_accumulator_get_sum(accumulator), -JOIN_SUM_FRACTION_BITS);
}

join_scalar join_accumulator_get_scalar(index_query *query, const bound_term *term,
                                        const join_accumulator *accumulator)
{
    index_number number;
    if (is_count(term)) {
        return (join_scalar){.exact = {accumulator->low, 0},
                             .is_null = term->is_null_if_empty && !accumulator->has_value};
    }
    if (term->kind == BOUND_TERM_SUM) {
        return term->type.kind == BOUND_TYPE_DOUBLE
                   ? (join_scalar){.real = join_accumulator_round_sum(accumulator),
                                   .is_null = !accumulator->has_value}
                   : (join_scalar){.exact = {join_accumulator_get_sum(accumulator), term->type.scale},
                                   .is_null = !accumulator->has_value};
    }
    check_determined(query, term, accumulator);
    if (term->value == NULL) {
        return join_scalar_read_key(term->type, accumulator->low);
    }
    if (term->value->is_object) {
        return (join_scalar){.exact = {(int64_t)accumulator->low - 1, 0}, .is_null = accumulator->low == 0};
    }
    sql_text bytes = join_accumulator_get_bytes(query, term, accumulator);
    if (bytes.bytes != NULL && term->value->has_printed_attribute) {
        index_number_parse(bytes, &number);
        bytes = (sql_text){number.bytes, number.length};
    }
    return join_scalar_decode(query, term->type, bytes);
}
