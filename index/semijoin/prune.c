#include "index/semijoin/prune.h"

#include "common/invariant.h"

/* The state of pruning by the first item of ORDER BY. */
typedef struct {
    index_object_set *object_set;
    const index_order *order;
    const uint64_t *objects;
    uint64_t *unranked;        /* always candidates: the patch's objects, and NULLs if they sort first */
    uint64_t *first_row_masks; /* by group of the base: the objects whose first matching row it has */
    uint64_t *rows;
} prune_state;

static void init_prune_state(prune_state *state)
{
    index_object_set *object_set = state->object_set;
    const index_predicate *rows = state->order->rows;
    const index_column *column = &rows->source->parts[INDEX_BASE];
    const uint64_t *replaced = rows->source->replaced_objects;
    uint64_t *unranked = index_object_set_allocate_bitmap(object_set);

    for (size_t i = 0; i < object_set->block_count; i++) {
        unranked[i] = state->objects[i] & (replaced != NULL ? ~replaced[i] : UINT64_MAX);
    }
    state->first_row_masks =
        index_allocate(object_set->query, column->group_count, sizeof *state->first_row_masks);
    object_set->scanner->scatter_rows(column, rows->matches[INDEX_BASE], state->first_row_masks);
    for (size_t group = 0, position = 0; group < column->group_count; group++) {
        bool is_present = index_object_set_seek(object_set, column->groups[group].block, &position);
        state->first_row_masks[group] &= is_present ? unranked[position] : 0;
        unranked[is_present ? position : 0] &= ~state->first_row_masks[group];
    }
    /*
     * The remaining objects have no row in the base, so their sort key is NULL or in the patch. Either may
     * sort first.
     */
    state->unranked = unranked;
    state->rows =
        index_allocate(object_set->query, index_count_row_words(column->row_count), sizeof *state->rows);
}

/* Returns the objects whose first row in the base has a code from `low` to `high`. */
static uint64_t *collect_objects_in_range(const prune_state *state, uint32_t low, uint32_t high)
{
    index_object_set *object_set = state->object_set;
    const index_column *column = &state->order->rows->source->parts[INDEX_BASE];
    uint64_t *candidates = index_object_set_allocate_bitmap(object_set);
    object_set->scanner->scan_range(&column->attributes[state->order->attribute], column->row_count, low,
                                    high, state->rows);
    object_set->scanner->scatter_rows(column, state->rows, object_set->masks);
    for (size_t group = 0, position = 0; group < column->group_count; group++) {
        uint64_t mask = object_set->masks[group] & state->first_row_masks[group];
        if (mask != 0 && index_object_set_seek(object_set, column->groups[group].block, &position)) {
            candidates[position] |= mask;
        }
    }
    return candidates;
}

/*
 * Returns the code `distance` values from the end of the dictionary that sorts first, moved further so that
 * it splits no equal values.
 */
static uint32_t find_boundary_code(const index_attribute *attribute, bool is_descending, uint32_t distance)
{
    INVARIANT(distance >= 1 && distance < attribute->value_count);
    if (is_descending) {
        return index_attribute_get_rank(attribute, attribute->value_count - distance + 1);
    }
    while (distance < attribute->value_count &&
           index_attribute_get_rank(attribute, distance + 1) <= distance) {
        distance++;
    }
    return distance;
}

const uint64_t *index_prune_candidates(index_object_set *object_set, const index_order *order,
                                       const uint64_t *objects, size_t total, size_t limit)
{
    INVARIANT(order->rows != NULL && limit < total);
    const index_source *source = order->rows->source;
    const index_attribute *attribute = &source->parts[INDEX_BASE].attributes[order->attribute];
    prune_state state = {.object_set = object_set, .order = order, .objects = objects};

    init_prune_state(&state);
    for (uint64_t distance = (uint64_t)attribute->value_count * (limit + limit / 2 + 16) / total + 1;
         distance < attribute->value_count; distance *= 8) {
        uint32_t boundary = find_boundary_code(attribute, order->is_descending, (uint32_t)distance);
        uint64_t *candidates = order->is_descending
                                   ? collect_objects_in_range(&state, boundary, attribute->value_count)
                                   : collect_objects_in_range(&state, 0, boundary);
        if (object_set->scanner->count_bits(candidates, object_set->block_count) < limit) {
            continue;
        }
        bool are_nulls_last = order->is_descending && source->parts[INDEX_PATCH].row_count == 0;
        for (size_t i = 0; i < object_set->block_count; i++) {
            candidates[i] |=
                (are_nulls_last ? 0 : state.unranked[i]) |
                (source->replaced_objects != NULL ? objects[i] & source->replaced_objects[i] : 0);
        }
        return candidates;
    }
    return objects;
}
