/*
 * The statements that list all meta rows of some objects: that of WooCommerce's data stores, and that of
 * WordPress's update_meta_cache().
 *
 *     SELECT meta_id [AS meta_id], meta_key, meta_value FROM wp_postmeta WHERE post_id = 7 ORDER BY meta_id
 *     SELECT post_id, meta_key, meta_value FROM wp_postmeta WHERE post_id IN (7,8) ORDER BY meta_id ASC
 */
#ifndef SQL_READS_LISTING_H
#define SQL_READS_LISTING_H

#include "sql/select/statement.h"

#include <stdbool.h>
#include <stdint.h>

/* The texts are unquoted names, valid as long as the statement. A label is a column's name in the result. */
typedef struct {
    sql_text first_label;
    sql_text key_label;
    sql_text value_label;
    bool selects_object; /* the first column is `object_column`; otherwise it is `id_column` */
    sql_text table;
    sql_text id_column;
    sql_text object_column; /* in lower case, if it is WordPress's or WooCommerce's */
    uint64_t *objects; /* in the statement's arena: ascending, distinct, positive, of at most 18 digits */
    size_t object_count;
} sql_listing;

/*
 * Parses `statement` into `listing`. Returns false if it is not a listing, which for most statements is known
 * by the fourth token.
 */
bool sql_listing_parse(sql_statement *statement, sql_listing *listing);

#endif
