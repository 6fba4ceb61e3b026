#include "index/join/formula.h"

#include "index/join/filter.h"
#include "index/values/number.h"

#include <float.h>
#include <math.h>

static const join_scalar null_scalar = {.is_null = true};

static join_scalar make_integer(__int128 integer)
{
    return (join_scalar){.exact = {integer, 0}};
}

static void rescale(index_query *query, index_decimal *number, unsigned scale)
{
    if (!index_decimal_rescale(number, scale)) {
        join_scalar_decline_range(query);
    }
}

static void align_scales(index_query *query, index_decimal *a, index_decimal *b)
{
    unsigned scale = a->scale > b->scale ? a->scale : b->scale;
    rescale(query, a, scale);
    rescale(query, b, scale);
}

static unsigned round_up_to_words(unsigned digit_count)
{
    return (digit_count + BOUND_WORD_DIGITS - 1) / BOUND_WORD_DIGITS * BOUND_WORD_DIGITS;
}

/*
 * Returns `a` / `b`, whose type has `scale` decimals. The server truncates it to whole words: those of both
 * operands' decimals, and as many more as the increment of the scale needs.
 */
static index_decimal divide_decimals(index_query *query, index_decimal a, index_decimal b, unsigned scale)
{
    unsigned operand_decimals = round_up_to_words(a.scale) + round_up_to_words(b.scale);
    unsigned decimals = round_up_to_words(scale + b.scale);
    decimals = decimals > operand_decimals ? decimals : operand_decimals;
    rescale(query, &a, decimals + b.scale);
    return (index_decimal){a.digits / b.digits, decimals};
}

static join_scalar compute_exact(index_query *query, const bound_formula *formula, index_decimal a,
                                 index_decimal b)
{
    index_decimal result = {0, a.scale + b.scale};
    bool has_overflow = false;
    if (formula->symbol == '/') {
        return b.digits == 0 ? null_scalar
                             : (join_scalar){.exact = divide_decimals(query, a, b, formula->type.scale)};
    }
    if (formula->symbol == '*') {
        has_overflow =
            __builtin_mul_overflow(a.digits, b.digits, &result.digits) || result.scale > BOUND_SCALE_MAX;
    } else {
        align_scales(query, &a, &b);
        result.scale = a.scale;
        has_overflow = formula->symbol == '+' ? __builtin_add_overflow(a.digits, b.digits, &result.digits)
                                              : __builtin_sub_overflow(a.digits, b.digits, &result.digits);
    }
    /* The server rejects an integer outside the range of its type. */
    if (has_overflow ||
        (formula->type.kind == BOUND_TYPE_INTEGER &&
         (result.digits > INT64_MAX || result.digits < (formula->type.is_unsigned ? 0 : -INT64_MAX)))) {
        join_scalar_decline_range(query);
    }
    return (join_scalar){.exact = result};
}

static join_scalar compute_double(index_query *query, int symbol, double a, double b)
{
    if (symbol == '/' && b == 0) {
        return null_scalar;
    }
    double result = symbol == '+' ? a + b : symbol == '-' ? a - b : symbol == '*' ? a * b : a / b;
    if (!isfinite(result)) {
        join_scalar_decline_range(query);
    }
    return (join_scalar){.real = result};
}

static double round_double(index_query *query, const bound_formula *formula, double value)
{
    double factor = (double)index_decimal_get_power(formula->type.scale);
    if (!(fabs(value * factor) < 1e15)) {
        join_scalar_decline_range(query);
    }
    return formula->kind == BOUND_FORMULA_ROUND   ? rint(value * factor) / factor
           : formula->kind == BOUND_FORMULA_FLOOR ? floor(value)
                                                  : ceil(value);
}

static index_decimal round_decimal(index_query *query, const bound_formula *formula, index_decimal number)
{
    if (formula->kind == BOUND_FORMULA_ROUND) {
        rescale(query, &number, formula->type.scale);
        return number;
    }
    __int128 unit = index_decimal_get_power(number.scale);
    __int128 remainder = number.digits % unit;
    return (index_decimal){
        number.digits / unit + (formula->kind == BOUND_FORMULA_FLOOR ? -(remainder < 0) : remainder > 0), 0};
}

/* Returns `scalar`, the value of `formula`, without the decimals of a quotient that its type lacks. */
static index_decimal get_stored_decimal(index_query *query, const bound_formula *formula, join_scalar scalar)
{
    rescale(query, &scalar.exact, formula->type.scale);
    return scalar.exact;
}

__attribute__((noreturn)) static void decline_quotient(index_query *query)
{
    index_decline(query, INDEX_INEXACT, "the result depends on whether the server rounds a quotient first");
}

static int compare_decimals(index_query *query, index_decimal a, index_decimal b)
{
    align_scales(query, &a, &b);
    return (a.digits > b.digits) - (a.digits < b.digits);
}

