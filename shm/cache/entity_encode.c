#include "shm/cache/entity.h"

#include "shm/cache/entity_format.h"

#include <msgpack.h>
#include <stdlib.h>

#define NO_ROW UINT32_MAX

/* Rows chained by key. All three arrays hold row numbers. */
typedef struct {
    const shm_row *rows;
    uint32_t *slots; /* indexed by the key's hash: the key's first row */
    uint32_t *next;  /* indexed by row: the next row with the same key */
    uint32_t *last;  /* indexed by row: for a key's first row, its last row; otherwise NO_ROW */
    uint32_t slot_mask;
    uint32_t key_count;
} grouping;

/*
 * Returns log2 of the slot count for `key_count` keys. The table is at most three quarters full, and never
 * full.
 */
static uint8_t get_slot_bits(size_t key_count)
{
    uint8_t bits = 0;
    while (((size_t)3 << bits) < key_count * 4) {
        bits++;
    }
    return bits;
}

static bool is_same_key(shm_bytes a, shm_bytes b)
{
    return a.length == b.length && (a.length == 0 || memcmp(a.bytes, b.bytes, a.length) == 0);
}

static void group_rows(grouping *groups, uint32_t count)
{
    for (uint32_t row = 0; row < count; row++) {
        shm_bytes key = groups->rows[row].key;
        uint32_t slot = shm_entity_hash_key(key.bytes, key.length) & groups->slot_mask;
        while (groups->slots[slot] != NO_ROW && !is_same_key(groups->rows[groups->slots[slot]].key, key)) {
            slot = (slot + 1) & groups->slot_mask;
        }
        if (groups->slots[slot] == NO_ROW) {
            groups->slots[slot] = row;
            groups->key_count++;
        } else {
            groups->next[groups->last[groups->slots[slot]]] = row;
        }
        groups->last[groups->slots[slot]] = row;
    }
}

static int pack_bytes(msgpack_packer *packer, shm_bytes value)
{
    return msgpack_pack_bin(packer, value.length) != 0 ||
           (value.length > 0 && msgpack_pack_bin_body(packer, value.bytes, value.length) != 0);
}

static bool pack_group(msgpack_packer *packer, const grouping *groups, uint32_t first)
{
    size_t count = 0;
    for (uint32_t row = first; row != NO_ROW; row = groups->next[row]) {
        count++;
    }
    int has_failed = pack_bytes(packer, groups->rows[first].key) || msgpack_pack_array(packer, count * 2);
    for (uint32_t row = first; row != NO_ROW && !has_failed; row = groups->next[row]) {
        shm_bytes value = groups->rows[row].value;
        has_failed = msgpack_pack_uint64(packer, groups->rows[row].id - groups->rows[0].id) ||
                     (value.bytes != NULL ? pack_bytes(packer, value) : msgpack_pack_nil(packer));
    }
    return !has_failed;
}

/* Packs all groups, and stores each group's offset in `groups->last` at the index of its first row. */
static bool pack_groups(msgpack_sbuffer *buffer, grouping *groups, uint32_t count)
{
    msgpack_packer packer;
    msgpack_packer_init(&packer, buffer, msgpack_sbuffer_write);
    for (uint32_t row = 0; row < count; row++) {
        if (groups->last[row] != NO_ROW) {
            groups->last[row] = (uint32_t)buffer->size;
            if (!pack_group(&packer, groups, row) || buffer->size > INT32_MAX / 2) {
                return false;
            }
        }
    }
    return true;
}

static char *assemble_entity(const msgpack_sbuffer *buffer, const grouping *groups, uint32_t count,
                             size_t *length)
{
    shm_entity_header header = {.first_id = count > 0 ? groups->rows[0].id : 0,
                                .key_count = groups->key_count,
                                .slot_bits = get_slot_bits(groups->key_count),
                                .has_wide_offsets = buffer->size >= UINT16_MAX};
    size_t width = header.has_wide_offsets ? 4 : 2;
    uint32_t mask = (UINT32_C(1) << header.slot_bits) - 1;
    *length = sizeof header + (width << header.slot_bits) + buffer->size;
    char *bytes = calloc(1, *length);
    if (bytes == NULL) {
        return NULL;
    }
    char *directory = bytes + sizeof header;
    for (uint32_t row = 0; row < count; row++) {
        shm_bytes key = groups->rows[row].key;
        header.has_null_keys |= key.bytes == NULL;
        if (groups->last[row] == NO_ROW) {
            continue;
        }
        const uint32_t empty_slot = 0;
        uint32_t slot_value = groups->last[row] + 1;
        uint32_t slot = shm_entity_hash_key(key.bytes, key.length) & mask;
        while (memcmp(directory + slot * width, &empty_slot, width) != 0) {
            slot = (slot + 1) & mask;
        }
        memcpy(directory + slot * width, &slot_value, width); /* little-endian: the low half comes first */
    }
    memcpy(bytes, &header, sizeof header);
    if (buffer->size > 0) {
        memcpy(directory + (width << header.slot_bits), buffer->data, buffer->size);
    }
    return bytes;
}

char *shm_entity_encode(const shm_row *rows, size_t count, size_t *length)
{
    if (count > INT32_MAX / 16) {
        return NULL;
    }
    size_t slot_count = (size_t)1 << get_slot_bits(count);
    uint32_t *scratch = malloc((slot_count + 2 * count) * sizeof *scratch);
    if (scratch == NULL) {
        return NULL;
    }
    memset(scratch, 0xff, (slot_count + 2 * count) * sizeof *scratch);
    grouping groups = {.rows = rows,
                       .slots = scratch,
                       .next = scratch + slot_count,
                       .last = scratch + slot_count + count,
                       .slot_mask = (uint32_t)(slot_count - 1)};
    group_rows(&groups, (uint32_t)count);

    msgpack_sbuffer buffer;
    msgpack_sbuffer_init(&buffer);
    char *bytes = pack_groups(&buffer, &groups, (uint32_t)count)
                      ? assemble_entity(&buffer, &groups, (uint32_t)count, length)
                      : NULL;
    msgpack_sbuffer_destroy(&buffer);
    free(scratch);
    return bytes;
}
