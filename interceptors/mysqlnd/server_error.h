/* Classifies the server's error numbers. */
#ifndef INTERCEPTORS_MYSQLND_SERVER_ERROR_H
#define INTERCEPTORS_MYSQLND_SERVER_ERROR_H

#include <stdbool.h>

#define SERVER_ERROR_DUPLICATE_KEY 1062
#define SERVER_ERROR_TOO_BIG_SELECT 1104
#define SERVER_ERROR_NO_SUCH_TABLE 1146
#define SERVER_ERROR_LOCK_WAIT_TIMEOUT 1205
#define SERVER_ERROR_DEADLOCK 1213
#define SERVER_ERROR_READ_ONLY_TRANSACTION 1792

/*
 * Returns whether error `number` may be due to the statement's text. It is not if the statement was killed or
 * timed out, the transaction was rolled back, or the connection is lost: the caller must see those errors.
 */
bool server_error_allows_retry(unsigned number);

/* Returns whether a write that failed with error `number` is surely in the server's write count. */
bool server_error_is_counted(unsigned number);

#endif
