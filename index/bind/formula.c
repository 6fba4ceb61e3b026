#include "index/bind/formula.h"

#include "index/bind/comparison.h"
#include "index/bind/derived.h"
#include "index/bind/names.h"
#include "index/bind/syntax.h"
#include "index/bind/term.h"
#include "index/bind/value.h"
#include "index/values/number.h"

/* Bounds the time of one evaluation. Operands that are shared, as in NULLIF, count each time. */
#define NODE_COUNT_MAX 512

/* Bounds the time of binding a statement, in which an operand may be tried in several ways. */
#define BINDING_COUNT_MAX 4096

/* MySQL and MariaDB read a literal with more digits as different types. */
#define LITERAL_LENGTH_MAX 18

static bound_formula *allocate_formula(bound_binder *binder, bound_formula_kind kind, bound_type type)
{
    bound_formula *formula = index_allocate(binder->query, 1, sizeof *formula);
    *formula = (bound_formula){.kind = kind, .type = type, .node_count = 1};
    return formula;
}

bound_formula *bound_formula_create(bound_formula_scope scope, const sql_node *node, bound_formula_kind kind,
                                    bound_type type, bound_formula *const *operands, size_t count)
{
    bound_formula *formula = allocate_formula(scope.binder, kind, type);
    formula->operands = (bound_formula **)index_allocate(scope.binder->query, count, sizeof(void *));
    formula->operand_count = count;
    for (size_t i = 0; i < count; i++) {
        formula->operands[i] = operands[i];
        formula->table_mask |= operands[i]->table_mask;
        formula->node_count += operands[i]->node_count;
    }
    if (type.kind == BOUND_TYPE_OTHER || formula->node_count > NODE_COUNT_MAX) {
        index_decline_unsupported(scope.binder->query, node->text);
    }
    return formula;
}

bound_formula *bound_formula_create_constant(bound_binder *binder, bound_type type, __int128 digits)
{
    bound_formula *formula = allocate_formula(binder, BOUND_FORMULA_CONSTANT, type);
    formula->constant = (index_decimal){digits, type.scale};
    return formula;
}

bound_formula *bound_formula_create_value(bound_binder *binder, bound_value *value)
{
    bound_formula *formula =
        allocate_formula(binder, BOUND_FORMULA_VALUE, bound_value_get_type(binder, value));
    formula->value = value;
    formula->table_mask = bound_get_table_bit(value->table);
    return formula;
}

bound_formula *bound_formula_create_term(bound_formula_scope scope, size_t position)
{
    bound_formula *formula = allocate_formula(
        scope.binder, BOUND_FORMULA_TERM, bound_term_get_type(scope.binder, &scope.select->terms[position]));
    formula->term = position;
    return formula;
}

static bound_formula *bind_number(bound_binder *binder, const sql_node *node)
{
    sql_text text = node->value;
    const char *point = memchr(text.bytes, '.', text.length);
    bound_type type = {.kind = point != NULL ? BOUND_TYPE_DECIMAL : BOUND_TYPE_INTEGER,
                       .scale = point != NULL ? (unsigned)(text.bytes + text.length - point - 1) : 0};
    index_number number;
    index_decimal constant;
    if (text.length > LITERAL_LENGTH_MAX || !index_number_parse(text, &number) ||
        !index_number_decode_decimal((sql_text){number.bytes, number.length}, type.scale, &constant)) {
        index_decline_unsupported(binder->query, node->text);
    }
    return bound_formula_create_constant(binder, type, constant.digits);
}

static bound_formula *create_null(bound_binder *binder)
{
    return bound_formula_create_constant(binder, (bound_type){.kind = BOUND_TYPE_NULL}, 0);
}

/* Returns the session's div_precision_increment. */
static unsigned get_division_increment(bound_binder *binder)
{
    return index_field_read(index_field_describe(binder->query, 0, "SELECT /* shadowmeta */ 1 / 1 LIMIT 0"),
                            0)
        .decimals;
}

/*
 * Returns whether the server may give the sum of `operand` and `other` only the decimals of `other`. A zero
 * that it has computed may have none.
 */
static bool may_lose_scale(const bound_formula *operand, const bound_formula *other)
{
    bool is_column =
        operand->value != NULL && operand->value->column != NULL && operand->value->table->derived == NULL;
    return operand->type.scale > other->type.scale && operand->kind != BOUND_FORMULA_CONSTANT && !is_column;
}

