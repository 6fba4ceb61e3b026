/* Reads many posts' meta from the shadow tables, where each post is one row. */
#ifndef INTERCEPTORS_SHADOW_READ_H
#define INTERCEPTORS_SHADOW_READ_H

#include "interceptors/mysqlnd/connection.h"
#include "shm/cache/entity.h"

/*
 * Returns whether shadow tables are available on `conn`, which may be NULL, and `count` posts are enough to
 * justify reading them.
 */
bool shadow_should_read(connection *conn, size_t count);

/*
 * Receives `context` and the `entity` of the post `ids[index]`, at most once. The bytes are valid only during
 * the call, which must send no statement.
 */
typedef void shadow_read_handler(void *context, size_t index, shm_bytes entity);

/*
 * Reads the posts with the `count` distinct `ids` on `conn`, and calls `handler` with `context` for each.
 * Skips posts that have no document or have changes pending a sync.
 */
void shadow_read_entities(connection *conn, const zend_long *ids, size_t count, shadow_read_handler *handler,
                          void *context);

#endif
