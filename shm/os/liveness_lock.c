#include "shm/os/liveness_lock.h"

#include "shm/os/system.h"

#include <fcntl.h>
#include <pthread.h>
#include <stddef.h>
#include <sys/stat.h>
#include <unistd.h>

/* Offsets of the locked bytes. Tokens are above the other two, and below the largest file offset. */
#define EXCLUSIVE_BYTE 0
#define POOLED_BYTE 1
#define TOKEN_BIT (UINT64_C(1) << 61)

static shm_liveness_lock *acquired_locks;

/*
 * Releases every token that this process has inherited. A forked child shares the parent's open file
 * descriptions, and would keep the parent's tokens alive.
 */
static void release_tokens_in_child(void)
{
    while (acquired_locks != NULL) {
        shm_liveness_release_token(acquired_locks);
    }
}

static int lock_range(int fd, int command, short *type, uint64_t start, uint64_t length)
{
    struct flock lock = {
        .l_type = *type, .l_whence = SEEK_SET, .l_start = (off_t)start, .l_len = (off_t)length};
    int result = fcntl(fd, command, &lock);
    *type = lock.l_type;
    return result;
}

uint64_t shm_liveness_acquire_token(shm_liveness_lock *liveness_lock, int fd, const char *path)
{
    static bool has_fork_handler;
    if (liveness_lock->token != 0) {
        return liveness_lock->token;
    }
    if (!has_fork_handler && pthread_atfork(NULL, NULL, release_tokens_in_child) != 0) {
        return 0;
    }
    has_fork_handler = true;

    /* The lock needs a separate open file description: a mapping keeps that of `fd` open, also in a child. */
    int lock_fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (lock_fd < 0) {
        return 0;
    }
    uint64_t token = TOKEN_BIT | (shm_generate_random() & (TOKEN_BIT - 1));
    short type = F_RDLCK;
    struct stat expected;
    struct stat actual;
    if (fstat(fd, &expected) != 0 || fstat(lock_fd, &actual) != 0 || expected.st_ino != actual.st_ino ||
        expected.st_dev != actual.st_dev || lock_range(lock_fd, F_OFD_SETLK, &type, token, 1) != 0) {
        close(lock_fd);
        return 0;
    }
    *liveness_lock = (shm_liveness_lock){.token = token, .fd = lock_fd, .next = acquired_locks};
    acquired_locks = liveness_lock;
    return token;
}

void shm_liveness_release_token(shm_liveness_lock *liveness_lock)
{
    for (shm_liveness_lock **link = &acquired_locks; *link != NULL; link = &(*link)->next) {
        if (*link == liveness_lock) {
            *link = liveness_lock->next;
            close(liveness_lock->fd);
            *liveness_lock = (shm_liveness_lock){0};
            return;
        }
    }
}

static bool is_range_locked(int fd, uint64_t start, uint64_t length)
{
    short type = F_WRLCK;
    return lock_range(fd, F_OFD_GETLK, &type, start, length) != 0 || type != F_UNLCK;
}

bool shm_liveness_is_token_alive(int fd, uint64_t token)
{
    return token >> 61 == 1 && is_range_locked(fd, token, 1);
}

bool shm_liveness_has_holder(int fd)
{
    return is_range_locked(fd, TOKEN_BIT, TOKEN_BIT);
}

bool shm_liveness_set_pooled(const shm_liveness_lock *liveness_lock)
{
    short type = F_RDLCK;
    return liveness_lock->token != 0 &&
           lock_range(liveness_lock->fd, F_OFD_SETLK, &type, POOLED_BYTE, 1) == 0;
}

bool shm_liveness_has_pooled_holder(int fd)
{
    return is_range_locked(fd, POOLED_BYTE, 1);
}

bool shm_liveness_set_exclusive_lock(int fd, bool should_lock)
{
    short type = should_lock ? F_WRLCK : F_UNLCK;
    return lock_range(fd, F_OFD_SETLK, &type, EXCLUSIVE_BYTE, 1) == 0;
}
