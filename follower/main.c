/* shadowmeta-follow: publishes the changes in one database's binary log to every PHP user on this host. */
#include "follower/stream.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sysexits.h>

#define RETRY_MIN_MS 50
#define RETRY_MAX_MS 1000

static const char usage[] = "Usage: shadowmeta-follow [--end-with-parent]\n\n"
                            "Start it with `shadowmeta follow`, which takes its settings from the site.\n";

static void log_shm_error(const shm_error *error)
{
    static shm_error last_error;
    if (strcmp(last_error.detail, error->detail) != 0) {
        follow_log_message("%s", error->detail);
        last_error = *error;
    }
}

/*
 * Blocks SIGTERM and SIGINT, and returns a signalfd for them, or -1. Threads inherit the mask, so a signal
 * only makes the descriptor readable.
 */
static int create_signal_fd(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    (void)signal(SIGPIPE, SIG_IGN);
    return sigprocmask(SIG_BLOCK, &signals, NULL) == 0 ? signalfd(-1, &signals, SFD_CLOEXEC) : -1;
}

/*
 * Returns whether `error` differs from `last_logged`, which may be NULL. A failure to send the log is
 * reported only once it is permanent, and is compared by code, because its message may name a new position
 * each time.
 */
static bool should_log_error(const follow_state *state, const follow_error *error,
                             const follow_error *last_logged)
{
    if (state->dump_failure_count > 0 && error->code == FOLLOW_ERROR_READING_LOG) {
        return error->is_permanent &&
               (last_logged == NULL || !last_logged->is_permanent || last_logged->code != error->code);
    }
    return last_logged == NULL || strcmp(error->message, last_logged->message) != 0;
}

/*
 * Returns the exit status. A permanent error ends the program only before the first synchronization: later,
 * the server is more likely being reconfigured.
 */
static int follow_with_retries(follow_state *state)
{
    follow_error error;
    follow_error last_logged = {0};
    uint64_t sync_count = 0;
    int retry_delay_ms = RETRY_MIN_MS;

    while (!follow_stream_run(state, &error)) {
        if (error.is_permanent && state->sync_count == 0) {
            follow_log_message("%s", error.message);
            return EX_CONFIG;
        }
        bool has_synced = state->sync_count != sync_count;
        if (should_log_error(state, &error, has_synced ? NULL : &last_logged)) {
            follow_log_message("%s (retrying)", error.message);
            last_logged = error;
        }
        sync_count = state->sync_count;
        retry_delay_ms = has_synced                          ? RETRY_MIN_MS
                         : retry_delay_ms < RETRY_MAX_MS / 2 ? retry_delay_ms * 2
                                                             : RETRY_MAX_MS;
        if (poll(&(struct pollfd){.fd = state->stop_fd, .events = POLLIN}, 1, retry_delay_ms) > 0 ||
            follow_site_has_new_settings(&state->site)) {
            break;
        }
    }
    follow_log_message(state->site.has_new_settings ? "the site's database settings have changed; restarting"
                                                    : "stopped");
    return EX_OK;
}

int main(int argc, char **argv)
{
    static follow_state state;
    follow_error error;

    if (argc == 2 && strcmp(argv[1], "--end-with-parent") == 0) {
        prctl(PR_SET_PDEATHSIG, SIGTERM);
    } else if (argc > 1) {
        bool is_help = strcmp(argv[1], "--help") == 0;
        (void)fputs(usage, is_help ? stdout : stderr);
        return is_help ? EX_OK : EX_USAGE;
    }
    if (!follow_settings_read(&state.settings, &error)) {
        follow_log_message("%s", error.message);
        return EX_CONFIG;
    }
    state.stop_fd = create_signal_fd();
    if (state.stop_fd < 0) {
        perror("shadowmeta: cannot catch signals");
        return EX_OSERR;
    }
    shm_handle_init(&state.shm, state.settings.shm_path, 0);
    state.shm.on_error = log_shm_error;
    follow_site_init(&state.site);
    int status = follow_with_retries(&state);
    shm_heartbeat_remove(&state.heartbeat_writer);
    shm_handle_destroy(&state.shm);
    if (state.site.has_new_settings) {
        follow_site_restart_process(&state.site);
        perror("shadowmeta: cannot restart");
        status = EX_OSERR;
    }
    follow_site_destroy(&state.site);
    return status;
}
