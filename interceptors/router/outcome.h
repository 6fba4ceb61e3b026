/* The outcome of routing a statement: the tier that handled it, and why the earlier tiers did not. */
#ifndef INTERCEPTORS_ROUTER_OUTCOME_H
#define INTERCEPTORS_ROUTER_OUTCOME_H

#include "interceptors/base/tier.h"

typedef struct router_outcome {
    tier_name tier;
    sql_text sql;
    sql_text rewritten; /* what the tier sent instead; absent if it did not */
    bool was_sent;      /* the server received the statement or a replacement */
    bool loads_meta;    /* its rows were to be cached as entities */
    tier_refusal refusals[TIER_COUNT];
} router_outcome;

/* Returns whether the index served the statement of `outcome`, or declined it as a meta query. */
static inline bool outcome_is_meta_query(const router_outcome *outcome)
{
    return outcome->tier == TIER_INDEX || outcome->refusals[TIER_INDEX].is_meta_query;
}

/* Records in `outcome` that `tier` has refused the statement for `reason`, with the text `detail`. */
static inline void outcome_set_refusal(router_outcome *outcome, tier_name tier, int reason,
                                       const char *detail)
{
    tier_refusal *refusal = &outcome->refusals[tier];
    refusal->is_set = true;
    refusal->reason = reason;
    strlcpy(refusal->detail, detail, sizeof refusal->detail);
}

/* Adds `outcome` to the request's statistics, and saves a copy if it is a meta query's. */
void outcome_record(const router_outcome *outcome);

/* Returns the name of `tier` in shadowmeta_status(). */
const char *outcome_get_tier_name(tier_name tier);

/* Saves a copy of `outcome` as the request's last meta query. */
void outcome_save_as_last(const router_outcome *outcome);

/* Returns the outcome of the request's last meta query, or NULL. */
static inline const router_outcome *outcome_get_last(void)
{
    return REQUEST(last_meta_query);
}

/* Frees the saved outcome. */
void outcome_end_request(void);

#endif
