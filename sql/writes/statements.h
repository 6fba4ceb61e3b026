/*
 * The analysis of each kind of statement. Each function starts with the cursor of `analysis` after the
 * statement's first keyword, may stop anywhere before its end, and returns false if it cannot determine which
 * tables change.
 */
#ifndef SQL_WRITES_STATEMENTS_H
#define SQL_WRITES_STATEMENTS_H

#include "sql/analysis/analysis.h"

/* Defined in sql/writes/update_delete.c. */

/* Reports to `analysis` the rows that an UPDATE may change. Returns false if the tables are unknown. */
bool sql_analyse_update(sql_analysis *analysis);
/* Reports to `analysis` the rows that a DELETE may remove. Returns false if the tables are unknown. */
bool sql_analyse_delete(sql_analysis *analysis);

/* Defined in sql/writes/insert.c. */

/*
 * Reports to `analysis` the rows that an INSERT may add or update. Returns false if the table is unknown, or
 * has a role and the insert is DELAYED.
 */
bool sql_analyse_insert(sql_analysis *analysis);
/*
 * Reports to `analysis` the rows that a REPLACE may add or remove. Returns false if the table is unknown, or
 * has a role and the statement is DELAYED.
 */
bool sql_analyse_replace(sql_analysis *analysis);
/* Reports to `analysis` the table that a LOAD fills. Returns false if the table is unknown. */
bool sql_analyse_load(sql_analysis *analysis);

/* Defined in sql/writes/schema.c. */

/* Reports to `analysis` the table and the effects of a CREATE. Returns false if any table may change. */
bool sql_analyse_create(sql_analysis *analysis);
/* Reports to `analysis` the tables and the effects of an ALTER. Returns false if any table may change. */
bool sql_analyse_alter(sql_analysis *analysis);
/* Reports to `analysis` the tables and the effects of a DROP. Returns false if any table may change. */
bool sql_analyse_drop(sql_analysis *analysis);
/* Reports to `analysis` the old and new tables of a RENAME. Returns false if they are unknown. */
bool sql_analyse_rename(sql_analysis *analysis);
/* Reports to `analysis` the table that a TRUNCATE empties. Returns false if it is unknown. */
bool sql_analyse_truncate(sql_analysis *analysis);
/* Reports to `analysis` the tables of a REPAIR. Returns false if they are unknown. */
bool sql_analyse_repair(sql_analysis *analysis);

/* Defined in sql/writes/session.c. */

/* Records in `analysis` the effects of a SET, and updates the dialect for later statements. Returns true. */
bool sql_analyse_set(sql_analysis *analysis);
/* Records in `analysis` the default database that a USE selects. Returns true. */
bool sql_analyse_use(sql_analysis *analysis);
/* Records in `analysis` whether a LOCK acquires table locks. Returns true. */
bool sql_analyse_lock(sql_analysis *analysis);
/* Records in `analysis` whether an UNLOCK releases table locks. Returns true. */
bool sql_analyse_unlock(sql_analysis *analysis);
/* Records in `analysis` whether a FLUSH acquires table locks. Returns true. */
bool sql_analyse_flush(sql_analysis *analysis);

#endif
