#include "follower/stream.h"

#include "follower/coverage.h"
#include "follower/listener.h"
#include "follower/reader.h"
#include "shm/os/system.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>

/* A single failure can be due to a purge or a reset between two statements. */
#define DUMP_FAILURES_MAX 3

#define NS_PER_MS UINT64_C(1000000)

#define HEARTBEAT_INTERVAL_MS 200
#define RECHECK_INTERVAL_MS 4000
/* Bounds of the time between samples while changes are unsettled, unless a request needs one sooner. */
#define SETTLE_INTERVAL_MIN_MS 2
#define SETTLE_INTERVAL_MAX_MS 50
/*
 * A stream that lags and does not advance for this long is reading a file that the server no longer writes.
 */
#define STALL_TIMEOUT_MS 10000

typedef struct {
    follow_state *state;
    follow_server server;
    follow_reader reader;
    follow_catalog catalog;
    follow_listener listener;

    follow_progress progress;     /* the reader's, when it was last drained */
    uint64_t advanced_at_ms;      /* when `progress` last advanced, or the round began */
    binlog_batch batch;           /* drained from the reader, and not yet settled */
    binlog_stream batch_end;      /* `progress.stream` when changes were last added to `batch` */
    follow_checkpoint checkpoint; /* the last change in `batch` */
    uint64_t batch_started_at_ns;
    /* Set once a sample fails to confirm `batch`: if it kept growing, its end might never be visible. */
    bool is_batch_closed;
    binlog_batch next_batch;          /* drained while `batch` is closed */
    binlog_position settled_position; /* empty until the first batch is settled */

    uint64_t sampled_at_ns;
    bool is_in_round;
    binlog_position round_head;
    uint64_t round_started_at_ns;
    uint64_t round_started_at_ms;

    uint64_t recheck_at_ms;
    bool is_start_logged; /* the server has begun to send, and log_start() has run */
    bool is_synced;
} stream_context;

static bool discard_resume_position(follow_state *state, follow_error *error, const char *message)
{
    state->is_resumable = false;
    return follow_set_error(error, false, "%s", message);
}

/*
 * Marks `error` as permanent if the server repeatedly fails to send its log from the head that it has just
 * reported. Always returns false.
 */
static bool classify_stream_error(stream_context *context, follow_error *error)
{
    follow_state *state = context->state;
    if (error->code != FOLLOW_ERROR_READING_LOG) {
        return follow_server_add_grant_hint(&context->server, error);
    }
    state->dump_failure_count += !state->is_resumable;
    state->is_resumable = false;
    if (state->dump_failure_count >= DUMP_FAILURES_MAX) {
        follow_set_error(error, true,
                         "the server will not send its binary log. Its error log may say why (%s)",
                         error->message);
    }
    error->code = FOLLOW_ERROR_READING_LOG;
    return false;
}

static void log_start(stream_context *context)
{
    follow_state *state = context->state;
    const binlog_position *start = state->is_resumable ? &state->resume_position : &state->head;
    follow_log_message(state->is_resumable ? "resuming %s at %s:%" PRIu64
                                           : "flushing %s and following it from %s:%" PRIu64,
                       state->settings.database, start->file, start->offset);
    if (!context->server.logs_full_rows && state->sync_count == 0) {
        follow_log_message(
            "without binlog_format = ROW and binlog_row_image = FULL, deleting one meta row invalidates the "
            "cache of its entire table");
    }
    state->dump_failure_count = 0;
    context->is_start_logged = true;
}

static bool has_unsettled_changes(const stream_context *context)
{
    return !binlog_batch_is_empty(&context->batch) || !binlog_batch_is_empty(&context->next_batch);
}

/* Records that everything up to `batch_end` is settled. */
static void advance_settled_position(stream_context *context)
{
    context->settled_position = context->batch_end.position;
    context->state->resume_position = context->batch_end.boundary;
    context->state->is_resumable =
        context->batch_end.boundary.offset <= UINT32_MAX; /* a dump request has a 32-bit offset */
}

