#include "follower/binlog/statement.h"

#include "common/bridge/counters.h"
#include "follower/binlog/foreign.h"
#include "follower/binlog/report.h"
#include "sql/lex/ascii.h"
#include "sql/tables/columns.h"
#include "sql/writes/effects.h"

#include <stdlib.h>

#define MODE_NO_BACKSLASH_ESCAPES (UINT64_C(1) << 20)
#define LOAD_FIELDS_SIZE 13

enum { STATUS_FLAGS = 0, STATUS_MODE = 1, STATUS_INCREMENT = 3, STATUS_CHARSETS = 4, STATUS_CATALOG = 6 };

typedef struct {
    binlog_decoder *decoder;
    bool is_update;
} statement_context;

/*
 * Returns whether `collation` belongs to big5, sjis, gbk, cp932 or gb18030. MariaDB's NO PAD ids are 1024
 * higher.
 */
static bool is_ambiguous_collation(uint64_t collation)
{
    static const unsigned char collations[] = {1, 84, 13, 88, 28, 87, 95, 96, 248, 249, 250};
    return collation % 1024 < 256 && memchr(collations, (int)(collation % 1024), sizeof collations) != NULL;
}

/*
 * Reads `dialect` from the status variables in `status`. Returns false if the SQL mode is missing. A variable
 * has no length field, so an unknown one ends the scan, but servers write these first.
 */
static bool read_dialect(binlog_bytes status, sql_dialect *dialect)
{
    bool has_mode = false;
    dialect->has_ambiguous_bytes = true;
    while (status.length > 0) {
        switch (binlog_read_uint(&status, 1)) {
        case STATUS_FLAGS:
        case STATUS_INCREMENT:
            binlog_read_bytes(&status, 4);
            break;
        case STATUS_CATALOG:
            binlog_read_bytes(&status, binlog_read_uint(&status, 1));
            break;
        case STATUS_MODE:
            dialect->no_backslash_escapes = binlog_read_uint(&status, 8) & MODE_NO_BACKSLASH_ESCAPES;
            has_mode = true;
            break;
        case STATUS_CHARSETS:
            dialect->has_ambiguous_bytes = is_ambiguous_collation(binlog_read_uint(&status, 2));
            return has_mode && !status.has_failed;
        default:
            return has_mode;
        }
    }
    return has_mode && !status.has_failed;
}

static void handle_object_change(void *context, const sql_object_change *object_change)
{
    const statement_context *state = context;
    binlog_decoder *decoder = state->decoder;
    if (object_change->database.bytes == NULL) {
        binlog_report_database_change(decoder);
        return;
    }
    shm_change change = {
        .table = binlog_hash_followed_table(decoder, object_change->database, object_change->table),
        .key = object_change->key.bytes != NULL
                   ? shm_change_hash_key(object_change->key.bytes, object_change->key.length)
                   : 0,
        .object =
            shm_change_clamp_object(object_change->is_append ? decoder->insert_id : object_change->object)};
    if (change.table == 0) {
        return;
    }
    if (change.object == SHM_OBJECT_ANY && object_change->may_create_rows) {
        change.object = SHM_OBJECT_ALL;
    }
    /* After any statement but UPDATE, a row with that id is not the row that was changed. */
    if (object_change->meta_id != 0 && state->is_update) {
        binlog_report_lookup(decoder, object_change->table, object_change->meta_id,
                             object_change->may_change_key, change);
    } else {
        binlog_report_change(decoder, change);
    }
}

static void handle_row_change(void *context, const sql_row_change *change)
{
    binlog_decoder *decoder = ((const statement_context *)context)->decoder;
    uint32_t columns[SQL_ASSIGNED_COLUMNS_MAX];
    if (change->database.bytes == NULL) {
        binlog_report_all_results(decoder);
    } else if (binlog_hash_followed_table(decoder, change->database, change->table) != 0) {
        shm_row_write rows = bridge_make_row_write(change, columns);
        binlog_report_row_write(decoder, &rows);
    }
}

