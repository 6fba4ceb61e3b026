#include "index/store/view.h"

#include "common/invariant.h"
#include "index/store/delta.h"
#include "index/store/fetch.h"
#include "index/store/cursor.h"
#include "index/column/merge.h"
#include "index/store/descriptor.h"
#include "index/store/store.h"
#include "shm/invalidation/version.h"
#include "shm/os/system.h"

/*
 * A patch is merged into its base once it exceeds a fixed limit and a fraction of the base. A merge takes
 * time linear in the base, so the fraction makes its cost for each changed object constant.
 */
#define PATCH_OBJECTS_MAX 128
#define PATCH_OBJECTS_DIVISOR 256
#define PATCH_SIZE_MAX ((size_t)256 << 10)
#define PATCH_SIZE_DIVISOR 32

/*
 * After this many journal records, a patch is stored again only to advance its tick, which bounds the journal
 * scan.
 */
#define JOURNAL_SCAN_MAX 512

/*
 * A process holds a lease on a column while it builds it. If it takes longer than this, or has died, another
 * may build too.
 */
#define BUILD_LEASE_MS 30000
#define SLOW_BUILD_MS 100
#define SMALL_COLUMN_SIZE ((size_t)256 << 10)
#define EVICTED_BACKOFF_MS 5000

/* Open inserts have ids above the highest known, or just below if later inserts committed first. */
#define NEW_ID_MARGIN 256

/*
 * The maximum number of calls of refresh_changed_sources(). If writes are so frequent that this is not
 * enough, each row is still as recent as the start of the query.
 */
#define RECHECK_ROUNDS_MAX 3

/*
 * Returns the key of the build lease of `source`. A column that is repeatedly evicted, or is slow to build
 * and repeatedly invalidated, would cost more than it saves. So after a build a lease is left to expire, as a
 * backoff for all processes. The lease key of an absent column includes the table's version, so that each
 * table-wide change ends that backoff.
 */
static uint64_t make_lease_key(const index_query *query, const index_source *source, bool is_absent)
{
    const shm_segment *segment = &query->database->shm->segment;
    return shm_hash_number(
        source->key.name_space,
        is_absent ? shm_version_read(segment, SHM_VERSION_TABLE, source->change_table, 0) + 1 : 0);
}

static void start_rebuild_backoff(index_query *query, const index_source *source, uint64_t build_duration_ms)
{
    INVARIANT(query->build_lease != 0);
    shm_handle *shm = query->database->shm;
    shm_release_lease(shm, query->build_lease);
    query->build_lease = 0;
    shm_try_acquire_lease(shm, make_lease_key(query, source, true),
                          (uint32_t)(EVICTED_BACKOFF_MS + 10 * build_duration_ms));
    /* A small column of a small table is slow to build only while the host is busy. */
    if (build_duration_ms > SLOW_BUILD_MS &&
        (source->parts[INDEX_BASE].size > SMALL_COLUMN_SIZE || index_store_is_large_table(query, source))) {
        shm_try_acquire_lease(shm, make_lease_key(query, source, false), (uint32_t)(2 * build_duration_ms));
    }
}

static void decline_if_build_deferred(index_query *query, const index_source *missing_source)
{
    bool should_defer = query->build_policy == INDEX_DEFER_ALL_BUILDS;
    for (const index_source *source = query->sources;
         source != NULL && !should_defer && query->build_policy == INDEX_DEFER_REBUILDS &&
         query->result->build_count == 0;
         source = source->next) {
        should_defer = index_store_is_large_table(query, source);
    }
    if (should_defer) {
        query->result->needs_rebuild = true;
        index_decline(query, INDEX_BUILDING,
                      "a column of %.*s is built after the response, if the statement is slow",
                      INDEX_TEXT_ARGUMENTS(missing_source->table_name));
    }
}

