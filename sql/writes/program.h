/* The tables that a trigger, a stored function or a view can write, though no statement names them. */
#ifndef SQL_WRITES_PROGRAM_H
#define SQL_WRITES_PROGRAM_H

#include "sql/lex/text.h"

/*
 * Receives `context` and the name of a `table` in any database. The name is valid only during the call, and
 * may be reported again.
 */
typedef void sql_program_table_callback(void *context, sql_text table);

/*
 * Calls `on_table` with `context` for each table that `body`, of a trigger or a function, writes. Returns
 * false if it may write any table.
 */
bool sql_program_find_targets(sql_text body, sql_program_table_callback *on_table, void *context);

/*
 * Calls `on_table` with `context` for every name in a view's `definition`; some of the names are columns.
 * Returns false if `definition` is empty or cannot be tokenised.
 */
bool sql_program_find_names(sql_text definition, sql_program_table_callback *on_table, void *context);

#endif
