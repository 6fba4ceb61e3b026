#include "interceptors/database/schema/write_paths.h"

#include "common/bridge/counters.h"
#include "interceptors/base/process.h"
#include "interceptors/database/introspection.h"
#include "interceptors/database/lock_wait.h"
#include "interceptors/wordpress/post_response.h"
#include "interceptors/database/table_namespace.h"
#include "shm/os/system.h"
#include "sql/writes/program.h"
#include "interceptors/base/shared_record.h"

#define TTL_MS 60000
#define FAILURE_TTL_MS 5000

/*
 * A database with thousands of tables is slow to list its triggers, so the TTL grows with the query's
 * duration.
 */
#define TTL_PER_COST 1000

/* The minimum number of a statement's warnings that a server lists by default. */
#define NOTES_MAX 64

#define NO_TABLE ((sql_text){"", 0})

/* A trigger's kind is its event if it is of the shadow tables, and otherwise its timing. */
enum { KIND, OWNER, BODY, COLUMN_COUNT };

/* A function whose body this account may not read is trusted if it declares that it writes nothing. */
static const sql_text statements[WRITE_PATHS_KINDS] = {
    [WRITE_PATHS_OF_PROGRAMS] = {ZEND_STRL(
        "SELECT /* shadowmeta */ CAST(IF(LOCATE('app_shadow_post', TRIGGER_NAME) AND ACTION_TIMING = "
        "'AFTER', "
        "EVENT_MANIPULATION, ACTION_TIMING) AS BINARY), CAST(EVENT_OBJECT_TABLE AS BINARY), "
        "CAST(ACTION_STATEMENT AS BINARY) "
        "FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = DATABASE() "
        "UNION ALL SELECT 'VIEW', CAST(TABLE_NAME AS BINARY), CAST(VIEW_DEFINITION AS BINARY) "
        "FROM information_schema.VIEWS WHERE TABLE_SCHEMA = DATABASE() AND IS_UPDATABLE = 'YES' "
        "UNION ALL SELECT 'FUNCTION', NULL, CAST(ROUTINE_DEFINITION AS BINARY) "
        "FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = DATABASE() AND ROUTINE_TYPE = 'FUNCTION' "
        "AND (ROUTINE_DEFINITION <> '' OR SQL_DATA_ACCESS = 'MODIFIES SQL DATA') LIMIT 1000000")},
    [WRITE_PATHS_OF_MERGE_TABLES] = {ZEND_STRL(
        "SELECT /* shadowmeta */ 'MERGE', CAST(TABLE_NAME AS BINARY), NULL FROM information_schema.TABLES "
        "WHERE TABLE_SCHEMA = DATABASE() AND UPPER(ENGINE) = 'MRG_MYISAM' LIMIT 1000000")},
};

/* The request's copy of the write paths of one kind. */
typedef struct write_paths_copy {
    uint64_t record_id; /* 0 if `paths` is not filled in */
    uint64_t generation;
    uint64_t deferred_origin; /* 0 unless a fetch is due after the response */
    write_paths paths;
} write_paths_copy;

typedef struct {
    const connection *conn;
    write_paths *paths;
} fetch_context;

static uint32_t find_table(const write_paths *paths, uint32_t name_hash)
{
    uint32_t index = 0;
    while (index < paths->table_count && paths->tables[index].name_hash != name_hash) {
        index++;
    }
    return index;
}

unsigned write_paths_get_flags(const write_paths *paths, sql_text name)
{
    uint32_t index = paths->table_count > 0 ? find_table(paths, bridge_hash_table(NO_TABLE, name)) : 0;
    return index < paths->table_count ? paths->tables[index].flags : 0;
}

static void add_flag(write_paths *paths, sql_text name, write_path_flag flag)
{
    const unsigned written_view = WRITE_PATH_PROGRAM | WRITE_PATH_IS_VIEW;
    uint32_t hash = bridge_hash_table(NO_TABLE, name);
    uint32_t index = find_table(paths, hash);
    if (index == WRITE_PATHS_TABLES_MAX) {
        paths->is_incomplete = true;
        return;
    }
    if (index == paths->table_count) {
        paths->tables[paths->table_count].name_hash = hash;
        paths->tables[paths->table_count++].flags = 0;
    }
    paths->tables[index].flags |= flag;
    paths->has_untracked_views |= (paths->tables[index].flags & written_view) == written_view;
}

static void add_program_target(void *paths, sql_text name)
{
    add_flag(paths, name, WRITE_PATH_PROGRAM);
}

static void add_view_target(void *paths, sql_text name)
{
    add_flag(paths, name, WRITE_PATH_VIEW);
}

