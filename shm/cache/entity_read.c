/*
 * msgpack-c's unpacker allocates a zone and builds a tree for each object, which would cost more than the
 * rest of a read. The four forms that an entity uses are read in place instead.
 */
#include "shm/cache/entity.h"

#include "shm/cache/entity_format.h"

enum {
    FIXINT_LAST = 0x7f,
    FIXARRAY = 0x90,
    NIL = 0xc0,
    BIN8 = 0xc4,
    BIN32 = 0xc6,
    UINT8 = 0xcc,
    UINT64 = 0xcf,
    ARRAY16 = 0xdc,
    ARRAY32 = 0xdd,
};

/* Skips a format byte, and reads the following big-endian integer of `size` bytes into `number`. */
static inline bool read_big_endian(const unsigned char **cursor, const unsigned char *end, size_t size,
                                   uint64_t *number)
{
    if ((size_t)(end - *cursor) <= size) {
        return false;
    }
    *number = 0;
    for (size_t i = 1; i <= size; i++) {
        *number = *number << 8 | (*cursor)[i];
    }
    *cursor += size + 1;
    return true;
}

static inline bool read_number(const unsigned char **cursor, const unsigned char *end, uint64_t *number)
{
    unsigned format_byte = *cursor < end ? **cursor : NIL;
    if (format_byte <= FIXINT_LAST) {
        *number = *(*cursor)++;
        return true;
    }
    return format_byte >= UINT8 && format_byte <= UINT64 &&
           read_big_endian(cursor, end, (size_t)1 << (format_byte - UINT8), number);
}

static inline bool read_bytes(const unsigned char **cursor, const unsigned char *end, shm_bytes *bytes)
{
    uint64_t length = 0;
    unsigned format_byte = *cursor < end ? **cursor : 0;
    if (format_byte == NIL) {
        *bytes = (shm_bytes){0};
        (*cursor)++;
        return true;
    }
    if (format_byte < BIN8 || format_byte > BIN32 ||
        !read_big_endian(cursor, end, (size_t)1 << (format_byte - BIN8), &length) ||
        length > (size_t)(end - *cursor)) {
        return false;
    }
    *bytes = (shm_bytes){(const char *)*cursor, length};
    *cursor += length;
    return true;
}

static inline bool read_row_count(const unsigned char **cursor, const unsigned char *end, uint32_t *row_count)
{
    uint64_t item_count = 0;
    unsigned format_byte = *cursor < end ? **cursor : 0;
    if ((format_byte & 0xf0) == FIXARRAY) {
        item_count = *(*cursor)++ & 0x0fU;
    } else if ((format_byte != ARRAY16 && format_byte != ARRAY32) ||
               !read_big_endian(cursor, end, format_byte == ARRAY16 ? 2 : 4, &item_count)) {
        return false;
    }
    *row_count = (uint32_t)(item_count / 2);
    return item_count <= (size_t)(end - *cursor);
}

bool shm_entity_open(shm_entity *entity, const void *bytes, size_t length)
{
    shm_entity_header header;
    *entity = (shm_entity){0};
    if (length < sizeof header) {
        return false;
    }
    memcpy(&header, bytes, sizeof header);
    size_t directory_size = (size_t)(header.has_wide_offsets ? 4 : 2) << (header.slot_bits & 31);
    if (header.slot_bits > 31 || directory_size > length - sizeof header || header.key_count > length) {
        return false;
    }
    const unsigned char *directory = (const unsigned char *)bytes + sizeof header;
    *entity = (shm_entity){.directory = directory,
                           .groups = directory + directory_size,
                           .end = (const unsigned char *)bytes + length,
                           .first_id = header.first_id,
                           .key_count = header.key_count,
                           .slot_mask = (UINT32_C(1) << header.slot_bits) - 1,
                           .has_wide_offsets = header.has_wide_offsets != 0,
                           .has_null_keys = header.has_null_keys != 0};
    return true;
}

static inline uint32_t read_directory_slot(const shm_entity *entity, uint32_t slot)
{
    if (entity->has_wide_offsets) {
        uint32_t slot_value = 0;
        memcpy(&slot_value, entity->directory + (size_t)slot * sizeof slot_value, sizeof slot_value);
        return slot_value;
    }
    uint16_t slot_value = 0;
    memcpy(&slot_value, entity->directory + (size_t)slot * sizeof slot_value, sizeof slot_value);
    return slot_value;
}

bool shm_entity_find_group(const shm_entity *entity, const char *key, size_t length, shm_group *group)
{
    uint32_t hash = shm_entity_hash_key(key, length);
    for (uint32_t step = 0; entity->key_count != 0 && step <= entity->slot_mask; step++) {
        uint32_t slot_value = read_directory_slot(entity, (hash + step) & entity->slot_mask);
        if (slot_value == 0 || slot_value > (size_t)(entity->end - entity->groups)) {
            return false;
        }
        const unsigned char *cursor = entity->groups + slot_value - 1;
        if (read_bytes(&cursor, entity->end, &group->key) && group->key.length == length &&
            (length == 0 || memcmp(group->key.bytes, key, length) == 0)) {
            group->cursor = cursor;
            return read_row_count(&group->cursor, entity->end, &group->remaining_row_count);
        }
    }
    return false;
}

bool shm_entity_read_next_row(const shm_entity *entity, shm_group *group, shm_row *row)
{
    if (group->remaining_row_count == 0) {
        return false;
    }
    if (!read_number(&group->cursor, entity->end, &row->id) ||
        !read_bytes(&group->cursor, entity->end, &row->value)) {
        *group = (shm_group){.cursor = entity->end};
        return false;
    }
    group->remaining_row_count--;
    row->id += entity->first_id;
    row->key = group->key;
    return true;
}

bool shm_entity_read_next_group(const shm_entity *entity, shm_group *group)
{
    shm_row skipped;
    if (entity->key_count == 0) {
        return false;
    }
    while (shm_entity_read_next_row(entity, group, &skipped)) {
    }
    group->cursor = group->cursor != NULL ? group->cursor : entity->groups;
    return read_bytes(&group->cursor, entity->end, &group->key) && group->key.bytes != NULL &&
           read_row_count(&group->cursor, entity->end, &group->remaining_row_count);
}
