/* Binds fields, GROUP BY, HAVING and ORDER BY as terms, and chooses what the server computes instead. */
#ifndef INDEX_BIND_TERMS_H
#define INDEX_BIND_TERMS_H

#include "index/bind/bound.h"

/*
 * Binds the terms of `select` with `binder`, and sets `select->strategy` to the one that does the most in
 * memory. If `is_page_only`, that is BOUND_STRATEGY_PAGE, or else the query is declined.
 */
void bound_terms_bind_statement(bound_binder *binder, bound_select *select, bool is_page_only);

/*
 * Binds the terms of `select`, a derived table or a grouped subquery, ignoring an ORDER BY without a LIMIT
 * and the fields with a bit in `unused_mask`. Declines the query of `binder` unless everything is exact.
 */
void bound_terms_bind_subquery(bound_binder *binder, bound_select *select, uint64_t unused_mask);

#endif
