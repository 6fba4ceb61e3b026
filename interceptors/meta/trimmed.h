/*
 * The set of objects that the runtime cache evicted only to save memory, at one bit each. Stock WordPress's
 * cache would still contain them, so PHP code must see them as cached.
 */
#ifndef INTERCEPTORS_META_TRIMMED_H
#define INTERCEPTORS_META_TRIMMED_H

#include "interceptors/wordpress/meta_type.h"

/* Adds object `id` of `table` to the set. */
void trimmed_add(const meta_table *table, zend_long id);
/* Returns whether object `id` of `table` is in the set. */
bool trimmed_contains(const meta_table *table, zend_long id);
/* Removes object `id` of `table` from the set. */
void trimmed_remove(const meta_table *table, zend_long id);

/* Removes all objects of `table`. Must be called for every table before the request ends. */
void trimmed_clear(const meta_table *table);

#endif
