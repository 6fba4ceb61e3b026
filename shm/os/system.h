/* Clocks, sleep, futexes and random numbers. */
#ifndef SHM_OS_SYSTEM_H
#define SHM_OS_SYSTEM_H

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

/* The maximum lag of shm_clock_get_ms(): one kernel tick at HZ=100, and a margin. */
#define SHM_CLOCK_LAG_MS 12

#ifdef SHADOWMETA_TEST_CLOCK
/* Returns how far the tests have advanced the clock; see scripts/sandbox/Clock.php. */
uint64_t shm_get_clock_offset_ms(void);
#define SHM_CLOCK_OFFSET_MS shm_get_clock_offset_ms()
#else
#define SHM_CLOCK_OFFSET_MS UINT64_C(0)
#endif

/*
 * Returns the monotonic time in milliseconds, which is common to all processes of one boot. Uses the coarse
 * clock, because it is read on every lookup.
 */
static inline uint64_t shm_clock_get_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000 + SHM_CLOCK_OFFSET_MS;
}

/* Returns the precise monotonic time in nanoseconds. */
static inline uint64_t shm_clock_get_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec + SHM_CLOCK_OFFSET_MS * 1000000;
}

/* Sleeps for `microseconds`, resuming after signals. */
void shm_sleep_us(uint64_t microseconds);

/*
 * Wakes all waiters on the 32 bits at `word`, which may be mapped read-only. Returns whether there were any.
 */
bool shm_wake_futex(const void *word);

/* Sleeps while the 32 bits at `word` equal `expected`. Returns false if `timeout_ns` has passed. */
bool shm_wait_on_futex(const void *word, uint32_t expected, uint64_t timeout_ns);

/* Returns a random number. Never 0. */
uint64_t shm_generate_random(void);

/* Returns an id that changes with each reboot, when shm_clock_get_ms() restarts; or 0 if it is unreadable. */
uint64_t shm_get_boot_id(void);

#endif
