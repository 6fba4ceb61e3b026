/*
 * Supplements SQL write tracking with WordPress's actions.
 *
 * Before a statement that has only a meta_id, an action identifies the row's object. After a change that
 * appears in no statement (from a trigger or another host), code reports it by firing an action or by
 * deleting the cache key.
 */
#ifndef INTERCEPTORS_HOOKS_ACTIONS_H
#define INTERCEPTORS_HOOKS_ACTIONS_H

#include "interceptors/hooks/hook_registry.h"
#include "interceptors/wordpress/meta_type.h"

/*
 * Observes do_action(): records `meta_id` hints, invalidates changed objects, and drops a deleted blog's
 * shadow tables.
 */
hook_handler actions_handle_action;

/* Sets the object and key of `change` from the hint for the `meta_id` of `object_change`, if there is one. */
void actions_resolve_meta_id(const sql_object_change *object_change, shm_change *change);

/* Clears the `meta_id` hints that have been used. Called after each statement is analysed. */
void actions_clear_hints(void);

/* Frees all hints. */
void actions_end_request(void);

#endif
