/*
 * The index's three tiers. One handles meta queries. One handles any statement of a slow shape, and comes
 * after the result cache, whose hits are cheaper. The last makes the database order ties as the index does,
 * so that the pages of a query are consistent.
 */
#ifndef INTERCEPTORS_INDEX_TIERS_H
#define INTERCEPTORS_INDEX_TIERS_H

#include "interceptors/base/tier.h"

/* Serves the meta query of `request` by a bitmap semi-join, or declines with an index_reason. */
tier_handler index_tier_handle_meta_query;
/* Serves the statement of `request` by a row join if its shape is slow, or declines with an index_reason. */
tier_handler index_tier_handle_slow_select;

/* Rewrites the statement of `request` with the index's tie-break, if the index may serve its other pages. */
tier_handler index_tier_break_ties;

/* Records that the server took `latency_us` for the statement of `request`. May schedule a build. */
void index_tier_observe_latency(const tier_request *request, uint64_t latency_us);

#endif
