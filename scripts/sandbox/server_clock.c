/*
 * Preloaded into a database server, it adds the offset of Clock.php to the wall clock and to file times.
 * Monotonic clocks, which the server's watchdogs use, stay real.
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

/* A deadline beyond this is a Unix time. One on a monotonic clock counts from the boot. */
#define MIN_UNIX_TIME_S 1000000000

/* Declares `next`, the C library's own `function`. */
#define FIND_NEXT(function)                                                  \
    static __typeof__(function) *cached;                                     \
    __typeof__(function) *next = __atomic_load_n(&cached, __ATOMIC_RELAXED); \
    if (next == NULL) {                                                      \
        next = (__typeof__(function) *)dlsym(RTLD_NEXT, #function);          \
        __atomic_store_n(&cached, next, __ATOMIC_RELAXED);                   \
    }

typedef struct {
    int64_t offset_ms;
    int64_t advance_count;
    struct {
        int64_t real_time_us;
        int64_t offset_ms;
    } advances[];
} clock_file;

/* The first call comes before the server starts a thread, but may precede this library's constructors. */
static const volatile clock_file *get_clock_file(void)
{
    static const clock_file *file;
    if (file == NULL) {
        const char *path = getenv("SHADOWMETA_TEST_CLOCK");
        int fd = path != NULL ? open(path, O_RDONLY | O_CLOEXEC) : -1;
        file = mmap(NULL, (size_t)lseek(fd, 0, SEEK_END), PROT_READ, MAP_SHARED, fd, 0);
        if (file == MAP_FAILED) {
            abort();
        }
        close(fd);
    }
    return file;
}

static struct timespec add_milliseconds(struct timespec value, int64_t milliseconds)
{
    int64_t nanoseconds = value.tv_nsec + milliseconds % 1000 * 1000000 + 1000000000;
    return (struct timespec){value.tv_sec + (milliseconds / 1000 + nanoseconds / 1000000000 - 1),
                             nanoseconds % 1000000000};
}

/* The C library's headers use reserved names for the parameters. */
/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */

int clock_gettime(clockid_t clock_id, struct timespec *now)
{
    FIND_NEXT(clock_gettime)
    int result = next(clock_id, now);
    if (result == 0 && (clock_id == CLOCK_REALTIME || clock_id == CLOCK_REALTIME_COARSE)) {
        *now = add_milliseconds(*now, get_clock_file()->offset_ms);
    }
    return result;
}

int gettimeofday(struct timeval *restrict now, void *restrict zone)
{
    (void)zone;
    struct timespec precise;
    int result = clock_gettime(CLOCK_REALTIME, &precise);
    *now = (struct timeval){precise.tv_sec, precise.tv_nsec / 1000};
    return result;
}

time_t time(time_t *result)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    if (result != NULL) {
        *result = now.tv_sec;
    }
    return now.tv_sec;
}

static struct timespec get_real_deadline(const struct timespec *deadline)
{
    return deadline->tv_sec < MIN_UNIX_TIME_S ? *deadline
                                              : add_milliseconds(*deadline, -get_clock_file()->offset_ms);
}

int pthread_cond_timedwait(pthread_cond_t *restrict condition, pthread_mutex_t *restrict mutex,
                           const struct timespec *restrict deadline)
{
    FIND_NEXT(pthread_cond_timedwait)
    struct timespec real_deadline = get_real_deadline(deadline);
    return next(condition, mutex, &real_deadline);
}

/* Adds the offset that applied at `file_time`. MariaDB takes CREATE_TIME from a table's .frm file. */
static void shift_file_time(struct timespec *file_time)
{
    const volatile clock_file *file = get_clock_file();
    int64_t real_time_us = file_time->tv_sec * 1000000 + file_time->tv_nsec / 1000;
    for (int64_t i = file->advance_count - 1; i >= 0; i--) {
        if (file->advances[i].real_time_us <= real_time_us) {
            *file_time = add_milliseconds(*file_time, file->advances[i].offset_ms);
            return;
        }
    }
}

static int shift_file_times(int result, struct stat64 *status)
{
    if (result == 0) {
        shift_file_time(&status->st_mtim);
        shift_file_time(&status->st_ctim);
    }
    return result;
}

int stat64(const char *restrict path, struct stat64 *restrict status)
{
    FIND_NEXT(stat64)
    return shift_file_times(next(path, status), status);
}

int fstat64(int fd, struct stat64 *status)
{
    FIND_NEXT(fstat64)
    return shift_file_times(next(fd, status), status);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
