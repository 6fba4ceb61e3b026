/* Quoting of SQL identifiers. */
#ifndef FOLLOWER_QUOTE_H
#define FOLLOWER_QUOTE_H

#include <stddef.h>

/* Large enough for any identifier that a server accepts. A longer one is truncated. */
typedef struct {
    char text[1024];
} follow_quoted_identifier;

/* Returns `name` in backquotes, with each backquote in it doubled. */
static inline follow_quoted_identifier follow_quote_identifier(const char *name)
{
    follow_quoted_identifier quoted = {"`"};
    size_t length = 1;
    for (; *name != '\0' && length + 4 < sizeof quoted.text; name++) {
        if (*name == '`') {
            quoted.text[length++] = '`';
        }
        quoted.text[length++] = *name;
    }
    quoted.text[length] = '`';
    return quoted;
}

#endif
