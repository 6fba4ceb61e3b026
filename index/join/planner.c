/* Chooses the join sequence, and the step at which each condition is tested. */
#include "index/bind/condition.h"
#include "index/bind/derived.h"
#include "index/join/derived.h"
#include "index/join/filter.h"
#include "index/join/semijoin.h"
#include "index/join/step.h"

/* A join may examine BUDGET_FACTOR rows for each row of its tables, plus BUDGET_MIN. */
#define BUDGET_FACTOR 8
#define BUDGET_MIN 1000000

/* Sorting a row into a bucket costs about as much as this many lookups by id. */
#define BUCKET_COST 3

typedef struct {
    join_plan *plan;
    uint64_t counts[BOUND_JOINS_MAX]; /* of selected rows */
    uint32_t planned_mask;
} planner;

static bound_condition *get_join_conditions(const join_plan *plan, const bound_table *table)
{
    return table->is_outer ? table->on : plan->select->where;
}

static bool is_table_filter(const bound_condition *condition, const bound_table *table)
{
    return condition->table_mask == bound_get_table_bit(table) && join_filter_is_local(condition);
}

/* Subqueries are applied last, since they are tested row by row. */
static const uint64_t *select_rows(const join_plan *plan, const bound_table *table)
{
    const uint64_t *rows = table->relation->rows;
    for (int is_subquery_pass = 0; is_subquery_pass < 2; is_subquery_pass++) {
        for (const bound_condition *child = get_join_conditions(plan, table)->first; child != NULL;
             child = child->next) {
            if (is_table_filter(child, table) && (child->select != NULL) == is_subquery_pass) {
                rows = join_filter_rows(plan->query, child, table, rows);
            }
        }
    }
    return rows;
}

static const bound_condition *find_join_condition(const planner *state, const bound_table *table)
{
    const bound_condition *best = NULL;
    for (const bound_condition *child = get_join_conditions(state->plan, table)->first; child != NULL;
         child = child->next) {
        const bound_value *join_key = bound_condition_get_join_key(child, table);
        if (join_key != NULL && (child->table_mask & state->planned_mask) &&
            (best == NULL || join_key->is_object)) {
            best = child;
        }
    }
    return best;
}

static size_t count_children(const bound_condition *condition)
{
    size_t count = 0;
    for (const bound_condition *child = condition->first; child != NULL; child = child->next) {
        count++;
    }
    return count;
}

static void add_condition(const join_plan *plan, join_step *step, bound_condition *condition)
{
    if (condition->kind != BOUND_CONSTANT || condition->is_negated) {
        join_filter_prepare(plan->query, plan->select, condition, plan->selected);
        step->conditions[step->condition_count++] = condition;
    }
}

static void add_conditions(const planner *state, join_step *step, const bound_condition *join_condition)
{
    const join_plan *plan = state->plan;
    const bound_table *table = step->table;
    step->conditions = (const bound_condition **)index_allocate(
        plan->query, count_children(table->on) + count_children(plan->select->where), sizeof(void *));
    for (bound_condition *child = table->on->first; child != NULL; child = child->next) {
        if (child != join_condition && !is_table_filter(child, table)) {
            add_condition(plan, step, child);
        }
    }
    step->on_count = step->condition_count;
    for (bound_condition *child = plan->select->where->first; child != NULL; child = child->next) {
        bool is_ready = child->table_mask == 0 ? step == plan->steps
                                               : (child->table_mask & bound_get_table_bit(table)) &&
                                                     !(child->table_mask & ~state->planned_mask);
        if (is_ready && child != join_condition && (table->is_outer || !is_table_filter(child, table))) {
            add_condition(plan, step, child);
        }
    }
}

static void add_step(planner *state, const bound_table *table)
{
    join_plan *plan = state->plan;
    join_step *step = &plan->steps[plan->step_count++];
    const bound_condition *join_condition = find_join_condition(state, table);
    step->table = table;
    step->selected = plan->selected[table->position];
    if (join_condition != NULL) {
        step->table_key = bound_condition_get_join_key(join_condition, table);
        step->probe_key =
            step->table_key == join_condition->value ? join_condition->right_value : join_condition->value;
    } else if (state->planned_mask != 0) {
        index_decline(plan->query, INDEX_UNSUPPORTED, "no equation of integers joins %.*s",
                      INDEX_TEXT_ARGUMENTS(table->syntax->alias));
    }
    if (join_condition != NULL && !step->table_key->is_object) {
        step->buckets = join_buckets_create(plan->query, step->table_key, step->selected);
    }
    state->planned_mask |= bound_get_table_bit(table);
    add_conditions(state, step, join_condition);
}