static bool drain_reader(stream_context *context, follow_error *error)
{
    binlog_position previous = context->progress.stream.position;
    if (!has_unsettled_changes(context)) {
        context->batch_started_at_ns = shm_clock_get_ns();
    }
    if (!follow_reader_drain_changes(&context->reader, &context->next_batch, &context->progress, error)) {
        return classify_stream_error(context, error);
    }
    if (context->progress.has_started && !context->is_start_logged) {
        log_start(context);
    }
    if (context->progress.stream.is_position_invalid) {
        return discard_resume_position(context->state, error,
                                       "the binary log is corrupt, or was replaced while it was being read");
    }
    if (!binlog_position_has_reached(&previous, &context->progress.stream.position)) {
        context->advanced_at_ms = shm_clock_get_ms();
    }
    if (!context->is_batch_closed) {
        binlog_batch_move(&context->batch, &context->next_batch);
        context->batch_end = context->progress.stream;
        context->checkpoint = context->progress.last_change;
        context->checkpoint.anonymous_count = context->batch_end.anonymous_count;
    }
    if (context->progress.has_started && binlog_batch_is_empty(&context->batch)) {
        advance_settled_position(context);
    }
    return true;
}

static bool publish_batch(stream_context *context, binlog_batch *batch, follow_error *error)
{
    if (binlog_batch_is_empty(batch)) {
        return true;
    }
    follow_catalog_resolve_batch(&context->catalog, context->progress.schema_version, batch);
    return follow_reader_publish_batch(&context->reader, batch) ||
           follow_set_error(error, true, "cannot create a channel in %s", context->state->settings.shm_path);
}

/* Settles `batch` if `sample` confirms that it is visible, and otherwise closes it. */
static bool settle_batch(stream_context *context, const follow_sample *sample, follow_error *error)
{
    if (!follow_checkpoint_is_visible(&context->server, &context->checkpoint, &context->progress.stream,
                                      sample)) {
        context->is_batch_closed = follow_checkpoint_is_ordered(&context->server, &context->checkpoint);
        return true;
    }
    if (!publish_batch(context, &context->batch, error)) {
        return false;
    }
    binlog_batch_clear(&context->batch);
    context->is_batch_closed = false;
    context->batch_started_at_ns = context->sampled_at_ns;
    advance_settled_position(context);
    return true;
}

/* Returns the barrier, or NULL until this stream has synchronized with the server. */
static shm_barrier *get_barrier(const stream_context *context)
{
    return context->listener.barrier != NULL ? &context->state->heartbeat_writer.file->barrier : NULL;
}

/* Writes the heartbeat, in a new file if necessary, and starts the listener unless it is running. */
static bool publish_heartbeat(stream_context *context, follow_error *error)
{
    follow_state *state = context->state;
    (void)snprintf(state->heartbeat.file, sizeof state->heartbeat.file, "%.*s",
                   (int)sizeof state->heartbeat.file - 1, context->settled_position.file);
    state->heartbeat.offset = context->settled_position.offset;
    if (!shm_heartbeat_is_intact(&state->heartbeat_writer, state->heartbeat.origin) ||
        !shm_heartbeat_update(&state->heartbeat_writer, state->heartbeat)) {
        shm_error heartbeat_error;
        follow_listener_stop(&context->listener);
        pthread_mutex_lock(&context->reader.lock);
        bool is_created = shm_heartbeat_create(&state->heartbeat_writer, state->settings.shm_path,
                                               state->settings.database, state->heartbeat, &heartbeat_error);
        pthread_mutex_unlock(&context->reader.lock);
        if (!is_created) {
            return follow_set_error(error, true, "%s", heartbeat_error.detail);
        }
    }
    return get_barrier(context) != NULL ||
           follow_listener_start(&context->listener, &state->heartbeat_writer.file->barrier, error);
}

/* Starts a round, which serves every request received so far. Must precede the reading of the sample. */
static void start_round(stream_context *context)
{
    follow_listener_consume_request(&context->listener);
    context->is_in_round = true;
    context->round_started_at_ms = context->advanced_at_ms = shm_clock_get_ms();
    context->round_started_at_ns = shm_clock_get_ns();
    if (get_barrier(context) != NULL) {
        shm_barrier_start_round(get_barrier(context), context->round_started_at_ns);
    }
}

