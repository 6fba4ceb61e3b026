/*
 * A column: some rows of one table, each with its object's id and a few attributes, in one immutable byte
 * array, its image.
 *
 * An attribute is the value that the server computed for one SQL expression. Its distinct values are stored
 * in a dictionary, in the server's sort order, and each row has a code: the value's 1-based position, or 0
 * for NULL. So every comparison is a dictionary search followed by a scan of small integers.
 *
 * Rows are stored in groups. A group has at most one row for each of 64 consecutive ids (a block), in id
 * order, and a mask of the ids that have one. An object's second row is in the block's next group, and so on.
 * One word of scan results thus becomes one word of an object bitmap.
 *
 * A row may also have locators: 16-bit hashes of other key columns (sql/tables/keys.h). They identify the
 * object of a row that was deleted by such a column, which the server no longer knows.
 */
#ifndef INDEX_COLUMN_COLUMN_H
#define INDEX_COLUMN_COLUMN_H

#include "index/values/collation.h"

#define INDEX_ATTRIBUTES_MAX 12
#define INDEX_ID_END (UINT64_C(1) << 38)

/* Scans read full vectors, so codes and dictionaries are followed by this much padding. */
#define INDEX_PADDING_BYTES 256

typedef struct {
    uint64_t mask;
    uint32_t block;
    uint32_t first_row;
} index_group;

typedef struct {
    index_collation *collation;        /* NULL if the values are ordered bytewise */
    index_collation *digest_collation; /* NULL unless the values are digests */
    uint32_t value_count;
    uint32_t code_width;   /* in bytes: 1, 2 or 4 */
    bool is_ascii;         /* no value has a byte above 127 */
    bool has_long_ties;    /* two values differ only past INDEX_SORT_DEPTH */
    bool has_unprintable;  /* some value fails index_is_printable() */
    bool has_invalid_date; /* some value fails index_number_is_valid_date(); meaningful for dates only */
    const void *codes;
    const uint32_t *ranks;  /* by code: the first code of an equal value; NULL if no two are equal */
    const uint32_t *starts; /* by code - 1: offsets into `bytes`, and one more for the end */
    const char *bytes;
    const double
        *numbers; /* by code - 1: the nearest double; NULL unless the values are numbers, and no dates */
} index_attribute;

/* Pointers into a column's image, which the struct does not own. A zeroed struct is a column without rows. */
typedef struct {
    uint32_t row_count;
    uint32_t group_count;
    uint32_t attribute_count;
    const index_group *groups; /* `group_count` + 1: a sentinel marks the end of the last group */
    index_attribute attributes[INDEX_ATTRIBUTES_MAX];
    uint32_t locator_count;
    const uint16_t *locators[SQL_LOCATORS_MAX]; /* by row */

    /*
     * A patch is a small column that amends a large one, the base, which has the same `base_id`. It replaces
     * all rows of the objects in `replaced_ids`.
     */
    uint64_t base_id;
    uint32_t replaced_count;
    const uint64_t *replaced_ids;

    sql_text descriptor; /* only in a base; see index/store/descriptor.h */
    sql_text cursor;     /* see index/store/cursor.h */
    const char (*collation_names)[INDEX_COLLATION_NAME_MAX];
    uint32_t digest_mask;
    const void *image;
    size_t size;
} index_column;

/* The input of index_column_encode(). Rows are in block order, and each object's rows in row id order. */
typedef struct {
    uint32_t row_count;
    uint32_t attribute_count;
    uint64_t *ids;
    struct {
        uint32_t *codes;
        uint32_t value_count;
        sql_text *values; /* sorted, with their collation weights loaded */
    } attributes[INDEX_ATTRIBUTES_MAX];
    uint32_t locator_count;
    uint16_t *locators[SQL_LOCATORS_MAX];
    char collation_names[INDEX_ATTRIBUTES_MAX][INDEX_COLLATION_NAME_MAX]; /* empty for bytewise order */
    /* a bit for each attribute whose values are digests, which its collation folds but does not order */
    uint32_t digest_mask;
    uint64_t base_id;
    uint32_t replaced_count;
    const uint64_t *replaced_ids;
    sql_text descriptor;
    sql_text cursor;
} index_rows;

/*
 * Returns the collation that orders attribute `attribute_index` of `rows`, opened for `query`, or NULL for
 * bytewise order.
 */
index_collation *index_rows_get_collation(index_query *query, const index_rows *rows, size_t attribute_index);

/* Encodes `rows` as an image in the arena of `query`, and opens it as `column`. */
void index_column_encode(index_query *query, const index_rows *rows, index_column *column);
/* Points `column` into the `size` bytes of `image`, and opens its collations for `query`. */
void index_column_open(index_query *query, const void *image, size_t size, index_column *column);

/*
 * Returns the result of index_collation_compare() for `a`, `b` and `is_long_tie`, or its bytewise equivalent
 * if `collation` is NULL.
 */
int index_compare_values(const index_collation *collation, sql_text a, sql_text b, bool *is_long_tie);

/*
 * Returns whether `text` is all printable ASCII, which has one weight per character, and none below a
 * space's.
 */
bool index_is_printable(sql_text text);

/* Loads the collation weights of all values of `attribute`. May decline `query`. */
void index_attribute_load_weights(index_query *query, const index_attribute *attribute);

/*
 * Returns the first code of `attribute` whose value is at least `value`, or greater than it if
 * `is_upper_bound`; `value_count` + 1 if there is none. The weights of `value` must be loaded. May decline
 * `query`.
 */
uint32_t index_attribute_search(index_query *query, const index_attribute *attribute, sql_text value,
                                bool is_upper_bound);

/* The locator of a NULL or a negative value, which no id has. */
#define INDEX_NO_LOCATOR UINT16_MAX

/* Returns the locator for `id`. The modulus is prime, so ids with a common stride are spread too. */
static inline uint16_t index_make_locator(uint64_t id)
{
    return (uint16_t)(id % 65521);
}

/* Returns the dictionary value of `attribute` for `code`, which is not 0. */
static inline sql_text index_attribute_get_value(const index_attribute *attribute, uint32_t code)
{
    const uint32_t *start = &attribute->starts[code - 1];
    return (sql_text){attribute->bytes + start[0], start[1] > start[0] ? start[1] - start[0] : 0};
}

/* Returns the code of `row` in `attribute`. */
static inline uint32_t index_attribute_get_code(const index_attribute *attribute, size_t row)
{
    switch (attribute->code_width) {
    case 1:
        return ((const uint8_t *)attribute->codes)[row];
    case 2:
        return ((const uint16_t *)attribute->codes)[row];
    default:
        return ((const uint32_t *)attribute->codes)[row];
    }
}

/* Returns the first code of `attribute` whose value compares equal to that of `code`. */
static inline uint32_t index_attribute_get_rank(const index_attribute *attribute, uint32_t code)
{
    return attribute->ranks != NULL ? attribute->ranks[code] : code;
}

#endif
