/*
 * The tables that one probe covers, and its last report.
 *
 * The blogs of a network are grouped by id. A group's table registry lists the tables of its recently read
 * blogs, so one probe serves them all and an idle blog costs nothing.
 */
#ifndef INTERCEPTORS_DATABASE_REGISTRY_H
#define INTERCEPTORS_DATABASE_REGISTRY_H

#include "interceptors/database/probe.h"
#include "shm/segment/entry.h"

#define REGISTRY_BLOGS 32

/* Tables that only results need leave capacity for the core tables of all of a group's blogs. */
#define REGISTRY_OPTIONAL_TABLES_MAX (PROBE_TABLES_MAX - 14 * REGISTRY_BLOGS)

typedef struct {
    shm_snapshot snapshot; /* from before the probe */
    probe_report report;
} registry;

/*
 * Adds `name`, the queued names and the current blog's core tables to the registry of `group`, probes on
 * `conn`, and stores the registry. Returns a copy for efree(); or NULL if the probe failed or the segment was
 * replaced meanwhile.
 */
registry *registry_refresh(connection *conn, uint64_t group, const zend_string *name);

/*
 * Queues `name`, which must pass registry_is_valid_name(), for the next registry_refresh() of `group`. The
 * name may be lost.
 */
void registry_enqueue(uint64_t group, const zend_string *name);

/* Returns whether a probe can include a table named `name`, which may be NULL. */
bool registry_is_valid_name(const zend_string *name);

/*
 * Returns the milliseconds for which a table in `tables` could still be replaced without a change of its
 * creation time; or 0.
 */
uint64_t registry_get_settling_time_ms(const registry *tables);

/* Returns a copy of the registry of `group`, for efree(); or NULL. It needs shm_handle_synchronize() first.
 */
registry *registry_load(uint64_t group);

#endif
