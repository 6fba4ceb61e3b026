#include "interceptors/router/tier_table.h"

#include "interceptors/index/tiers.h"
#include "interceptors/meta/listing.h"
#include "interceptors/results/tier.h"
#include "interceptors/shadow/rewrite.h"

const tier_descriptor tier_table[] = {
    {.name = TIER_LISTING, .handle = listing_tier_handle},
    {.name = TIER_INDEX, .handle = index_tier_handle_meta_query},
    {.name = TIER_RESULTS, .handle = results_tier_handle, .accepts_rewrites = true},
    {.name = TIER_INDEX, .handle = index_tier_handle_slow_select, .observe = index_tier_observe_latency},
    {.name = TIER_SHADOW, .handle = shadow_tier_handle},
    {.name = TIER_DATABASE, .handle = index_tier_break_ties},
    {0},
};
