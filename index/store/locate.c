#include "index/store/locate.h"

#include "index/values/number.h"

typedef struct {
    uint64_t *ids;
    size_t count;
    size_t capacity;
    bool is_complete;
} lookup_result;

static bool read_object_id(void *context, const sql_text *row)
{
    lookup_result *result = context;
    result->is_complete = result->is_complete && result->count < result->capacity &&
                          index_number_parse_id(row[0], &result->ids[result->count++]);
    return true;
}

/* Returns `sql` with one more SELECT of the objects whose key column `index` passes `test`. */
static const char *add_select(const index_row_changes *changes, const char *sql, size_t index,
                              const char *test, size_t row_max)
{
    const index_source *source = changes->source;
    return index_format_string(
        changes->query, "%s%s(SELECT /* shadowmeta */ `%s` FROM `%.*s` WHERE `%s` %s LIMIT %zu)", sql,
        *sql != '\0' ? " UNION ALL " : "", source->table_keys.columns[0].name,
        INDEX_TEXT_ARGUMENTS(source->table_name), source->table_keys.columns[index].name, test, row_max);
}

bool index_locate_in_table(index_row_changes *changes, index_delta *delta)
{
    index_query *query = changes->query;
    const sql_keys *keys = &changes->source->table_keys;
    lookup_result result = {.capacity = index_delta_get_max_count(changes->source), .is_complete = true};
    /* One statement reads one snapshot, and a UNION uses an index for each column, which OR may not. */
    const char *sql = "";
    for (size_t i = 1; i < keys->count; i++) {
        index_id_list *values = &changes->current_values[i];
        index_id_list_sort(values);
        if (values->count > result.capacity) {
            return false;
        }
        if (values->count > 0) {
            sql = add_select(
                changes, sql, i,
                index_format_string(query, "IN (%s)", index_format_list(query, values->ids, values->count)),
                result.capacity + 1);
        }
    }
    if (changes->first_generated_id != UINT64_MAX) {
        sql =
            add_select(changes, sql, (size_t)__builtin_ctz(keys->serial),
                       index_format_string(query, ">= %llu", (unsigned long long)changes->first_generated_id),
                       result.capacity + 1);
    }
    result.ids = index_allocate(query, result.capacity, sizeof *result.ids);
    if (!index_run_select(query, sql, 1, read_object_id, &result)) {
        index_decline(query, INDEX_UNAVAILABLE, "the server did not send the changed rows of %.*s",
                      INDEX_TEXT_ARGUMENTS(changes->source->table_name));
    }
    for (size_t i = 0; i < result.count; i++) {
        index_id_list_append(query, &delta->objects, result.ids[i]);
    }
    return result.is_complete;
}

/* Adds to `objects` those with a row in `column` whose locator `locator_index` has a bit in `fingerprints`.
 */
static void scan_locator(index_query *query, const index_column *column, size_t locator_index,
                         const uint64_t *fingerprints, index_id_list *objects)
{
    const index_group *group = column->groups;
    for (uint32_t row = 0; row < column->row_count; row++) {
        uint16_t fingerprint = column->locators[locator_index][row];
        if (!(fingerprints[fingerprint / 64] >> fingerprint % 64 & 1)) {
            continue;
        }
        while (group[1].first_row <= row) {
            group++;
        }
        uint64_t mask = group->mask;
        for (uint32_t skipped = group->first_row; skipped < row; skipped++) {
            mask &= mask - 1;
        }
        index_id_list_append(query, objects, (uint64_t)group->block * 64 + (uint64_t)__builtin_ctzll(mask));
    }
}

bool index_locate_in_column(const index_row_changes *changes, index_delta *delta)
{
    const index_source *source = changes->source;
    index_id_list *objects = &delta->objects;
    for (size_t i = 0; i < changes->objects.count; i++) {
        index_id_list_append(changes->query, objects, changes->objects.ids[i]);
    }
    for (size_t locator_index = 0; locator_index < source->table_keys.locator_count; locator_index++) {
        const index_id_list *values = &changes->old_values[1 + locator_index];
        if (values->count == 0) {
            continue;
        }
        if (changes->stale_locators >> (1 + locator_index) & 1) {
            return false;
        }
        uint64_t fingerprints[(UINT16_MAX + 1) / 64] = {0};
        for (size_t i = 0; i < values->count; i++) {
            uint16_t fingerprint = index_make_locator(values->ids[i]);
            fingerprints[fingerprint / 64] |= UINT64_C(1) << fingerprint % 64;
        }
        for (size_t part = INDEX_BASE; part <= INDEX_PATCH; part++) {
            scan_locator(changes->query, &source->parts[part], locator_index, fingerprints, objects);
        }
    }
    index_id_list_sort(objects);
    return objects->count <= index_delta_get_max_count(source) &&
           (objects->count == 0 || objects->ids[objects->count - 1] < INDEX_ID_END);
}
