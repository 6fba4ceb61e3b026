/* WordPress's database object. */
#ifndef INTERCEPTORS_WORDPRESS_WPDB_H
#define INTERCEPTORS_WORDPRESS_WPDB_H

#include "interceptors/mysqlnd/connection.h"
#include "interceptors/wordpress/lookup.h"

/* Returns the global `$wpdb`, or NULL if it is not an object. */
static zend_always_inline zend_object *wpdb_get_object(void)
{
    const zval *wpdb = lookup_find(&EG(symbol_table), &lookup.wpdb);
    return wpdb != NULL && Z_TYPE_P(wpdb) == IS_OBJECT ? Z_OBJ_P(wpdb) : NULL;
}

/*
 * Caches in `property` the class of `wpdb` and the property's offset, which is 0 unless it is a declared
 * instance property.
 */
void wpdb_locate_property(const zend_object *wpdb, wpdb_property *property);

/* Returns the value of `property` in `$wpdb`, whatever its visibility and without calling __get; or NULL. */
static zend_always_inline zval *wpdb_read_property(wpdb_property *property)
{
    zend_object *wpdb = wpdb_get_object();
    if (wpdb == NULL) {
        return NULL;
    }
    if (UNEXPECTED(wpdb->ce != property->class_entry)) {
        wpdb_locate_property(wpdb, property);
    }
    if (property->offset == 0) {
        return wpdb->properties != NULL ? lookup_find(wpdb->properties, &property->key) : NULL;
    }
    zval *value = OBJ_PROP(wpdb, property->offset);
    ZVAL_DEREF(value);
    return value;
}

/*
 * Returns the string property `name` of `$wpdb` as a borrowed reference, or NULL. Slower than
 * wpdb_read_property().
 */
zend_string *wpdb_get_string(const char *name);

/* Returns the table prefix of the entire network as a borrowed reference, or NULL. */
zend_string *wpdb_get_base_prefix(void);

/* Returns the current blog's id, or 0 outside a network. */
uint64_t wpdb_get_blog_id(void);

/*
 * Returns the connection in `$wpdb->dbh`, or NULL. Runs no PHP code, but any PHP code may free the
 * connection.
 */
connection *wpdb_get_connection(void);

/* Returns whether a drop-in has put an object other than a mysqli in `$wpdb->dbh`. */
bool wpdb_has_foreign_driver(void);

/*
 * Returns the hash under which changes to the site's `table` are published, or 0 if its database is unknown.
 */
uint32_t wpdb_hash_table(const zend_string *table);

/* Sets `rows` to the result of `$wpdb->get_results()` for `sql`, or to null if that throws. */
void wpdb_get_results(zend_string *sql, zval *rows);

/* Interns the property names, and calls primary_startup(). Call it at start-up. */
void wpdb_startup(void);

#endif
