#include "shm/invalidation/handle.h"

#include "shm/invalidation/ring_consumer.h"
#include "shm/segment/cleanup.h"
#include "shm/invalidation/version.h"
#include "shm/os/system.h"
#include "common/invariant.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define RETRY_MS 1000
#define PUBLISH_ATTEMPTS 4

void shm_handle_init(shm_handle *shm, const char *directory, size_t size)
{
    memset(shm, 0, sizeof *shm);
    shm->directory = directory;
    shm->init_pid = getpid();
    shm->size_bytes = size < SHM_SIZE_MIN ? SHM_SIZE_MIN : size > SHM_SIZE_MAX ? SHM_SIZE_MAX : size;
}

static void close_channel(shm_own_channel *own_channel)
{
    shm_liveness_release_token(&own_channel->liveness_lock);
    shm_channel_close(&own_channel->channel);
    own_channel->is_visible = false;
}

void shm_handle_destroy(shm_handle *shm)
{
    shm_segment_detach(&shm->segment);
    shm_peers_close(&shm->peers);
    shm_liveness_release_token(&shm->no_channel_lock);
    close_channel(&shm->own_channel);
    shm->is_usable = false;
    shm->recheck_at_ms = 0;
}

static void report_error(const shm_handle *shm, const shm_error *error)
{
    if (shm->on_error != NULL && error->code != SHM_OK && error->code != SHM_STARTING) {
        shm->on_error(error);
    }
}

static bool open_channel(shm_handle *shm, shm_error *error)
{
    shm_own_channel *own_channel = &shm->own_channel;
    if (own_channel->channel.file != NULL &&
        shm_channel_is_reachable(&own_channel->channel, own_channel->path)) {
        return true;
    }
    close_channel(own_channel);
    shm->recheck_at_ms = 0;
    if (!shm_channel_open_own(own_channel, shm->directory, error)) {
        return false;
    }
    shm_liveness_release_token(&shm->no_channel_lock);
    return true;
}

static bool attach_segment(shm_handle *shm)
{
    shm_segment *segment = &shm->segment;
    if (segment->header != NULL) {
        if (shm_segment_is_intact(segment) && shm_segment_is_reachable(segment)) {
            return true;
        }
        shm_error_set(&shm->error, SHM_DAMAGED_SEGMENT, "%s was damaged, deleted or resized, and is replaced",
                      segment->path);
        if (shm->mapping_hold_count > 0) {
            return false;
        }
        shm_segment_retire(segment);
        shm_segment_detach(segment);
    }
    shm_segment_options options = {.directory = shm->directory,
                                   .size = shm->size_bytes,
                                   .is_size_auto = shm->is_size_auto,
                                   .is_pooled = getpid() != shm->init_pid};
    shm_cleanup_remove_other_formats(shm->directory);
    /* Open the channel first: if there is no space for both files, publishing writes has priority. */
    if (!open_channel(shm, &shm->error)) {
        return false;
    }
    if (!shm_segment_attach(segment, options, &shm->error)) {
        return false;
    }
    report_error(shm, &shm->error);
    shm->generation++;
    shm->peers.is_stable = false;
    return true;
}

static bool refresh_handle(shm_handle *shm)
{
    uint64_t now = shm_clock_get_ms();
    shm_segment *segment = &shm->segment;
    if (shm->no_channel_lock.token != 0) {
        open_channel(shm, &shm->error); /* otherwise an idle worker would keep every cache disabled */
    }
    bool is_unchanged = shm->is_usable && shm_segment_is_intact(segment) &&
                        !shm_peers_needs_scan(&shm->peers, shm->directory);

    shm->error.code = SHM_OK;
    shm->is_usable =
        is_unchanged || (attach_segment(shm) && shm_peers_scan(&shm->peers, shm->directory, &shm->error));
    if (!shm->is_usable) {
        report_error(shm, &shm->error);
        shm->recheck_at_ms = now + (shm->error.code == SHM_STARTING ? 1 : RETRY_MS);
        return false;
    }
    if (!is_unchanged) {
        shm_consumer_reconcile_peers(segment, &shm->peers);
    }
    shm->error.code = SHM_OK;
    shm->recheck_at_ms = now + SHM_VIEW_TTL_MS;
    return true;
}

static bool consume_rings(shm_handle *shm)
{
    return shm_segment_is_intact(&shm->segment) && shm_consumer_apply_changes(&shm->segment, &shm->peers) &&
           shm_segment_is_intact(&shm->segment);
}

bool shm_handle_synchronize(shm_handle *shm)
{
    if (shm_clock_get_ms() >= shm->recheck_at_ms) {
        refresh_handle(shm);
    }
    if (!shm->is_usable) {
        return false;
    }
    if (consume_rings(shm)) {
        return true;
    }
    shm->peers.is_stable = false;
    return refresh_handle(shm) &&
           (consume_rings(shm) ||
            shm_error_set(&shm->error, SHM_UNOBSERVED_WRITER,
                          "a channel is damaged or has no progress record in the segment (in %s)",
                          shm->directory));
}

bool shm_handle_force_synchronize(shm_handle *shm)
{
    shm->recheck_at_ms = 0;
    return shm_handle_synchronize(shm);
}

shm_snapshot shm_handle_take_snapshot(const shm_handle *shm)
{
    INVARIANT(shm->segment.header != NULL);
    return (shm_snapshot){.tick = shm_version_get_current_tick(&shm->segment),
                          .taken_at_ms = shm_clock_get_ms()};
}

