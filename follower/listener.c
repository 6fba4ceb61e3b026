#include "follower/listener.h"

#include <errno.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* Bounds the delay of a stop whose wake-up is lost. */
#define WAIT_TIMEOUT_NS UINT64_C(200000000)

static void *forward_requests(void *context)
{
    follow_listener *listener = context;
    uint64_t throttled_until_ns = 0;
    while (!__atomic_load_n(&listener->is_stopping, __ATOMIC_ACQUIRE)) {
        if (shm_barrier_wait_for_request(listener->barrier, &throttled_until_ns, WAIT_TIMEOUT_NS)) {
            eventfd_write(listener->request_fd, 1);
        }
    }
    return NULL;
}

bool follow_listener_start(follow_listener *listener, const shm_barrier *barrier, follow_error *error)
{
    *listener = (follow_listener){.barrier = barrier, .request_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
    int error_number = listener->request_fd < 0
                           ? errno
                           : pthread_create(&listener->thread, NULL, forward_requests, listener);
    if (error_number == 0) {
        return true;
    }
    if (listener->request_fd >= 0) {
        close(listener->request_fd);
    }
    *listener = (follow_listener){0};
    return follow_set_error(error, false, "cannot start the barrier listener thread: %s",
                            strerror(error_number));
}

void follow_listener_stop(follow_listener *listener)
{
    if (listener->barrier == NULL) {
        return;
    }
    __atomic_store_n(&listener->is_stopping, true, __ATOMIC_RELEASE);
    shm_barrier_request_round(listener->barrier);
    pthread_join(listener->thread, NULL);
    close(listener->request_fd);
    *listener = (follow_listener){0};
}

bool follow_listener_consume_request(const follow_listener *listener)
{
    eventfd_t request_count = 0;
    return listener->barrier != NULL && eventfd_read(listener->request_fd, &request_count) == 0;
}

int follow_listener_get_fd(const follow_listener *listener)
{
    return listener->barrier != NULL ? listener->request_fd : -1;
}
