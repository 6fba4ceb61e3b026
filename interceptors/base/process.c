#include "interceptors/base/process.h"

#include "shm/os/system.h"
#include "shm/os/hash.h"

#include "SAPI.h"

#define POOL_LOG_PERIOD_MS 600000

ZEND_DECLARE_MODULE_GLOBALS(shadowmeta)

const char *process_get_error_name(shm_error_code code)
{
    static const char *const names[] = {
        [SHM_BAD_PATH] = "bad_path",
        [SHM_NO_SPACE] = "no_space",
        [SHM_UNSAFE_SEGMENT] = "unsafe_segment",
        [SHM_DAMAGED_SEGMENT] = "damaged_segment",
        [SHM_STARTING] = "starting",
        [SHM_UNOBSERVED_WRITER] = "unheard_writer",
    };
    return names[code];
}

/*
 * Returns whether the pool has logged `topic` recently, and otherwise records it. The channel stores one
 * topic, in the low byte of the timestamp.
 */
static bool has_pool_logged(uint64_t topic)
{
    if (SHM->own_channel.channel.file == NULL || strcmp(sapi_module.name, "cli") == 0) {
        return false;
    }
    uint64_t now = shm_clock_get_ms();
    uint64_t last = atomic_load(&SHM->own_channel.channel.file->logged_at_ms);
    if (last != 0 && (uint8_t)last == (uint8_t)topic && now - (last >> 8) < POOL_LOG_PERIOD_MS) {
        return true;
    }
    return !atomic_compare_exchange_strong(&SHM->own_channel.channel.file->logged_at_ms, &last,
                                           now << 8 | (uint8_t)topic);
}

void process_log_once(const char *topic, const char *detail)
{
    uint64_t hash = shm_hash_bytes(0, topic, strlen(topic));
    size_t slot = 0;
    while (slot < sizeof WORKER(logged_topics) / sizeof *WORKER(logged_topics) &&
           WORKER(logged_topics)[slot] != 0 && WORKER(logged_topics)[slot] != hash) {
        slot++;
    }
    if (slot == sizeof WORKER(logged_topics) / sizeof *WORKER(logged_topics) ||
        WORKER(logged_topics)[slot] == hash) {
        return;
    }
    WORKER(logged_topics)[slot] = hash;
    if (!has_pool_logged(hash)) {
        char line[1024];
        (void)snprintf(line, sizeof line, "shadowmeta: %s (%s)", detail, topic);
        php_log_err_with_severity(line, LOG_WARNING);
    }
}

static void log_error(const shm_error *error)
{
    process_log_once(process_get_error_name(error->code), error->detail);
}

void process_startup(void)
{
    shm_handle_init(SHM, SETTING(shm_path), SETTING(shm_size));
    SHM->is_size_auto = SETTING(shm_size_is_auto);
    SHM->on_error = log_error;
}

void process_shutdown(void)
{
    shm_handle_destroy(SHM);
}

void process_publish_counts(void)
{
    if (REQUEST(counts).is_internal) {
        return;
    }
    for (shm_stat count_id = 0; SHM->segment.header != NULL && count_id < SHM_STAT_COUNT; count_id++) {
        if (REQUEST(counts).request[count_id] != REQUEST(counts).published[count_id]) {
            shm_segment_add_stat(
                &SHM->segment, count_id,
                (int64_t)(REQUEST(counts).request[count_id] - REQUEST(counts).published[count_id]));
            REQUEST(counts).published[count_id] = REQUEST(counts).request[count_id];
        }
    }
}
