/*
 * Tests that every write that changes a read's result increments one of its counters. Random writes go
 * through the SQL analysis and run on a small in-memory table, on which random reads are evaluated before and
 * after.
 */
#include "tests/shm/counter_support.h"
#include "tests/shm/support.h"

#include <stdio.h>

#define WRITES 12000
#define READS_PER_WRITE 12
#define ROWS_MAX 12

/* CODE has a separate unique key in the tables with `code_is_unique`. */
enum { KEY, CLASS, FILTER, VALUE, CODE, COLUMNS };

/* Each column's values run from 1 to this. */
static const unsigned max_values[COLUMNS] = {6, 3, 2, 3, 8};

typedef struct {
    const char *name;
    const char *columns[COLUMNS];
    bool key_is_text;
    bool key_is_unique;
    bool code_is_unique;
} table_schema;

typedef struct {
    unsigned values[COLUMNS];
} row;

typedef struct {
    size_t count;
    row rows[ROWS_MAX + 2];
} table;

static const table_schema *schema;
static uint64_t seed;
static char sql[1024];

static unsigned pick_random_below(unsigned limit)
{
    return (unsigned)(generate_random(&seed) % limit);
}

static unsigned pick_value(unsigned column)
{
    return 1 + pick_random_below(max_values[column]);
}

#define APPEND_SQL(...) snprintf(sql + strlen(sql), sizeof sql - strlen(sql), __VA_ARGS__)

static bool is_text(unsigned column)
{
    return column == CLASS || (column == KEY && schema->key_is_text);
}

/* Appends `value` in one of the spellings that the server treats as equal. */
static void append_value(unsigned column, unsigned value)
{
    static const char *const texts[][2] = {{"'a", "'"},   {"'a", "'"},        {"'A", "'"},
                                           {"'a", "  '"}, {"'\xc3\xa4", "'"}, {"CONCAT('a', ", ")"}};
    static const char *const numbers[][2] = {{"", ""},  {"", ""},   {"'", "'"},
                                             {"0", ""}, {"", ".0"}, {"0 + ", ""}};
    const char *const *affixes = (is_text(column) ? texts : numbers)[pick_random_below(6)];
    APPEND_SQL("%s%u%s", affixes[0], value, affixes[1]);
}

static unsigned append_equality(unsigned column)
{
    unsigned value = pick_value(column);
    APPEND_SQL("%s = ", schema->columns[column]);
    append_value(column, value);
    return value;
}

/* One equality, or two. */
typedef struct {
    unsigned columns[2];
    unsigned values[2];
    bool is_disjunction;
} condition;

static condition append_where(void)
{
    condition where = {.columns = {pick_random_below(3), pick_random_below(3)},
                       .is_disjunction = pick_random_below(3) == 0};
    APPEND_SQL(" WHERE ");
    where.values[0] = where.values[1] = append_equality(where.columns[0]);
    if (pick_random_below(2) == 0) {
        where.columns[1] = where.columns[0];
    } else {
        APPEND_SQL(where.is_disjunction ? " OR " : " AND ");
        where.values[1] = append_equality(where.columns[1]);
    }
    return where;
}

static bool matches_condition(const row *candidate, const condition *where)
{
    bool first = candidate->values[where->columns[0]] == where->values[0];
    bool second = candidate->values[where->columns[1]] == where->values[1];
    return where->is_disjunction ? first || second : first && second;
}

/* Returns the assigned values, with 0 for the other columns. `inserted` is the row of an upsert, or NULL. */
static row append_assignments(const row *inserted)
{
    row assigned = {0};
    for (unsigned remaining_count = 1 + pick_random_below(3), assignment_count = 0; remaining_count > 0;
         remaining_count--) {
        unsigned column = pick_random_below(COLUMNS);
        if (assigned.values[column] != 0) {
            continue;
        }
        APPEND_SQL("%s", assignment_count++ > 0 ? ", " : "");
        if (inserted != NULL && pick_random_below(3) != 0) {
            APPEND_SQL("%s = VALUES(%s)", schema->columns[column], schema->columns[column]);
            assigned.values[column] = inserted->values[column];
        } else {
            assigned.values[column] = append_equality(column);
        }
    }
    return assigned;
}

static void assign_columns(row *target, const row *assigned)
{
    for (unsigned column = 0; column < COLUMNS; column++) {
        target->values[column] =
            assigned->values[column] != 0 ? assigned->values[column] : target->values[column];
    }
}

static bool has_unique_conflict(const row *left, const row *right)
{
    return (schema->key_is_unique && left->values[KEY] == right->values[KEY]) ||
           (schema->code_is_unique && left->values[CODE] == right->values[CODE]);
}

