#include "interceptors/wordpress/detach.h"

#include "interceptors/mysqlnd/peer.h"
#include "interceptors/base/process.h"

#include "ext/mysqlnd/mysqlnd_connection.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>

#define DESCRIPTOR_DIRECTORY "/proc/self/fd"

/* Terminates the process if the server never responds. */
#define TIMEOUT_S 600

static bool is_in_directory(int directory_fd, const char *entry, const char *directory)
{
    char target[PATH_MAX];
    size_t length = strlen(directory);
    return readlinkat(directory_fd, entry, target, sizeof target) > (ssize_t)length &&
           memcmp(target, directory, length) == 0 && target[length] == '/';
}

/*
 * Redirects descriptors to `null_fd` rather than closing them, so that no new file gets a number that PHP
 * still holds.
 */
static bool redirect_descriptors(int database_fd, int null_fd)
{
    char directory[PATH_MAX];
    DIR *directory_stream =
        realpath(SETTING(shm_path), directory) != NULL ? opendir(DESCRIPTOR_DIRECTORY) : NULL;
    if (directory_stream == NULL) {
        return false;
    }
    for (const struct dirent *entry = readdir(directory_stream); entry != NULL;
         entry = readdir(directory_stream)) {
        int descriptor = (int)strtol(entry->d_name, NULL, 10);
        if (entry->d_name[0] != '.' && descriptor != database_fd && descriptor != STDERR_FILENO &&
            descriptor != dirfd(directory_stream) &&
            !is_in_directory(dirfd(directory_stream), entry->d_name, directory)) {
            dup2(null_fd, descriptor);
        }
    }
    closedir(directory_stream);
    return true;
}

/*
 * Restores the default signal handlers, ignores SIGPIPE and unblocks all signals. The web server's handlers
 * would treat this process as a worker to shut down.
 */
static void reset_signal_handlers(void)
{
    sigset_t empty_set;
    for (int signal_number = 1; signal_number < NSIG; signal_number++) {
        struct sigaction action = {.sa_handler = signal_number == SIGPIPE ? SIG_IGN : SIG_DFL};
        sigaction(signal_number, &action, NULL);
    }
    sigemptyset(&empty_set);
    sigprocmask(SIG_SETMASK, &empty_set, NULL);
}

/* Forks again, so that the worker has no child to wait for later. */
static ZEND_NORETURN void run_in_child(connection *conn, void (*callback)(connection *conn), int null_fd)
{
    reset_signal_handlers();
    if (redirect_descriptors(peer_get_socket(conn), null_fd) && fork() == 0) {
        alarm(TIMEOUT_S);
        zend_try
        {
            callback(conn);
            process_publish_counts();
            conn->driver->m->send_close(conn->driver);
        }
        zend_end_try();
    }
    _exit(0);
}

bool detach_run(connection *conn, void (*callback)(connection *conn))
{
    int database_fd = peer_get_socket(conn);
    int null_fd = database_fd >= 0 && access(DESCRIPTOR_DIRECTORY, R_OK) == 0
                      ? open("/dev/null", O_RDWR | O_CLOEXEC)
                      : -1;
    if (null_fd < 0) {
        return false;
    }
    process_publish_counts(); /* otherwise both processes would publish them */
    pid_t child = fork();
    if (child == 0) {
        run_in_child(conn, callback, null_fd);
    }
    if (child > 0) {
        /* Neither COM_QUIT nor a TLS shutdown may reach the server. A persistent connection reconnects. */
        dup2(null_fd, database_fd);
        SET_CONNECTION_STATE(&conn->driver->state, CONN_QUIT_SENT);
        connection_end_session(conn);
        while (waitpid(child, NULL, 0) < 0 && errno == EINTR) {
        }
    }
    close(null_fd);
    return child > 0;
}
