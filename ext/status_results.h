/*
 * The result cache's part of shadowmeta_status(). `read_count` returns a count of the segment or of the
 * request.
 */
#ifndef EXT_STATUS_RESULTS_H
#define EXT_STATUS_RESULTS_H

#include "php.h"

/* Adds `statements`, `spared` and `results` to `status`, with the counts that `read_count` returns. */
void status_add_result_counts(zval *status, uint64_t (*read_count)(size_t count));

/*
 * Adds to `results` in `status` the cache's size, from `read_count`, and whether results are served now.
 * `inactive_detail` is the reason that the extension is inactive, or NULL.
 */
void status_add_results(zval *status, const char *inactive_detail, uint64_t (*read_count)(size_t count));

#endif
