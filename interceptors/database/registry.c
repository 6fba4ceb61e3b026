#include "interceptors/database/registry.h"

#include "interceptors/base/process.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/os/system.h"
#include "sql/tables/tables.h"
#include "shm/invalidation/dependency.h"
#include "interceptors/base/shared_record.h"

/*
 * Creation times have a resolution of one second, so for this long a table could be replaced again
 * undetected.
 */
#define SETTLING_TIME_MS 1100
/* Update times have a resolution of one second too, so this lets a restore pause for two seconds. */
#define WRITE_IDLE_MS 3000

/*
 * Reads are not recorded, so a table is removed from the registry after this long and added again by its next
 * read.
 */
#define TABLE_TTL_MS 600000

#define QUEUE_SIZE 16384

/* The names queued for a probe, each followed by a zero byte. Only `length` bytes of `names` are stored. */
typedef struct {
    uint32_t length;
    char names[QUEUE_SIZE];
} name_queue;

/* Returns the size in bytes of a stored registry, which has only `table_count` tables. */
static size_t get_stored_size(uint32_t table_count)
{
    return offsetof(registry, report.tables) + table_count * sizeof(probe_table);
}

bool registry_is_valid_name(const zend_string *name)
{
    return name != NULL && ZSTR_LEN(name) > 0 && ZSTR_LEN(name) <= PROBE_NAME_MAX &&
           strspn(ZSTR_VAL(name), "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_$") ==
               ZSTR_LEN(name);
}

static void add_name(probe_report *report, const char *name, uint64_t now_ms)
{
    uint32_t index = 0;
    while (index < report->table_count && strcmp(report->tables[index].name, name) != 0) {
        index++;
    }
    if (index == PROBE_TABLES_MAX) {
        return;
    }
    if (index == report->table_count) {
        memset(&report->tables[report->table_count++], 0, sizeof(probe_table));
        strlcpy(report->tables[index].name, name, sizeof report->tables[index].name);
    }
    report->tables[index].requested_at_ms = now_ms;
}

static void add_table(probe_report *report, const zend_string *name, uint64_t now_ms)
{
    if (registry_is_valid_name(name)) {
        add_name(report, ZSTR_VAL(name), now_ms);
    }
}

static void load_queue(uint64_t group, name_queue *queue)
{
    if (!shared_record_get(shared_record_make_key(SHARED_RECORD_REGISTRY_QUEUE, group, 0, 0), queue,
                           sizeof *queue)) {
        queue->length = 0;
    }
}

static void store_queue(uint64_t group, const name_queue *queue)
{
    shared_record_set_with_snapshot(shared_record_make_key(SHARED_RECORD_REGISTRY_QUEUE, group, 0, 0),
                                    shm_handle_take_snapshot(SHM), queue,
                                    offsetof(name_queue, names) + queue->length);
}

void registry_enqueue(uint64_t group, const zend_string *name)
{
    name_queue queue;
    size_t size = ZSTR_LEN(name) + 1;
    load_queue(group, &queue);
    if (size <= QUEUE_SIZE - queue.length &&
        memmem(queue.names, queue.length, ZSTR_VAL(name), size) == NULL) {
        memcpy(queue.names + queue.length, ZSTR_VAL(name), size);
        queue.length += (uint32_t)size;
        store_queue(group, &queue);
    }
}

static void add_queued_tables(uint64_t group, probe_report *report, uint64_t now_ms)
{
    name_queue queue;
    load_queue(group, &queue);
    if (queue.length == 0) {
        return;
    }
    for (const char *name = queue.names;
         name < queue.names + queue.length && report->table_count < REGISTRY_OPTIONAL_TABLES_MAX;
         name += strlen(name) + 1) {
        add_name(report, name, now_ms);
    }
    queue.length = 0;
    store_queue(group, &queue);
}

/* Adds the table whose existence shows whether the blog has shadow tables. */
static void add_shadow_state_table(probe_report *report, uint64_t now_ms)
{
    const zend_string *prefix = wpdb_get_string("prefix");
    if (prefix != NULL) {
        zend_string *name = zend_string_concat2(ZSTR_VAL(prefix), ZSTR_LEN(prefix), ZEND_STRL("app_shadow"));
        add_table(report, name, now_ms);
        zend_string_release(name);
    }
}

