#include "index/join/collect.h"

#include "index/join/fold.h"
#include "index/join/formula.h"
#include "index/join/sort.h"
#include "index/join/summary.h"

#include <math.h>

/* So that one statement cannot take more of a worker's memory than PHP would need for its rows. */
#define ACCUMULATORS_MAX 8000000

typedef struct {
    join_fold_state folding;
    join_sorter sorter;
    uint64_t total;
    uint64_t accumulator_count;

    /*
     * For each item of GROUP BY, maps its key and the group number from the preceding items to a new group
     * number.
     */
    join_map groups[BOUND_KEYS_MAX];
    uint32_t group_counts[BOUND_KEYS_MAX];
    /* For the first item, an array replaces the map where the key has a position in the domain. */
    join_key_domain domain;
    uint32_t *dense_groups;
    join_sorter group_rows; /* all groups, in order of arrival */
} collector;

static join_accumulator *allocate_row(collector *state)
{
    const join_plan *plan = state->folding.plan;
    if ((state->accumulator_count += plan->select->term_count + 1) > ACCUMULATORS_MAX) {
        index_decline(plan->query, INDEX_TOO_LARGE, "its result has more than %d fields", ACCUMULATORS_MAX);
    }
    return index_allocate(plan->query, plan->select->term_count + 1, sizeof(join_accumulator));
}

static void fold_terms(collector *state)
{
    for (size_t term = 0; term < state->folding.plan->select->term_count; term++) {
        join_fold_term(&state->folding, term);
    }
}

/* Counts and omits the rows of `batch` that sort after all retained rows by the first key alone. */
static const join_batch *prune_batch(collector *state, const join_batch *batch, join_batch *pruned)
{
    const bound_select *select = state->folding.plan->select;
    const join_sorter *sorter = &state->sorter;
    if (sorter->count != sorter->limit || sorter->count == 0 || select->order_count == 0) {
        return batch;
    }
    const bound_order *first = select->order;
    uint64_t last = sorter->rows[0][first->term].low;
    state->folding.batch = batch;
    join_fold_load_keys(&state->folding, &select->terms[first->term]);
    pruned->count = 0;
    pruned->weights = NULL;
    for (size_t i = 0; i < batch->count; i++) {
        if (first->is_descending ? state->folding.keys[i] >= last : state->folding.keys[i] <= last) {
            for (size_t table = 0; table < select->table_count; table++) {
                pruned->rows[table][pruned->count] = batch->rows[table][i];
            }
            pruned->count++;
        }
    }
    state->total += batch->count - pruned->count;
    return pruned;
}

/* Makes each joined row a row of the result. The memory of discarded rows is reused. */
static void consume_rows(void *context, const join_batch *input)
{
    collector *state = context;
    join_fold_state *folding = &state->folding;
    size_t term_count = folding->plan->select->term_count;
    join_batch pruned;
    const join_batch *batch = folding->batch = prune_batch(state, input, &pruned);
    for (size_t i = 0; i < batch->count; i++) {
        folding->targets[i] = folding->targets[i] != NULL
                                  ? memset(folding->targets[i], 0, term_count * sizeof(join_accumulator))
                                  : allocate_row(state);
        folding->targets[i][term_count].low = state->total++;
    }
    fold_terms(state);
    /*
     * Rows often arrive in key order. For a descending key, iterating backwards rejects most of them
     * immediately.
     */
    bool is_reversed = folding->plan->select->order_count > 0 && folding->plan->select->order->is_descending;
    for (size_t i = 0; i < batch->count; i++) {
        size_t position = is_reversed ? batch->count - 1 - i : i;
        folding->targets[position] =
            join_sort_add_row(folding->plan->query, &state->sorter, folding->targets[position]);
    }
    folding->batch = NULL;
}

static void add_group(collector *state)
{
    join_accumulator *row = allocate_row(state);
    row[state->folding.plan->select->term_count].low = state->group_rows.count;
    join_sort_add_row(state->folding.plan->query, &state->group_rows, row);
}

