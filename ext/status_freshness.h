/* The `freshness` part of shadowmeta_status(). */
#ifndef EXT_STATUS_FRESHNESS_H
#define EXT_STATUS_FRESHNESS_H

#include "php.h"

/* Adds `freshness` to `status`, with the counts that `read_count` returns. */
void status_add_freshness_counts(zval *status, uint64_t (*read_count)(size_t count));

/*
 * Adds the proof that the site uses, and the reason, to `freshness` in `status`; both are null unless
 * `is_active`. `is_followed` means that a follower is up to date. Sends no statement.
 */
void status_add_freshness(zval *status, bool is_active, bool is_followed);

#endif
