#include "interceptors/meta/invalidate.h"

#include "interceptors/meta/runtime_cache.h"
#include "common/bridge/counters.h"

void invalidate_row(const zend_string *table, uint64_t key)
{
    uint32_t table_hash = table != NULL && key != 0 ? wpdb_hash_table(table) : 0;
    if (table_hash != 0) {
        shm_row_region region =
            bridge_get_region(sql_table_get_description((sql_text){ZSTR_VAL(table), ZSTR_LEN(table)}));
        const shm_counter_id counter_ids[] = {shm_get_table_counter(SHM_COUNTER_ANY_WRITE, table_hash, 0),
                                              shm_get_row_counter(region, table_hash, key)};
        shm_publish_counters(SHM, counter_ids, 2);
    }
}

void invalidate_object(const zend_execute_data *frame, const meta_table *table, zend_long id)
{
    static const char *const writers[] = {"update_metadata",        "add_metadata",
                                          "delete_metadata",        "update_metadata_by_mid",
                                          "delete_metadata_by_mid", NULL};
    shm_change change = {.table = id > 0 ? wpdb_hash_table(table->name) : 0,
                         .object = shm_change_clamp_object((uint64_t)id)};
    /*
     * These functions' statement has already published the change with its meta key; this one would cover
     * every key.
     */
    if (change.table != 0 && !(change.table == REQUEST(last_written) &&
                               lookup_is_name_in_list(lookup_get_caller(frame), writers))) {
        shm_publish_invalidation(SHM, change);
        invalidate_row(table->name, (uint64_t)id);
        runtime_cache_invalidate(change);
    }
}
