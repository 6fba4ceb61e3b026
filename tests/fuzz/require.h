/* The fuzzers' assertion. */
#ifndef TESTS_FUZZ_REQUIRE_H
#define TESTS_FUZZ_REQUIRE_H

#include <stdbool.h>
#include <stdlib.h>

/* Aborts unless `condition` is true, which is how a fuzzer reports a violated invariant. */
static inline void require(bool condition)
{
    if (!condition) {
        abort();
    }
}

#endif
