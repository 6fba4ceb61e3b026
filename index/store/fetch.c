#include "index/store/fetch.h"

#include "common/invariant.h"
#include "index/values/digest.h"
#include "index/values/number.h"
#include "shm/os/hash.h"

#include <stdlib.h>

typedef struct {
    uint64_t object;
    uint64_t id;
    uint32_t values[INDEX_ATTRIBUTES_MAX]; /* counted from 1 in order of arrival; 0 for NULL */
    uint16_t locators[SQL_LOCATORS_MAX];
} fetched_row;

typedef struct {
    sql_text text;
    uint32_t arrival_number;
    uint32_t hash;
} distinct_value;

typedef struct {
    distinct_value *values;
    uint32_t *slots; /* twice as many as `capacity` */
    uint32_t count;
    uint32_t capacity;
} value_set;

/* The growing arrays are reallocated and freed, so they are not in the arena. */
typedef struct {
    const index_source *source;
    sql_arena *arena;
    fetched_row *rows;
    size_t count;
    size_t capacity;
    value_set sets[INDEX_ATTRIBUTES_MAX];
    index_digester *const *digesters; /* by attribute; NULL unless it is a digest */
    size_t size;                      /* a lower bound of the column's size */
    size_t size_max;
    bool is_too_large;
} fetch_state;

static bool read_collation_row(void *context, const sql_text *row)
{
    index_rows *rows = context;
    for (size_t i = 0; i < rows->attribute_count; i++) {
        if (row[i].bytes == NULL || row[i].length >= INDEX_COLLATION_NAME_MAX) {
            return false;
        }
        memcpy(rows->collation_names[i], row[i].bytes, row[i].length);
    }
    return true;
}

void index_fetch_collations(index_query *query, const index_source *source, index_rows *rows)
{
    const char *list = "";
    bool has_text = false;
    *rows = (index_rows){.attribute_count = (uint32_t)source->attribute_count,
                         .locator_count = source->table_keys.locator_count};
    for (size_t i = 0; i < source->attribute_count; i++) {
        bool is_digest = source->attributes[i].value_type == INDEX_DIGEST;
        bool is_text = is_digest || source->attributes[i].value_type == INDEX_TEXT;
        rows->digest_mask |= (uint32_t)is_digest << i;
        list = is_text ? index_format_string(query, "%sCOLLATION(MAX(%s)), ", list, source->attributes[i].sql)
                       : index_format_string(query, "%s'', ", list);
        has_text |= is_text;
    }
    const char *sql = index_format_string(query, "SELECT /* shadowmeta */ %sCOUNT(*) FROM `%.*s` WHERE 0",
                                          list, INDEX_TEXT_ARGUMENTS(source->table_name));
    if (has_text && !index_run_select(query, sql, rows->attribute_count + 1, read_collation_row, rows)) {
        index_decline(query, INDEX_UNAVAILABLE, "the server did not report the collation of a column of %.*s",
                      INDEX_TEXT_ARGUMENTS(source->table_name));
    }
    for (size_t i = 0; i < source->attribute_count; i++) {
        if (source->attributes[i].value_type == INDEX_TEXT ||
            source->attributes[i].value_type == INDEX_DIGEST) {
            index_collation_open(query, rows->collation_names[i]);
        }
    }
}

static uint32_t *find_slot(const value_set *set, uint32_t hash, sql_text text)
{
    INVARIANT(set->capacity != 0 && (set->capacity & (set->capacity - 1)) == 0);
    for (uint32_t slot = hash;; slot++) {
        uint32_t *entry = &set->slots[slot & (2 * set->capacity - 1)];
        if (*entry == 0 || (set->values[*entry - 1].hash == hash &&
                            index_is_same_text(set->values[*entry - 1].text, text))) {
            return entry;
        }
    }
}

