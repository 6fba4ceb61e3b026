/*
 * Synchronizes shadow tables with postmeta.
 *
 * A sync is one transaction. It reads entries of the change log, then rebuilds their posts, then deletes
 * exactly those entries. A write that is not visible to it has an entry that it did not read, so that post
 * stays pending. It locks the catalog, which serializes syncs, and no row that a writer needs.
 */
#ifndef INTERCEPTORS_SHADOW_SYNC_H
#define INTERCEPTORS_SHADOW_SYNC_H

#include "interceptors/shadow/catalog.h"

#define SHADOW_SYNC_ENTRIES_MAX 1000

/*
 * Consumes up to SHADOW_SYNC_ENTRIES_MAX entries of the log of `blog`, and rebuilds their posts and those in
 * `extra_ids`, a comma-separated list or NULL. Each statement waits up to `lock_timeout_s` for a lock.
 * Returns the number of entries consumed, or -1 with `blog->error` set. No transaction may be open.
 */
int shadow_sync(shadow_blog *blog, const char *extra_ids, unsigned lock_timeout_s);

/*
 * Runs shadow_sync() on `blog` with the timeouts and retry of lock_wait.h, for automatic syncs rather than
 * commands. Returns the number of entries consumed, or -1 with `blog->error` set.
 */
int shadow_sync_with_retry(shadow_blog *blog);

#endif
