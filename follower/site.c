#include "follower/site.h"

#include "follower/error.h"
#include "shm/os/hash.h"
#include "shm/os/system.h"

#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <sysexits.h>
#include <unistd.h>

#define STAT_INTERVAL_MS 1000
/* The settings may come from a file that wp-config.php reads, which is not watched. */
#define COMPARE_INTERVAL_MS 60000
#define ARGUMENTS_MAX 1024

static char **read_command(void)
{
    const char *count_text = getenv("SHADOWMETA_COMMAND_WORDS");
    size_t count = count_text != NULL ? strtoul(count_text, NULL, 10) : 0;
    char **arguments =
        count > 0 && count <= ARGUMENTS_MAX ? (char **)calloc(count + 1, sizeof *arguments) : NULL;
    for (size_t i = 0; arguments != NULL && i < count; i++) {
        char name[48];
        (void)snprintf(name, sizeof name, "SHADOWMETA_COMMAND_%zu", i);
        char *argument = getenv(name);
        arguments[i] = argument != NULL ? argument : "";
    }
    return arguments;
}

static char **copy_environment_with(char *variable)
{
    size_t count = 0;
    while (environ[count] != NULL) {
        count++;
    }
    char **copy = (char **)calloc(count + 2, sizeof *copy);
    if (copy != NULL) {
        memcpy((void *)copy, (void *)environ, count * sizeof *copy);
        copy[count] = variable;
    }
    return copy;
}

static uint64_t hash_file_metadata(const follow_site *site)
{
    uint64_t files_hash = 0;
    for (size_t i = 0; i < sizeof site->files / sizeof *site->files; i++) {
        struct stat file;
        if (site->files[i] != NULL && stat(site->files[i], &file) == 0) {
            const uint64_t parts[] = {file.st_ino, (uint64_t)file.st_size, (uint64_t)file.st_ctim.tv_sec,
                                      (uint64_t)file.st_ctim.tv_nsec};
            files_hash = shm_hash_bytes(files_hash, parts, sizeof parts);
        }
    }
    return files_hash;
}

void follow_site_init(follow_site *site)
{
    *site = (follow_site){.command = read_command(),
                          .environment = copy_environment_with("SHADOWMETA_COMPARE=1"),
                          .files = {getenv("SHADOWMETA_CONFIG_FILE"), getenv("SHADOWMETA_CREDENTIALS_FILE")},
                          .next_compare_at_ms = shm_clock_get_ms() + COMPARE_INTERVAL_MS};
    site->files_hash = hash_file_metadata(site);
}

void follow_site_destroy(follow_site *site)
{
    if (site->comparison_pid != 0) {
        kill(site->comparison_pid, SIGKILL);
        waitpid(site->comparison_pid, NULL, 0);
    }
    free((void *)site->command);
    free((void *)site->environment);
}

static void record_comparison_status(follow_site *site, int status)
{
    bool has_failed = status != EX_OK && status != EX_TEMPFAIL;
    if (has_failed && !site->is_failing) {
        follow_log_message(
            "cannot reload the site's settings, so a new DB_HOST requires a restart of the follower");
    }
    site->is_failing = has_failed;
    site->has_new_settings = status == EX_TEMPFAIL;
    site->comparison_pid = 0;
}

static void start_comparison(follow_site *site)
{
    posix_spawn_file_actions_t file_actions;
    posix_spawnattr_t attributes;
    sigset_t empty_set;
    sigemptyset(&empty_set);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &empty_set);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
    posix_spawn_file_actions_init(&file_actions);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        posix_spawn_file_actions_addopen(&file_actions, fd, "/dev/null", O_RDWR, 0);
    }
    if (posix_spawn(&site->comparison_pid, site->command[0], &file_actions, &attributes, site->command,
                    site->environment) != 0) {
        record_comparison_status(site, EX_OSERR);
    }
    posix_spawn_file_actions_destroy(&file_actions);
    posix_spawnattr_destroy(&attributes);
}

static void reap_comparison(follow_site *site, bool is_overdue)
{
    int status = 0;
    if (is_overdue) {
        kill(site->comparison_pid, SIGKILL);
    }
    pid_t reaped_pid = waitpid(site->comparison_pid, &status, WNOHANG);
    if (reaped_pid != 0) {
        record_comparison_status(site, reaped_pid > 0 && WIFEXITED(status) ? WEXITSTATUS(status) : EX_OSERR);
    }
}

bool follow_site_has_new_settings(follow_site *site)
{
    uint64_t now_ms = shm_clock_get_ms();
    if (site->command == NULL || site->environment == NULL || site->has_new_settings) {
        return site->has_new_settings;
    }
    if (site->comparison_pid != 0) {
        reap_comparison(site, now_ms >= site->next_compare_at_ms);
    } else if (now_ms >= site->next_stat_at_ms) {
        uint64_t files_hash = hash_file_metadata(site);
        site->next_stat_at_ms = now_ms + STAT_INTERVAL_MS;
        if (files_hash != site->files_hash || now_ms >= site->next_compare_at_ms) {
            site->files_hash = files_hash;
            site->next_compare_at_ms = now_ms + COMPARE_INTERVAL_MS;
            start_comparison(site);
        }
    }
    return site->has_new_settings;
}

void follow_site_restart_process(const follow_site *site)
{
    sigset_t empty_set;
    sigemptyset(&empty_set);
    sigprocmask(SIG_SETMASK, &empty_set, NULL);
    execv(site->command[0], site->command);
}
