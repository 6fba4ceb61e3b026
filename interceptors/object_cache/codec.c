#include "interceptors/object_cache/codec.h"

#include "interceptors/base/globals.h"

#include "ext/standard/basic_functions.h"
#include "ext/standard/php_var.h"
#include "zend_exceptions.h"

#define DEPTH_MAX 64

/* The first string keys of a value are written once and then referred to, since the rows of a list repeat
 * them. */
#define SHARED_KEYS_MAX 256

#define KEY_CACHE_SLOTS 256

typedef enum {
    TAG_NULL = IS_NULL,
    TAG_FALSE = IS_FALSE,
    TAG_TRUE = IS_TRUE,
    TAG_LONG = IS_LONG,     /* 8 bytes; also an integer key */
    TAG_DOUBLE = IS_DOUBLE, /* 8 bytes */
    TAG_STRING = IS_STRING, /* a 4-byte length, and the bytes */
    TAG_MAP,                /* a 4-byte count, and each key and value */
    TAG_LIST,               /* a 4-byte count, and each value */
    TAG_NEW_KEY,            /* as TAG_STRING, and the 8-byte hash */
    TAG_SHARED_KEY,         /* the 1-byte index of an earlier TAG_NEW_KEY */
    TAG_SERIALIZED,         /* only for the entire value */
} tag;

typedef struct {
    smart_str *output;
    size_t end_limit;
    HashTable key_indexes;
    bool has_resource;
} encoder;

/* Appends `value_tag` and the `length` `bytes`. */
static zend_always_inline void append_tagged(smart_str *output, tag value_tag, const void *bytes,
                                             size_t length)
{
    char *start = smart_str_extend(output, 1 + length);
    start[0] = (char)value_tag;
    memcpy(start + 1, bytes, length);
}

static void append_string(smart_str *output, tag value_tag, const zend_string *string)
{
    append_tagged(output, value_tag, &(uint32_t){(uint32_t)ZSTR_LEN(string)}, sizeof(uint32_t));
    smart_str_append(output, string);
}

static void append_key(encoder *state, zend_string *name, zend_ulong index)
{
    const zval *shared = name != NULL ? zend_hash_find(&state->key_indexes, name) : NULL;
    if (name == NULL) {
        append_tagged(state->output, TAG_LONG, &index, sizeof index);
    } else if (shared != NULL) {
        append_tagged(state->output, TAG_SHARED_KEY, &(uint8_t){(uint8_t)Z_LVAL_P(shared)}, 1);
    } else {
        zval key_index;
        ZVAL_LONG(&key_index, zend_hash_num_elements(&state->key_indexes));
        if (Z_LVAL(key_index) < SHARED_KEYS_MAX) {
            zend_hash_add_new(&state->key_indexes, name, &key_index);
        }
        append_string(state->output, TAG_NEW_KEY, name);
        smart_str_appendl(state->output, (const char *)&(zend_ulong){zend_string_hash_val(name)},
                          sizeof(zend_ulong));
    }
}

static codec_status encode_plain(encoder *state, const zval *value, int depth);

/* NOLINTNEXTLINE(misc-no-recursion): bounded by DEPTH_MAX */
static codec_status encode_array(encoder *state, HashTable *array, int depth)
{
    zend_ulong index = 0;
    zend_string *name = NULL;
    const zval *element = NULL;
    bool is_list = zend_array_is_list(array);
    append_tagged(state->output, is_list ? TAG_LIST : TAG_MAP, &(uint32_t){zend_hash_num_elements(array)},
                  sizeof(uint32_t));
    ZEND_HASH_FOREACH_KEY_VAL (array, index, name, element) {
        if (!is_list) {
            append_key(state, name, index);
        }
        codec_status status = encode_plain(state, element, depth + 1);
        if (status != CODEC_ENCODED) {
            return status;
        }
    }
    ZEND_HASH_FOREACH_END();
    return CODEC_ENCODED;
}

