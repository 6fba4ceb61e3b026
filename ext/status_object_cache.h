/* The `object_cache` part of shadowmeta_status(). */
#ifndef EXT_STATUS_OBJECT_CACHE_H
#define EXT_STATUS_OBJECT_CACHE_H

#include "php.h"

/*
 * Adds `object_cache` to `status`. `inactive_detail` is why the extension is inactive, or NULL. `read_count`
 * returns a count of the segment.
 */
void status_add_object_cache(zval *status, const char *inactive_detail,
                             uint64_t (*read_count)(size_t count_id));

#endif
