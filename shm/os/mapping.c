#include "shm/os/mapping.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/statvfs.h>

#define MAPPINGS_MAX 320

static struct {
    char *volatile base;
    volatile size_t size;
} mappings[MAPPINGS_MAX];
static size_t mapping_count;
static struct sigaction previous_action;

static void handle_sigbus(int signal_number, siginfo_t *info, void *context)
{
    for (size_t i = 0; info->si_code > 0 && i < MAPPINGS_MAX; i++) {
        char *base = mappings[i].base;
        if (base != NULL && (uintptr_t)info->si_addr - (uintptr_t)base < mappings[i].size &&
            mmap(base, mappings[i].size, PROT_READ | PROT_WRITE,
                 MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) != MAP_FAILED) {
            return;
        }
    }
    if (previous_action.sa_flags & SA_SIGINFO) {
        previous_action.sa_sigaction(signal_number, info, context);
        return;
    }
    sigaction(SIGBUS, &previous_action, NULL);
    (void)raise(SIGBUS);
}

int shm_mapping_check_capacity(int fd, size_t size, size_t freed_bytes)
{
    struct statvfs file_system;
    if (fstatvfs(fd, &file_system) == 0 && file_system.f_blocks > 0 &&
        (size - freed_bytes) / file_system.f_frsize > file_system.f_bavail) {
        return ENOSPC;
    }
    struct rlimit limit;
    return getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur ? EFBIG : 0;
}

int shm_mapping_reserve(int fd, size_t size)
{
    /* Check first: a failing allocation would briefly fill the file system, or raise SIGXFSZ. */
    int error = shm_mapping_check_capacity(fd, size, 0);
    if (error != 0) {
        return error;
    }
    error = EINTR;
    for (int attempt = 0; error == EINTR && attempt < 8; attempt++) {
        error = posix_fallocate(fd, 0, (off_t)size);
    }
    return error;
}

void *shm_mapping_open(int fd, size_t size, bool is_writable)
{
    size_t slot = 0;
    while (slot < MAPPINGS_MAX && mappings[slot].base != NULL) {
        slot++;
    }
    if (slot == MAPPINGS_MAX) {
        errno = EMFILE;
        return NULL;
    }
    void *base = mmap(NULL, size, is_writable ? PROT_READ | PROT_WRITE : PROT_READ, MAP_SHARED, fd, 0);
    if (base == MAP_FAILED) {
        return NULL;
    }
    mappings[slot].size = size;
    mappings[slot].base = base;
    if (mapping_count++ == 0) {
        struct sigaction action = {.sa_sigaction = handle_sigbus, .sa_flags = SA_SIGINFO | SA_ONSTACK};
        sigaction(SIGBUS, &action, &previous_action);
    }
    return base;
}

void shm_mapping_close(void *base)
{
    for (size_t slot = 0; base != NULL && slot < MAPPINGS_MAX; slot++) {
        if (mappings[slot].base != base) {
            continue;
        }
        mappings[slot].base = NULL;
        munmap(base, mappings[slot].size);
        if (--mapping_count == 0) {
            sigaction(SIGBUS, &previous_action, NULL);
        }
        return;
    }
}
