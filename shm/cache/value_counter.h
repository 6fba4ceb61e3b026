/*
 * The counters on which the object cache's values depend. Incrementing one invalidates its values in every
 * user's segment, without a lock. Transients have a region of their own, since losing one can cost data.
 */
#ifndef SHM_CACHE_VALUE_COUNTER_H
#define SHM_CACHE_VALUE_COUNTER_H

#include "shm/channel/counters.h"
#include "shm/os/hash.h"

typedef enum {
    SHM_SITE_CLAIM,          /* the site's claim has changed, which invalidates all of its values */
    SHM_SITE_GROUPS,         /* all values but transients */
    SHM_SITE_TRANSIENTS,     /* all transients */
    SHM_SITE_TRANSIENT_ROWS, /* a transient may have been added to the database */
    SHM_SITE_COUNTER_KIND_COUNT
} shm_site_counter_kind;

#define SHM_FIRST_TRANSIENT_COUNTER (SHM_FIRST_VALUE_COUNTER + 4096)
#define SHM_FIRST_GROUP_COUNTER (SHM_FIRST_TRANSIENT_COUNTER + 16384)

/* Returns the counter of `kind` for `site`. */
static inline shm_counter_id shm_get_site_counter(uint64_t site, shm_site_counter_kind kind)
{
    const uint64_t site_count =
        (SHM_FIRST_TRANSIENT_COUNTER - SHM_FIRST_VALUE_COUNTER) / SHM_SITE_COUNTER_KIND_COUNT;
    return SHM_FIRST_VALUE_COUNTER +
           (shm_counter_id)((site >> 1) % site_count) * SHM_SITE_COUNTER_KIND_COUNT + kind;
}

/* Returns the counter for the transients of `site`, in any blog, whose name has `name_hash`. */
static inline shm_counter_id shm_get_transient_counter(uint64_t site, uint32_t name_hash)
{
    return SHM_FIRST_TRANSIENT_COUNTER +
           (shm_counter_id)((site + name_hash) % (SHM_FIRST_GROUP_COUNTER - SHM_FIRST_TRANSIENT_COUNTER));
}

/* Returns the counter for the group or the key whose hash, which includes the site, is `hash`. */
static inline shm_counter_id shm_get_group_counter(uint64_t hash)
{
    return SHM_FIRST_GROUP_COUNTER + (shm_counter_id)(hash % (SHM_COUNTER_COUNT - SHM_FIRST_GROUP_COUNTER));
}

#endif
