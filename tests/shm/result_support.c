#include "tests/shm/result_support.h"

const shm_row_read full_table_read = {.kind = SHM_READS_TABLE, .table = TABLE};

shm_row_read make_key_read(const uint64_t *key)
{
    return (shm_row_read){
        .kind = SHM_READS_KEYS, .table = TABLE, .region = SHM_REGION_CONTENT, .keys = key, .key_count = 1};
}

shm_row_write make_row_update(uint64_t key)
{
    return (shm_row_write){.table = TABLE, .region = SHM_REGION_CONTENT, .updates_rows = true, .key = key};
}

shm_result_key make_result_key(const uint64_t *statement)
{
    return shm_result_make_key(SESSION_HASH, DATABASE,
                               (shm_bytes){(const char *)statement, sizeof *statement});
}

bool result_begin(shm_handle *shm, result_fill *fill, uint64_t statement, const shm_row_read *read)
{
    assert_true(shm_dependency_get_max_counters(read) <=
                sizeof fill->counter_ids / sizeof *fill->counter_ids);
    *fill = (result_fill){.is_synchronized = shm_handle_synchronize(shm), .statement = statement};
    fill->key = make_result_key(&fill->statement);
    if (!fill->is_synchronized) {
        return false;
    }
    bool has_snapshot = shm_result_begin(shm, &fill->key, &fill->result);
    return shm_result_snapshot_dependency(shm, read->table, fill->counter_ids,
                                          shm_dependency_list_counters(read, fill->counter_ids),
                                          &fill->dependency, &fill->activity) &&
           has_snapshot;
}

bool result_refine(shm_handle *shm, result_fill *fill, const shm_row_read *read)
{
    shm_counter_id counter_ids[sizeof fill->counter_ids / sizeof *fill->counter_ids] = {0};
    size_t count = shm_dependency_list_counters(read, counter_ids);
    if (!shm_handle_synchronize(shm) ||
        !shm_result_refine_dependency(shm, counter_ids, count, &fill->dependency, fill->activity)) {
        return false;
    }
    memcpy(fill->counter_ids, counter_ids, sizeof counter_ids);
    return true;
}

bool result_store(shm_handle *shm, result_fill *fill, shm_bytes packets)
{
    fill->result.dependencies = &fill->dependency;
    fill->result.dependency_count = 1;
    fill->result.counter_ids = fill->counter_ids;
    fill->result.counter_count = fill->dependency.counter_count;
    fill->result.packets = packets;
    return shm_handle_synchronize(shm) && shm_result_store(shm, &fill->key, &fill->result);
}

bool result_store_version(shm_handle *shm, result_fill *fill, uint64_t version)
{
    return result_store(shm, fill, (shm_bytes){(const char *)&version, sizeof version});
}

bool result_fill_key(shm_handle *shm, uint64_t key, uint64_t version)
{
    result_fill fill;
    shm_row_read read = make_key_read(&key);
    return result_begin(shm, &fill, key, &read) && result_store_version(shm, &fill, version);
}

void *result_find(shm_handle *shm, uint64_t statement, shm_result *result)
{
    shm_result_key key = make_result_key(&statement);
    shm_lookup lookup;
    if (!shm_handle_synchronize(shm) || !shm_table_find(&shm->segment, key.entry, &lookup)) {
        return NULL;
    }
    void *copy = malloc(lookup.header.length + 1U);
    if (!shm_result_open(shm, &lookup, copy, result) || !shm_result_matches_key(result, &key) ||
        !shm_result_is_current(shm, result, DATABASE, 0)) {
        free(copy);
        return NULL;
    }
    shm_table_record_hit(&shm->segment, &lookup);
    return copy;
}

uint64_t result_get_cached_version(shm_handle *shm, uint64_t statement)
{
    shm_result result;
    uint64_t version = MISS;
    void *copy = result_find(shm, statement, &result);
    if (copy != NULL) {
        assert_true(result.packets.length >= sizeof version);
        memcpy(&version, result.packets.bytes, sizeof version);
    }
    free(copy);
    return version;
}

void send_rows(shm_handle *shm, shm_write *write, shm_row_write rows, uint64_t thread_id)
{
    shm_write_add_rows(write, &rows);
    shm_write_publish_statement(shm, write, (shm_session){ACCOUNT, thread_id});
}

void commit_rows(shm_handle *shm, shm_row_write rows)
{
    shm_write write = {0};
    send_rows(shm, &write, rows, 1);
    end_write(shm, &write);
}
