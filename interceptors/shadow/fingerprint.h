/*
 * Checks whether shadow tables can be trusted.
 *
 * The tables are valid if every write since their creation has been logged. A migration therefore records a
 * fingerprint: the creation times of the triggers and the tables (the catalog's `seal` column). A restore, or
 * a trigger that was briefly missing, changes it permanently. Nothing here is cached: each use queries the
 * server again.
 */
#ifndef INTERCEPTORS_SHADOW_FINGERPRINT_H
#define INTERCEPTORS_SHADOW_FINGERPRINT_H

#include "interceptors/shadow/blog.h"

/*
 * With this many entries in the change log, reading their posts from postmeta is no faster than the original
 * statement.
 */
#define SHADOW_BACKLOG_MAX 5000

/*
 * Returns the current fingerprint of a post type of `blog` whose document table is `documents`, or NULL with
 * `blog->error` set.
 */
const char *shadow_fingerprint_compute(shadow_blog *blog, const char *documents);

typedef enum {
    SHADOW_CHECK_CONTENT, /* the tables exist, and none was emptied without firing the triggers */
    SHADOW_CHECK_ALL,     /* and the fingerprint is unchanged */
} shadow_check_level;

/*
 * Checks the tables of `type` in `blog` at `level`, and updates `blog->backlog_count`. Returns whether they
 * are valid. After false, `type->is_broken` distinguishes damage from a failed query.
 */
bool shadow_fingerprint_check(shadow_blog *blog, shadow_type *type, shadow_check_level level);

/*
 * Logs that the tables of `type` are broken, and records that in the catalog of `blog`. Returns whether the
 * UPDATE succeeded.
 */
bool shadow_fingerprint_record_broken(shadow_blog *blog, const shadow_type *type);

/*
 * Returns whether a statement may use the tables of `type` in `blog` now: the migration is complete, the
 * fingerprint matches and the backlog is below SHADOW_BACKLOG_MAX. Outside a transaction, new damage is
 * logged and recorded in the catalog.
 */
bool shadow_fingerprint_validate(shadow_blog *blog, shadow_type *type);

#endif
