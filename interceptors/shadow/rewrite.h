/* The shadow tables as a tier: a meta query that the index has declined is rewritten onto them. */
#ifndef INTERCEPTORS_SHADOW_REWRITE_H
#define INTERCEPTORS_SHADOW_REWRITE_H

#include "interceptors/base/tier.h"

/*
 * Rewrites the meta query in `request` onto the shadow tables, in `response`. The tier is not applicable if
 * the blog has none. A decline has a detail text only, and no reason code.
 */
tier_handler shadow_tier_handle;

#endif
