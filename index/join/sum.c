#include "index/join/sum.h"

#include "index/join/filter.h"
#include "index/join/formula.h"

#include <float.h>
#include <math.h>

typedef struct {
    join_fold_state *folding;
    index_query *query;
    size_t term;
    bound_type type; /* of the sum */
} summation;

/* Positions in the batch. */
typedef struct {
    size_t count;
    uint8_t items[JOIN_BATCH];
} selection;

_Static_assert(JOIN_BATCH <= UINT8_MAX + 1, "a position in a batch must fit in a byte");

/* Returns `value` in units of 2^-JOIN_SUM_FRACTION_BITS. Declines `query` unless that is exact. */
static inline __int128 convert_to_fixed_point(index_query *query, double value)
{
    enum { FRACTION_BITS = DBL_MANT_DIG - 1, EXPONENT_BIAS = DBL_MAX_EXP - 1 };
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    if (value == 0) {
        return 0;
    }
    uint64_t mantissa = (bits & ((UINT64_C(1) << FRACTION_BITS) - 1)) | UINT64_C(1) << FRACTION_BITS;
    int zero_count = __builtin_ctzll(mantissa);
    int exponent = (int)(bits << 1 >> DBL_MANT_DIG) - EXPONENT_BIAS + JOIN_SUM_FRACTION_BITS;
    int shift = exponent - FRACTION_BITS + zero_count;
    if (shift < 0 || exponent > 125) {
        join_scalar_decline_range(query);
    }
    __int128 magnitude = (__int128)(mantissa >> zero_count) << shift;
    return value < 0 ? -magnitude : magnitude;
}

/* Returns `scalar`, which is of `type` and not NULL, in the units of the sum. */
static __int128 make_addend(const summation *state, bound_type type, join_scalar scalar)
{
    if (state->type.kind == BOUND_TYPE_DOUBLE) {
        return convert_to_fixed_point(state->query, type.kind == BOUND_TYPE_DOUBLE
                                                        ? scalar.real
                                                        : index_decimal_to_double(scalar.exact));
    }
    if (!index_decimal_rescale(&scalar.exact, state->type.scale)) {
        join_scalar_decline_range(state->query);
    }
    return scalar.exact.digits;
}

static inline void add_to_sum(const summation *state, size_t position, __int128 addend)
{
    join_accumulator *accumulator = &state->folding->targets[position][state->term];
    __int128 sum = 0;
    if (__builtin_add_overflow(join_accumulator_get_sum(accumulator), addend, &sum)) {
        join_scalar_decline_range(state->query);
    }
    join_accumulator_set_sum(accumulator, sum);
    accumulator->has_value = true;
}

/* The nearest double determines an exact summand too, unless that has many digits. */
static void add_values(const summation *state, const bound_formula *formula, const selection *rows)
{
    const join_reader *reader = formula->value->reader;
    const uint32_t *batch_rows = state->folding->batch->rows[formula->value->table->position];
    const double factor = (double)index_decimal_get_power(state->type.scale);
    const bool is_double = state->type.kind == BOUND_TYPE_DOUBLE;
    uint32_t codes[JOIN_BATCH];
    double numbers[JOIN_BATCH];
    for (size_t i = 0; i < rows->count; i++) {
        codes[i] = batch_rows[rows->items[i]];
    }
    join_batch_load_codes(reader, codes, rows->count, codes);
    join_batch_load_doubles(reader, codes, rows->count, numbers);
    for (size_t i = 0, count = rows->count; i < count; i++) {
        double scaled = numbers[i] * factor;
        if (codes[i] == 0) {
            continue;
        }
        add_to_sum(state, rows->items[i],
                   is_double ? convert_to_fixed_point(state->query, numbers[i])
                   : fabs(scaled) < JOIN_EXACT_DOUBLE_END
                       ? (int64_t)(scaled + copysign(0.5, scaled))
                       : make_addend(state, formula->type,
                                     join_scalar_decode(state->query, formula->type,
                                                        join_get_bytes(reader->attributes, codes[i]))));
    }
}

/* Moves the `rows` for which `condition` holds to `matches`. */
static void extract_matches(const summation *state, const bound_condition *condition, selection *rows,
                            selection *matches)
{
    uint64_t passing[JOIN_BATCH] = {0};
    size_t count = rows->count;
    join_filter_test_batch(state->query, condition, state->folding->batch, passing);
    size_t match_count = 0;
    for (size_t i = 0; i < count; i++) {
        uint8_t position = rows->items[i];
        matches->items[match_count] = rows->items[i - match_count] = position;
        match_count += passing[position] & 1;
    }
    matches->count = match_count;
    rows->count = count - match_count;
}

/* NOLINTNEXTLINE(misc-no-recursion): the binder bounds the size of a formula */
static void add_summands(const summation *state, const bound_formula *formula, selection *rows)
{
    uint32_t row_numbers[BOUND_JOINS_MAX] = {0};
    const join_formula_input input = {.query = state->query, .rows = row_numbers};
    if (rows->count == 0 || formula->type.kind == BOUND_TYPE_NULL) {
        return;
    }
    if (formula->kind == BOUND_FORMULA_CASE && formula->operands[0]->condition != NULL) {
        selection matches = {0};
        for (size_t i = 0; i + 1 < formula->operand_count; i += 2) {
            extract_matches(state, formula->operands[i]->condition, rows, &matches);
            add_summands(state, formula->operands[i + 1], &matches);
        }
        add_summands(state, formula->operands[formula->operand_count - 1], rows);
    } else if (formula->kind == BOUND_FORMULA_VALUE && !formula->value->is_object) {
        add_values(state, formula, rows);
    } else if (formula->kind == BOUND_FORMULA_CONSTANT) {
        __int128 addend = make_addend(state, formula->type, join_formula_evaluate(&input, formula));
        for (size_t i = 0; i < rows->count; i++) {
            add_to_sum(state, rows->items[i], addend);
        }
    } else {
        for (size_t i = 0; i < rows->count; i++) {
            join_batch_load_row(state->folding->batch, rows->items[i], formula->table_mask, row_numbers);
            join_scalar scalar = join_formula_evaluate(&input, formula);
            if (!scalar.is_null) {
                add_to_sum(state, rows->items[i], make_addend(state, formula->type, scalar));
            }
        }
    }
}

void join_sum_fold(join_fold_state *state, size_t term)
{
    const bound_term *sum = &state->plan->select->terms[term];
    selection rows = {.count = state->batch->count};
    for (size_t i = 0; i < JOIN_BATCH; i++) {
        rows.items[i] = (uint8_t)i;
    }
    add_summands(&(summation){state, state->plan->query, term, sum->type}, sum->formula, &rows);
}
