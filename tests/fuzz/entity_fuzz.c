/*
 * Checks that reading arbitrary bytes as an entity stays in bounds, and that arbitrary rows survive a round
 * trip.
 */
#include "shm/cache/entity.h"
#include "tests/fuzz/require.h"

#include <stdlib.h>
#include <string.h>

#define ROWS_MAX 256

static bool is_equal(shm_bytes a, shm_bytes b)
{
    return a.length == b.length && (a.length == 0 || memcmp(a.bytes, b.bytes, a.length) == 0);
}

static void require_within(shm_bytes part, const char *bytes, size_t length)
{
    require(part.bytes == NULL ? part.length == 0
                               : part.bytes >= bytes && part.length <= length &&
                                     (size_t)(part.bytes - bytes) <= length - part.length);
}

static void read_arbitrary_bytes(const char *bytes, size_t length)
{
    shm_entity entity;
    shm_group iterator = {0};
    shm_group group;
    shm_row row;
    require(shm_entity_open(&entity, bytes, length) || entity.key_count == 0);
    shm_entity_find_group(&entity, "", 0, &group);
    for (size_t group_count = 0; shm_entity_read_next_group(&entity, &iterator); group_count++) {
        require(group_count < length);
        require_within(iterator.key, bytes, length);
        if (!shm_entity_find_group(&entity, iterator.key.bytes, iterator.key.length, &group)) {
            continue;
        }
        require(is_equal(group.key, iterator.key) && group.remaining_row_count <= length);
        while (shm_entity_read_next_row(&entity, &group, &row)) {
            require_within(row.value, bytes, length);
        }
    }
}

/* Consumes a length byte, where 255 means NULL, and then up to that many bytes, modulo `limit`. */
static shm_bytes consume_bytes(const uint8_t **cursor, const uint8_t *end, size_t limit)
{
    if (*cursor == end || *(*cursor)++ == UINT8_MAX) {
        return (shm_bytes){0};
    }
    size_t length = (*cursor)[-1] % limit;
    shm_bytes result = {(const char *)*cursor,
                        length < (size_t)(end - *cursor) ? length : (size_t)(end - *cursor)};
    *cursor += result.length;
    return result;
}

static size_t consume_rows(const uint8_t *cursor, const uint8_t *end, shm_row *rows)
{
    size_t count = 0;
    for (uint64_t id = 0; cursor < end && count < ROWS_MAX; count++) {
        id += UINT64_C(1) << *cursor++ % 56;
        rows[count].id = id;
        rows[count].key = consume_bytes(&cursor, end, 20);
        rows[count].value = consume_bytes(&cursor, end, UINT8_MAX);
    }
    return count;
}

static void require_rows(const shm_row *rows, size_t count, const char *bytes, size_t length)
{
    bool is_checked[ROWS_MAX] = {0};
    shm_entity entity;
    shm_group iterator = {0};
    shm_group group;
    shm_row row;
    require(shm_entity_open(&entity, bytes, length));
    for (size_t first = 0; first < count; first++) {
        shm_bytes key = rows[first].key;
        if (is_checked[first]) {
            continue;
        }
        require(shm_entity_read_next_group(&entity, &iterator) && is_equal(iterator.key, key));
        require(shm_entity_find_group(&entity, key.bytes, key.length, &group));
        for (size_t i = first; i < count; i++) {
            if (is_equal(rows[i].key, key)) {
                is_checked[i] = true;
                require(shm_entity_read_next_row(&entity, &group, &row) && row.id == rows[i].id);
                require(is_equal(row.value, rows[i].value) && !row.value.bytes == !rows[i].value.bytes);
            }
        }
        require(!shm_entity_read_next_row(&entity, &group, &row));
    }
    require(!shm_entity_read_next_group(&entity, &iterator));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    read_arbitrary_bytes((const char *)data, size);

    shm_row rows[ROWS_MAX];
    size_t count = consume_rows(data, data + size, rows);
    size_t length = 0;
    char *bytes = shm_entity_encode(rows, count, &length);
    require(bytes != NULL);
    require_rows(rows, count, bytes, length);

    /* One corrupt byte in a valid entity reaches more code than random bytes do. */
    if (size >= 3) {
        bytes[(size_t)(data[size - 3] << 8 | data[size - 2]) % length] = (char)data[size - 1];
        read_arbitrary_bytes(bytes, length);
    }
    free(bytes);
    return 0;
}
