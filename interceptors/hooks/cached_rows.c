#include "interceptors/hooks/cached_rows.h"

#include "common/bridge/counters.h"
#include "interceptors/database/freshness/freshness.h"
#include "interceptors/hooks/fast_path_meta_groups.h"
#include "interceptors/meta/invalidate.h"

static void invalidate_option(const zend_string *name)
{
    const zend_string *table = wpdb_get_string("options");
    if (table == NULL || zend_string_equals_literal(name, "notoptions")) {
        return;
    }
    if (zend_string_equals_literal(name, "alloptions")) {
        uint32_t table_hash = wpdb_hash_table(table);
        const shm_counter_id counter_ids[] = {
            shm_get_table_counter(SHM_COUNTER_ANY_WRITE, table_hash, 0),
            shm_get_table_counter(SHM_COUNTER_UNCLASSED_ENTRY, table_hash, 0)};
        shm_publish_counters(SHM, counter_ids, 2);
    } else {
        invalidate_row(table, bridge_hash_text((sql_text){ZSTR_VAL(name), ZSTR_LEN(name)}));
    }
}

bool cached_rows_handle_delete(zend_execute_data *frame, zval *arguments, zval *result)
{
    static const char *const tables[][2] = {
        {"posts", "posts"}, {"users", "users"}, {"terms", "terms"}, {"comment", "comments"}};
    const zend_string *group = Z_TYPE(arguments[1]) == IS_STRING ? Z_STR(arguments[1]) : ZSTR_EMPTY_ALLOC();
    if (zend_string_equals_literal(group, "options") && Z_TYPE(arguments[0]) == IS_STRING) {
        invalidate_option(Z_STR(arguments[0]));
    }
    /* Code that must see a user's current capabilities deletes the user from the cache first. */
    if (zend_string_equals_literal(group, "users")) {
        freshness_expire_proof();
    }
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++) {
        if (zend_string_equals_cstr(group, tables[i][0], strlen(tables[i][0]))) {
            invalidate_row(wpdb_get_string(tables[i][1]),
                           (uint64_t)MAX(lookup_cast_to_long(&arguments[0]), 0));
        }
    }
    return fast_path_cache_delete(frame, arguments, result);
}
