#include "ext/status_object_cache.h"

#include "interceptors/object_cache/ownership.h"
#include "shm/segment/evict.h"

static const struct {
    const char *reason;
    const char *detail;
} descriptions[] = {
    [OWNERSHIP_STARTING] = {"starting", "this host is not yet known to be the database server's only writer"},
    [OWNERSHIP_EXTERNAL_WRITE] =
        {"external_write",
         "something else has recently written to the database server, or the drop-in's file has changed"},
    [OWNERSHIP_SEVERAL_HOSTS] = {"several_hosts", "the site also runs on another host, in another user's web "
                                                  "server or in a PHP without the extension"},
    [OWNERSHIP_OTHER_USER] = {"other_user", "another system user's shared memory holds the values"},
    [OWNERSHIP_UNAVAILABLE] = {"unavailable", "the site's database could not be identified"},
};

static void add_state(zval *array, const ownership *state, const char *inactive_detail)
{
    bool is_waiting =
        (state->status == OWNERSHIP_EXTERNAL_WRITE || state->status == OWNERSHIP_SEVERAL_HOSTS) &&
        state->claim.state != CLAIM_ACTIVE;
    add_assoc_bool(array, "persistent", state->status == OWNERSHIP_HELD);
    if (state->status == OWNERSHIP_HELD) {
        add_assoc_null(array, "reason");
        add_assoc_null(array, "detail");
    } else {
        add_assoc_string(array, "reason", descriptions[state->status].reason);
        add_assoc_string(array, "detail",
                         state->status == OWNERSHIP_UNAVAILABLE && inactive_detail != NULL
                             ? inactive_detail
                             : descriptions[state->status].detail);
    }
    if (is_waiting) {
        add_assoc_long(array, "resumes_at", (zend_long)state->claim.starts_at_s);
    } else {
        add_assoc_null(array, "resumes_at");
    }
}

void status_add_object_cache(zval *status, const char *inactive_detail,
                             uint64_t (*read_count)(size_t count_id))
{
    static const struct {
        const char *key;
        size_t count_id;
        bool is_per_request;
    } counters[] = {{"hits", COUNT_VALUE_HITS, true},
                    {"misses", COUNT_VALUE_MISSES, true},
                    {"stores", COUNT_VALUE_STORES, true},
                    {"oversized", COUNT_VALUES_OVERSIZED, false},
                    {"evictions", SHM_STAT_VALUE_EVICTIONS, false},
                    {"entries", SHM_STAT_VALUE_ENTRIES, false}};
    zval array;
    zval request;
    if (WORKER(ownership) == NULL) {
        add_assoc_null(status, "object_cache");
        return;
    }
    array_init(&array);
    array_init(&request);
    add_state(&array, WORKER(ownership), inactive_detail);
    for (size_t i = 0; i < sizeof counters / sizeof *counters; i++) {
        add_assoc_long(&array, counters[i].key, (zend_long)read_count(counters[i].count_id));
        if (counters[i].is_per_request) {
            add_assoc_long(&request, counters[i].key,
                           (zend_long)REQUEST(counts).request[counters[i].count_id]);
        }
    }
    const shm_slab *slab = SETTING(enabled) && SHM->segment.header != NULL ? &SHM->segment.slab : NULL;
    add_assoc_long(&array, "memory",
                   slab != NULL ? (zend_long)slab->header->page_counts[SHM_POOL_VALUES] * SHM_PAGE_SIZE : 0);
    add_assoc_long(&array, "memory_limit",
                   slab != NULL ? (zend_long)shm_evict_get_value_page_limit(slab) * SHM_PAGE_SIZE : 0);
    add_assoc_zval(&array, "request", &request);
    add_assoc_zval(status, "object_cache", &array);
}
