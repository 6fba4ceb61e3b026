/*
 * A shared mapping of a file that survives the file's truncation.
 *
 * Accessing a page past the end of a file raises SIGBUS. This module's handler replaces the entire mapping
 * with private zero pages and resumes the access; the mapping's owner then finds that its signature is
 * missing. Any other SIGBUS is forwarded to the previous handler.
 */
#ifndef SHM_OS_MAPPING_H
#define SHM_OS_MAPPING_H

#include <stdbool.h>
#include <stddef.h>

/*
 * Checks that a file of `size` bytes would fit on the file system of `fd` once `freed_bytes` of them are
 * released, and within RLIMIT_FSIZE. Returns 0 or an errno value.
 */
int shm_mapping_check_capacity(int fd, size_t size, size_t freed_bytes);

/*
 * Allocates `size` bytes of backing store for `fd`, since accessing an unbacked page also raises SIGBUS.
 * Returns 0 or an errno value.
 */
int shm_mapping_reserve(int fd, size_t size);

/*
 * Maps `size` bytes of `fd`, read-only unless `is_writable`. Returns the base address, or NULL with errno
 * set.
 */
void *shm_mapping_open(int fd, size_t size, bool is_writable);
/* Unmaps the mapping at `base`, which may be NULL. */
void shm_mapping_close(void *base);

#endif
