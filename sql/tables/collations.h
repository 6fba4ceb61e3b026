/* What the output of SHOW CREATE TABLE shows about how a table's texts are compared. */
#ifndef SQL_TABLES_COLLATIONS_H
#define SQL_TABLES_COLLATIONS_H

#include "sql/lex/text.h"

/*
 * Returns whether every collation in `create_sql` is known to preserve prefixes: if a text is LIKE an ASCII
 * prefix and equals an ASCII text, then that text has the prefix too, apart from case. Those have no
 * contraction of ASCII letters, and their LIKE matches an ASCII character only with one that equals it.
 */
bool sql_collations_preserve_prefixes(sql_text create_sql);

#endif
