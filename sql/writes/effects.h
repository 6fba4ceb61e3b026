/*
 * Determines what a statement may change.
 *
 * The result is an over-approximation: every row that the server changes lies within a reported object
 * change, and within a reported row change, before and after. Time is linear in the length of the text, and
 * stack use is bounded.
 *
 * Effects that are not visible in the text are not reported: the writes of triggers, foreign keys, views and
 * stored functions in a statement, the row that REPLACE displaces after SET insert_id, and what CALL or
 * EXECUTE does to the session.
 */
#ifndef SQL_WRITES_EFFECTS_H
#define SQL_WRITES_EFFECTS_H

#include "sql/analysis/changes.h"

/* Analyses the text of `request`, passes each change to its callbacks, and sets `effects`. */
void sql_effects_find(const sql_effects_request *request, sql_effects *effects);

/*
 * Returns true only if `text` is a single SELECT or SHOW. Takes tens of nanoseconds; false is inconclusive.
 */
bool sql_effects_is_plain_read(sql_text text);

#endif
