#include "interceptors/results/fill.h"

#include "common/bridge/counters.h"
#include "interceptors/database/internal_query.h"
#include "interceptors/results/coalescing.h"
#include "interceptors/results/match_check.h"
#include "interceptors/database/schema/schema_stamp.h"
#include "shm/os/system.h"

/* With more rows than this, checking each row's counter would cost a hit more than it saves. */
#define KEYED_ROWS_MAX 4096
#define KEY_FIELDS_MAX 64

/* One result may take at most 1/SEGMENT_FRACTION of the segment. */
#define SEGMENT_FRACTION 16

/* A statement that takes this long costs more than a proof of freshness. */
#define SLOW_RESULT_NS 2000000

/*
 * From this version on, MySQL warns that SQL_CALC_FOUND_ROWS is deprecated, which does not affect the result.
 */
#define MYSQL_FOUND_ROWS_WARNING_VERSION 80017

typedef struct {
    shm_counter_id *counter_ids;
    uint64_t activity;
} table_counters;

typedef struct results_fill {
    connection *conn;         /* NULL if no fill is in progress */
    bool awaits_found_rows;   /* the rows have been stored, and `result` is complete */
    uint64_t statement_count; /* the connection's, when the rows were stored */
    uint64_t generation;
    uint64_t sent_at_ns;
    uint64_t max_age_ms;
    sql_arena arena;
    shm_result_key key;
    shm_result result;
    results_reads reads;
    shm_result_dependency *dependencies;
    table_counters *tables;
    coalescing_state coalescing;
    match_check match_check;
} results_fill;

void results_fill_cancel(void)
{
    results_fill *fill = REQUEST(results_fill);
    if (fill != NULL) {
        coalescing_release(&fill->coalescing);
        fill->conn = NULL;
        fill->awaits_found_rows = false;
    }
}

void results_fill_end_request(void)
{
    results_fill_cancel();
    if (REQUEST(results_fill) != NULL) {
        sql_arena_destroy(&REQUEST(results_fill)->arena);
        efree(REQUEST(results_fill));
    }
}

static shm_counter_id *list_counters(results_fill *fill, const shm_row_read *read, size_t *count)
{
    shm_counter_id *counter_ids =
        sql_arena_allocate(&fill->arena, shm_dependency_get_max_counters(read) * sizeof *counter_ids);
    *count = counter_ids != NULL ? shm_dependency_list_counters(read, counter_ids) : 0;
    return counter_ids;
}

/* Lists the dependencies of `fill`, without their counters. Returns false if allocation fails. */
static bool list_dependencies(results_fill *fill)
{
    size_t count = fill->reads.count;
    fill->dependencies = sql_arena_allocate(&fill->arena, count * sizeof *fill->dependencies);
    fill->tables = sql_arena_allocate(&fill->arena, count * sizeof *fill->tables);
    for (size_t i = 0; fill->dependencies != NULL && i < count; i++) {
        const results_read *table_read = &fill->reads.items[i];
        fill->dependencies[i] = (shm_result_dependency){.table_name_hash = table_read->name_hash,
                                                        .name_space = table_read->name_space};
    }
    return fill->dependencies != NULL && fill->tables != NULL;
}

static bool snapshot_counters(results_fill *fill)
{
    for (size_t i = 0; i < fill->reads.count; i++) {
        const results_read *table_read = &fill->reads.items[i];
        size_t counter_count = 0;
        if ((fill->tables[i].counter_ids = list_counters(fill, &table_read->read, &counter_count)) == NULL ||
            !shm_result_snapshot_dependency(SHM, table_read->read.table, fill->tables[i].counter_ids,
                                            counter_count, &fill->dependencies[i],
                                            &fill->tables[i].activity)) {
            return false;
        }
    }
    return true;
}

typedef struct {
    unsigned field;
    bool is_text;
    size_t count;
    size_t capacity;
    uint64_t *keys;
    uint32_t *prefixes; /* NULL if they are not listed */
    size_t prefix_count;
} key_list;

