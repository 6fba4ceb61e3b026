/*
 * Detects that WordPress's object cache was flushed or replaced, by any means.
 *
 * The sentinel, a unique string, is stored in a non-persistent cache group, and the path to it from
 * `$wp_object_cache` is found once, through properties and array keys. Following that path again runs no PHP
 * code and contacts no server.
 */
#ifndef INTERCEPTORS_META_FLUSH_SENTINEL_H
#define INTERCEPTORS_META_FLUSH_SENTINEL_H

#include <stdbool.h>

/*
 * Returns whether the sentinel is still in the object cache; false until it has been installed. Runs on every
 * read, and takes a few nanoseconds.
 */
bool flush_sentinel_is_intact(void);

/* Expires the request's freshness proof if the sentinel is missing, at most once for each installation. */
void flush_sentinel_report_loss(void);

/*
 * Stores a new sentinel in the object cache and records its path. Runs PHP code. If a drop-in makes the
 * sentinel unreachable, only the identity of the cache object is checked afterwards.
 */
void flush_sentinel_install(void);

/* Frees the sentinel's state. */
void flush_sentinel_end_request(void);

#endif
