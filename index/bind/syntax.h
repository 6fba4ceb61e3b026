/* Properties of expressions that follow from their syntax alone. */
#ifndef INDEX_BIND_SYNTAX_H
#define INDEX_BIND_SYNTAX_H

#include "sql/select/select.h"

/* The names of the functions that round a number, terminated by NULL. */
extern const char *const bound_rounding_functions[];

/* Returns whether `node` calls the function `name`, which is in lower case, with at least one argument. */
static inline bool bound_syntax_is_call(const sql_node *node, const char *name)
{
    return node->kind == SQL_NODE_FUNCTION && sql_ascii_equals(node->name, name) && node->first != NULL;
}

/* Returns whether `node` is a string or a number. */
static inline bool bound_syntax_is_literal(const sql_node *node)
{
    return node->kind == SQL_NODE_STRING || node->kind == SQL_NODE_NUMBER;
}

/* Returns whether `node` is the literal NULL. */
static inline bool bound_syntax_is_null(const sql_node *node)
{
    return node->kind == SQL_NODE_COLUMN && sql_ascii_equals(node->text, "null");
}

/* Returns whether `node` is a CASE without a subject, or an IF: each condition followed by its result. */
static inline bool bound_syntax_is_conditional(const sql_node *node)
{
    return node->kind == SQL_NODE_CASE || (bound_syntax_is_call(node, "if") && !node->is_distinct);
}

/* Returns the number of children of `node`. */
size_t bound_syntax_count_operands(const sql_node *node);

/* Returns whether `is_match` is true of any node in the list at `nodes`. */
bool bound_syntax_any(const sql_node *nodes, bool (*is_match)(const sql_node *node));

/* Returns whether `node` itself calls an aggregate function. */
bool bound_syntax_is_aggregate(const sql_node *node);
/* Returns whether `node` calls an aggregate function anywhere outside its subqueries. */
bool bound_syntax_has_aggregate(const sql_node *node);
/*
 * Returns whether `node` computes with an average, or aggregates a quotient. The server rounds those first
 * only if it groups in a temporary table.
 */
bool bound_syntax_has_stored_quotient(const sql_node *node);
/* Returns whether `node` has a subquery. */
bool bound_syntax_has_subquery(const sql_node *node);
/* Returns whether `node` is known to have the same value in every row. */
bool bound_syntax_is_constant(const sql_node *node);

/*
 * Returns whether `node` is known to depend only on its columns and the session's settings, and to have no
 * side effects. It may call aggregate functions. Its subqueries are not examined.
 */
bool bound_syntax_is_deterministic(const sql_node *node);

#endif
