/*
 * The write counters of a channel. Each kind of change to a table has a counter (shm/channel/counter_id.h),
 * and a writer increments the counters of its statement before sending it. A result is valid while its
 * counters are unchanged.
 *
 * The number of counters is fixed, so nothing overflows however busy a table is. Two kinds of change that
 * share a counter only cause each other misses. Zeroed counters mean that nothing has been written.
 */
#ifndef SHM_CHANNEL_COUNTERS_H
#define SHM_CHANNEL_COUNTERS_H

#include <stdatomic.h>
#include <stdint.h>

/* The counters from SHM_FIRST_PREFIX_COUNTER on are those of key prefixes. */
#define SHM_FIRST_PREFIX_COUNTER 131072
/* Those from SHM_FIRST_VALUE_COUNTER on belong to the object cache; see shm/cache/value_counter.h. */
#define SHM_FIRST_VALUE_COUNTER (SHM_FIRST_PREFIX_COUNTER + 32768)
#define SHM_COUNTER_COUNT (SHM_FIRST_VALUE_COUNTER + 32768)
#define SHM_WRITE_TIME_SLOTS 4096

typedef uint32_t shm_counter_id;

/*
 * A counter's high half counts the statements that incremented it, and its low half those of them that
 * changed nothing and were withdrawn. Both only increase, so the word never returns to an earlier value;
 * their difference does.
 */
#define SHM_COUNTER_INCREMENT (UINT64_C(1) << 32)
#define SHM_COUNTER_WITHDRAWAL UINT64_C(1)

/* Returns the number of writes in the counter value `word` that were not withdrawn. */
static inline uint32_t shm_counter_get_write_count(uint64_t word)
{
    return (uint32_t)(word >> 32) - (uint32_t)word;
}

typedef struct {
    /* shm_clock_get_ms() at the end of the last write to a table. Each table hashes to two slots. */
    _Atomic uint64_t written_at_ms[SHM_WRITE_TIME_SLOTS];
    _Atomic uint64_t all_written_at_ms; /* the end of the last write whose tables are not known */
    _Alignas(64) _Atomic uint64_t values[SHM_COUNTER_COUNT];
} shm_counters;

/* Returns the index in `written_at_ms` of the slot `way` (0 or 1) of `table`. */
static inline uint32_t shm_counters_get_time_slot(uint32_t table, int way)
{
    return (table >> 16 * way) % SHM_WRITE_TIME_SLOTS;
}

#endif