static bool append_key(void *context, sql_text row)
{
    key_list *list = context;
    sql_text fields[KEY_FIELDS_MAX];
    if (list->count == list->capacity ||
        !internal_query_split_row((const unsigned char *)row.bytes, row.length, list->field + 1, fields)) {
        return false;
    }
    list->keys[list->count] = list->is_text ? bridge_hash_text(fields[list->field])
                                            : internal_query_parse_number(fields[list->field]);
    if (list->prefixes != NULL) {
        bridge_append_prefixes(fields[list->field], list->prefixes, &list->prefix_count);
    }
    return list->keys[list->count++] != 0;
}

static bool is_same_text(sql_text text, const char *bytes, size_t length)
{
    return text.length == length && memcmp(text.bytes, bytes, length) == 0;
}

/*
 * Lists the keys of `table_read` that appear in `rows`. Returns false if no field has the key, or a key
 * cannot be hashed.
 */
static bool list_keys(results_fill *fill, results_read *table_read, MYSQLND_RES *rows, sql_text packets)
{
    const sql_table_description *description = sql_table_get_description(table_read->table);
    key_list list = {.is_text = description->key_length > 0, .capacity = rows->m.num_rows(rows)};
    for (; list.field < MIN(rows->field_count, KEY_FIELDS_MAX) && list.capacity <= KEYED_ROWS_MAX;
         list.field++) {
        const MYSQLND_FIELD *field = &rows->meta->fields[list.field];
        if (is_same_text(table_read->alias, field->table, field->table_length) &&
            is_same_text(table_read->table, field->org_table, field->org_table_length) &&
            sql_table_is_key_column(description, table_read->table,
                                    (sql_text){field->org_name, field->org_name_length})) {
            table_read->refined_read.keys = list.keys =
                sql_arena_allocate(&fill->arena, list.capacity * sizeof *list.keys);
            table_read->refined_read.key_count = list.capacity;
            if (table_read->preserves_key_prefixes) {
                table_read->refined_read.key_prefixes = list.prefixes = sql_arena_allocate(
                    &fill->arena, list.capacity * SHM_PREFIX_LENGTH_COUNT * sizeof *list.prefixes);
            }
            bool is_complete = list.keys != NULL && recording_visit_rows(packets, append_key, &list) &&
                               list.count == list.capacity;
            table_read->refined_read.key_prefix_count = list.prefix_count;
            return is_complete;
        }
    }
    return false;
}

static void refine_dependency(results_fill *fill, size_t table_index, MYSQLND_RES *rows, sql_text packets)
{
    results_read *table_read = &fill->reads.items[table_index];
    size_t count = 0;
    bool is_sufficient = table_read->refined_read.kind == SHM_READS_EXISTING_KEYS
                             ? rows->m.num_rows(rows) == table_read->refined_read.key_count
                             : table_read->refined_read.kind == SHM_READS_KEYS_AND_CLASS &&
                                   list_keys(fill, table_read, rows, packets);
    shm_counter_id *counter_ids =
        is_sufficient ? list_counters(fill, &table_read->refined_read, &count) : NULL;
    if (counter_ids != NULL &&
        shm_result_refine_dependency(SHM, counter_ids, count, &fill->dependencies[table_index],
                                     fill->tables[table_index].activity)) {
        fill->tables[table_index].counter_ids = counter_ids;
    }
}

static bool collect_counters(results_fill *fill)
{
    uint32_t count = 0;
    for (size_t i = 0; i < fill->reads.count; i++) {
        count += fill->dependencies[i].counter_count;
    }
    shm_counter_id *counter_ids = sql_arena_allocate(&fill->arena, count * sizeof *counter_ids);
    fill->result.counter_ids = counter_ids;
    fill->result.counter_count = count;
    for (size_t i = 0; counter_ids != NULL && i < fill->reads.count; i++) {
        counter_ids = mempcpy(counter_ids, fill->tables[i].counter_ids,
                              fill->dependencies[i].counter_count * sizeof *counter_ids);
    }
    return counter_ids != NULL;
}

static bool has_warnings(const connection *conn, bool counts_rows)
{
    bool has_deprecation_warning = counts_rows && !connection_is_mariadb(conn) &&
                                   conn->server.version >= MYSQL_FOUND_ROWS_WARNING_VERSION;
    return conn->driver->upsert_status->warning_count > (has_deprecation_warning ? 1U : 0U);
}

