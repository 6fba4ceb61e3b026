#include "ext/status_results.h"

#include "interceptors/results/tier.h"
#include "interceptors/router/outcome.h"
#include "interceptors/wordpress/wpdb.h"

void status_add_result_counts(zval *status, uint64_t (*read_count)(size_t count))
{
    zval statements;
    zval results;
    zval reasons;
    array_init(&statements);
    for (tier_name tier = 0; tier < TIER_COUNT; tier++) {
        add_assoc_long(&statements, outcome_get_tier_name(tier),
                       (zend_long)read_count(COUNT_STATEMENTS + tier));
    }
    array_init(&reasons);
    for (results_reason reason = RESULTS_MISS + 1; reason < RESULTS_REASON_COUNT; reason++) {
        if (read_count(COUNT_RESULTS_DECLINED + reason) > 0) {
            add_assoc_long(&reasons, results_get_reason_name(reason),
                           (zend_long)read_count(COUNT_RESULTS_DECLINED + reason));
        }
    }
    array_init(&results);
    add_assoc_long(&results, "hits", (zend_long)read_count(COUNT_RESULT_HITS));
    add_assoc_long(&results, "misses", (zend_long)read_count(COUNT_RESULTS_DECLINED + RESULTS_MISS));
    add_assoc_long(&results, "stores", (zend_long)read_count(COUNT_RESULT_STORES));
    add_assoc_long(&results, "oversized", (zend_long)read_count(COUNT_RESULTS_OVERSIZED));
    add_assoc_long(&results, "waits", (zend_long)read_count(COUNT_RESULT_WAITS));
    add_assoc_long(&results, "failed_waits", (zend_long)read_count(COUNT_RESULT_FAILED_WAITS));
    add_assoc_long(&results, "outside_writes", (zend_long)read_count(COUNT_EXTERNAL_WRITES));
    add_assoc_zval(&results, "reasons", &reasons);
    add_assoc_zval(status, "statements", &statements);
    add_assoc_long(status, "spared", (zend_long)read_count(COUNT_SAVED_STATEMENTS));
    add_assoc_zval(status, "results", &results);
}

/* Returns the reason that no results are served, and sets `detail`; or returns NULL. */
static const char *find_reason(const char *inactive_detail, const char **detail)
{
    if (!SETTING(result_cache) || inactive_detail != NULL) {
        *detail = SETTING(result_cache) ? inactive_detail : "shadowmeta.result_cache is off";
        return results_get_reason_name(SETTING(result_cache) ? RESULTS_UNAVAILABLE : RESULTS_DISABLED);
    }
    const connection *conn = wpdb_get_connection();
    if (conn != NULL && conn->has_private_results) {
        *detail = "the session has a temporary table, or settings that are not known";
        return results_get_reason_name(RESULTS_SESSION);
    }
    return NULL;
}

void status_add_results(zval *status, const char *inactive_detail, uint64_t (*read_count)(size_t count))
{
    zval *results = zend_hash_str_find(Z_ARRVAL_P(status), ZEND_STRL("results"));
    const char *detail = NULL;
    const char *reason = find_reason(inactive_detail, &detail);
    add_assoc_long(results, "entries", (zend_long)read_count(SHM_STAT_RESULT_ENTRIES));
    add_assoc_long(results, "memory", (zend_long)read_count(SHM_STAT_RESULT_BYTES));
    add_assoc_bool(results, "active", reason == NULL);
    if (reason != NULL) {
        add_assoc_string(results, "reason", reason);
        add_assoc_string(results, "detail", detail);
    } else {
        add_assoc_null(results, "reason");
        add_assoc_null(results, "detail");
    }
}
