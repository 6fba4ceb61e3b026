#include "interceptors/index/periodic_refresh.h"

#include "interceptors/base/process.h"
#include "interceptors/base/shared_record.h"
#include "interceptors/index/database.h"
#include "interceptors/wordpress/post_response.h"
#include "shm/invalidation/version.h"
#include "shm/os/system.h"
#include "shm/segment/table.h"

/* One run takes at most about this long, and runs start at least LEASE_MS apart. */
#define TIMEOUT_MS 1000
#define LEASE_MS 5000

/* How far the host's logs have advanced. */
typedef struct {
    uint64_t journal_tick;
    uint64_t row_log_word_count;
} log_positions;

static log_positions read_positions(void)
{
    log_positions positions = {.journal_tick = shm_version_get_current_tick(&SHM->segment)};
    for (size_t peer = 0; peer < SHM->peers.count; peer++) {
        positions.row_log_word_count +=
            atomic_load(&SHM->peers.peers[peer].channel.file->row_log.reserved_count);
    }
    return positions;
}

static size_t count_columns(void)
{
    return atomic_load(&SHM->segment.header->stats[SHM_STAT_PINNABLE_ENTRIES]);
}

void periodic_refresh_schedule(const connection *conn)
{
    if (REQUEST(periodic_refresh).is_checked) {
        return;
    }
    REQUEST(periodic_refresh).is_checked = true;
    if (!SETTING(query_index) || !post_response_has_client() || !shm_handle_synchronize(SHM) ||
        count_columns() == 0) {
        return;
    }
    shm_key key = shared_record_make_key(SHARED_RECORD_PERIODIC_REFRESH, conn->route, 0, 0);
    log_positions current = read_positions();
    log_positions previous;
    if (!shared_record_get(key, &previous, sizeof previous)) {
        shared_record_set(key, &current, sizeof current);
    } else if ((current.journal_tick - previous.journal_tick > SHM_RING_SLOTS / 4 ||
                current.row_log_word_count - previous.row_log_word_count > SHM_ROW_LOG_WORDS / 4) &&
               shm_try_acquire_lease(SHM, key.name_space, LEASE_MS)) {
        shared_record_set(key, &current, sizeof current);
        REQUEST(periodic_refresh).is_scheduled = true;
        post_response_schedule();
    }
}

void periodic_refresh_run(connection *conn)
{
    if (!REQUEST(periodic_refresh).is_scheduled || !shm_handle_synchronize(SHM)) {
        return;
    }
    uint64_t deadline_ms = shm_clock_get_ms() + TIMEOUT_MS;
    size_t capacity = MIN(count_columns(), UINT16_MAX) + 1;
    shm_key *keys = safe_emalloc(capacity, sizeof *keys, 0);
    size_t count = shm_table_list_pinnable(&SHM->segment, keys, capacity);
    count = count != SIZE_MAX ? MIN(count, capacity) : 0;
    /* A random start keeps the timeout from always excluding the same columns. */
    uint64_t start = shm_generate_random();
    for (size_t i = 0; i < count && shm_clock_get_ms() < deadline_ms; i++) {
        index_access_refresh(conn, keys[(start + i) % count]);
    }
    efree(keys);
}
