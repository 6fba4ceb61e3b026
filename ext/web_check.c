#include "ext/web_check.h"

#include "interceptors/base/process.h"
#include "interceptors/wordpress/primary.h"

#include "SAPI.h"
#include "ext/standard/md5.h"

#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#define PARAMETER "shadowmeta-check="
#define TOKEN_LENGTH 32

/*
 * Opens the report file for `token` and `database`, or returns -1. The directory is world-writable, so only
 * an empty regular file with one link is accepted.
 */
static int open_report(const char *token, const zend_string *database)
{
    PHP_MD5_CTX hash;
    unsigned char checksum[16];
    char name[2 * sizeof checksum + 1];
    char path[PATH_MAX];
    struct stat status;

    PHP_MD5Init(&hash);
    PHP_MD5Update(&hash, token, TOKEN_LENGTH);
    PHP_MD5Update(&hash, ZSTR_VAL(database), ZSTR_LEN(database));
    PHP_MD5Final(checksum, &hash);
    make_digest(name, checksum);
    (void)snprintf(path, sizeof path, "%s/shadowmeta-check-%s", SETTING(shm_path), name);
    int fd = open(path, O_WRONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd >= 0 && (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode) || status.st_nlink != 1 ||
                    status.st_size != 0)) {
        close(fd);
        return -1;
    }
    return fd;
}

static const char *get_error_name(void)
{
    if (!SETTING(enabled)) {
        return "disabled";
    }
    return !SHM->is_usable && SHM->error.code != SHM_OK ? process_get_error_name(SHM->error.code) : "-";
}

void web_check_write_report(void)
{
    const char *query = SG(request_info).query_string;
    if (query == NULL || strncmp(query, PARAMETER, strlen(PARAMETER)) != 0) {
        return;
    }
    const char *token = query + strlen(PARAMETER);
    const zend_string *database = primary_get_database();
    int fd = database != NULL && strlen(token) >= TOKEN_LENGTH ? open_report(token, database) : -1;
    if (fd < 0) {
        return;
    }
    const uint64_t *counts = REQUEST(counts).request;
    uint64_t served_count = counts[SHM_STAT_HITS] + counts[COUNT_STATEMENTS + TIER_INDEX] +
                            counts[COUNT_STATEMENTS + TIER_RESULTS];
    (void)dprintf(fd, "%u %" PRIu64 " %s\n", (unsigned)geteuid(), served_count, get_error_name());
    close(fd);
}
