/*
 * Comparisons that restrict a text key to those with a prefix: `LIKE 'prefix%'` and `= CONCAT('prefix',
 * ...)`.
 *
 * A prefix ends before the first wildcard. Even `_` ends it: that may match an ignorable character or an
 * expansion, so the characters after it have no fixed offset in a key that compares equal. It also ends
 * before a space, which may match the padding of a shorter key.
 */
#ifndef SQL_ANALYSIS_KEY_PREFIX_H
#define SQL_ANALYSIS_KEY_PREFIX_H

#include "sql/analysis/references.h"

/*
 * Reads the rest of such a comparison at the cursor of `analysis`, which follows the key column of
 * `references->tables[target]`, and sets `prefix`. Returns false, and leaves the cursor, if there is none.
 */
bool sql_key_prefix_read(sql_analysis *analysis, const sql_references *references, size_t target,
                         sql_key_prefix *prefix);

/*
 * Decodes `prefix` into `buffer`, with the dialect and the parameters of `analysis`. Returns printable ASCII,
 * or an absent text if there is no prefix.
 */
sql_text sql_key_prefix_decode(const sql_analysis *analysis, const sql_key_prefix *prefix,
                               char buffer[SQL_KEY_MAX]);

#endif
