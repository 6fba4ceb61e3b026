/*
 * Invariants of table definitions, and of a SELECT that is bound to them. Each check aborts on a violation.
 */
#ifndef TESTS_FUZZ_BINDING_CHECKS_H
#define TESTS_FUZZ_BINDING_CHECKS_H

#include "index/base/result.h"

/*
 * Implements index_database's `get_definition` for the tables of check_binding(): fills `schema` for `table`,
 * and ignores `context`. Returns false for an unknown table.
 */
bool get_fixed_definition(void *context, sql_text table, index_table *schema);

/* Binds `statement`, which must have an extended tree, to a few fixed tables, and breaks its ties. */
void check_binding(sql_statement *statement);

/* Parses arbitrary `text` as a table definition, and checks that the object and row columns are integers. */
void check_columns(sql_text text);

#endif
