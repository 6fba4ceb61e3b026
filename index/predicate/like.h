/*
 * LIKE on a dictionary. It compares character by character, with no trailing-space padding and no expansions
 * (one character equal to several). The escape is a backslash.
 */
#ifndef INDEX_PREDICATE_LIKE_H
#define INDEX_PREDICATE_LIKE_H

#include "index/column/column.h"

/*
 * Sets the bit in `codes` of each value of `attribute` that matches the pattern `text`; for digests, of each
 * whose text may match. Declines `query` if the server's result is uncertain.
 */
void index_match_like(index_query *query, const index_attribute *attribute, sql_text text, uint64_t *codes);

#endif
