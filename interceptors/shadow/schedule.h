/* Schedules syncs after the response, so that a post is rebuilt once however many of its keys changed. */
#ifndef INTERCEPTORS_SHADOW_SCHEDULE_H
#define INTERCEPTORS_SHADOW_SCHEDULE_H

#include "interceptors/mysqlnd/connection.h"

/*
 * Schedules a sync of the current blog after the response. Call it if the blog has shadow tables and its
 * change log has entries.
 */
void shadow_schedule_sync(void);

/*
 * Schedules a sync if the current blog has shadow tables. Called when a WordPress action reports a change to
 * a post or its meta. A command-line script also syncs after every SHADOW_SYNC_ENTRIES_MAX changes.
 */
void shadow_schedule_record_change(void);

/* Runs the scheduled syncs on `conn`. Called through post_response_run(). */
void shadow_schedule_run(connection *conn);

/* Frees the list of scheduled blogs. */
void shadow_schedule_end_request(void);

#endif