/* An omitted column gets its value from the server. */
static row append_insert(const char *verb)
{
    unsigned omitted = pick_random_below(2 * COLUMNS);
    row new_row;
    APPEND_SQL("%s INTO %s (other", verb, schema->name);
    for (unsigned column = 0; column < COLUMNS; column++) {
        new_row.values[column] = pick_value(column);
        APPEND_SQL("%s%s", column != omitted ? ", " : "", column != omitted ? schema->columns[column] : "");
    }
    APPEND_SQL(") VALUES (0");
    for (unsigned column = 0; column < COLUMNS; column++) {
        if (column != omitted) {
            APPEND_SQL(", ");
            append_value(column, new_row.values[column]);
        }
    }
    APPEND_SQL(")");
    return new_row;
}

static void update_rows(table *data)
{
    APPEND_SQL("UPDATE %s SET ", schema->name);
    row assigned = append_assignments(NULL);
    condition where = append_where();
    for (size_t i = 0; i < data->count; i++) {
        if (matches_condition(&data->rows[i], &where)) {
            assign_columns(&data->rows[i], &assigned);
        }
    }
}

static void delete_rows(table *data)
{
    APPEND_SQL("DELETE FROM %s", schema->name);
    condition where = append_where();
    for (size_t i = data->count; i > 0; i--) {
        if (matches_condition(&data->rows[i - 1], &where)) {
            data->rows[i - 1] = data->rows[--data->count];
        }
    }
}

static void insert_row(table *data)
{
    data->rows[data->count++] = append_insert("INSERT");
}

static void replace_row(table *data)
{
    row new_row = append_insert("REPLACE");
    for (size_t i = data->count; i > 0; i--) {
        if (has_unique_conflict(&data->rows[i - 1], &new_row)) {
            data->rows[i - 1] = data->rows[--data->count];
        }
    }
    data->rows[data->count++] = new_row;
}

static void upsert_row(table *data)
{
    row new_row = append_insert("INSERT");
    APPEND_SQL(" ON DUPLICATE KEY UPDATE ");
    row assigned = append_assignments(&new_row);
    for (size_t i = 0; i < data->count; i++) {
        if (has_unique_conflict(&data->rows[i], &new_row)) {
            assign_columns(&data->rows[i], &assigned);
            return;
        }
    }
    data->rows[data->count++] = new_row;
}

static void truncate_table(table *data)
{
    APPEND_SQL("TRUNCATE %s", schema->name);
    data->count = 0;
}

/* Returns false if the server would reject the statement. */
static bool apply_random_write(table *data)
{
    static void (*const operations[])(table *) = {update_rows, update_rows, delete_rows, insert_row,
                                                  replace_row, upsert_row,  upsert_row};
    sql[0] = '\0';
    (pick_random_below(200) == 0
         ? truncate_table
         : operations[pick_random_below(sizeof operations / sizeof *operations)])(data);
    for (size_t i = 0; i < data->count; i++) {
        for (size_t k = 0; k < i; k++) {
            if (has_unique_conflict(&data->rows[i], &data->rows[k])) {
                return false;
            }
        }
    }
    return data->count <= ROWS_MAX;
}

typedef struct {
    row filter;                /* 0 in a column that does not filter */
    unsigned selected_columns; /* a bit for each column; none for COUNT(*) */
} query;

static bool matches_query(const row *candidate, const query *read_query)
{
    bool is_match = true;
    for (unsigned column = 0; column < COLUMNS; column++) {
        is_match &= read_query->filter.values[column] == 0 ||
                    read_query->filter.values[column] == candidate->values[column];
    }
    return is_match;
}

/* Returns an order-independent hash of the result rows. */
static uint64_t evaluate_query(const table *data, const query *read_query)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < data->count; i++) {
        uint64_t projection = 0;
        for (unsigned column = 0; column < COLUMNS; column++) {
            projection = projection * 16 +
                         (read_query->selected_columns >> column & 1 ? data->rows[i].values[column] : 0);
        }
        sum += matches_query(&data->rows[i], read_query) ? generate_random(&projection) : 0;
    }
    return sum;
}

static uint64_t hash_value(unsigned column, unsigned value)
{
    return is_text(column) ? hash_text((char[]){'a', (char)('0' + value), '\0'}) : value;
}

typedef struct {
    shm_row_read read;
    uint64_t keys[ROWS_MAX];
    uint32_t class;
    uint32_t columns[COLUMNS];
} dependency;

