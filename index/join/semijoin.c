#include "index/join/semijoin.h"

#include "index/join/filter.h"

static void intersect_objects(join_plan *plan, const bound_table *table, const bound_table *other_table)
{
    const join_relation *relation = table->relation;
    const join_relation *other_relation = other_table->relation;
    uint64_t *rows = index_allocate(plan->query, relation->slot_count, sizeof *rows);
    uint64_t objects = 0;
    for (uint32_t slot = 0, next = 0; slot < relation->slot_count; slot++) {
        uint32_t block = relation->blocks[slot];
        objects = slot > 0 && relation->blocks[slot - 1] == block ? objects : 0;
        for (; next < other_relation->slot_count && other_relation->blocks[next] <= block; next++) {
            objects |=
                other_relation->blocks[next] == block ? plan->selected[other_table->position][next] : 0;
        }
        rows[slot] = plan->selected[table->position][slot] & objects;
    }
    plan->selected[table->position] = rows;
}

static bool is_needed(const bound_select *select, const bound_table *table,
                      const bound_condition *join_condition)
{
    uint32_t read_mask = select->key != NULL ? bound_get_table_bit(select->key->table) : 0;
    read_mask |= select->second_key != NULL ? bound_get_table_bit(select->second_key->table) : 0;
    for (const bound_condition *child = select->where->first; child != NULL; child = child->next) {
        read_mask |= child == join_condition ||
                             (child->table_mask == bound_get_table_bit(table) && join_filter_is_local(child))
                         ? 0
                         : child->table_mask;
    }
    for (size_t i = 0; i < select->table_count; i++) {
        read_mask |= select->tables[i].is_eliminated ? 0 : select->tables[i].on->table_mask;
    }
    for (const bound_term *term = select->terms; term < select->terms + select->term_count; term++) {
        read_mask |= bound_get_term_tables(term);
    }
    /* A narrowed statement works best with the ids of a table that has one row per object. */
    return (read_mask & bound_get_table_bit(table)) || !bound_is_unique(table) ||
           (select->strategy == BOUND_STRATEGY_NARROW && select->key == NULL);
}

void join_apply_semijoins(join_plan *plan)
{
    for (bound_condition *join_condition = plan->select->where->first; join_condition != NULL;
         join_condition = join_condition->next) {
        if (join_condition->kind != BOUND_COMPARE || join_condition->symbol != '=' ||
            !join_condition->value->is_object || !join_condition->right_value->is_object) {
            continue;
        }
        bound_table *ends[] = {join_condition->value->table, join_condition->right_value->table};
        if (ends[0] == ends[1] || ends[0]->is_outer || ends[1]->is_outer) {
            continue;
        }
        intersect_objects(plan, ends[0], ends[1]);
        intersect_objects(plan, ends[1], ends[0]);
        for (size_t i = 0; i < 2 && join_condition->kind == BOUND_COMPARE; i++) {
            if (!is_needed(plan->select, ends[i], join_condition)) {
                ends[i]->is_eliminated = true;
                *join_condition = (bound_condition){.kind = BOUND_CONSTANT, .next = join_condition->next};
            }
        }
    }
}
