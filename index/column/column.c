#include "index/column/column.h"

#include "common/invariant.h"
#include "index/values/number.h"

/* The start of a column's image. Offsets are relative to the image. */
typedef struct {
    uint64_t base_id;
    uint32_t row_count;
    uint32_t group_count;
    uint32_t attribute_count;
    uint32_t replaced_count;
    uint32_t groups;
    uint32_t replaced_ids;
    uint32_t descriptor;
    uint32_t descriptor_length;
    uint32_t cursor;
    uint32_t cursor_length;
    uint32_t digest_mask;
    uint32_t locator_count;
    uint32_t locators[SQL_LOCATORS_MAX];
    char collation_names[INDEX_ATTRIBUTES_MAX][INDEX_COLLATION_NAME_MAX];
    struct attribute_header {
        uint32_t value_count;
        uint8_t code_width;
        bool is_ascii;
        bool has_long_ties;
        bool has_unprintable;
        bool has_invalid_date;
        uint32_t codes;
        uint32_t ranks;
        uint32_t starts;
        uint32_t bytes;
        uint32_t numbers;
    } attributes[INDEX_ATTRIBUTES_MAX];
} column_header;

index_collation *index_rows_get_collation(index_query *query, const index_rows *rows, size_t attribute_index)
{
    const char *name = rows->collation_names[attribute_index];
    return *name != '\0' && !(rows->digest_mask >> attribute_index & 1) ? index_collation_open(query, name)
                                                                        : NULL;
}

int index_compare_values(const index_collation *collation, sql_text a, sql_text b, bool *is_long_tie)
{
    if (collation != NULL) {
        return index_collation_compare(collation, a, b, is_long_tie);
    }
    size_t common_length = a.length < b.length ? a.length : b.length;
    int order = common_length > 0 ? memcmp(a.bytes, b.bytes, common_length) : 0;
    if (is_long_tie != NULL) {
        *is_long_tie = common_length >= INDEX_SORT_DEPTH && memcmp(a.bytes, b.bytes, INDEX_SORT_DEPTH) == 0;
    }
    return order != 0 ? order : (a.length > b.length) - (a.length < b.length);
}

bool index_is_printable(sql_text text)
{
    size_t length = 0;
    while (length < text.length && text.bytes[length] >= ' ' && text.bytes[length] <= '~') {
        length++;
    }
    return length == text.length;
}

void index_attribute_load_weights(index_query *query, const index_attribute *attribute)
{
    if (attribute->collation != NULL && !attribute->is_ascii) {
        index_collation_load_weights(query, attribute->collation,
                                     (sql_text){attribute->bytes, attribute->starts[attribute->value_count]});
    }
}

