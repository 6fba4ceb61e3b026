/*
 * One field or sort key as a term. The functions that take a binder decline its query if the term is
 * unsupported.
 */
#ifndef INDEX_BIND_TERM_H
#define INDEX_BIND_TERM_H

#include "index/bind/bound.h"

/* Returns the position in `select` of the term for `node`, adding it through `binder` if it is new. */
size_t bound_term_bind(bound_binder *binder, bound_select *select, const sql_node *node);
/* Returns the position in `select` of the term for `value`, adding it through `binder` if it is new. */
size_t bound_term_add_value(bound_binder *binder, bound_select *select, bound_value *value);
/* Returns the position in `select` of a term for `formula`, which reads one joined row. */
size_t bound_term_add_formula(bound_binder *binder, bound_select *select, bound_formula *formula);

/*
 * Returns the position in `select` of the aggregate of `kind` over the argument of `call`, adding it through
 * `binder` if it is new.
 */
size_t bound_term_bind_aggregate(bound_binder *binder, bound_select *select, bound_term_kind kind,
                                 const sql_node *call);

/* Returns whether the term for `node` is folded from rows, rather than computed from other terms. */
bool bound_term_is_folded(const sql_node *node);

/* Returns the type of `term`, and records it there. May ask the server through `binder`. */
bound_type bound_term_get_type(bound_binder *binder, bound_term *term);

/* Marks `term` as output, so that its value is also fetched as the server prints it where that differs. */
void bound_term_mark_printed(bound_binder *binder, bound_term *term);

#endif
