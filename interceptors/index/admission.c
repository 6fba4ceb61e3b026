#include "interceptors/index/admission.h"

#include "interceptors/base/globals.h"
#include "interceptors/index/build_budget.h"
#include "shm/os/hash.h"

/* The multiples of the threshold that the slow runs of a candidate total: several runs, or a single one. */
#define REPEATED_RUNS_FACTOR 2
#define SINGLE_RUN_FACTOR 10

/* Each of the first REJECTION_COUNT_MAX rejections multiplies those totals by 4. */
#define REJECTION_COUNT_MAX 6

/* A shape that cannot be resampled is admitted after this many slow runs, if they are the majority. */
#define UNREPEATABLE_RUN_COUNT 8

/* The totals of a shape's runs are halved at this number of runs, so that recent ones weigh more. */
#define RUN_COUNT_MAX 4096

/* A shape is timed again after FIRST_RESAMPLE_COUNT statements, and then at each multiple by the factor. */
#define FIRST_RESAMPLE_COUNT 32
#define RESAMPLE_BACKOFF_FACTOR 8

/* A slow shape can have fast texts. This many resamples in a row must be fast to end its admission. */
#define FAST_RESAMPLE_COUNT_MAX 4

/* The number of a shape's builds that need no savings. Its literals can select different columns. */
#define INITIAL_BUILD_COUNT 4

/* Columns that have saved this many times their build cost are rebuilt even if the budget is exhausted. */
#define BUDGET_OVERRIDE_FACTOR 10

/* Columns that were never used are rebuilt once their statements have cost this many builds. */
#define RETRY_COST_FACTOR 5

/* Each further decline in a row multiplies the interval between the index's attempts by 4, up to this. */
#define BACKOFF_COUNT_MAX 63

bool stats_are_slow(const statement_stats *stats)
{
    return stats->is_admitted || SETTING(slow_threshold_us) == 0;
}

bool stats_need_confirmation(const statement_stats *stats)
{
    uint64_t factor = stats->slow_count > 1 ? REPEATED_RUNS_FACTOR : SINGLE_RUN_FACTOR;
    return !stats_are_slow(stats) &&
           stats->slow_total_us >> 2 * stats->rejection_count >= factor * SETTING(slow_threshold_us);
}

bool stats_is_slow_latency(const statement_stats *stats, uint64_t latency_us)
{
    return latency_us >= stats->round_trip_us + SETTING(slow_threshold_us);
}

static uint16_t make_tag(const sql_statement *statement)
{
    return (uint16_t)shm_hash_bytes(0, statement->text.bytes, statement->text.length) | 1U;
}

bool stats_have_slow_tag(const statement_stats *stats, const sql_statement *statement)
{
    uint16_t tag = make_tag(statement);
    for (size_t i = 0; i < STATS_SLOW_TAG_COUNT; i++) {
        if (stats->slow_tags[i] == tag) {
            return true;
        }
    }
    return false;
}

/* Adds the tag of `statement` to `stats`. Returns false if it is there already. */
static bool add_slow_tag(statement_stats *stats, const sql_statement *statement)
{
    bool is_new = !stats_have_slow_tag(stats, statement);
    if (is_new) {
        stats->slow_tags[stats->next_tag_index++ % STATS_SLOW_TAG_COUNT] = make_tag(statement);
    }
    return is_new;
}

bool stats_is_index_slower(const statement_stats *stats)
{
    return stats->is_admitted && stats->index_us > stats->server_us + stats->server_us / 2;
}

/* Returns whether the index would noticeably slow down `statement`, if the server can answer it fast. */
static bool may_be_slowed_down(const statement_stats *stats, const sql_statement *statement)
{
    return stats->is_admitted && stats->index_us > SETTING(slow_threshold_us) / 2 &&
           !stats_have_slow_tag(stats, statement);
}

bool stats_predict_fast_run(const statement_stats *stats, const sql_statement *statement)
{
    return stats->fast_count * stats->index_us > stats->untagged_total_us &&
           may_be_slowed_down(stats, statement);
}

static bool is_initial_build(const statement_stats *stats)
{
    return stats->build_count < INITIAL_BUILD_COUNT && build_budget_is_available(BUILD_BUDGET_INITIAL);
}

static bool overrides_budget(const statement_stats *stats)
{
    return stats->build_count > 0 && stats->saved_us >= BUDGET_OVERRIDE_FACTOR * stats->build_us;
}

bool stats_justify_rebuild(const statement_stats *stats)
{
    uint64_t cost_us = stats->build_us * (stats->saved_us > 0 ? 1 : RETRY_COST_FACTOR);
    return is_initial_build(stats) || overrides_budget(stats) ||
           (stats->spent_us + stats->saved_us >= cost_us && build_budget_is_available(BUILD_BUDGET_REBUILD));
}

static uint64_t update_average(uint64_t average, uint64_t sample)
{
    return average - average / 4 + sample / 4;
}

