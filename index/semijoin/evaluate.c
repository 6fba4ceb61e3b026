#include "index/semijoin/evaluate.h"

#include "common/invariant.h"
#include "index/predicate/conversion.h"
#include "index/predicate/match.h"

uint64_t *index_object_set_allocate_bitmap(const index_object_set *object_set)
{
    return index_allocate(object_set->query, object_set->block_count, sizeof(uint64_t));
}

static void list_blocks(index_object_set *object_set, const index_column *base, const index_column *patch)
{
    object_set->blocks = index_allocate(object_set->query, (size_t)base->group_count + patch->group_count + 1,
                                        sizeof(uint32_t));
    for (size_t base_index = 0, patch_index = 0;
         base_index < base->group_count || patch_index < patch->group_count;) {
        uint32_t a = base_index < base->group_count ? base->groups[base_index].block : UINT32_MAX;
        uint32_t b = patch_index < patch->group_count ? patch->groups[patch_index].block : UINT32_MAX;
        object_set->blocks[object_set->block_count++] = a < b ? a : b;
        base_index += a <= b && base_index < base->group_count;
        patch_index += b <= a && patch_index < patch->group_count;
    }
    object_set->blocks[object_set->block_count] = UINT32_MAX;
}

static void collect_replaced(const index_object_set *object_set, index_source *source)
{
    const index_column *patch = &source->parts[INDEX_PATCH];
    uint64_t *replaced = patch->replaced_count > 0 ? index_object_set_allocate_bitmap(object_set) : NULL;
    for (size_t i = 0, position = 0; i < patch->replaced_count; i++) {
        if (index_object_set_seek(object_set, (uint32_t)(patch->replaced_ids[i] / 64), &position)) {
            replaced[position] |= UINT64_C(1) << patch->replaced_ids[i] % 64;
        }
    }
    source->replaced_objects = replaced;
}

/*
 * Adds to `objects` those that have a row in `rows`, or any row if that is NULL. Adds those that have several
 * to `repeated`, unless that is NULL.
 */
static void collect_objects(const index_object_set *object_set, const index_source *source,
                            uint64_t *const *rows, uint64_t *objects, uint64_t *repeated)
{
    for (size_t part = INDEX_BASE; part <= INDEX_PATCH; part++) {
        const index_column *column = &source->parts[part];
        const uint64_t *replaced = part == INDEX_BASE ? source->replaced_objects : NULL;
        if (rows != NULL) {
            object_set->scanner->scatter_rows(column, rows[part], object_set->masks);
        }
        for (size_t group = 0, position = 0; group < column->group_count; group++) {
            if (!index_object_set_seek(object_set, column->groups[group].block, &position)) {
                continue;
            }
            uint64_t mask = rows != NULL ? object_set->masks[group] : column->groups[group].mask;
            mask &= replaced != NULL ? ~replaced[position] : UINT64_MAX;
            if (repeated != NULL) {
                repeated[position] |= objects[position] & mask;
            }
            objects[position] |= mask;
        }
    }
}

void index_object_set_open(index_query *query, index_source *base_source, index_object_set *object_set)
{
    size_t max_group_count = 0;
    *object_set = (index_object_set){.query = query, .scanner = index_scanner_get()};
    list_blocks(object_set, &base_source->parts[INDEX_BASE], &base_source->parts[INDEX_PATCH]);
    for (index_source *source = query->sources; source != NULL; source = source->next) {
        size_t group_count =
            (size_t)source->parts[INDEX_BASE].group_count + source->parts[INDEX_PATCH].group_count;
        max_group_count = group_count > max_group_count ? group_count : max_group_count;
        collect_replaced(object_set, source);
    }
    object_set->masks = index_allocate(query, max_group_count, sizeof *object_set->masks);
    object_set->all_objects = index_object_set_allocate_bitmap(object_set);
    collect_objects(object_set, base_source, NULL, object_set->all_objects, NULL);
}

void index_evaluate_rows(index_object_set *object_set, index_predicate *rows)
{
    INVARIANT(rows->kind == INDEX_PREDICATE_ROWS);
    for (size_t part = INDEX_BASE; part <= INDEX_PATCH; part++) {
        if (rows->matches[part] == NULL) {
            rows->matches[part] =
                index_match_rows(object_set->query, &rows->source->parts[part], rows->first);
        }
    }
}

bool index_has_repeated_rows(index_object_set *object_set, index_predicate *rows, const uint64_t *objects)
{
    uint64_t *repeated = index_object_set_allocate_bitmap(object_set);
    uint64_t overlap = 0;
    index_evaluate_rows(object_set, rows);
    collect_objects(object_set, rows->source, rows->matches, index_object_set_allocate_bitmap(object_set),
                    repeated);
    for (size_t i = 0; i < object_set->block_count; i++) {
        overlap |= repeated[i] & objects[i];
    }
    return overlap != 0;
}

