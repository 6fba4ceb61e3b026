#include "index/store/row_changes.h"

#include "shm/os/hash.h"
#include "sql/tables/row_record.h"

/* The object column is the first key column. */
#define OBJECT_KEY 1U

/* The facts of one record about the key columns. */
typedef struct {
    sql_text facts;
    unsigned flags;
    shm_row_outcome outcome;
    unsigned known;        /* has SQL_FACT_EQUALS, and stores each of its values unchanged */
    unsigned listed;       /* is inserted with any value */
    unsigned assigned;     /* in any way */
    unsigned set_to_known; /* is assigned only its element of `new_values` */
    uint64_t new_values[SQL_KEY_COLUMNS_MAX];
    uint64_t row_id; /* if not 0, the value of the serial column, in place of the facts about it */
    bool assigns_read_column;
} row_facts;

static void add_read_columns(index_row_changes *changes, const char *sql)
{
    sql_lexer lexer;
    sql_token token;
    sql_lexer_init(&lexer, index_make_text(sql), (sql_dialect){0}, SQL_OLDEST_MARIADB);
    for (sql_lexer_read_token(&lexer, &token); token.type != SQL_TOKEN_END && token.type != SQL_TOKEN_ERROR;
         sql_lexer_read_token(&lexer, &token)) {
        uint16_t hash = (uint16_t)sql_hash_column_name(sql_token_strip_quotes(&token));
        changes->read_columns[hash / 64] |= UINT64_C(1) << hash % 64;
    }
    /* Where a string ends depends on NO_BACKSLASH_ESCAPES only if a backslash precedes a quote. */
    if (token.type == SQL_TOKEN_ERROR || lexer.is_server_dependent || strstr(sql, "\\'") != NULL ||
        strstr(sql, "\\\"") != NULL) {
        memset(changes->read_columns, 0xff, sizeof changes->read_columns);
    }
}

void index_row_changes_init(index_row_changes *changes, index_query *query, const index_source *source)
{
    *changes = (index_row_changes){
        .query = query, .source = source, .first_generated_id = UINT64_MAX, .is_complete = true};
    add_read_columns(changes, source->filter != NULL ? source->filter : "");
    add_read_columns(changes, source->subkey != NULL ? source->subkey : "");
    for (size_t i = 0; i < source->attribute_count; i++) {
        add_read_columns(changes, source->attributes[i].sql);
    }
}

/* Returns the set of the key column of `keys` that `fact` is about, which is empty if there is none. */
static unsigned find_key(const sql_keys *keys, const sql_row_fact *fact)
{
    uint32_t hash_mask = fact->value != 0 ? UINT32_MAX : UINT16_MAX;
    for (unsigned i = 0; i < keys->count; i++) {
        if ((keys->columns[i].name_hash & hash_mask) == fact->column) {
            return 1U << i;
        }
    }
    return 0;
}

/* Sets the other fields of `row` from `row->facts`. Returns false if those are malformed. */
static bool summarize_facts(const index_row_changes *changes, row_facts *row)
{
    const sql_keys *keys = &changes->source->table_keys;
    uint64_t inserted_values[SQL_KEY_COLUMNS_MAX] = {0};
    unsigned clamped = 0;
    sql_text rest = row->facts;
    for (sql_row_fact fact; sql_row_record_read_fact(&rest, &fact);) {
        unsigned key = find_key(keys, &fact);
        int index = key != 0 ? __builtin_ctz(key) : 0;
        uint64_t value = key != 0 && fact.value >> keys->columns[index].value_bits == 0 ? fact.value : 0;
        if (fact.kind == SQL_FACT_EQUALS || fact.kind == SQL_FACT_INSERTS_UNKNOWN) {
            row->listed |= key;
            clamped |= value == 0 ? key : 0;
            inserted_values[index] = key != 0 ? value : inserted_values[index];
            continue;
        }
        row->assigns_read_column |= changes->read_columns[(uint16_t)fact.column / 64] >> fact.column % 64 & 1;
        if (key != 0) {
            row->new_values[index] = fact.kind == SQL_FACT_SET_TO_INSERTED ? inserted_values[index] : value;
            bool is_known = row->new_values[index] != 0 && !(row->assigned & key);
            row->set_to_known = is_known ? row->set_to_known | key : row->set_to_known & ~key;
            row->assigned |= key;
        }
    }
    row->known = row->listed & ~clamped;
    return rest.length == 0;
}

/* Adds the rows whose key column `index` has `value` now if `is_current`, or else had it before a write. */
static void add_value(index_row_changes *changes, int index, uint64_t value, bool is_current)
{
    index_id_list *values = is_current ? changes->current_values : changes->old_values;
    index_id_list_append(changes->query, index == 0 ? &changes->objects : &values[index], value);
    changes->lookup_hash += is_current && index != 0 ? shm_hash_number((uint64_t)index, value) : 0;
}

/*
 * Calls add_value() with `is_current` for each value that `row` has for the first of the `known` key columns.
 * Returns false if that set is empty.
 */
static bool add_values(index_row_changes *changes, const row_facts *row, unsigned known, bool is_current)
{
    if (known == 0) {
        return false;
    }
    const sql_keys *keys = &changes->source->table_keys;
    int index = __builtin_ctz(known);
    if (row->row_id != 0 && keys->serial == 1U << index) {
        add_value(changes, index, row->row_id, is_current);
        return true;
    }
    sql_text rest = row->facts;
    for (sql_row_fact fact; sql_row_record_read_fact(&rest, &fact);) {
        if (fact.kind == SQL_FACT_EQUALS && fact.column == keys->columns[index].name_hash) {
            add_value(changes, index, fact.value, is_current);
        }
    }
    return true;
}