static void consume_groups(void *context, const join_batch *batch)
{
    collector *state = context;
    join_fold_state *folding = &state->folding;
    const bound_select *select = folding->plan->select;
    folding->batch = batch;
    for (size_t item = 0; item < select->group_count; item++) {
        uint32_t dense_count = item == 0 ? state->domain.count : 0;
        join_fold_load_keys(folding, &select->terms[select->groups[item]]);
        for (size_t i = 0; i < batch->count; i++) {
            uint32_t position = join_domain_find(&state->domain, folding->keys[i]);
            uint32_t *number = position < dense_count
                                   ? &state->dense_groups[position]
                                   : join_map_put(folding->plan->query, &state->groups[item],
                                                  folding->keys[i], item > 0 ? folding->group_numbers[i] : 0);
            *number = *number != 0 ? *number : ++state->group_counts[item];
            folding->group_numbers[i] = *number - 1;
        }
    }
    for (size_t i = 0; i < batch->count; i++) {
        if (folding->group_numbers[i] == state->group_rows.count) {
            add_group(state);
        }
        folding->targets[i] = state->group_rows.rows[folding->group_numbers[i]];
        __builtin_prefetch(folding->targets[i], 1);
    }
    fold_terms(state);
}

/* Sets the sort keys in `row`, the group of `input`, that are known only once all its rows are folded. */
static void complete_sort_keys(const join_formula_input *input, join_accumulator *row)
{
    const bound_select *select = input->select;
    for (const bound_order *item = select->order; item < select->order + select->order_count; item++) {
        const bound_term *term = &select->terms[item->term];
        join_accumulator *accumulator = &row[item->term];
        if (term->kind == BOUND_TERM_FORMULA) {
            accumulator->high = accumulator->low =
                join_scalar_make_key(input->query, term->type, join_formula_read_term(input, item->term));
        } else if (term->kind == BOUND_TERM_SUM && term->type.kind == BOUND_TYPE_DOUBLE) {
            /* Sums that are printed alike must tie. */
            double rounded = (double)join_accumulator_get_sum(accumulator);
            if (fabs(rounded) >= 0x1p127) {
                join_scalar_decline_range(input->query);
            }
            join_accumulator_set_sum(accumulator, (__int128)rounded);
        }
    }
}

static bool has_groups(const join_plan *plan)
{
    const bound_select *select = plan->select;
    for (size_t i = 0; i < select->group_count && !select->is_aggregated && select->having == NULL; i++) {
        const bound_value *key = select->terms[select->groups[i]].value;
        if (key != NULL && key->is_object && !key->table->is_outer && bound_is_unique(key->table) &&
            join_is_determined_by(plan, key->table)) {
            return false;
        }
    }
    return select->group_count > 0 || select->is_aggregated;
}

static void sort_groups(index_query *query, collector *state)
{
    const bound_select *select = state->sorter.select;
    bool has_ambiguous_key = false;
    for (size_t i = 0; i < state->group_rows.count; i++) {
        has_ambiguous_key |= join_sort_has_ambiguous_key(select, state->group_rows.rows[i]);
    }
    state->sorter.limit = has_ambiguous_key ? UINT64_MAX : state->sorter.limit;
    for (size_t i = 0; i < state->group_rows.count; i++) {
        const join_formula_input input = {
            .query = query, .select = select, .group = state->group_rows.rows[i]};
        if (select->having == NULL || join_formula_is_true(&input, select->having)) {
            complete_sort_keys(&input, state->group_rows.rows[i]);
            join_sort_add_row(query, &state->sorter, state->group_rows.rows[i]);
            state->total++;
        }
    }
    join_sort_finish(&state->sorter);
    if (has_ambiguous_key) {
        join_sort_check(query, &state->sorter);
    }
}

join_result join_collect_rows(index_query *query, const join_plan *plan, uint64_t limit)
{
    collector *state = index_allocate(query, 1, sizeof *state);
    state->folding.plan = plan;
    state->sorter = (join_sorter){.select = plan->select, .limit = limit};
    state->group_rows = (join_sorter){.select = plan->select, .limit = UINT64_MAX};
    join_fold_prepare(plan);
    if (has_groups(plan)) {
        if (plan->select->group_count == 0) {
            add_group(state);
        } else {
            state->domain = join_domain_make(plan, &plan->select->terms[plan->select->groups[0]]);
            state->dense_groups = index_allocate(query, state->domain.count, sizeof *state->dense_groups);
        }
        if (!join_summarize(plan, consume_groups, state)) {
            join_execute_plan(plan, consume_groups, state);
        }
        sort_groups(query, state);
    } else {
        join_execute_plan(plan, consume_rows, state);
        join_sort_finish(&state->sorter);
    }
    return (join_result){state->sorter.rows, state->sorter.count < limit ? state->sorter.count : limit,
                         state->total};
}
