#include "index/semijoin/order.h"

#include "common/invariant.h"
#include "index/semijoin/sort_ambiguity.h"
#include "index/semijoin/prune.h"
#include "sql/select/ties.h"

/* A pruning scan costs more than it saves with fewer surplus candidates than this. */
#define PRUNE_THRESHOLD 128

/*
 * A sort key has a rank in the base's dictionary as its high half. The low half is BASE_VALUE_TAG for a value
 * that the base has. A value that only the patch has takes the next higher rank, and a smaller low half.
 */
#define BASE_VALUE_TAG UINT32_MAX

/*
 * The objects to sort. Each has `key_width` words: its sort keys and its id, inverted where descending, so
 * that lower always comes first.
 */
typedef struct {
    index_object_set *object_set;
    const uint64_t *objects;
    uint32_t *block_offsets; /* by word of the object set: the number of candidates in earlier blocks */
    uint64_t *keys;
    size_t key_width;
    uint64_t id_inversion; /* all ones if ties go to the higher id */
    sql_text *values;      /* by candidate, for the current key; NULL without sort ambiguity */
} candidate_set;

static void check_order(index_object_set *object_set, const index_plan *plan, const index_order *order,
                        const uint64_t *objects)
{
    index_query *query = object_set->query;
    const index_source *source = order->rows->source;
    if (order->is_optional &&
        object_set->scanner->count_bits(index_evaluate_predicate(object_set, plan->where, order->rows),
                                        object_set->block_count) > 0) {
        index_decline(query, INDEX_AMBIGUOUS, "ORDER BY uses a clause that some results do not need");
    }
    if (source->table->role != SQL_TABLE_OBJECTS && source->key_count != 1 &&
        index_has_repeated_rows(object_set, order->rows, objects)) {
        index_decline(query, INDEX_AMBIGUOUS, "ORDER BY may take any of several keys");
    }
    index_evaluate_rows(object_set, order->rows);
}

static uint64_t make_patch_sort_key(index_query *query, const index_attribute *base,
                                    const index_attribute *patch, uint32_t code)
{
    sql_text value = index_attribute_get_value(patch, code);
    if (patch->collation != NULL) {
        index_collation_load_weights(query, patch->collation, value);
    }
    uint32_t first = index_attribute_search(query, base, value, false);
    bool is_in_base =
        first <= base->value_count &&
        index_compare_values(base->collation, index_attribute_get_value(base, first), value, NULL) == 0;
    return (uint64_t)first << 32 | (is_in_base ? BASE_VALUE_TAG : index_attribute_get_rank(patch, code));
}

static uint64_t make_sort_key(index_query *query, const index_order *order, size_t part, uint32_t row)
{
    const index_column *parts = order->rows->source->parts;
    const index_attribute *attribute = &parts[part].attributes[order->attribute];
    uint32_t code = index_attribute_get_code(attribute, row);
    if (code == 0) {
        return 0;
    }
    return part == INDEX_BASE
               ? (uint64_t)index_attribute_get_rank(attribute, code) << 32 | BASE_VALUE_TAG
               : make_patch_sort_key(query, &parts[INDEX_BASE].attributes[order->attribute], attribute, code);
}

static uint32_t count_bits_below(uint64_t word, uint64_t bit)
{
    return (uint32_t)__builtin_popcountll(word & (bit - 1));
}

static void fill_keys(const candidate_set *set, const index_order *order, size_t slot, size_t part)
{
    index_object_set *object_set = set->object_set;
    const index_source *source = order->rows->source;
    const index_column *column = &source->parts[part];
    uint64_t pending = 0;

    for (size_t i = 0, position = 0; i < column->group_count; i++) {
        const index_group *group = &column->groups[i];
        if (!index_object_set_seek(object_set, group->block, &position)) {
            continue;
        }
        if (i == 0 || group[-1].block != group->block) {
            pending = set->objects[position] & (part == INDEX_BASE && source->replaced_objects != NULL
                                                    ? ~source->replaced_objects[position]
                                                    : UINT64_MAX);
        }
        for (uint64_t mask = pending & group->mask; mask != 0; mask &= mask - 1) {
            uint64_t bit = mask & -mask;
            uint32_t row = group->first_row + count_bits_below(group->mask, bit);
            if (order->rows->matches[part][row / 64] >> row % 64 & 1) {
                size_t candidate =
                    set->block_offsets[position] + count_bits_below(set->objects[position], bit);
                set->keys[candidate * set->key_width + slot] =
                    make_sort_key(object_set->query, order, part, row);
                pending &= ~bit;
                uint32_t code = index_attribute_get_code(&column->attributes[order->attribute], row);
                if (set->values != NULL && code != 0) {
                    set->values[candidate] =
                        index_attribute_get_value(&column->attributes[order->attribute], code);
                }
            }
        }
    }
}

