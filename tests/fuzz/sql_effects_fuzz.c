/*
 * Checks that analysing arbitrary text is memory-safe, yields well-formed object changes and row records, and
 * agrees with sql_effects_is_plain_read().
 */
#include "sql/writes/effects.h"
#include "sql/tables/tables.h"
#include "tests/fuzz/require.h"

#include <string.h>

static void check_object_change(void *context, const sql_object_change *change)
{
    sql_table_role role = sql_table_get_role(change->table);

    ++*(size_t *)context;
    require(role != SQL_TABLE_OTHER);
    require(change->database.length <= SQL_NAME_MAX);
    require(role == SQL_TABLE_META || (!change->key.bytes && !change->meta_id));
    require(!change->meta_id || !change->object);
    require(!change->may_change_key || change->meta_id);
    require(!change->is_append || (role == SQL_TABLE_OBJECTS && !change->object));
    for (size_t i = 0; i < change->key.length; i++) {
        require((unsigned char)change->key.bytes[i] < 0x80);
    }
}

static void check_row_record(void *context, sql_text database, sql_text table, sql_text record)
{
    unsigned flags = 0;
    ++*(size_t *)context;
    require(database.bytes != NULL && sql_table_has_row_log(sql_table_get_description(table)));
    sql_row_record_read_header(&record, &flags);
    for (sql_row_fact fact; sql_row_record_read_fact(&record, &fact);) {
        require((fact.value != 0) == (fact.kind == SQL_FACT_EQUALS || fact.kind == SQL_FACT_SET_TO_VALUE));
    }
    require(record.length == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const sql_parameter parameters[] = {
        {.type = SQL_PARAMETER_INTEGER, .integer = 7},
        {.type = SQL_PARAMETER_STRING, .string = {"8", 1}},
        {.type = SQL_PARAMETER_UNKNOWN},
    };

    for (int dialect = 0; dialect < 4; dialect++) {
        size_t change_count = 0;
        sql_effects effects;
        sql_effects_request request = {
            .text = {(const char *)data, size},
            .dialect = {.no_backslash_escapes = dialect & 1, .has_ambiguous_bytes = dialect & 2},
            .database = dialect & 1 ? (sql_text){0} : (sql_text){"shop", 4},
            .parameters = parameters,
            .parameter_count = sizeof parameters / sizeof *parameters,
            .on_object_change = check_object_change,
            .on_row_record = check_row_record,
            .context = &change_count,
        };
        sql_effects_find(&request, &effects);
        require(memchr(effects.database, '\0', sizeof effects.database));
        /* A read is reported with effects only if it has too many executable comments to analyse. */
        require(!sql_effects_is_plain_read(request.text) ||
                (change_count == 0 && (effects.flags == 0 || memchr(data, '!', size))));
    }
    return 0;
}
