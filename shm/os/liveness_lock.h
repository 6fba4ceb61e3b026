/*
 * Liveness locks: a test of whether a process is alive that works across users and pid namespaces and is not
 * affected by pid reuse.
 *
 * A process picks a random token and holds a read lock on the byte at that offset of a file. The kernel
 * releases the lock when the process dies, and any process that can read the file can test it. A forked child
 * starts without a token.
 */
#ifndef SHM_OS_LIVENESS_LOCK_H
#define SHM_OS_LIVENESS_LOCK_H

#include <stdbool.h>
#include <stdint.h>

/* A zeroed struct holds no lock. Its address must not change while it has a token. */
typedef struct shm_liveness_lock {
    uint64_t token;
    int fd;
    struct shm_liveness_lock *next;
} shm_liveness_lock;

/*
 * Returns the token of `liveness_lock`, first acquiring one if necessary on the file that is open as `fd` and
 * named `path`. Returns 0 on failure.
 */
uint64_t shm_liveness_acquire_token(shm_liveness_lock *liveness_lock, int fd, const char *path);
/* Releases the token of `liveness_lock`, if it has one. */
void shm_liveness_release_token(shm_liveness_lock *liveness_lock);

/*
 * Marks the holder of `liveness_lock` as a pool worker until it releases its token. Returns false if it has
 * no token or the lock fails.
 */
bool shm_liveness_set_pooled(const shm_liveness_lock *liveness_lock);

/* Returns whether a process holds `token` on the file `fd`, or true if the lock test fails. */
bool shm_liveness_is_token_alive(int fd, uint64_t token);
/* Returns whether any process holds a token on the file `fd`, or true if the lock test fails. */
bool shm_liveness_has_holder(int fd);
/* Returns whether any pool worker holds a token on the file `fd`, or true if the lock test fails. */
bool shm_liveness_has_pooled_holder(int fd);

/*
 * Acquires (if `should_lock`) or releases the single exclusive lock of the file `fd`, which must be open for
 * writing. Never blocks. Returns whether it succeeded.
 */
bool shm_liveness_set_exclusive_lock(int fd, bool should_lock);

#endif