/* Returns false if another process is building the column, or its backoff has not ended. */
static bool build_base(index_query *query, index_source *source, bool is_absent)
{
    INVARIANT(query->build_lease == 0);
    shm_handle *shm = query->database->shm;
    uint64_t lease_key = make_lease_key(query, source, is_absent);
    index_rows rows;

    index_store_decline_if_too_large(query, source);
    decline_if_build_deferred(query, source);
    if (!shm_try_acquire_lease(shm, lease_key, BUILD_LEASE_MS)) {
        return false;
    }
    query->build_lease = lease_key;
    shm_pin_release(&source->pin);
    source->snapshot = shm_handle_take_snapshot(shm);
    index_fetch_collations(query, source, &rows);
    rows.cursor = index_cursor_take(query, source);
    query->result->build_count++;
    index_store_fetch(query, source, NULL, &rows);
    rows.base_id = shm_generate_random();
    rows.descriptor = index_descriptor_serialize(query, source);
    index_column_encode(query, &rows, &source->parts[INDEX_BASE]);
    index_store_save_base(query, source);
    start_rebuild_backoff(query, source, shm_clock_get_ms() - source->snapshot.taken_at_ms);
    return true;
}

/* Returns an id greater than every id in the base and the patch of `source`. */
static uint64_t get_id_end(const index_source *source)
{
    uint64_t end = 0;
    for (size_t part = INDEX_BASE; part <= INDEX_PATCH; part++) {
        const index_column *column = &source->parts[part];
        uint64_t last =
            column->group_count > 0 ? (uint64_t)column->groups[column->group_count - 1].block * 64 + 64 : 0;
        end = last > end ? last : end;
    }
    return end;
}

/* Adds the possible ids of open inserts below `id_end` to `objects`, and removes the ids from `id_end` on. */
static void add_new_ids(index_query *query, uint64_t id_end, index_id_list *objects)
{
    uint64_t start = id_end > NEW_ID_MARGIN ? id_end - NEW_ID_MARGIN : 0;
    while (objects->count > 0 && objects->ids[objects->count - 1] >= start) {
        objects->count--;
    }
    for (uint64_t id = start; id < id_end; id++) {
        index_id_list_append(query, objects, id);
    }
}

static void fetch_patch(index_query *query, index_source *source, index_delta *delta)
{
    const index_column *base = &source->parts[INDEX_BASE];
    index_column *patch = &source->parts[INDEX_PATCH];
    index_id_list *objects = &delta->objects;
    const char *new_id_condition = "";
    if (delta->has_open_insert) {
        uint64_t id_end = get_id_end(source);
        add_new_ids(query, id_end, objects);
        new_id_condition =
            index_format_string(query, " OR `%.*s` >= %llu", INDEX_TEXT_ARGUMENTS(source->object_column),
                                (unsigned long long)id_end);
    }
    index_rows rows = {.attribute_count = base->attribute_count,
                       .locator_count = base->locator_count,
                       .digest_mask = base->digest_mask,
                       .cursor = delta->cursor,
                       .base_id = base->base_id,
                       .replaced_ids = objects->ids,
                       .replaced_count = (uint32_t)objects->count};
    memcpy(rows.collation_names, base->collation_names, sizeof rows.collation_names);

    if (objects->count > 0 || delta->has_open_insert) {
        const char *condition = index_format_string(
            query, "`%.*s` IN (%s)%s", INDEX_TEXT_ARGUMENTS(source->object_column),
            objects->count > 0 ? index_format_list(query, objects->ids, objects->count) : "NULL",
            new_id_condition);
        index_store_decline_if_too_large(query, source);
        query->result->refresh_count++;
        index_store_fetch(query, source, condition, &rows);
    }
    index_column fetched_patch;
    index_column_encode(query, &rows, &fetched_patch);
    if (patch->image == NULL) {
        *patch = fetched_patch;
        return;
    }
    index_merge_columns(query, patch, &fetched_patch, &rows);
    rows.base_id = base->base_id;
    index_column_encode(query, &rows, patch);
}

