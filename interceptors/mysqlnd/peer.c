#include "interceptors/mysqlnd/peer.h"

#include "shm/os/hash.h"
#include "shm/os/system.h"
#include "sql/lex/ascii.h"

#include <sys/socket.h>
#include <sys/stat.h>

/* Linux 5.14 supports this option, even if the headers lack it. */
#ifndef SO_NETNS_COOKIE
#define SO_NETNS_COOKIE 71
#endif

static void copy_if_fits(char *destination, size_t size, MYSQLND_CSTRING text)
{
    if (text.l < size) {
        memcpy(destination, text.s, text.l);
    }
}

connection_target peer_make_target(MYSQLND_CSTRING host, unsigned port, MYSQLND_CSTRING socket)
{
    connection_target target = {.port = port};
    if (host.s != NULL && host.s[0] != '\0' && !sql_ascii_equals((sql_text){host.s, host.l}, "localhost")) {
        copy_if_fits(target.host, sizeof target.host, host);
    } else {
        copy_if_fits(target.socket, sizeof target.socket,
                     socket.s != NULL ? socket : (MYSQLND_CSTRING){ZEND_STRL(PEER_DEFAULT_SOCKET)});
    }
    return target;
}

int peer_get_socket(const connection *conn)
{
    const MYSQLND_VIO *vio = conn->driver->vio;
    php_stream *stream = vio->data->m.get_stream(vio);
    int descriptor = -1;
    /* This is the only cast that a TLS stream allows. */
    bool is_cast =
        stream != NULL && php_stream_cast(stream, PHP_STREAM_AS_FD_FOR_SELECT | PHP_STREAM_CAST_INTERNAL,
                                          (void **)&descriptor, false) == SUCCESS;
    return is_cast ? descriptor : -1;
}

/*
 * Sets `identity` to a hash of the socket file `path` and of the peer of `descriptor`. Returns false on
 * error. The file's mtime distinguishes a reused inode. The listener's process id covers a path that was
 * redirected just after the connection was made, but is 0 for a process of another container.
 */
static bool identify_unix_socket(int descriptor, const char *path, uint64_t *identity)
{
    struct stat file;
    struct ucred listener;
    socklen_t size = sizeof listener;
    if (stat(path, &file) != 0 || getsockopt(descriptor, SOL_SOCKET, SO_PEERCRED, &listener, &size) != 0) {
        return false;
    }
    const uint64_t parts[] = {file.st_dev, file.st_ino, (uint64_t)file.st_mtim.tv_sec,
                              (uint64_t)file.st_mtim.tv_nsec, (uint64_t)listener.pid};
    *identity = shm_hash_bytes(0, parts, sizeof parts);
    return true;
}

/*
 * Sets `identity` to the network namespace of the socket `descriptor`. Returns false on error. An IP address
 * is unique only within one network namespace.
 */
static bool identify_network_namespace(int descriptor, uint64_t *identity)
{
    struct stat file;
    socklen_t size = sizeof *identity;
    if (getsockopt(descriptor, SOL_SOCKET, SO_NETNS_COOKIE, identity, &size) == 0) {
        return true;
    }
    if (stat("/proc/self/ns/net", &file) != 0) {
        return false;
    }
    *identity = file.st_ino;
    return true;
}

uint64_t peer_compute_id(const connection *conn)
{
    struct sockaddr_storage address = {0};
    socklen_t size = sizeof address;
    uint64_t identity = 0;
    int descriptor = peer_get_socket(conn);
    bool is_identified =
        getpeername(descriptor, (struct sockaddr *)&address, &size) == 0 &&
        (address.ss_family == AF_UNIX ? identify_unix_socket(descriptor, conn->target.socket, &identity)
                                      : identify_network_namespace(descriptor, &identity));
    return is_identified ? shm_hash_bytes(identity, &address, MIN(size, sizeof address))
                         : shm_generate_random();
}