/* Returns false if shm/invalidation/dependency.h does not allow `read_kind` for `read_query`. */
static bool make_dependency(const table *data, const query *read_query, shm_read_kind read_kind,
                            dependency *read_dependency)
{
    shm_row_read *read = &read_dependency->read;
    *read = make_table_read(schema->name);
    read->kind = read_kind;
    read->has_other_unique_keys = schema->code_is_unique;
    read->keys = read_dependency->keys;
    read->classes = &read_dependency->class;
    read->columns = read_dependency->columns;
    for (size_t i = 0; i < data->count; i++) {
        if (matches_query(&data->rows[i], read_query)) {
            read_dependency->keys[read->key_count++] = hash_value(KEY, data->rows[i].values[KEY]);
        }
    }
    if (read_kind == SHM_READS_KEYS || read_kind == SHM_READS_EXISTING_KEYS) {
        bool has_row = schema->key_is_unique && read->key_count == 1;
        read_dependency->keys[0] = hash_value(KEY, read_query->filter.values[KEY]);
        read->key_count = 1;
        return read_query->filter.values[KEY] != 0 && (read_kind == SHM_READS_KEYS || has_row);
    }
    read_dependency->class = (uint32_t)hash_value(CLASS, read_query->filter.values[CLASS]);
    read->class_count = read_query->filter.values[CLASS] != 0 && pick_random_below(4) != 0;
    read->reads_all_columns = pick_random_below(8) == 0;
    for (unsigned column = 0; column < COLUMNS && !read->reads_all_columns; column++) {
        if (read_query->filter.values[column] != 0 ||
            (read_kind == SHM_READS_CLASS && read_query->selected_columns >> column & 1)) {
            read_dependency->columns[read->column_count++] = hash_text(schema->columns[column]);
        }
    }
    return true;
}

typedef struct {
    size_t changed_counts[SHM_READS_KEYS_AND_CLASS + 1];
    size_t still_valid_counts[SHM_READS_KEYS_AND_CLASS + 1];
} read_stats;

static void check_read(const table *before, const table *after, const counter_list *incremented,
                       read_stats *stats)
{
    query read_query = {.selected_columns = pick_random_below(1 << COLUMNS)};
    for (unsigned column = KEY; column <= FILTER; column++) {
        read_query.filter.values[column] = pick_random_below(2) == 0 ? pick_value(column) : 0;
    }
    bool has_changed = evaluate_query(before, &read_query) != evaluate_query(after, &read_query);
    for (shm_read_kind read_kind = SHM_READS_TABLE; read_kind <= SHM_READS_KEYS_AND_CLASS; read_kind++) {
        dependency read_dependency;
        if (!make_dependency(before, &read_query, read_kind, &read_dependency)) {
            continue;
        }
        bool is_invalidated = counters_invalidate_read(incremented, &read_dependency.read);
        if (has_changed && !is_invalidated) {
            fail_msg("a read of kind %d, for key %u, class %u and filter %u, is not invalidated by: %s",
                     read_kind, read_query.filter.values[KEY], read_query.filter.values[CLASS],
                     read_query.filter.values[FILTER], sql);
        }
        stats->changed_counts[read_kind] += has_changed;
        stats->still_valid_counts[read_kind] += !is_invalidated;
    }
}

static void check_table(const table_schema *tested_schema)
{
    table data = {0};
    read_stats stats = {0};
    schema = tested_schema;
    seed = 1;
    for (size_t writes = 0; writes < WRITES; writes++) {
        table after = data;
        counter_list incremented;
        if (apply_random_write(&after)) {
            list_incremented_counters(sql, &incremented);
            for (size_t reads = 0; reads < READS_PER_WRITE; reads++) {
                check_read(&data, &after, &incremented, &stats);
            }
            data = after;
        }
    }
    for (shm_read_kind read_kind = SHM_READS_KEYS; read_kind <= SHM_READS_KEYS_AND_CLASS; read_kind++) {
        assert_true((stats.changed_counts[read_kind] > 100 && stats.still_valid_counts[read_kind] > 100) ||
                    (read_kind == SHM_READS_EXISTING_KEYS && !schema->key_is_unique));
    }
}

static void test_writes_invalidate_changed_reads_with_text_key(void **state)
{
    (void)state;
    check_table(&(table_schema){
        "wp_options", {"option_name", "autoload", "f", "option_value", "c"}, true, true, false});
}

static void test_writes_invalidate_changed_reads_with_two_unique_keys(void **state)
{
    (void)state;
    check_table(&(table_schema){
        "wp_posts", {"ID", "post_type", "post_parent", "post_title", "guid"}, false, true, true});
}

static void test_writes_invalidate_changed_reads_with_non_unique_key(void **state)
{
    (void)state;
    check_table(
        &(table_schema){"wp_postmeta", {"post_id", "meta_key", "f", "meta_value", "c"}, false, false, true});
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_writes_invalidate_changed_reads_with_text_key),
        cmocka_unit_test(test_writes_invalidate_changed_reads_with_two_unique_keys),
        cmocka_unit_test(test_writes_invalidate_changed_reads_with_non_unique_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
