#include "shm/os/system.h"

#include "shm/os/hash.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifdef SHADOWMETA_TEST_CLOCK
#include <stdlib.h>
#include <sys/mman.h>

/* The first word of the file that the environment variable SHADOWMETA_TEST_CLOCK names, or NULL. */
static const volatile uint64_t *clock_offset_ms;

/* Runs at load time, because PHP-FPM clears the environment of its workers. */
__attribute__((constructor)) static void map_clock_offset(void)
{
    const char *path = getenv("SHADOWMETA_TEST_CLOCK");
    if (path == NULL) {
        return;
    }
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    void *mapping = mmap(NULL, sizeof *clock_offset_ms, PROT_READ, MAP_SHARED, fd, 0);
    if (mapping == MAP_FAILED) {
        abort(); /* processes that share a segment must share the clock */
    }
    close(fd);
    clock_offset_ms = mapping;
}

uint64_t shm_get_clock_offset_ms(void)
{
    return clock_offset_ms != NULL ? __atomic_load_n(clock_offset_ms, __ATOMIC_SEQ_CST) : 0;
}
#endif

void shm_sleep_us(uint64_t microseconds)
{
    struct timespec remaining = {(time_t)(microseconds / 1000000), (long)(microseconds % 1000000) * 1000};
    while (nanosleep(&remaining, &remaining) != 0 && errno == EINTR) {
    }
}

uint64_t shm_generate_random(void)
{
    uint64_t value = 0;
    if (getrandom(&value, sizeof value, GRND_NONBLOCK) != (ssize_t)sizeof value) {
        struct timespec now;
        clock_gettime(CLOCK_REALTIME, &now);
        value = shm_hash_bytes((uint64_t)getpid() ^ (uintptr_t)&now, &now, sizeof now);
    }
    return value != 0 ? value : 1;
}

uint64_t shm_get_boot_id(void)
{
    char id[64];
    int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        return 0;
    }
    ssize_t length = read(fd, id, sizeof id);
    close(fd);
    return length > 0 ? shm_hash_bytes(0, id, (size_t)length) : 0;
}

bool shm_wake_futex(const void *word)
{
    return syscall(SYS_futex, word, FUTEX_WAKE, INT_MAX, NULL, NULL, 0) > 0;
}

bool shm_wait_on_futex(const void *word, uint32_t expected, uint64_t timeout_ns)
{
    struct timespec timeout = {(time_t)(timeout_ns / 1000000000), (long)(timeout_ns % 1000000000)};
    return syscall(SYS_futex, word, FUTEX_WAIT, expected, &timeout, NULL, 0) == 0 || errno != ETIMEDOUT;
}
