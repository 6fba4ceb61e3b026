/* The part of a LIKE pattern before its first wildcard, from which the server makes a range of keys. */
#ifndef INDEX_VALUES_LIKE_PREFIX_H
#define INDEX_VALUES_LIKE_PREFIX_H

#include "sql/lex/text.h"

typedef struct {
    size_t length; /* in characters, without escapes; 0 if the pattern has no wildcard */
    /*
     * How many characters of the pattern, with escapes, precede the last one of the prefix that is graphic
     * ASCII. The range for that shorter prefix contains every match under every collation.
     */
    size_t safe_length;
} index_like_prefix;

/* Returns the prefix of the LIKE `pattern`. */
index_like_prefix index_like_prefix_parse(sql_text pattern);

#endif
