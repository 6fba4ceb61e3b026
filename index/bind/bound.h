/*
 * A SELECT bound to the server's definitions of its tables: joins, conditions and terms over columns.
 *
 * As in index/predicate/predicate.h, NOT is pushed down to the individual tests. A test that the index cannot
 * evaluate counts as true, and marks the enclosing conditions as inexact: the rows found are then a superset,
 * which the server filters.
 */
#ifndef INDEX_BIND_BOUND_H
#define INDEX_BIND_BOUND_H

#include "index/bind/type.h"
#include "index/predicate/predicate.h"
#include "index/values/decimal.h"

/* A statement that exceeds one of these limits is declined before anything is sent to the server. */
#define BOUND_JOINS_MAX 12  /* tables in one FROM */
#define BOUND_TABLES_MAX 32 /* tables in the statement */
#define BOUND_DEPTH_MAX 4   /* nesting levels of SELECT */

#define BOUND_VALUES_MAX 24 /* of one table */
#define BOUND_TERMS_MAX 64
#define BOUND_KEYS_MAX 8 /* items of GROUP BY or of ORDER BY */

/* In place of the term for a field of a derived table that nothing reads. */
#define BOUND_NO_TERM SIZE_MAX

typedef struct bound_formula bound_formula;
typedef struct bound_select bound_select;
typedef struct bound_table bound_table;

/*
 * What the server computes from one row of one table. It is NULL on the NULL row of an outer join, so only a
 * value of an inner table `accepts_null`.
 */
typedef struct bound_value {
    bound_table *table;
    index_expression expression;
    const sql_table_column *column; /* NULL if `expression` is computed */
    bool is_object;                 /* the table's object column, which needs no attribute */
    bool is_converted_text;         /* a text converted to a number; see bound_value_bind_as_number() */
    bool has_printed_attribute;     /* a second attribute holds it as the server prints it */
    bool has_literal;               /* another statement of the same shape may need another column */
    bool accepts_null;              /* it may have a value although its columns are NULL, as COALESCE does */
    bool is_used;
    bool has_type;
    bound_type type;          /* see bound_value_get_type() */
    struct bound_value *next; /* the table's next value */

    index_source *source;
    size_t attribute;
    size_t printed_attribute;
    struct join_reader *reader;
} bound_value;

typedef enum {
    BOUND_AND,
    BOUND_OR,
    BOUND_CONSTANT, /* true, unless `is_negated` */
    BOUND_TEST,     /* `atom`, applied to `value` */
    BOUND_COMPARE,  /* `value`, `symbol`, `right_value` */
    BOUND_IN,       /* `value` is among the keys of `select` */
    BOUND_COUNT,    /* the number of rows of `select` with the keys `value` and any `right_value`, `symbol`,
                       `count` */
    BOUND_FORMULA,  /* `formula` is 1 */
} bound_condition_kind;

typedef struct bound_condition {
    bound_condition_kind kind;
    bool is_negated;
    bool is_inexact;
    uint32_t table_mask; /* a bit for the position of each table that it reads */
    struct bound_condition *first;
    struct bound_condition *next;
    bound_value *value;
    bound_value *right_value;
    index_predicate *atom;
    int symbol;
    uint64_t count;
    bound_select *select;
    bound_formula *formula;

    /* Set by index/join/filter.h if the condition can be evaluated on the rows of one table. */
    const uint64_t *rows;
    bool matches_null_row;
} bound_condition;