/* Returns whether the response that `conn` has just received may be stored for `fill`. */
static bool is_storable(const results_fill *fill, connection *conn)
{
    return connection_is_cacheable(conn) && !has_warnings(conn, fill->reads.counts_rows) &&
           shm_handle_synchronize(SHM) && SHM->generation == fill->generation;
}

static bool store_result(results_fill *fill)
{
    if (!collect_counters(fill) || !shm_result_store(SHM, &fill->key, &fill->result)) {
        return false;
    }
    REQUEST(counts).request[COUNT_RESULT_STORES]++;
    if (fill->match_check.sql.bytes != NULL) {
        match_check_record_success(&fill->match_check);
    }
    return true;
}

static bool store_rows(results_fill *fill, MYSQLND_RES *rows, sql_text packets)
{
    if (packets.bytes == NULL || packets.length > SHM->segment.size / SEGMENT_FRACTION) {
        REQUEST(counts).request[COUNT_RESULTS_OVERSIZED]++;
        return false;
    }
    for (size_t i = 0; i < fill->reads.count; i++) {
        refine_dependency(fill, i, rows, packets);
    }
    packets = fill->reads.counts_rows ? sql_arena_concatenate(&fill->arena, &packets, 1) : packets;
    fill->result.packets = (shm_bytes){packets.bytes, packets.length};
    return packets.bytes != NULL && store_result(fill);
}

static void record_rows(connection *conn, MYSQLND_RES *rows, sql_text packets)
{
    results_fill *fill = REQUEST(results_fill);
    if (fill->conn != conn || fill->awaits_found_rows) {
        return;
    }
    uint64_t duration_ns = shm_clock_get_ns() - fill->sent_at_ns;
    fill->result.is_slow = duration_ns >= SLOW_RESULT_NS;
    bool is_stored = rows != NULL && is_storable(fill, conn) && store_rows(fill, rows, packets);
    if (fill->result.is_slow) {
        coalescing_record_outcome(&fill->coalescing,
                                  is_stored && duration_ns / 1000000 < SHM_FILL_LEASE_TIMEOUT_MS &&
                                      shm_result_is_current(SHM, &fill->result, fill->key.database, 0));
    }
    fill->awaits_found_rows = is_stored && fill->reads.counts_rows;
    fill->statement_count = conn->statement_count;
    /* Without the total, each waiter would send the statement after all, for its FOUND_ROWS(). */
    if (fill->awaits_found_rows && fill->result.is_slow) {
        coalescing_shorten_wait(&fill->coalescing);
    } else {
        coalescing_release(&fill->coalescing);
    }
    /* Without rows the fill continues, because the router may send the statement after a rejected rewrite. */
    fill->conn = rows == NULL || fill->awaits_found_rows ? conn : NULL;
}

static void record_found_rows(connection *conn, MYSQLND_RES *rows, sql_text packets)
{
    results_fill *fill = REQUEST(results_fill);
    (void)rows;
    if (fill->conn == conn && fill->awaits_found_rows && packets.bytes != NULL && is_storable(fill, conn)) {
        fill->result.found_rows = (shm_bytes){packets.bytes, packets.length};
        shm_result_store(SHM, &fill->key, &fill->result);
    }
    results_fill_cancel();
}

recording_handler *results_fill_get_found_rows_recorder(const connection *conn)
{
    const results_fill *fill = REQUEST(results_fill);
    return fill != NULL && fill->conn == conn && fill->awaits_found_rows &&
                   conn->statement_count == fill->statement_count
               ? record_found_rows
               : NULL;
}

static bool are_definitions_unchanged(const results_fill *fill, const connection *conn)
{
    for (size_t i = 0; i < fill->reads.count; i++) {
        const results_read *table_read = &fill->reads.items[i];
        if (schema_stamp_get_hash(conn, table_read->table) != table_read->definition_hash) {
            return false;
        }
    }
    return true;
}

