/*
 * A table's rows as one query sees them: the base and the patch of all its columns, overlaid.
 *
 * The rows are arranged in slots, which are the groups of index/column/column.h with those of base and patch
 * merged. A row's number is its slot times 64 plus its id's offset in the block. A row bitmap has one word
 * for each slot.
 */
#ifndef INDEX_JOIN_RELATION_H
#define INDEX_JOIN_RELATION_H

#include "index/bind/bound.h"

/* The row number of an outer join's NULL row. */
#define JOIN_NULL_ROW UINT32_MAX

/* Flags a code that refers to the patch's dictionary. NULL is 0 in both. */
#define JOIN_PATCH (UINT32_C(1) << 31)

/* The groups in which one column stores a slot's rows. A part that has none has an empty group. */
typedef struct {
    const index_group *groups[2];
    uint64_t base_rows; /* the rows that the patch does not replace */
} join_slot_location;

typedef struct join_relation {
    uint32_t slot_count;
    uint32_t *blocks;      /* ascending */
    uint64_t *rows;        /* the bitmap of all rows */
    uint32_t hint;         /* where the last search ended */
    uint32_t dense_count;  /* if the blocks are dense, the number from the first to the last; otherwise 0 */
    uint32_t *first_slots; /* by a block's distance from the first: the result of join_relation_search() */
} join_relation;

typedef struct join_reader {
    const join_relation *relation;
    const join_slot_location *locations;  /* NULL for the object column */
    const index_attribute *attributes[2]; /* of base and patch */
    const index_attribute *printed[2];
    uint64_t *patch_keys; /* by code; see join_get_sort_key() */
} join_reader;

/*
 * Sets the relation of `table` and the readers of its values, in the arena of `query`. Its columns must be
 * open.
 */
void join_relation_open(index_query *query, bound_table *table);

/* Returns the first slot of `block` in `relation`, or its insertion point, and updates the hint. */
uint32_t join_relation_search(join_relation *relation, uint64_t block);

/*
 * Returns the result of join_relation_search() for `relation` and `block`, without a search if the blocks are
 * dense or the hint matches.
 */
static inline uint32_t join_relation_find(join_relation *relation, uint64_t block)
{
    uint32_t hint = relation->hint;
    if (relation->dense_count > 0 && block - relation->blocks[0] < relation->dense_count) {
        return relation->first_slots[block - relation->blocks[0]];
    }
    return hint < relation->slot_count && relation->blocks[hint] == block
               ? hint
               : join_relation_search(relation, block);
}

/* Returns the number of rows in `rows`, a bitmap over `relation`. */
uint64_t join_count_rows(const join_relation *relation, const uint64_t *rows);

/* Returns the object id of `row` in `relation`. */
static inline uint64_t join_get_object_id(const join_relation *relation, uint32_t row)
{
    return (uint64_t)relation->blocks[row / 64] * 64 + row % 64;
}

/*
 * Returns the number of set bits in `word`. The builtin would be a function call, since the build cannot
 * assume a popcount instruction.
 */
static inline uint32_t join_count_bits(uint64_t word)
{
    word -= word >> 1 & UINT64_C(0x5555555555555555);
    word = (word & UINT64_C(0x3333333333333333)) + (word >> 2 & UINT64_C(0x3333333333333333));
    return (uint32_t)(((word + (word >> 4)) & UINT64_C(0x0f0f0f0f0f0f0f0f)) * UINT64_C(0x0101010101010101) >>
                      56);
}

/* Returns the position of `row` in the column whose `group` has it. */
static inline uint32_t join_get_position(const index_group *group, uint32_t row)
{
    return group->first_row + (group->mask == UINT64_MAX
                                   ? row % 64
                                   : join_count_bits(group->mask & ((UINT64_C(1) << row % 64) - 1)));
}

/* Returns the code of `row` in `attributes`, which are the `attributes` or `printed` of `reader`. */
static inline uint32_t join_get_code(const join_reader *reader, const index_attribute *const attributes[2],
                                     uint32_t row)
{
    if (row == JOIN_NULL_ROW) {
        return 0;
    }
    const join_slot_location *location = &reader->locations[row / 64];
    uint32_t part = !(location->base_rows >> row % 64 & 1);
    uint32_t code =
        index_attribute_get_code(attributes[part], join_get_position(location->groups[part], row));
    return code != 0 && part ? code | JOIN_PATCH : code;
}

/*
 * Returns the dictionary value for `code` in `attributes`, those of base and patch; an absent text for NULL.
 */
static inline sql_text join_get_bytes(const index_attribute *const attributes[2], uint32_t code)
{
    return code != 0 ? index_attribute_get_value(attributes[code >= JOIN_PATCH], code & ~JOIN_PATCH)
                     : (sql_text){0};
}

/*
 * Computes the sort keys of the patch of `value`. Must be called once before join_get_sort_key(). If
 * `is_sort_key`, declines `query` where the server's sort by a prefix of each text may tie.
 */
void join_reader_prepare_keys(index_query *query, const bound_value *value, bool is_sort_key);

/*
 * Returns a number with the same order and equality as the value of `reader` that has `code`. NULL is 0. The
 * key of an id is that id plus one.
 */
static inline uint64_t join_get_sort_key(const join_reader *reader, uint32_t code)
{
    if (code >= JOIN_PATCH) {
        return reader->patch_keys[code - JOIN_PATCH];
    }
    return code != 0 ? (uint64_t)index_attribute_get_rank(reader->attributes[0], code) << 32 | JOIN_PATCH : 0;
}

typedef enum { JOIN_NULL, JOIN_INTEGER, JOIN_NOT_INTEGER } join_integer_status;

/*
 * Decodes `bytes`, a dictionary value of `value`, into `integer`, and returns the status. `value` is an
 * integer or has `is_converted_text`, and only the latter can return JOIN_NOT_INTEGER. Declines `query` if an
 * integer has more than 18 digits.
 */
join_integer_status join_decode_integer(index_query *query, const bound_value *value, sql_text bytes,
                                        int64_t *integer);

/*
 * Sets `integer` to `value` in `row`, and returns the status. May decline `query`; see join_decode_integer().
 */
static inline join_integer_status join_get_integer(index_query *query, const bound_value *value, uint32_t row,
                                                   int64_t *integer)
{
    const join_reader *reader = value->reader;
    if (reader->locations == NULL && row != JOIN_NULL_ROW) {
        *integer = (int64_t)join_get_object_id(reader->relation, row);
        return JOIN_INTEGER;
    }
    return join_decode_integer(
        query, value, join_get_bytes(reader->attributes, join_get_code(reader, reader->attributes, row)),
        integer);
}

#endif
