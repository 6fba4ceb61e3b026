#include "sql/tables/create_table.h"

/* No length, precision or scale that a server prints exceeds 65535. */
#define LENGTH_DIGITS_MAX 5

static bool is_at_element_end(const sql_cursor *cursor)
{
    return sql_cursor_is_at_end(cursor) || sql_cursor_is_at_symbol(cursor, ',') ||
           sql_cursor_is_at_symbol(cursor, ')');
}

/* Returns the current token's text if it is a bare word, and an absent text otherwise. */
static sql_text get_word(const sql_cursor *cursor)
{
    return cursor->token.type == SQL_TOKEN_WORD ? cursor->token.text : (sql_text){0};
}

/* Returns the current token's value, or 0 if it is not an integer. AUTO_INCREMENT needs all 64 bits. */
static uint64_t get_integer(const sql_cursor *cursor)
{
    uint64_t value = 0;
    for (size_t i = 0; cursor->token.type == SQL_TOKEN_INTEGER && i < cursor->token.text.length; i++) {
        value = value * 10 + (uint64_t)(cursor->token.text.bytes[i] - '0');
    }
    return value;
}

/* Reads an integer into `length`. Returns false if there is none of up to LENGTH_DIGITS_MAX digits. */
static bool read_length(sql_cursor *cursor, uint32_t *length)
{
    bool is_valid = cursor->token.type == SQL_TOKEN_INTEGER && cursor->token.text.length <= LENGTH_DIGITS_MAX;
    *length = is_valid ? (uint32_t)get_integer(cursor) : 0;
    return sql_cursor_advance_if(cursor, is_valid);
}

/* Records the keyword at `cursor`, if any, in `attributes`, and skips one token or group. */
static void read_attribute(sql_cursor *cursor, sql_create_attributes *attributes)
{
    if (sql_cursor_accept_keyword(cursor, "not")) {
        attributes->is_not_null |= sql_cursor_is_at_keyword(cursor, "null");
        return;
    }
    attributes->is_unsigned |= sql_cursor_is_at_keyword(cursor, "unsigned");
    attributes->is_zerofill |= sql_cursor_is_at_keyword(cursor, "zerofill");
    attributes->is_auto_increment |= sql_cursor_is_at_keyword(cursor, "auto_increment");
    attributes->is_generated |= sql_cursor_is_at_keyword(cursor, "as");
    attributes->is_virtual |= sql_cursor_is_at_keyword(cursor, "virtual");
    attributes->has_reference |= sql_cursor_is_at_keyword(cursor, "references");
    if (attributes->has_reference) {
        attributes->has_cascading_action |=
            sql_cursor_is_at_keyword(cursor, "cascade") || sql_cursor_is_at_keyword(cursor, "set");
    } else {
        attributes->has_on_update |= sql_cursor_is_at_keyword(cursor, "update");
    }
    sql_cursor_skip_item(cursor);
}

/* Skips the values of an ENUM or a SET, and the closing parenthesis. Returns false if they are malformed. */
static bool skip_enumeration(sql_cursor *cursor)
{
    bool is_valid = true;
    do {
        is_valid &= !is_at_element_end(cursor) && cursor->token.type != SQL_TOKEN_INTEGER;
        while (!is_at_element_end(cursor)) {
            is_valid &= cursor->token.type != SQL_TOKEN_SYMBOL;
            sql_cursor_skip_item(cursor);
        }
    } while (sql_cursor_accept_symbol(cursor, ','));
    return sql_cursor_accept_symbol(cursor, ')') && is_valid;
}

/* Returns whether `token` can start a data type: a word that is no attribute, or a schema qualifier. */
static bool is_type_name(const sql_token *token)
{
    static const char *const attributes[] = {"as", "auto_increment", "references", "update", "virtual", NULL};
    return token->type == SQL_TOKEN_WORD
               ? !sql_token_is_any_keyword(token, attributes)
               : token->type == SQL_TOKEN_NAME && sql_ascii_ends_with(token->text, "_schema");
}

