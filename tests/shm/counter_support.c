#include "tests/shm/counter_support.h"

#include "sql/writes/effects.h"
#include "tests/shm/support.h"

static const sql_text database = {"shop", 4};

static void add_counter(void *context, shm_counter_id counter_id)
{
    counter_list *list = context;
    assert_in_range(counter_id, 1, SHM_COUNTER_COUNT - 1);
    assert_true(list->count < sizeof list->counter_ids / sizeof *list->counter_ids);
    list->counter_ids[list->count++] = counter_id;
}

static void ignore_object_change(void *context, const sql_object_change *change)
{
    (void)context;
    (void)change;
}

static void add_rows(void *list, const sql_row_change *change)
{
    uint32_t columns[SQL_ASSIGNED_COLUMNS_MAX];
    shm_row_write rows = bridge_make_row_write(change, columns);
    shm_enumerate_counters(&rows, add_counter, list);
}

void list_incremented_counters(const char *sql, counter_list *incremented)
{
    sql_effects effects;
    incremented->count = 0;
    sql_effects_find(&(sql_effects_request){.text = {sql, strlen(sql)},
                                            .database = database,
                                            .on_object_change = ignore_object_change,
                                            .on_row_change = add_rows,
                                            .context = incremented},
                     &effects);
    assert_false(effects.flags & (SQL_EFFECT_ANY_TABLE | SQL_EFFECT_ALL_RESULTS));
}

bool counters_invalidate_read(const counter_list *incremented, const shm_row_read *read)
{
    shm_counter_id counter_ids[64];
    assert_true(shm_dependency_get_max_counters(read) <= sizeof counter_ids / sizeof *counter_ids);
    for (size_t i = shm_dependency_list_counters(read, counter_ids); i > 0; i--) {
        for (size_t k = 0; k < incremented->count; k++) {
            if (incremented->counter_ids[k] == counter_ids[i - 1]) {
                return true;
            }
        }
    }
    return false;
}

shm_row_read make_table_read(const char *table)
{
    sql_text name = {table, strlen(table)};
    return (shm_row_read){.table = bridge_hash_table(database, name),
                          .region = bridge_get_region(sql_table_get_description(name))};
}

uint32_t hash_text(const char *text)
{
    return bridge_hash_text((sql_text){text, strlen(text)});
}
