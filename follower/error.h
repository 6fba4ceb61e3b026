/* The follower's errors and logging. */
#ifndef FOLLOWER_ERROR_H
#define FOLLOWER_ERROR_H

#include <stdbool.h>

/*
 * The server cannot send its log from the requested position. The client libraries name this code
 * differently.
 */
#define FOLLOW_ERROR_READING_LOG 1236

typedef struct {
    unsigned code;     /* the server's or the client library's, or 0 */
    bool is_permanent; /* needs an administrator: retrying will not help */
    char message[2048];
} follow_error;

/*
 * Sets `error` to `is_permanent`, code 0 and the message from `format`. Always returns false, so that a
 * failing function can return the result.
 */
__attribute__((format(printf, 3, 4))) bool follow_set_error(follow_error *error, bool is_permanent,
                                                            const char *format, ...);

/* Writes the message from `format` to standard error, as one prefixed line. */
__attribute__((format(printf, 1, 2))) void follow_log_message(const char *format, ...);

#endif
