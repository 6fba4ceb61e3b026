#include "index/bind/condition.h"

#include "index/bind/comparison.h"
#include "index/bind/computed.h"
#include "index/bind/key_conversion.h"
#include "index/bind/names.h"
#include "index/bind/subquery.h"
#include "index/bind/syntax.h"
#include "index/bind/value.h"
#include "index/predicate/equalities.h"

typedef struct {
    bound_binder *binder;
    bound_select *select;
    const sql_node *node;
    bool is_negated;
    bound_condition *result;
} test_binding;

bound_condition *bound_condition_create(bound_binder *binder, bound_condition_kind kind)
{
    bound_condition *condition = index_allocate(binder->query, 1, sizeof *condition);
    condition->kind = kind;
    return condition;
}

/* Children are unordered, so they are prepended. */
void bound_condition_add_child(bound_condition *parent, bound_condition *child)
{
    parent->table_mask |= child->table_mask;
    parent->is_inexact |= child->is_inexact;
    if (child->kind != parent->kind) {
        child->next = parent->first;
        parent->first = child;
        return;
    }
    for (bound_condition *next = NULL, *grandchild = child->first; grandchild != NULL; grandchild = next) {
        next = grandchild->next;
        bound_condition_add_child(parent, grandchild);
    }
}

int bound_negate_operator(int symbol)
{
    static const int pairs[] = {'=', SQL_SYMBOL_NOT_EQUAL, '<', SQL_SYMBOL_GREATER_EQUAL,
                                '>', SQL_SYMBOL_LESS_EQUAL};
    size_t i = 0;
    while (i + 1 < sizeof pairs / sizeof *pairs && pairs[i] != symbol) {
        i++;
    }
    return pairs[i ^ 1];
}

static int commute_operator(int symbol)
{
    return symbol == '<'                        ? '>'
           : symbol == '>'                      ? '<'
           : symbol == SQL_SYMBOL_LESS_EQUAL    ? SQL_SYMBOL_GREATER_EQUAL
           : symbol == SQL_SYMBOL_GREATER_EQUAL ? SQL_SYMBOL_LESS_EQUAL
                                                : symbol;
}

bound_condition *bound_condition_create_equality(bound_binder *binder, bound_value *left, bound_value *right)
{
    bound_condition *condition = bound_condition_create(binder, BOUND_COMPARE);
    condition->value = left;
    condition->right_value = right;
    condition->symbol = '=';
    condition->table_mask = bound_get_table_bit(left->table) | bound_get_table_bit(right->table);
    return condition;
}

static bound_condition *bind_value_comparison(const test_binding *test)
{
    const sql_node *sides[] = {test->node->first, test->node->first->next};
    int symbol = test->is_negated ? bound_negate_operator(test->node->symbol) : test->node->symbol;
    bound_value *values[] = {bound_value_bind(test->binder, test->select, sides[0]),
                             bound_value_bind(test->binder, test->select, sides[1])};
    index_value_type value_type = values[0]->expression.value_type;
    bool is_comparable =
        value_type == values[1]->expression.value_type && !values[0]->type.is_timestamp &&
        !values[1]->type.is_timestamp &&
        (value_type == INDEX_INTEGER || value_type == INDEX_TEXT || value_type == INDEX_DATE);
    for (size_t i = 0; i < 2 && !is_comparable && symbol == '='; i++) {
        if ((is_comparable = values[1 - i]->expression.value_type == INDEX_INTEGER &&
                             values[i]->expression.value_type == INDEX_TEXT)) {
            values[i] = bound_value_bind_as_number(test->binder, test->select, sides[i]);
        }
    }
    if (!is_comparable || !bound_table_belongs_to(values[0]->table, test->select) ||
        !bound_table_belongs_to(values[1]->table, test->select)) {
        index_decline_unsupported(test->binder->query, test->node->text);
    }
    bound_condition *condition = bound_condition_create_equality(test->binder, values[0], values[1]);
    condition->symbol = symbol;
    return condition;
}

static bound_condition *bind_atom(const test_binding *test, bound_table *table, index_predicate *atom)
{
    bound_condition *condition = bound_condition_create(test->binder, BOUND_TEST);
    if (!bound_table_belongs_to(table, test->select)) {
        index_decline_unsupported(test->binder->query, test->node->text);
    }
    atom->kind = INDEX_PREDICATE_ATOM;
    condition->atom = atom;
    condition->value = bound_value_intern(test->binder, table, atom->subject);
    condition->table_mask = bound_get_table_bit(table);
    return condition;
}

/*
 * Binds a LIKE on a column that may hold long texts, of which only digests are stored. Returns NULL if `node`
 * is not such a test.
 */
