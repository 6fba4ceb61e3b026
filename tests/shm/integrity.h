/*
 * A checker of a segment's structure, written from the headers. It calls none of the allocator's functions.
 */
#ifndef TESTS_SHM_INTEGRITY_H
#define TESTS_SHM_INTEGRITY_H

#include "shm/segment/segment.h"

/*
 * Returns a description of the first inconsistency in `slab`, or "". No process may modify it during the
 * check.
 */
const char *integrity_check_slab(const shm_slab *slab);
/*
 * Returns a description of the first inconsistency in `segment`, or "". No process may modify it during the
 * check.
 */
const char *integrity_check_segment(const shm_segment *segment);

/*
 * Acquires the lock of `segment`, which repairs it if the holder is dead, and fails the test on any
 * inconsistency.
 */
void assert_segment_consistent(shm_segment *segment);

/* Purges every entry of `segment`, and fails the test unless the entire heap is then free. */
void assert_nothing_leaked(shm_segment *segment);

#endif
