#include "interceptors/wordpress/blog.h"

#include "interceptors/base/globals.h"
#include "interceptors/wordpress/wpdb.h"
#include "sql/tables/tables.h"

static bool belongs_to_blog(const zend_string *table, const zend_string *prefix)
{
    const zend_string *base_prefix = wpdb_get_base_prefix();
    return zend_string_starts_with(table, prefix) || base_prefix == NULL ||
           zend_string_equals(base_prefix, prefix);
}

/* Core's tables and plugins' alike are named by properties of `$wpdb`. */
blog_tables blog_tables_find(void)
{
    blog_tables set = {0};
    const zend_string *prefix = REQUEST(is_open) ? wpdb_get_string("prefix") : NULL;
    const zval *value = NULL;
    if (prefix == NULL) {
        return set;
    }
    zend_object *wpdb = wpdb_get_object();
    ZEND_HASH_FOREACH_VAL_IND(wpdb->handlers->get_properties(wpdb), value)
    {
        if (Z_TYPE_P(value) == IS_STRING && set.count < BLOG_TABLES_MAX &&
            sql_table_get_role((sql_text){Z_STRVAL_P(value), Z_STRLEN_P(value)}) != SQL_TABLE_OTHER &&
            belongs_to_blog(Z_STR_P(value), prefix)) {
            set.tables[set.count] = wpdb_hash_table(Z_STR_P(value));
            set.count += set.tables[set.count] != 0;
        }
    }
    ZEND_HASH_FOREACH_END();
    return set;
}

bool blog_tables_contain(const blog_tables *set, uint32_t table)
{
    for (size_t i = 0; i < set->count; i++) {
        if (set->tables[i] == table) {
            return true;
        }
    }
    return false;
}

uint64_t blog_parse_table_name(sql_text name)
{
    const zend_string *base_prefix = wpdb_get_blog_id() != 0 ? wpdb_get_base_prefix() : NULL;
    size_t position = base_prefix != NULL ? ZSTR_LEN(base_prefix) : name.length;
    uint64_t blog_id = 0;
    for (; position < name.length && sql_ascii_is_digit(name.bytes[position]); position++) {
        blog_id = 10 * blog_id + (uint64_t)(name.bytes[position] - '0');
    }
    bool has_id = position < name.length && name.bytes[position] == '_' &&
                  memcmp(name.bytes, ZSTR_VAL(base_prefix), ZSTR_LEN(base_prefix)) == 0;
    return has_id ? blog_id : 0;
}
