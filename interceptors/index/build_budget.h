/*
 * The share of one server core that builds may use, as two token buckets that together refill at 1.9%. The
 * first builds of shapes have one for each database, whose large burst lets a site be indexed within a few
 * page views. All later builds of a system user share the other, so neither kind of build starves the other.
 */
#ifndef INTERCEPTORS_INDEX_BUILD_BUDGET_H
#define INTERCEPTORS_INDEX_BUILD_BUDGET_H

#include <stdbool.h>
#include <stdint.h>

typedef enum { BUILD_BUDGET_INITIAL, BUILD_BUDGET_REBUILD } build_budget_bucket;

/* Returns whether `bucket` allows another build. */
bool build_budget_is_available(build_budget_bucket bucket);

/* Charges a build that took the server `build_us` to `bucket`. */
void build_budget_charge(build_budget_bucket bucket, uint64_t build_us);

/* Refills the current database's initial bucket, after its columns were removed. Requires a usable segment.
 */
void build_budget_refill_initial(void);

#endif