static bound_formula *create_arithmetic(bound_formula_scope scope, const sql_node *node, int symbol,
                                        bound_formula *left, bound_formula *right)
{
    unsigned increment = symbol == '/' ? get_division_increment(scope.binder) : 0;
    bound_formula *formula =
        bound_formula_create(scope, node, BOUND_FORMULA_ARITHMETIC,
                             bound_type_apply_operator(symbol, left->type, right->type, increment),
                             (bound_formula *[]){left, right}, 2);
    formula->symbol = symbol;
    formula->type.has_mixed_scales |= formula->type.kind == BOUND_TYPE_DECIMAL &&
                                      (symbol == '+' || symbol == '-') &&
                                      (may_lose_scale(left, right) || may_lose_scale(right, left));
    return formula;
}

/* Returns `formula`; or, if it reads a text column, that column as the double that arithmetic makes of it. */
static bound_formula *convert_text(bound_binder *binder, bound_formula *formula)
{
    const bound_value *value = formula->value;
    if (value == NULL || value->column == NULL || value->expression.value_type != INDEX_TEXT) {
        return formula;
    }
    const char *sql = index_format_string(binder->query, "(%s+0)", value->expression.sql);
    return bound_formula_create_value(
        binder, bound_value_intern(binder, value->table, (index_expression){sql, INDEX_NUMBER}));
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
/* Binds `node`, an operand of an operator or a function. */
static bound_formula *bind_operand(bound_formula_scope scope, const sql_node *node)
{
    scope.level = scope.level == BOUND_LEVEL_SUMMAND ? BOUND_LEVEL_ROW : scope.level;
    return bound_formula_bind(scope, node);
}

static bool is_zero_or_null(const bound_formula *formula)
{
    return formula->kind == BOUND_FORMULA_CONSTANT && formula->constant.digits == 0;
}

/* Returns whether the operand at `position`, of the `count` of a choice of `kind`, can be its result. */
static bool is_result(bound_formula_kind kind, size_t position, size_t count)
{
    return kind != BOUND_FORMULA_CASE || position % 2 == 1 || position + 1 == count;
}

bound_formula *bound_formula_create_choice(bound_formula_scope scope, const sql_node *node,
                                           bound_formula_kind kind, bound_formula *const *operands,
                                           size_t count)
{
    bound_type type = {.kind = BOUND_TYPE_NULL};
    unsigned lowest_scale = BOUND_SCALE_MAX;
    for (size_t i = 0; i < count; i++) {
        if (is_result(kind, i, count)) {
            unsigned scale = is_zero_or_null(operands[i]) ? BOUND_SCALE_MAX : operands[i]->type.scale;
            type = bound_type_merge(type, operands[i]->type);
            lowest_scale = scale < lowest_scale ? scale : lowest_scale;
        }
    }
    type.has_mixed_scales |= lowest_scale < type.scale;
    type.has_mixed_formats = false;
    for (size_t i = 0; i < count && kind == BOUND_FORMULA_CASE; i++) {
        type.has_mixed_formats |=
            is_result(kind, i, count) && !bound_type_is_printed_as(operands[i]->type, type);
    }
    return bound_formula_create(scope, node, kind, type, operands, count);
}

static bound_formula *bind_choice(bound_formula_scope scope, const sql_node *node, bound_formula_kind kind)
{
    size_t count = bound_syntax_count_operands(node);
    bound_formula **operands =
        (bound_formula **)index_allocate(scope.binder->query, count + 1, sizeof(void *));
    size_t i = 0;
    for (const sql_node *child = node->first; child != NULL; child = child->next, i++) {
        operands[i] = kind != BOUND_FORMULA_CASE          ? bind_operand(scope, child)
                      : i % 2 == 0 && child->next != NULL ? bound_comparison_bind_test(scope, child, false)
                                                          : bound_formula_bind(scope, child);
    }
    if (kind == BOUND_FORMULA_CASE && count % 2 == 0) {
        operands[count++] = create_null(scope.binder);
    }
    return bound_formula_create_choice(scope, node, kind, operands, count);
}

static bound_formula *bind_nullif(bound_formula_scope scope, const sql_node *node)
{
    const sql_node equality = {
        .kind = SQL_NODE_COMPARE, .symbol = '=', .text = node->text, .first = node->first};
    bound_formula *operands[] = {bound_comparison_bind(scope, &equality, false), create_null(scope.binder),
                                 bind_operand(scope, node->first)};
    /* Where MariaDB converts an aggregate of a constant for this comparison, it may reuse another group's. */
    if (scope.level == BOUND_LEVEL_GROUP && (node->first->next->kind == SQL_NODE_STRING ||
                                             operands[2]->type.kind < operands[0]->operands[1]->type.kind)) {
        index_decline_unsupported(scope.binder->query, node->text);
    }
    return bound_formula_create_choice(scope, node, BOUND_FORMULA_CASE, operands, 3);
}

/* Binds the condition `node` as a number: 1 if it is true, 0 if it is false, and otherwise NULL. */
static bound_formula *bind_truth_value(bound_formula_scope scope, const sql_node *node)
{
    const bound_type type = {.kind = BOUND_TYPE_INTEGER};
    bound_formula *operands[] = {
        bound_comparison_bind_test(scope, node, false), bound_formula_create_constant(scope.binder, type, 1),
        bound_comparison_bind_test(scope, node, true), bound_formula_create_constant(scope.binder, type, 0),
        create_null(scope.binder)};
    return bound_formula_create_choice(scope, node, BOUND_FORMULA_CASE, operands, 5);
}

static bound_formula *bind_rounding(bound_formula_scope scope, const sql_node *node, bound_formula_kind kind)
{
    const sql_node *decimals = node->first->next;
    uint64_t scale = 0;
    if (decimals != NULL && (kind != BOUND_FORMULA_ROUND || decimals->kind != SQL_NODE_NUMBER ||
                             !index_number_parse_id(decimals->value, &scale) || scale > LITERAL_LENGTH_MAX)) {
        index_decline_unsupported(scope.binder->query, node->text);
    }
    bound_formula *operand = convert_text(scope.binder, bind_operand(scope, node->first));
    bound_type type = bound_type_round(operand->type, (unsigned)scale);
    /* The server may make an integer of it, on which arithmetic has a narrower range. */
    if (kind != BOUND_FORMULA_ROUND && type.kind == BOUND_TYPE_DECIMAL) {
        type.kind = BOUND_TYPE_INTEGER;
    }
    return bound_formula_create(scope, node, kind, type, &operand, 1);
}

static bound_formula *bind_sign_change(bound_formula_scope scope, const sql_node *node,
                                       bound_formula_kind kind)
{
    bound_formula *operand = convert_text(scope.binder, bind_operand(scope, node->first));
    bound_type type = bound_type_is_number(operand->type) ? operand->type : (bound_type){0};
    type.is_unsigned &= kind == BOUND_FORMULA_ABSOLUTE;
    type.has_mixed_formats = false;
    return bound_formula_create(scope, node, kind, type, &operand, 1);
}

static bound_formula *bind_average(bound_formula_scope scope, const sql_node *node)
{
    bound_formula *operands[2];
    for (size_t i = 0; i < 2; i++) {
        bound_term_kind kind = i == 0 ? BOUND_TERM_SUM : BOUND_TERM_COUNT;
        operands[i] = bound_formula_create_term(
            scope, bound_term_bind_aggregate(scope.binder, scope.select, kind, node));
    }
    bound_formula *average = create_arithmetic(scope, node, '/', operands[0], operands[1]);
    average->type.may_be_stored = true;
    return average;
}

static bound_formula *bind_function(bound_formula_scope scope, const sql_node *node)
{
    static const struct {
        const char *name;
        size_t min_count;
        size_t max_count;
        bound_formula *(*bind)(bound_formula_scope scope, const sql_node *node, bound_formula_kind kind);
        bound_formula_kind kind;
    } functions[] = {
        {"if", 3, 3, bind_choice, BOUND_FORMULA_CASE},
        {"ifnull", 2, 2, bind_choice, BOUND_FORMULA_COALESCE},
        {"coalesce", 1, NODE_COUNT_MAX, bind_choice, BOUND_FORMULA_COALESCE},
        {"greatest", 2, NODE_COUNT_MAX, bind_choice, BOUND_FORMULA_GREATEST},
        {"least", 2, NODE_COUNT_MAX, bind_choice, BOUND_FORMULA_LEAST},
        {"abs", 1, 1, bind_sign_change, BOUND_FORMULA_ABSOLUTE},
        {"round", 1, 2, bind_rounding, BOUND_FORMULA_ROUND},
        {"floor", 1, 1, bind_rounding, BOUND_FORMULA_FLOOR},
        {"ceil", 1, 1, bind_rounding, BOUND_FORMULA_CEILING},
        {"ceiling", 1, 1, bind_rounding, BOUND_FORMULA_CEILING},
    };
    size_t count = node->is_distinct ? 0 : bound_syntax_count_operands(node);
    for (size_t i = 0; i < sizeof functions / sizeof *functions; i++) {
        if (sql_ascii_equals(node->name, functions[i].name) && count >= functions[i].min_count &&
            count <= functions[i].max_count) {
            return functions[i].bind(scope, node, functions[i].kind);
        }
    }
    if (count == 2 && sql_ascii_equals(node->name, "nullif")) {
        return bind_nullif(scope, node);
    }
    if (count == 1 && scope.level == BOUND_LEVEL_GROUP && sql_ascii_equals(node->name, "avg")) {
        return bind_average(scope, node);
    }
    index_decline_unsupported(scope.binder->query, node->text);
}

static bound_formula *bind_operation(bound_formula_scope scope, const sql_node *node)
{
    bound_decline_if_mysql_5(scope.binder, node);
    if (node->kind <= SQL_NODE_EXISTS) {
        return bind_truth_value(scope, node);
    }
    switch (node->kind) {
    case SQL_NODE_SUBQUERY:
        return bound_derived_bind_scalar(scope, node);
    case SQL_NODE_ADD:
    case SQL_NODE_ARITHMETIC: {
        bound_formula *left = convert_text(scope.binder, bind_operand(scope, node->first));
        bound_formula *right = convert_text(scope.binder, bind_operand(scope, node->first->next));
        return create_arithmetic(scope, node, node->symbol, left, right);
    }
    case SQL_NODE_NEGATION:
        return bind_sign_change(scope, node, BOUND_FORMULA_NEGATION);
    case SQL_NODE_CASE:
        return bind_choice(scope, node, BOUND_FORMULA_CASE);
    case SQL_NODE_FUNCTION:
        return bind_function(scope, node);
    default:
        index_decline_unsupported(scope.binder->query, node->text);
    }
}

typedef struct {
    bound_formula_scope scope;
    const sql_node *node;
    bound_formula *formula;
} formula_attempt;

static void attempt_value(void *context)
{
    formula_attempt *attempt = context;
    bound_binder *binder = attempt->scope.binder;
    bound_value *value = bound_value_bind(binder, attempt->scope.select, attempt->node);
    if (!bound_table_belongs_to(value->table, attempt->scope.select)) {
        index_decline_unsupported(binder->query, attempt->node->text);
    }
    attempt->formula = bound_formula_create_value(binder, value);
}

static void attempt_operation(void *context)
{
    formula_attempt *attempt = context;
    attempt->formula = bind_operation(attempt->scope, attempt->node);
}

/*
 * Binds `node` on one joined row. A column that holds its result is faster to read than a formula. But the
 * conditions of a summed CASE are tested on bitmaps, so that their constants can change.
 */
static bound_formula *bind_row_expression(bound_formula_scope scope, const sql_node *node)
{
    formula_attempt attempt = {scope, node, NULL};
    bool is_split = scope.level == BOUND_LEVEL_SUMMAND && bound_syntax_is_conditional(node);
    if (!index_try_call(scope.binder->query, is_split ? attempt_operation : attempt_value, &attempt)) {
        (is_split ? attempt_value : attempt_operation)(&attempt);
    }
    return scope.level == BOUND_LEVEL_SUMMAND ? convert_text(scope.binder, attempt.formula) : attempt.formula;
}

bound_formula *bound_formula_bind(bound_formula_scope scope, const sql_node *node)
{
    bool is_alias = node->kind == SQL_NODE_OPAQUE && node->name.bytes != NULL;
    bound_formula *formula = NULL;
    node = sql_node_unwrap(node);
    if (++scope.binder->formula_count > BINDING_COUNT_MAX) {
        index_decline_unsupported(scope.binder->query, node->text);
    }
    if (node->kind == SQL_NODE_NUMBER || bound_syntax_is_null(node)) {
        return node->kind == SQL_NODE_NUMBER ? bind_number(scope.binder, node) : create_null(scope.binder);
    }
    if (scope.level != BOUND_LEVEL_GROUP) {
        formula = bind_row_expression(scope, node);
    } else if (bound_term_is_folded(node)) {
        formula = bound_formula_create_term(scope, bound_term_bind(scope.binder, scope.select, node));
    } else {
        formula = bind_operation(scope, node);
    }
    formula->type.may_be_stored |= is_alias;
    return formula;
}
/* NOLINTEND(misc-no-recursion) */