typedef enum {
    BOUND_FORMULA_CONSTANT,   /* `constant`, or NULL if its type is */
    BOUND_FORMULA_VALUE,      /* `value` in the joined row */
    BOUND_FORMULA_TERM,       /* the term at position `term` in the group */
    BOUND_FORMULA_CONDITION,  /* 1 if `condition` holds for the joined row, and otherwise 0 */
    BOUND_FORMULA_ARITHMETIC, /* `symbol` is one of + - * / */
    BOUND_FORMULA_NEGATION,
    BOUND_FORMULA_ABSOLUTE,
    BOUND_FORMULA_ROUND, /* to the scale of its type */
    BOUND_FORMULA_FLOOR,
    BOUND_FORMULA_CEILING,
    BOUND_FORMULA_CASE, /* each condition and its result in turn, and then the result if none holds */
    BOUND_FORMULA_COALESCE,
    BOUND_FORMULA_GREATEST,
    BOUND_FORMULA_LEAST,
    /* These are 1 or 0; see index/bind/comparison.h. */
    BOUND_FORMULA_COMPARE, /* by `symbol` */
    BOUND_FORMULA_IS_NULL,
    BOUND_FORMULA_IS_NOT_NULL,
    BOUND_FORMULA_AND,
    BOUND_FORMULA_OR,
} bound_formula_kind;

/* An expression that the index evaluates itself; see index/bind/formula.h. */
struct bound_formula {
    index_decimal constant;
    bound_formula_kind kind;
    bound_type type;
    int symbol;
    uint32_t table_mask; /* a bit for the position of each table that it reads */
    size_t node_count;
    size_t operand_count;
    bound_formula **operands; /* two formulas may share one */
    bound_value *value;
    bound_condition *condition;
    size_t term;
};

struct bound_table {
    const sql_source *syntax;
    size_t position;
    const index_table *schema;
    bound_select *derived;
    bool is_outer;
    bool has_inexact_on; /* the NULL row is joined in addition to any matching rows */
    bool is_eliminated;  /* its join has no effect, or was already applied as a semi-join */
    bound_condition *on; /* an AND; empty unless it is outer */
    const index_predicate *keys[INDEX_KEYS_MAX]; /* tests of meta_key, one of which each of its rows passes */
    size_t key_count;
    bound_value *values;
    index_scope *scope; /* contains only this table */

    index_source *primary_source; /* a source that has all its rows */
    struct join_relation *relation;
};

typedef enum {
    BOUND_TERM_VALUE,
    BOUND_TERM_COUNT,
    BOUND_TERM_COUNT_DISTINCT,
    BOUND_TERM_MIN,
    BOUND_TERM_MAX,
    BOUND_TERM_SUM,     /* of `formula` */
    BOUND_TERM_FORMULA, /* `formula`, which reads other terms */
} bound_term_kind;

/*
 * A value that is computed for each row of the result. Its operand is `value` or `formula`; a count of rows
 * has neither.
 */
typedef struct {
    bound_term_kind kind;
    bound_value *value;
    bound_formula *formula;
    bound_condition *condition; /* if set, an aggregate reads only the rows for which it holds */
    bool is_null_if_empty;      /* a count that was written as a sum of ones */
    bound_type type;            /* see bound_term_get_type() */
    /* What it was bound from, so that an expression that is repeated is computed once. */
    bound_term_kind written_kind;
    sql_text text;
} bound_term;

/* How the result is produced, from nearly all by the server to all in memory. */
typedef enum {
    BOUND_STRATEGY_NARROW, /* the server runs the statement, restricted to the ids of the candidate objects */
    /* the server runs it without joins and conditions, on the matching rows of `output_table` */
    BOUND_STRATEGY_REDUCE,
    /* the server runs it on the objects or groups of one page, whose keys the index has sorted */
    BOUND_STRATEGY_PAGE,
    BOUND_STRATEGY_FETCH, /* the server fetches the fields of the rows of `output_table` that the index has
                             sorted */
    BOUND_STRATEGY_IN_MEMORY,
} bound_strategy;

typedef struct {
    size_t term;
    bool is_descending;
} bound_order;

struct bound_select {
    const sql_select *syntax;
    bound_select *enclosing;
    bound_select *next_union;
    bound_table tables[BOUND_JOINS_MAX];
    size_t table_count;
    size_t visible_from; /* the range of tables that names currently resolve to */
    size_t visible_end;
    bool has_all_tables;    /* FROM is bound; the tables from `visible_end` on are those of subqueries */
    bound_condition *where; /* an AND, with the ONs of the inner joins */
    bool is_inexact;
    bool has_sources; /* see index/bind/sources.h */