static void add_view(const connection *conn, write_paths *paths, sql_text name, sql_text definition)
{
    uint32_t table = bridge_hash_table((sql_text){conn->database, strlen(conn->database)}, name);
    add_flag(paths, name, WRITE_PATH_IS_VIEW);
    if (paths->view_count < WRITE_PATHS_VIEWS_MAX) {
        paths->view_counter_ids[paths->view_count++] = shm_get_table_counter(SHM_COUNTER_ANY_WRITE, table, 0);
    } else {
        paths->has_untracked_views = true;
    }
    bool is_parsed = sql_program_find_names(definition, add_view_target, paths);
    paths->is_incomplete |= !is_parsed;
}

static bool add_row(void *context, const sql_text *row)
{
    static const struct {
        const char *name_hash;
        write_path_flag flag;
    } trigger_kinds[] = {{"BEFORE", WRITE_PATH_BEFORE_TRIGGER},
                         {"INSERT", WRITE_PATH_LOGS_INSERT},
                         {"UPDATE", WRITE_PATH_LOGS_UPDATE},
                         {"DELETE", WRITE_PATH_LOGS_DELETE}};
    const fetch_context *fetch = context;
    write_paths *paths = fetch->paths;
    if (sql_ascii_equals(row[KIND], "MERGE")) {
        add_flag(paths, row[OWNER], WRITE_PATH_IS_MERGE);
    } else if (sql_ascii_equals(row[KIND], "VIEW")) {
        add_view(fetch->conn, paths, row[OWNER], row[BODY]);
    } else {
        bool is_parsed = sql_program_find_targets(row[BODY], add_program_target, paths);
        paths->is_incomplete |= !is_parsed;
    }
    for (size_t i = 0; i < sizeof trigger_kinds / sizeof *trigger_kinds; i++) {
        if (sql_ascii_equals(row[KIND], trigger_kinds[i].name_hash)) {
            add_flag(paths, row[OWNER], trigger_kinds[i].flag);
        }
    }
    return true;
}

static bool is_note(void *context, const sql_text *row)
{
    (void)context;
    return sql_ascii_equals(row[0], "Note");
}

/*
 * Returns whether the last statement on `conn` raised nothing more severe than a note. information_schema
 * omits what it could not lock or read, with only a warning.
 */
static bool has_only_notes(connection *conn)
{
    return conn->driver->upsert_status->warning_count == 0 ||
           (conn->driver->upsert_status->warning_count <= NOTES_MAX &&
            internal_query_select(conn, (sql_text){ZEND_STRL("SHOW /* shadowmeta */ WARNINGS")}, 3, is_note,
                                  NULL));
}

/*
 * Returns the key of the write path record of `kind` for `origin` and the account of `conn`. Which triggers
 * and views are visible depends on the account.
 */
static shm_key make_key(const connection *conn, uint64_t origin, write_paths_kind kind)
{
    return shared_record_make_key(SHARED_RECORD_WRITE_PATHS, conn->session.account_hash, origin, kind);
}

/*
 * Fetches the write paths into `copy` and stores them, unless a definition is changing or another worker
 * holds the lease.
 */
static void fetch_paths(connection *conn, shm_key key, write_paths_kind kind, write_paths_copy *copy)
{
    write_paths *paths = &copy->paths;
    uint64_t start_ms = shm_clock_get_ms();
    schema_stamp stamp;
    if (!schema_stamp_take(conn, NO_TABLE, &stamp) ||
        !shm_try_acquire_lease(SHM, key.name_space, FAILURE_TTL_MS)) {
        return;
    }
    copy->record_id = 0; /* until it is complete: a fatal error may interrupt the fetch */
    memset(paths, 0, offsetof(write_paths, tables));
    REQUEST(counts).probe_count++;
    fetch_context fetch = {conn, paths};
    lock_wait_statement statement = {statements[kind], LOCK_WAIT_READ, COLUMN_COUNT, add_row, &fetch};
    bool is_complete = lock_wait_send(conn, &statement, 0) == LOCK_WAIT_DONE && has_only_notes(conn);
    uint64_t now_ms = shm_clock_get_ms();
    paths->is_incomplete |= !is_complete;
    paths->stamp = stamp;
    paths->stamp.expires_at_ms =
        now_ms + (is_complete ? MAX(TTL_MS, TTL_PER_COST * (now_ms - start_ms)) : FAILURE_TTL_MS);
    copy->record_id = key.name_space;
    shared_record_set_with_snapshot(key, shm_handle_take_snapshot(SHM), paths,
                                    offsetof(write_paths, tables) +
                                        paths->table_count * sizeof *paths->tables);
    shm_release_lease(SHM, key.name_space);
}

static write_paths_copy *get_copy(write_paths_kind kind)
{
    if (REQUEST(write_paths)[kind] == NULL) {
        REQUEST(write_paths)[kind] = emalloc(sizeof(write_paths_copy));
        memset(REQUEST(write_paths)[kind], 0, offsetof(write_paths_copy, paths));
    }
    return REQUEST(write_paths)[kind];
}

static bool matches_key(const write_paths_copy *copy, shm_key key)
{
    return copy->record_id == key.name_space && copy->generation == SHM->generation;
}

