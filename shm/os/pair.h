/* Two words that are updated atomically as a unit, without a lock. Readers load them one at a time. */
#ifndef SHM_OS_PAIR_H
#define SHM_OS_PAIR_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef union {
    struct {
        _Atomic uint64_t first;
        _Atomic uint64_t second;
    };
    unsigned __int128 combined;
} shm_pair;

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "`first` must be the low half of `combined`");

/*
 * Atomically sets `pair` to (`first`, `second`) if it equals (`old_first`, `old_second`). Returns whether it
 * did. The __sync form is always one instruction sequence; C11 atomics may fall back on a per-process lock.
 */
#ifdef __x86_64__
__attribute__((target("cx16")))
#endif
static inline bool
shm_pair_compare_and_swap(shm_pair *pair, uint64_t old_first, uint64_t old_second, uint64_t first,
                          uint64_t second)
{
    return __sync_bool_compare_and_swap(&pair->combined, (unsigned __int128)old_second << 64 | old_first,
                                        (unsigned __int128)second << 64 | first);
}

/* Atomically sets `*word` to `value` if `value` is greater. */
static inline void shm_atomic_store_max(_Atomic uint64_t *word, uint64_t value)
{
    uint64_t current = atomic_load(word);
    while (current < value && !atomic_compare_exchange_weak(word, &current, value)) {
    }
}

#endif
