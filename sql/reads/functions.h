/* The words that a SELECT may contain if its result is to depend only on its tables and its session. */
#ifndef SQL_READS_FUNCTIONS_H
#define SQL_READS_FUNCTIONS_H

#include "sql/lex/text.h"

typedef enum {
    SQL_WORD_UNKNOWN,         /* a name; before a parenthesis, possibly that of a stored function */
    SQL_WORD_RESERVED,        /* never a name, and harmless before a parenthesis too */
    SQL_WORD_CLAUSE,          /* reserved, and it ends an expression */
    SQL_WORD_JOIN,            /* reserved, and it belongs to a list of tables */
    SQL_WORD_FUNCTION,        /* deterministic, and built into every supported server */
    SQL_WORD_SPACE_SENSITIVE, /* as SQL_WORD_FUNCTION, but a space before ( may make it a stored function */
    SQL_WORD_FORBIDDEN,       /* a clock, a lock, a sequence, or an unsupported way to reference tables */
} sql_word_kind;

/* Returns the kind of `word`, ignoring case. */
sql_word_kind sql_classify_word(sql_text word);

#endif
