/* shadowmeta_flush(). */
#include "interceptors/base/process.h"
#include "interceptors/index/build_budget.h"
#include "interceptors/meta/runtime_cache.h"
#include "interceptors/object_cache/store.h"
#include "interceptors/wordpress/blog.h"
#include "shm/segment/table.h"
#include "interceptors/wordpress/wpdb.h"

static bool is_in_set(void *set, const shm_entry_header *header)
{
    return blog_tables_contain(set, header->table);
}

ZEND_FUNCTION(shadowmeta_flush)
{
    ZEND_PARSE_PARAMETERS_NONE();
    blog_tables set = blog_tables_find();
    if (set.count == 0) {
        RETURN_FALSE;
    }
    for (size_t i = 0; i < set.count; i++) {
        shm_publish_invalidation(SHM, (shm_change){.table = set.tables[i]});
        runtime_cache_invalidate((shm_change){.table = set.tables[i]});
    }
    /*
     * The tables of a blog's plugins cannot be identified, so the results of the entire database are
     * invalidated.
     */
    uint32_t database = wpdb_hash_table(ZSTR_EMPTY_ALLOC());
    shm_publish_counters(SHM, &(shm_counter_id){shm_get_table_counter(SHM_COUNTER_DATABASE, database, 0)}, 1);
    if (set.count < BLOG_TABLES_MAX) {
        set.tables[set.count++] = database;
    }
    store_flush_values((shm_bytes){0});
    /* The published changes have invalidated the entries; this frees their memory. */
    if (SETTING(enabled) && shm_handle_synchronize(SHM)) {
        shm_table_purge(&SHM->segment, is_in_set, &set);
        build_budget_refill_initial();
    }
    RETURN_BOOL(SHM->own_channel.channel.file != NULL);
}
