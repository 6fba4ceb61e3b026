/* Helpers for the tests of index/. The tests compare bytewise, and so need neither a segment nor a server. */
#ifndef TESTS_INDEX_SUPPORT_H
#define TESTS_INDEX_SUPPORT_H

#include "index/column/column.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

/*
 * Allocates an index_query as the cmocka `state`, and resets the random sequence. Returns 0. A test that
 * expects the query to decline sets `escape`.
 */
int set_up_query(void **state);
/* Frees the index_query in `state`. Returns 0. */
int tear_down_query(void **state);
#define query_test(test) cmocka_unit_test_setup_teardown(test, set_up_query, tear_down_query)

/* Returns a pseudo-random number below `end`. The seed is fixed. */
uint32_t get_random_below(uint32_t end);
/* Returns 64 pseudo-random bits. The seed is fixed. */
uint64_t get_random_word(void);

/* Returns up to `length_max` random characters of `alphabet`, allocated in the arena of `query`. */
sql_text make_random_text(index_query *query, const char *alphabet, uint32_t length_max);

/*
 * Adds an attribute with `values`, one per row, to `rows`, allocating from `query`. An absent value is NULL.
 */
void rows_add_attribute(index_query *query, index_rows *rows, const sql_text *values);

/* Returns -1, 0 or 1 according to the sign of `number`. */
static inline int get_sign(int number)
{
    return (number > 0) - (number < 0);
}

#endif