static bool grow_set(value_set *set)
{
    uint32_t capacity = set->capacity != 0 ? set->capacity * 2 : 8;
    distinct_value *values = realloc(set->values, capacity * sizeof *values);
    set->values = values != NULL ? values : set->values;
    uint32_t *slots = values != NULL ? calloc(2 * (size_t)capacity, sizeof *slots) : NULL;
    if (slots == NULL) {
        return false;
    }
    free(set->slots);
    set->slots = slots;
    set->capacity = capacity;
    for (uint32_t i = 0; i < set->count; i++) {
        *find_slot(set, values[i].hash, values[i].text) = i + 1;
    }
    return true;
}

/* Adds `text` to `set` if it is new. Returns its 1-based number, or 0 if out of memory. */
static uint32_t intern_value(fetch_state *state, value_set *set, sql_text text)
{
    if (set->count == set->capacity && !grow_set(set)) {
        return 0;
    }
    uint32_t hash = (uint32_t)shm_hash_bytes((uintptr_t)state, text.bytes, text.length);
    uint32_t *entry = find_slot(set, hash, text);
    char *copy = *entry == 0 ? sql_arena_allocate(state->arena, text.length) : NULL;
    if (copy != NULL) {
        set->values[set->count] =
            (distinct_value){{memcpy(copy, text.bytes, text.length), text.length}, set->count + 1, hash};
        *entry = ++set->count;
        state->size += text.length + sizeof(uint32_t);
    }
    return *entry;
}

static bool read_value(fetch_state *state, size_t attribute_index, sql_text text, uint32_t *value)
{
    index_value_type value_type = state->source->attributes[attribute_index].value_type;
    index_number number;
    if (text.bytes == NULL) {
        *value = 0;
        return true;
    }
    if (value_type == INDEX_DIGEST) {
        text = index_digest_make(state->digesters[attribute_index], text);
    } else if (value_type != INDEX_TEXT && value_type != INDEX_BYTES) {
        bool is_temporal = value_type == INDEX_DATE || value_type == INDEX_TIME;
        if (!(is_temporal ? index_number_parse_temporal(text, &number) : index_number_parse(text, &number))) {
            return false;
        }
        text = (sql_text){number.bytes, number.length};
    }
    *value = intern_value(state, &state->sets[attribute_index], text);
    return *value != 0;
}

static bool read_row(void *context, const sql_text *fields)
{
    fetch_state *state = context;
    fetched_row row = {0};
    /*
     * No object has such an id, so the row joins with none. But a table of objects, such as posts, must not
     * lose a row.
     */
    if (!index_number_parse_id(fields[0], &row.object) || row.object >= INDEX_ID_END) {
        state->size += state->source->attribute_count + 1;
        state->is_too_large = state->source->table->role == SQL_TABLE_OBJECTS ||
                              state->source->requires_all_rows || state->size > state->size_max;
        return !state->is_too_large;
    }
    if (state->count == state->capacity) {
        state->capacity = state->capacity != 0 ? state->capacity * 2 : 16;
        fetched_row *rows = realloc(state->rows, state->capacity * sizeof *rows);
        if (rows == NULL) {
            return false;
        }
        state->rows = rows;
    }
    bool is_accepted = index_number_parse_id(fields[1], &row.id);
    /* Any order will do for a subkey that is negative or has several parts, if all columns have the same. */
    if (!is_accepted && state->source->subkey != NULL) {
        row.id = shm_hash_bytes(0, fields[1].bytes, fields[1].length);
        is_accepted = true;
    }
    for (size_t i = 0; is_accepted && i < state->source->attribute_count; i++) {
        is_accepted = read_value(state, i, fields[2 + i], &row.values[i]);
    }
    for (size_t i = 0; i < state->source->table_keys.locator_count; i++) {
        uint64_t id = 0;
        sql_text field = fields[2 + state->source->attribute_count + i];
        row.locators[i] = field.bytes != NULL && index_number_parse_id(field, &id) ? index_make_locator(id)
                                                                                   : INDEX_NO_LOCATOR;
    }
    state->rows[state->count++] = row;
    state->size += state->source->attribute_count + 1;
    state->is_too_large = state->size > state->size_max;
    return is_accepted && !state->is_too_large;
}

