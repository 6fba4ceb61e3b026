/* The table that lists a blog's migrated post types. docs/shadow-tables.md has the format. */
#ifndef INTERCEPTORS_SHADOW_CATALOG_H
#define INTERCEPTORS_SHADOW_CATALOG_H

#include "interceptors/shadow/blog.h"
#include "interceptors/database/probe.h"

#define SHADOW_FORMAT 1

/*
 * Returns whether the current blog has a catalog on `conn` (which may be NULL), as of the last probe of the
 * server, and if so sets `dialect`. Sends no query other than that probe.
 */
bool shadow_catalog_exists(connection *conn, probe_dialect *dialect);

/*
 * Reads the catalog into `blog->types`. Returns false, with `blog->error` set, if the query fails or any
 * type's format is not SHADOW_FORMAT.
 */
bool shadow_catalog_read(shadow_blog *blog);
/* Returns the post type `name` from `blog->types`, or NULL. */
shadow_type *shadow_catalog_find_type(const shadow_blog *blog, sql_text name);

#endif
