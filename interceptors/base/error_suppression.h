/* Hides all but fatal errors from the log and from the site's error handler. */
#ifndef INTERCEPTORS_BASE_ERROR_SUPPRESSION_H
#define INTERCEPTORS_BASE_ERROR_SUPPRESSION_H

#include "php.h"

typedef struct {
    int reporting_mask;
    int handler_mask;
} error_levels;

/* Suppresses non-fatal errors. Returns the previous levels, for error_suppression_end(). */
error_levels error_suppression_begin(void);
/* Restores the `previous` levels that error_suppression_begin() returned. */
void error_suppression_end(error_levels previous);

/*
 * Unserializes `length` bytes of `text` into `value`, with errors suppressed. `text` must be NUL-terminated
 * and contain no object. A `depth_max` of 0 applies php.ini's limit. Returns true if the entire text is one
 * value, which the caller then owns.
 */
bool unserialize_without_errors(const char *text, size_t length, zend_long depth_max, zval *value);

#endif