static bool find_reads(results_fill *fill, const tier_request *request, const read_scope *scope,
                       tier_response *response)
{
    fill->match_check.sql = (sql_text){0};
    return results_reads_find(request->conn, request->statement, scope, &fill->arena, &fill->reads,
                              response) ||
           (response->reason == RESULTS_VOLATILE &&
            match_check_prepare(request, scope, &fill->arena, &fill->match_check, &fill->reads, response));
}

bool results_fill_begin(const tier_request *request, const read_scope *scope, tier_response *response)
{
    results_fill *fill = REQUEST_ALLOCATED(results_fill);
    results_fill_cancel();
    sql_arena_reset(&fill->arena);
    fill->generation = SHM->generation;
    /* A table's first proof invalidates it, so the proof comes before the counter snapshots. */
    if (!find_reads(fill, request, scope, response) || !list_dependencies(fill) ||
        !results_scope_prove_freshness(scope, request->conn, fill->dependencies, fill->reads.count,
                                       FRESHNESS_CHEAP_READ, &fill->max_age_ms, response) ||
        (!request->is_dry_run && !results_scope_may_fill(scope, request->conn, response))) {
        return false;
    }
    sql_text text = sql_arena_concatenate(&fill->arena, &request->statement->text, 1);
    fill->key = results_scope_make_key(scope, text);
    /*
     * The definitions were read first, so they may be older than the counter snapshots. That is checked last.
     */
    if (text.bytes == NULL || !shm_result_begin(SHM, &fill->key, &fill->result) || !snapshot_counters(fill) ||
        !are_definitions_unchanged(fill, request->conn)) {
        tier_decline(response, RESULTS_WRITING,
                     text.bytes == NULL ? "the process is out of memory"
                                        : "an open write or a change of a table's definition may affect it");
        return false;
    }
    tier_decline(response, RESULTS_MISS, "it is not cached yet, or its tables have changed");
    fill->conn = request->conn;
    fill->sent_at_ns = shm_clock_get_ns();
    fill->result.dependencies = fill->dependencies;
    fill->result.dependency_count = (uint32_t)fill->reads.count;
    response->recorder = record_rows;
    return true;
}

bool results_fill_coalesce(bool may_wait)
{
    results_fill *fill = REQUEST(results_fill);
    if (!coalescing_join(&fill->coalescing, &fill->key, &fill->result) || !may_wait) {
        return false;
    }
    coalescing_wait(&fill->coalescing, fill->conn);
    results_fill_cancel();
    return true;
}

bool results_fill_run_match_check(tier_response *response)
{
    results_fill *fill = REQUEST(results_fill);
    if (fill->match_check.sql.bytes == NULL) {
        return false;
    }
    if (match_check_run(&fill->match_check, fill->conn) && is_storable(fill, fill->conn)) {
        fill->sent_at_ns = shm_clock_get_ns();
        return true;
    }
    results_fill_cancel();
    tier_decline(response, RESULTS_VOLATILE, "it reads the clock, and its other conditions may match a row");
    response->recorder = NULL;
    return false;
}

bool results_fill_reuse_result(const shm_result *previous)
{
    results_fill *fill = REQUEST(results_fill);
    shm_result definitions = *previous;
    definitions.dependency_count = (uint32_t)fill->match_check.definition_count;
    /* The rows do not show that a total is 0. */
    if (fill->reads.counts_rows || previous->dependency_count < definitions.dependency_count ||
        !match_check_is_empty_result(&fill->match_check, fill->conn,
                                     (sql_text){previous->packets.bytes, previous->packets.length}) ||
        !is_storable(fill, fill->conn) ||
        !shm_result_is_current(SHM, &definitions, fill->key.database, fill->max_age_ms)) {
        return false;
    }
    fill->result.snapshot.taken_at_ms = previous->snapshot.taken_at_ms;
    fill->result.is_slow = previous->is_slow;
    fill->result.packets = previous->packets;
    store_result(fill);
    results_fill_cancel();
    return true;
}

void results_fill_record_failed_wait(void)
{
    REQUEST(counts).request[COUNT_RESULT_FAILED_WAITS]++;
    coalescing_record_outcome(&REQUEST(results_fill)->coalescing, false);
}
