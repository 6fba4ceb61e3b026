/*
 * A condition without NOT: negation is pushed down to the atoms, the single comparisons, so only "true" needs
 * tracking. On a NULL, neither a comparison nor its negation is true.
 */
#ifndef INDEX_PREDICATE_PREDICATE_H
#define INDEX_PREDICATE_PREDICATE_H

#include "index/store/source.h"

#define INDEX_ALIASES_MAX 64

/* A table of the statement. The first, whose rows are the objects, is the base table. */
typedef struct {
    sql_text alias;
    sql_text name;
    const sql_table_description *table;
    const sql_columns *columns; /* the server's column list, which overrides the description in `table` */
    sql_text object_column;     /* on a joined table, the one that equals the base table's id */
    bool is_outer;
    struct index_predicate *on_test; /* the test of meta_key in its ON, or NULL */
} index_alias;

typedef struct index_scope {
    index_alias aliases[INDEX_ALIASES_MAX];
    size_t count;
} index_scope;

typedef enum {
    INDEX_PREDICATE_AND,
    INDEX_PREDICATE_OR,
    INDEX_PREDICATE_CONSTANT, /* true, unless `is_negated` */
    INDEX_PREDICATE_ATOM,     /* a test of one row of `alias` */
    INDEX_PREDICATE_ABSENT,   /* `alias` is the NULL row of an outer join */
    INDEX_PREDICATE_ID,       /* a test of the object's id */
    INDEX_PREDICATE_ROWS,     /* the object has a row in `source` for which `first` holds */
} index_predicate_kind;

typedef enum {
    INDEX_IN, /* also = */
    INDEX_LESS,
    INDEX_GREATER,
    INDEX_BETWEEN,
    INDEX_LIKE,
    INDEX_IS_NULL,
    INDEX_IN_OBJECTS, /* the value is the id of an object that matches `id_filter`, a ROWS predicate */
} index_operator;

typedef struct index_predicate {
    index_predicate_kind kind;
    bool is_negated;
    uint64_t alias_mask; /* a bit for each joined table that it tests */
    bool tests_object;   /* some part of it tests the object, not a joined row */
    struct index_predicate *first;
    struct index_predicate *next;

    /* ATOM, ABSENT and ID */
    size_t alias;
    index_operator test;
    index_expression subject;
    const sql_table_column *column; /* index_predicate_find_column() of `subject` */
    const sql_node *literals;       /* a list */
    struct index_predicate *id_filter;
    size_t attribute; /* the subject's position among the source's attributes */

    /* ROWS */
    index_source *source;
    bool matches_null_row;       /* an object without rows in the source also matches */
    uint64_t required_row_count; /* if not 0, the exact number of rows that must match */
    uint64_t *matches[2];        /* set by evaluation: in base and patch, the rows for which `first` holds */
} index_predicate;

/* Returns an empty predicate of `kind`, in the arena of `query`. */
index_predicate *index_predicate_create(index_query *query, index_predicate_kind kind);

/* Adds `child` to `parent`, an AND or OR; or its children if it is of the same kind. */
void index_predicate_add_child(index_predicate *parent, index_predicate *child);

/*
 * Returns whether `node` is the object column of `alias` in `scope`: the one with the object's id, such as ID
 * or post_id.
 */
bool index_predicate_is_object(const index_scope *scope, const sql_node *node, size_t alias);

/*
 * Returns the expression that the server computes for `node`, which reads one column of one table in `scope`,
 * and sets `alias` to that table. Declines `query` if `node` is unsupported.
 */
index_expression index_predicate_make_expression(index_query *query, const index_scope *scope,
                                                 const sql_node *node, size_t *alias);

/*
 * Returns the definition in `columns` of the column `expression`; NULL if it is computed, or if `columns` is
 * NULL.
 */
const sql_table_column *index_predicate_find_column(const sql_columns *columns, index_expression expression);

/*
 * Returns whether `atom` tests a DECIMAL column against a literal that the server may round to the column's
 * scale.
 */
bool index_predicate_may_round_literal(const index_predicate *atom);

/*
 * Returns the atom for `node`, a test with literals, applied to `subject` instead of its first operand and
 * negated if `is_negated`. Declines `query` if it is unsupported.
 */
index_predicate *index_predicate_build_test(index_query *query, const sql_node *node,
                                            index_expression subject, bool is_negated);

/*
 * Returns the predicate for the condition `node` in `scope`, negated if `is_negated`. Declines `query` if it
 * is unsupported.
 */
index_predicate *index_predicate_build(index_query *query, const index_scope *scope, const sql_node *node,
                                       bool is_negated);

#endif
