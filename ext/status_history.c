/* Statistics over time: shadowmeta_history(), shadowmeta_reset() and shadowmeta_own_work(). */
#include "interceptors/base/process.h"

static bool is_attached(void)
{
    return SETTING(enabled) && shm_handle_force_synchronize(SHM);
}

ZEND_FUNCTION(shadowmeta_history)
{
    static const char *const keys[SHM_HISTORY_SERIES] = {[SHM_HISTORY_HITS] = "hits",
                                                         [SHM_HISTORY_MISSES] = "misses",
                                                         [SHM_HISTORY_STATEMENTS] = "statements",
                                                         [SHM_HISTORY_SAVED] = "spared",
                                                         [SHM_HISTORY_MEMORY] = "memory_used"};
    ZEND_PARSE_PARAMETERS_NONE();
    array_init(return_value);
    if (!is_attached()) {
        return;
    }
    uint64_t current_period = shm_history_get_period((uint64_t)time(NULL));
    for (uint64_t age = SHM_HISTORY_PERIODS; age-- > 0;) {
        shm_history_sample sample;
        zval item;
        bool is_found = shm_history_read(&SHM->segment.header->history, current_period - age, &sample);
        array_init(&item);
        add_assoc_long(&item, "time", (zend_long)((current_period - age) * SHM_HISTORY_PERIOD_S));
        for (shm_history_series series = 0; series < SHM_HISTORY_SERIES; series++) {
            add_assoc_long(&item, keys[series], (zend_long)sample.values[series]);
        }
        if (!is_found) {
            add_assoc_null(&item, keys[SHM_HISTORY_MEMORY]);
        }
        add_next_index_zval(return_value, &item);
    }
}

ZEND_FUNCTION(shadowmeta_reset)
{
    ZEND_PARSE_PARAMETERS_NONE();
    if (!is_attached()) {
        RETURN_FALSE;
    }
    process_publish_counts(); /* otherwise this request's earlier counts would be added after the reset */
    shm_segment_reset_stats(&SHM->segment);
    RETURN_TRUE;
}

ZEND_FUNCTION(shadowmeta_own_work)
{
    ZEND_PARSE_PARAMETERS_NONE();
    RETVAL_NULL();
    REQUEST(counts).is_internal = true;
}
