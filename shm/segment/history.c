#include "shm/segment/history.h"

#define VALUE_BITS 42
#define VALUE_MAX ((UINT64_C(1) << VALUE_BITS) - 1)

/* Returns the high bits of a word for `period`. Never 0, which is the value of an unwritten word. */
static uint64_t make_period_tag(uint64_t period)
{
    return period << VALUE_BITS | UINT64_C(1) << 63;
}

static bool matches_period(uint64_t word, uint64_t period)
{
    return (word & ~VALUE_MAX) == make_period_tag(period);
}

static void update_word(_Atomic uint64_t *word, uint64_t period, uint64_t amount, bool replaces_value)
{
    uint64_t old = atomic_load_explicit(word, memory_order_relaxed);
    for (;;) {
        uint64_t base = !replaces_value && matches_period(old, period) ? old & VALUE_MAX : 0;
        uint64_t updated = make_period_tag(period) | (amount > VALUE_MAX - base ? VALUE_MAX : base + amount);
        if (updated == old || atomic_compare_exchange_weak(word, &old, updated)) {
            return;
        }
    }
}

void shm_history_add(shm_history *history, uint64_t period, const shm_history_sample *sample)
{
    for (shm_history_series series = 0; series < SHM_HISTORY_SERIES; series++) {
        update_word(&history->words[period % SHM_HISTORY_PERIODS][series], period, sample->values[series],
                    series == SHM_HISTORY_MEMORY);
    }
}

bool shm_history_read(const shm_history *history, uint64_t period, shm_history_sample *sample)
{
    bool has_sample = false;
    for (shm_history_series series = 0; series < SHM_HISTORY_SERIES; series++) {
        uint64_t word = atomic_load(&history->words[period % SHM_HISTORY_PERIODS][series]);
        sample->values[series] = matches_period(word, period) ? word & VALUE_MAX : 0;
        has_sample |= matches_period(word, period);
    }
    return has_sample;
}

void shm_history_clear(shm_history *history)
{
    for (int index = 0; index < SHM_HISTORY_PERIODS; index++) {
        for (shm_history_series series = 0; series < SHM_HISTORY_SERIES; series++) {
            atomic_store(&history->words[index][series], 0);
        }
    }
}
