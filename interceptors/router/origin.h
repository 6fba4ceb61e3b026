/* Describes the origin of a statement, for the slow list and the trace. No function runs PHP code. */
#ifndef INTERCEPTORS_ROUTER_ORIGIN_H
#define INTERCEPTORS_ROUTER_ORIGIN_H

#include "sql/lex/text.h"

#define ORIGIN_TEXT_MAX 160

/*
 * Writes the request's URL path to `path`, without the query string, which may hold secrets. Empty on the
 * command line.
 */
void origin_get_path(char path[ORIGIN_TEXT_MAX]);

/*
 * Writes to `caller` the innermost function of a plugin or a theme on the stack, or else of WordPress, with
 * its file and line.
 */
void origin_get_caller(char caller[ORIGIN_TEXT_MAX]);

/*
 * Copies `text` into the `size` bytes of `destination`, NUL-terminated and truncated at a UTF-8 character
 * boundary.
 */
void origin_copy_text(char *destination, size_t size, sql_text text);

#endif