/* Appends `value` in the binary format. Returns CODEC_UNSUPPORTED if it has no such form. */
/* NOLINTNEXTLINE(misc-no-recursion): bounded by DEPTH_MAX */
static codec_status encode_plain(encoder *state, const zval *value, int depth)
{
    value = Z_ISREF_P(value) && Z_REFCOUNT_P(value) == 1 ? Z_REFVAL_P(value) : value;
    if (smart_str_get_len(state->output) + (Z_TYPE_P(value) == IS_STRING ? Z_STRLEN_P(value) : 0) >
        state->end_limit) {
        return CODEC_TOO_LARGE;
    }
    switch (Z_TYPE_P(value)) {
    case IS_NULL:
    case IS_FALSE:
    case IS_TRUE:
        smart_str_appendc(state->output, (char)Z_TYPE_P(value));
        return CODEC_ENCODED;
    case IS_LONG:
    case IS_DOUBLE:
        append_tagged(state->output, (tag)Z_TYPE_P(value), &value->value, sizeof value->value);
        return CODEC_ENCODED;
    case IS_STRING:
        append_string(state->output, TAG_STRING, Z_STR_P(value));
        return CODEC_ENCODED;
    case IS_ARRAY:
        return depth < DEPTH_MAX ? encode_array(state, Z_ARRVAL_P(value), depth) : CODEC_UNSUPPORTED;
    default:
        state->has_resource = Z_TYPE_P(value) == IS_RESOURCE;
        return CODEC_UNSUPPORTED;
    }
}

/* Returns whether PHP code has thrown, and clears the exception unless it is that of exit(). */
static bool discard_exception(void)
{
    const zend_object *exception = EG(exception);
    if (exception != NULL && instanceof_function(exception->ce, zend_ce_throwable)) {
        zend_clear_exception();
    }
    return exception != NULL;
}

static codec_status encode_serialized(smart_str *output, zval *value)
{
    smart_str_appendc(output, TAG_SERIALIZED);
    BG(serialize_lock)
    ++; /* the caller may itself be part of a serialize(), whose references must stay apart */
    php_serialize_data_t references = php_var_serialize_init();
    php_var_serialize(output, value, &references);
    php_var_serialize_destroy(references);
    BG(serialize_lock)--;
    smart_str_appendc(output, '\0'); /* the parser's terminator */
    return discard_exception() ? CODEC_UNSUPPORTED : CODEC_ENCODED;
}

codec_status codec_encode_value(smart_str *output, zval *value, size_t max_length)
{
    smart_str_alloc(output, 0, false);
    size_t start = ZSTR_LEN(output->s);
    encoder state = {.output = output, .end_limit = start + MIN(max_length, UINT32_MAX)};
    zend_hash_init(&state.key_indexes, 0, NULL, NULL, false);
    codec_status status = encode_plain(&state, value, 0);
    zend_hash_destroy(&state.key_indexes);
    if (status == CODEC_UNSUPPORTED && !state.has_resource) {
        ZSTR_LEN(output->s) = start;
        status = encode_serialized(output, value);
    }
    return status == CODEC_ENCODED && ZSTR_LEN(output->s) > state.end_limit ? CODEC_TOO_LARGE : status;
}

/* The keys that the request has decoded, by their hash. Values of one kind have the same keys. */
struct key_cache {
    zend_string *keys[KEY_CACHE_SLOTS];
};

/* The input has passed its checksum, so the decoder checks no bounds. */
typedef struct {
    const char *cursor;
    struct key_cache *key_cache;
    size_t key_count;
    zend_string *keys[SHARED_KEYS_MAX]; /* owned by the decoded arrays */
} decoder;

static zend_always_inline void read_bytes(decoder *state, void *destination, size_t length)
{
    memcpy(destination, state->cursor, length);
    state->cursor += length;
}

static zend_always_inline uint32_t read_length(decoder *state)
{
    uint32_t length = 0;
    read_bytes(state, &length, sizeof length);
    return length;
}

