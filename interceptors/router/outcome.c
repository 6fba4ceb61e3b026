#include "interceptors/router/outcome.h"

const char *outcome_get_tier_name(tier_name tier)
{
    static const char *const names[TIER_COUNT] = {[TIER_LISTING] = "listing",
                                                  [TIER_INDEX] = "index",
                                                  [TIER_RESULTS] = "results",
                                                  [TIER_SHADOW] = "shadow",
                                                  [TIER_DATABASE] = "database"};
    return names[tier];
}

static sql_text copy_text(char *bytes, sql_text text)
{
    return text.bytes != NULL ? (sql_text){memcpy(bytes, text.bytes, text.length), text.length} : text;
}

void outcome_save_as_last(const router_outcome *outcome)
{
    router_outcome *copy = emalloc(sizeof *copy + outcome->sql.length + outcome->rewritten.length);
    *copy = *outcome;
    copy->sql = copy_text((char *)(copy + 1), outcome->sql);
    copy->rewritten = copy_text((char *)(copy + 1) + outcome->sql.length, outcome->rewritten);
    request_free_member(REQUEST(last_meta_query));
    REQUEST(last_meta_query) = copy;
}

void outcome_record(const router_outcome *outcome)
{
    REQUEST(counts).request[COUNT_STATEMENTS + outcome->tier]++;
    REQUEST(counts).request[COUNT_SAVED_STATEMENTS] += !outcome->was_sent;
    if (outcome_is_meta_query(outcome)) {
        outcome_save_as_last(outcome);
        if (outcome->tier == TIER_DATABASE) {
            REQUEST(counts).request[COUNT_DECLINED + outcome->refusals[TIER_INDEX].reason]++;
        }
    }
}

void outcome_end_request(void)
{
    request_free_member(REQUEST(last_meta_query));
}
