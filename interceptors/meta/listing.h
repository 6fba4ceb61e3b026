/*
 * Serves the statements of sql/reads/listing.h from the entities in shared memory, and fills the missing
 * ones. This tier serves meta when the native meta functions are off.
 *
 * A SQL result must be as fresh as the database, so the runtime cache is neither read nor modified.
 */
#ifndef INTERCEPTORS_META_LISTING_H
#define INTERCEPTORS_META_LISTING_H

#include "interceptors/base/tier.h"

/* Serves `request` into `response` if its statement is a listing of one of the current blog's meta tables. */
tier_handler listing_tier_handle;

#endif
