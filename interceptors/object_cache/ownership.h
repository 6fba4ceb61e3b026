/*
 * Decides whether this request may use the segment as the site's object cache.
 *
 * It may if the site's claim (claim.h) is active and names this system user, and the write count shows no
 * external write since then. Every other request runs as without a drop-in, and invalidates what an owner on
 * this host may hold (invalidation.h).
 */
#ifndef INTERCEPTORS_OBJECT_CACHE_OWNERSHIP_H
#define INTERCEPTORS_OBJECT_CACHE_OWNERSHIP_H

#include "interceptors/object_cache/claim.h"
#include "shm/cache/value.h"

/* The values are those of the status's `reason`. */
typedef enum {
    OWNERSHIP_HELD,
    OWNERSHIP_STARTING,
    OWNERSHIP_EXTERNAL_WRITE,
    OWNERSHIP_SEVERAL_HOSTS,
    OWNERSHIP_OTHER_USER,
    OWNERSHIP_UNAVAILABLE
} ownership_status;

typedef struct ownership {
    ownership_status status;
    uint64_t site; /* a hash of the database, the table prefix and WP_CACHE_KEY_SALT */
    claim claim;
    uint64_t claim_count; /* the sum of SHM_SITE_CLAIM from before `claim` was read */
    bool has_local_owner; /* another process on this host may hold values */

    /* While the status is OWNERSHIP_HELD. */
    uint64_t name_space;
    uint64_t origin;
    uint64_t required_at_ns;
    uint64_t recheck_at_ms;
    uint64_t max_age_ms;
    bool is_proved; /* false while a slow local write prevents the proof */
} ownership;

/*
 * Reads the site's claim, advances it if necessary, and sets WORKER(ownership); only the first
 * call of a request does so. `salt` separates sites that share tables, and `file_time` is the drop-in's
 * ctime. Returns false if `$wpdb` has no connection on which to do that.
 */
bool ownership_open(const zend_string *salt, uint64_t file_time);

/* Frees the previous request's ownership, which a session handler may have used after that request's end. */
void ownership_reset(void);

/*
 * Returns whether the request still owns the values, and if so has synchronized the segment. It renews an old
 * proof, outside a transaction. On losing them it calls wp_using_ext_object_cache(false).
 */
bool ownership_verify(void);

/* Returns whether a process on this host, this one included, may hold values of the request's site. */
bool ownership_may_have_values(void);

/* Returns the key of the value of `kind` that `group`, `blog_id` and `name` identify in the request's site.
 */
shm_value_key ownership_make_key(shm_value_kind kind, shm_bytes group, uint64_t blog_id, shm_bytes name);

#endif
