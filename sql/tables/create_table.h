/*
 * The parser for the output of SHOW CREATE TABLE. It does not allocate, and every sql_text that it yields
 * points into the source text.
 *
 * Call sql_create_table_open(), then sql_create_table_read_item() until it returns false, then
 * sql_create_table_finish(), which reports whether the items were well formed.
 */
#ifndef SQL_TABLES_CREATE_TABLE_H
#define SQL_TABLES_CREATE_TABLE_H

#include "sql/lex/cursor.h"

typedef enum {
    SQL_CREATE_COLUMN,
    SQL_CREATE_PRIMARY_KEY,
    SQL_CREATE_UNIQUE_KEY,
    SQL_CREATE_PLAIN_KEY,
    SQL_CREATE_SEARCH_KEY, /* FULLTEXT or SPATIAL */
    SQL_CREATE_CONSTRAINT, /* FOREIGN KEY or CHECK */
    /* MariaDB's PERIOD FOR. MySQL may print a column named `period` unquoted, so `column` is set too. */
    SQL_CREATE_PERIOD,
    SQL_CREATE_UNRECOGNIZED,
} sql_create_item_kind;

typedef struct {
    sql_text name;           /* without the outer quotes */
    sql_text type_name;      /* absent if it is qualified, as mariadb_schema.date is */
    unsigned argument_count; /* of the type's numeric arguments: 2 for DECIMAL(9,2), 0 for ENUM('a') */
    uint32_t length;         /* the first argument, or 0 */
    uint32_t scale;          /* the second argument, or 0 */
} sql_create_column;

/* Keywords outside parentheses. They are collected for every kind of item. */
typedef struct {
    bool is_not_null;
    bool is_unsigned;
    bool is_zerofill;
    bool is_auto_increment;
    bool is_generated; /* AS (expression), AS ROW START or AS ROW END */
    bool is_virtual;
    bool has_on_update; /* of a column, not of a foreign key */
    bool has_reference;
    bool has_cascading_action; /* CASCADE, SET NULL or SET DEFAULT after REFERENCES */
} sql_create_attributes;

typedef struct {
    sql_text column_name; /* without the outer quotes; absent for an expression */
    bool has_prefix;
    uint32_t prefix_length;
    bool has_modifier; /* such as DESC or WITHOUT OVERLAPS */
} sql_create_key_part;

/* An iterator over the parts of a key. Copy it to iterate more than once. */
typedef struct {
    sql_cursor cursor;
    size_t remaining_count;
} sql_create_key_parts;

/* One element of the parenthesized list. */
typedef struct {
    sql_create_item_kind kind;
    sql_create_column column; /* zeroed unless the item is a column or a period */
    size_t key_part_count;    /* 0 unless the item is a key */
    sql_create_key_parts key_parts;
    sql_create_attributes attributes;
} sql_create_item;

/* The properties of the table that are known only after its last item. */
typedef struct {
    bool has_valid_items;    /* every item was well formed, and the list was closed */
    bool has_valid_options;  /* the options extend to the end of the text, without a lexer error */
    sql_text prefix;         /* if `has_valid_items`: the text before the list's closing parenthesis */
    sql_text engine;         /* absent unless ENGINE is the first option */
    uint64_t auto_increment; /* or 0 */
    bool is_system_versioned;
    bool is_sequence;
} sql_create_summary;

typedef struct {
    sql_cursor cursor;
    const char *start;
    bool has_next_item;
    bool is_malformed;
} sql_create_table_parser;

/*
 * Initializes `parser` at the first item of `text`, which follows the first opening parenthesis. Returns
 * whether exactly "CREATE TABLE name" precedes it: false for a view or a temporary table, for example.
 */
bool sql_create_table_open(sql_create_table_parser *parser, sql_text text);

/* Reads the next item of `parser` into `item`. Returns false if there is none. Keys follow the columns. */
bool sql_create_table_read_item(sql_create_table_parser *parser, sql_create_item *item);

/* Reads the next element of `parts` into `part`. Returns false if there is none. */
bool sql_create_table_read_key_part(sql_create_key_parts *parts, sql_create_key_part *part);

/* Reads the table options that follow the last item of `parser`, and returns the summary. */
sql_create_summary sql_create_table_finish(sql_create_table_parser *parser);

#endif
