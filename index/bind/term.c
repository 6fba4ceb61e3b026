#include "index/bind/term.h"

#include "index/bind/comparison.h"
#include "index/bind/names.h"
#include "index/bind/syntax.h"
#include "index/bind/value.h"

/* Binding `term` may have added others, so that an equal one is looked for afterwards. */
static size_t intern_term(bound_binder *binder, bound_select *select, bound_term term)
{
    size_t position = 0;
    while (position < select->term_count &&
           (select->terms[position].kind != term.kind || select->terms[position].value != term.value ||
            select->terms[position].condition != term.condition ||
            select->terms[position].formula != term.formula)) {
        position++;
    }
    /* MySQL 5.7 sorts blank texts and partial dates inconsistently with its comparisons. */
    bool has_unsupported_order =
        term.value != NULL && binder->query->database->is_mysql_5 && term.kind != BOUND_TERM_COUNT &&
        (term.value->expression.value_type == INDEX_TEXT || term.value->expression.value_type == INDEX_DATE);
    if (position == BOUND_TERMS_MAX || has_unsupported_order ||
        (term.value != NULL && !bound_table_belongs_to(term.value->table, select))) {
        index_decline_unsupported(binder->query, select->syntax->fields_text);
    }
    if (position == select->term_count) {
        select->terms[select->term_count++] = term;
    }
    select->is_aggregated |= term.kind != BOUND_TERM_VALUE;
    return position;
}

/* Returns the position of the term of `kind` that was bound from `text`, or `select->term_count`. */
static size_t find_term(const bound_select *select, bound_term_kind kind, sql_text text)
{
    size_t position = 0;
    while (position < select->term_count && (select->terms[position].written_kind != kind ||
                                             !index_is_same_text(select->terms[position].text, text))) {
        position++;
    }
    return position;
}

size_t bound_term_add_value(bound_binder *binder, bound_select *select, bound_value *value)
{
    return intern_term(binder, select, (bound_term){.kind = BOUND_TERM_VALUE, .value = value});
}

size_t bound_term_add_formula(bound_binder *binder, bound_select *select, bound_formula *formula)
{
    return intern_term(binder, select, (bound_term){.kind = BOUND_TERM_VALUE, .formula = formula});
}

bound_type bound_term_get_type(bound_binder *binder, bound_term *term)
{
    if (term->kind == BOUND_TERM_COUNT || term->kind == BOUND_TERM_COUNT_DISTINCT) {
        return term->type =
                   (bound_type){.kind = term->is_null_if_empty ? BOUND_TYPE_DECIMAL : BOUND_TYPE_INTEGER};
    }
    bound_type type = term->formula != NULL ? term->formula->type : bound_value_get_type(binder, term->value);
    type.has_mixed_formats &= term->kind == BOUND_TERM_VALUE || term->kind == BOUND_TERM_FORMULA;
    if (term->kind == BOUND_TERM_SUM) {
        type.may_lose_sign = false;
        type.has_double_sum = type.kind == BOUND_TYPE_DOUBLE;
        type.kind = type.has_double_sum ? BOUND_TYPE_DOUBLE : BOUND_TYPE_DECIMAL;
    }
    return term->type = type;
}

void bound_term_mark_printed(bound_binder *binder, bound_term *term)
{
    bound_value *value = term->value;
    if (value != NULL && value->expression.value_type == INDEX_NUMBER && value->table->derived == NULL &&
        term->kind != BOUND_TERM_COUNT && term->kind != BOUND_TERM_COUNT_DISTINCT) {
        value->has_printed_attribute = true;
    } else {
        bound_term_get_type(binder, term);
    }
}

static bool is_number(const sql_node *node, const char *digits)
{
    return node != NULL && node->kind == SQL_NODE_NUMBER && sql_ascii_equals(node->value, digits);
}

/* Returns the test in COUNT(NULLIF(test, false)), or NULL. */
static const sql_node *get_count_condition(const sql_node *operand)
{
    const sql_node *second = bound_syntax_is_call(operand, "nullif") ? operand->first->next : NULL;
    return second != NULL && second->next == NULL &&
                   sql_node_unwrap(operand->first)->kind <= SQL_NODE_EXISTS &&
                   (is_number(second, "0") || sql_ascii_equals(second->text, "false"))
               ? operand->first
               : NULL;
}

/* Returns the test in SUM(IF(test, 1, 0)) or its CASE equivalent, or NULL. */
static const sql_node *get_sum_condition(const sql_node *operand)
{
    const sql_node *then_value = bound_syntax_is_conditional(operand) ? operand->first->next : NULL;
    return is_number(then_value, "1") && is_number(then_value->next, "0") && then_value->next->next == NULL
               ? operand->first
               : NULL;
}

/* Returns the value in CASE WHEN test THEN value END or IF(test, value, NULL), or NULL. */
static const sql_node *get_filtered_operand(const sql_node *operand)
{
    const sql_node *then_value = bound_syntax_is_conditional(operand) ? operand->first->next : NULL;
    const sql_node *else_value = then_value != NULL ? then_value->next : NULL;
    return else_value == NULL || (else_value->next == NULL && bound_syntax_is_null(else_value)) ? then_value
                                                                                                : NULL;
}

typedef struct {
    bound_formula_scope scope;
    const sql_node *operand;
    bound_term term;
} term_attempt;