/* Completes the round. The reader must have reached `round_head`. */
static bool complete_round(stream_context *context, follow_error *error)
{
    follow_state *state = context->state;
    context->is_in_round = false;
    if (!drain_reader(context, error)) {
        return false;
    }
    if (context->settled_position.file[0] == '\0') {
        return true; /* the first heartbeat waits until the initial flush is settled */
    }
    if (!binlog_position_has_reached(&context->settled_position, &context->round_head) &&
        (!publish_batch(context, &context->batch, error) ||
         !publish_batch(context, &context->next_batch, error))) {
        return false;
    }
    state->heartbeat.current_at_ms = context->round_started_at_ms;
    if (!publish_heartbeat(context, error)) {
        return false;
    }
    shm_barrier_complete_round(&state->heartbeat_writer.file->barrier, context->round_started_at_ns);
    if (!context->is_synced) {
        context->is_synced = true;
        state->sync_count++;
        follow_log_message("up to date at %s:%" PRIu64, context->settled_position.file,
                           context->settled_position.offset);
    }
    return true;
}

/*
 * Reads a sample, which starts a round unless one is in progress. A change that the log lacks needs a flush,
 * so the stream is then not resumable, and `*has_gap` is set.
 */
static bool read_sample(stream_context *context, const char *gtid, follow_sample *sample, bool *has_gap,
                        follow_error *error)
{
    follow_state *state = context->state;
    bool starts_round = !context->is_in_round;
    if (starts_round) {
        start_round(context);
    }
    if (!follow_sample_read(&context->server, gtid, sample, error)) {
        return false;
    }
    context->sampled_at_ns = shm_clock_get_ns();
    if (starts_round) {
        context->round_head = sample->head;
    }
    bool was_reset = state->is_resumable && !binlog_position_has_reached(&sample->head, &state->head);
    state->head = sample->head;
    if (was_reset) {
        return discard_resume_position(state, error, "the binary log was reset");
    }
    *has_gap = sample->applied_hash != state->applied_hash;
    state->applied_hash = sample->applied_hash;
    state->is_resumable &= !*has_gap;
    return follow_coverage_check_sample(sample, error);
}

static bool sample_and_settle(stream_context *context, follow_error *error)
{
    follow_sample sample;
    bool has_gap = false;
    if (!drain_reader(context, error)) {
        return false;
    }
    bool has_batch = !binlog_batch_is_empty(&context->batch);
    const char *gtid = has_batch ? follow_checkpoint_get_gtid(&context->server, &context->checkpoint) : NULL;
    if (!read_sample(context, gtid, &sample, &has_gap, error)) {
        return false;
    }
    if (has_gap) {
        return follow_set_error(error, false, "the server has applied changes that it did not log");
    }
    return !has_batch || settle_batch(context, &sample, error);
}

/* Returns when the next sample is due in the absence of requests. The interval grows with the batch's age. */
static uint64_t get_sample_time_ns(const stream_context *context)
{
    if (!has_unsettled_changes(context)) {
        return context->sampled_at_ns + HEARTBEAT_INTERVAL_MS * NS_PER_MS;
    }
    uint64_t base_ns = context->sampled_at_ns > context->batch_started_at_ns ? context->sampled_at_ns
                                                                             : context->batch_started_at_ns;
    uint64_t interval_ms = SETTLE_INTERVAL_MIN_MS + (base_ns - context->batch_started_at_ns) / NS_PER_MS;
    bool is_slowest = context->batch.is_rate_limited || interval_ms > SETTLE_INTERVAL_MAX_MS;
    return base_ns + (is_slowest ? SETTLE_INTERVAL_MAX_MS : interval_ms) * NS_PER_MS;
}

static bool recheck_server(stream_context *context, follow_error *error)
{
    if (!follow_server_recheck(&context->server, error)) {
        return follow_server_add_grant_hint(&context->server, error);
    }
    if (follow_server_is_superseded(&context->server, &context->state->settings)) {
        const follow_settings *settings = &context->state->settings;
        return follow_set_error(error, false,
                                "the database's address now resolves to another server (host %s)",
                                settings->host != NULL ? settings->host : "localhost");
    }
    context->recheck_at_ms = shm_clock_get_ms() + RECHECK_INTERVAL_MS;
    /* Report the position even while it lags. */
    return !context->is_synced || publish_heartbeat(context, error);
}