/* NOLINTBEGIN(misc-no-recursion): the binder bounds the size of a formula */
void join_formula_prepare(index_query *query, const bound_select *select, const bound_formula *formula,
                          const uint64_t *const *selected)
{
    if (formula != NULL && formula->condition != NULL) {
        join_filter_prepare(query, select, formula->condition, selected);
    }
    for (size_t i = 0; formula != NULL && i < formula->operand_count; i++) {
        join_formula_prepare(query, select, formula->operands[i], selected);
    }
}

/* Returns the value of `operand` as a double if `is_double`, and otherwise in its own type. */
static join_scalar evaluate_as(const join_formula_input *input, const bound_formula *operand, bool is_double)
{
    join_scalar scalar = join_formula_evaluate(input, operand);
    if (is_double && !scalar.is_null && operand->type.kind != BOUND_TYPE_DOUBLE) {
        scalar.real = index_decimal_to_double(scalar.exact);
    }
    return scalar;
}

/* Returns the value of `operand` in the type of `choice`. */
static join_scalar evaluate_choice(const join_formula_input *input, const bound_formula *choice,
                                   const bound_formula *operand)
{
    join_scalar scalar = evaluate_as(input, operand, choice->type.kind == BOUND_TYPE_DOUBLE);
    if (choice->type.kind == BOUND_TYPE_DECIMAL && scalar.exact.scale < choice->type.scale) {
        rescale(input->query, &scalar.exact, choice->type.scale);
    }
    return scalar;
}

const bound_formula *join_formula_choose_result(const join_formula_input *input, const bound_formula *formula)
{
    size_t i = 0;
    while (i + 1 < formula->operand_count && !join_formula_is_true(input, formula->operands[i])) {
        i += 2;
    }
    return formula->operands[i + (i + 1 < formula->operand_count)];
}

static join_scalar evaluate_coalesce(const join_formula_input *input, const bound_formula *formula)
{
    join_scalar scalar = null_scalar;
    for (size_t i = 0; i < formula->operand_count && scalar.is_null; i++) {
        scalar = evaluate_choice(input, formula, formula->operands[i]);
    }
    return scalar;
}

static join_scalar evaluate_extreme(const join_formula_input *input, const bound_formula *formula)
{
    join_scalar extreme = evaluate_choice(input, formula, formula->operands[0]);
    for (size_t i = 1; i < formula->operand_count && !extreme.is_null; i++) {
        join_scalar next = evaluate_choice(input, formula, formula->operands[i]);
        int order = formula->type.kind == BOUND_TYPE_DOUBLE
                        ? (next.real > extreme.real) - (next.real < extreme.real)
                        : compare_decimals(input->query, next.exact, extreme.exact);
        extreme =
            next.is_null || order == (formula->kind == BOUND_FORMULA_GREATEST ? 1 : -1) ? next : extreme;
    }
    return extreme;
}

static join_scalar evaluate_arithmetic(const join_formula_input *input, const bound_formula *formula)
{
    bool is_double = formula->type.kind == BOUND_TYPE_DOUBLE;
    join_scalar a = evaluate_as(input, formula->operands[0], is_double);
    join_scalar b = evaluate_as(input, formula->operands[1], is_double);
    return a.is_null || b.is_null ? null_scalar
           : is_double            ? compute_double(input->query, formula->symbol, a.real, b.real)
                                  : compute_exact(input->query, formula, a.exact, b.exact);
}

static join_scalar evaluate_sign_change(const join_formula_input *input, const bound_formula *formula)
{
    join_scalar scalar = join_formula_evaluate(input, formula->operands[0]);
    bool is_negation = formula->kind == BOUND_FORMULA_NEGATION;
    if (formula->type.kind == BOUND_TYPE_INTEGER &&
        (scalar.exact.digits > INT64_MAX || scalar.exact.digits < -INT64_MAX)) {
        join_scalar_decline_range(input->query);
    }
    scalar.real = is_negation ? -scalar.real : fabs(scalar.real);
    scalar.exact.digits = is_negation || scalar.exact.digits < 0 ? -scalar.exact.digits : scalar.exact.digits;
    return scalar;
}

static join_scalar evaluate_rounding(const join_formula_input *input, const bound_formula *formula)
{
    index_query *query = input->query;
    const bound_formula *operand = formula->operands[0];
    join_scalar scalar = join_formula_evaluate(input, operand);
    if (scalar.is_null || formula->type.kind == BOUND_TYPE_DOUBLE) {
        return scalar.is_null ? null_scalar
                              : (join_scalar){.real = round_double(query, formula, scalar.real)};
    }
    index_decimal rounded = round_decimal(query, formula, scalar.exact);
    if (operand->type.has_quotient && operand->type.may_be_stored &&
        round_decimal(query, formula, get_stored_decimal(query, operand, scalar)).digits != rounded.digits) {
        decline_quotient(query);
    }
    return (join_scalar){.exact = rounded};
}

