/*
 * The WordPress functions that get a hook (a native call compiled into them), and the handler of each.
 *
 * A handler that handles the call sets `result` and returns true. One that returns false has had no effect
 * that the function's original body would repeat, and that body runs.
 */
#ifndef INTERCEPTORS_HOOKS_HOOK_REGISTRY_H
#define INTERCEPTORS_HOOKS_HOOK_REGISTRY_H

#include "php.h"

#define HOOK_FUNCTION "shadowmeta_seam"
#define HOOK_RESULT_FUNCTION "shadowmeta_seam_result"

/*
 * `frame` is the WordPress function's frame, and `arguments` are the current values of its first `arity`
 * parameters. Returns whether it set `result`.
 */
typedef bool hook_handler(zend_execute_data *frame, zval *arguments, zval *result);

typedef struct {
    const char *name; /* lower case */
    const char *class_name;
    hook_handler *handler;
    uint32_t arity;
    bool is_observer;      /* the handler never returns a result */
    bool is_optional;      /* the native meta functions are correct without it */
    bool reads_core_cache; /* a fast path for core's object cache, unrelated to meta */
    bool inlines_next;     /* also does the work of the next entry's function, and so needs its hook */
    /*
     * The call is inserted before the first assignment to one of these variables; if there are none, at the
     * top.
     */
    const char *anchor_variables[2];
    /*
     * Hashes of the bodies that the handler is known to match. If there are none, the name suffices, as for a
     * drop-in.
     */
    uint64_t body_hashes[8];
} function_hook;

#define HOOKS_MAX 32

/* A function gets the hook of the first entry that matches it. */
extern const function_hook hook_table[];
extern const size_t hook_count;

/* The name of the constant that each compiled hook tests first. It contains a hash of the hook table. */
extern zend_string *hook_guard_name;

/* Returns false if disable_functions has removed HOOK_FUNCTION or HOOK_RESULT_FUNCTION. */
bool hook_registry_is_callable(void);

typedef enum {
    HOOKS_UNDECIDED, /* WordPress is not loaded, or not yet */
    HOOKS_COMPLETE,
    HOOKS_INCOMPLETE, /* a hook that the native meta functions need is missing */
} hook_registry_state;

/*
 * Returns whether the required hooks are present. Opcache may have compiled the functions in another process,
 * so this inspects their opcodes, once per request.
 */
hook_registry_state hook_registry_get_state(void);

/* Returns whether reads are served in this request. */
bool hook_registry_is_serving(void);

/*
 * Returns whether reads are served, and the native functions replace the Meta API and the `*_meta` cache
 * groups.
 */
bool hook_registry_is_meta_native(void);

/* Returns the function that `handler` handles, or NULL unless it exists and has its hook. */
const zend_function *hook_registry_find_hooked_function(hook_handler *handler);

/* Returns whether wp_cache_get() is core's, rather than an object cache drop-in's. */
bool hook_registry_has_core_cache_function(void);

/*
 * Appends to `list` the names of the functions that lack their hook, or whose fast path needs a missing one.
 */
void hook_registry_list_inactive(zval *list);

/* Computes `hook_guard_name` and interns the names of the hooked functions. Call it at start-up. */
void hook_registry_startup(void);

#endif
