#include "interceptors/mysqlnd/server_error.h"

#include <stddef.h>

/* These numbers are the client library's. */
#define CLIENT_ERROR_MIN 2000
#define CLIENT_ERROR_MAX 2999

bool server_error_allows_retry(unsigned number)
{
    static const unsigned final_errors[] = {
        /* The transaction may have been rolled back. */
        1020,                                 /* ER_CHECKREAD */
        SERVER_ERROR_LOCK_WAIT_TIMEOUT, 1206, /* ER_LOCK_TABLE_FULL */
        SERVER_ERROR_DEADLOCK, 1402,          /* ER_XA_RBROLLBACK */
        1613,                                 /* ER_XA_RBTIMEOUT */
        1614,                                 /* ER_XA_RBDEADLOCK */
        3058,                                 /* ER_USER_LOCK_DEADLOCK */
        /* The statement was stopped. */
        1028, /* ER_FILSORT_ABORT, which is how MariaDB reports that during a sort */
        1317, /* ER_QUERY_INTERRUPTED */
        1969, /* MariaDB's ER_STATEMENT_TIMEOUT */
        3024, /* MySQL's ER_QUERY_TIMEOUT */
        /* The server closes the connection. */
        1053, /* ER_SERVER_SHUTDOWN */
        1152, /* ER_ABORTING_CONNECTION */
        1153, /* ER_NET_PACKET_TOO_LARGE */
        1927, /* MariaDB's ER_CONNECTION_KILLED */
        3169, /* MySQL's ER_SESSION_WAS_KILLED */
        4031, /* MySQL's ER_CLIENT_INTERACTION_TIMEOUT */
    };
    for (size_t i = 0; i < sizeof final_errors / sizeof *final_errors; i++) {
        if (number == final_errors[i]) {
            return false;
        }
    }
    return number != 0 && (number < CLIENT_ERROR_MIN || number > CLIENT_ERROR_MAX);
}

bool server_error_is_counted(unsigned number)
{
    return number == SERVER_ERROR_DUPLICATE_KEY || number == SERVER_ERROR_LOCK_WAIT_TIMEOUT ||
           number == SERVER_ERROR_NO_SUCH_TABLE || number == SERVER_ERROR_DEADLOCK;
}