/* Runs the steps that are due. `is_requested` is set if a request is waiting for a round. */
static bool run_step(stream_context *context, bool is_requested, follow_error *error)
{
    /* Draining each change on arrival would defeat the reader's deduplication. */
    if ((!context->progress.has_started || !has_unsettled_changes(context)) &&
        !drain_reader(context, error)) {
        return false;
    }
    bool is_due = is_requested || shm_clock_get_ns() >= get_sample_time_ns(context);
    if (context->progress.has_started && is_due && !sample_and_settle(context, error)) {
        return false;
    }
    if (context->is_in_round && follow_reader_watch_position(&context->reader, &context->round_head) &&
        !complete_round(context, error)) {
        return false;
    }
    if (context->is_in_round && shm_clock_get_ms() >= context->advanced_at_ms + STALL_TIMEOUT_MS) {
        return follow_set_error(error, false,
                                "the server has stopped sending its binary log: no progress for %llu ms",
                                (unsigned long long)STALL_TIMEOUT_MS);
    }
    return shm_clock_get_ms() < context->recheck_at_ms || recheck_server(context, error);
}

/* Waits for the reader, a request or the next sample. Returns false on a stop signal. */
static bool wait_for_work(const stream_context *context, bool *is_requested)
{
    enum { STOP, READER, REQUEST, FD_COUNT };
    bool needs_reader = context->is_in_round || !has_unsettled_changes(context);
    struct pollfd fds[FD_COUNT] = {
        [STOP] = {.fd = context->state->stop_fd, .events = POLLIN},
        [READER] = {.fd = needs_reader ? context->reader.wake_fd : -1, .events = POLLIN},
        [REQUEST] = {.fd = context->is_in_round ? -1 : follow_listener_get_fd(&context->listener),
                     .events = POLLIN}};
    uint64_t now_ns = shm_clock_get_ns();
    uint64_t due_at_ns = context->progress.has_started ? get_sample_time_ns(context)
                                                       : now_ns + HEARTBEAT_INTERVAL_MS * NS_PER_MS;
    poll(fds, FD_COUNT, due_at_ns > now_ns ? (int)((due_at_ns - now_ns + NS_PER_MS - 1) / NS_PER_MS) : 0);
    if (fds[READER].revents != 0) {
        eventfd_t wake_count = 0;
        eventfd_read(context->reader.wake_fd, &wake_count);
    }
    *is_requested = fds[REQUEST].revents != 0;
    return fds[STOP].revents == 0;
}

static bool run_event_loop(stream_context *context, follow_error *error)
{
    bool is_requested = false;
    while (run_step(context, is_requested, error)) {
        if (!wait_for_work(context, &is_requested) || follow_site_has_new_settings(&context->state->site)) {
            return true;
        }
    }
    return false;
}

/*
 * Starts the reader. If the stream is not resumable, starts at the head, with a change that invalidates the
 * entire database.
 */
static bool start_stream(stream_context *context, follow_error *error)
{
    follow_state *state = context->state;
    if (state->heartbeat.origin != context->server.origin) {
        state->heartbeat = (shm_heartbeat){.origin = context->server.origin};
        state->is_resumable = false;
    }
    follow_sample sample;
    bool has_gap = false;
    if (!read_sample(context, NULL, &sample, &has_gap, error)) {
        return false;
    }
    const binlog_position *start = state->is_resumable ? &state->resume_position : &state->head;
    follow_client *client = follow_server_open_stream(&context->server, &state->settings, start, error);
    if (client == NULL) {
        return classify_stream_error(context, error);
    }
    context->catalog.server = &context->server;
    context->batch.invalidates_all_tables = context->batch.invalidates_all_results = !state->is_resumable;
    context->batch_started_at_ns = context->sampled_at_ns;
    context->recheck_at_ms = context->round_started_at_ms + RECHECK_INTERVAL_MS;
    return follow_reader_start(&context->reader, &context->server, client, &state->shm, start, error);
}

bool follow_stream_run(follow_state *state, follow_error *error)
{
    stream_context *context = calloc(1, sizeof *context);
    bool is_stopped = false;
    if (context == NULL) {
        return follow_set_error(error, false, "cannot allocate the stream state: out of memory");
    }
    context->state = state;
    if (follow_server_open(&context->server, &state->settings, error) && start_stream(context, error)) {
        is_stopped = run_event_loop(context, error);
        if (get_barrier(context) != NULL) {
            shm_barrier_suspend(get_barrier(context));
        }
        follow_listener_stop(&context->listener);
        follow_reader_stop(&context->reader);
    }
    /* The cause of a permanent error may have excluded changes from the log. */
    state->is_resumable &= is_stopped || !error->is_permanent;
    follow_server_close(&context->server);
    binlog_batch_destroy(&context->batch);
    binlog_batch_destroy(&context->next_batch);
    free(context);
    return is_stopped;
}
