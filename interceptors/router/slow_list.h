/*
 * The slow list: slow statements that the database executed, grouped by shape, in the segment for each blog.
 */
#ifndef INTERCEPTORS_ROUTER_SLOW_LIST_H
#define INTERCEPTORS_ROUTER_SLOW_LIST_H

#include "interceptors/router/origin.h"
#include "interceptors/router/outcome.h"

#define SLOW_LIST_CAPACITY 20
#define SLOW_SQL_MAX 1200
#define SLOW_TYPES_MAX 96

typedef struct {
    uint64_t max_us; /* of the slowest execution, which is the one shown; 0 for an unused entry */
    uint64_t total_us;
    uint64_t count;
    uint64_t shape;
    uint64_t reset_count; /* the segment's, when the entry was added; a later reset removes it */
    int64_t last_seen_at_s;
    index_reason reason;
    char detail[TIER_DETAIL_MAX];
    char sql[SLOW_SQL_MAX];
    char path[ORIGIN_TEXT_MAX];
    char caller[ORIGIN_TEXT_MAX];
    /* the post types whose shadow tables could serve it, each followed by a comma */
    char shadow_types[SLOW_TYPES_MAX];
} slow_query;

/*
 * Adds the statement of `request` to the list, with the index's refusal from `outcome`, if `latency_us` is
 * slow.
 */
void slow_list_record(const tier_request *request, const router_outcome *outcome, uint64_t latency_us);

/* Copies the current blog's entries into `list`, slowest first. Returns their number. */
size_t slow_list_get(slow_query list[SLOW_LIST_CAPACITY]);

#endif
