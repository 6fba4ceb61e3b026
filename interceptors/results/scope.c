#include "interceptors/results/scope.h"

void results_scope_decline(tier_response *response, const schema_error *error)
{
    static const results_reason reasons[] = {[SCHEMA_ERROR_UNAVAILABLE] = RESULTS_UNAVAILABLE,
                                             [SCHEMA_ERROR_TRANSACTION] = RESULTS_TRANSACTION,
                                             [SCHEMA_ERROR_SESSION] = RESULTS_SESSION,
                                             [SCHEMA_ERROR_EXCLUDED] = RESULTS_EXCLUDED,
                                             [SCHEMA_ERROR_TABLE] = RESULTS_TABLE,
                                             [SCHEMA_ERROR_NOT_LOADED] = RESULTS_WRITING};
    tier_decline(response, reasons[error->code], error->detail);
}

const read_scope *results_scope_open(connection *conn, tier_response *response)
{
    schema_error error;
    if (!SETTING(result_cache)) {
        tier_decline(response, RESULTS_DISABLED, "shadowmeta.result_cache is off");
        return NULL;
    }
    const read_scope *scope = read_scope_open(conn, &error);
    if (scope == NULL) {
        results_scope_decline(response, &error);
    }
    return scope;
}

bool results_scope_may_fill(const read_scope *scope, connection *conn, tier_response *response)
{
    if (namespace_can_fill(conn, &scope->identity)) {
        return true;
    }
    tier_decline(response, RESULTS_UNAVAILABLE,
                 "this connection has reached another server than the site's other connections");
    return false;
}

bool results_scope_prove_freshness(const read_scope *scope, connection *conn,
                                   const shm_result_dependency *dependencies, size_t count,
                                   freshness_read_cost cost, uint64_t *max_age_ms, tier_response *response)
{
    bool is_proved = freshness_begin_read(conn, &scope->identity, cost, max_age_ms);
    for (size_t i = 0; is_proved && i < count; i++) {
        is_proved = freshness_covers_table(conn, &scope->identity, dependencies[i].table_name_hash);
    }
    if (!is_proved) {
        tier_decline(response, RESULTS_EXTERNAL_WRITES, FRESHNESS_UNPROVED);
    }
    return is_proved;
}

bool results_scope_has_tables(const read_scope *scope, const shm_result *result)
{
    for (uint32_t i = 0; i < result->dependency_count; i++) {
        if (namespace_find_by_hash(&scope->identity, result->dependencies[i].table_name_hash) !=
            result->dependencies[i].name_space) {
            return false;
        }
    }
    return result->session_hash == scope->session_hash;
}
