/* The current blog's tables. The main blog of a network also has those of users and blogs. */
#ifndef INTERCEPTORS_WORDPRESS_BLOG_H
#define INTERCEPTORS_WORDPRESS_BLOG_H

#include "sql/lex/text.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BLOG_TABLES_MAX 64

/* Tables by their wpdb_hash_table(). */
typedef struct {
    uint32_t tables[BLOG_TABLES_MAX];
    size_t count;
} blog_tables;

/* Returns the current blog's tables that may be cached; none if WordPress is not loaded. */
blog_tables blog_tables_find(void);

/* Returns whether `set` contains the hash `table`. */
bool blog_tables_contain(const blog_tables *set, uint32_t table);

/* Returns the number that follows the network's prefix in the table's `name`, as in wp_2_posts; or 0. */
uint64_t blog_parse_table_name(sql_text name);

#endif
