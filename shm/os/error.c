#include "shm/os/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool shm_error_set(shm_error *error, shm_error_code code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(error->detail, sizeof error->detail, format, arguments);
    va_end(arguments);
    error->code = code;
    return false;
}

bool shm_error_set_from_errno(shm_error *error, int error_number, const char *operation, const char *path)
{
    bool is_out_of_space =
        error_number == ENOSPC || error_number == EDQUOT || error_number == EFBIG || error_number == ENOMEM;
    return shm_error_set(error, is_out_of_space ? SHM_NO_SPACE : SHM_BAD_PATH, "cannot %s %s: %s; check %s",
                         operation, path, strerror(error_number),
                         is_out_of_space ? "shadowmeta.shm_size and shadowmeta.shm_path"
                                         : "shadowmeta.shm_path");
}