/*
 * Returns the cost of joining `table` next. Lower is better: prefers a table with a join condition, then one
 * joined on its object column, then fewer rows.
 */
static uint64_t estimate_cost(const planner *state, const bound_table *table)
{
    const bound_condition *join_condition = find_join_condition(state, table);
    uint64_t kind =
        join_condition == NULL ? 2 : !bound_condition_get_join_key(join_condition, table)->is_object;
    return kind << 40 | state->counts[table->position];
}

static const bound_table *choose_next_inner_table(const planner *state)
{
    const bound_select *select = state->plan->select;
    const bound_table *best = NULL;
    for (const bound_table *table = select->tables; table < select->tables + select->table_count; table++) {
        if (!table->is_outer && !table->is_eliminated &&
            !(state->planned_mask & bound_get_table_bit(table)) &&
            (best == NULL || estimate_cost(state, table) < estimate_cost(state, best))) {
            best = table;
        }
    }
    return best;
}

/* Returns the cost of the inner joins of `state` if they start at `first`. */
static uint64_t estimate_total_cost(planner state, const bound_table *first)
{
    uint64_t cost = 0;
    for (const bound_table *table = first; table != NULL; table = choose_next_inner_table(&state)) {
        const bound_condition *join_condition = find_join_condition(&state, table);
        bool needs_buckets =
            join_condition != NULL && !bound_condition_get_join_key(join_condition, table)->is_object;
        cost +=
            state.counts[first->position] + (needs_buckets ? BUCKET_COST * state.counts[table->position] : 0);
        state.planned_mask |= bound_get_table_bit(table);
    }
    return cost;
}

static const bound_table *choose_first_table(const planner *state)
{
    const bound_select *select = state->plan->select;
    const bound_table *best = NULL;
    uint64_t best_cost = UINT64_MAX;
    for (const bound_table *table = select->tables; table < select->tables + select->table_count; table++) {
        uint64_t cost =
            table->is_outer || table->is_eliminated ? UINT64_MAX : estimate_total_cost(*state, table);
        best = cost < best_cost ? table : best;
        best_cost = cost < best_cost ? cost : best_cost;
    }
    return best;
}

join_plan *join_create_plan(index_query *query, bound_select *select)
{
    join_plan *plan = index_allocate(query, 1, sizeof *plan);
    planner state = {.plan = plan};
    *plan = (join_plan){.query = query,
                        .select = select,
                        .steps = index_allocate(query, select->table_count, sizeof *plan->steps),
                        .row_budget = BUDGET_MIN};
    for (bound_table *table = select->tables; table < select->tables + select->table_count; table++) {
        if (table->is_eliminated) {
            continue;
        }
        if (table->derived != NULL) {
            join_derived_fill(query, table);
        }
        join_relation_open(query, table);
        plan->selected[table->position] = select_rows(plan, table);
        plan->row_budget += BUDGET_FACTOR * join_count_rows(table->relation, table->relation->rows);
    }
    join_apply_semijoins(plan);
    for (size_t i = 0; i < select->table_count; i++) {
        state.counts[i] = select->tables[i].is_eliminated
                              ? 0
                              : join_count_rows(select->tables[i].relation, plan->selected[i]);
        plan->row_estimate = state.counts[i] > plan->row_estimate ? state.counts[i] : plan->row_estimate;
    }
    for (const bound_table *table = choose_first_table(&state); table != NULL;
         table = choose_next_inner_table(&state)) {
        add_step(&state, table);
    }
    for (const bound_table *table = select->tables; table < select->tables + select->table_count; table++) {
        if (table->is_outer && !table->is_eliminated) {
            add_step(&state, table);
        }
    }
    return plan;
}

bool join_is_determined_by(const join_plan *plan, const bound_table *table)
{
    uint32_t determined_mask = bound_get_table_bit(table);
    uint32_t all_mask = 0;
    for (size_t round = 0; round < plan->step_count; round++) {
        for (const join_step *step = plan->steps; step < plan->steps + plan->step_count; step++) {
            const bound_value *ends[] = {step->probe_key, step->table_key};
            all_mask |= bound_get_table_bit(step->table);
            for (size_t i = 0; step->probe_key != NULL && i < (step->table->is_outer ? 1U : 2U); i++) {
                bool is_determined = (determined_mask & bound_get_table_bit(ends[i]->table)) &&
                                     bound_is_unique_value(ends[1 - i]);
                determined_mask |= is_determined ? bound_get_table_bit(ends[1 - i]->table) : 0;
            }
        }
    }
    return determined_mask == all_mask;
}
