#include "index/join/loop.h"

#include "index/join/filter.h"
#include "index/join/step.h"

/* Each step takes a batch of the rows that are joined so far, and fills one for the next. */
typedef struct {
    const join_plan *plan;
    join_sink *sink;
    void *context;
    uint64_t row_budget;
    join_batch *batches; /* by step: its output */
} loop_state;

static void join_next_table(loop_state *state, size_t level);

static void flush_batch(loop_state *state, size_t level)
{
    join_batch *batch = &state->batches[level];
    if (batch->count > 0) {
        level + 1 < state->plan->step_count ? join_next_table(state, level + 1)
                                            : state->sink(state->context, batch);
    }
    batch->count = 0;
}

static bool matches_all_conditions(const loop_state *state, const join_step *step, size_t first, size_t end,
                                   const uint32_t *rows)
{
    while (first < end && join_filter_matches(state->plan->query, step->conditions[first], rows)) {
        first++;
    }
    return first == end;
}

/* One call of join_next_table(). The rows of the earlier tables are copied to the output one table at a time.
 */
typedef struct {
    loop_state *state;
    size_t level;
    const join_step *step;
    join_batch *output;
    size_t completed_count;         /* the output rows that have those of the earlier tables */
    uint32_t parents[JOIN_BATCH];   /* by output position: the input position */
    uint32_t rows[BOUND_JOINS_MAX]; /* the current joined row, if the step has conditions */
} joiner;

static void complete_rows(joiner *state)
{
    const join_batch *input = &state->state->batches[state->level - 1];
    for (const join_step *earlier = state->step - state->level; earlier < state->step; earlier++) {
        const uint32_t *source = input->rows[earlier->table->position];
        uint32_t *target = state->output->rows[earlier->table->position];
        for (size_t i = state->completed_count, end = state->output->count; i < end; i++) {
            target[i] = source[state->parents[i]];
        }
    }
}

/*
 * Emits `row` with the input row at `parent`, if the step's conditions hold. Returns whether the ON holds.
 */
static inline bool try_row(joiner *state, size_t parent, uint32_t row)
{
    const join_step *step = state->step;
    join_batch *output = state->output;
    if (step->condition_count > 0) {
        state->rows[step->table->position] = row;
        if (row != JOIN_NULL_ROW &&
            !matches_all_conditions(state->state, step, 0, step->on_count, state->rows)) {
            return false;
        }
        if (!matches_all_conditions(state->state, step, step->on_count, step->condition_count, state->rows)) {
            return true;
        }
    }
    output->rows[step->table->position][output->count] = row;
    state->parents[output->count] = (uint32_t)parent;
    if (++output->count == JOIN_BATCH) {
        complete_rows(state);
        flush_batch(state->state, state->level);
        state->completed_count = 0;
    }
    return true;
}

static void consume_budget(loop_state *state, uint64_t row_count)
{
    if (__builtin_sub_overflow(state->row_budget, row_count, &state->row_budget)) {
        index_decline(state->plan->query, INDEX_TOO_LARGE, "its joins examine more than %llu rows",
                      (unsigned long long)state->plan->row_budget);
    }
}

/* Calls try_row() with `parent` for each row in the bucket of `key`. Returns whether any matched. */
static inline bool join_bucket(joiner *state, size_t parent, int64_t key)
{
    const join_buckets *buckets = state->step->buckets;
    const uint32_t *bounds = &buckets->starts[join_buckets_find(buckets, key)];
    bool has_match = false;
    consume_budget(state->state, bounds[1] - bounds[0]);
    for (uint32_t position = bounds[0], end = bounds[1]; position < end; position++) {
        has_match |= try_row(state, parent, buckets->rows[position]);
    }
    return has_match;
}

/* Calls try_row() with `parent` for each selected row of the object `id`. Returns whether any matched. */
static inline bool join_object(joiner *state, size_t parent, uint64_t id)
{
    join_relation *relation = state->step->table->relation;
    const uint64_t *selected = state->step->selected;
    const uint32_t *blocks = relation->blocks;
    bool has_match = false;
    for (uint32_t slot = join_relation_find(relation, id / 64), end = relation->slot_count;
         slot < end && blocks[slot] == id / 64; slot++) {
        if (selected[slot] >> id % 64 & 1) {
            consume_budget(state->state, 1);
            has_match |= try_row(state, parent, slot * 64 + (uint32_t)(id % 64));
        }
    }
    return has_match;
}

static void join_next_table(loop_state *state, size_t level)
{
    const join_step *step = &state->plan->steps[level];
    const join_batch *input = &state->batches[level - 1];
    joiner joining = {state, level, step, &state->batches[level], state->batches[level].count, {0}, {0}};
    int64_t keys[JOIN_BATCH];
    uint32_t earlier_mask = 0;
    for (size_t earlier = 0; earlier < level && step->condition_count > 0; earlier++) {
        earlier_mask |= bound_get_table_bit(state->plan->steps[earlier].table);
    }
    join_batch_load_integers(state->plan->query, step->probe_key,
                             input->rows[step->probe_key->table->position], input->count, keys);
    for (size_t i = 0; i < input->count; i++) {
        join_batch_load_row(input, i, earlier_mask, joining.rows);
        bool has_match = keys[i] != JOIN_NO_INTEGER &&
                         (step->buckets != NULL ? join_bucket(&joining, i, keys[i])
                                                : join_object(&joining, i, (uint64_t)keys[i]));
        if (step->table->is_outer && (!has_match || step->table->has_inexact_on)) {
            try_row(&joining, i, JOIN_NULL_ROW);
        }
    }
    complete_rows(&joining);
}

static void scan_first_table(loop_state *state)
{
    const join_step *step = state->plan->steps;
    join_batch *batch = state->batches;
    uint32_t *output = batch->rows[step->table->position];
    uint32_t rows[BOUND_JOINS_MAX] = {0};
    for (uint32_t slot = 0; slot < step->table->relation->slot_count; slot++) {
        size_t count = batch->count;
        for (uint64_t remaining = step->selected[slot]; remaining != 0; remaining &= remaining - 1) {
            output[count] = rows[step->table->position] = slot * 64 + (uint32_t)__builtin_ctzll(remaining);
            count += step->condition_count == 0 ||
                     matches_all_conditions(state, step, 0, step->condition_count, rows);
        }
        if ((batch->count = count) > JOIN_BATCH - 64) {
            flush_batch(state, 0);
        }
    }
}

void join_execute_plan(const join_plan *plan, join_sink *sink, void *context)
{
    loop_state state = {plan, sink, context, plan->row_budget,
                        index_allocate(plan->query, plan->step_count, sizeof(join_batch))};
    scan_first_table(&state);
    for (size_t level = 0; level < plan->step_count; level++) {
        flush_batch(&state, level);
    }
}

typedef struct {
    size_t position;
    uint64_t *seen;
    bool has_repeats;
} repeat_detector;

static void detect_repeats(void *context, const join_batch *batch)
{
    repeat_detector *state = context;
    for (const uint32_t *row = batch->rows[state->position];
         row < batch->rows[state->position] + batch->count; row++) {
        state->has_repeats |= state->seen[*row / 64] >> *row % 64 & 1;
        state->seen[*row / 64] |= UINT64_C(1) << *row % 64;
    }
}

bool join_has_repeated_rows(const join_plan *plan, const bound_table *table)
{
    repeat_detector state = {
        table->position, index_allocate(plan->query, table->relation->slot_count, sizeof(uint64_t)), false};
    join_execute_plan(plan, detect_repeats, &state);
    return state.has_repeats;
}
