#include "index/column/merge.h"

/* Flags a code that refers to the newer column's dictionary, until the dictionaries are merged. */
#define NEWER_FLAG (UINT32_C(1) << 31)

static void copy_group(const index_column *column, const index_group *group, uint64_t replaced_mask,
                       uint32_t code_flag, index_rows *merged)
{
    uint32_t row = group->first_row;
    for (uint64_t mask = group->mask; mask != 0; mask &= mask - 1, row++) {
        int bit = __builtin_ctzll(mask);
        if (replaced_mask >> bit & 1) {
            continue;
        }
        for (size_t i = 0; i < merged->attribute_count; i++) {
            merged->attributes[i].codes[merged->row_count] =
                index_attribute_get_code(&column->attributes[i], row) | code_flag;
        }
        for (size_t i = 0; i < merged->locator_count; i++) {
            merged->locators[i][merged->row_count] = column->locators[i][row];
        }
        merged->ids[merged->row_count++] = (uint64_t)group->block * 64 + (uint64_t)bit;
    }
}

static void merge_rows(const index_column *older, const index_column *newer, index_rows *merged)
{
    uint32_t newer_index = 0;
    uint32_t replaced_index = 0;
    uint64_t replaced_mask = 0;
    for (uint32_t older_index = 0; older_index < older->group_count; older_index++) {
        uint32_t block = older->groups[older_index].block;
        for (; newer_index < newer->group_count && newer->groups[newer_index].block < block; newer_index++) {
            copy_group(newer, &newer->groups[newer_index], 0, NEWER_FLAG, merged);
        }
        replaced_mask = older_index > 0 && older->groups[older_index - 1].block == block ? replaced_mask : 0;
        for (; replaced_index < newer->replaced_count && newer->replaced_ids[replaced_index] / 64 <= block;
             replaced_index++) {
            replaced_mask |= (uint64_t)(newer->replaced_ids[replaced_index] / 64 == block)
                             << newer->replaced_ids[replaced_index] % 64;
        }
        copy_group(older, &older->groups[older_index], replaced_mask, 0, merged);
    }
    for (; newer_index < newer->group_count; newer_index++) {
        copy_group(newer, &newer->groups[newer_index], 0, NEWER_FLAG, merged);
    }
}

/*
 * Returns the code in `older` with exactly the bytes of `value`, or else the code before which to insert it,
 * and sets `is_in_older` accordingly. Values that compare equal are unordered, so each of them is checked.
 */
static uint32_t find_code(index_query *query, const index_attribute *older, sql_text value, bool *is_in_older)
{
    uint32_t first = index_attribute_search(query, older, value, false);
    for (uint32_t code = first; code <= older->value_count && index_attribute_get_rank(older, code) == first;
         code++) {
        if ((*is_in_older = index_is_same_text(index_attribute_get_value(older, code), value))) {
            return code;
        }
    }
    *is_in_older = false;
    return first;
}

/*
 * Drops the values that no row references, so that the dictionary of a key such as a view counter does not
 * grow.
 */
static void merge_values(index_query *query, const index_attribute *older, const index_attribute *newer,
                         index_rows *merged, size_t attribute_index)
{
    uint32_t *codes = merged->attributes[attribute_index].codes;
    uint32_t *older_code_map = index_allocate(query, (size_t)older->value_count + 1, sizeof *older_code_map);
    uint32_t *newer_code_map = index_allocate(query, (size_t)newer->value_count + 1, sizeof *newer_code_map);
    uint32_t *positions = index_allocate(query, (size_t)newer->value_count + 1, sizeof *positions);
    bool *is_in_older = index_allocate(query, (size_t)newer->value_count + 1, sizeof *is_in_older);
    sql_text *values = index_allocate(query, (size_t)older->value_count + newer->value_count, sizeof *values);
    uint32_t count = 0;

    index_attribute_load_weights(query, older);
    index_attribute_load_weights(query, newer);
    for (uint32_t row = 0; row < merged->row_count; row++) {
        older_code_map[codes[row] & NEWER_FLAG ? 0 : codes[row]] = 1;
    }
    for (uint32_t code = 1; code <= newer->value_count; code++) {
        positions[code] = find_code(query, older, index_attribute_get_value(newer, code), &is_in_older[code]);
        older_code_map[is_in_older[code] ? positions[code] : 0] = 1;
    }
    for (uint32_t older_index = 1, newer_index = 1; older_index <= older->value_count + 1; older_index++) {
        for (; newer_index <= newer->value_count &&
               (is_in_older[newer_index] || positions[newer_index] <= older_index);
             newer_index++) {
            if (!is_in_older[newer_index]) {
                values[count++] = index_attribute_get_value(newer, newer_index);
                newer_code_map[newer_index] = count;
            }
        }
        if (older_index <= older->value_count && older_code_map[older_index] != 0) {
            values[count++] = index_attribute_get_value(older, older_index);
            older_code_map[older_index] = count;
        }
    }
    older_code_map[0] = 0;
    for (uint32_t code = 1; code <= newer->value_count; code++) {
        newer_code_map[code] = is_in_older[code] ? older_code_map[positions[code]] : newer_code_map[code];
    }
    for (uint32_t row = 0; row < merged->row_count; row++) {
        codes[row] =
            codes[row] & NEWER_FLAG ? newer_code_map[codes[row] & ~NEWER_FLAG] : older_code_map[codes[row]];
    }
    merged->attributes[attribute_index].values = values;
    merged->attributes[attribute_index].value_count = count;
}

static void merge_replaced_ids(index_query *query, const index_column *older, const index_column *newer,
                               index_rows *merged)
{
    uint64_t *ids = index_allocate(query, (size_t)older->replaced_count + newer->replaced_count, sizeof *ids);
    uint32_t count = 0;
    for (uint32_t older_index = 0, newer_index = 0;
         older_index < older->replaced_count || newer_index < newer->replaced_count; count++) {
        uint64_t a = older_index < older->replaced_count ? older->replaced_ids[older_index] : UINT64_MAX;
        uint64_t b = newer_index < newer->replaced_count ? newer->replaced_ids[newer_index] : UINT64_MAX;
        ids[count] = a < b ? a : b;
        older_index += a <= b;
        newer_index += b <= a;
    }
    merged->replaced_ids = ids;
    merged->replaced_count = count;
}

void index_merge_columns(index_query *query, const index_column *older, const index_column *newer,
                         index_rows *merged)
{
    size_t capacity = (size_t)older->row_count + newer->row_count;
    *merged = (index_rows){.attribute_count = newer->attribute_count,
                           .ids = index_allocate(query, capacity, sizeof *merged->ids),
                           .locator_count = newer->locator_count,
                           .digest_mask = newer->digest_mask,
                           .descriptor = older->descriptor,
                           .cursor = newer->cursor};
    memcpy(merged->collation_names, newer->collation_names, sizeof merged->collation_names);
    for (size_t i = 0; i < merged->attribute_count; i++) {
        merged->attributes[i].codes = index_allocate(query, capacity, sizeof(uint32_t));
    }
    for (size_t i = 0; i < merged->locator_count; i++) {
        merged->locators[i] = index_allocate(query, capacity, sizeof(uint16_t));
    }
    merge_rows(older, newer, merged);
    for (size_t i = 0; i < merged->attribute_count; i++) {
        merge_values(query, &older->attributes[i], &newer->attributes[i], merged, i);
    }
    merge_replaced_ids(query, older, newer, merged);
}