static bool evaluate_comparison(const join_formula_input *input, const bound_formula *formula)
{
    index_query *query = input->query;
    const bound_formula *left = formula->operands[0];
    const bound_formula *right = formula->operands[1];
    bool is_double = left->type.kind == BOUND_TYPE_DOUBLE || right->type.kind == BOUND_TYPE_DOUBLE;
    join_scalar a = evaluate_as(input, left, is_double);
    join_scalar b = evaluate_as(input, right, is_double);
    if (a.is_null || b.is_null || is_double) {
        return !a.is_null && !b.is_null &&
               bound_matches_comparison(formula->symbol, (a.real > b.real) - (a.real < b.real));
    }
    bool is_true = bound_matches_comparison(formula->symbol, compare_decimals(query, a.exact, b.exact));
    /* MariaDB rounds a quotient before it compares it, and MySQL only if it has stored it. */
    for (unsigned mask = 1; (left->type.has_quotient || right->type.has_quotient) && mask < 4; mask++) {
        int order = compare_decimals(query, mask & 1 ? get_stored_decimal(query, left, a) : a.exact,
                                     mask & 2 ? get_stored_decimal(query, right, b) : b.exact);
        if (bound_matches_comparison(formula->symbol, order) != is_true) {
            decline_quotient(query);
        }
    }
    return is_true;
}

bool join_formula_is_true(const join_formula_input *input, const bound_formula *formula)
{
    switch (formula->kind) {
    case BOUND_FORMULA_CONDITION:
        return join_filter_matches(input->query, formula->condition, input->rows);
    case BOUND_FORMULA_COMPARE:
        return evaluate_comparison(input, formula);
    case BOUND_FORMULA_IS_NULL:
    case BOUND_FORMULA_IS_NOT_NULL:
        return join_formula_evaluate(input, formula->operands[0]).is_null ==
               (formula->kind == BOUND_FORMULA_IS_NULL);
    case BOUND_FORMULA_AND:
    case BOUND_FORMULA_OR:
        for (size_t i = 0; i < formula->operand_count; i++) {
            if (join_formula_is_true(input, formula->operands[i]) == (formula->kind == BOUND_FORMULA_OR)) {
                return formula->kind == BOUND_FORMULA_OR;
            }
        }
        return formula->kind == BOUND_FORMULA_AND;
    default:
        return join_formula_read_term(input, formula->term).exact.digits != 0;
    }
}

join_scalar join_formula_read_term(const join_formula_input *input, size_t position)
{
    const bound_term *term = &input->select->terms[position];
    return term->kind == BOUND_TERM_FORMULA
               ? join_formula_evaluate(input, term->formula)
               : join_accumulator_get_scalar(input->query, term, &input->group[position]);
}

static join_scalar read_value(const join_formula_input *input, const bound_formula *formula)
{
    const join_reader *reader = formula->value->reader;
    uint32_t row = input->rows[formula->value->table->position];
    if (row == JOIN_NULL_ROW || formula->value->is_object) {
        return row == JOIN_NULL_ROW ? null_scalar : make_integer(join_get_object_id(reader->relation, row));
    }
    return join_scalar_decode(
        input->query, formula->type,
        join_get_bytes(reader->attributes, join_get_code(reader, reader->attributes, row)));
}

/* Returns `scalar`, the value of the leaf `formula`. Functions treat a zero or invalid date in different
 * ways. */
static join_scalar check_date(index_query *query, const bound_formula *formula, join_scalar scalar)
{
    if (bound_type_is_date(formula->type) && !scalar.is_null &&
        !index_number_is_calendar_date(scalar.exact.digits)) {
        index_decline(query, INDEX_INEXACT, "an expression reads a zero or invalid date");
    }
    return scalar;
}

join_scalar join_formula_evaluate(const join_formula_input *input, const bound_formula *formula)
{
    switch (formula->kind) {
    case BOUND_FORMULA_CONSTANT:
        return (join_scalar){.exact = formula->constant, .is_null = formula->type.kind == BOUND_TYPE_NULL};
    case BOUND_FORMULA_VALUE:
        return check_date(input->query, formula, read_value(input, formula));
    case BOUND_FORMULA_TERM:
        return check_date(input->query, formula, join_formula_read_term(input, formula->term));
    case BOUND_FORMULA_ARITHMETIC:
        return evaluate_arithmetic(input, formula);
    case BOUND_FORMULA_NEGATION:
    case BOUND_FORMULA_ABSOLUTE:
        return evaluate_sign_change(input, formula);
    case BOUND_FORMULA_ROUND:
    case BOUND_FORMULA_FLOOR:
    case BOUND_FORMULA_CEILING:
        return evaluate_rounding(input, formula);
    case BOUND_FORMULA_CASE:
        return evaluate_choice(input, formula, join_formula_choose_result(input, formula));
    case BOUND_FORMULA_COALESCE:
        return evaluate_coalesce(input, formula);
    case BOUND_FORMULA_GREATEST:
    case BOUND_FORMULA_LEAST:
        return evaluate_extreme(input, formula);
    default:
        return make_integer(join_formula_is_true(input, formula));
    }
}
/* NOLINTEND(misc-no-recursion) */
