#include "follower/reader.h"

#include "common/bridge/counters.h"
#include "shm/os/system.h"

#include <errno.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

static void increment_counters(shm_handle *shm, const binlog_counter_set *counters, size_t first_index)
{
    for (size_t i = first_index; i < counters->count; i++) {
        shm_handle_increment_counter(shm, counters->ids[i]);
    }
}

/*
 * Publishes the changes and counters of `batch`, except those before `published`. The channel must be
 * prepared.
 */
static void publish_locked(follow_reader *reader, binlog_batch *batch, follow_batch_offsets published)
{
    for (size_t i = published.change_count; i < batch->change_count; i++) {
        shm_handle_append_change(reader->shm, batch->changes[i]);
    }
    if (batch->invalidates_all_results && !published.includes_all_results) {
        const char *name = reader->decoder.database;
        shm_handle_increment_counter(
            reader->shm, shm_get_table_counter(SHM_COUNTER_DATABASE,
                                               bridge_hash_database((sql_text){name, strlen(name)}), 0));
    }
    increment_counters(reader->shm, &batch->any_write_counters, published.any_write_counter_count);
    increment_counters(reader->shm, &batch->counters, published.counter_count);
    shm_row_batch_publish(&batch->row_records, published.row_record_size,
                          &reader->shm->own_channel.channel.file->row_log);
}

static void read_event_locked(follow_reader *reader, binlog_bytes event)
{
    const binlog_stream *stream = &reader->decoder.stream;
    binlog_batch *batch = &reader->batch;
    bool was_empty = binlog_batch_is_empty(batch);
    bool has_changes =
        binlog_decoder_process_event(&reader->decoder, event.data, event.length, shm_clock_get_ms());

    reader->has_started |= event.length > 4 && event.data[4] == BINLOG_FORMAT;
    if (!has_changes) {
        return;
    }
    reader->last_change.position = stream->position;
    memcpy(reader->last_change.gtid, stream->gtid, sizeof stream->gtid);
    if (shm_handle_prepare_to_publish(reader->shm)) {
        publish_locked(reader, batch, reader->published);
    }
    reader->published =
        (follow_batch_offsets){batch->change_count, batch->any_write_counters.count, batch->counters.count,
                               batch->row_records.size, batch->invalidates_all_results};
    if (was_empty) {
        eventfd_write(reader->wake_fd, 1);
    }
}

static bool has_reached_watched_position_locked(const follow_reader *reader)
{
    return reader->has_started &&
           binlog_position_has_reached(&reader->decoder.stream.position, &reader->watched_position);
}

static void *run_reader_thread(void *context)
{
    follow_reader *reader = context;
    follow_error error;
    binlog_bytes event;

    follow_client_init_thread();
    while (follow_client_fetch_event(reader->client, &event, &error)) {
        pthread_mutex_lock(&reader->lock);
        read_event_locked(reader, event);
        if (reader->is_watching && has_reached_watched_position_locked(reader)) {
            reader->is_watching = false;
            eventfd_write(reader->wake_fd, 1);
        }
        pthread_mutex_unlock(&reader->lock);
    }
    pthread_mutex_lock(&reader->lock);
    reader->has_ended = true;
    reader->error = error;
    pthread_mutex_unlock(&reader->lock);
    eventfd_write(reader->wake_fd, 1);
    follow_client_end_thread();
    return NULL;
}

bool follow_reader_start(follow_reader *reader, const follow_server *server, follow_client *client,
                         shm_handle *shm, const binlog_position *start, follow_error *error)
{
    memset(reader, 0, sizeof *reader);
    reader->client = client;
    reader->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    reader->shm = shm;
    reader->catalog.server = server;
    reader->decoder.database = server->database;
    reader->decoder.batch = &reader->batch;
    reader->decoder.get_layout = follow_catalog_get_layout;
    reader->decoder.context = &reader->catalog;
    reader->decoder.stream = (binlog_stream){.position = *start, .boundary = *start};
    reader->last_change.position = *start;
    reader->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    int error_number =
        reader->wake_fd < 0 ? errno : pthread_create(&reader->thread, NULL, run_reader_thread, reader);
    if (error_number == 0) {
        return true;
    }
    if (reader->wake_fd >= 0) {
        close(reader->wake_fd);
    }
    follow_client_close(client);
    return follow_set_error(error, false, "cannot start the binary log reader thread: %s",
                            strerror(error_number));
}

void follow_reader_stop(follow_reader *reader)
{
    follow_client_interrupt(reader->client);
    pthread_join(reader->thread, NULL);
    follow_client_close(reader->client);
    close(reader->wake_fd);
    binlog_batch_destroy(&reader->batch);
}

bool follow_reader_drain_changes(follow_reader *reader, binlog_batch *batch, follow_progress *progress,
                                 follow_error *error)
{
    eventfd_t ignored = 0;
    pthread_mutex_lock(&reader->lock);
    bool has_ended = reader->has_ended;
    if (has_ended) {
        *error = reader->error;
    } else {
        eventfd_read(reader->wake_fd, &ignored);
        binlog_batch_move(batch, &reader->batch);
        reader->published = (follow_batch_offsets){0};
        *progress = (follow_progress){.stream = reader->decoder.stream,
                                      .last_change = reader->last_change,
                                      .schema_version = reader->decoder.schema_version,
                                      .has_started = reader->has_started};
    }
    pthread_mutex_unlock(&reader->lock);
    return !has_ended;
}

bool follow_reader_watch_position(follow_reader *reader, const binlog_position *position)
{
    pthread_mutex_lock(&reader->lock);
    reader->watched_position = *position;
    bool is_reached = has_reached_watched_position_locked(reader);
    reader->is_watching = !is_reached;
    pthread_mutex_unlock(&reader->lock);
    return is_reached;
}

bool follow_reader_publish_batch(follow_reader *reader, binlog_batch *batch)
{
    pthread_mutex_lock(&reader->lock);
    bool is_prepared = shm_handle_prepare_to_publish(reader->shm);
    if (is_prepared) {
        if (batch->invalidates_all_tables) {
            shm_handle_append_change(reader->shm, (shm_change){0});
        }
        publish_locked(
            reader, batch,
            (follow_batch_offsets){.change_count = batch->invalidates_all_tables ? batch->change_count : 0});
    }
    pthread_mutex_unlock(&reader->lock);
    return is_prepared;
}
