/* The extension's own statements, sent directly on a connection. Rows are streamed, not buffered. */
#ifndef INTERCEPTORS_DATABASE_INTERNAL_QUERY_H
#define INTERCEPTORS_DATABASE_INTERNAL_QUERY_H

#include "interceptors/mysqlnd/connection.h"

#define INTERNAL_QUERY_COLUMNS_MAX 16

/*
 * A `column_count` for which the handler gets no rows, but is called once with the result's
 * replay_encode_metadata().
 */
#define INTERNAL_QUERY_METADATA_ONLY (INTERNAL_QUERY_COLUMNS_MAX + 1)
/* A `column_count` for a result with any number of columns, whose rows the handler gets without fields. */
#define INTERNAL_QUERY_ANY_COLUMNS (INTERNAL_QUERY_COLUMNS_MAX + 2)

/*
 * Receives each `row` as text; SQL NULL is an absent field. Returns false to skip the remaining rows and fail
 * the query.
 */
typedef bool internal_query_row_handler(void *context, const sql_text *row);

/* Accepts and ignores every row. */
internal_query_row_handler internal_query_ignore_row;

/*
 * Sends `sql` on `conn`, and calls `handler` with `context` for each row. Returns true if every row arrived,
 * had `column_count` columns and was accepted.
 */
bool internal_query_select(connection *conn, sql_text sql, unsigned column_count,
                           internal_query_row_handler *handler, void *context);

/* Sends `sql`, which has no result set, on `conn`. Returns whether it succeeded. */
bool internal_query_execute(connection *conn, sql_text sql);

/* Returns whether the last failure on `conn` was an error from the server, rather than a lost connection. */
bool internal_query_has_server_error(const connection *conn);

/*
 * Sets `row` to the first `column_count` fields of the row packet of `size` bytes at `cursor`. Returns false
 * if the packet is truncated.
 */
bool internal_query_split_row(const unsigned char *cursor, size_t size, unsigned column_count, sql_text *row);

/* Returns the value of the leading digits of `text`, or 0. */
uint64_t internal_query_parse_number(sql_text text);

#endif
