#include "interceptors/wordpress/meta_type.h"

#define NAME_MAX_LENGTH 56

static zend_string *concatenate_name(const char *prefix, const char *name, size_t length, const char *suffix)
{
    zend_string *text = zend_string_concat3(prefix, strlen(prefix), name, length, suffix, strlen(suffix));
    zend_string_hash_val(text);
    return text;
}

static bool is_sanitized_name(const char *name, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (!((name[i] >= 'a' && name[i] <= 'z') || (name[i] >= '0' && name[i] <= '9') || name[i] == '_')) {
            return false;
        }
    }
    return length > 0 && length <= NAME_MAX_LENGTH && name[0] > '9';
}

static meta_type *create_type(const char *name, size_t length)
{
    wpdb_property property = {.key = {.name = concatenate_name("", name, length, "meta")}};
    const zval *table = wpdb_read_property(&property);
    if (table == NULL || Z_TYPE_P(table) != IS_STRING) {
        zend_string_release(property.key.name);
        return NULL;
    }
    meta_type *type = emalloc(sizeof *type);
    *type = (meta_type){.name = concatenate_name("", name, length, ""),
                        .object_column = concatenate_name("", name, length, "_id"),
                        .property = property,
                        .get_hook = {.name = concatenate_name("get_", name, length, "_metadata")},
                        .default_hook = {.name = concatenate_name("default_", name, length, "_metadata")},
                        .prime_hook = {.name = concatenate_name("update_", name, length, "_metadata_cache")},
                        .next = REQUEST(meta_types)};
    type->id_column = zend_string_equals_literal(type->name, "user") ? "umeta_id" : "meta_id";
    REQUEST(meta_types) = type;
    return type;
}

meta_type *meta_type_find_by_name(const char *name, size_t length)
{
    for (meta_type *type = REQUEST(meta_types); type != NULL; type = type->next) {
        if (zend_string_equals_cstr(type->name, name, length)) {
            return type;
        }
    }
    return is_sanitized_name(name, length) ? create_type(name, length) : NULL;
}

meta_type *meta_type_find_by_group(const zval *group)
{
    const size_t suffix_length = sizeof "_meta" - 1;
    if (Z_TYPE_P(group) != IS_STRING || Z_STRLEN_P(group) <= suffix_length ||
        memcmp(Z_STRVAL_P(group) + Z_STRLEN_P(group) - suffix_length, "_meta", suffix_length) != 0) {
        return NULL;
    }
    return meta_type_find_by_name(Z_STRVAL_P(group), Z_STRLEN_P(group) - suffix_length);
}

meta_table *meta_type_switch_table(meta_type *type, zend_string *name)
{
    meta_table **link = &type->tables;
    if (ZSTR_LEN(name) == 0) {
        return NULL;
    }
    while (*link != NULL && !zend_string_equals((*link)->name, name)) {
        link = &(*link)->next;
    }
    meta_table *table = *link;
    if (table != NULL) {
        *link = table->next;
        zend_string_release(table->name);
    } else {
        table = ecalloc(1, sizeof *table);
        table->type = type;
        zend_hash_init(&table->objects, 64, NULL, NULL, false);
    }
    table->name = zend_string_copy(name); /* the same string, so that the next comparison is of pointers */
    table->next = type->tables;
    type->tables = table;
    return table;
}

void meta_type_end_request(void)
{
    while (REQUEST(meta_types) != NULL) {
        meta_type *type = REQUEST(meta_types);
        REQUEST(meta_types) = type->next;
        while (type->tables != NULL) {
            meta_table *table = type->tables;
            type->tables = table->next;
            zend_hash_destroy(&table->objects);
            zend_string_release(table->name);
            efree(table);
        }
        zend_string_release(type->name);
        zend_string_release(type->object_column);
        zend_string_release(type->property.key.name);
        zend_string_release(type->get_hook.name);
        zend_string_release(type->default_hook.name);
        zend_string_release(type->prime_hook.name);
        efree(type);
    }
}
