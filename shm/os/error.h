/* Errors that make shared memory temporarily unusable. */
#ifndef SHM_OS_ERROR_H
#define SHM_OS_ERROR_H

#include <stdbool.h>

typedef enum {
    SHM_OK,
    SHM_BAD_PATH,
    SHM_NO_SPACE,
    SHM_UNSAFE_SEGMENT,
    SHM_DAMAGED_SEGMENT,
    SHM_STARTING,
    SHM_UNOBSERVED_WRITER,
} shm_error_code;

typedef struct {
    shm_error_code code;
    char detail[512];
} shm_error;

/*
 * Stores `code` and the printf-style message `format` in `error`. Returns false, so that a failing function
 * can return the call.
 */
__attribute__((format(printf, 3, 4))) bool shm_error_set(shm_error *error, shm_error_code code,
                                                         const char *format, ...);

/*
 * Sets `error` for a system call on `path` that failed with `error_number`. `operation` is the verb for the
 * message, such as "create". Returns false.
 */
bool shm_error_set_from_errno(shm_error *error, int error_number, const char *operation, const char *path);

#endif