static void attempt_value(void *context)
{
    term_attempt *attempt = context;
    attempt->term.value = bound_value_bind(attempt->scope.binder, attempt->scope.select, attempt->operand);
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
/* Returns a term of `kind` that reads `operand` from each joined row. */
static bound_term bind_operand(bound_formula_scope scope, bound_term_kind kind, const sql_node *operand)
{
    term_attempt attempt = {scope, operand, {.kind = kind}};
    operand = sql_node_unwrap(operand);
    if (kind == BOUND_TERM_COUNT && (operand->kind == SQL_NODE_STAR || bound_syntax_is_literal(operand))) {
        return attempt.term;
    }
    if (index_try_call(scope.binder->query, attempt_value, &attempt)) {
        return attempt.term;
    }
    bound_formula *formula = bound_formula_bind(scope, operand);
    /* The server sorts by a rounded quotient, but may aggregate more decimals. */
    if (formula->type.kind == BOUND_TYPE_NULL || (formula->type.has_quotient && kind > BOUND_TERM_COUNT)) {
        index_decline_unsupported(scope.binder->query, operand->text);
    }
    return (bound_term){
        .kind = kind, .value = formula->value, .formula = formula->value == NULL ? formula : NULL};
}

static bound_condition *bind_filter(bound_formula_scope scope, const sql_node *test)
{
    return bound_comparison_bind_test(scope, test, false)->condition;
}

static void attempt_filtered(void *context)
{
    term_attempt *attempt = context;
    bound_term term =
        bind_operand(attempt->scope, attempt->term.kind, get_filtered_operand(attempt->operand));
    term.condition = bind_filter(attempt->scope, attempt->operand->first);
    attempt->term = term;
}

static bound_term bind_sum(bound_formula_scope scope, const sql_node *operand)
{
    if (get_sum_condition(operand) != NULL) {
        return (bound_term){.kind = BOUND_TERM_COUNT,
                            .condition = bind_filter(scope, get_sum_condition(operand)),
                            .is_null_if_empty = true};
    }
    scope.level = BOUND_LEVEL_SUMMAND;
    bound_formula *summand = bound_formula_bind(scope, operand);
    /* A temporary table may round each partial sum to the decimals of its type. */
    if (!bound_type_is_number(summand->type) || summand->type.has_quotient ||
        (summand->type.is_rounded && summand->type.scale > 0)) {
        index_decline_unsupported(scope.binder->query, operand->text);
    }
    return (bound_term){.kind = BOUND_TERM_SUM, .formula = summand};
}

static bound_term bind_aggregate(bound_formula_scope scope, bound_term_kind kind, const sql_node *operand)
{
    term_attempt attempt = {scope, operand, {.kind = kind}};
    if (kind == BOUND_TERM_SUM) {
        return bind_sum(scope, operand);
    }
    if (kind == BOUND_TERM_COUNT && get_count_condition(operand) != NULL) {
        return (bound_term){.kind = kind, .condition = bind_filter(scope, get_count_condition(operand))};
    }
    /* A condition that filters the rows needs no column for each of its constants. */
    return get_filtered_operand(operand) != NULL &&
                   index_try_call(scope.binder->query, attempt_filtered, &attempt)
               ? attempt.term
               : bind_operand(scope, kind, operand);
}

/* Adds `term`, which was bound as a term of `kind` from `text`, to `select`. Returns its position. */
static size_t add_written_term(bound_formula_scope scope, bound_term term, bound_term_kind kind,
                               sql_text text)
{
    term.written_kind = kind;
    term.text = text;
    size_t position = intern_term(scope.binder, scope.select, term);
    if (term.formula != NULL) {
        bound_term_get_type(scope.binder, &scope.select->terms[position]);
    }
    return position;
}

size_t bound_term_bind_aggregate(bound_binder *binder, bound_select *select, bound_term_kind kind,
                                 const sql_node *call)
{
    const bound_formula_scope scope = {binder, select, BOUND_LEVEL_ROW};
    if (call->first == NULL || call->first->next != NULL || (call->is_distinct && kind == BOUND_TERM_SUM) ||
        bound_syntax_has_aggregate(call->first)) {
        index_decline_unsupported(binder->query, call->text);
    }
    const sql_node *operand = sql_node_unwrap(call->first);
    size_t position = find_term(select, kind, operand->text);
    return position < select->term_count
               ? position
               : add_written_term(scope, bind_aggregate(scope, kind, operand), kind, operand->text);
}

/* Returns the kind of the term for `node`. */
static bound_term_kind classify_term(const sql_node *node)
{
    return bound_syntax_is_call(node, "count")
               ? node->is_distinct ? BOUND_TERM_COUNT_DISTINCT : BOUND_TERM_COUNT
           : bound_syntax_is_call(node, "sum") ? BOUND_TERM_SUM
           : bound_syntax_is_call(node, "min") ? BOUND_TERM_MIN
           : bound_syntax_is_call(node, "max") ? BOUND_TERM_MAX
           : bound_syntax_has_aggregate(node)  ? BOUND_TERM_FORMULA
                                               : BOUND_TERM_VALUE;
}

bool bound_term_is_folded(const sql_node *node)
{
    return classify_term(node) != BOUND_TERM_FORMULA;
}

size_t bound_term_bind(bound_binder *binder, bound_select *select, const sql_node *node)
{
    node = sql_node_unwrap(node);
    bound_term_kind kind = classify_term(node);
    if (kind != BOUND_TERM_VALUE && kind != BOUND_TERM_FORMULA) {
        return bound_term_bind_aggregate(binder, select, kind, node);
    }
    const bound_formula_scope scope = {binder, select,
                                       kind == BOUND_TERM_VALUE ? BOUND_LEVEL_ROW : BOUND_LEVEL_GROUP};
    size_t position = find_term(select, kind, node->text);
    if (position < select->term_count) {
        return position;
    }
    return add_written_term(scope,
                            kind == BOUND_TERM_VALUE
                                ? bind_operand(scope, kind, node)
                                : (bound_term){.kind = kind, .formula = bound_formula_bind(scope, node)},
                            kind, node->text);
}
/* NOLINTEND(misc-no-recursion) */
