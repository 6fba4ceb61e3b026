/*
 * Statistics of the last 24 hours, in a lock-free ring of 15-minute periods.
 *
 * Each word has its period number in the bits above its value. A word that remains from an earlier lap of the
 * ring therefore reads as absent, and the first process to write in a period can reset it without
 * coordination.
 */
#ifndef SHM_SEGMENT_HISTORY_H
#define SHM_SEGMENT_HISTORY_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define SHM_HISTORY_PERIOD_S 900
#define SHM_HISTORY_PERIODS 96

typedef enum {
    SHM_HISTORY_HITS,
    SHM_HISTORY_MISSES,
    SHM_HISTORY_STATEMENTS,
    SHM_HISTORY_SAVED,
    SHM_HISTORY_MEMORY, /* a gauge, of which the latest value is stored; the others are sums */
    SHM_HISTORY_SERIES
} shm_history_series;

typedef struct {
    uint64_t values[SHM_HISTORY_SERIES];
} shm_history_sample;

/* A zeroed struct is an empty history. */
typedef struct {
    _Atomic uint64_t words[SHM_HISTORY_PERIODS][SHM_HISTORY_SERIES];
} shm_history;

/* Returns the number of the period that contains `unix_time`, counted from the epoch. */
static inline uint64_t shm_history_get_period(uint64_t unix_time)
{
    return unix_time / SHM_HISTORY_PERIOD_S;
}

/* Adds `sample` to `period` in `history`. SHM_HISTORY_MEMORY is replaced rather than summed. */
void shm_history_add(shm_history *history, uint64_t period, const shm_history_sample *sample);

/*
 * Reads `period` from `history` into `sample`. Returns false, with `sample` zeroed, if nothing was added in
 * that period or a later period has overwritten it.
 */
bool shm_history_read(const shm_history *history, uint64_t period, shm_history_sample *sample);

/* Removes all samples from `history`. */
void shm_history_clear(shm_history *history);

#endif