static int compare_rows(const void *left, const void *right)
{
    const fetched_row *a = left;
    const fetched_row *b = right;
    return a->object != b->object ? (a->object > b->object) - (a->object < b->object)
                                  : (a->id > b->id) - (a->id < b->id);
}

static int compare_values(const void *left, const void *right, void *collation)
{
    return index_compare_values(collation, ((const distinct_value *)left)->text,
                                ((const distinct_value *)right)->text, NULL);
}

/*
 * Sorts the rows of `state`, since with ORDER BY the server would sort long texts on disk. Rows mostly arrive
 * in order anyway.
 */
static void sort_rows(fetch_state *state)
{
    for (size_t i = 1; i < state->count; i++) {
        if (compare_rows(&state->rows[i - 1], &state->rows[i]) > 0) {
            qsort(state->rows, state->count, sizeof *state->rows, compare_rows);
            return;
        }
    }
}

static void *allocate_array(fetch_state *state, size_t count, size_t size, bool *is_allocated)
{
    void *memory = *is_allocated ? sql_arena_allocate(state->arena, count * size) : NULL;
    *is_allocated = memory != NULL;
    return memory;
}

/*
 * Moves the fetched data into the arena, with the values still in order of arrival, and frees the growing
 * arrays even on failure.
 */
static bool move_to_arena(fetch_state *state, bool is_complete, index_rows *rows, distinct_value **values)
{
    if (is_complete) {
        sort_rows(state);
    }
    rows->row_count = (uint32_t)state->count;
    rows->ids = allocate_array(state, state->count, sizeof *rows->ids, &is_complete);
    for (size_t row = 0; is_complete && row < state->count; row++) {
        rows->ids[row] = state->rows[row].object;
    }
    for (size_t i = 0; i < rows->locator_count; i++) {
        rows->locators[i] = allocate_array(state, state->count, sizeof(uint16_t), &is_complete);
        for (size_t row = 0; is_complete && row < state->count; row++) {
            rows->locators[i][row] = state->rows[row].locators[i];
        }
    }
    for (size_t i = 0; i < rows->attribute_count; i++) {
        value_set *set = &state->sets[i];
        rows->attributes[i].value_count = set->count;
        rows->attributes[i].codes = allocate_array(state, state->count, sizeof(uint32_t), &is_complete);
        values[i] = allocate_array(state, set->count, sizeof *set->values, &is_complete);
        for (size_t row = 0; is_complete && row < state->count; row++) {
            rows->attributes[i].codes[row] = state->rows[row].values[i];
        }
        if (is_complete && set->count > 0) {
            memcpy(values[i], set->values, set->count * sizeof *set->values);
        }
        free(set->values);
        free(set->slots);
    }
    free(state->rows);
    return is_complete;
}

static void sort_values(index_query *query, index_rows *rows, size_t attribute_index, distinct_value *values)
{
    index_collation *collation = index_rows_get_collation(query, rows, attribute_index);
    uint32_t count = rows->attributes[attribute_index].value_count;
    uint32_t *codes = index_allocate(query, (size_t)count + 1, sizeof *codes);

    for (uint32_t i = 0; collation != NULL && i < count; i++) {
        index_collation_load_weights(query, collation, values[i].text);
    }
    qsort_r(values, count, sizeof *values, compare_values, collation);
    rows->attributes[attribute_index].values = index_allocate(query, count, sizeof(sql_text));
    for (uint32_t i = 0; i < count; i++) {
        rows->attributes[attribute_index].values[i] = values[i].text;
        codes[values[i].arrival_number] = i + 1;
    }
    for (uint32_t row = 0; row < rows->row_count; row++) {
        rows->attributes[attribute_index].codes[row] = codes[rows->attributes[attribute_index].codes[row]];
    }
}

