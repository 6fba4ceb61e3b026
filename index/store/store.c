#include "index/store/store.h"

#include "common/invariant.h"
#include "index/store/fetch.h"
#include "shm/os/system.h"

#define TOO_LARGE_TTL_MS 600000

#define LARGE_TABLE_TTL_MS 600000
#define STORE_ATTEMPT_COUNT 20
#define STORE_RETRY_US 1000

enum { BASE_ENTRY, PATCH_ENTRY, TOO_LARGE_ENTRY };

static shm_key make_entry_key(const index_source *source, uint64_t entry)
{
    return (shm_key){.name_space = source->key.name_space + entry,
                     .object = source->key.object + entry,
                     .table = source->key.table};
}

void index_store_identify(index_query *query, index_source *source)
{
    const index_database *database = query->database;
    uint64_t name_space = 0;
    if (!database->identify_table(database->context, source->table_name, &name_space,
                                  &source->change_table)) {
        index_decline(query, INDEX_UNAVAILABLE, "%.*s cannot be cached now",
                      INDEX_TEXT_ARGUMENTS(source->table_name));
    }
    name_space = shm_hash_number(shm_hash_number(name_space, database->server_hash),
                                 (uint64_t)source->tracking << 2 | (uint64_t)source->requires_all_rows << 1 |
                                     source->is_distinct);
    if (source->tracking == INDEX_BY_ROW_LOG) {
        name_space = shm_hash_bytes(name_space, &source->table_keys, sizeof source->table_keys);
    }
    for (size_t i = 0; i < source->object_column.length; i++) {
        name_space =
            shm_hash_number(name_space, (uint64_t)sql_ascii_to_lower(source->object_column.bytes[i]));
    }
    if (source->subkey != NULL) {
        name_space = shm_hash_bytes(name_space + 1, source->subkey, strlen(source->subkey));
    }
    name_space = source->filter != NULL ? shm_hash_bytes(name_space, source->filter, strlen(source->filter))
                                        : name_space;
    for (size_t i = 0; i < source->attribute_count; i++) {
        name_space = shm_hash_bytes(name_space + 1 + source->attributes[i].value_type,
                                    source->attributes[i].sql, strlen(source->attributes[i].sql));
    }
    source->key =
        (shm_key){.name_space = name_space, .object = name_space >> 16, .table = source->change_table};
}

static bool find_and_mark_used(shm_segment *segment, shm_key key, shm_lookup *lookup)
{
    bool is_found = shm_table_find(segment, key, lookup);
    if (is_found) {
        shm_table_record_hit(segment, lookup);
    }
    return is_found;
}

static void store_unpinnable(index_query *query, shm_item item)
{
    shm_segment *segment = &query->database->shm->segment;
    shm_lookup lookup;
    if (shm_table_store(segment, &item)) {
        find_and_mark_used(segment, item.key, &lookup);
    }
}

/*
 * Stores `item` in `segment`, and returns whether it succeeded. A base is expensive to build, so a contended
 * lock is retried.
 */
static bool store_with_retries(shm_segment *segment, const shm_item *item)
{
    for (int attempt = 1; !shm_table_store(segment, item); attempt++) {
        if (segment->timed_out_holder == 0 || attempt == STORE_ATTEMPT_COUNT) {
            return false;
        }
        shm_sleep_us(STORE_RETRY_US);
    }
    return true;
}

static void decline_too_large(index_query *query, const index_source *source)
{
    index_decline(query, INDEX_TOO_LARGE, "a column of %.*s does not fit in shadowmeta.shm_size",
                  INDEX_TEXT_ARGUMENTS(source->table_name));
}

void index_store_decline_if_too_large(index_query *query, const index_source *source)
{
    shm_segment *segment = &query->database->shm->segment;
    shm_lookup lookup;
    if (shm_table_find(segment, make_entry_key(source, TOO_LARGE_ENTRY), &lookup) &&
        shm_clock_get_ms() - lookup.header.snapshot.taken_at_ms < TOO_LARGE_TTL_MS) {
        shm_table_record_hit(segment, &lookup);
        decline_too_large(query, source);
    }
}

static bool record_row_exists(void *has_row, const sql_text *row)
{
    (void)row;
    return *(bool *)has_row = true;
}

