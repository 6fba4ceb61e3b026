/*
 * When a blog is deleted, WordPress drops only its registered tables. The shadow tables hold a copy of the
 * blog's meta, so they are dropped too. The extension does this because the companion plugin is optional.
 */
#ifndef INTERCEPTORS_SHADOW_DELETED_BLOG_H
#define INTERCEPTORS_SHADOW_DELETED_BLOG_H

#include "php.h"

/*
 * Drops the shadow tables of `wp_site`, the WP_Site argument of the action wp_delete_site, or NULL. Does
 * nothing if the blog's posts or postmeta table still exists.
 */
void shadow_deleted_blog_drop_tables(const zval *wp_site);

#endif
