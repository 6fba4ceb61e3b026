#include "index/join/domain.h"

/* Clearing this many positions costs about as much as one lookup in a hash table. */
#define POSITIONS_PER_ROW 32

/* Returns the number of positions that the keys of `value` span. */
static uint64_t count_positions(const bound_value *value)
{
    const join_relation *relation = value->reader->relation;
    if (!value->is_object) {
        return (uint64_t)value->reader->attributes[INDEX_BASE]->value_count + 1;
    }
    return relation->slot_count > 0
               ? ((uint64_t)relation->blocks[relation->slot_count - 1] - relation->blocks[0] + 1) * 64
               : 0;
}

join_key_domain join_domain_make(const join_plan *plan, const bound_term *term)
{
    const bound_value *value = term->value;
    uint64_t count = value != NULL ? count_positions(value) : 0;
    if (count == 0 || count > POSITIONS_PER_ROW * plan->row_estimate || count >= UINT32_MAX) {
        return (join_key_domain){0};
    }
    return (join_key_domain){join_get_object_id(value->reader->relation, 0) + 1, (uint32_t)count,
                             !value->is_object};
}

uint64_t join_domain_estimate_groups(const join_plan *plan)
{
    const bound_select *select = plan->select;
    uint64_t count = 1;
    for (size_t i = 0; i < select->group_count; i++) {
        const bound_value *value = select->terms[select->groups[i]].value;
        if (value == NULL || __builtin_mul_overflow(count, count_positions(value), &count)) {
            return UINT64_MAX;
        }
    }
    return count;
}