/* Reads a column's name and type into `column`. Returns false if they are malformed. */
static bool read_column(sql_cursor *cursor, sql_create_column *column)
{
    static const char *const enumerated_types[] = {"enum", "set", NULL};
    column->name = sql_token_strip_quotes(&cursor->token);
    sql_cursor_advance(cursor);
    if (!is_type_name(&cursor->token)) {
        return false;
    }
    column->type_name = get_word(cursor);
    sql_cursor_advance(cursor);
    if (!sql_cursor_accept_symbol(cursor, '(')) {
        return true;
    }
    if (sql_ascii_equals_any(column->type_name, enumerated_types)) {
        return skip_enumeration(cursor);
    }
    bool is_valid = read_length(cursor, &column->length);
    column->argument_count = 1;
    if (sql_cursor_accept_symbol(cursor, ',')) {
        is_valid &= read_length(cursor, &column->scale);
        column->argument_count = 2;
    }
    is_valid &= sql_cursor_is_at_symbol(cursor, ')');
    sql_cursor_skip_rest_of_group(cursor);
    return is_valid;
}

/* Reads one key part into `part`, up to the comma or parenthesis after it. Returns false if it is malformed.
 */
static bool read_key_part(sql_cursor *cursor, sql_create_key_part *part)
{
    *part = (sql_create_key_part){0};
    if (is_at_element_end(cursor)) {
        return false;
    }
    bool is_valid = !sql_cursor_is_at_symbol(cursor, '}');
    if (sql_token_is_name(&cursor->token)) {
        part->column_name = sql_token_strip_quotes(&cursor->token);
    }
    sql_cursor_skip_item(cursor);
    if (sql_cursor_accept_symbol(cursor, '(')) {
        part->has_prefix = true;
        is_valid &= read_length(cursor, &part->prefix_length);
        sql_cursor_skip_rest_of_group(cursor);
    }
    for (; !is_at_element_end(cursor); sql_cursor_skip_item(cursor)) {
        part->has_modifier = true;
        is_valid &= !sql_cursor_is_at_symbol(cursor, '}');
    }
    return is_valid;
}

/* Reads a key into `item`, up to the end of its list of parts. Returns false if it is malformed. */
static bool read_key(sql_cursor *cursor, sql_create_item *item)
{
    while (!sql_cursor_accept_symbol(cursor, '(')) {
        if (is_at_element_end(cursor) || sql_cursor_is_at_symbol(cursor, '{')) {
            return false;
        }
        read_attribute(cursor, &item->attributes);
    }
    bool is_valid = true;
    item->key_parts.cursor = *cursor;
    do {
        sql_create_key_part part;
        is_valid &= read_key_part(cursor, &part);
        item->key_part_count++;
    } while (sql_cursor_accept_symbol(cursor, ','));
    item->key_parts.remaining_count = item->key_part_count;
    return sql_cursor_accept_symbol(cursor, ')') && is_valid;
}

static sql_create_item_kind classify_item(const sql_token *first_token)
{
    static const struct {
        const char *keyword;
        sql_create_item_kind kind;
    } kinds[] = {{"primary", SQL_CREATE_PRIMARY_KEY}, {"unique", SQL_CREATE_UNIQUE_KEY},
                 {"key", SQL_CREATE_PLAIN_KEY},       {"fulltext", SQL_CREATE_SEARCH_KEY},
                 {"spatial", SQL_CREATE_SEARCH_KEY},  {"constraint", SQL_CREATE_CONSTRAINT},
                 {"check", SQL_CREATE_CONSTRAINT},    {"foreign", SQL_CREATE_CONSTRAINT},
                 {"period", SQL_CREATE_PERIOD}};
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
        if (sql_token_is_keyword(first_token, kinds[i].keyword)) {
            return kinds[i].kind;
        }
    }
    return sql_token_is_name(first_token) ? SQL_CREATE_COLUMN : SQL_CREATE_UNRECOGNIZED;
}

