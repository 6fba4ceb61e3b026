#include "index/predicate/equalities.h"

#include "index/values/collation.h"

typedef struct {
    const sql_node *column;
    const sql_node *literal;
} equality;

/* Returns whether `node` equates a column with one literal of `kind`, in which case `result` is set. */
static bool parse_equality(const sql_node *node, sql_node_kind kind, equality *result)
{
    bool is_equality =
        node->kind == SQL_NODE_COMPARE ? node->symbol == '=' : node->kind == SQL_NODE_IN && !node->is_negated;
    if (!is_equality || node->first->next == NULL || node->first->next->next != NULL) {
        return false;
    }
    const sql_node *left = sql_node_unwrap(node->first);
    const sql_node *right = sql_node_unwrap(node->first->next);
    *result = left->kind == kind ? (equality){right, left} : (equality){left, right};
    return result->column->kind == SQL_NODE_COLUMN && result->literal->kind == kind;
}

static bool may_be_same_column(const sql_node *a, const sql_node *b)
{
    return a->name.length == b->name.length &&
           (a->qualifier.bytes == NULL || b->qualifier.bytes == NULL ||
            index_is_same_text(a->qualifier, b->qualifier)) &&
           sql_ascii_equals_bytes(a->name.bytes, b->name.bytes, a->name.length);
}

/*
 * Declines `query` if `node` equates the column of `required_equality` with a different literal that a
 * collation may treat as equal.
 */
static void check_mergeable_equalities(index_query *query, const equality *required_equality,
                                       const sql_node *node)
{
    equality candidate;
    node = sql_node_unwrap(node);
    if (node->kind == SQL_NODE_AND || node->kind == SQL_NODE_OR) {
        for (const sql_node *child = node->first; child != NULL; child = child->next) {
            check_mergeable_equalities(query, required_equality, child);
        }
    } else if (parse_equality(node, SQL_NODE_STRING, &candidate) &&
               may_be_same_column(required_equality->column, candidate.column) &&
               !index_is_same_text(required_equality->literal->value, candidate.literal->value) &&
               index_collation_may_equate(required_equality->literal->value, candidate.literal->value)) {
        index_decline(query, INDEX_INEXACT,
                      "a column is equated with two literals that the server may merge (column `%.*s`)",
                      INDEX_TEXT_ARGUMENTS(candidate.column->name));
    }
}

/*
 * Returns whether `column` occurs in `node` within a cast or a function. `is_in_call` says whether `node`
 * itself is in one.
 */
static bool is_argument(const sql_node *column, const sql_node *node, bool is_in_call)
{
    node = sql_node_unwrap(node);
    bool is_found = is_in_call && node->kind == SQL_NODE_COLUMN && may_be_same_column(column, node);
    is_in_call |=
        node->kind == SQL_NODE_CAST || node->kind == SQL_NODE_FUNCTION || node->kind >= SQL_NODE_CASE;
    for (const sql_node *child = node->first; child != NULL && !is_found; child = child->next) {
        is_found = is_argument(column, child, is_in_call);
    }
    return is_found;
}

void index_equalities_check(index_query *query, const sql_node *required, const sql_node *condition)
{
    equality required_equality;
    if (query->database->is_mariadb || required == NULL || condition == NULL) {
        return;
    }
    required = sql_node_unwrap(required);
    if (required->kind == SQL_NODE_AND) {
        for (const sql_node *child = required->first; child != NULL; child = child->next) {
            index_equalities_check(query, child, condition);
        }
    } else if (parse_equality(required, SQL_NODE_STRING, &required_equality)) {
        check_mergeable_equalities(query, &required_equality, condition);
    } else if (parse_equality(required, SQL_NODE_NUMBER, &required_equality) &&
               sql_ascii_contains(required_equality.literal->value, ".") &&
               is_argument(required_equality.column, condition, false)) {
        index_decline(query, INDEX_INEXACT,
                      "the server may pass a function a literal in place of the column `%.*s` that equals it",
                      INDEX_TEXT_ARGUMENTS(required_equality.column->name));
    }
}
/* NOLINTEND(misc-no-recursion) */