uint32_t index_attribute_search(index_query *query, const index_attribute *attribute, sql_text value,
                                bool is_upper_bound)
{
    uint32_t low = 1;
    uint32_t high = attribute->value_count + 1;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        sql_text candidate = index_attribute_get_value(attribute, middle);
        if (attribute->collation != NULL && !attribute->is_ascii) {
            index_collation_load_weights(query, attribute->collation, candidate);
        }
        if (index_compare_values(attribute->collation, candidate, value, NULL) < (is_upper_bound ? 1 : 0)) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

/* Fills in `groups`, and `positions` with each row's position in the column. Returns the number of groups. */
static uint32_t group_rows(const index_rows *rows, index_group *groups, uint32_t *positions)
{
    uint32_t count = 0;
    for (uint32_t start = 0, end = 0; start < rows->row_count; start = end) {
        uint32_t depths[64] = {0};
        uint32_t first = count;
        for (; end < rows->row_count && rows->ids[end] / 64 == rows->ids[start] / 64; end++) {
            INVARIANT(rows->ids[end] < INDEX_ID_END);
            uint32_t group = first + depths[rows->ids[end] % 64]++;
            count += group == count;
            groups[group].mask |= UINT64_C(1) << rows->ids[end] % 64;
            positions[end] = group;
        }
        for (uint32_t group = first, row = start; group < count; group++) {
            groups[group].block = (uint32_t)(rows->ids[start] / 64);
            groups[group].first_row = row;
            row += (uint32_t)__builtin_popcountll(groups[group].mask);
        }
        for (uint32_t row = start; row < end; row++) {
            const index_group *group = &groups[positions[row]];
            uint64_t lower_bits = (UINT64_C(1) << rows->ids[row] % 64) - 1;
            positions[row] = group->first_row + (uint32_t)__builtin_popcountll(group->mask & lower_bits);
        }
    }
    groups[count].first_row = rows->row_count;
    return count;
}

/* Returns the attribute's `ranks`, or NULL if no two values compare equal. */
static uint32_t *rank_values(index_query *query, const index_rows *rows, size_t attribute_index,
                             bool *has_long_ties)
{
    const index_collation *collation = index_rows_get_collation(query, rows, attribute_index);
    const sql_text *values = rows->attributes[attribute_index].values;
    uint32_t count = rows->attributes[attribute_index].value_count;
    uint32_t *ranks = index_allocate(query, count + 2, sizeof *ranks);
    bool has_ties = false;
    ranks[1] = 1;
    for (uint32_t code = 2; code <= count; code++) {
        bool is_long_tie = false;
        bool is_equal =
            index_compare_values(collation, values[code - 2], values[code - 1], &is_long_tie) == 0;
        ranks[code] = is_equal ? ranks[code - 1] : code;
        has_ties |= is_equal;
        *has_long_ties |= is_long_tie && !is_equal;
    }
    return has_ties ? ranks : NULL;
}

static uint32_t reserve_bytes(index_query *query, size_t *size, size_t bytes)
{
    size_t offset = *size;
    *size += (bytes + 7) / 8 * 8;
    if (*size > INT32_MAX) {
        index_decline(query, INDEX_TOO_LARGE, "a column of at least %zu bytes exceeds the limit of 2 GB",
                      *size);
    }
    return (uint32_t)offset;
}

/* Returns whether the `count` `values` are encoded numbers. Nothing computes with a column of dates. */
static bool are_numbers(const sql_text *values, size_t count)
{
    size_t i = 0;
    while (i < count && index_number_is_encoded(values[i])) {
        i++;
    }
    return i == count && count > 0 &&
           !(index_number_is_valid_date(values[count - 1]) && !index_number_is_zero(values[count - 1]));
}

static void reserve_attribute(index_query *query, const index_rows *rows, size_t attribute_index,
                              bool has_ranks, struct attribute_header *header, size_t *size)
{
    size_t count = rows->attributes[attribute_index].value_count;
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++) {
        bytes += rows->attributes[attribute_index].values[i].length;
    }
    header->value_count = (uint32_t)count;
    header->code_width = count <= UINT8_MAX ? 1 : count <= UINT16_MAX ? 2 : 4;
    header->codes =
        reserve_bytes(query, size, (size_t)rows->row_count * header->code_width + INDEX_PADDING_BYTES);
    header->ranks = has_ranks ? reserve_bytes(query, size, (count + 1) * sizeof(uint32_t)) : 0;
    header->starts = reserve_bytes(query, size, (count + 1) * sizeof(uint32_t));
    header->bytes = reserve_bytes(query, size, bytes + INDEX_PADDING_BYTES);
    header->numbers = are_numbers(rows->attributes[attribute_index].values, count)
                          ? reserve_bytes(query, size, count * sizeof(double))
                          : 0;
}

static void write_attribute(char *image, struct attribute_header *header, const index_rows *rows,
                            size_t attribute_index, const uint32_t *positions)
{
    const uint32_t *codes = rows->attributes[attribute_index].codes;
    for (uint32_t row = 0; row < rows->row_count; row++) {
        INVARIANT(codes[row] <= header->value_count);
        if (header->code_width == 1) {
            ((uint8_t *)(image + header->codes))[positions[row]] = (uint8_t)codes[row];
        } else if (header->code_width == 2) {
            ((uint16_t *)(image + header->codes))[positions[row]] = (uint16_t)codes[row];
        } else {
            ((uint32_t *)(image + header->codes))[positions[row]] = codes[row];
        }
    }
    uint32_t *starts = (uint32_t *)(image + header->starts);
    for (uint32_t i = 0; i < header->value_count; i++) {
        sql_text value = rows->attributes[attribute_index].values[i];
        memcpy(image + header->bytes + starts[i], value.bytes, value.length);
        starts[i + 1] = starts[i] + (uint32_t)value.length;
        if (header->numbers != 0) {
            ((double *)(image + header->numbers))[i] = index_number_decode_double(value);
        }
        header->has_unprintable = header->has_unprintable || !index_is_printable(value);
        header->has_invalid_date = header->has_invalid_date || !index_number_is_valid_date(value);
    }
    header->is_ascii = sql_text_is_ascii((sql_text){image + header->bytes, starts[header->value_count]});
}

