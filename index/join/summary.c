#include "index/join/summary.h"

#include "index/join/step.h"

typedef struct {
    const join_plan *plan;
    const bound_table *table;
    const uint64_t *selected;
    join_sink *sink;
    void *context;
    join_batch batch;
    uint32_t weights[JOIN_BATCH];
} summary;

static void flush_batch(summary *state)
{
    if (state->batch.count > 0) {
        state->sink(state->context, &state->batch);
    }
    state->batch.count = 0;
}

static void emit_row(summary *state, uint32_t row, uint32_t weight)
{
    state->batch.rows[state->table->position][state->batch.count] = row;
    state->weights[state->batch.count] = weight;
    if (++state->batch.count == JOIN_BATCH) {
        flush_batch(state);
    }
}

static void emit_rows(summary *state, uint32_t slot, uint64_t rows)
{
    for (; rows != 0; rows &= rows - 1) {
        emit_row(state, slot * 64 + (uint32_t)__builtin_ctzll(rows), 1);
    }
}

/*
 * Emits one row, with a count, for each set of equivalent selected rows. For counts of conditions only: in
 * each slot, the rows that pass the same conditions are equivalent.
 */
static void summarize_by_conditions(summary *state)
{
    const bound_select *select = state->plan->select;
    for (uint32_t slot = 0; slot < state->table->relation->slot_count; slot++) {
        for (uint64_t remaining = state->selected[slot]; remaining != 0;) {
            uint32_t bit = (uint32_t)__builtin_ctzll(remaining);
            uint64_t equivalent_rows = remaining;
            for (const bound_term *term = select->terms; term < select->terms + select->term_count; term++) {
                uint64_t passing = term->condition != NULL ? term->condition->rows[slot] : 0;
                equivalent_rows &= passing >> bit & 1 ? passing : ~passing;
            }
            emit_row(state, slot * 64 + bit, join_count_bits(equivalent_rows));
            remaining &= ~equivalent_rows;
        }
    }
}

typedef struct {
    uint32_t count;
    uint32_t row;
} row_counter;

static void summarize_by_codes(summary *state, const join_reader *reader)
{
    const index_attribute base = *reader->attributes[INDEX_BASE];
    row_counter *counters =
        index_allocate(state->plan->query, (size_t)base.value_count + 1, sizeof *counters);
    for (uint32_t slot = 0; slot < reader->relation->slot_count; slot++) {
        const join_slot_location *location = &reader->locations[slot];
        uint64_t selected_base_rows = state->selected[slot] & location->base_rows;
        uint32_t row = location->groups[INDEX_BASE]->first_row;
        emit_rows(state, slot, state->selected[slot] & ~selected_base_rows);
        for (uint64_t remaining = location->groups[INDEX_BASE]->mask; (remaining & selected_base_rows) != 0;
             remaining &= remaining - 1, row++) {
            uint32_t code = index_attribute_get_code(&base, row);
            if ((remaining & -remaining & selected_base_rows) && code <= base.value_count &&
                counters[code].count++ == 0) {
                counters[code].row = slot * 64 + (uint32_t)__builtin_ctzll(remaining);
            }
        }
    }
    for (uint32_t code = 0; code <= base.value_count; code++) {
        if (counters[code].count > 0) {
            emit_row(state, counters[code].row, counters[code].count);
        }
    }
}

/*
 * Emits the selected rows that can hold an extreme value of `reader`. For minima and maxima only: in the
 * base, just the rows with the lowest and the highest code matter.
 */
static void summarize_extremes(summary *state, const join_reader *reader)
{
    const index_attribute base = *reader->attributes[INDEX_BASE];
    row_counter ends[2] = {{UINT32_MAX, JOIN_NULL_ROW}, {0, JOIN_NULL_ROW}};
    for (uint32_t slot = 0; slot < reader->relation->slot_count; slot++) {
        const join_slot_location *location = &reader->locations[slot];
        uint64_t selected_base_rows = state->selected[slot] & location->base_rows;
        uint32_t row = location->groups[INDEX_BASE]->first_row;
        emit_rows(state, slot, state->selected[slot] & ~selected_base_rows);
        for (uint64_t remaining = location->groups[INDEX_BASE]->mask; (remaining & selected_base_rows) != 0;
             remaining &= remaining - 1, row++) {
            uint32_t code = index_attribute_get_code(&base, row);
            if ((code < ends[0].count || code > ends[1].count) && code != 0 &&
                (remaining & -remaining & selected_base_rows)) {
                row_counter extreme = {code, slot * 64 + (uint32_t)__builtin_ctzll(remaining)};
                ends[0] = code < ends[0].count ? extreme : ends[0];
                ends[1] = code > ends[1].count ? extreme : ends[1];
            }
        }
    }
    for (size_t i = 0; i < 2 && ends[i].row != JOIN_NULL_ROW; i++) {
        emit_row(state, ends[i].row, 1);
    }
}

bool join_summarize(const join_plan *plan, join_sink *sink, void *context)
{
    const bound_select *select = plan->select;
    const bound_value *value = select->key;
    bool is_supported =
        plan->step_count == 1 && plan->steps->condition_count == 0 && (value == NULL || !value->is_object);
    bool has_conditions = false;
    bool has_only_extremes = value == NULL;
    for (const bound_term *term = select->terms; term < select->terms + select->term_count; term++) {
        is_supported &=
            (term->formula == NULL || term->kind == BOUND_TERM_FORMULA) &&
            (term->condition == NULL || term->condition->rows != NULL) &&
            (term->value == NULL || (!term->value->is_object && (value == NULL || value == term->value)));
        value = term->value != NULL ? term->value : value;
        has_conditions |= term->condition != NULL;
        has_only_extremes &=
            term->kind == BOUND_TERM_MIN || term->kind == BOUND_TERM_MAX || term->kind == BOUND_TERM_FORMULA;
    }
    /* A code can represent a row only if it also determines how the row is printed. */
    if (!is_supported ||
        (value != NULL && (has_conditions || value->reader->printed[INDEX_BASE]->value_count !=
                                                 value->reader->attributes[INDEX_BASE]->value_count))) {
        return false;
    }
    summary *state = index_allocate(plan->query, 1, sizeof *state);
    state->plan = plan;
    state->table = plan->steps->table;
    state->selected = plan->steps->selected;
    state->sink = sink;
    state->context = context;
    state->batch.weights = state->weights;
    if (value == NULL) {
        summarize_by_conditions(state);
    } else if (has_only_extremes && select->group_count == 0 &&
               value->reader->attributes[INDEX_BASE]->ranks == NULL) {
        summarize_extremes(state, value->reader);
    } else {
        summarize_by_codes(state, value->reader);
    }
    flush_batch(state);
    return true;
}