bool sql_create_table_open(sql_create_table_parser *parser, sql_text text)
{
    sql_cursor *cursor = &parser->cursor;
    sql_path table_name;
    *parser = (sql_create_table_parser){.start = text.bytes};
    /* The server escapes a backslash here under every sql_mode. */
    sql_lexer_init(&cursor->lexer, text, (sql_dialect){0}, SQL_OLDEST_MYSQL);
    sql_lexer_read_token(&cursor->lexer, &cursor->token);
    bool is_base_table = sql_cursor_accept_keyword(cursor, "create") &&
                         sql_cursor_accept_keyword(cursor, "table") &&
                         sql_cursor_read_path(cursor, &table_name) && sql_cursor_is_at_symbol(cursor, '(');
    while (!sql_cursor_is_at_end(cursor) && !sql_cursor_is_at_symbol(cursor, '(')) {
        sql_cursor_advance(cursor);
    }
    parser->has_next_item = sql_cursor_accept_symbol(cursor, '(');
    return is_base_table;
}

bool sql_create_table_read_item(sql_create_table_parser *parser, sql_create_item *item)
{
    sql_cursor *cursor = &parser->cursor;
    if (!parser->has_next_item) {
        return false;
    }
    *item = (sql_create_item){.kind = classify_item(&cursor->token)};
    switch (item->kind) {
    case SQL_CREATE_COLUMN:
    case SQL_CREATE_PERIOD:
        parser->is_malformed |= !read_column(cursor, &item->column);
        break;
    case SQL_CREATE_PRIMARY_KEY:
    case SQL_CREATE_UNIQUE_KEY:
    case SQL_CREATE_PLAIN_KEY:
    case SQL_CREATE_SEARCH_KEY:
        parser->is_malformed |= !read_key(cursor, item);
        break;
    case SQL_CREATE_CONSTRAINT:
    case SQL_CREATE_UNRECOGNIZED:
        break;
    }
    while (!is_at_element_end(cursor)) {
        read_attribute(cursor, &item->attributes);
    }
    parser->has_next_item = sql_cursor_accept_symbol(cursor, ',');
    return true;
}

bool sql_create_table_read_key_part(sql_create_key_parts *parts, sql_create_key_part *part)
{
    if (parts->remaining_count == 0) {
        return false;
    }
    parts->remaining_count--;
    read_key_part(&parts->cursor, part); /* read_key() has already reported a malformed part */
    sql_cursor_accept_symbol(&parts->cursor, ',');
    return true;
}

/* Returns the value of the AUTO_INCREMENT option after `cursor`, or 0 if there is none. */
static uint64_t find_auto_increment(sql_cursor cursor)
{
    return sql_cursor_skip_past(&cursor, "auto_increment") && sql_cursor_accept_symbol(&cursor, '=')
               ? get_integer(&cursor)
               : 0;
}

sql_create_summary sql_create_table_finish(sql_create_table_parser *parser)
{
    sql_cursor *cursor = &parser->cursor;
    if (!sql_cursor_is_at_symbol(cursor, ')')) {
        return (sql_create_summary){0};
    }
    sql_create_summary summary = {
        .has_valid_items = !parser->is_malformed,
        .prefix = {parser->start, (size_t)(cursor->token.text.bytes - parser->start)}};
    sql_cursor_advance(cursor);
    summary.auto_increment = find_auto_increment(*cursor);
    if (sql_cursor_accept_keyword(cursor, "engine") && sql_cursor_accept_symbol(cursor, '=')) {
        summary.engine = get_word(cursor);
    }
    for (; !sql_cursor_is_at_end(cursor); sql_cursor_advance(cursor)) {
        summary.is_system_versioned |= sql_cursor_is_at_keyword(cursor, "versioning");
        summary.is_sequence |= sql_cursor_is_at_keyword(cursor, "sequence");
    }
    summary.has_valid_options = cursor->token.type == SQL_TOKEN_END;
    return summary;
}
