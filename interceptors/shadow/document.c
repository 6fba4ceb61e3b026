#include "interceptors/shadow/document.h"

#include "common/invariant.h"
#include "interceptors/base/error_suppression.h"
#include "sql/rewrite/shadow.h"

#include "ext/json/php_json.h"
#include "zend_smart_str.h"

#include <msgpack.h>

/* MariaDB treats JSON as invalid from a depth of 32. */
#define DEPTH_MAX 24
#define JSON_FLAGS (PHP_JSON_UNESCAPED_UNICODE | PHP_JSON_UNESCAPED_SLASHES | PHP_JSON_PRESERVE_ZERO_FRACTION)

static int append_packed(void *buffer, const char *bytes, size_t length)
{
    smart_str_appendl(buffer, bytes, length);
    return 0;
}

static void pack_bytes(msgpack_packer *packer, shm_bytes bytes)
{
    if (bytes.bytes == NULL) {
        msgpack_pack_nil(packer);
    } else {
        msgpack_pack_bin(packer, bytes.length);
        msgpack_pack_bin_body(packer, bytes.bytes, bytes.length);
    }
}

static zend_string *pack_rows(const shm_row *rows, size_t count)
{
    smart_str packed = {0};
    msgpack_packer packer;
    msgpack_packer_init(&packer, &packed, append_packed);
    msgpack_pack_array(&packer, count);
    for (size_t i = 0; i < count; i++) {
        msgpack_pack_array(&packer, 3);
        msgpack_pack_uint64(&packer, rows[i].id);
        pack_bytes(&packer, rows[i].key);
        pack_bytes(&packer, rows[i].value);
    }
    return smart_str_extract(&packed);
}

static bool unpack_bytes(const msgpack_object *object, shm_bytes *bytes)
{
    *bytes = (shm_bytes){0};
    if (object->type == MSGPACK_OBJECT_BIN) {
        *bytes = (shm_bytes){object->via.bin.size > 0 ? object->via.bin.ptr : "", object->via.bin.size};
    }
    return object->type == MSGPACK_OBJECT_BIN || object->type == MSGPACK_OBJECT_NIL;
}

static bool unpack_row(const msgpack_object *object, uint64_t previous_id, shm_row *row)
{
    if (object->type != MSGPACK_OBJECT_ARRAY || object->via.array.size != 3) {
        return false;
    }
    const msgpack_object *fields = object->via.array.ptr;
    row->id = fields[0].type == MSGPACK_OBJECT_POSITIVE_INTEGER ? fields[0].via.u64 : 0;
    return row->id > previous_id && unpack_bytes(&fields[1], &row->key) &&
           unpack_bytes(&fields[2], &row->value);
}

char *shadow_document_unpack(shm_bytes packed, size_t *length)
{
    msgpack_unpacked tree;
    size_t offset = 0;
    char *entity = NULL;
    msgpack_unpacked_init(&tree);
    if (msgpack_unpack_next(&tree, packed.bytes, packed.length, &offset) == MSGPACK_UNPACK_SUCCESS &&
        offset == packed.length && tree.data.type == MSGPACK_OBJECT_ARRAY) {
        const msgpack_object_array *list = &tree.data.via.array;
        shm_row *rows = safe_emalloc(list->size, sizeof *rows, sizeof *rows);
        size_t count = 0;
        while (count < list->size &&
               unpack_row(&list->ptr[count], count > 0 ? rows[count - 1].id : 0, &rows[count])) {
            count++;
        }
        entity = count == list->size ? shm_entity_encode(rows, count, length) : NULL;
        efree(rows);
    }
    msgpack_unpacked_destroy(&tree);
    return entity;
}

/*
 * Returns whether `value` is a serialized array without objects, enums or references. Objects and enums would
 * run the site's code, and references can expand a short text into a very large document. This rule is part
 * of the stored format: the verify command would report a document built by another rule as drift.
 */
static bool is_serialized_data(shm_bytes value)
{
    if (value.length < sizeof "a:0:{}" - 1 || memcmp(value.bytes, "a:", 2) != 0) {
        return false;
    }
    for (size_t i = 2; i + 1 < value.length; i++) {
        if (value.bytes[i + 1] == ':' && value.bytes[i] != '\0' && value.bytes[i - 1] != '\0' &&
            strchr("OoCERr", value.bytes[i]) != NULL && strchr(";{}", value.bytes[i - 1]) != NULL) {
            return false;
        }
    }
    return true;
}

static bool append_array(smart_str *json, shm_bytes value)
{
    smart_str text = {0};
    zval array;
    if (!unserialize_without_errors(value.bytes, value.length, DEPTH_MAX, &array)) {
        return false;
    }
    bool is_converted = php_json_encode_ex(&text, &array, JSON_FLAGS, DEPTH_MAX) == SUCCESS;
    zval_ptr_dtor(&array);
    if (is_converted) {
        smart_str_append_smart_str(json, &text);
    }
    smart_str_free(&text);
    return is_converted;
}

