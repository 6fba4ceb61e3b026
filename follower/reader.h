/*
 * The thread that reads the binary log. It publishes each change on arrival, and stores it in a batch, to be
 * published again once other sessions can see it (follower/stream.h).
 */
#ifndef FOLLOWER_READER_H
#define FOLLOWER_READER_H

#include "follower/binlog/decoder.h"
#include "follower/catalog.h"
#include "follower/checkpoint.h"
#include "shm/invalidation/handle.h"

#include <pthread.h>

/* The reader's state when its batch was drained. */
typedef struct {
    binlog_stream stream;
    follow_checkpoint last_change;
    uint64_t schema_version;
    bool has_started; /* the server has sent a format description, so it has accepted the request */
} follow_progress;

/* An offset into each of a batch's lists. */
typedef struct {
    size_t change_count;
    size_t any_write_counter_count;
    size_t counter_count;
    size_t row_record_size;
    bool includes_all_results;
} follow_batch_offsets;

/* Large, and its address must not change. */
typedef struct {
    follow_client *client;
    pthread_t thread;
    /* An eventfd, written at the batch's first change, at `watched_position` and at the end of the stream. */
    int wake_fd;

    /* Guards the rest, and every call into shm/, which is not thread-safe. Taken before a client's lock. */
    pthread_mutex_t lock;
    shm_handle *shm;
    follow_catalog catalog;
    binlog_decoder decoder;
    binlog_batch batch;
    follow_batch_offsets published; /* the part of `batch` that has been published */
    follow_checkpoint last_change;
    bool has_started;
    bool is_watching;
    binlog_position watched_position;
    bool has_ended;
    follow_error error; /* the cause of `has_ended` */
} follow_reader;

/*
 * Starts `reader`, which reads the log of `server` through `client` from `start`, and publishes through
 * `shm`. The reader owns `client`, even on failure. Until it is stopped, `shm` may be used only through
 * follow_reader_publish_batch(). Returns false after setting `error`.
 */
bool follow_reader_start(follow_reader *reader, const follow_server *server, follow_client *client,
                         shm_handle *shm, const binlog_position *start, follow_error *error);
/* Interrupts and joins the thread of `reader`, and closes its client. */
void follow_reader_stop(follow_reader *reader);

/*
 * Moves the changes of `reader` into `batch`, and fills `progress`. Returns false, after setting `error`, if
 * the stream has ended.
 */
bool follow_reader_drain_changes(follow_reader *reader, binlog_batch *batch, follow_progress *progress,
                                 follow_error *error);

/* Returns whether `reader` has reached `position`. If not, the reader writes `wake_fd` when it does. */
bool follow_reader_watch_position(follow_reader *reader, const binlog_position *position);

/*
 * Publishes `batch`, which must have no lookups, through `reader`. Returns false if this user has no channel,
 * which disables readers' caches.
 */
bool follow_reader_publish_batch(follow_reader *reader, binlog_batch *batch);

#endif
