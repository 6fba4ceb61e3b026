/*
 * Checks whether a cached result is one that the server could return now. It need not be identical: where
 * ORDER BY leaves ties, other rows or another order are equally correct.
 *
 * So when the two differ, the statement is sent twice more with its ties broken by all of its columns,
 * ascending and descending. At each offset where both have returned the same set of rows so far, no tie spans
 * that offset. Between two such offsets, every correct result has the same rows.
 *
 * Values that a collation treats as equal, such as 'a' and 'A', are a tie that this cannot detect. Nor does
 * it allow for the server's choice of a value in a column that is neither grouped nor aggregated.
 */
#ifndef INTERCEPTORS_RESULTS_COMPARE_H
#define INTERCEPTORS_RESULTS_COMPARE_H

#include "interceptors/results/scope.h"

typedef enum {
    RESULTS_EQUAL, /* as far as the statement determines its result */
    RESULTS_DIFFERENT,
    RESULTS_NOT_COMPARED, /* the server rejected the statement */
} results_comparison;

/*
 * Compares the cached `result` of `statement` with the server's on `conn`, bypassing shared memory. Returns
 * whether they are equal, different, or could not be compared.
 */
results_comparison results_compare(connection *conn, sql_statement *statement, const shm_result *result);

#endif
