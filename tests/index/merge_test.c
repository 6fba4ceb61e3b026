/* Tests that a column merged from patches equals a column built directly from the same rows. */
#include "index/column/merge.h"
#include "tests/index/support.h"

#define OBJECT_COUNT 300
#define ROWS_MAX 3
#define ATTRIBUTE_COUNT 2

typedef struct {
    uint32_t row_count;
    sql_text values[ROWS_MAX][ATTRIBUTE_COUNT];
    bool is_changed;
} test_object;

/* Runs of consecutive ids, with the last near the highest id that a column can hold. */
static uint64_t get_object_id(size_t index)
{
    return index < OBJECT_COUNT - 20 ? index + index / 100 * 1000 : INDEX_ID_END - OBJECT_COUNT + index;
}

static void randomize_object(index_query *query, test_object *object)
{
    object->row_count = get_random_below(ROWS_MAX + 1);
    object->is_changed = true;
    for (size_t row = 0; row < object->row_count; row++) {
        object->values[row][0] = get_random_below(10) == 0 ? (sql_text){0} : make_random_text(query, "ab", 2);
        /* About 255 of these are distinct, so the code width changes occasionally. */
        object->values[row][1] = make_random_text(query, "abcdefg", 5);
    }
}

/*
 * Builds a column from `objects`. With `is_patch`, includes only the changed objects, and clears their
 * `is_changed`.
 */
static index_column build_column(index_query *query, test_object *objects, bool is_patch)
{
    static sql_text values[ATTRIBUTE_COUNT][OBJECT_COUNT * ROWS_MAX];
    uint64_t ids[OBJECT_COUNT * ROWS_MAX];
    uint64_t replaced[OBJECT_COUNT];
    index_rows rows = {.ids = ids, .replaced_ids = replaced};
    index_column column;
    for (size_t index = 0; index < OBJECT_COUNT; index++) {
        test_object *object = &objects[index];
        for (size_t row = 0; (object->is_changed || !is_patch) && row < object->row_count; row++) {
            for (size_t i = 0; i < ATTRIBUTE_COUNT; i++) {
                values[i][rows.row_count] = object->values[row][i];
            }
            ids[rows.row_count++] = get_object_id(index);
        }
        if (is_patch && object->is_changed) {
            replaced[rows.replaced_count++] = get_object_id(index);
            object->is_changed = false;
        }
    }
    for (size_t i = 0; i < ATTRIBUTE_COUNT; i++) {
        rows_add_attribute(query, &rows, values[i]);
    }
    index_column_encode(query, &rows, &column);
    return column;
}

static index_column make_random_patch(index_query *query, test_object *objects)
{
    for (uint32_t remaining_count = get_random_below(100) >> get_random_below(6); remaining_count > 0;
         remaining_count--) {
        randomize_object(query, &objects[get_random_below(OBJECT_COUNT)]);
    }
    return build_column(query, objects, true);
}

static index_column merge_columns(index_query *query, index_column older, index_column newer, bool is_patch)
{
    index_rows rows;
    index_column merged;
    index_merge_columns(query, &older, &newer, &rows);
    rows.replaced_count = is_patch ? rows.replaced_count : 0;
    index_column_encode(query, &rows, &merged);
    return merged;
}

static void assert_same_column(index_column actual, index_column expected)
{
    assert_int_equal(actual.row_count, expected.row_count);
    assert_int_equal(actual.group_count, expected.group_count);
    assert_memory_equal(actual.groups, expected.groups, (actual.group_count + 1) * sizeof *actual.groups);
    for (size_t i = 0; i < ATTRIBUTE_COUNT; i++) {
        const index_attribute *a = &actual.attributes[i];
        const index_attribute *b = &expected.attributes[i];
        assert_int_equal(a->value_count, b->value_count);
        assert_memory_equal(a->codes, b->codes, (size_t)actual.row_count * b->code_width);
        for (uint32_t code = 1; code <= a->value_count; code++) {
            assert_true(
                index_is_same_text(index_attribute_get_value(a, code), index_attribute_get_value(b, code)));
        }
    }
}

static void test_column_preserves_the_row_order_of_each_object(void **state)
{
    test_object objects[OBJECT_COUNT];
    uint32_t visited_row_counts[OBJECT_COUNT] = {0};
    for (size_t index = 0; index < OBJECT_COUNT; index++) {
        randomize_object(*state, &objects[index]);
    }
    index_column column = build_column(*state, objects, false);

    for (const index_group *group = column.groups; group < column.groups + column.group_count; group++) {
        uint32_t row = group->first_row;
        for (size_t index = 0; index < OBJECT_COUNT; index++) {
            if (get_object_id(index) / 64 != group->block ||
                !(group->mask >> get_object_id(index) % 64 & 1)) {
                continue;
            }
            assert_true(visited_row_counts[index] < objects[index].row_count);
            sql_text value = objects[index].values[visited_row_counts[index]++][0];
            uint32_t code = index_attribute_get_code(&column.attributes[0], row++);
            assert_int_equal(code == 0, value.bytes == NULL);
            assert_true(code == 0 ||
                        index_is_same_text(index_attribute_get_value(&column.attributes[0], code), value));
        }
        assert_int_equal(row, group[1].first_row);
    }
    for (size_t index = 0; index < OBJECT_COUNT; index++) {
        assert_int_equal(visited_row_counts[index], objects[index].row_count);
    }
}

static void test_sequentially_merged_patches_equal_a_rebuild(void **state)
{
    test_object objects[OBJECT_COUNT] = {0};
    index_column column = build_column(*state, objects, false);
    unsigned widths = 0;
    for (int round = 0; round < 300; round++) {
        column = merge_columns(*state, column, make_random_patch(*state, objects), false);
        assert_same_column(column, build_column(*state, objects, false));
        widths |= column.attributes[1].code_width;
    }
    assert_int_equal(widths, 1 | 2);
}

static void test_combined_patches_equal_a_rebuild(void **state)
{
    test_object objects[OBJECT_COUNT] = {0};
    index_column column = build_column(*state, objects, false);
    for (int round = 0; round < 100; round++) {
        index_column patch = make_random_patch(*state, objects);
        for (uint32_t remaining_count = get_random_below(4); remaining_count > 0; remaining_count--) {
            patch = merge_columns(*state, patch, make_random_patch(*state, objects), true);
        }
        column = merge_columns(*state, column, patch, false);
        assert_same_column(column, build_column(*state, objects, false));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        query_test(test_column_preserves_the_row_order_of_each_object),
        query_test(test_sequentially_merged_patches_equal_a_rebuild),
        query_test(test_combined_patches_equal_a_rebuild),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
