/*
 * An entity: every meta row of one object, encoded so that one value can be found without decoding the rest.
 *
 *     header | directory | group | group | ...
 *
 * A group is one key, in MessagePack: its name (bin), then an array of its rows in id order, each being the
 * id minus the entity's lowest id (uint) followed by the value (bin or nil). Groups are in the order in which
 * their keys first appear. The directory is an open-addressed table of group offsets, 16 or 32 bits each.
 *
 * Reading is safe on arbitrary bytes: it stops at malformed data.
 */
#ifndef SHM_CACHE_ENTITY_H
#define SHM_CACHE_ENTITY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* `bytes` is NULL for SQL's NULL. */
typedef struct {
    const char *bytes;
    size_t length;
} shm_bytes;

typedef struct {
    uint64_t id;
    shm_bytes key;
    shm_bytes value;
} shm_row;

/*
 * Encodes the `count` rows in `rows`, which are in id order, and sets `*length`. Returns a buffer that the
 * caller frees, or NULL if allocation fails or the entity would exceed 2 GB.
 */
char *shm_entity_encode(const shm_row *rows, size_t count, size_t *length);

/* A non-owning view of an encoded entity. */
typedef struct {
    const unsigned char *groups;
    const unsigned char *end;
    const unsigned char *directory;
    uint64_t first_id;
    uint32_t key_count;
    uint32_t slot_mask;
    bool has_wide_offsets;
    bool has_null_keys; /* some row's key is NULL; it is grouped under the empty key, as PHP does */
} shm_entity;

/* One key, and the position of the next of its rows to read. */
typedef struct {
    shm_bytes key;
    uint32_t remaining_row_count;
    const unsigned char *cursor;
} shm_group;

/*
 * Initialises `entity` as a view of the `length` bytes at `bytes`. Returns false, leaving an entity without
 * keys, if the header is invalid.
 */
bool shm_entity_open(shm_entity *entity, const void *bytes, size_t length);

/*
 * Looks up `key` (`length` bytes) in `entity`, and positions `group` at its first row. Returns whether it was
 * found.
 */
bool shm_entity_find_group(const shm_entity *entity, const char *key, size_t length, shm_group *group);

/*
 * Advances `group` to the next key of `entity`, skipping unread rows. Start with a zeroed `group`. Returns
 * false at the end.
 */
bool shm_entity_read_next_group(const shm_entity *entity, shm_group *group);

/* Reads the next row of `group` in `entity` into `row`. Returns false at the end of the group. */
bool shm_entity_read_next_row(const shm_entity *entity, shm_group *group, shm_row *row);

#endif
