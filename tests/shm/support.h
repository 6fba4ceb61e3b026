/*
 * Shared helpers for the tests of shm/: a directory with a handle on it, self-verifying entries, and child
 * processes.
 */
#ifndef TESTS_SHM_SUPPORT_H
#define TESTS_SHM_SUPPORT_H

#include "shm/cache/cache.h"
#include "shm/invalidation/write.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

#define MB ((size_t)1 << 20)
#define TABLE 7
#define ACCOUNT 11

/* A temporary directory, and this process's handle on it. */
typedef struct {
    char directory[PATH_MAX / 2];
    shm_handle shm;
} shm_fixture;

extern const shm_cache_scope scope;

/* Returns a fixture with an empty directory and a handle for a segment of `size` bytes. */
shm_fixture *fixture_create(size_t size);
/*
 * Returns a fixture with a segment of `size` bytes attached, and a channel that can be written without
 * waiting.
 */
shm_fixture *fixture_open(size_t size);
/* Deletes the directory of `fixture` and frees it. */
void fixture_close(shm_fixture *fixture);
/* Attaches `shm`, and backdates its channel so that it can be written without waiting. */
void prepare_handle(shm_handle *shm);

/*
 * Makes `writer` appear to `reader` as another user, without root: links its channel into the reader's
 * directory, under a name that no process opens as its own channel.
 */
void fixture_link_channel(shm_fixture *reader, const shm_fixture *writer);

/*
 * Returns the path of the file `name` in the directory of `fixture`, in a buffer that the next call reuses.
 */
const char *fixture_get_path(const shm_fixture *fixture, const char *name);

/*
 * Sets `*state` to an open fixture of 4 MB, and returns 0. cmocka replaces the SIGBUS handler after the
 * set-up, so a test that truncates a file opens its own fixture.
 */
int fixture_set_up(void **state);
/* Closes the fixture in `*state`, and returns 0. */
int fixture_tear_down(void **state);
#define fixture_test(test) cmocka_unit_test_setup_teardown(test, fixture_set_up, fixture_tear_down)

/* Advances the generator `state` and returns its next pseudo-random number. */
uint64_t generate_random(uint64_t *state);
/* Fills the `length` bytes at `bytes` with pseudo-random data determined by `seed`. */
void generate_random_bytes(uint64_t seed, void *bytes, size_t length);

/*
 * Stores in `shm`, under `snapshot`, an entity for `object` with one row of `key` whose value is `version`.
 * Returns whether it was stored.
 */
bool store_version(shm_handle *shm, uint64_t object, shm_snapshot snapshot, const char *key,
                   uint64_t version);
/*
 * Performs a complete fill of `object` in `shm`, with the key "stock" and the value `version`. Returns
 * whether the entity was stored.
 */
bool fill_entity(shm_handle *shm, uint64_t object, uint64_t version);
/* Returns the version that `shm` serves for `object`, or MISS. */
uint64_t get_cached_version(shm_handle *shm, uint64_t object);
#define MISS 0

/* Returns a change to `key` of `object` in TABLE, or to all its keys if `key` is NULL. */
shm_change make_change(uint64_t object, const char *key);
/* Adds `change` to `write` and publishes the statement in `shm`, on the connection `thread_id`. */
void begin_write(shm_handle *shm, shm_write *write, shm_change change, uint64_t thread_id);
/* Ends `write` in `shm` and frees its buffers. */
void end_write(shm_handle *shm, shm_write *write);
/* Performs a complete write of `change` in `shm`, from acquiring the intent to releasing it. */
void commit_change(shm_handle *shm, shm_change change);

/*
 * Returns the key of the blob `object`. A blob is an entry of pseudo-random bytes, stored directly in the
 * table.
 */
shm_key blob_make_key(uint64_t object);
/*
 * Stores the blob `object` in `segment`, with `length` bytes generated from `seed`. Returns whether it was
 * stored.
 */
bool blob_store(shm_segment *segment, uint64_t object, uint64_t seed, size_t length, bool is_pinnable);
/* Returns whether the `length` bytes at `bytes` are those generated from `seed`. */
bool blob_matches(const void *bytes, uint64_t seed, size_t length);
/*
 * Returns whether `segment` serves the blob `object`, and records the hit. Fails the test unless a hit has
 * the `length` bytes generated from `seed`.
 */
bool blob_is_cached(shm_segment *segment, uint64_t object, uint64_t seed, size_t length);

/*
 * Forks, and returns what fork() does. A failed assertion or a crash terminates the child instead of
 * continuing a copy of the test run.
 */
pid_t child_start(void);
/* Stops the calling child until it is killed or continued. */
void child_pause(void);
/* Waits until `child` has stopped. */
void child_wait_for_pause(pid_t child);
/* Kills `child` and reaps it. */
void child_kill(pid_t child);
/* Continues `child` if it is stopped, and fails the test unless it exits with status 0. */
void child_finish(pid_t child);

#endif
