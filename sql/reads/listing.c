#include "sql/reads/listing.h"

#include "sql/lex/cursor.h"

#include <stdlib.h>
#include <string.h>

static bool read_word(sql_cursor *cursor, sql_text *word)
{
    *word = cursor->token.text;
    return sql_cursor_advance_if(cursor, cursor->token.type == SQL_TOKEN_WORD);
}

static bool read_label(sql_cursor *cursor, const char *column, sql_text *label)
{
    return sql_cursor_is_at_keyword(cursor, column) && read_word(cursor, label);
}

static bool read_fields(sql_cursor *cursor, sql_listing *listing, sql_text *first_column)
{
    if (!read_word(cursor, first_column)) {
        return false;
    }
    listing->first_label = *first_column;
    if (sql_cursor_accept_keyword(cursor, "as") && !read_label(cursor, "meta_id", &listing->first_label)) {
        return false;
    }
    return sql_cursor_accept_symbol(cursor, ',') && read_label(cursor, "meta_key", &listing->key_label) &&
           sql_cursor_accept_symbol(cursor, ',') && read_label(cursor, "meta_value", &listing->value_label);
}

static bool read_object_column(sql_cursor *cursor, sql_text *column)
{
    static const char *const known_columns[] = {"post_id",    "user_id",       "term_id",
                                                "comment_id", "order_item_id", NULL};
    for (const char *const *name = known_columns; *name != NULL; name++) {
        if (sql_cursor_accept_keyword(cursor, *name)) {
            *column = (sql_text){*name, strlen(*name)};
            return true;
        }
    }
    return read_word(cursor, column);
}

static int compare_ids(const void *left, const void *right)
{
    uint64_t left_id = *(const uint64_t *)left;
    uint64_t right_id = *(const uint64_t *)right;
    return (left_id > right_id) - (left_id < right_id);
}

static void sort_distinct_objects(sql_listing *listing)
{
    size_t distinct_count = 1;
    qsort(listing->objects, listing->object_count, sizeof *listing->objects, compare_ids);
    for (size_t i = 1; i < listing->object_count; i++) {
        if (listing->objects[i] != listing->objects[distinct_count - 1]) {
            listing->objects[distinct_count++] = listing->objects[i];
        }
    }
    listing->object_count = distinct_count;
}

/* Reads `= id` or `IN (id, ...)`. */
static bool read_objects(sql_cursor *cursor, sql_statement *statement, sql_listing *listing)
{
    bool is_list = sql_cursor_accept_keyword(cursor, "in");
    if (!sql_cursor_accept_symbol(cursor, is_list ? '(' : '=')) {
        return false;
    }
    size_t capacity = is_list ? statement->text.length / strlen("1,") : 1;
    listing->objects = sql_arena_allocate(&statement->arena, capacity * sizeof *listing->objects);
    listing->object_count = 0;
    do {
        uint64_t id = 0;
        if (listing->objects == NULL || !sql_cursor_accept_number(cursor, &id) || id == 0) {
            return false;
        }
        listing->objects[listing->object_count++] = id;
    } while (is_list && sql_cursor_accept_symbol(cursor, ','));
    sort_distinct_objects(listing);
    return !is_list || sql_cursor_accept_symbol(cursor, ')');
}

static bool read_order(sql_cursor *cursor, sql_text *column)
{
    if (!sql_cursor_accept_keyword(cursor, "order") || !sql_cursor_accept_keyword(cursor, "by") ||
        !read_word(cursor, column)) {
        return false;
    }
    sql_cursor_accept_keyword(cursor, "asc");
    return true;
}

static bool is_same_name(sql_text left, sql_text right)
{
    return left.length == right.length && sql_ascii_equals_bytes(left.bytes, right.bytes, left.length);
}

bool sql_listing_parse(sql_statement *statement, sql_listing *listing)
{
    sql_cursor cursor;
    sql_text first_column;
    sql_cursor_open(&cursor, &statement->tokens);
    if (!sql_cursor_accept_keyword(&cursor, "select") || !read_fields(&cursor, listing, &first_column) ||
        !sql_cursor_accept_keyword(&cursor, "from") || !read_word(&cursor, &listing->table) ||
        !sql_cursor_accept_keyword(&cursor, "where") ||
        !read_object_column(&cursor, &listing->object_column) || !read_objects(&cursor, statement, listing) ||
        !read_order(&cursor, &listing->id_column) || !sql_cursor_finish(&cursor)) {
        return false;
    }
    listing->selects_object = !is_same_name(first_column, listing->id_column);
    /* ORDER BY would resolve the column's name to an alias of that name. */
    return !listing->selects_object || (is_same_name(first_column, listing->object_column) &&
                                        is_same_name(first_column, listing->first_label));
}
