/*
 * Finds the objects that satisfy a plan. The object set is all objects of the statement's first table. A
 * subset is a bitmap with one word for each block of 64 ids in which the object set has any.
 */
#ifndef INDEX_SEMIJOIN_EVALUATE_H
#define INDEX_SEMIJOIN_EVALUATE_H

#include "index/semijoin/plan.h"
#include "index/column/scan.h"

typedef struct {
    index_query *query;
    const index_scanner *scanner;
    size_t block_count;
    uint32_t *blocks; /* ascending, and then UINT32_MAX */
    uint64_t *all_objects;
    uint64_t *masks; /* scratch, for the column with the most groups */
} index_object_set;

/*
 * Initializes `object_set` with the objects of `base_source`, and sets `replaced_objects` in every source of
 * `query`.
 */
void index_object_set_open(index_query *query, index_source *base_source, index_object_set *object_set);

/* Returns an empty bitmap over `object_set`. */
uint64_t *index_object_set_allocate_bitmap(const index_object_set *object_set);

/*
 * Advances `*position` to the word for `block`, and returns whether `object_set` has that block. Successive
 * calls must pass blocks in ascending order.
 */
static inline bool index_object_set_seek(const index_object_set *object_set, uint32_t block, size_t *position)
{
    while (object_set->blocks[*position] < block) {
        ++*position;
    }
    return object_set->blocks[*position] == block && *position < object_set->block_count;
}

/*
 * Returns the bitmap of the objects in `object_set` for which `predicate` holds, assuming that `omitted` (a
 * ROWS predicate in it, or NULL) finds no rows.
 */
uint64_t *index_evaluate_predicate(index_object_set *object_set, index_predicate *predicate,
                                   const index_predicate *omitted);

/*
 * Computes the `matches` of the ROWS predicate `rows` for the query of `object_set`, unless they are already
 * set.
 */
void index_evaluate_rows(index_object_set *object_set, index_predicate *rows);

/*
 * Returns whether any of `objects`, a bitmap over `object_set`, has more than one row that matches the ROWS
 * predicate `rows`.
 */
bool index_has_repeated_rows(index_object_set *object_set, index_predicate *rows, const uint64_t *objects);

#endif