static void load_copy(write_paths_copy *copy, shm_key key)
{
    copy->record_id = shared_record_get(key, &copy->paths, sizeof copy->paths) ? key.name_space : 0;
    copy->generation = SHM->generation;
}

static bool is_valid(const connection *conn, const write_paths_copy *copy, shm_key key)
{
    return matches_key(copy, key) && schema_stamp_is_valid(conn, NO_TABLE, &copy->paths.stamp);
}

static bool is_fresh(const connection *conn, const write_paths_copy *copy, shm_key key)
{
    return is_valid(conn, copy, key) && shm_clock_get_ms() < copy->paths.stamp.expires_at_ms;
}

static void defer_fetch(connection *conn, uint64_t origin, shm_key key, write_paths_copy *copy)
{
    if (post_response_has_client()) {
        post_response_schedule();
        copy->deferred_origin = origin;
    }
    /* Nothing is stored without valid write paths, so probes would be useless. */
    if (!is_valid(conn, copy, key)) {
        introspection_pause_until_full_scan(conn);
    }
}

const write_paths *write_paths_get(connection *conn, uint64_t origin, write_paths_kind kind)
{
    write_paths_copy *copy = get_copy(kind);
    shm_key key = make_key(conn, origin, kind);
    if (is_fresh(conn, copy, key)) {
        return &copy->paths;
    }
    load_copy(copy, key);
    if (is_fresh(conn, copy, key)) {
        return &copy->paths;
    }
    if (WORKER(deferred_write_paths_failed) || introspection_allows_full_scan(conn)) {
        WORKER(deferred_write_paths_failed) = false;
        fetch_paths(conn, key, kind, copy);
    } else {
        defer_fetch(conn, origin, key, copy);
    }
    /* Write paths that have only expired are used until the new ones are stored. */
    return is_valid(conn, copy, key) ? &copy->paths : NULL;
}

const write_paths *write_paths_peek(const connection *conn, uint64_t origin)
{
    write_paths_copy *copy = get_copy(WRITE_PATHS_OF_PROGRAMS);
    shm_key key = make_key(conn, origin, WRITE_PATHS_OF_PROGRAMS);
    if (!matches_key(copy, key)) {
        load_copy(copy, key);
    }
    return copy->record_id != 0 ? &copy->paths : NULL;
}

/*
 * Returns the flag of the trigger that logs every row of a `kind` statement on `table`, or 0. The trigger on
 * updates of posts logs only a change of type, or of an auto-draft's status.
 */
static unsigned get_log_flag(sql_text table, sql_count_kind kind)
{
    bool is_meta = sql_ascii_ends_with(table, "postmeta");
    if (kind == SQL_COUNT_UPDATE || (!is_meta && !sql_ascii_ends_with(table, "posts"))) {
        return kind == SQL_COUNT_UPDATE && is_meta ? WRITE_PATH_LOGS_UPDATE : 0;
    }
    return kind == SQL_COUNT_INSERT   ? WRITE_PATH_LOGS_INSERT
           : kind == SQL_COUNT_DELETE ? WRITE_PATH_LOGS_DELETE
                                      : 0;
}

bool write_paths_has_log_trigger(const connection *conn, sql_text table, sql_count_kind kind)
{
    unsigned flag = get_log_flag(table, kind);
    if (flag == 0 || !REQUEST(is_open) || conn->is_private || !SHM->is_usable ||
        !shm_handle_synchronize(SHM)) {
        return false;
    }
    write_paths_copy *copy = get_copy(WRITE_PATHS_OF_PROGRAMS);
    shm_key key = make_key(conn, namespace_get_origin(conn), WRITE_PATHS_OF_PROGRAMS);
    if (!is_valid(conn, copy, key)) {
        load_copy(copy, key);
    }
    return is_valid(conn, copy, key) && (write_paths_get_flags(&copy->paths, table) & flag) != 0;
}

void write_paths_run_deferred(connection *conn)
{
    for (write_paths_kind kind = 0; kind < WRITE_PATHS_KINDS; kind++) {
        write_paths_copy *copy = REQUEST(write_paths)[kind];
        /* The request may have moved its connection to another database since. */
        if (copy == NULL || copy->deferred_origin == 0 || !shm_handle_synchronize(SHM) ||
            namespace_get_origin(conn) != copy->deferred_origin) {
            continue;
        }
        shm_key key = make_key(conn, copy->deferred_origin, kind);
        load_copy(copy, key);
        if (!is_fresh(conn, copy, key)) {
            fetch_paths(conn, key, kind, copy);
        }
    }
}

void write_paths_end_request(bool has_run_deferred)
{
    for (write_paths_kind kind = 0; kind < WRITE_PATHS_KINDS; kind++) {
        const write_paths_copy *copy = REQUEST(write_paths)[kind];
        WORKER(deferred_write_paths_failed) |=
            copy != NULL && copy->deferred_origin != 0 && !has_run_deferred;
        request_free_member(REQUEST(write_paths)[kind]);
    }
}