static void handle_row_record(void *context, sql_text database, sql_text table, sql_text record)
{
    binlog_decoder *decoder = ((const statement_context *)context)->decoder;
    uint32_t table_hash = binlog_hash_followed_table(decoder, database, table);
    if (table_hash != 0) {
        binlog_report_row_record(decoder, table_hash, record, decoder->insert_id);
    }
}

/* The follower may run as another system user than the index, so it uses the table's definition instead. */
static bool is_public_key(void *context, sql_text database, sql_text table, sql_text column)
{
    binlog_decoder *decoder = ((const statement_context *)context)->decoder;
    char name[BINLOG_NAME_SIZE] = "";
    binlog_layout layout;
    if (table.length >= sizeof name || binlog_hash_followed_table(decoder, database, table) == 0 ||
        !decoder->get_layout(decoder->context, memcpy(name, table.bytes, table.length),
                             decoder->schema_version, &layout)) {
        return false;
    }
    uint32_t name_hash = sql_hash_column_name(column);
    for (size_t i = 0; i < layout.column_count && i < BINLOG_COLUMNS_MAX; i++) {
        if (layout.record_hashes[i] == name_hash) {
            return layout.is_public_key[i];
        }
    }
    return false;
}

/* Returns `text` without the whitespace and non-executable block comments before its first word. */
static sql_text skip_leading_comments(sql_text text)
{
    const char *cursor = text.bytes;
    const char *end = text.bytes + text.length;
    while (cursor < end) {
        const char *comment_end = NULL;
        if (sql_ascii_is_space(*cursor)) {
            cursor++;
        } else if (end - cursor >= 4 && cursor[0] == '/' && cursor[1] == '*' && cursor[2] != '!' &&
                   cursor[2] != 'M' &&
                   (comment_end = memmem(cursor + 2, (size_t)(end - cursor - 2), "*/", 2)) != NULL) {
            cursor = comment_end + 2;
        } else {
            break;
        }
    }
    return (sql_text){cursor, (size_t)(end - cursor)};
}

static bool analyse_statement(binlog_decoder *decoder, sql_effects_request request)
{
    sql_text text = skip_leading_comments(request.text);
    statement_context state = {.decoder = decoder, .is_update = sql_ascii_starts_with(text, "UPDATE")};
    sql_effects effects;
    request.on_object_change = handle_object_change;
    request.on_row_change = handle_row_change;
    request.on_row_record = handle_row_record;
    request.is_key_declared = is_public_key;
    request.context = &state;
    sql_effects_find(&request, &effects);
    decoder->schema_version += (effects.flags & SQL_EFFECT_SCHEMA) != 0;
    if (effects.flags & SQL_EFFECT_ALL_RESULTS) {
        binlog_report_all_results(decoder);
    }
    /* A SELECT is logged only if a stored function wrote, and does not identify the rows. */
    return !(effects.flags & SQL_EFFECT_ANY_TABLE) && !sql_ascii_starts_with(text, "SELECT");
}

bool binlog_statement_decode(binlog_decoder *decoder, binlog_event event)
{
    binlog_bytes *body = &event.body;
    sql_effects_request request = {0};

    binlog_read_bytes(body, 4 + 4); /* the thread id and the execution time */
    uint64_t database_length = binlog_read_uint(body, 1);
    binlog_read_bytes(body, 2); /* the error code */
    uint64_t status_length = binlog_read_uint(body, 2);
    binlog_read_bytes(body, event.type == BINLOG_EXECUTE_LOAD ? LOAD_FIELDS_SIZE : 0);
    bool is_understood = read_dialect(binlog_read_bytes(body, status_length), &request.dialect);
    binlog_bytes database = binlog_read_bytes(body, database_length);
    binlog_read_bytes(body, 1);
    unsigned char *inflated = event.type == BINLOG_QUERY_COMPRESSED ? binlog_event_inflate(body) : NULL;

    request.database = database.length > 0 ? binlog_make_text(database) : (sql_text){0};
    request.text = binlog_make_text(*body);
    is_understood =
        is_understood && !body->has_failed &&
        (binlog_is_foreign_ddl(&request, decoder->database) || analyse_statement(decoder, request));
    decoder->insert_id = 0;
    free(inflated);
    return is_understood;
}
