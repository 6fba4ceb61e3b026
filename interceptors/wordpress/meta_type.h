/*
 * A meta type (post, user, a plugin's own), described by the naming rules that WordPress applies to it. Types
 * and their tables are created on first use and live until the request ends.
 */
#ifndef INTERCEPTORS_WORDPRESS_META_TYPE_H
#define INTERCEPTORS_WORDPRESS_META_TYPE_H

#include "interceptors/wordpress/table_identity.h"
#include "interceptors/base/globals.h"
#include "interceptors/wordpress/wpdb.h"

typedef struct meta_type meta_type;

/* One table of a type; a network has one for each blog. */
typedef struct meta_table {
    zend_string *name;
    meta_type *type;
    HashTable objects; /* the runtime cache's; see meta/runtime_cache.h */
    table_identity identity;
    table_identity
        posts_identity; /* the posts table, when shadowmeta.post_types makes entities depend on it */
    struct meta_table *next;
} meta_table;

struct meta_type {
    zend_string *name;          /* post */
    zend_string *object_column; /* post_id */
    const char *id_column;      /* meta_id */
    wpdb_property property;     /* $wpdb->postmeta */
    lookup_key get_hook;        /* get_post_metadata */
    lookup_key default_hook;    /* default_post_metadata */
    lookup_key prime_hook;      /* update_post_metadata_cache */
    meta_table *tables;         /* the most recently used first */
    meta_type *next;
};

/*
 * Returns the type `name` (`length` bytes); or NULL if WordPress would have to sanitize the name, or `$wpdb`
 * has no table for it.
 */
meta_type *meta_type_find_by_name(const char *name, size_t length);

/* Returns the type whose object cache group is `group`, or NULL. */
meta_type *meta_type_find_by_group(const zval *group);

/*
 * Finds or creates the table `name` of `type`, moves it to the front of the list, and returns it. Returns
 * NULL if `name` is empty.
 */
meta_table *meta_type_switch_table(meta_type *type, zend_string *name);

/* Returns the current blog's table of `type`; or NULL if there is none or `type` is NULL. */
static zend_always_inline meta_table *meta_type_get_table(meta_type *type)
{
    const zval *name = type != NULL ? wpdb_read_property(&type->property) : NULL;
    if (name == NULL || Z_TYPE_P(name) != IS_STRING) {
        return NULL;
    }
    if (EXPECTED(type->tables != NULL && type->tables->name == Z_STR_P(name))) {
        return type->tables;
    }
    return meta_type_switch_table(type, Z_STR_P(name));
}

/* Frees the request's types and tables. The runtime cache must already be empty. */
void meta_type_end_request(void);

#endif
