/*
 * A statement as set operations on objects.
 *
 * A join tests whether some combination of one row from each joined table satisfies the WHERE. Where no table
 * is tested on two sides of an AND, that decomposes into one test for each table: a ROWS predicate.
 */
#ifndef INDEX_SEMIJOIN_PLAN_H
#define INDEX_SEMIJOIN_PLAN_H

#include "index/predicate/predicate.h"

#define INDEX_ORDER_MAX 8

typedef struct {
    index_predicate *rows; /* an object sorts by its first matching row; NULL to sort by id */
    size_t attribute;
    bool is_descending;
    bool casts_to_date;
    bool is_optional; /* the WHERE may hold without `rows`, in which case the server may sort by any row */
} index_order;

typedef struct {
    const sql_select *select;
    index_scope scope;
    index_predicate *where;
    index_source *base_source; /* any source of the base table */
    bool is_grouped;           /* an object appears once, however many rows match */
    index_result_kind kind;
    index_predicate *joined[INDEX_ALIASES_MAX]; /* each alias's ROWS predicate, if it has exactly one */
    index_order order[INDEX_ORDER_MAX];
    size_t order_count;
} index_plan;

/*
 * Returns the plan for `select`, and adds its sources to `query`. Declines if it is not a supported meta
 * query.
 */
index_plan *index_plan_make(index_query *query, const sql_select *select);

#endif
