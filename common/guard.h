/*
 * GUARD_IS_ACTIVE(name) marks a check that the freshness rule depends on. It is always true, except in the
 * build that scripts/test-race uses to show that its test fails without each check. In that build it is false
 * for the `name` in the environment variable SHADOWMETA_REMOVED_GUARD.
 */
#ifndef COMMON_GUARD_H
#define COMMON_GUARD_H

#include <stdbool.h>

#ifdef SHADOWMETA_REMOVABLE_GUARDS
#include <stdlib.h>
#include <string.h>

#define GUARD_IS_ACTIVE(name) \
    (getenv("SHADOWMETA_REMOVED_GUARD") == NULL || strcmp(getenv("SHADOWMETA_REMOVED_GUARD"), name) != 0)
#else
#define GUARD_IS_ACTIVE(name) true
#endif

#endif