static void store_or_merge_patch(index_query *query, index_source *source)
{
    index_column *patch = &source->parts[INDEX_PATCH];
    const index_column *base = &source->parts[INDEX_BASE];
    if ((patch->replaced_count <= PATCH_OBJECTS_MAX ||
         patch->replaced_count <= base->row_count / PATCH_OBJECTS_DIVISOR) &&
        (patch->size <= PATCH_SIZE_MAX || patch->size <= base->size / PATCH_SIZE_DIVISOR)) {
        index_store_save_patch(query, source);
        return;
    }
    index_rows rows;
    index_merge_columns(query, base, patch, &rows);
    rows.base_id = shm_generate_random();
    rows.replaced_count = 0;
    index_column_encode(query, &rows, &source->parts[INDEX_BASE]);
    index_store_save_base(query, source);
}

/* Recomputes `delta` for as long as an open write may change any row. */
static void wait_for_table_wide_writes(index_query *query, const index_source *source, index_delta *delta)
{
    for (int retry = 0; delta->has_table_wide_intent; retry++) {
        index_wait_for_open_write(query, source, retry);
        index_delta_find(query, source, delta);
    }
}

/* Returns false if the column is invalidated. */
static bool apply_delta(index_query *query, index_source *source, index_delta *delta)
{
    wait_for_table_wide_writes(query, source, delta);
    INVARIANT(!delta->has_table_wide_intent);
    if (delta->is_invalidated) {
        return false;
    }
    bool should_store = delta->has_published_changes || delta->scanned_count > JOURNAL_SCAN_MAX;
    if (delta->objects.count > 0 || delta->has_open_insert || should_store) {
        fetch_patch(query, source, delta);
    }
    source->is_provisional = delta->has_open_insert || delta->has_open_write;
    if (should_store && !source->is_provisional) {
        source->snapshot.tick = delta->snapshot.tick;
        store_or_merge_patch(query, source);
    }
    return true;
}

static bool refresh_source(index_query *query, index_source *source)
{
    index_delta delta;
    index_delta_find(query, source, &delta);
    return apply_delta(query, source, &delta);
}

/* Rebuilds the column if it is old and `query->build_policy` allows. Returns whether it can still be used. */
static bool rebuild_if_old(index_query *query, index_source *source)
{
    uint64_t max_age_ms = query->database->max_age_ms;
    uint64_t age_ms = shm_clock_get_ms() - source->snapshot.taken_at_ms + SHM_CLOCK_LAG_MS;
    if (max_age_ms == 0 || age_ms <= (query->defers_rebuild ? max_age_ms / 6 * 5 : max_age_ms / 2)) {
        return true;
    }
    if (query->build_policy == INDEX_BUILD_NOW) {
        return build_base(query, source, false) || age_ms <= max_age_ms;
    }
    query->result->needs_rebuild = true;
    if (age_ms > max_age_ms) {
        index_decline(
            query, INDEX_EXPIRED,
            "a column is older than shadowmeta.max_age (%.*s, %llu ms), and is rebuilt after this request",
            INDEX_TEXT_ARGUMENTS(source->table_name), (unsigned long long)age_ms);
    }
    return true;
}

static void open_source(index_query *query, index_source *source)
{
    bool is_usable =
        index_store_load(query, source) ? rebuild_if_old(query, source) : build_base(query, source, true);
    if (is_usable && refresh_source(query, source)) {
        return;
    }
    if (!is_usable || !build_base(query, source, false)) {
        index_decline(query, INDEX_BUILDING, "a column of %.*s is being built, or was a moment ago",
                      INDEX_TEXT_ARGUMENTS(source->table_name));
    }
    if (!refresh_source(query, source)) {
        index_decline(query, INDEX_WRITING, "%.*s changed widely while a column was built",
                      INDEX_TEXT_ARGUMENTS(source->table_name));
    }
}

