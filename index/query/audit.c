#include "index/query/audit.h"

#include "index/store/delta.h"
#include "index/store/fetch.h"
#include "index/column/merge.h"
#include "index/store/store.h"
#include "index/store/view.h"
#include "shm/os/hash.h"

#include <stdio.h>
#include <stdlib.h>

/* A hash of all of a column's rows for one object. */
typedef struct {
    uint64_t id;
    uint64_t hash;
} object_checksum;

/*
 * Orders two object_checksum entries by id, then by hash. Until an object's rows are hashed together, each
 * has an entry with its row number in `hash`.
 */
static int compare_checksums(const void *left, const void *right)
{
    const object_checksum *a = left;
    const object_checksum *b = right;
    return a->id != b->id ? (a->id > b->id) - (a->id < b->id) : (a->hash > b->hash) - (a->hash < b->hash);
}

static uint64_t hash_row(uint64_t hash, const index_rows *rows, size_t row)
{
    hash = shm_hash_number(hash, 1);
    for (size_t i = 0; i < rows->attribute_count; i++) {
        uint32_t code = rows->attributes[i].codes[row];
        sql_text value = code != 0 ? rows->attributes[i].values[code - 1] : index_make_text("");
        hash = shm_hash_bytes(shm_hash_number(hash, code != 0), value.bytes, value.length);
    }
    return hash;
}

/* Returns one checksum for each object, in id order, and then a sentinel whose id is INDEX_ID_END. */
static const object_checksum *compute_checksums(index_query *query, const index_rows *rows)
{
    object_checksum *checksums = index_allocate(query, (size_t)rows->row_count + 1, sizeof *checksums);
    size_t count = 0;
    for (size_t row = 0; row < rows->row_count; row++) {
        checksums[row] = (object_checksum){rows->ids[row], row};
    }
    qsort(checksums, rows->row_count, sizeof *checksums, compare_checksums);
    for (size_t i = 0; i < rows->row_count; i++) {
        object_checksum row = checksums[i];
        if (count == 0 || checksums[count - 1].id != row.id) {
            checksums[count++] = (object_checksum){row.id, 0};
        }
        checksums[count - 1].hash = hash_row(checksums[count - 1].hash, rows, row.hash);
    }
    checksums[count].id = INDEX_ID_END;
    return checksums;
}

static void read_column(index_query *query, const index_source *source, index_rows *rows)
{
    const index_column *base = &source->parts[INDEX_BASE];
    index_column patch = source->parts[INDEX_PATCH];
    if (patch.image == NULL) {
        index_column_encode(
            query,
            &(index_rows){.attribute_count = base->attribute_count, .locator_count = base->locator_count},
            &patch);
    }
    index_merge_columns(query, base, &patch, rows);
}

/*
 * Appends to `ids` the objects whose `cached` and `actual` checksums differ. An object that was written
 * during the fetch may differ for that reason, and is skipped.
 */
static void list_differing_ids(const object_checksum *cached, const object_checksum *actual,
                               const index_delta *delta, uint64_t *ids, size_t *count)
{
    size_t delta_index = 0;
    while (cached->id != INDEX_ID_END || actual->id != INDEX_ID_END) {
        uint64_t id = cached->id < actual->id ? cached->id : actual->id;
        while (delta_index < delta->objects.count && delta->objects.ids[delta_index] < id) {
            delta_index++;
        }
        bool is_concurrent_write =
            (delta_index < delta->objects.count && delta->objects.ids[delta_index] == id) ||
            (delta->has_open_insert && cached->id != id);
        if (!is_concurrent_write && (cached->id != actual->id || cached->hash != actual->hash)) {
            ids[(*count)++] = id;
        }
        cached += cached->id == id;
        actual += actual->id == id;
    }
}

static void audit_column(index_query *query, const void *key)
{
    index_result *result = query->result;
    index_source *source = index_view_open_stored(query, *(const shm_key *)key);
    index_rows cached;
    index_rows actual;
    index_delta delta;

    read_column(query, source, &cached);
    index_fetch_collations(query, source, &actual);
    index_store_fetch(query, source, NULL, &actual);
    index_delta_find(query, source, &delta);
    if (delta.is_invalidated || delta.has_table_wide_intent) {
        index_decline(query, INDEX_WRITING,
                      "%.*s had a table-wide change or too many changes during the audit",
                      INDEX_TEXT_ARGUMENTS(source->table_name));
    }
    uint64_t *ids = index_allocate(query, (size_t)cached.row_count + actual.row_count, sizeof *ids);
    list_differing_ids(compute_checksums(query, &cached), compute_checksums(query, &actual), &delta, ids,
                       &result->count);
    result->ids = ids;
    (void)snprintf(result->detail, sizeof result->detail, "%.*s%s%s",
                   INDEX_TEXT_ARGUMENTS(source->table_name), source->filter != NULL ? " where " : "",
                   source->filter != NULL ? source->filter : "");
}

void index_audit_column(const index_database *database, shm_key key, index_result *result)
{
    index_view_run(database, INDEX_DEFER_REBUILDS, audit_column, &key, result);
}
