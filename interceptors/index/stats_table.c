#include "interceptors/index/stats_table.h"

#include "interceptors/base/shared_record.h"
#include "interceptors/wordpress/wpdb.h"

#define SET_COUNT 1024
#define WAY_COUNT 16

typedef struct {
    uint64_t shape;
    statement_stats stats;
} stats_slot;

/* Stored only up to `count` slots, the most recently stored last. */
typedef struct {
    size_t count;
    stats_slot slots[WAY_COUNT];
} stats_set;

/*
 * Loads the `set` of `shape` and sets its `key`, which is bound to the database so that a flush removes it.
 * Returns false if there is no database or segment.
 */
static bool load_set(const connection *conn, uint64_t shape, shm_key *key, stats_set *set)
{
    if (conn->database[0] == '\0' || !shm_handle_synchronize(SHM)) {
        return false;
    }
    *key = shared_record_make_table_key(SHARED_RECORD_STATEMENT_STATS, conn->route,
                                        shm_hash_number(0, shape) % SET_COUNT,
                                        wpdb_hash_table(ZSTR_EMPTY_ALLOC()));
    if (!shared_record_get(*key, set, sizeof *set) || set->count > WAY_COUNT) {
        set->count = 0;
    }
    return true;
}

/* Returns the index of `shape` in `set`, or `set->count`. */
static size_t find_slot(const stats_set *set, uint64_t shape)
{
    size_t index = 0;
    while (index < set->count && set->slots[index].shape != shape) {
        index++;
    }
    return index;
}

static size_t find_victim(const stats_set *set)
{
    for (size_t index = 0; index < set->count; index++) {
        if (!set->slots[index].stats.is_admitted) {
            return index;
        }
    }
    return 0;
}

bool stats_load(const connection *conn, sql_statement *statement, statement_stats *stats)
{
    uint64_t shape = sql_statement_get_shape(statement);
    shm_key key;
    stats_set set;
    *stats = (statement_stats){0};
    if (!load_set(conn, shape, &key, &set)) {
        return false;
    }
    size_t index = find_slot(&set, shape);
    if (index < set.count) {
        *stats = set.slots[index].stats;
    }
    return index < set.count;
}

void stats_store(const connection *conn, sql_statement *statement, const statement_stats *stats)
{
    uint64_t shape = sql_statement_get_shape(statement);
    shm_key key;
    stats_set set;
    if (!load_set(conn, shape, &key, &set)) {
        return;
    }
    size_t index = find_slot(&set, shape);
    index = index == WAY_COUNT ? find_victim(&set) : index;
    if (index < set.count) {
        set.count--;
        memmove(&set.slots[index], &set.slots[index + 1], (set.count - index) * sizeof *set.slots);
    }
    set.slots[set.count++] = (stats_slot){shape, *stats};
    shared_record_set_with_snapshot(key, shm_handle_take_snapshot(SHM), &set,
                                    offsetof(stats_set, slots) + set.count * sizeof *set.slots);
}
