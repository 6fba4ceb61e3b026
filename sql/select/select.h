/*
 * A SELECT as a syntax tree.
 *
 * The core grammar is the subset of SQL that WordPress's query classes generate, and that has the same
 * meaning under every sql_mode that matters here. What plugins add in an expression becomes an opaque node,
 * so that a consumer that supports only the core grammar cannot misinterpret it. The extended grammar parses
 * the content of most of those nodes, and adds aliases, derived tables, further joins, HAVING and UNION.
 * Anything else is not parsed.
 */
#ifndef SQL_SELECT_SELECT_H
#define SQL_SELECT_SELECT_H

#include "sql/lex/arena.h"
#include "sql/lex/tokens.h"

#define SQL_SELECT_LENGTH_MAX SQL_TOKENS_TEXT_MAX
#define SQL_SELECT_DEPTH_MAX 64

typedef enum {
    SQL_NODE_AND,
    SQL_NODE_OR,
    SQL_NODE_NOT,
    SQL_NODE_COMPARE, /* two children and `symbol` */
    SQL_NODE_BETWEEN, /* three children */
    SQL_NODE_IN,      /* the subject, then the list; or the subject and `select` */
    SQL_NODE_LIKE,
    SQL_NODE_IS_NULL,
    SQL_NODE_EXISTS,
    SQL_NODE_SUBQUERY,
    SQL_NODE_ADD,
    SQL_NODE_CAST,     /* one child; `name` is the type's first word and `value` all of it, without spaces */
    SQL_NODE_FUNCTION, /* `name` and its arguments */
    SQL_NODE_COLUMN,   /* `name`, perhaps with `qualifier` */
    SQL_NODE_STAR,     /* perhaps with `qualifier` */
    SQL_NODE_STRING,   /* `value`, decoded */
    SQL_NODE_NUMBER,   /* `value`, with its sign */
    /* `text`, which binds tighter than AND; optionally `parsed_node`, and an alias in `name` */
    SQL_NODE_OPAQUE,
    /* The extended grammar only. */
    SQL_NODE_ARITHMETIC, /* two children and `symbol` */
    SQL_NODE_CASE,       /* each condition and its result in turn, and perhaps the result after ELSE */
    SQL_NODE_NEGATION,   /* a minus sign before one child that is not a number */
    /*
     * Other deterministic syntax, of which the tree shows only the operands: %, DIV, bit operators, REGEXP,
     * INTERVAL, and a CASE with a subject. `name` is the operator.
     */
    SQL_NODE_OPERATOR,
} sql_node_kind;

typedef struct sql_select sql_select;

typedef struct sql_node {
    sql_node_kind kind;
    int symbol;
    bool is_negated;    /* NOT BETWEEN, NOT IN, NOT LIKE, IS NOT NULL */
    bool is_descending; /* an item of ORDER BY */
    bool is_distinct;   /* as in COUNT(DISTINCT x) */
    sql_text text;      /* as written, without parentheses around it */
    sql_text qualifier;
    sql_text name;
    sql_text value;
    sql_select *select;
    struct sql_node *parsed_node;
    struct sql_node *first;
    struct sql_node *next;
} sql_node;

typedef struct sql_source {
    sql_text text;  /* as written, with the JOIN before it and the ON after it */
    sql_text table; /* empty for a derived table */
    sql_text alias; /* the table's name if it has none */
    bool is_outer;  /* LEFT JOIN */
    sql_node *on;   /* in the core grammar, NULL only for the first */
    bool is_comma_join;
    sql_node *using_columns; /* the columns of USING */
    sql_select *select;      /* of a derived table, unless it was skipped */
    struct sql_source *next;
} sql_source;

struct sql_select {
    bool is_distinct;
    bool counts_rows; /* SQL_CALC_FOUND_ROWS */
    sql_node *fields;
    sql_text fields_text;
    sql_source *sources;
    sql_node *where;
    sql_text where_text; /* without the word WHERE; if there is none, empty and at the clause's position */
    sql_node *group;
    sql_text group_text; /* with the words GROUP BY; if there is none, empty and at the clause's position */
    sql_node *having;
    sql_node *order;
    sql_text order_text; /* with the words ORDER BY; if there is none, empty and at the clause's position */
    sql_text limit_text; /* with the word LIMIT; if there is none, empty and at the clause's position */
    bool has_limit;
    uint64_t offset;
    uint64_t limit;         /* UINT64_MAX for none */
    bool has_options;       /* such as SQL_NO_CACHE */
    bool is_extended;       /* the statement's top-level clauses use the extended grammar */
    sql_select *union_next; /* in a subquery, the SELECT after UNION */
};

/* Returns the parsed content of `node` if it is opaque and has any, and otherwise `node` itself. */
static inline const sql_node *sql_node_unwrap(const sql_node *node)
{
    while (node->parsed_node != NULL) {
        node = node->parsed_node;
    }
    return node;
}

/*
 * Parses `tokens` into a tree that is allocated from `arena` and points into the text. Returns NULL on
 * failure. Sets `unsupported_text` to the rest of the text from the first part outside the core grammar, or
 * from where parsing failed; it is absent if there is none. Tiers use sql/select/statement.h instead.
 */
sql_select *sql_select_parse(sql_arena *arena, sql_tokens *tokens, sql_text *unsupported_text);

#endif