void index_column_encode(index_query *query, const index_rows *rows, index_column *column)
{
    index_group *groups = index_allocate(query, (size_t)rows->row_count + 1, sizeof *groups);
    uint32_t *positions = index_allocate(query, rows->row_count, sizeof *positions);
    const uint32_t *ranks[INDEX_ATTRIBUTES_MAX] = {0};
    column_header header = {.base_id = rows->base_id,
                            .row_count = rows->row_count,
                            .group_count = group_rows(rows, groups, positions),
                            .attribute_count = rows->attribute_count,
                            .replaced_count = rows->replaced_count,
                            .descriptor_length = (uint32_t)rows->descriptor.length,
                            .cursor_length = (uint32_t)rows->cursor.length,
                            .digest_mask = rows->digest_mask,
                            .locator_count = rows->locator_count};
    size_t size = sizeof header;

    memcpy(header.collation_names, rows->collation_names, sizeof header.collation_names);
    header.groups = reserve_bytes(query, &size, (header.group_count + 1) * sizeof *groups);
    header.replaced_ids = reserve_bytes(query, &size, rows->replaced_count * sizeof *rows->replaced_ids);
    header.cursor = reserve_bytes(query, &size, rows->cursor.length);
    header.descriptor = reserve_bytes(query, &size, rows->descriptor.length);
    for (size_t i = 0; i < rows->locator_count; i++) {
        header.locators[i] = reserve_bytes(query, &size, rows->row_count * sizeof(uint16_t));
    }
    for (size_t i = 0; i < rows->attribute_count; i++) {
        ranks[i] = rank_values(query, rows, i, &header.attributes[i].has_long_ties);
        reserve_attribute(query, rows, i, ranks[i] != NULL, &header.attributes[i], &size);
    }

    char *image = index_allocate(query, size, 1);
    memcpy(image + header.groups, groups, (header.group_count + 1) * sizeof *groups);
    if (rows->descriptor.length > 0) {
        memcpy(image + header.descriptor, rows->descriptor.bytes, rows->descriptor.length);
    }
    if (rows->cursor.length > 0) {
        memcpy(image + header.cursor, rows->cursor.bytes, rows->cursor.length);
    }
    if (rows->replaced_count > 0) {
        memcpy(image + header.replaced_ids, rows->replaced_ids,
               rows->replaced_count * sizeof *rows->replaced_ids);
    }
    for (size_t i = 0; i < rows->attribute_count; i++) {
        write_attribute(image, &header.attributes[i], rows, i, positions);
        if (ranks[i] != NULL) {
            memcpy(image + header.attributes[i].ranks, ranks[i],
                   (header.attributes[i].value_count + 1) * sizeof(uint32_t));
        }
    }
    for (size_t i = 0; i < rows->locator_count; i++) {
        for (uint32_t row = 0; row < rows->row_count; row++) {
            ((uint16_t *)(image + header.locators[i]))[positions[row]] = rows->locators[i][row];
        }
    }
    memcpy(image, &header, sizeof header);
    index_column_open(query, image, size, column);
}

void index_column_open(index_query *query, const void *image, size_t size, index_column *column)
{
    const char *base = image;
    const column_header *header = image;
    *column = (index_column){.row_count = header->row_count,
                             .group_count = header->group_count,
                             .attribute_count = header->attribute_count,
                             .groups = (const index_group *)(base + header->groups),
                             .base_id = header->base_id,
                             .replaced_count = header->replaced_count,
                             .replaced_ids = (const uint64_t *)(base + header->replaced_ids),
                             .descriptor = {base + header->descriptor, header->descriptor_length},
                             .cursor = {base + header->cursor, header->cursor_length},
                             .digest_mask = header->digest_mask,
                             .locator_count = header->locator_count,
                             .collation_names = header->collation_names,
                             .image = image,
                             .size = size};
    for (size_t i = 0; i < column->locator_count && i < SQL_LOCATORS_MAX; i++) {
        column->locators[i] = (const uint16_t *)(base + header->locators[i]);
    }
    for (size_t i = 0; i < column->attribute_count && i < INDEX_ATTRIBUTES_MAX; i++) {
        const struct attribute_header *stored = &header->attributes[i];
        const char *name = header->collation_names[i];
        index_collation *collation = *name != '\0' ? index_collation_open(query, name) : NULL;
        bool is_digest = header->digest_mask >> i & 1;
        column->attributes[i] = (index_attribute){
            .collation = is_digest ? NULL : collation,
            .digest_collation = is_digest ? collation : NULL,
            .value_count = stored->value_count,
            .code_width = stored->code_width,
            .is_ascii = stored->is_ascii,
            .has_long_ties = stored->has_long_ties,
            .has_unprintable = stored->has_unprintable,
            .has_invalid_date = stored->has_invalid_date,
            .codes = base + stored->codes,
            .ranks = stored->ranks != 0 ? (const uint32_t *)(base + stored->ranks) : NULL,
            .numbers = stored->numbers != 0 ? (const double *)(base + stored->numbers) : NULL,
            .starts = (const uint32_t *)(base + stored->starts),
            .bytes = base + stored->bytes};
    }
}
