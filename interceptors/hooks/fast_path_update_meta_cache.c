#include "interceptors/hooks/fast_path_update_meta_cache.h"

#include "interceptors/meta/load.h"
#include "interceptors/meta/values.h"

typedef struct {
    zend_long id;
    size_t index;
    runtime_entry *entry;
} loaded_object;

static bool is_call(const zend_op *op)
{
    return op->opcode == ZEND_DO_UCALL || op->opcode == ZEND_DO_FCALL || op->opcode == ZEND_DO_FCALL_BY_NAME;
}

/*
 * Returns whether the result of the call in `frame` is used; true if uncertain. Building the result costs
 * many times as much as loading, and nearly every caller discards it, directly or through a wrapper that only
 * returns it.
 */
static bool is_result_used(const zend_execute_data *frame)
{
    const uint32_t engine_call_flags = ZEND_CALL_TOP | ZEND_CALL_DYNAMIC;
    for (;;) {
        const zend_execute_data *caller = frame->prev_execute_data;
        /* The engine itself calls autoloaders, destructors and handlers, at any instruction. */
        if (caller == NULL || caller->func == NULL || !ZEND_USER_CODE(caller->func->type) ||
            !is_call(caller->opline) || (ZEND_CALL_INFO(frame) & engine_call_flags) == engine_call_flags) {
            return true;
        }
        const zend_op *call = caller->opline;
        if (call->result_type == IS_UNUSED) {
            return frame->return_value != NULL;
        }
        if (call[1].opcode != ZEND_RETURN || call[1].op1_type != call->result_type ||
            call[1].op1.var != call->result.var || caller->func->common.function_name == NULL) {
            return true;
        }
        frame = caller;
    }
}

/*
 * Orders two loaded_object entries. WordPress lists what it fetched in the order of each object's first row,
 * and then the objects without rows.
 */
static int compare_loaded_objects(const void *left, const void *right)
{
    const loaded_object *a = left;
    const loaded_object *b = right;
    uint64_t a_rank = a->entry->entity.key_count > 0 ? a->entry->entity.first_id : UINT64_MAX;
    uint64_t b_rank = b->entry->entity.key_count > 0 ? b->entry->entity.first_id : UINT64_MAX;
    return a_rank != b_rank ? ZEND_THREEWAY_COMPARE(a_rank, b_rank)
                            : ZEND_THREEWAY_COMPARE(a->index, b->index);
}

static void add_meta_array(zval *result, zend_long id, runtime_entry *entry)
{
    zval *meta_array = values_get_meta_array(entry);
    Z_TRY_ADDREF_P(meta_array);
    zend_hash_index_update(Z_ARRVAL_P(result), (zend_ulong)id, meta_array);
}

static void load_into_result(meta_table *table, const zend_long *ids, size_t count, zval *result)
{
    runtime_entry **entries = safe_emalloc(count, sizeof(runtime_entry *), 0);
    if (load_meta_arrays(table, ids, count, entries)) {
        loaded_object *objects = safe_emalloc(count, sizeof *objects, 0);
        for (size_t i = 0; i < count; i++) {
            objects[i] = (loaded_object){ids[i], i, entries[i]};
        }
        qsort(objects, count, sizeof *objects, compare_loaded_objects);
        for (size_t i = 0; i < count; i++) {
            add_meta_array(result, objects[i].id, objects[i].entry);
            runtime_entry_release(objects[i].entry);
        }
        efree(objects);
    }
    efree((void *)entries);
}

/*
 * Writes the distinct `ids` that are not cached to `missing_ids`, and returns their count. Adds the others to
 * `result`, if it is an array.
 */
static size_t collect_missing_ids(const meta_table *table, HashTable *ids, zend_long *missing_ids,
                                  zval *result)
{
    HashTable seen_ids;
    size_t count = 0;
    const zval *id = NULL;
    zend_hash_init(&seen_ids, zend_hash_num_elements(ids), NULL, NULL, false);
    zend_hash_real_init_mixed(&seen_ids);
    ZEND_HASH_FOREACH_VAL (ids, id) {
        if (Z_TYPE_P(id) != IS_LONG ||
            zend_hash_index_add_empty_element(&seen_ids, (zend_ulong)Z_LVAL_P(id)) == NULL) {
            continue;
        }
        runtime_entry *entry = runtime_cache_find(table, Z_LVAL_P(id));
        if (entry == NULL || Z_TYPE(entry->meta_array) == IS_FALSE) {
            missing_ids[count++] = Z_LVAL_P(id);
        } else if (Z_TYPE_P(result) == IS_ARRAY) {
            add_meta_array(result, Z_LVAL_P(id), entry);
        }
    }
    ZEND_HASH_FOREACH_END();
    zend_hash_destroy(&seen_ids);
    return count;
}

/*
 * Returns whether PHP code has cached a value other than an array or false for one of `ids`. WordPress 7.2
 * deletes such a value and reads the object again, and earlier releases return it.
 */
static bool has_malformed_entry(const meta_table *table, HashTable *ids)
{
    const zval *id = NULL;
    ZEND_HASH_FOREACH_VAL (ids, id) {
        const runtime_entry *entry = Z_TYPE_P(id) == IS_LONG ? runtime_cache_find(table, Z_LVAL_P(id)) : NULL;
        if (entry != NULL && entry->is_php_value && Z_TYPE(entry->meta_array) != IS_ARRAY &&
            Z_TYPE(entry->meta_array) != IS_FALSE) {
            return true;
        }
    }
    ZEND_HASH_FOREACH_END();
    return false;
}

bool fast_path_update_meta_cache(zend_execute_data *frame, zval *arguments, zval *result)
{
    if (Z_TYPE(arguments[0]) != IS_STRING || Z_TYPE(arguments[1]) != IS_ARRAY ||
        !hook_registry_is_meta_native()) {
        return false;
    }
    meta_table *table =
        meta_type_get_table(meta_type_find_by_name(Z_STRVAL(arguments[0]), Z_STRLEN(arguments[0])));
    if (table == NULL || has_malformed_entry(table, Z_ARRVAL(arguments[1]))) {
        return false;
    }
    bool needs_result = is_result_used(frame);
    if (needs_result) {
        array_init(result);
    } else {
        ZVAL_NULL(result);
    }
    zend_long *missing_ids =
        safe_emalloc(zend_hash_num_elements(Z_ARRVAL(arguments[1])), sizeof *missing_ids, 1);
    size_t count = collect_missing_ids(table, Z_ARRVAL(arguments[1]), missing_ids, result);
    if (count > 0 && needs_result) {
        load_into_result(table, missing_ids, count, result);
    } else if (count > 0) {
        load_entities(table, missing_ids, count, NULL);
    }
    efree(missing_ids);
    return true;
}