/* Refreshes the columns that changed while others were read. Returns whether there were any. */
static bool refresh_changed_sources(index_query *query)
{
    bool has_changes = false;
    for (index_source *source = query->sources; source != NULL; source = source->next) {
        index_delta delta = {0};
        if (!source->is_provisional) {
            index_delta_find(query, source, &delta);
        }
        if (delta.has_published_changes) {
            has_changes = true;
            if (!apply_delta(query, source, &delta)) {
                index_decline(query, INDEX_WRITING, "%.*s changed widely during the query",
                              INDEX_TEXT_ARGUMENTS(source->table_name));
            }
        }
    }
    return has_changes;
}

void index_view_open_all(index_query *query)
{
    for (index_source *source = query->sources; source != NULL; source = source->next) {
        index_store_identify(query, source);
    }
    index_synchronize_segment(query);
    for (index_source *source = query->sources; source != NULL; source = source->next) {
        open_source(query, source);
    }
    /*
     * Columns that were read at different moments, by this process or another, could show an object in a
     * state that it never had.
     */
    for (int round = 0; round < RECHECK_ROUNDS_MAX && refresh_changed_sources(query); round++) {
    }
}

index_source *index_view_open_stored(index_query *query, shm_key key)
{
    const char *database = query->database->name;
    index_source *source = query->sources = index_allocate(query, 1, sizeof *source);
    source->key = key;
    source->is_background = true;
    if (!index_store_load(query, source)) {
        index_decline(query, INDEX_BUILDING, "the column is not in the segment");
    }
    uint64_t session_hash = index_descriptor_parse(query, source->parts[INDEX_BASE].descriptor, source);
    shm_pin_release(&source->pin);
    bool is_own = key.table == shm_change_hash_table(database, strlen(database), source->table_name.bytes,
                                                     source->table_name.length);
    /* A computed value may depend on any setting of the session, such as its time zone. */
    if (is_own && session_hash != 0) {
        index_table schema;
        is_own = query->database->get_readable_definition(query->database->context, source->table_name,
                                                          &schema) == NULL &&
                 query->database->session_hash == session_hash;
    }
    if (is_own) {
        index_store_identify(query, source);
    }
    if (!is_own || source->key.name_space != key.name_space) {
        index_decline(query, INDEX_UNAVAILABLE, "the column is for another server, table or session setting");
    }
    index_view_open_all(query);
    return source;
}

/* Releases the pins, and the lease of a build that did not finish. */
static void release_resources(index_query *query)
{
    for (index_source *source = query->sources; source != NULL; source = source->next) {
        shm_pin_release(&source->pin);
    }
    if (query->build_lease != 0) {
        shm_release_lease(query->database->shm, query->build_lease);
    }
}

/*
 * Calls `callback` with `query` and `argument`, and catches index_decline(). The caller owns `query`, so that
 * nothing local to this function changes between setjmp and longjmp.
 */
static void call_catching_decline(index_query *query, index_query_callback *callback, const void *argument)
{
    if (setjmp(query->decline_target) == 0) {
        callback(query, argument);
        if (!shm_segment_is_intact(&query->database->shm->segment)) {
            index_decline(query, INDEX_UNAVAILABLE, "shared memory was replaced during the query");
        }
    }
}

void index_view_run(const index_database *database, index_build_policy build_policy,
                    index_query_callback *callback, const void *argument, index_result *result)
{
    index_query query = {.database = database, .build_policy = build_policy, .result = result};
    *result = (index_result){0};
    database->shm->mapping_hold_count++;
    call_catching_decline(&query, callback, argument);
    release_resources(&query);
    database->shm->mapping_hold_count--;
}

static void open_stored_column(index_query *query, const void *key)
{
    index_view_open_stored(query, *(const shm_key *)key);
}

void index_view_refresh_stored(const index_database *database, shm_key key, index_result *result)
{
    index_view_run(database, INDEX_DEFER_ALL_BUILDS, open_stored_column, &key, result);
}
