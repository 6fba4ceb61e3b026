#include "interceptors/database/schema/schema_stamp.h"

#include "common/bridge/counters.h"
#include "shm/invalidation/dependency.h"

#define COUNTER_COUNT 3

static void list_counters(const connection *conn, sql_text table, shm_counter_id counter_ids[COUNTER_COUNT])
{
    sql_text database = {conn->database, strlen(conn->database)};
    counter_ids[0] = SHM_COUNTER_GLOBAL;
    counter_ids[1] = shm_get_table_counter(SHM_COUNTER_DATABASE, bridge_hash_database(database), 0);
    counter_ids[2] = shm_get_table_counter(SHM_COUNTER_DEFINITION, bridge_hash_table(database, table), 0);
}

uint64_t schema_stamp_get_hash(const connection *conn, sql_text table)
{
    shm_counter_id counter_ids[COUNTER_COUNT];
    list_counters(conn, table, counter_ids);
    return shm_dependency_read_counters(SHM, counter_ids, COUNTER_COUNT).weighted_sum;
}

bool schema_stamp_take(const connection *conn, sql_text table, schema_stamp *stamp)
{
    shm_counter_id counter_ids[COUNTER_COUNT];
    shm_counter_snapshot snapshot;
    list_counters(conn, table, counter_ids);
    stamp->tick = shm_handle_take_snapshot(SHM).tick;
    bool is_stable = shm_dependency_take_snapshot(SHM, counter_ids, COUNTER_COUNT, &snapshot);
    stamp->definition_hash = snapshot.weighted_sum;
    return is_stable;
}

bool schema_stamp_is_valid(const connection *conn, sql_text table, const schema_stamp *stamp)
{
    return atomic_load(&SHM->segment.header->global_version) <= stamp->tick &&
           schema_stamp_get_hash(conn, table) == stamp->definition_hash;
}
