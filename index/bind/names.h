/* The tables of a FROM, and the resolution of column names to them. */
#ifndef INDEX_BIND_NAMES_H
#define INDEX_BIND_NAMES_H

#include "index/bind/bound.h"

/*
 * Adds the table `source` to `select` and returns it, loading its schema through `binder`. `derived` and
 * `derived_schema` are the bound SELECT and the columns of a derived table, or NULL.
 */
bound_table *bound_table_add(bound_binder *binder, bound_select *select, const sql_source *source,
                             bound_select *derived, const index_table *derived_schema);

/*
 * Returns the table that has `column`, in `select` or an enclosing one; NULL if none has. If several have,
 * the server rejects the statement, or USING has merged them.
 */
bound_table *bound_resolve_column(bound_select *select, const sql_node *column);

/*
 * Returns the table, resolved in `select`, of all columns in `node`; NULL if it has no columns. Declines the
 * query of `binder` if `node` has a subquery, an unresolved column or columns of several tables.
 */
bound_table *bound_resolve_table(bound_binder *binder, bound_select *select, const sql_node *node);

/*
 * Returns whether `nodes`, a list of expressions of `select`, and their subqueries are known to read no table
 * of `select` other than `table`.
 */
bool bound_reads_only(bound_select *select, const sql_node *nodes, const bound_table *table);

/* Returns whether a subquery in `nodes`, a list of expressions of `select`, may aggregate the rows of
 * `select`. */
bool bound_may_aggregate_in_subquery(bound_select *select, const sql_node *nodes);

/* Returns whether `table` is in the FROM of `select` itself. */
static inline bool bound_table_belongs_to(const bound_table *table, const bound_select *select)
{
    return table == &select->tables[table->position];
}

/*
 * Returns the name by which ORDER BY or an enclosing SELECT can refer to `field`, or an absent text if there
 * is none.
 */
sql_text bound_get_field_name(const sql_node *field);

/* Returns whether the identifiers `a` and `b` are both present and equal, ignoring ASCII case. */
bool bound_is_same_name(sql_text a, sql_text b);

#endif
