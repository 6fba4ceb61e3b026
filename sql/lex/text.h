/* A non-owning byte string, and the settings that determine how a server tokenises a statement. */
#ifndef SQL_LEX_TEXT_H
#define SQL_LEX_TEXT_H

#include <stdbool.h>
#include <stddef.h>

/* Not NUL-terminated. `bytes == NULL` means "absent", which differs from the empty string. */
typedef struct {
    const char *bytes;
    size_t length;
} sql_text;

typedef struct {
    bool no_backslash_escapes;
    /* big5, cp932, gbk, gb18030 or sjis: a byte in the ASCII range may be part of a multibyte character. */
    bool has_ambiguous_bytes;
} sql_dialect;

#endif
