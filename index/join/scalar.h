/* One number or date that the index computes with. Its bound_type says which member holds it. */
#ifndef INDEX_JOIN_SCALAR_H
#define INDEX_JOIN_SCALAR_H

#include "index/bind/bound.h"

typedef struct {
    /* An integer, a decimal, or a date as yyyymmddhhmmss. Only a quotient has more decimals than its type. */
    index_decimal exact;
    double real;
    bool is_null;
} join_scalar;

/* Declines `query` because a computed number is outside the range in which the server's result is certain. */
__attribute__((noreturn)) void join_scalar_decline_range(index_query *query);

/* Returns the scalar of `type` for `number`, an encoded value or an absent text. May decline `query`. */
join_scalar join_scalar_decode(index_query *query, bound_type type, sql_text number);
/* Returns `scalar`, of `type`, as an encoded value in the arena of `query`; an absent text for NULL. */
sql_text join_scalar_encode(index_query *query, bound_type type, join_scalar scalar);

/*
 * Returns a number with the order and the equality by which the server sorts `scalar`, of `type`. NULL is 0.
 * May decline `query`.
 */
uint64_t join_scalar_make_key(index_query *query, bound_type type, join_scalar scalar);
/* Returns the scalar of `type` for which join_scalar_make_key() returned `key`. */
join_scalar join_scalar_read_key(bound_type type, uint64_t key);

/*
 * Returns `scalar`, of `type`, as the server prints it in `field`, in the arena of `query`; an absent text
 * for NULL. Declines if that is uncertain.
 */
sql_text join_scalar_format(index_query *query, bound_type type, join_scalar scalar, index_field field);

/*
 * Returns whether the printed `number` is the same under every plan. A temporary table holds a long double
 * with fewer digits than a plain result, and an exponent or a negative zero depends on the plan too.
 */
bool join_scalar_is_plain_number(sql_text number);

#endif
