/* Invariants of every parsed SELECT, in strict or lenient mode. Each check aborts on a violation. */
#ifndef TESTS_FUZZ_SELECT_CHECKS_H
#define TESTS_FUZZ_SELECT_CHECKS_H

#include "sql/select/select.h"
#include "tests/fuzz/require.h"

/*
 * Checks that each node of `select`, parsed from `enclosing_text`, has the children that its kind requires,
 * and that their texts lie within its own, in order. Unless the statement is extended, a consumer of the core
 * grammar must reach no node of the extended grammar.
 */
void check_select(const sql_select *select, sql_text enclosing_text);

/* Checks that `text` is a single statement and changes no object. */
void check_writes_nothing(sql_text text);

#endif
