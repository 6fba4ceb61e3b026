/* Splits a row image into column values, of which integers and short texts can be read. */
#ifndef FOLLOWER_BINLOG_IMAGE_H
#define FOLLOWER_BINLOG_IMAGE_H

#include "follower/binlog/bytes.h"

#define BINLOG_COLUMNS_MAX 128
#define BINLOG_NO_COLUMN SIZE_MAX

typedef struct {
    enum { BINLOG_INTEGER, BINLOG_FIXED, BINLOG_STRING, BINLOG_BLOB } kind;
    uint16_t width; /* of the value; for a string or a blob, of its length prefix */
} binlog_column;

/* The table metadata that the log omits: column indexes, or BINLOG_NO_COLUMN, and column names. */
typedef struct {
    size_t column_count;
    size_t object_column; /* this and the next are used for the ring */
    size_t meta_id_column;
    size_t key_column; /* this and the next come from the description (sql/tables/tables.h) */
    size_t class_column;
    bool is_ascii[BINLOG_COLUMNS_MAX];          /* its character set encodes printable bytes as ASCII does */
    uint32_t name_hashes[BINLOG_COLUMNS_MAX];   /* shm_change_hash_key() */
    uint32_t record_hashes[BINLOG_COLUMNS_MAX]; /* sql_hash_column_name(), for row records */
    bool is_public_key[BINLOG_COLUMNS_MAX];     /* a row record may have its value */
} binlog_layout;

typedef struct {
    binlog_layout layout;
    binlog_column columns[BINLOG_COLUMNS_MAX];
} binlog_row_format;

/*
 * Reads the column types of `format` from `table_map`, which starts at the column count. Returns false if it
 * cannot be decoded or does not match `format->layout`.
 */
bool binlog_row_format_read(binlog_row_format *format, binlog_bytes table_map);

/* Returns whether column `column_index` of `format` exists and is an integer. */
static inline bool binlog_is_integer_column(const binlog_row_format *format, size_t column_index)
{
    return column_index < format->layout.column_count && format->columns[column_index].kind == BINLOG_INTEGER;
}

typedef struct {
    enum { BINLOG_OMITTED, BINLOG_NULL, BINLOG_PRESENT } state;
    binlog_bytes bytes; /* empty unless the state is BINLOG_PRESENT */
} binlog_value;

/* The values point into the event. */
typedef struct {
    const binlog_row_format *format;
    binlog_value values[BINLOG_COLUMNS_MAX];
} binlog_image;

/*
 * Consumes one row image from `rows` into `image`. `format` gives the column types, and `column_bitmap` the
 * columns that are included. Returns false if the image is malformed.
 */
bool binlog_image_read(const binlog_row_format *format, binlog_bytes column_bitmap, binlog_bytes *rows,
                       binlog_image *image);

/* Returns whether `image` includes column `column_index`, which may be BINLOG_NO_COLUMN. */
bool binlog_image_has_column(const binlog_image *image, size_t column_index);

/*
 * Returns the value of column `column_index` in `image`. Returns 0 for BINLOG_NO_COLUMN, and unless it is an
 * integer whose sign bit is clear: the log does not record which columns are signed.
 */
uint64_t binlog_image_get_integer(const binlog_image *image, size_t column_index);

/*
 * Returns shm_change_hash_key() of the CHAR or VARCHAR column `column_index` in `image`, or 0 for
 * BINLOG_NO_COLUMN or if it cannot be determined.
 */
uint32_t binlog_image_hash_text(const binlog_image *image, size_t column_index);

/*
 * Returns whether the update from `before` to `after` may have changed column `column_index`; false for
 * BINLOG_NO_COLUMN. An after image omits only columns that the update did not set.
 */
bool binlog_image_is_column_changed(const binlog_image *before, const binlog_image *after,
                                    size_t column_index);

#endif
