/*
 * The single description of the tables that are recognized by name.
 *
 * A description depends only on the suffix of a table's name, ignoring case, so a process that has never
 * loaded WordPress selects the same one as a process that has. Roles, keys and classes are part of the
 * channels' formats: builds of different releases must agree on them. A reader checks each property that it
 * relies on against the server's definition: see sql/tables/definition.h and index/semijoin/verify.h.
 */
#ifndef SQL_TABLES_TABLES_H
#define SQL_TABLES_TABLES_H

#include "sql/lex/text.h"

typedef enum {
    /* Only results are cached from it. */
    SQL_TABLE_OTHER,
    /* ...{type}meta or ...{type}_meta: {type}_id, meta_key, meta_value, meta_id or umeta_id */
    SQL_TABLE_META,
    /* ...posts, users, comments, terms, term_taxonomy: one row per object, with an AUTO_INCREMENT id */
    SQL_TABLE_OBJECTS,
    /* ...term_relationships: object_id, term_taxonomy_id */
    SQL_TABLE_RELATIONS
} sql_table_role;

typedef struct {
    const char *suffix; /* for a core table, also its property of `$wpdb` */
    size_t suffix_length;
    sql_table_role role;
    bool is_core;
    /*
     * Identifies a row's object. NULL for a plugin's meta table, where it is derived from the table's name.
     */
    const char *key_column;
    size_t key_length;        /* the minimum capacity of a text key, in characters; 0 for an integer */
    const char *class_column; /* a text that partitions the rows, such as post_type; or NULL */
    size_t class_length;
    bool is_class_more_selective; /* than the key column */
    const char *serial_column;    /* the AUTO_INCREMENT column, if it is not the key; or NULL */
    const char *row_id_column;    /* orders the rows of one object; NULL if an object has one row */
    /* The columns that the index may read, by type, with a space before and after each. NULL if it reads
     * none. */
    const char *text_columns;
    const char *integer_columns;
    const char *date_columns;
} sql_table_description;

/* The last element has an empty suffix, and so describes every other table. */
extern const sql_table_description sql_table_descriptions[];

/* Returns the first description whose suffix matches `table`. Never returns NULL. */
const sql_table_description *sql_table_get_description(sql_text table);

/*
 * Returns whether writes to a table with `description` are published in the row log. Core's tables and tables
 * with a text key are written too often, and the index has no use for their records.
 */
static inline bool sql_table_has_row_log(const sql_table_description *description)
{
    return !description->is_core && description->key_length == 0;
}

/* Returns the role in the description of `table`. */
static inline sql_table_role sql_table_get_role(sql_text table)
{
    return sql_table_get_description(table)->role;
}

/*
 * Returns whether `column` holds the object id in `table`: post_id for wp_postmeta, ID for wp_posts,
 * object_id for wp_term_relationships, and so on. The name of a plugin's meta table does not show where its
 * prefix ends, so any suffix is accepted as the type: order_item_id and item_id for wp_order_itemmeta. A
 * table is assumed to have only one such column.
 */
bool sql_table_is_object_column(sql_text table, sql_text column);

/*
 * Returns whether `column` is the key column of `description` or, if that has none, the object column of
 * `table`.
 */
bool sql_table_is_key_column(const sql_table_description *description, sql_text table, sql_text column);

/*
 * Returns whether `column` is the meta id of `table`: umeta_id for ...usermeta, meta_id for any other meta
 * table.
 */
bool sql_table_is_meta_id_column(sql_text table, sql_text column);

/* Returns whether `table` is named like a core meta table, whose columns are id, object, key and value. */
bool sql_table_is_core_meta(sql_text table);

#endif
