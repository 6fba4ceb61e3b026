#include "index/bind/comparison.h"

#include "index/bind/condition.h"
#include "index/bind/syntax.h"
#include "index/bind/term.h"
#include "index/values/number.h"

#include <float.h>

/* One day in the digits of an encoded date. */
#define DAY_DIGITS 1000000

static const bound_type truth_type = {.kind = BOUND_TYPE_INTEGER};

static bound_formula *bind_date_literal(bound_formula_scope scope, const sql_node *literal, bound_type type)
{
    index_number number;
    int64_t digits = 0;
    /* MariaDB 11 may drop the time of a literal that it compares with a DATE. */
    if (!index_number_parse_date_literal(literal->value, &number) ||
        !index_number_decode_integer((sql_text){number.bytes, number.length}, &digits) ||
        (type.kind == BOUND_TYPE_DATE && digits % DAY_DIGITS != 0)) {
        index_decline_unsupported(scope.binder->query, literal->text);
    }
    return bound_formula_create_constant(scope.binder, type, digits);
}

/* Returns whether `text` is a number that is the same as a double and as a decimal. */
static bool is_short_number(sql_text text)
{
    size_t start = text.length > 0 && text.bytes[0] == '-';
    size_t point_count = 0;
    for (size_t i = start; i < text.length; i++) {
        point_count += sql_ascii_is_digit(text.bytes[i]) ? 0 : text.bytes[i] == '.' ? 1 : 2;
    }
    return text.length > start && text.length <= DBL_DIG && sql_ascii_is_digit(text.bytes[start]) &&
           point_count <= 1;
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
/* Binds `operand` of the test `node`, which compares it with a formula of `type`. */
static bound_formula *bind_compared(bound_formula_scope scope, const sql_node *node, const sql_node *operand,
                                    bound_type type)
{
    sql_node number = *operand;
    /* In a list, all operands together determine the type in which each is compared. */
    if (node->kind != SQL_NODE_COMPARE && !bound_syntax_is_literal(operand)) {
        index_decline_unsupported(scope.binder->query, node->text);
    }
    if (operand->kind == SQL_NODE_STRING && bound_type_is_date(type)) {
        return bind_date_literal(scope, operand, type);
    }
    if (operand->kind == SQL_NODE_STRING && node->kind == SQL_NODE_COMPARE &&
        is_short_number(operand->value) && !type.has_quotient) {
        number.kind = SQL_NODE_NUMBER;
        return bound_formula_bind(scope, &number);
    }
    return bound_formula_bind(scope, operand);
}

static bound_formula *create_comparison(bound_formula_scope scope, const sql_node *node, int symbol,
                                        bound_formula *left, bound_formula *right)
{
    bool is_comparable = (bound_type_is_date(left->type) && bound_type_is_date(right->type) &&
                          !left->type.is_timestamp && !right->type.is_timestamp) ||
                         (bound_type_is_number(left->type) && bound_type_is_number(right->type) &&
                          bound_type_merge(left->type, right->type).kind != BOUND_TYPE_OTHER);
    bound_formula *formula =
        bound_formula_create(scope, node, BOUND_FORMULA_COMPARE, is_comparable ? truth_type : (bound_type){0},
                             (bound_formula *[]){left, right}, 2);
    formula->symbol = symbol;
    return formula;
}

/* Binds BETWEEN or IN as the comparisons of `subject` with each literal. */
static bound_formula *bind_list(bound_formula_scope scope, const sql_node *node, bound_formula *subject,
                                bool is_negated)
{
    size_t count = bound_syntax_count_operands(node) - 1;
    bound_formula **operands = (bound_formula **)index_allocate(scope.binder->query, count, sizeof(void *));
    const sql_node *literal = node->first->next;
    for (size_t i = 0; i < count; i++, literal = literal->next) {
        int symbol = node->kind == SQL_NODE_IN ? '='
                     : i == 0                  ? SQL_SYMBOL_GREATER_EQUAL
                                               : SQL_SYMBOL_LESS_EQUAL;
        operands[i] = create_comparison(scope, node, is_negated ? bound_negate_operator(symbol) : symbol,
                                        subject, bind_compared(scope, node, literal, subject->type));
    }
    return bound_formula_create(
        scope, node, (node->kind == SQL_NODE_IN) == is_negated ? BOUND_FORMULA_AND : BOUND_FORMULA_OR,
        truth_type, operands, count);
}

bound_formula *bound_comparison_bind(bound_formula_scope scope, const sql_node *node, bool is_negated)
{
    scope.level = scope.level == BOUND_LEVEL_SUMMAND ? BOUND_LEVEL_ROW : scope.level;
    if (node->kind >= SQL_NODE_SUBQUERY) {
        bound_decline_if_mysql_5(scope.binder, node);
        return create_comparison(scope, node, is_negated ? '=' : SQL_SYMBOL_NOT_EQUAL,
                                 bound_formula_bind(scope, node),
                                 bound_formula_create_constant(scope.binder, truth_type, 0));
    }
    if (node->kind < SQL_NODE_COMPARE || node->kind == SQL_NODE_LIKE || node->select != NULL) {
        index_decline_unsupported(scope.binder->query, node->text);
    }
    bound_formula *subject = bound_formula_bind(scope, node->first);
    if (node->kind == SQL_NODE_COMPARE) {
        return create_comparison(scope, node, is_negated ? bound_negate_operator(node->symbol) : node->symbol,
                                 subject, bind_compared(scope, node, node->first->next, subject->type));
    }
    if (node->kind != SQL_NODE_IS_NULL) {
        return bind_list(scope, node, subject, is_negated != node->is_negated);
    }
    return bound_formula_create(
        scope, node, is_negated != node->is_negated ? BOUND_FORMULA_IS_NOT_NULL : BOUND_FORMULA_IS_NULL,
        subject->type.kind != BOUND_TYPE_OTHER ? truth_type : subject->type, &subject, 1);
}

static bound_formula *bind_row_test(bound_formula_scope scope, const sql_node *node, bool is_negated)
{
    bound_condition *condition = bound_condition_bind(scope.binder, scope.select, node, is_negated);
    bound_formula *formula = bound_formula_create(
        scope, node, BOUND_FORMULA_CONDITION, condition->is_inexact ? (bound_type){0} : truth_type, NULL, 0);
    formula->condition = condition;
    formula->table_mask = condition->table_mask;
    return formula;
}

bound_formula *bound_comparison_bind_test(bound_formula_scope scope, const sql_node *node, bool is_negated)
{
    node = sql_node_unwrap(node);
    if (scope.level != BOUND_LEVEL_GROUP) {
        return bind_row_test(scope, node, is_negated);
    }
    if (!bound_syntax_has_aggregate(node)) {
        return bound_formula_create_term(
            scope,
            bound_term_add_formula(scope.binder, scope.select, bind_row_test(scope, node, is_negated)));
    }
    if (node->kind == SQL_NODE_NOT) {
        return bound_comparison_bind_test(scope, node->first, !is_negated);
    }
    if (node->kind > SQL_NODE_OR) {
        return bound_comparison_bind(scope, node, is_negated);
    }
    size_t count = 0;
    bound_formula **operands = (bound_formula **)index_allocate(
        scope.binder->query, bound_syntax_count_operands(node), sizeof(void *));
    for (const sql_node *child = node->first; child != NULL; child = child->next) {
        operands[count++] = bound_comparison_bind_test(scope, child, is_negated);
    }
    return bound_formula_create(
        scope, node, (node->kind == SQL_NODE_AND) != is_negated ? BOUND_FORMULA_AND : BOUND_FORMULA_OR,
        truth_type, operands, count);
}
/* NOLINTEND(misc-no-recursion) */
