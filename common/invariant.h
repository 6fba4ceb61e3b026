/*
 * INVARIANT(condition) aborts a test build (-DSHADOWMETA_CHECKED) if `condition` is false. Other builds do
 * not evaluate it. assert() cannot be used, because PHP's headers define NDEBUG.
 *
 * Use it only for process-local state. Shared memory may be damaged, so its contents are validated, never
 * asserted.
 */
#ifndef COMMON_INVARIANT_H
#define COMMON_INVARIANT_H

#ifdef SHADOWMETA_CHECKED
#include <stdio.h>
#include <stdlib.h>

#define INVARIANT(condition)                                                                                \
    ((condition)                                                                                            \
         ? (void)0                                                                                          \
         : (fprintf(stderr, "shadowmeta: %s:%d: invariant violated: %s\n", __FILE__, __LINE__, #condition), \
            abort()))
#else
#define INVARIANT(condition) ((void)sizeof(!(condition)))
#endif

#endif
