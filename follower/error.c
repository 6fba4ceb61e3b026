#include "follower/error.h"

#include <stdarg.h>
#include <stdio.h>

bool follow_set_error(follow_error *error, bool is_permanent, const char *format, ...)
{
    follow_error new_error = {.is_permanent = is_permanent}; /* an argument may be the previous message */
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(new_error.message, sizeof new_error.message, format, arguments);
    va_end(arguments);
    *error = new_error;
    return false;
}

void follow_log_message(const char *format, ...)
{
    char line[2560];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    (void)fprintf(stderr, "shadowmeta: %s\n", line);
}
