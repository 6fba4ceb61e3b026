/*
 * Invalidation for meta changes that appear in no statement, and that PHP code reports by an action or a
 * cache delete.
 */
#ifndef INTERCEPTORS_META_INVALIDATE_H
#define INTERCEPTORS_META_INVALIDATE_H

#include "interceptors/wordpress/meta_type.h"

/* Records that PHP is sending a write to the table with the hash `table_hash`. */
static inline void invalidate_record_write(uint32_t table_hash)
{
    REQUEST(last_written) = table_hash;
}

/*
 * Invalidates the cached results that selected a row of `table` by `key`. Does nothing if `table` is NULL or
 * `key` is 0.
 */
void invalidate_row(const zend_string *table, uint64_t key);

/*
 * Publishes to all processes that the meta of object `id` in `table` changed, unless the caller of `frame`
 * has just done so with its SQL.
 */
void invalidate_object(const zend_execute_data *frame, const meta_table *table, zend_long id);

#endif
