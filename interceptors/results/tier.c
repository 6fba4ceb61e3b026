#include "interceptors/results/tier.h"

#include "interceptors/mysqlnd/provenance.h"
#include "interceptors/results/fill.h"
#include "sql/reads/found_rows.h"
#include "sql/reads/prefilter.h"
#include "interceptors/mysqlnd/replay.h"

/*
 * A request with more new statements than this is a scan; its further statements are cached only when
 * repeated.
 */
#define NEW_STATEMENTS_MAX 600

const char *results_get_reason_name(results_reason reason)
{
    static const char *const names[RESULTS_REASON_COUNT] = {[RESULTS_MISS] = "miss",
                                                            [RESULTS_DISABLED] = "disabled",
                                                            [RESULTS_UNAVAILABLE] = "unavailable",
                                                            [RESULTS_TRANSACTION] = "transaction",
                                                            [RESULTS_SESSION] = "session",
                                                            [RESULTS_VOLATILE] = "volatile",
                                                            [RESULTS_TABLE] = "table",
                                                            [RESULTS_EXCLUDED] = "excluded",
                                                            [RESULTS_EXTERNAL_WRITES] = "outside_writes",
                                                            [RESULTS_OBJECT_CACHE] = "object_cache",
                                                            [RESULTS_WRITING] = "writing"};
    return names[reason];
}

static void serve_result(const tier_request *request, char *block, const shm_result *result,
                         tier_response *response)
{
    response->status = TIER_SERVED;
    if (request->is_dry_run) {
        free(block);
        return;
    }
    REQUEST(counts).request[response->was_sent ? COUNT_RESULTS_DECLINED + RESULTS_MISS : COUNT_RESULT_HITS]++;
    if (result->found_rows.length > 0) {
        response->found_rows_packets =
            zend_string_init(result->found_rows.bytes, result->found_rows.length, false);
    }
    response->rows = replay_begin_recorded(request->conn, block,
                                           (sql_text){result->packets.bytes, result->packets.length});
}

/*
 * Returns whether `result` may be served if it is current, and sets `max_age_ms`. On false, declines
 * `response`.
 */
static bool prove_result(const tier_request *request, const read_scope *scope, const shm_result *result,
                         uint64_t *max_age_ms, tier_response *response)
{
    if (!result->is_slow && freshness_requires_proof_per_read()) {
        tier_decline(response, RESULTS_OBJECT_CACHE,
                     "a persistent object cache may keep its rows, and it costs less than a proof that they "
                     "are fresh");
        return false;
    }
    return results_scope_prove_freshness(scope, request->conn, result->dependencies, result->dependency_count,
                                         result->is_slow ? FRESHNESS_COSTLY_READ : FRESHNESS_CHEAP_READ,
                                         max_age_ms, response);
}

/*
 * Copies the entry of `lookup` and makes `result` a view of it. Returns the copy, which the caller frees, or
 * NULL unless it is a result of `key` under `scope`.
 */
static char *open_entry(const read_scope *scope, const shm_result_key *key, const shm_lookup *lookup,
                        shm_result *result)
{
    char *block = malloc(lookup->header.length);
    if (block != NULL && shm_result_open(SHM, lookup, block, result) && shm_result_matches_key(result, key) &&
        result->packets.length <= SETTING(max_result_size) && results_scope_has_tables(scope, result)) {
        return block;
    }
    free(block);
    return NULL;
}

/*
 * Returns whether it has set `response`; false if the entry belongs to another statement or is invalidated.
 */
static bool use_entry(const tier_request *request, const read_scope *scope, const shm_result_key *key,
                      const shm_lookup *lookup, tier_response *response)
{
    shm_result result;
    uint64_t max_age_ms = 0;
    char *block = open_entry(scope, key, lookup, &result);
    if (block != NULL && prove_result(request, scope, &result, &max_age_ms, response) &&
        shm_result_is_current(SHM, &result, scope->database, max_age_ms)) {
        shm_table_record_hit(&SHM->segment, lookup);
        serve_result(request, block, &result, response);
        return true;
    }
    free(block);
    return response->status == TIER_DECLINED;
}

/*
 * Serves the invalidated entry of `key` after a match check has passed, if it is still the result. A table
 * that is often written thus does not make each miss cost two statements.
 */
static void revalidate_entry(const tier_request *request, const read_scope *scope, const shm_result_key *key,
                             tier_response *response)
{
    shm_lookup lookup;
    shm_result result;
    char *block =
        shm_table_find(&SHM->segment, key->entry, &lookup) ? open_entry(scope, key, &lookup, &result) : NULL;
    if (block == NULL || !results_fill_reuse_result(&result)) {
        free(block);
        return;
    }
    *response = (tier_response){.was_sent = true};
    serve_result(request, block, &result, response);
}

