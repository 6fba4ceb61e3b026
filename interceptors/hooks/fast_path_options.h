/*
 * Fast paths of get_option() and wp_load_alloptions(), for options that the request has already loaded and
 * that have no filter. A shop page calls them a thousand times, and each call would run five filters and
 * three layers of object cache.
 */
#ifndef INTERCEPTORS_HOOKS_FAST_PATH_OPTIONS_H
#define INTERCEPTORS_HOOKS_FAST_PATH_OPTIONS_H

#include "interceptors/hooks/hook_registry.h"

/* Handles get_option(). */
hook_handler fast_path_get_option;
/* Handles wp_load_alloptions(). */
hook_handler fast_path_load_alloptions;

/* Interns the names that the handlers look up. Call it at start-up. */
void fast_path_options_startup(void);

#endif
