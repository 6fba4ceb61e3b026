#include "interceptors/meta/by_key.h"

static bool may_equal(const char *name, size_t length, uint32_t key_hash)
{
    uint32_t name_hash = shm_change_hash_key(name, length);
    return name_hash == 0 || name_hash == key_hash;
}

static bool may_contain_key(HashTable *meta_array, uint32_t key_hash)
{
    zend_ulong number = 0;
    const zend_string *name = NULL;
    ZEND_HASH_FOREACH_KEY(meta_array, number, name)
    {
        char digits[MAX_LENGTH_OF_LONG + 1];
        const char *text = name != NULL
                               ? ZSTR_VAL(name)
                               : zend_print_long_to_buf(digits + MAX_LENGTH_OF_LONG, (zend_long)number);
        if (may_equal(text, name != NULL ? ZSTR_LEN(name) : strlen(text), key_hash)) {
            return true;
        }
    }
    ZEND_HASH_FOREACH_END();
    return false;
}

bool by_key_may_affect_entry(const runtime_entry *entry, uint32_t key_hash)
{
    if (entry->is_php_value) {
        return may_contain_key(Z_ARRVAL(entry->meta_array), key_hash);
    }
    shm_group group = {0};
    while (shm_entity_read_next_group(&entry->entity, &group)) {
        if (may_equal(group.key.bytes, group.key.length, key_hash)) {
            return true;
        }
    }
    return false;
}

bool by_key_is_from_delete_metadata(void)
{
    const zend_object *wpdb = wpdb_get_object();
    const zend_execute_data *frame = EG(current_execute_data);
    /*
     * Only methods of `$wpdb` may be above mysqli's function: any other frame means that a callback issued
     * the SQL.
     */
    for (frame = frame != NULL ? frame->prev_execute_data : NULL; frame != NULL && frame->func != NULL;
         frame = frame->prev_execute_data) {
        if (Z_TYPE(frame->This) != IS_OBJECT || Z_OBJ(frame->This) != wpdb ||
            (ZEND_CALL_INFO(frame) & ZEND_CALL_DYNAMIC)) {
            const zend_string *name = frame->func->common.function_name;
            return frame->func->common.scope == NULL && name != NULL &&
                   zend_string_equals_literal(name, "delete_metadata");
        }
    }
    return false;
}
