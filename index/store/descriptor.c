#include "index/store/descriptor.h"

enum {
    TABLE,
    OBJECT_COLUMN,
    SUBKEY,
    FILTER,
    FIRST_ATTRIBUTE,
    TEXT_COUNT = FIRST_ATTRIBUTE + INDEX_ATTRIBUTES_MAX
};

/* Followed by the NUL-terminated texts. A text that the source lacks is empty. */
typedef struct {
    uint64_t session_hash;
    uint32_t lengths[TEXT_COUNT];
    uint32_t keys[INDEX_KEYS_MAX];
    sql_keys table_keys;
    uint8_t value_types[INDEX_ATTRIBUTES_MAX];
    uint8_t key_count;
    uint8_t attribute_count;
    uint8_t tracking;
    bool is_distinct;
    bool requires_all_rows;
    bool has_computed_columns;
} descriptor_header;

static sql_text make_optional_text(const char *string)
{
    return index_make_text(string != NULL ? string : "");
}

static const char *get_optional_string(sql_text text)
{
    return text.length > 0 ? text.bytes : NULL;
}

sql_text index_descriptor_serialize(index_query *query, const index_source *source)
{
    sql_text texts[TEXT_COUNT] = {[TABLE] = source->table_name,
                                  [OBJECT_COLUMN] = source->object_column,
                                  [SUBKEY] = make_optional_text(source->subkey),
                                  [FILTER] = make_optional_text(source->filter)};
    descriptor_header header = {.session_hash = query->database->session_hash,
                                .key_count = (uint8_t)source->key_count,
                                .attribute_count = (uint8_t)source->attribute_count,
                                .tracking = (uint8_t)source->tracking,
                                .is_distinct = source->is_distinct,
                                .requires_all_rows = source->requires_all_rows,
                                .has_computed_columns = source->has_computed_columns};
    size_t size = sizeof header;

    memcpy(&header.table_keys, &source->table_keys, sizeof header.table_keys);
    memcpy(header.keys, source->keys, sizeof header.keys);
    for (size_t i = 0; i < INDEX_ATTRIBUTES_MAX; i++) {
        texts[FIRST_ATTRIBUTE + i] =
            index_make_text(i < source->attribute_count ? source->attributes[i].sql : "");
        header.value_types[i] = (uint8_t)source->attributes[i].value_type;
    }
    for (size_t i = 0; i < TEXT_COUNT; i++) {
        header.lengths[i] = (uint32_t)texts[i].length;
        size += texts[i].length + 1;
    }
    char *descriptor = index_allocate(query, size, 1);
    char *cursor = mempcpy(descriptor, &header, sizeof header);
    for (size_t i = 0; i < TEXT_COUNT; i++) {
        cursor = (char *)mempcpy(cursor, texts[i].bytes, texts[i].length) + 1;
    }
    return (sql_text){descriptor, size};
}

uint64_t index_descriptor_parse(index_query *query, sql_text descriptor, index_source *source)
{
    const descriptor_header *header =
        memcpy(index_allocate(query, descriptor.length, 1), descriptor.bytes, descriptor.length);
    const char *cursor = (const char *)(header + 1);
    sql_text texts[TEXT_COUNT];
    for (size_t i = 0; i < TEXT_COUNT; i++) {
        texts[i] = (sql_text){cursor, header->lengths[i]};
        cursor += texts[i].length + 1;
    }
    source->table_name = texts[TABLE];
    source->table = sql_table_get_description(texts[TABLE]);
    source->object_column = texts[OBJECT_COLUMN];
    source->subkey = get_optional_string(texts[SUBKEY]);
    source->filter = get_optional_string(texts[FILTER]);
    source->is_distinct = header->is_distinct;
    source->requires_all_rows = header->requires_all_rows;
    source->has_computed_columns = header->has_computed_columns;
    source->tracking = header->tracking;
    source->key_count = header->key_count;
    source->attribute_count = header->attribute_count;
    memcpy(&source->table_keys, &header->table_keys, sizeof source->table_keys);
    memcpy(source->keys, header->keys, sizeof source->keys);
    for (size_t i = 0; i < INDEX_ATTRIBUTES_MAX; i++) {
        source->attributes[i] = (index_expression){texts[FIRST_ATTRIBUTE + i].bytes, header->value_types[i]};
    }
    return header->session_hash;
}
