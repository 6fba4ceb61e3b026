#include "interceptors/database/freshness/follower.h"

#include "interceptors/base/globals.h"
#include "shm/os/system.h"

/* A heartbeat expires by itself, so a stale copy can only reduce the trust in it. */
#define REFRESH_INTERVAL_MS 200
#define FOLLOWER_SLOTS 16

/* This worker's cached view of the follower of one route. */
typedef struct {
    uint64_t route;
    uint64_t origin;
    uint64_t refresh_at_ms;
    struct timespec directory_mtime; /* at the last refresh; zero if a later change might not alter it */
    shm_heartbeat_view view;
} follower_slot;

static follower_slot slots[FOLLOWER_SLOTS];

/* The current follower that was used last since follower_request_barrier_early(), or NULL. */
static const follower_slot *last_used_slot;

/*
 * Returns whether `slot` had no heartbeat and the directory has not changed since. A heartbeat file cannot
 * appear without changing the directory's modification time.
 */
static bool is_still_absent(const follower_slot *slot)
{
    return slot->view.state == SHM_HEARTBEAT_NONE && SHM->peers.is_stable &&
           slot->directory_mtime.tv_sec == SHM->peers.changed_at.tv_sec &&
           slot->directory_mtime.tv_nsec == SHM->peers.changed_at.tv_nsec;
}

static void refresh_slot(follower_slot *slot, const connection *conn, uint64_t origin)
{
    slot->route = conn->route;
    slot->origin = origin;
    slot->refresh_at_ms = shm_clock_get_ms() + REFRESH_INTERVAL_MS;
    slot->directory_mtime = SHM->peers.is_stable ? SHM->peers.changed_at : (struct timespec){0};
    shm_heartbeat_refresh_view(&slot->view, SETTING(shm_path), conn->database, origin);
}

/* Returns the slot of the follower of `origin`, or NULL unless its heartbeat is current. */
static follower_slot *find_current_follower(const connection *conn, uint64_t origin)
{
    follower_slot *slot = &slots[conn->route % FOLLOWER_SLOTS];
    bool is_match = slot->route == conn->route && slot->origin == origin;
    if (origin == 0 || (is_match && is_still_absent(slot))) {
        return NULL;
    }
    if (!is_match || shm_clock_get_ms() >= slot->refresh_at_ms) {
        refresh_slot(slot, conn, origin);
    }
    if (slot->view.file == NULL || !shm_heartbeat_is_current(&slot->view.heartbeat, shm_clock_get_ms())) {
        return NULL;
    }
    last_used_slot = slot;
    return slot;
}

bool follower_is_current(const connection *conn, uint64_t origin)
{
    return find_current_follower(conn, origin) != NULL;
}

uint64_t follower_wait_until_settled(const connection *conn, uint64_t origin, uint64_t required_at_ns)
{
    follower_slot *slot = find_current_follower(conn, origin);
    if (slot == NULL) {
        return 0;
    }
    uint64_t settled_at_ns = shm_barrier_wait(&slot->view.file->barrier, &slot->view.client, required_at_ns,
                                              SHM_BARRIER_TIMEOUT_NS);
    if (settled_at_ns == 0) {
        slot->refresh_at_ms = 0; /* the follower may have died or replaced its file */
    }
    return settled_at_ns;
}

void follower_request_barrier_early(void)
{
    if (last_used_slot != NULL && last_used_slot->view.file != NULL && SETTING(detect_outside_writes)) {
        shm_barrier_request_round(&last_used_slot->view.file->barrier);
    }
    last_used_slot = NULL;
}

shm_heartbeat_state follower_find(const connection *conn, uint64_t origin, shm_heartbeat *heartbeat)
{
    return shm_heartbeat_find(SETTING(shm_path), conn->database, origin, heartbeat);
}

void follower_shutdown(void)
{
    for (size_t i = 0; i < FOLLOWER_SLOTS; i++) {
        shm_heartbeat_close_view(&slots[i].view);
    }
}