static bound_condition *bind_digest_search(const test_binding *test, const sql_node *node)
{
    const sql_table_column *column =
        node->kind == SQL_NODE_LIKE ? bound_find_column(test->select, node->first) : NULL;
    bound_table *table = column != NULL ? bound_resolve_column(test->select, node->first) : NULL;
    if (table == NULL || column->type < SQL_TYPE_TEXT ||
        sql_table_get_role(table->syntax->table) == SQL_TABLE_META) {
        return NULL;
    }
    index_predicate *atom = index_predicate_build(test->binder->query, table->scope, node, test->is_negated);
    if (atom->is_negated) {
        index_decline_unsupported(test->binder->query, node->text);
    }
    atom->subject.value_type = INDEX_DIGEST;
    bound_condition *condition = bind_atom(test, table, atom);
    condition->is_inexact = true;
    return condition;
}

/* Binds `node`, a test with literals, on `value` instead of its first operand. */
static bound_condition *bind_value_test(const test_binding *test, const sql_node *node,
                                        const bound_value *value)
{
    index_predicate *atom =
        index_predicate_build_test(test->binder->query, node, value->expression, test->is_negated);
    bound_condition *condition = bind_atom(test, value->table, atom);
    if (value->type.is_timestamp) {
        index_decline_unsupported(test->binder->query, node->text);
    }
    /* A LIKE makes another value of a number. */
    condition->value->has_literal = value->has_literal;
    condition->value->accepts_null = value->accepts_null;
    return condition;
}

static bound_condition *bind_literal_test(const test_binding *test, sql_node node, sql_node subject)
{
    index_query *query = test->binder->query;
    node.first = &subject;
    bound_condition *digest_search = bind_digest_search(test, &node);
    if (digest_search != NULL) {
        return digest_search;
    }
    if (!bound_value_is_core(test->binder, test->select, &subject)) {
        return bind_value_test(test, &node, bound_computed_bind(test->binder, test->select, &subject, false));
    }
    bound_table *table = bound_value_resolve_table(test->binder, test->select, &subject);
    const sql_table_column *column = bound_find_column(test->select, &subject);
    if (column != NULL && index_schema_get_column_type(column) == INDEX_TEXT && subject.next != NULL &&
        subject.next->kind == SQL_NODE_NUMBER && node.kind != SQL_NODE_LIKE) {
        return bind_value_test(test, &node, bound_value_bind_as_number(test->binder, test->select, &subject));
    }
    index_predicate *atom = index_predicate_build(query, table->scope, &node, test->is_negated);
    /* Without an index the result is the same under every plan, so the server can evaluate the test. */
    if (index_predicate_may_round_literal(atom) && atom->column->key_length == 0) {
        index_decline_unsupported(query, node.text);
    }
    return bind_atom(test, table, atom);
}

static bound_condition *bind_constant(const test_binding *test, const sql_node *left, const sql_node *right)
{
    sql_node number = *left;
    const sql_node zero = {.kind = SQL_NODE_NUMBER, .text = left->text, .value = index_make_text("0")};
    number.next = (sql_node *)(right != NULL ? right : &zero);
    const sql_node comparison = {.kind = SQL_NODE_COMPARE,
                                 .symbol = right != NULL ? test->node->symbol : SQL_SYMBOL_NOT_EQUAL,
                                 .text = test->node->text,
                                 .first = &number};
    bound_condition *condition = bound_condition_create(test->binder, BOUND_CONSTANT);
    condition->is_negated = index_predicate_build(test->binder->query, test->select->tables[0].scope,
                                                  &comparison, test->is_negated)
                                ->is_negated;
    return condition;
}

static bound_condition *bind_test(const test_binding *test)
{
    const sql_node *node = test->node;
    if (node->kind == SQL_NODE_NUMBER) {
        return bind_constant(test, node, NULL);
    }
    if (node->select != NULL || (node->kind == SQL_NODE_COMPARE && node->first->kind == SQL_NODE_SUBQUERY)) {
        return bound_bind_subquery(test->binder, test->select, node, test->is_negated);
    }
    if (node->kind < SQL_NODE_COMPARE || node->kind > SQL_NODE_IS_NULL) {
        index_decline_unsupported(test->binder->query, node->text);
    }
    const sql_node *left = node->first;
    sql_node oriented = *node;
    sql_node subject = *sql_node_unwrap(left);
    subject.next = left->next;
    if (node->kind == SQL_NODE_COMPARE &&
        bound_syntax_is_literal(left) == bound_syntax_is_literal(left->next)) {
        return bound_syntax_is_literal(left) ? bind_constant(test, left, left->next)
                                             : bind_value_comparison(test);
    }
    if (node->kind == SQL_NODE_COMPARE && bound_syntax_is_literal(left)) {
        subject = *sql_node_unwrap(left->next);
        subject.next = memcpy(index_allocate(test->binder->query, 1, sizeof *left), left, sizeof *left);
        subject.next->next = NULL;
        oriented.symbol = commute_operator(node->symbol);
    }
    return bind_literal_test(test, oriented, subject);
}

static void attempt_column_test(void *context)
{
    test_binding *test = context;
    test->result = bind_test(test);
}