/*
 * Adds the objects with exactly `rows->required_row_count` matching rows. An object's rows are all in the
 * base or all in the patch, and in consecutive groups.
 */
static void collect_by_row_count(const index_object_set *object_set, const index_predicate *rows,
                                 uint64_t *objects)
{
    INVARIANT(rows->required_row_count != 0 && rows->matches[INDEX_BASE] != NULL);
    for (size_t part = INDEX_BASE; part <= INDEX_PATCH; part++) {
        const index_column *column = &rows->source->parts[part];
        const uint64_t *replaced = part == INDEX_BASE ? rows->source->replaced_objects : NULL;
        object_set->scanner->scatter_rows(column, rows->matches[part], object_set->masks);
        for (size_t group = 0, position = 0; group < column->group_count;) {
            uint32_t block = column->groups[group].block;
            uint32_t counts[64] = {0};
            uint64_t exact_mask = 0;
            for (; group < column->group_count && column->groups[group].block == block; group++) {
                for (uint64_t mask = object_set->masks[group]; mask != 0; mask &= mask - 1) {
                    uint32_t count = ++counts[__builtin_ctzll(mask)];
                    exact_mask ^= count == rows->required_row_count || count - 1 == rows->required_row_count
                                      ? mask & -mask
                                      : 0;
                }
            }
            if (index_object_set_seek(object_set, block, &position)) {
                objects[position] |= exact_mask & (replaced != NULL ? ~replaced[position] : UINT64_MAX);
            }
        }
    }
}

static void complement_bitmap(const index_object_set *object_set, uint64_t *objects)
{
    for (size_t i = 0; i < object_set->block_count; i++) {
        objects[i] = ~objects[i];
    }
}

static void evaluate_rows(index_object_set *object_set, index_predicate *rows, uint64_t *objects)
{
    index_evaluate_rows(object_set, rows);
    if (rows->matches_null_row) {
        collect_objects(object_set, rows->source, NULL, objects, NULL);
        complement_bitmap(object_set, objects);
    }
    if (rows->required_row_count != 0) {
        collect_by_row_count(object_set, rows, objects);
    } else {
        collect_objects(object_set, rows->source, rows->matches, objects, NULL);
    }
}

static void evaluate_ids(const index_object_set *object_set, const index_predicate *predicate,
                         uint64_t *objects)
{
    index_conversion_check_literals(object_set->query, predicate, NULL);
    for (const sql_node *literal = predicate->literals; literal != NULL; literal = literal->next) {
        uint64_t id = 0;
        size_t low = 0;
        if (!index_parse_id_literal(object_set->query, literal, &id)) {
            continue;
        }
        for (size_t high = object_set->block_count; low < high;) {
            size_t middle = low + (high - low) / 2;
            low = object_set->blocks[middle] < id / 64 ? middle + 1 : low;
            high = object_set->blocks[middle] < id / 64 ? high : middle;
        }
        if (index_object_set_seek(object_set, (uint32_t)(id / 64), &low)) {
            objects[low] |= UINT64_C(1) << id % 64;
        }
    }
}

/* The returned bitmap may have bits for ids that no object has. */
/* NOLINTNEXTLINE(misc-no-recursion): the parser bounds the depth */
static uint64_t *evaluate_node(index_object_set *object_set, index_predicate *predicate,
                               const index_predicate *omitted)
{
    bool is_conjunction = predicate->kind == INDEX_PREDICATE_AND;
    uint64_t *objects = NULL;
    for (index_predicate *child = is_conjunction || predicate->kind == INDEX_PREDICATE_OR ? predicate->first
                                                                                          : NULL;
         child != NULL; child = child->next) {
        if (child->kind == INDEX_PREDICATE_CONSTANT && child->is_negated != is_conjunction) {
            continue;
        }
        uint64_t *child_objects = evaluate_node(object_set, child, omitted);
        for (size_t i = 0; objects != NULL && i < object_set->block_count; i++) {
            child_objects[i] = is_conjunction ? child_objects[i] & objects[i] : child_objects[i] | objects[i];
        }
        objects = child_objects;
    }
    if (objects != NULL) {
        return objects;
    }
    objects = index_object_set_allocate_bitmap(object_set);
    if (predicate->kind == INDEX_PREDICATE_ROWS && predicate != omitted) {
        evaluate_rows(object_set, predicate, objects);
    } else if (predicate->kind == INDEX_PREDICATE_ID) {
        evaluate_ids(object_set, predicate, objects);
    }
    if (predicate->is_negated != (is_conjunction || predicate->kind == INDEX_PREDICATE_CONSTANT)) {
        complement_bitmap(object_set, objects);
    }
    return objects;
}

uint64_t *index_evaluate_predicate(index_object_set *object_set, index_predicate *predicate,
                                   const index_predicate *omitted)
{
    uint64_t *objects = evaluate_node(object_set, predicate, omitted);
    for (size_t i = 0; i < object_set->block_count; i++) {
        objects[i] &= object_set->all_objects[i];
    }
    return objects;
}