static bool should_admit(const shm_result_key *key)
{
    return shm_result_test_and_set_recent(&SHM->segment, key) ||
           (shm_result_has_spare_capacity(&SHM->segment) &&
            REQUEST(new_statement_count)++ < NEW_STATEMENTS_MAX);
}

/* Returns whether the entry of `key` is no longer that of `previous`, which is NULL if there was none. */
static bool has_new_entry(const shm_result_key *key, const shm_lookup *previous)
{
    shm_lookup lookup;
    return shm_table_find(&SHM->segment, key->entry, &lookup) &&
           (previous == NULL || lookup.checksum != previous->checksum);
}

typedef enum {
    LOOKUP_DONE,      /* the response is set */
    LOOKUP_WAITED,    /* for another worker, which may have stored the result */
    LOOKUP_NEW_ENTRY, /* another worker has stored a result during the lookup */
} lookup_outcome;

/* Returns LOOKUP_DONE unless `may_retry` is set. */
static lookup_outcome lookup_result(const tier_request *request, bool may_retry, tier_response *response)
{
    const read_scope *scope = results_scope_open(request->conn, response);
    if (scope == NULL) {
        return LOOKUP_DONE;
    }
    shm_result_key key = results_scope_make_key(scope, request->statement->text);
    shm_lookup lookup;
    bool is_cached = shm_table_find(&SHM->segment, key.entry, &lookup);
    if (is_cached && use_entry(request, scope, &key, &lookup, response)) {
        return LOOKUP_DONE;
    }
    if (key.text.length > SQL_TOKENS_TEXT_MAX) {
        char detail[TIER_DETAIL_MAX];
        (void)snprintf(detail, sizeof detail, "its text of %zu bytes is longer than 1 MB", key.text.length);
        tier_decline(response, RESULTS_VOLATILE, detail);
        return LOOKUP_DONE;
    }
    if (!is_cached && !request->is_dry_run && !should_admit(&key)) {
        tier_decline(response, RESULTS_MISS, "it is cached when it is repeated");
        return LOOKUP_DONE;
    }
    if (!results_fill_begin(request, scope, response) || request->is_dry_run) {
        return LOOKUP_DONE;
    }
    if (results_fill_coalesce(may_retry)) {
        return LOOKUP_WAITED;
    }
    /* A leader stores its result before it releases the lease, and the proof above may have taken long. */
    if (may_retry && has_new_entry(&key, is_cached ? &lookup : NULL)) {
        return LOOKUP_NEW_ENTRY;
    }
    if (results_fill_run_match_check(response)) {
        revalidate_entry(request, scope, &key, response);
    }
    return LOOKUP_DONE;
}

static void lookup_result_with_retry(const tier_request *request, tier_response *response)
{
    lookup_outcome outcome = lookup_result(request, true, response);
    if (outcome == LOOKUP_DONE) {
        return;
    }
    results_fill_cancel();
    *response = (tier_response){0};
    lookup_result(request, false, response);
    if (outcome == LOOKUP_WAITED && response->status != TIER_SERVED) {
        results_fill_record_failed_wait();
    }
}

static void handle_statement(const tier_request *request, tier_response *response)
{
    sql_text sql = request->statement->text;
    if (!request->reads_previous_outcome && !request->is_dry_run) {
        results_fill_cancel();
    }
    if (provenance_has_awaited_select() || REQUEST(is_result_cache_suspended)) {
        return;
    }
    /* No internal query, such as a probe, may come between a statement and one that reads its outcome. */
    if (request->reads_previous_outcome) {
        bool is_standard_spelling = sql.length == strlen(SQL_FOUND_ROWS_QUERY) &&
                                    memcmp(sql.bytes, SQL_FOUND_ROWS_QUERY, sql.length) == 0;
        tier_decline(response, RESULTS_VOLATILE, "it reads the previous statement's status");
        response->recorder =
            is_standard_spelling ? results_fill_get_found_rows_recorder(request->conn) : NULL;
        return;
    }
    if (request->is_show) {
        tier_decline(response, RESULTS_VOLATILE, "it is a SHOW statement");
        return;
    }
    /* A probe would clear the warnings that MariaDB retains across a statement without a table. */
    if (request->conn->has_diagnostics && !sql_prefilter_may_read_table(&request->statement->tokens)) {
        tier_decline(response, RESULTS_VOLATILE, "it reads no table");
        return;
    }
    lookup_result_with_retry(request, response);
}

void results_tier_handle(const tier_request *request, tier_response *response)
{
    handle_statement(request, response);
    if (response->status == TIER_DECLINED && !request->is_dry_run) {
        REQUEST(counts).request[COUNT_RESULTS_DECLINED + response->reason]++;
    }
}