static void update_table_list(uint64_t group, probe_report *report, const zend_string *name)
{
    /* Including the tables that the blog will need next saves a probe for each. */
    uint64_t now_ms = shm_clock_get_ms();
    uint32_t retained_count = 0;
    add_table(report, name, now_ms);
    for (const sql_table_description *description = sql_table_descriptions; description->suffix_length > 0;
         description++) {
        add_table(report, description->is_core ? wpdb_get_string(description->suffix) : NULL, now_ms);
    }
    add_shadow_state_table(report, now_ms);
    add_queued_tables(group, report, now_ms);
    for (uint32_t i = 0; i < report->table_count; i++) {
        if (now_ms < report->tables[i].requested_at_ms + TABLE_TTL_MS) {
            report->tables[retained_count++] = report->tables[i];
        }
    }
    report->table_count = retained_count;
}

static bool is_new_table(const probe_table *current, const probe_table *previous)
{
    return previous->is_loading || (previous->name_space != 0 && previous->created_ms != current->created_ms);
}

/*
 * Returns whether `report` has a table that is new since `previous` and older than SETTLING_TIME_MS. The
 * update time matters only for such a table.
 */
static bool needs_update_times(const probe_report *report, const registry *previous)
{
    for (uint32_t i = 0; i < report->table_count; i++) {
        const probe_table *table = &report->tables[i];
        if (table->exists && !table->is_locked && report->now_ms >= table->created_ms + SETTLING_TIME_MS &&
            is_new_table(table, &previous->report.tables[i])) {
            return true;
        }
    }
    return false;
}

/*
 * Returns whether a dump may still be loading the table `current`. A dump that takes no locks is still
 * loading after its table appears. So a new table gets a new namespace at each probe for as long as it
 * continues to change without a write from this host.
 */
static bool is_table_loading(const connection *conn, const probe_report *report, const probe_table *current,
                             const probe_table *previous, uint64_t probed_at_ms)
{
    if (report->now_ms < current->created_ms + SETTLING_TIME_MS) {
        return true;
    }
    uint32_t table =
        shm_change_hash_table(conn->database, strlen(conn->database), current->name, strlen(current->name));
    return is_new_table(current, previous) && report->now_ms < current->updated_ms + WRITE_IDLE_MS &&
           shm_dependency_get_last_write_ms(SHM, table) < probed_at_ms;
}

static void assign_namespaces(const connection *conn, probe_report *report, const registry *previous)
{
    for (uint32_t i = 0; i < report->table_count; i++) {
        probe_table *table = &report->tables[i];
        if (table->is_locked) {
            continue; /* the next probe compares with the previous values */
        }
        table->is_loading =
            table->exists && is_table_loading(conn, report, table, &previous->report.tables[i],
                                              previous->snapshot.taken_at_ms);
        uint64_t name_space = shm_hash_bytes(report->identity, table->name, strlen(table->name));
        name_space = shm_hash_number(shm_hash_number(name_space, table->created_ms),
                                     table->is_loading ? report->now_ms : 0);
        table->name_space =
            table->exists && !report->is_read_only && !report->reads_uncommitted ? name_space | 1 : 0;
    }
}

static shm_key make_registry_key(uint64_t group)
{
    return shared_record_make_key(SHARED_RECORD_REGISTRY, group, 0, 0);
}

registry *registry_load(uint64_t group)
{
    registry *tables = emalloc(sizeof *tables);
    if (!shared_record_get(make_registry_key(group), tables, sizeof *tables)) {
        efree(tables);
        return NULL;
    }
    return tables;
}

registry *registry_refresh(connection *conn, uint64_t group, const zend_string *name)
{
    registry *tables = safe_emalloc(2, sizeof *tables, 0);
    registry *previous = tables + 1;
    uint64_t generation = SHM->generation;
    shm_key key = make_registry_key(group);

    if (!shared_record_get(key, tables, sizeof *tables)) {
        memset(tables, 0, get_stored_size(0));
    }
    update_table_list(group, &tables->report, name);
    shm_snapshot snapshot = shm_handle_take_snapshot(SHM);
    size_t size = get_stored_size(tables->report.table_count);
    memcpy(previous, tables, size);
    tables->snapshot = snapshot;
    bool is_success = probe_run(conn, &tables->report);
    if (is_success && connection_has_data_dictionary(conn) && needs_update_times(&tables->report, previous)) {
        is_success = probe_run_with_update_times(conn, &tables->report);
    }
    if (!is_success || !shm_handle_synchronize(SHM) || SHM->generation != generation) {
        efree(tables);
        return NULL;
    }
    assign_namespaces(conn, &tables->report, previous);
    shared_record_set_with_snapshot(key, snapshot, tables, size);
    return tables;
}

uint64_t registry_get_settling_time_ms(const registry *tables)
{
    for (uint32_t i = 0; i < tables->report.table_count; i++) {
        const probe_table *table = &tables->report.tables[i];
        if (table->exists && tables->report.now_ms < table->created_ms + SETTLING_TIME_MS) {
            return SETTLING_TIME_MS;
        }
    }
    return 0;
}
