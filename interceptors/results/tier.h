/*
 * The result cache: the server's own packets for a SELECT, replayed for as long as no write can have changed
 * them. A hit compares the statement's text and reads counters; it neither lexes nor parses.
 */
#ifndef INTERCEPTORS_RESULTS_TIER_H
#define INTERCEPTORS_RESULTS_TIER_H

#include "interceptors/base/tier.h"

/* Serves the statement of `request` from the result cache, or declines with a results_reason. */
tier_handler results_tier_handle;

/* Returns the name of `reason` in shadowmeta_status() and shadowmeta_explain(). */
const char *results_get_reason_name(results_reason reason);

#endif
