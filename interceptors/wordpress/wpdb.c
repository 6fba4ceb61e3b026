#include "interceptors/wordpress/wpdb.h"

#include "interceptors/mysqlnd/plugin.h"
#include "interceptors/wordpress/primary.h"

#include "zend_interfaces.h"

static struct {
    zend_string *handle;
    zend_string *base_prefix;
    zend_string *blog_id;
} names;

void wpdb_startup(void)
{
    names.handle = zend_string_init_interned(ZEND_STRL("dbh"), true);
    names.base_prefix = zend_string_init_interned(ZEND_STRL("base_prefix"), true);
    names.blog_id = zend_string_init_interned(ZEND_STRL("blogid"), true);
    primary_startup();
}

static zval *read_named_property(wpdb_property *property, zend_string *name)
{
    property->key.name = name;
    return wpdb_read_property(property);
}

void wpdb_locate_property(const zend_object *wpdb, wpdb_property *property)
{
    const zend_property_info *info = zend_hash_find_ptr(&wpdb->ce->properties_info, property->key.name);
    property->class_entry = wpdb->ce;
    property->offset =
        info != NULL && !(info->flags & ZEND_ACC_STATIC) && info->offset != UINT32_MAX ? info->offset : 0;
}

zend_string *wpdb_get_string(const char *name)
{
    wpdb_property property = {.key = {.name = zend_string_init(name, strlen(name), false)}};
    zend_string_hash_val(property.key.name);
    const zval *value = wpdb_read_property(&property);
    zend_string_release(property.key.name);
    return value != NULL && Z_TYPE_P(value) == IS_STRING ? Z_STR_P(value) : NULL;
}

zend_string *wpdb_get_base_prefix(void)
{
    const zval *value = read_named_property(&REQUEST(wpdb_base_prefix), names.base_prefix);
    return value != NULL && Z_TYPE_P(value) == IS_STRING ? Z_STR_P(value) : NULL;
}

uint64_t wpdb_get_blog_id(void)
{
    return (uint64_t)lookup_cast_to_long(read_named_property(&REQUEST(wpdb_blog_id), names.blog_id));
}

connection *wpdb_get_connection(void)
{
    zval *handle = read_named_property(&REQUEST(wpdb_handle), names.handle);
    if (handle == NULL || Z_TYPE_P(handle) != IS_OBJECT) {
        return NULL;
    }
    if (Z_OBJ_P(handle) != REQUEST(wpdb_last).object ||
        WORKER(connection_epoch) != REQUEST(wpdb_last).epoch) {
        /* A closed object throws, and releasing that exception could start the collector. */
        bool was_protected = gc_protect(true);
        REQUEST(wpdb_last).connection = shadowmeta_mysqlnd_plugin_get_connection(handle);
        gc_protect(was_protected);
        REQUEST(wpdb_last).object =
            /* the lookup is skipped while an exception is pending */
            EG(exception) == NULL ? Z_OBJ_P(handle) : NULL;
        REQUEST(wpdb_last).epoch = WORKER(connection_epoch);
    }
    return REQUEST(wpdb_last).connection;
}

bool wpdb_has_foreign_driver(void)
{
    const zval *handle = read_named_property(&REQUEST(wpdb_handle), names.handle);
    if (handle == NULL || Z_TYPE_P(handle) != IS_OBJECT) {
        return false;
    }
    const zend_class_entry *mysqli = zend_hash_str_find_ptr(CG(class_table), ZEND_STRL("mysqli"));
    return mysqli == NULL || !instanceof_function(Z_OBJCE_P(handle), mysqli);
}

uint32_t wpdb_hash_table(const zend_string *table)
{
    const connection *conn = wpdb_get_connection();
    const zend_string *configured = primary_get_database();
    const char *database = conn != NULL && primary_matches_connection(conn) ? conn->database : "";
    if (*database == '\0' && configured != NULL) {
        database = ZSTR_VAL(configured);
    }
    return *database != '\0'
               ? shm_change_hash_table(database, strlen(database), ZSTR_VAL(table), ZSTR_LEN(table))
               : 0;
}

void wpdb_get_results(zend_string *sql, zval *rows)
{
    zend_object *wpdb = wpdb_get_object();
    zend_function *method =
        wpdb != NULL ? zend_hash_str_find_ptr(&wpdb->ce->function_table, ZEND_STRL("get_results")) : NULL;
    zval argument;
    ZVAL_STR(&argument, sql);
    ZVAL_UNDEF(rows);
    if (method != NULL) {
        GC_ADDREF(wpdb);
        zend_call_known_instance_method_with_1_params(method, wpdb, rows, &argument);
        OBJ_RELEASE(wpdb);
    }
    if (Z_ISUNDEF_P(rows)) {
        ZVAL_NULL(rows);
    }
}