/* Reads the string of a TAG_NEW_KEY, and returns it as a reference borrowed from the request's key cache. */
static zend_always_inline zend_string *read_new_key(decoder *state)
{
    zend_ulong hash = 0;
    uint32_t length = read_length(state);
    const char *bytes = state->cursor;
    state->cursor += length;
    read_bytes(state, &hash, sizeof hash);
    zend_string **slot = &state->key_cache->keys[hash % KEY_CACHE_SLOTS];
    if (*slot != NULL && zend_string_equals_cstr(*slot, bytes, length)) {
        return *slot;
    }
    if (*slot != NULL) {
        zend_string_release_ex(*slot, false);
    }
    *slot = zend_string_init(bytes, length, false);
    ZSTR_H(*slot) = hash;
    return *slot;
}

/* Reads a key, adds it to `array` and returns its element. */
static zend_always_inline zval *add_element(decoder *state, HashTable *array)
{
    tag key_tag = (tag)*state->cursor++;
    zend_ulong number = 0;
    if (key_tag == TAG_LONG) {
        read_bytes(state, &number, sizeof number);
        return zend_hash_index_add_new(array, number, &EG(uninitialized_zval));
    }
    if (key_tag == TAG_SHARED_KEY) {
        return _zend_hash_append(array, state->keys[(uint8_t)*state->cursor++], &EG(uninitialized_zval));
    }
    zend_string *name = read_new_key(state);
    if (state->key_count < SHARED_KEYS_MAX) {
        state->keys[state->key_count++] = name;
    }
    return _zend_hash_append(array, name, &EG(uninitialized_zval));
}

static void decode_array(decoder *state, bool is_list, zval *value);

/* NOLINTNEXTLINE(misc-no-recursion): bounded by DEPTH_MAX */
static zend_always_inline void decode_plain(decoder *state, zval *value)
{
    tag value_tag = (tag)*state->cursor++;
    if (value_tag == TAG_STRING) {
        uint32_t length = read_length(state);
        ZVAL_STRINGL_FAST(value, state->cursor, length);
        state->cursor += length;
    } else if (value_tag == TAG_MAP || value_tag == TAG_LIST) {
        decode_array(state, value_tag == TAG_LIST, value);
    } else {
        if (value_tag >= TAG_LONG) {
            read_bytes(state, &value->value, sizeof value->value);
        }
        Z_TYPE_INFO_P(value) = value_tag;
    }
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by DEPTH_MAX */
static void decode_array(decoder *state, bool is_list, zval *value)
{
    uint32_t count = read_length(state);
    if (count == 0) {
        ZVAL_EMPTY_ARRAY(value);
        return;
    }
    /* The array has its final size, so no element moves while it is decoded. */
    HashTable *array = zend_new_array(count);
    zend_hash_real_init(array, is_list);
    ZVAL_ARR(value, array);
    for (uint32_t i = 0; i < count; i++) {
        decode_plain(state, is_list ? zend_hash_next_index_insert_new(array, &EG(uninitialized_zval))
                                    : add_element(state, array));
    }
}

static bool decode_serialized(const char *text, size_t length, zval *value)
{
    ZVAL_FALSE(value);
    BG(serialize_lock)++;
    php_unserialize_with_options(value, text, length, NULL, "wp_cache_get");
    BG(serialize_lock)--;
    if (discard_exception()) {
        zval_ptr_dtor(value);
        return false;
    }
    return Z_TYPE_P(value) != IS_FALSE; /* false itself has the binary format */
}

bool codec_decode_value(const char *bytes, size_t length, zval *value)
{
    decoder state;
    if (bytes[0] == TAG_SERIALIZED) {
        return decode_serialized(bytes + 1, length - 2, value);
    }
    state.cursor = bytes;
    state.key_cache = REQUEST_ALLOCATED(object_cache.key_cache);
    state.key_count = 0;
    decode_plain(&state, value);
    return true;
}

void codec_end_request(void)
{
    struct key_cache *cache = REQUEST(object_cache).key_cache;
    for (size_t i = 0; cache != NULL && i < KEY_CACHE_SLOTS; i++) {
        if (cache->keys[i] != NULL) {
            zend_string_release_ex(cache->keys[i], false);
        }
    }
    request_free_member(cache);
}
