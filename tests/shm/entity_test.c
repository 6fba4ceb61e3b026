#include "shm/cache/entity.h"
#include "tests/shm/support.h"

#include <msgpack.h>
#include <stdio.h>

#define TEXT(literal) ((shm_bytes){literal, sizeof(literal) - 1})
#define SQL_NULL ((shm_bytes){0})

static bool are_bytes_equal(shm_bytes a, shm_bytes b)
{
    return a.length == b.length && (a.length == 0 || memcmp(a.bytes, b.bytes, a.length) == 0);
}

static shm_bytes get_object_bytes(msgpack_object object)
{
    assert_true(object.type == MSGPACK_OBJECT_BIN || object.type == MSGPACK_OBJECT_NIL);
    return object.type == MSGPACK_OBJECT_BIN ? (shm_bytes){object.via.bin.ptr, object.via.bin.size}
                                             : SQL_NULL;
}

static msgpack_object unpack_next_object(msgpack_unpacked *unpacked, const shm_entity *entity, size_t *offset)
{
    size_t length = (size_t)(entity->end - entity->groups);
    assert_int_equal(msgpack_unpack_next(unpacked, (const char *)entity->groups, length, offset),
                     MSGPACK_UNPACK_SUCCESS);
    return unpacked->data;
}

static void assert_row(const shm_row *expected, uint64_t id, shm_bytes value)
{
    assert_int_equal(id, expected->id);
    assert_true(are_bytes_equal(value, expected->value));
    assert_int_equal(value.bytes == NULL, expected->value.bytes == NULL);
}

/* Reads every key by lookup and with msgpack-c's unpacker, and the keys' order by iteration. */
static void assert_round_trip(const shm_row *rows, size_t count)
{
    size_t length = 0;
    size_t offset = 0;
    size_t key_count = 0;
    char *bytes = shm_entity_encode(rows, count, &length);
    bool *is_checked = calloc(count + 1, sizeof *is_checked);
    shm_entity entity;
    shm_group iterator = {0};
    msgpack_unpacked unpacked;
    msgpack_unpacked_init(&unpacked);
    assert_true(shm_entity_open(&entity, bytes, length));

    for (size_t first = 0; first < count; first++) {
        if (is_checked[first]) {
            continue;
        }
        shm_bytes key = rows[first].key;
        shm_group group;
        shm_row row;
        key_count++;
        assert_true(shm_entity_read_next_group(&entity, &iterator) && are_bytes_equal(iterator.key, key));
        assert_true(shm_entity_find_group(&entity, key.bytes, key.length, &group));
        assert_true(are_bytes_equal(get_object_bytes(unpack_next_object(&unpacked, &entity, &offset)), key));
        msgpack_object array = unpack_next_object(&unpacked, &entity, &offset);
        assert_int_equal(array.type, MSGPACK_OBJECT_ARRAY);
        assert_int_equal(array.via.array.size, 2 * group.remaining_row_count);
        const msgpack_object *item = array.via.array.ptr;
        for (size_t i = first; i < count; i++) {
            if (are_bytes_equal(rows[i].key, key)) {
                is_checked[i] = true;
                assert_true(shm_entity_read_next_row(&entity, &group, &row));
                assert_row(&rows[i], row.id, row.value);
                assert_row(&rows[i], item[0].via.u64 + entity.first_id, get_object_bytes(item[1]));
                item += 2;
            }
        }
        assert_false(shm_entity_read_next_row(&entity, &group, &row));
    }
    assert_int_equal(entity.key_count, key_count);
    assert_int_equal(offset, entity.end - entity.groups);
    assert_false(shm_entity_read_next_group(&entity, &iterator));
    assert_false(shm_entity_find_group(&entity, "absent", 6, &iterator));
    msgpack_unpacked_destroy(&unpacked);
    free(is_checked);
    free(bytes);
}

static void test_entity_without_rows_round_trips(void **state)
{
    (void)state;
    assert_round_trip(NULL, 0);
}

static void test_edge_case_keys_values_and_ids_round_trip(void **state)
{
    (void)state;
    const shm_row rows[] = {
        {5, TEXT("b"), TEXT("")},
        {6, TEXT("a"), SQL_NULL},
        {200, TEXT("B"), TEXT("\0\xc0\xff")},
        {70000, TEXT("b"), TEXT("again")},
        {UINT32_MAX, TEXT(""), TEXT("0")},
        {UINT64_MAX - 1, SQL_NULL, TEXT("under the empty key")},
        {UINT64_MAX, TEXT("a\0"), TEXT("x")},
    };
    for (size_t count = 1; count <= 7; count++) {
        size_t length = 0;
        shm_entity entity;
        char *bytes = shm_entity_encode(rows, count, &length);
        assert_true(shm_entity_open(&entity, bytes, length));
        assert_int_equal(entity.has_null_keys, count >= 6);
        free(bytes);
        assert_round_trip(rows, count);
    }
}

static void test_values_at_format_boundaries_round_trip(void **state)
{
    (void)state;
    static char value[66000];
    generate_random_bytes(1, value, sizeof value);
    for (size_t i = 0; i < 80; i++) {
        const shm_row rows[] = {{1, TEXT("long"), {value, 65480 + i}}, {2, TEXT("after"), {value, i % 3}}};
        const shm_row short_row = {1, {value, 220 + i}, {value, 220 + i}};
        assert_round_trip(rows, 2);
        assert_round_trip(&short_row, 1);
    }
}

static void test_thirty_thousand_rows_round_trip(void **state)
{
    (void)state;
    static char names[1000][8];
    static shm_row rows[40000];
    const size_t cases[][2] = {{30000, 1}, {30000, 1000}, {40000, 1}};
    for (size_t case_index = 0; case_index < 3; case_index++) {
        for (size_t i = 0; i < cases[case_index][0]; i++) {
            unsigned key = (unsigned)(i % cases[case_index][1]);
            shm_bytes name = {names[key], (size_t)snprintf(names[key], sizeof *names, "%u", key % 1000)};
            rows[i] = (shm_row){100 + 3 * i, name, {(const char *)&rows[i].id, sizeof rows[i].id}};
        }
        assert_round_trip(rows, cases[case_index][0]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_entity_without_rows_round_trips),
        cmocka_unit_test(test_edge_case_keys_values_and_ids_round_trip),
        cmocka_unit_test(test_values_at_format_boundaries_round_trip),
        cmocka_unit_test(test_thirty_thousand_rows_round_trip),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
