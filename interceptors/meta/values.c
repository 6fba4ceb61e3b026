#include "interceptors/meta/values.h"

#include "interceptors/base/error_suppression.h"

#include "ext/standard/basic_functions.h"

/*
 * PHP's approximate memory use for a small array, and for each byte of serialized text once it is
 * unserialized.
 */
#define ARRAY_WEIGHT_BYTES 256
#define DECODED_WEIGHT_FACTOR 8

static zend_always_inline void copy_raw_value(shm_bytes value, zval *result)
{
    if (value.bytes == NULL) {
        ZVAL_NULL(result);
    } else {
        ZVAL_STRINGL_FAST(result, value.bytes, value.length);
    }
}

zval *values_get_meta_array(runtime_entry *entry)
{
    if (!Z_ISUNDEF(entry->meta_array)) {
        return &entry->meta_array;
    }
    shm_group group = {0};
    zval meta_array; /* a local until complete: shutdown functions still run after the memory limit is hit */
    array_init_size(&meta_array, entry->entity.key_count);
    while (shm_entity_read_next_group(&entry->entity, &group)) {
        zval rows;
        zval value;
        shm_row row;
        array_init_size(&rows, group.remaining_row_count);
        zend_hash_real_init_packed(Z_ARRVAL(rows));
        zend_symtable_str_update(Z_ARRVAL(meta_array), group.key.bytes, group.key.length, &rows);
        while (shm_entity_read_next_row(&entry->entity, &group, &row)) {
            copy_raw_value(row.value, &value);
            zend_hash_next_index_insert_new(Z_ARRVAL(rows), &value);
        }
    }
    ZVAL_COPY_VALUE(&entry->meta_array, &meta_array);
    runtime_entry_add_weight(entry, (size_t)entry->entity.key_count * ARRAY_WEIGHT_BYTES + 2 * entry->length);
    return &entry->meta_array;
}

static bool is_trim_character(char byte)
{
    return byte == ' ' || byte == '\0' || (byte >= '\t' && byte <= '\r');
}

/*
 * Returns false only if is_serialized() rejects `value`: after trimming, it must be `N;` or have a colon as
 * its second byte.
 */
static zend_always_inline bool may_be_serialized(shm_bytes value)
{
    return value.length >= 2 &&
           (value.bytes[1] == ':' || value.bytes[1] == ';' || is_trim_character(value.bytes[0]));
}

/*
 * Returns whether `value` is an array that unserializes without running code and without references. Every
 * element begins after `;`, `{` or `}`, so checking those positions covers them all; a false match inside a
 * string only costs speed.
 */
static bool is_data_only_array(shm_bytes value)
{
    size_t digits_end = 2;
    if (value.length < 6 || value.bytes[0] != 'a' || value.bytes[1] != ':' ||
        value.bytes[value.length - 1] != '}') {
        return false;
    }
    while (value.bytes[digits_end] >= '0' && value.bytes[digits_end] <= '9') {
        digits_end++;
    }
    for (size_t i = digits_end; i + 2 < value.length; i++) {
        char byte = value.bytes[i];
        if ((byte == ';' || byte == '{' || byte == '}') && value.bytes[i + 2] == ':') {
            char type = value.bytes[i + 1];
            if (type != 's' && type != 'i' && type != 'a' && type != 'b' && type != 'd') {
                return false;
            }
        }
    }
    return digits_end > 2 && value.bytes[digits_end] == ':';
}

/*
 * Unserializes `value` with errors suppressed. Returns false for irregular input, which the caller passes to
 * maybe_unserialize() so that it raises the same notices as without the extension.
 */
static bool try_unserialize(shm_bytes value, zval *result)
{
    zend_string *terminated = zend_string_init(value.bytes, value.length, false);
    bool was_protected = gc_protect(true); /* no destructor may run while errors are suppressed */
    bool is_complete = unserialize_without_errors(ZSTR_VAL(terminated), value.length, 0, result);
    gc_protect(was_protected);
    zend_string_release(terminated);
    return is_complete;
}

static zend_never_inline void decode_serialized(runtime_entry *entry, shm_bytes value, zval *result)
{
    zend_ulong offset = (zend_ulong)(value.bytes - entry->bytes);
    zval *cached = entry->decoded_values != NULL ? zend_hash_index_find(entry->decoded_values, offset) : NULL;
    if (cached != NULL) {
        ZVAL_COPY(result, cached);
        return;
    }
    /*
     * Inside another unserialize(), the value must share that call's back references, as it does in stock
     * WordPress.
     */
    if (BG(unserialize).level == 0 && is_data_only_array(value) && try_unserialize(value, result)) {
        if (entry->decoded_values == NULL) {
            entry->decoded_values = zend_new_array(0);
            zend_hash_real_init_mixed(entry->decoded_values);
        }
        Z_TRY_ADDREF_P(result);
        zend_hash_index_add_new(entry->decoded_values, offset, result);
        runtime_entry_add_weight(entry,
                                 2 * (size_t)ARRAY_WEIGHT_BYTES + value.length * DECODED_WEIGHT_FACTOR);
        return;
    }
    zval text;
    ZVAL_STRINGL(&text, value.bytes, value.length);
    lookup_call_function("maybe_unserialize", result, 1, &text);
    zval_ptr_dtor(&text);
}

void values_decode_first(runtime_entry *entry, shm_group *group, zval *result)
{
    shm_row row = {0};
    shm_entity_read_next_row(&entry->entity, group, &row);
    if (may_be_serialized(row.value)) {
        decode_serialized(entry, row.value, result);
    } else {
        copy_raw_value(row.value, result);
    }
}

void values_decode_all(runtime_entry *entry, shm_group *group, zval *result)
{
    array_init_size(result, group->remaining_row_count);
    while (group->remaining_row_count > 0 && EG(exception) == NULL) {
        zval value;
        values_decode_first(entry, group, &value);
        zend_hash_next_index_insert_new(Z_ARRVAL_P(result), &value);
    }
}
