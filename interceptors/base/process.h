/* This process's shared-memory handle, statistics and error log. */
#ifndef INTERCEPTORS_BASE_PROCESS_H
#define INTERCEPTORS_BASE_PROCESS_H

#include "interceptors/base/globals.h"

/* Initializes the shared-memory handle from the settings. Opens no file. */
void process_startup(void);
/* Unmaps and closes the handle's files. */
void process_shutdown(void);

/*
 * Adds the request's statistics to the segment's. Doing so once per request keeps hits off shared cache
 * lines.
 */
void process_publish_counts(void);

/*
 * Writes `detail` and `topic` to the error log, unless this process has already logged `topic`, or another
 * process of its pool has done so recently.
 */
void process_log_once(const char *topic, const char *detail);

/* Returns the name of `code` in shadowmeta_status(). */
const char *process_get_error_name(shm_error_code code);

#endif