    bound_strategy strategy;
    bound_table *output_table;
    bound_value *second_key; /* of a subquery that two equalities correlate */
    bound_value *key;        /* a subquery's result, unless it has terms; or the row id of `output_table` */

    bound_term terms[BOUND_TERMS_MAX];
    size_t term_count;
    size_t fields[BOUND_TERMS_MAX];
    size_t field_count;
    size_t groups[BOUND_KEYS_MAX];
    size_t group_count;
    bound_order order[2 * BOUND_KEYS_MAX]; /* with the tie-break */
    size_t order_count;
    size_t written_order_count; /* without the tie-break */
    bound_formula *having;      /* a condition on each group, or NULL */
    bool is_aggregated;
    bool is_unordered;                /* SQL guarantees no order */
    bool is_scalar;                   /* a correlated subquery, whose LIMIT applies to each group */
    const bound_term *row_count_term; /* if set, the server rejects a group for which it is above 1 */
};

/* The state of binding one statement. */
typedef struct {
    index_query *query;
    struct bound_schema *schemas;
    uint64_t definitions_hash; /* covers the definitions in `schemas` */
    sql_text unsupported_part; /* the first part that the index cannot evaluate */
    bool has_lossy_key;        /* bound_key_conversion_is_lossy() is true of an unsupported part */
    bool avoids_literals;      /* no value may have `has_literal` */
    bool has_limited_table;    /* a derived table has a LIMIT */
    uint64_t literals_hash;    /* of the used values with `has_literal`; 0 if there are none */
    size_t formula_count;
} bound_binder;

/*
 * Declines the query of `binder` on MySQL 5.7, quoting the expression `node`. That server rounds a number
 * that is used as a condition, and types a choice between numbers differently.
 */
static inline void bound_decline_if_mysql_5(const bound_binder *binder, const sql_node *node)
{
    if (binder->query->database->is_mysql_5) {
        index_decline_unsupported(binder->query, node->text);
    }
}

/* Returns the bit of `table` in a table mask. */
static inline uint32_t bound_get_table_bit(const bound_table *table)
{
    return UINT32_C(1) << table->position;
}

/* Returns whether `table` has at most one row for each object. */
static inline bool bound_is_unique(const bound_table *table)
{
    return table->schema->columns.is_object_unique;
}

/* Returns whether the printed attribute of `value` holds the text that the server prints. */
static inline bool bound_is_printed_as_stored(const bound_value *value)
{
    return value->has_printed_attribute || value->expression.value_type == INDEX_TEXT ||
           value->expression.value_type == INDEX_BYTES;
}

/* Returns the position of the term that fills `value`, a column of a derived table. */
static inline size_t bound_get_derived_term(const bound_value *value)
{
    return value->table->derived->fields[value->column - value->table->schema->columns.items];
}

/* Returns a bit for the position of each table that `term` reads itself. */
static inline uint32_t bound_get_term_tables(const bound_term *term)
{
    return (term->value != NULL ? bound_get_table_bit(term->value->table) : 0) |
           (term->formula != NULL ? term->formula->table_mask : 0) |
           (term->condition != NULL ? term->condition->table_mask : 0);
}

/* Returns the number of rows of `syntax` up to the end of its LIMIT; UINT64_MAX if it has none. */
static inline uint64_t bound_get_limit_end(const sql_select *syntax)
{
    return syntax->limit > UINT64_MAX - syntax->offset ? UINT64_MAX : syntax->offset + syntax->limit;
}

/* Returns the name of the object column of `table`. */
static inline sql_text bound_get_object_column(const bound_table *table)
{
    return index_make_text(table->schema->columns.object_column);
}

/*
 * Returns whether the comparison operator `symbol` is true when `order` has the sign of the left operand
 * minus the right.
 */
static inline bool bound_matches_comparison(int symbol, int order)
{
    switch (symbol) {
    case '=':
        return order == 0;
    case '<':
        return order < 0;
    case '>':
        return order > 0;
    case SQL_SYMBOL_LESS_EQUAL:
        return order <= 0;
    case SQL_SYMBOL_GREATER_EQUAL:
        return order >= 0;
    default:
        return order != 0;
    }
}

#endif
