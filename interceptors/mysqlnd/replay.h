/*
 * Serves a statement without the server. mysqlnd reads the packets that the server would have sent, so
 * mysqli, `$wpdb` and any drop-in see an ordinary result.
 */
#ifndef INTERCEPTORS_MYSQLND_REPLAY_H
#define INTERCEPTORS_MYSQLND_REPLAY_H

#include "interceptors/mysqlnd/connection.h"

typedef struct replay replay;

typedef enum { REPLAY_BIGINT, REPLAY_VARCHAR, REPLAY_LONGTEXT } replay_type;

typedef struct {
    sql_text name;
    replay_type type;
} replay_column;

/*
 * Returns a new response with `count` `columns` for `conn`, which must be ready. No PHP code may run until
 * replay_finish().
 */
replay *replay_begin(connection *conn, const replay_column *columns, uint8_t count);

/*
 * Returns a new response for `conn` with the `metadata` of `count` columns, from replay_encode_metadata().
 * The conditions of replay_begin() apply.
 */
replay *replay_begin_with_metadata(connection *conn, sql_text metadata, size_t count);

/* Returns the packets that describe `count` `fields`, at most 250. The caller frees the bytes with free(). */
sql_text replay_encode_metadata(const MYSQLND_FIELD *fields, unsigned count);

/*
 * Returns a response for `conn` that consists of the recorded `packets`. They lie in `block`, from malloc(),
 * of which it takes ownership. The conditions of replay_begin() apply.
 */
replay *replay_begin_recorded(connection *conn, char *block, sql_text packets);

/* Appends a row of `count` `fields` to `response`. An absent field is SQL NULL. */
void replay_add_row(replay *response, const sql_text *fields, uint8_t count);

/*
 * Delivers `response`, of which it takes ownership, instead of the connection's query method. Like that
 * method, returns FAIL if the server has closed the connection.
 */
enum_func_status replay_finish(replay *response);

/*
 * Makes mysqlnd read `length` bytes of `block` before the socket of `conn`. Takes ownership of `block`, from
 * malloc().
 */
void replay_push_back(connection *conn, char *block, size_t length);

/*
 * Returns a response for `conn` with one BIGINT column `name` and a row for each of `count` `numbers`. The
 * conditions of replay_begin() apply.
 */
replay *replay_build_number_result(connection *conn, sql_text name, const uint64_t *numbers, size_t count);

/* Writes `number` in decimal into `buffer`, and returns the digits. */
static inline sql_text replay_format_number(char buffer[static MAX_LENGTH_OF_LONG + 1], uint64_t number)
{
    char *end = buffer + MAX_LENGTH_OF_LONG;
    const char *start = zend_print_ulong_to_buf(end, number);
    return (sql_text){start, (size_t)(end - start)};
}

/* Discards the unread packets of the replay on `conn`, if any. */
void replay_cancel(connection *conn);

#endif
