/* The lexer's handling of what lies between tokens. */
#ifndef SQL_LEX_COMMENTS_H
#define SQL_LEX_COMMENTS_H

#include "sql/lex/lexer.h"

/* Returns the byte at `offset` from the position of `lexer`, or -1 past the end of the text. */
static inline int sql_lexer_peek_byte(const sql_lexer *lexer, size_t offset)
{
    return (size_t)(lexer->end - lexer->position) > offset ? (unsigned char)lexer->position[offset] : -1;
}

/*
 * Advances `lexer` past white space, comments and the delimiters of executable comments. Returns false if
 * they are malformed.
 */
bool sql_lexer_skip_comments(sql_lexer *lexer);

#endif