/* Appends `text` as a JSON string. Returns false if bytes that are not UTF-8 had to be replaced. */
static bool append_string(smart_str *json, shm_bytes text)
{
    zval string;
    size_t start = smart_str_get_len(json);
    ZVAL_STRINGL(&string, text.bytes, text.length);
    bool is_exact = php_json_encode_ex(json, &string, JSON_FLAGS, 1) == SUCCESS;
    if (!is_exact) {
        ZSTR_LEN(json->s) = start;
        php_json_encode_ex(json, &string, JSON_FLAGS | PHP_JSON_INVALID_UTF8_SUBSTITUTE, 1);
    }
    zval_ptr_dtor(&string);
    return is_exact;
}

/* Appends `value`. Returns true if it became a JSON string, rather than null or a decoded array. */
static bool append_value(smart_str *json, shm_bytes value, bool *is_plain)
{
    if (value.bytes == NULL) {
        smart_str_appends(json, "null");
        return false;
    }
    if (is_serialized_data(value) && append_array(json, value)) {
        return false;
    }
    *is_plain = append_string(json, value) && *is_plain;
    return true;
}

static bool is_excluded_key(shm_bytes key)
{
    return key.bytes == NULL || (key.length == 10 && (memcmp(key.bytes, "_edit_lock", 10) == 0 ||
                                                      memcmp(key.bytes, "_edit_last", 10) == 0));
}

/*
 * Maps each key to the index of its first row in `first_rows`, and chains its other rows through `next`; 0
 * ends a chain.
 */
static void group_rows(const shm_row *rows, size_t count, HashTable *first_rows, size_t *next)
{
    size_t *last = next + count;
    for (size_t i = 0; i < count; i++) {
        zval row_index;
        if (is_excluded_key(rows[i].key)) {
            continue;
        }
        const zval *first = zend_hash_str_find(first_rows, rows[i].key.bytes, rows[i].key.length);
        if (first == NULL) {
            ZVAL_LONG(&row_index, (zend_long)i);
            first = zend_hash_str_add_new(first_rows, rows[i].key.bytes, rows[i].key.length, &row_index);
        } else {
            next[last[Z_LVAL_P(first)]] = i;
        }
        last[Z_LVAL_P(first)] = i;
    }
}

static zend_string *encode_json(const shm_row *rows, size_t count, bool *is_plain, bool *is_in_document)
{
    smart_str json = {0};
    HashTable first_rows;
    size_t *next = ecalloc(2 * count + 1, sizeof *next);
    const zval *first = NULL;
    zend_hash_init(&first_rows, (uint32_t)count, NULL, NULL, false);
    group_rows(rows, count, &first_rows, next);
    smart_str_appendc(&json, '{');
    ZEND_HASH_FOREACH_VAL (&first_rows, first) {
        size_t row_index = (size_t)Z_LVAL_P(first);
        smart_str_appends(&json, ZSTR_LEN(json.s) > 1 ? "," : "");
        append_string(&json, rows[row_index].key);
        *is_plain = *is_plain && sql_shadow_key_is_plain(
                                     (sql_text){rows[row_index].key.bytes, rows[row_index].key.length});
        if (next[row_index] == 0) {
            smart_str_appendc(&json, ':');
            is_in_document[row_index] = append_value(&json, rows[row_index].value, is_plain) &&
                                        rows[row_index].value.length <= SQL_SHADOW_JSON_VALUE_MAX;
            continue;
        }
        smart_str_appends(&json, ":[");
        do {
            append_value(&json, rows[row_index].value, is_plain);
            row_index = next[row_index];
            smart_str_appendc(&json, row_index != 0 ? ',' : ']');
        } while (row_index != 0);
    }
    ZEND_HASH_FOREACH_END();
    smart_str_appendc(&json, '}');
    zend_hash_destroy(&first_rows);
    efree(next);
    return smart_str_extract(&json);
}

shadow_document shadow_document_make(const shm_row *rows, size_t count, size_t size_max, bool *is_in_document)
{
    shadow_document document = {.packed = pack_rows(rows, count), .is_plain = true};
    memset(is_in_document, 0, count * sizeof *is_in_document);
    document.json = encode_json(rows, count, &document.is_plain, is_in_document);
    if (ZSTR_LEN(document.json) + ZSTR_LEN(document.packed) > size_max) {
        shadow_document_destroy(&document);
    }
    if (!document.is_plain) {
        memset(is_in_document, 0, count * sizeof *is_in_document);
    }
    return document;
}

void shadow_document_destroy(shadow_document *document)
{
    INVARIANT((document->json == NULL) == (document->packed == NULL));
    if (document->json != NULL) {
        zend_string_release(document->json);
        zend_string_release(document->packed);
    }
    *document = (shadow_document){0};
}
