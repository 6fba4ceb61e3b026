#include "sql/tables/tables.h"

#include "sql/lex/ascii.h"

#define NAMED(literal) .suffix = (literal), .suffix_length = sizeof(literal) - 1
#define CLASS(column, length) .class_column = (column), .class_length = (length)
#define META                                                                                 \
    .role = SQL_TABLE_META, CLASS("meta_key", 191), .text_columns = " meta_key meta_value ", \
    .integer_columns = "", .date_columns = ""
#define CORE_META(literal, key, id) \
    NAMED(literal), META, .is_core = true, .key_column = (key), .serial_column = (id), .row_id_column = (id)
#define CORE(literal, kind, key) NAMED(literal), .role = (kind), .is_core = true, .key_column = (key)

/* The first match applies. The index does not read large texts, such as post_content. */
const sql_table_description sql_table_descriptions[] = {
    {CORE_META("postmeta", "post_id", "meta_id")},
    {CORE_META("usermeta", "user_id", "umeta_id")},
    {CORE_META("termmeta", "term_id", "meta_id")},
    {CORE_META("commentmeta", "comment_id", "meta_id")},
    {CORE_META("blogmeta", "blog_id", "meta_id")},
    {CORE_META("sitemeta", "site_id", "meta_id"), .is_class_more_selective = true},
    {NAMED("wc_orders_meta"), META, .key_column = "order_id", .serial_column = "id",
     .row_id_column = "meta_id"},
    {NAMED("meta"), META, .serial_column = "meta_id", .row_id_column = "meta_id"},
    {CORE("posts", SQL_TABLE_OBJECTS, "ID"), CLASS("post_type", 20),
     .text_columns =
         " post_type post_status post_title post_name post_mime_type post_password comment_status "
         "ping_status ",
     .integer_columns = " post_author post_parent menu_order comment_count ",
     .date_columns = " post_date post_date_gmt post_modified post_modified_gmt "},
    {CORE("users", SQL_TABLE_OBJECTS, "ID"),
     .text_columns = " user_login user_nicename user_email user_url display_name ",
     .integer_columns = " user_status spam deleted ", .date_columns = " user_registered "},
    {CORE("comments", SQL_TABLE_OBJECTS, "comment_ID"),
     .text_columns = " comment_approved comment_type comment_author comment_author_email ",
     .integer_columns = " comment_post_id comment_parent comment_karma user_id ",
     .date_columns = " comment_date comment_date_gmt "},
    {CORE("terms", SQL_TABLE_OBJECTS, "term_id"), .text_columns = " name slug ",
     .integer_columns = " term_group ", .date_columns = ""},
    {CORE("term_taxonomy", SQL_TABLE_OBJECTS, "term_taxonomy_id"), CLASS("taxonomy", 32),
     .row_id_column = "term_taxonomy_id", .text_columns = " taxonomy ",
     .integer_columns = " term_taxonomy_id parent count ", .date_columns = ""},
    {CORE("term_relationships", SQL_TABLE_RELATIONS, "object_id"), .row_id_column = "term_taxonomy_id",
     .text_columns = "", .integer_columns = " term_taxonomy_id term_order ", .date_columns = ""},
    {CORE("options", SQL_TABLE_OTHER, "option_name"), .key_length = 191, CLASS("autoload", 20),
     .serial_column = "option_id"},
    {NAMED("woocommerce_sessions"), .key_column = "session_key", .key_length = 32,
     .serial_column = "session_id"},
    {NAMED("woocommerce_order_items"), .key_column = "order_id", .serial_column = "order_item_id"},
    {NAMED("wc_order_addresses"), .key_column = "order_id", .serial_column = "id"},
    {NAMED("wc_order_operational_data"), .key_column = "order_id", .serial_column = "id"},
    {NAMED("wc_product_meta_lookup"), .key_column = "product_id"},
    {NAMED(""), .key_column = "id"},
};

static bool has_suffix(sql_text text, const char *suffix, size_t length)
{
    return text.length >= length && sql_ascii_equals_bytes(text.bytes + text.length - length, suffix, length);
}

const sql_table_description *sql_table_get_description(sql_text table)
{
    const sql_table_description *description = sql_table_descriptions;
    /* A table called just "meta" has no type. */
    bool is_untyped = sql_ascii_equals(table, "meta");
    while (!has_suffix(table, description->suffix, description->suffix_length) ||
           (is_untyped && description->suffix_length > 0)) {
        description++;
    }
    return description;
}

/* Returns whether `column` is TYPE_id, and `table` ends with TYPEmeta or TYPE_meta. */
static bool is_meta_type_column(sql_text table, sql_text column)
{
    if (column.length <= strlen("_id") || !sql_ascii_ends_with(column, "_id") ||
        sql_ascii_equals(column, "meta_id")) {
        return false;
    }
    table.length -= sql_ascii_ends_with(table, "_meta") ? strlen("_meta") : strlen("meta");
    return has_suffix(table, column.bytes, column.length - strlen("_id"));
}

bool sql_table_is_object_column(sql_text table, sql_text column)
{
    const sql_table_description *description = sql_table_get_description(table);
    if (description->role == SQL_TABLE_OTHER) {
        return false;
    }
    return description->is_core ? sql_ascii_equals(column, description->key_column)
                                : is_meta_type_column(table, column);
}

bool sql_table_is_key_column(const sql_table_description *description, sql_text table, sql_text column)
{
    return description->key_column != NULL ? sql_ascii_equals(column, description->key_column)
                                           : is_meta_type_column(table, column);
}

bool sql_table_is_meta_id_column(sql_text table, sql_text column)
{
    const sql_table_description *description = sql_table_get_description(table);
    return description->role == SQL_TABLE_META && sql_ascii_equals(column, description->row_id_column);
}

bool sql_table_is_core_meta(sql_text table)
{
    const sql_table_description *description = sql_table_get_description(table);
    return description->role == SQL_TABLE_META && description->is_core;
}
