/* The tiers, in the order in which the router calls them. */
#ifndef INTERCEPTORS_ROUTER_TIER_TABLE_H
#define INTERCEPTORS_ROUTER_TIER_TABLE_H

#include "interceptors/base/tier.h"

/* The last entry has no `handle`. */
extern const tier_descriptor tier_table[];

#endif