void stats_record_server_run(statement_stats *stats, const sql_statement *statement, uint64_t latency_us)
{
    uint64_t execution_us = latency_us - MIN(latency_us, stats->round_trip_us);
    if (stats_is_slow_latency(stats, latency_us)) {
        bool is_first = stats->slow_count++ == 0;
        uint64_t average_us = is_first ? execution_us : update_average(stats->server_us, execution_us);
        stats->server_us = MAX(stats->confirmed_us, average_us);
        stats->slow_total_us += execution_us;
        stats->untagged_total_us += add_slow_tag(stats, statement) && !is_first ? execution_us : 0;
    } else {
        stats->fast_count++;
    }
    if (stats->slow_count + stats->fast_count >= RUN_COUNT_MAX) {
        stats->slow_count -= stats->slow_count / 2;
        stats->fast_count /= 2;
        stats->slow_total_us /= 2;
        stats->untagged_total_us /= 2;
    }
    stats->spent_us += execution_us;
    /* Neither is measured by this run. They decay, so that a value that is too high is measured again. */
    stats->round_trip_us -= stats->round_trip_us / 32;
    stats->index_us -= stats->index_us / 64;
}

void stats_record_index_run(statement_stats *stats, const sql_statement *statement)
{
    bool may_be_fast = stats->fast_count > 0 && !stats_have_slow_tag(stats, statement);
    stats->saved_us +=
        may_be_fast ? stats->slow_total_us / (stats->slow_count + stats->fast_count) : stats->server_us;
}

void stats_record_index_cost(statement_stats *stats, uint64_t cpu_us, unsigned refresh_count)
{
    stats->index_us = update_average(stats->index_us, cpu_us + refresh_count * stats->round_trip_us);
    stats->backoff_count = 0;
}

bool stats_record_decline(statement_stats *stats, index_reason reason, uint64_t cpu_us)
{
    bool is_noticeable = cpu_us > stats->server_us / 32 && cpu_us > SETTING(slow_threshold_us) / 2;
    if (is_noticeable) {
        stats->decline_reason = (uint8_t)reason;
        stats->backoff_count = (uint8_t)MIN(BACKOFF_COUNT_MAX, 4 * stats->backoff_count + 3);
        stats->skipped_count = 0;
    }
    return is_noticeable;
}

bool stats_skip_statement(statement_stats *stats)
{
    bool is_skipped = stats->skipped_count < stats->backoff_count;
    stats->skipped_count += is_skipped;
    return is_skipped;
}

void stats_record_build(statement_stats *stats, uint64_t build_us)
{
    if (is_initial_build(stats)) {
        build_budget_charge(BUILD_BUDGET_INITIAL, build_us);
    } else if (!overrides_budget(stats) || build_budget_is_available(BUILD_BUDGET_REBUILD)) {
        /* An override is not charged to an empty bucket, or the debt would grow without a limit. */
        build_budget_charge(BUILD_BUDGET_REBUILD, build_us);
    }
    stats->build_count += stats->build_count < INITIAL_BUILD_COUNT;
    stats->build_us = build_us;
    stats->spent_us = stats->saved_us = 0;
}

/* A shape that was admitted has really been slow, so its next admission is not made harder. */
static void reject_shape(statement_stats *stats)
{
    uint8_t rejection_count = stats->is_admitted ? 0 : MIN(REJECTION_COUNT_MAX, stats->rejection_count + 1);
    *stats = (statement_stats){.rejection_count = rejection_count,
                               .served_count = stats->served_count,
                               .build_count = stats->build_count,
                               .build_us = stats->build_us,
                               .round_trip_us = stats->round_trip_us};
}

/* Returns whether the runs in `stats` suffice to admit a shape that cannot be resampled. */
static bool is_consistently_slow(const statement_stats *stats)
{
    return stats->slow_count > stats->fast_count &&
           (stats->slow_count >= UNREPEATABLE_RUN_COUNT ||
            stats->slow_total_us / stats->slow_count >= SINGLE_RUN_FACTOR * SETTING(slow_threshold_us));
}

void stats_record_resample(statement_stats *stats, const sql_statement *statement, resample_result result)
{
    stats->needs_resample = false;
    if (result.outcome == RESAMPLE_UNREPEATABLE) {
        stats->is_admitted |= is_consistently_slow(stats);
        return;
    }
    if (result.outcome != RESAMPLE_FAILED) {
        stats->round_trip_us = result.round_trip_us;
    }
    if (result.outcome == RESAMPLE_SLOW) {
        stats->is_admitted = true;
        stats->fast_resample_count = 0;
        stats->confirmed_us = result.execution_us;
        /* The earlier runs may have stalled, or this one may have been cancelled. */
        stats->server_us = MAX(result.execution_us, MIN(stats->server_us, 4 * result.execution_us));
        stats->untagged_total_us += add_slow_tag(stats, statement) ? result.execution_us : 0;
    } else if (!stats->is_admitted) {
        reject_shape(stats);
    } else if (result.outcome == RESAMPLE_FAST) {
        stats->fast_count++;
        stats->needs_resample = true;
        if (++stats->fast_resample_count == FAST_RESAMPLE_COUNT_MAX) {
            reject_shape(stats);
        }
    }
}

void stats_count_served_statement(statement_stats *stats, const sql_statement *statement)
{
    uint64_t resample_at = FIRST_RESAMPLE_COUNT;
    stats->served_count++;
    while (resample_at < stats->served_count) {
        resample_at *= RESAMPLE_BACKOFF_FACTOR;
    }
    stats->needs_resample |= stats->served_count == resample_at;
    if (!stats->has_sampled_other_text && stats->untagged_total_us == 0 &&
        may_be_slowed_down(stats, statement)) {
        stats->has_sampled_other_text = stats->needs_resample = true;
    }
}
