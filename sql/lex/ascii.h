/* Character classes and comparisons that ignore the locale, as the server's lexer does. */
#ifndef SQL_LEX_ASCII_H
#define SQL_LEX_ASCII_H

#include "sql/lex/text.h"

#include <string.h>

/* Returns whether `byte` is a decimal digit. */
static inline bool sql_ascii_is_digit(int byte)
{
    return byte >= '0' && byte <= '9';
}

/* Returns whether `byte` is ASCII white space. */
static inline bool sql_ascii_is_space(int byte)
{
    return byte == ' ' || (byte >= '\t' && byte <= '\r');
}

/* Returns `byte` in lower case if it is an ASCII letter, and otherwise unchanged. */
static inline int sql_ascii_to_lower(int byte)
{
    return byte >= 'A' && byte <= 'Z' ? byte + ('a' - 'A') : byte;
}

/* Returns whether every byte of `text` is below 0x80. */
static inline bool sql_text_is_ascii(sql_text text)
{
    for (size_t i = 0; i < text.length; i++) {
        if ((unsigned char)text.bytes[i] >= 0x80) {
            return false;
        }
    }
    return true;
}

/* Returns whether the first `length` bytes of `left` and `right` are equal, ignoring case. */
static inline bool sql_ascii_equals_bytes(const char *left, const char *right, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (left[i] != right[i] && sql_ascii_to_lower(left[i]) != sql_ascii_to_lower(right[i])) {
            return false;
        }
    }
    return true;
}

/* Returns whether `text` equals `word`, ignoring case. */
static inline bool sql_ascii_equals(sql_text text, const char *word)
{
    return text.length == strlen(word) && sql_ascii_equals_bytes(text.bytes, word, text.length);
}

/* Returns whether `text` equals an item of the NULL-terminated array `words`, ignoring case. */
static inline bool sql_ascii_equals_any(sql_text text, const char *const *words)
{
    for (; text.length > 0 && *words; words++) {
        if (sql_ascii_equals_bytes(text.bytes, *words, 1) && sql_ascii_equals(text, *words)) {
            return true;
        }
    }
    return false;
}

/* Returns whether `text` starts with `prefix`, ignoring case. */
static inline bool sql_ascii_starts_with(sql_text text, const char *prefix)
{
    size_t length = strlen(prefix);
    return text.length >= length && sql_ascii_equals_bytes(text.bytes, prefix, length);
}

/* Returns whether `text` ends with `suffix`, ignoring case. */
static inline bool sql_ascii_ends_with(sql_text text, const char *suffix)
{
    size_t length = strlen(suffix);
    return text.length >= length && sql_ascii_equals_bytes(text.bytes + text.length - length, suffix, length);
}

/* Returns whether `text` contains `substring`, ignoring case. */
static inline bool sql_ascii_contains(sql_text text, const char *substring)
{
    size_t length = strlen(substring);
    for (size_t i = 0; i + length <= text.length; i++) {
        if (sql_ascii_equals_bytes(text.bytes + i, substring, length)) {
            return true;
        }
    }
    return false;
}

#endif