bool index_store_is_large_table(index_query *query, const index_source *source)
{
    shm_segment *segment = &query->database->shm->segment;
    uint64_t name_hash =
        shm_hash_bytes(query->database->server_hash, source->table_name.bytes, source->table_name.length);
    shm_key key = {.name_space = name_hash, .table = source->change_table};
    shm_lookup lookup;
    bool is_large = shm_table_find(segment, key, &lookup) &&
                    shm_clock_get_ms() - lookup.header.snapshot.taken_at_ms < LARGE_TABLE_TTL_MS;
    if (!is_large) {
        index_run_select(query,
                         index_format_string(query, "SELECT /* shadowmeta */ 1 FROM `%.*s` LIMIT %d, 1",
                                             INDEX_TEXT_ARGUMENTS(source->table_name),
                                             INDEX_SMALL_TABLE_ROWS),
                         1, record_row_exists, &is_large);
        if (is_large) {
            store_unpinnable(query, (shm_item){.key = key,
                                               .snapshot = shm_handle_take_snapshot(query->database->shm),
                                               .payload = ""});
        }
    }
    return is_large;
}

static void record_too_large(index_query *query, const index_source *source)
{
    store_unpinnable(query, (shm_item){.key = make_entry_key(source, TOO_LARGE_ENTRY),
                                       .snapshot = shm_handle_take_snapshot(query->database->shm),
                                       .payload = ""});
}

void index_store_fetch(index_query *query, const index_source *source, const char *condition,
                       index_rows *rows)
{
    if (!index_fetch_rows(query, source, condition, shm_table_get_max_payload(&query->database->shm->segment),
                          rows)) {
        record_too_large(query, source);
        decline_too_large(query, source);
    }
}

/* The stored base is pinned, so that storing this query's next column cannot evict it. */
void index_store_save_base(index_query *query, index_source *source)
{
    INVARIANT(source->parts[INDEX_BASE].image != NULL);
    shm_segment *segment = &query->database->shm->segment;
    const index_column *base = &source->parts[INDEX_BASE];
    shm_item item = {.key = source->key,
                     .snapshot = source->snapshot,
                     .payload = base->image,
                     .length = base->size,
                     .is_pinnable = true};
    shm_lookup lookup;
    shm_pin_release(&source->pin);
    source->parts[INDEX_PATCH] = (index_column){0};
    source->is_provisional = false;
    if (!store_with_retries(segment, &item)) {
        if (segment->timed_out_holder == 0) {
            record_too_large(query, source);
        }
    } else if (find_and_mark_used(segment, source->key, &lookup)) {
        shm_pin_acquire(segment, &lookup, &source->pin);
    }
}

bool index_store_load(index_query *query, index_source *source)
{
    shm_segment *segment = &query->database->shm->segment;
    shm_lookup lookup;
    shm_pin_release(&source->pin);
    source->parts[INDEX_PATCH] = (index_column){0};
    if (!shm_table_find(segment, source->key, &lookup) || !shm_pin_acquire(segment, &lookup, &source->pin)) {
        return false;
    }
    if (!source->is_background) {
        shm_table_record_hit(segment, &lookup);
    }
    source->snapshot = lookup.header.snapshot;
    index_column_open(query, source->pin.payload, lookup.header.length, &source->parts[INDEX_BASE]);

    if (shm_table_find(segment, make_entry_key(source, PATCH_ENTRY), &lookup) &&
        lookup.header.snapshot.tick >= source->snapshot.tick) {
        index_column patch;
        void *image = index_allocate(query, lookup.header.length, 1);
        if (!shm_table_copy(segment, &lookup, image)) {
            return true;
        }
        index_column_open(query, image, lookup.header.length, &patch);
        if (patch.base_id == source->parts[INDEX_BASE].base_id) {
            shm_table_record_hit(segment, &lookup);
            source->parts[INDEX_PATCH] = patch;
            source->snapshot.tick = lookup.header.snapshot.tick;
        }
    }
    return true;
}

void index_store_save_patch(index_query *query, const index_source *source)
{
    INVARIANT(source->parts[INDEX_PATCH].image != NULL && !source->is_provisional);
    const index_column *patch = &source->parts[INDEX_PATCH];
    store_unpinnable(query, (shm_item){.key = make_entry_key(source, PATCH_ENTRY),
                                       .snapshot = source->snapshot,
                                       .payload = patch->image,
                                       .length = patch->size});
}
