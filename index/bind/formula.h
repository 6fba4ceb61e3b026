/*
 * Formulas: the expressions on numbers and dates that the index evaluates itself, because they read several
 * tables, aggregates or a subquery, or because their constants change. The functions that take a binder
 * decline its query unless the result is certain to be the server's.
 */
#ifndef INDEX_BIND_FORMULA_H
#define INDEX_BIND_FORMULA_H

#include "index/bind/bound.h"

typedef enum {
    BOUND_LEVEL_ROW,     /* it reads the values of one joined row */
    BOUND_LEVEL_SUMMAND, /* as BOUND_LEVEL_ROW; a text is read as a double, and a CASE needs no column */
    BOUND_LEVEL_GROUP,   /* it reads the terms of one group */
} bound_level;

/* Where a formula is bound. */
typedef struct {
    bound_binder *binder;
    bound_select *select;
    bound_level level;
} bound_formula_scope;

/* Returns the formula for the expression `node` in `scope`. Its type is BOUND_TYPE_OTHER only for a leaf. */
bound_formula *bound_formula_bind(bound_formula_scope scope, const sql_node *node);

/*
 * Returns a formula of `kind` and `type` on the `count` `operands`, in the query arena of `scope`. Declines,
 * quoting `node`, if `type` is BOUND_TYPE_OTHER or the formula is too large.
 */
bound_formula *bound_formula_create(bound_formula_scope scope, const sql_node *node, bound_formula_kind kind,
                                    bound_type type, bound_formula *const *operands, size_t count);

/*
 * As bound_formula_create(), for a formula that chooses among `operands`, whose types determine its own. For
 * BOUND_FORMULA_CASE, each operand but the last follows its condition.
 */
bound_formula *bound_formula_create_choice(bound_formula_scope scope, const sql_node *node,
                                           bound_formula_kind kind, bound_formula *const *operands,
                                           size_t count);

/* Returns the formula for the number `digits` of `type`, in the query arena of `binder`. */
bound_formula *bound_formula_create_constant(bound_binder *binder, bound_type type, __int128 digits);
/* Returns the formula that reads `value`, in the query arena of `binder`. */
bound_formula *bound_formula_create_value(bound_binder *binder, bound_value *value);
/* Returns the formula that reads the term at `position` of the SELECT of `scope`. */
bound_formula *bound_formula_create_term(bound_formula_scope scope, size_t position);

#endif