static unsigned get_locators(const index_row_changes *changes)
{
    return ((1U << changes->source->table_keys.locator_count) - 1) << 1;
}

/* Adds the rows that had the values of `row` in the `known` key columns. Returns false if none is usable. */
static bool add_old_rows(index_row_changes *changes, const row_facts *row, unsigned known)
{
    return add_values(changes, row, known & (OBJECT_KEY | get_locators(changes)), false);
}

/* Adds the rows that have the values of `row` in the `known` key columns. Returns false if there is none. */
static bool add_current_rows(index_row_changes *changes, const row_facts *row, unsigned known)
{
    return add_values(changes, row, known, true);
}

/* Adds the rows that have the new values of `row` in the key columns `set_to_known`. Returns false for none.
 */
static bool add_assigned_rows(index_row_changes *changes, const row_facts *row, unsigned set_to_known)
{
    if (set_to_known != 0) {
        int index = __builtin_ctz(set_to_known);
        add_value(changes, index, row->new_values[index], true);
    }
    return set_to_known != 0;
}

/* Adds the update `row` of the rows that match it in the `known` key columns. Returns false if it cannot. */
static bool add_update(index_row_changes *changes, const row_facts *row, unsigned known)
{
    if (row->assigned == 0 && !row->assigns_read_column && !changes->source->has_computed_columns) {
        return true;
    }
    if (row->assigned & OBJECT_KEY) {
        return add_old_rows(changes, row, known) &&
               add_assigned_rows(changes, row, row->set_to_known & OBJECT_KEY);
    }
    unsigned assigned_locators = row->assigned & get_locators(changes);
    if (assigned_locators != 0 && !add_old_rows(changes, row, known)) {
        changes->stale_locators |= assigned_locators;
    }
    return add_current_rows(changes, row, known & ~row->assigned) ||
           add_assigned_rows(changes, row, row->set_to_known);
}

/* Returns whether the server generates the serial of the inserted `row`. */
static bool has_generated_serial(const index_row_changes *changes, const row_facts *row)
{
    unsigned serial = changes->source->table_keys.serial;
    return serial != 0 && (row->flags & SQL_RECORD_LISTS_VALUES) && !(row->listed & serial);
}

/* Returns `row` with the serial that the server reported for it, or with no known key if it reported none. */
static row_facts identify_by_response(const index_row_changes *changes, const row_facts *row)
{
    row_facts identified = *row;
    bool is_reported = (row->flags & SQL_RECORD_REPORTS_ROW_ID) && row->outcome.kind >= SHM_OUTCOME_ONE_ROW;
    identified.row_id = is_reported ? row->outcome.insert_id : 0;
    identified.known = identified.row_id != 0 ? changes->source->table_keys.serial : 0;
    return identified;
}

/* Adds the inserted `row`. Returns false if it cannot be found. */
static bool add_insert(index_row_changes *changes, const row_facts *row)
{
    row_facts identified = identify_by_response(changes, row);
    if (add_current_rows(changes, row, row->known & (OBJECT_KEY | changes->source->table_keys.serial)) ||
        add_current_rows(changes, &identified, identified.known)) {
        return true;
    }
    uint64_t insert_id = row->outcome.insert_id;
    if (insert_id == 0 || !has_generated_serial(changes, row)) {
        return add_current_rows(changes, row, row->known);
    }
    changes->first_generated_id =
        insert_id < changes->first_generated_id ? insert_id : changes->first_generated_id;
    changes->lookup_hash += shm_hash_number(0, insert_id);
    return true;
}

/* Adds the rows that the inserted `row` updates if `is_upsert`, or else deletes. Returns false if it cannot.
 */
static bool add_collisions(index_row_changes *changes, const row_facts *row, bool is_upsert)
{
    const sql_keys *keys = &changes->source->table_keys;
    bool is_found = true;
    /* The server counts a row that is updated or replaced twice. */
    for (size_t i = 0; row->outcome.kind != SHM_OUTCOME_ONE_ROW && is_found && i < keys->unique_key_count;
         i++) {
        unsigned known = row->known & keys->unique_keys[i];
        is_found = ((keys->unique_keys[i] & keys->serial) && has_generated_serial(changes, row)) ||
                   (is_upsert ? add_update(changes, row, known) : add_old_rows(changes, row, known));
    }
    row_facts identified = identify_by_response(changes, row);
    return is_found || (is_upsert && identified.known != 0 && !(row->assigned & keys->serial) &&
                        add_update(changes, &identified, identified.known));
}

static bool add_rows(index_row_changes *changes, sql_row_operation operation, const row_facts *row)
{
    switch (operation) {
    case SQL_ROWS_UPDATED:
        return add_update(changes, row, row->known);
    case SQL_ROWS_DELETED:
        return add_old_rows(changes, row, row->known);
    case SQL_ROWS_INSERTED:
        return add_insert(changes, row);
    default:
        return add_insert(changes, row) && add_collisions(changes, row, operation == SQL_ROWS_UPSERTED);
    }
}

void index_row_changes_add_record(void *context, const void *payload, size_t length, shm_row_outcome outcome)
{
    index_row_changes *changes = context;
    row_facts row = {.facts = {payload, length}, .outcome = outcome};
    sql_row_operation operation = sql_row_record_read_header(&row.facts, &row.flags);
    changes->has_pending_outcome |= outcome.kind == SHM_OUTCOME_PENDING;
    changes->is_complete = changes->is_complete && operation != SQL_ROWS_UNKNOWN &&
                           (outcome.kind == SHM_OUTCOME_NO_ROW ||
                            (summarize_facts(changes, &row) && add_rows(changes, operation, &row)));
}
