/* What a part of a statement refers to, determined from its tokens, so that it need not have been parsed. */
#ifndef SQL_REWRITE_SHADOW_SCAN_H
#define SQL_REWRITE_SHADOW_SCAN_H

#include "sql/rewrite/shadow.h"

/*
 * Returns whether `text`, a range of `tokens`, consists only of the meta_value of `alias`, literals,
 * comparisons and casts. A set evaluates it for posts that the original statement might never have visited,
 * so arithmetic, which can fail on a value, is rejected.
 */
bool sql_shadow_reads_only_value(sql_tokens *tokens, sql_text text, sql_text alias);

/* Returns whether `text`, a range of `tokens`, names a column of postmeta without a table qualifier. */
bool sql_shadow_has_unqualified_column(sql_tokens *tokens, sql_text text);

/* Returns whether `text`, a range of `tokens`, reads post_content. */
bool sql_shadow_reads_content(sql_tokens *tokens, sql_text text);

/*
 * Returns whether the value of `text`, a range of `tokens`, may depend on the number of rows that the joins
 * produce.
 */
bool sql_shadow_has_aggregate(sql_tokens *tokens, sql_text text);

#endif
