/* The thread that turns requests for a barrier (shm/channel/barrier.h) into a descriptor that poll() can
 * watch. */
#ifndef FOLLOWER_LISTENER_H
#define FOLLOWER_LISTENER_H

#include "follower/error.h"
#include "shm/channel/barrier.h"

#include <pthread.h>

/* A zeroed listener is stopped. Its address must not change while it runs. */
typedef struct {
    const shm_barrier *barrier; /* NULL while it is stopped */
    int request_fd;             /* an eventfd, written after each request */
    bool is_stopping;
    pthread_t thread;
} follow_listener;

/*
 * Starts the thread of `listener`. `barrier` must stay mapped until follow_listener_stop(). Returns false
 * after setting `error`.
 */
bool follow_listener_start(follow_listener *listener, const shm_barrier *barrier, follow_error *error);

/* Stops and joins the thread of `listener`, if it is running. */
void follow_listener_stop(follow_listener *listener);

/* Returns whether `listener` has received a request since the previous call. */
bool follow_listener_consume_request(const follow_listener *listener);

/* Returns the descriptor that is readable while a request is pending, or -1 if `listener` is stopped. */
int follow_listener_get_fd(const follow_listener *listener);

#endif
