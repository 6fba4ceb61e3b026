#include "index/bind/syntax.h"

#include "sql/reads/functions.h"

const char *const bound_rounding_functions[] = {"floor", "ceil", "ceiling", "round", "truncate", NULL};

size_t bound_syntax_count_operands(const sql_node *node)
{
    size_t count = 0;
    for (const sql_node *child = node->first; child != NULL; child = child->next) {
        count++;
    }
    return count;
}

bool bound_syntax_any(const sql_node *nodes, bool (*is_match)(const sql_node *node))
{
    while (nodes != NULL && !is_match(nodes)) {
        nodes = nodes->next;
    }
    return nodes != NULL;
}

bool bound_syntax_is_aggregate(const sql_node *node)
{
    static const char *const names[] = {"count",   "sum",      "min",     "max",          "avg",
                                        "bit_and", "bit_or",   "bit_xor", "group_concat", "std",
                                        "stddev",  "variance", NULL};
    return node->kind == SQL_NODE_FUNCTION && sql_ascii_equals_any(node->name, names);
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
/* Returns whether `is_match` is true of `node` or of any of its operands, at any depth. */
static bool has_node(const sql_node *node, bool (*is_match)(const sql_node *node))
{
    node = sql_node_unwrap(node);
    const sql_node *child = node->first;
    while (child != NULL && !has_node(child, is_match)) {
        child = child->next;
    }
    return child != NULL || is_match(node);
}
/* NOLINTEND(misc-no-recursion) */

bool bound_syntax_has_aggregate(const sql_node *node)
{
    return has_node(node, bound_syntax_is_aggregate);
}

static bool is_average(const sql_node *node)
{
    return bound_syntax_is_call(sql_node_unwrap(node), "avg");
}

static bool is_quotient(const sql_node *node)
{
    return node->kind == SQL_NODE_ARITHMETIC && node->symbol == '/';
}

static bool reads_stored_quotient(const sql_node *node)
{
    return bound_syntax_any(node->first, is_average) ||
           (bound_syntax_is_aggregate(node) && has_node(node, is_quotient));
}

bool bound_syntax_has_stored_quotient(const sql_node *node)
{
    return has_node(node, reads_stored_quotient);
}

static bool is_subquery(const sql_node *node)
{
    return node->select != NULL;
}

bool bound_syntax_has_subquery(const sql_node *node)
{
    return has_node(node, is_subquery);
}

static bool may_read_row(const sql_node *node)
{
    return is_subquery(node) ||
           (node->kind == SQL_NODE_COLUMN && sql_classify_word(node->text) != SQL_WORD_RESERVED);
}

bool bound_syntax_is_constant(const sql_node *node)
{
    return !has_node(node, may_read_row);
}

static bool may_be_volatile(const sql_node *node)
{
    sql_word_kind kind = sql_classify_word(node->kind == SQL_NODE_FUNCTION ? node->name : node->text);
    switch (node->kind) {
    case SQL_NODE_FUNCTION:
        /* UNIX_TIMESTAMP() without an argument reads the clock. */
        return node->first == NULL || !(kind == SQL_WORD_FUNCTION || kind == SQL_WORD_SPACE_SENSITIVE ||
                                        sql_ascii_equals(node->name, "mod"));
    case SQL_NODE_CAST:
        return sql_ascii_equals(node->name, "time"); /* a time becomes a DATETIME on the current date */
    case SQL_NODE_COLUMN:
        return kind == SQL_WORD_FORBIDDEN;
    default:
        return node->kind == SQL_NODE_OPAQUE;
    }
}

bool bound_syntax_is_deterministic(const sql_node *node)
{
    return !has_node(node, may_be_volatile);
}