static void wait_for_lease_expiry(uint64_t since_ms)
{
    uint64_t age_ms = shm_clock_get_ms() + 1 - since_ms;
    if (age_ms < SHM_VIEW_TTL_MS + SHM_CLOCK_LAG_MS) {
        shm_sleep_us((SHM_VIEW_TTL_MS + 2 * SHM_CLOCK_LAG_MS - age_ms) * 1000);
    }
}

/*
 * Creates and locks the marker that tells readers that this writer has no channel. An empty file needs no
 * blocks, so it can be created on a full file system.
 */
static void create_no_channel_marker(shm_handle *shm)
{
    for (int attempt = 0; attempt < 2 && shm->no_channel_lock.token == 0; attempt++) {
        char path[PATH_MAX];
        struct stat status;
        (void)snprintf(path, sizeof path, "%s/" SHM_FILE_PREFIX "%u-%" PRIx64 SHM_NO_CHANNEL_SUFFIX,
                       shm->directory, (unsigned)geteuid(), attempt == 0 ? 0 : shm_generate_random());
        int fd = open(path, O_RDONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0644);
        if (fd < 0) {
            continue;
        }
        if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && status.st_uid == geteuid() &&
            shm_liveness_acquire_token(&shm->no_channel_lock, fd, path) != 0 && fchmod(fd, 0644) == 0) {
            wait_for_lease_expiry(shm_clock_get_ms());
        }
        close(fd);
    }
}

bool shm_handle_prepare_to_publish(shm_handle *shm)
{
    shm_own_channel *own_channel = &shm->own_channel;
    shm_error error;
    error.code = SHM_OK;
    /* The channel is checked again after the wait, during which it may have been replaced. */
    for (int attempt = 0; attempt < PUBLISH_ATTEMPTS && open_channel(shm, &error); attempt++) {
        if (own_channel->is_visible) {
            return true;
        }
        wait_for_lease_expiry(atomic_load(&own_channel->channel.file->created_at_ms));
        own_channel->is_visible = true;
        shm->recheck_at_ms = 0;
    }
    struct stat status;
    report_error(shm, &error);
    close_channel(own_channel);
    if (shm->no_channel_lock.token != 0 && fstat(shm->no_channel_lock.fd, &status) == 0 &&
        status.st_nlink == 0) {
        shm_liveness_release_token(&shm->no_channel_lock);
    }
    create_no_channel_marker(shm);
    return false;
}

void shm_handle_append_change(shm_handle *shm, shm_change change)
{
    INVARIANT(shm->own_channel.channel.file != NULL);
    change.object = shm_change_clamp_object(change.object);
    if (shm_ring_append(&shm->own_channel.channel.file->ring, change) == 0) {
        /* Readers treat a damaged channel as a change to all tables. */
        atomic_store(&shm->own_channel.channel.file->signature, 0);
    }
}

void shm_handle_increment_counter(shm_handle *shm, shm_counter_id counter_id)
{
    INVARIANT(shm->own_channel.channel.file != NULL && counter_id < SHM_COUNTER_COUNT);
    atomic_fetch_add(&shm->own_channel.channel.file->counters.values[counter_id], SHM_COUNTER_INCREMENT);
}

/* A lease word has the top 24 bits of the lease id above the 40 bits of its expiry time. */
#define LEASE_TIME_MASK ((UINT64_C(1) << 40) - 1)

static _Atomic uint64_t *get_lease_set(shm_handle *shm, uint64_t lease_id)
{
    INVARIANT(shm->segment.header != NULL);
    return &shm->segment.header
                ->job_leases[lease_id % (SHM_JOB_LEASE_SLOTS / SHM_JOB_LEASE_WAYS) * SHM_JOB_LEASE_WAYS];
}

/* Racing callers choose the same victim, the lease that expires first, so only one exchange succeeds. */
bool shm_try_acquire_lease(shm_handle *shm, uint64_t lease_id, uint32_t period_ms)
{
    _Atomic uint64_t *set = get_lease_set(shm, lease_id);
    uint64_t now = shm_clock_get_ms();
    uint64_t tag = lease_id & ~LEASE_TIME_MASK;
    size_t victim_way = 0;
    uint64_t victim = 0;
    do {
        for (size_t way = 0; way < SHM_JOB_LEASE_WAYS; way++) {
            uint64_t lease = atomic_load(&set[way]);
            if ((lease & ~LEASE_TIME_MASK) == tag && (lease & LEASE_TIME_MASK) > now) {
                return false;
            }
            if (way == 0 || (lease & LEASE_TIME_MASK) < (victim & LEASE_TIME_MASK)) {
                victim_way = way;
                victim = lease;
            }
        }
    } while (!atomic_compare_exchange_strong(&set[victim_way], &victim, tag | (now + period_ms)));
    return true;
}

void shm_release_lease(shm_handle *shm, uint64_t lease_id)
{
    _Atomic uint64_t *set = get_lease_set(shm, lease_id);
    for (size_t way = 0; way < SHM_JOB_LEASE_WAYS; way++) {
        uint64_t lease = atomic_load(&set[way]);
        if ((lease & ~LEASE_TIME_MASK) == (lease_id & ~LEASE_TIME_MASK)) {
            atomic_compare_exchange_strong(&set[way], &lease, 0);
        }
    }
}