/* Returns the SQL for the value that orders the rows of an object in `source`. */
static const char *format_row_id(index_query *query, const index_source *source)
{
    if (source->subkey != NULL) {
        return index_format_string(query, "CONCAT_WS(',', %s)", source->subkey);
    }
    bool has_row_id =
        source->table->row_id_column != NULL && !source->is_distinct && source->tracking == INDEX_BY_JOURNAL;
    return has_row_id ? source->table->row_id_column : "0";
}

static const char *make_fetch_statement(index_query *query, const index_source *source, const char *condition,
                                        size_t row_max)
{
    const char *fields = format_row_id(query, source);
    for (size_t i = 0; i < source->attribute_count; i++) {
        fields = index_format_string(query, "%s, %s", fields, source->attributes[i].sql);
    }
    for (size_t i = 0; i < source->table_keys.locator_count; i++) {
        fields = index_format_string(query, "%s, `%s`", fields, source->table_keys.columns[1 + i].name);
    }
    return index_format_string(
        query, "SELECT /* shadowmeta */ %s`%.*s`, %s FROM `%.*s` WHERE (%s) AND (%s) LIMIT %zu",
        source->is_distinct ? "DISTINCT " : "", INDEX_TEXT_ARGUMENTS(source->object_column), fields,
        INDEX_TEXT_ARGUMENTS(source->table_name), source->filter != NULL ? source->filter : "1",
        condition != NULL ? condition : "1", row_max);
}

static void make_digesters(index_query *query, const index_rows *rows, index_digester **digesters)
{
    for (size_t i = 0; i < rows->attribute_count; i++) {
        if (rows->digest_mask >> i & 1) {
            digesters[i] = index_allocate(query, 1, sizeof *digesters[i]);
            digesters[i]->shm = query->database->shm;
            digesters[i]->collation = index_collation_open(query, rows->collation_names[i]);
        }
    }
}

/*
 * Weights cannot be fetched while rows arrive, so the rows are read again if a weight page was missing.
 * Returns whether one was.
 */
static bool load_missing_weights(index_query *query, index_digester **digesters)
{
    bool had_missing_weights = false;
    for (size_t i = 0; i < INDEX_ATTRIBUTES_MAX; i++) {
        had_missing_weights |= digesters[i] != NULL && index_digest_load_missing_pages(query, digesters[i]);
    }
    return had_missing_weights;
}

bool index_fetch_rows(index_query *query, const index_source *source, const char *condition, size_t size_max,
                      index_rows *rows)
{
    const index_database *database = query->database;
    index_digester *digesters[INDEX_ATTRIBUTES_MAX] = {0};
    distinct_value *values[INDEX_ATTRIBUTES_MAX];
    bool is_complete = false;
    /* One row more than can fit, so that truncation by the LIMIT is always detected. */
    const char *sql =
        make_fetch_statement(query, source, condition, size_max / (source->attribute_count + 1) + 1);
    make_digesters(query, rows, digesters);
    do {
        fetch_state state = {
            .source = source, .arena = &query->result->arena, .digesters = digesters, .size_max = size_max};
        is_complete = database->run_select(database->context, index_make_text(sql),
                                           (unsigned)source->attribute_count + 2 + rows->locator_count,
                                           read_row, &state);
        is_complete = move_to_arena(&state, is_complete, rows, values);
        index_synchronize_segment(query);
        if (!is_complete && !state.is_too_large) {
            index_decline(query, INDEX_UNAVAILABLE, "the server did not send the rows of a column of %.*s",
                          INDEX_TEXT_ARGUMENTS(source->table_name));
        }
    } while (is_complete && load_missing_weights(query, digesters));
    for (size_t i = 0; is_complete && i < rows->attribute_count; i++) {
        sort_values(query, rows, i, values[i]);
    }
    return is_complete;
}