static void attempt_formula(void *context)
{
    test_binding *test = context;
    const bound_formula_scope scope = {test->binder, test->select, BOUND_LEVEL_ROW};
    bound_formula *formula = bound_comparison_bind(scope, test->node, test->is_negated);
    test->result = bound_condition_create(test->binder, BOUND_FORMULA);
    test->result->formula = formula;
    test->result->table_mask = formula->table_mask;
}

/* Makes the server evaluate the entire test as a column is built. */
static void attempt_computed_test(void *context)
{
    static sql_node one = {.kind = SQL_NODE_NUMBER, .text = {"1", 1}, .value = {"1", 1}};
    test_binding *test = context;
    sql_node subject = {.next = &one};
    const sql_node equality = {
        .kind = SQL_NODE_COMPARE, .symbol = '=', .text = test->node->text, .first = &subject};
    test->result =
        bind_value_test(test, &equality, bound_computed_bind(test->binder, test->select, test->node, true));
}

/*
 * Returns whether `node` tests one column against constants. In a WHERE, the server converts those to the
 * column's type or to a key, so it may get another result than elsewhere.
 */
static bool may_convert_constants(const sql_node *node)
{
    size_t column_count = 0;
    bool has_expression = false;
    for (const sql_node *child = node->first; child != NULL; child = child->next) {
        bool is_column = sql_node_unwrap(child)->kind == SQL_NODE_COLUMN;
        bool is_constant = bound_syntax_is_constant(child);
        column_count += is_column && !is_constant;
        has_expression |= !is_column && !is_constant;
    }
    return node->kind >= SQL_NODE_COMPARE && node->kind <= SQL_NODE_IS_NULL && column_count == 1 &&
           !has_expression;
}

/* Sets `test->result`, by the first way that applies. Returns false if none does. */
static bool try_bind_test(test_binding *test)
{
    index_query *query = test->binder->query;
    return index_try_call(query, attempt_column_test, test) ||
           (query->result->reason == INDEX_UNSUPPORTED && !may_convert_constants(test->node) &&
            (index_try_call(query, attempt_formula, test) ||
             index_try_call(query, attempt_computed_test, test)));
}

bound_condition *bound_condition_bind(bound_binder *binder, bound_select *select, const sql_node *node,
                                      bool is_negated)
{
    node = sql_node_unwrap(node);
    if (node->kind == SQL_NODE_NOT) {
        return bound_condition_bind(binder, select, node->first, !is_negated);
    }
    if (node->kind == SQL_NODE_AND) {
        index_equalities_check(binder->query, node, node);
    }
    if (node->kind == SQL_NODE_AND || node->kind == SQL_NODE_OR) {
        bound_condition *parent =
            bound_condition_create(binder, (node->kind == SQL_NODE_AND) != is_negated ? BOUND_AND : BOUND_OR);
        for (const sql_node *child = node->first; child != NULL; child = child->next) {
            bound_condition_add_child(parent, bound_condition_bind(binder, select, child, is_negated));
        }
        return parent;
    }
    test_binding test = {binder, select, node, is_negated, NULL};
    if (!try_bind_test(&test)) {
        test.result = bound_condition_create(binder, BOUND_CONSTANT);
        test.result->is_inexact = true;
        binder->has_lossy_key |= bound_key_conversion_is_lossy(select, node);
    }
    if (test.result->is_inexact && test.result->kind == BOUND_CONSTANT &&
        binder->unsupported_part.bytes == NULL) {
        binder->unsupported_part = node->text;
    }
    return test.result;
}

bool bound_condition_accepts_null_row(const bound_condition *condition, const bound_table *table)
{
    if (condition->kind == BOUND_CONSTANT || !(condition->table_mask & bound_get_table_bit(table))) {
        return condition->kind != BOUND_CONSTANT || !condition->is_negated;
    }
    switch (condition->kind) {
    case BOUND_TEST:
        return condition->atom->test == INDEX_IS_NULL && !condition->atom->is_negated;
    case BOUND_COMPARE:
        return false;
    case BOUND_FORMULA:
        return true;
    case BOUND_IN:
        return condition->is_negated; /* if the subquery has no rows */
    case BOUND_COUNT:
        return bound_matches_comparison(condition->symbol, condition->count > 0 ? -1 : 0);
    default:
        break;
    }
    for (const bound_condition *child = condition->first; child != NULL; child = child->next) {
        if (bound_condition_accepts_null_row(child, table) == (condition->kind == BOUND_OR)) {
            return condition->kind == BOUND_OR;
        }
    }
    return condition->kind == BOUND_AND;
}

bound_value *bound_condition_get_join_key(const bound_condition *condition, const bound_table *table)
{
    if (condition->kind != BOUND_COMPARE || condition->symbol != '=' ||
        condition->value->table == condition->right_value->table ||
        !(condition->value->expression.value_type == INDEX_INTEGER || condition->value->is_converted_text)) {
        return NULL;
    }
    return condition->value->table == table         ? condition->value
           : condition->right_value->table == table ? condition->right_value
                                                    : NULL;
}