static size_t list_candidates(candidate_set *set, const index_plan *plan)
{
    index_object_set *object_set = set->object_set;
    size_t count = 0;
    set->block_offsets =
        index_allocate(object_set->query, object_set->block_count, sizeof *set->block_offsets);
    set->keys = index_allocate(object_set->query,
                               object_set->scanner->count_bits(set->objects, object_set->block_count),
                               set->key_width * sizeof *set->keys);
    for (size_t position = 0; position < object_set->block_count; position++) {
        set->block_offsets[position] = (uint32_t)count;
        for (uint64_t mask = set->objects[position]; mask != 0; mask &= mask - 1) {
            set->keys[++count * set->key_width - 1] =
                ((uint64_t)object_set->blocks[position] * 64 + (uint64_t)__builtin_ctzll(mask)) ^
                set->id_inversion;
        }
    }
    for (size_t slot = 0; slot + 1 < set->key_width; slot++) {
        const index_order *order = &plan->order[slot];
        if (order->rows != NULL) {
            set->values = index_sort_ambiguity_is_possible(object_set->query, order)
                              ? index_allocate(object_set->query, count, sizeof *set->values)
                              : NULL;
            fill_keys(set, order, slot, INDEX_BASE);
            fill_keys(set, order, slot, INDEX_PATCH);
            if (set->values != NULL) {
                index_sort_ambiguity_check_values(object_set->query, order, set->values, count);
            }
        }
        for (uint64_t *keys = set->keys; keys < set->keys + count * set->key_width; keys += set->key_width) {
            keys[slot] = (order->rows != NULL ? keys[slot] : keys[set->key_width - 1] ^ set->id_inversion) ^
                         (order->is_descending ? UINT64_MAX : 0);
        }
    }
    return count;
}

/* Ids differ, so the comparison ends by the last word. */
static bool is_sorted_before(const uint64_t *a, const uint64_t *b)
{
    while (*a == *b) {
        a++;
        b++;
    }
    return *a < *b;
}

/*
 * Moves the entry at `position` down `heap` until the heap is ordered. The heap's top is the candidate that
 * sorts last.
 */
static void sift_down(const uint64_t **heap, size_t count, size_t position)
{
    const uint64_t *moving = heap[position];
    for (size_t child = 2 * position + 1; child < count; position = child, child = 2 * position + 1) {
        child += child + 1 < count && is_sorted_before(heap[child], heap[child + 1]);
        if (!is_sorted_before(moving, heap[child])) {
            break;
        }
        heap[position] = heap[child];
    }
    heap[position] = moving;
}

static uint64_t *select_first_ids(const candidate_set *set, size_t count, size_t limit)
{
    INVARIANT(limit <= count);
    const uint64_t **heap = index_allocate(set->object_set->query, limit, sizeof *heap);
    uint64_t *ids = index_allocate(set->object_set->query, limit, sizeof *ids);
    for (size_t i = 0; i < limit; i++) {
        heap[i] = set->keys + i * set->key_width;
    }
    for (size_t i = limit / 2; i > 0; i--) {
        sift_down(heap, limit, i - 1);
    }
    for (size_t i = limit; i < count; i++) {
        if (is_sorted_before(set->keys + i * set->key_width, heap[0])) {
            heap[0] = set->keys + i * set->key_width;
            sift_down(heap, limit, 0);
        }
    }
    for (size_t remaining = limit; remaining > 0; remaining--) {
        ids[remaining - 1] = heap[0][set->key_width - 1] ^ set->id_inversion;
        heap[0] = heap[remaining - 1];
        sift_down(heap, remaining - 1, 0);
    }
    return ids;
}

uint64_t *index_order_select_first_ids(index_object_set *object_set, const index_plan *plan,
                                       const uint64_t *objects, size_t total, size_t limit)
{
    INVARIANT(limit >= 1 && limit <= total);
    candidate_set set = {.object_set = object_set,
                         .objects = objects,
                         .key_width = 1,
                         .id_inversion = sql_ties_is_descending(plan->select) ? UINT64_MAX : 0};
    /* Ids are unique, so no ORDER BY item after the id can matter. */
    for (bool is_unique = false; set.key_width <= plan->order_count && !is_unique; set.key_width++) {
        const index_order *order = &plan->order[set.key_width - 1];
        is_unique = order->rows == NULL;
        if (!is_unique) {
            check_order(object_set, plan, order, objects);
        }
    }
    if (plan->order_count > 0 && plan->order[0].rows != NULL && total > 2 * limit + PRUNE_THRESHOLD &&
        !index_sort_ambiguity_is_possible(object_set->query, &plan->order[0])) {
        set.objects = index_prune_candidates(object_set, &plan->order[0], objects, total, limit);
    }
    return select_first_ids(&set, list_candidates(&set, plan), limit);
}
