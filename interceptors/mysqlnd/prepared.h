/* A prepared statement. Its changes depend on its parameters, so each execution is analysed. */
#ifndef INTERCEPTORS_MYSQLND_PREPARED_H
#define INTERCEPTORS_MYSQLND_PREPARED_H

#include "interceptors/mysqlnd/connection.h"

typedef struct prepared prepared;

/* Returns a new statement with copies of `text` and of the default database of `conn`. */
prepared *prepared_create(const connection *conn, sql_text text);
/* Frees `statement`, which may be NULL. */
void prepared_free(prepared *statement);

/* Returns the SQL of `statement`; absent if `statement` is NULL, which means never prepared. */
sql_text prepared_get_text(const prepared *statement);

/*
 * Calls connection_begin_statement() on `conn` for `statement`, which may be NULL, with the parameters bound
 * in `data`.
 */
void prepared_begin_execution(connection *conn, const prepared *statement, const MYSQLND_STMT_DATA *data);

#endif
