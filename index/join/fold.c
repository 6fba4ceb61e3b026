#include "index/join/fold.h"

#include "index/predicate/key_range.h"
#include "index/join/dates.h"
#include "index/join/filter.h"
#include "index/join/formula.h"
#include "index/join/sum.h"

/* The memory for the bitmaps of one COUNT(DISTINCT), in words. Further groups use a hash table. */
#define DISTINCT_WORDS_MAX (1 << 17)

static bool is_group_key(const bound_select *select, size_t term)
{
    bool is_key = false;
    for (size_t i = 0; i < select->group_count; i++) {
        is_key |= select->groups[i] == term;
    }
    return is_key;
}

static bool is_sort_key(const bound_select *select, size_t term)
{
    bool is_key = select->terms[term].kind == BOUND_TERM_COUNT_DISTINCT || is_group_key(select, term);
    for (size_t i = 0; i < select->order_count; i++) {
        is_key |= select->order[i].term == term;
    }
    return is_key;
}

static void check_term_values(const join_plan *plan, size_t position)
{
    const bound_term *term = &plan->select->terms[position];
    const bound_value *value = term->value;
    bool is_ordered =
        is_sort_key(plan->select, position) || term->kind == BOUND_TERM_MIN || term->kind == BOUND_TERM_MAX;
    join_dates_check_rows(plan->query, value, plan->selected[value->table->position],
                          term->kind == BOUND_TERM_COUNT);
    for (size_t part = INDEX_BASE; is_ordered && !value->is_object && part <= INDEX_PATCH; part++) {
        index_key_range_check_padding(plan->query, value->column, value->reader->attributes[part]);
    }
}

void join_fold_prepare(const join_plan *plan)
{
    const bound_select *select = plan->select;
    for (size_t i = 0; i < select->term_count; i++) {
        if (select->terms[i].value != NULL) {
            join_reader_prepare_keys(plan->query, select->terms[i].value, is_sort_key(select, i));
            check_term_values(plan, i);
        }
        join_formula_prepare(plan->query, select, select->terms[i].formula, plan->selected);
        if (select->terms[i].condition != NULL) {
            join_filter_prepare(plan->query, select, select->terms[i].condition, plan->selected);
        }
    }
}

static void load_value_keys(join_fold_state *state, const bound_value *value)
{
    const join_reader reader = *value->reader;
    const uint32_t *rows = state->batch->rows[value->table->position];
    size_t count = state->batch->count;
    uint32_t codes[JOIN_BATCH];
    if (value->is_object) {
        for (size_t i = 0; i < count; i++) {
            state->keys[i] = rows[i] != JOIN_NULL_ROW ? join_get_object_id(reader.relation, rows[i]) + 1 : 0;
        }
        return;
    }
    join_batch_load_codes(&reader, rows, count, codes);
    for (size_t i = 0; i < count; i++) {
        state->keys[i] = join_get_sort_key(&reader, codes[i]);
    }
}

static void load_formula_keys(join_fold_state *state, const bound_formula *formula)
{
    uint32_t rows[BOUND_JOINS_MAX] = {0};
    const join_formula_input input = {.query = state->plan->query, .rows = rows};
    for (size_t i = 0; i < state->batch->count; i++) {
        /* Consecutive rows often share the rows that the formula reads, such as a NULL row. */
        bool is_repeated = i > 0;
        for (uint32_t remaining = formula->table_mask; remaining != 0; remaining &= remaining - 1) {
            uint32_t row = state->batch->rows[__builtin_ctz(remaining)][i];
            is_repeated &= rows[__builtin_ctz(remaining)] == row;
            rows[__builtin_ctz(remaining)] = row;
        }
        state->keys[i] = is_repeated ? state->keys[i - 1]
                                     : join_scalar_make_key(input.query, formula->type,
                                                            join_formula_evaluate(&input, formula));
    }
}

void join_fold_load_keys(join_fold_state *state, const bound_term *term)
{
    uint64_t passing[JOIN_BATCH];
    size_t count = state->batch->count;
    if (term->value != NULL) {
        load_value_keys(state, term->value);
    } else if (term->formula != NULL) {
        load_formula_keys(state, term->formula);
    } else {
        memset(state->keys, 1, count * sizeof *state->keys);
    }
    if (term->condition != NULL) {
        join_filter_test_batch(state->plan->query, term->condition, state->batch, passing);
        for (size_t i = 0; i < count; i++) {
            state->keys[i] &= passing[i];
        }
    }
}

static uint32_t get_printed_code(const join_reader *reader, uint32_t row)
{
    return reader->locations != NULL ? join_get_code(reader, reader->printed, row) : 0;
}

/* Returns whether `a` and `b`, the printed codes of two rows with the same key, have the same bytes. */
static bool is_same_printed_value(const join_reader *reader, uint32_t a, uint32_t b)
{
    return a == b ||
           index_is_same_text(join_get_bytes(reader->printed, a), join_get_bytes(reader->printed, b));
}

/* Returns whether rows with equal keys can be printed differently, as Red and red can. */
static bool has_printed_variants(const join_reader *reader)
{
    const index_attribute *base = reader->attributes[INDEX_BASE];
    return reader->locations != NULL && (base->collation != NULL || reader->printed[INDEX_BASE] != base) &&
           (base->ranks != NULL || reader->printed[INDEX_BASE]->value_count != base->value_count ||
            reader->attributes[INDEX_PATCH]->value_count > 0);
}

/*
 * Declines `query` if the server may split a group. MySQL hashes a group's key without its trailing U+0020,
 * but with other characters that weigh as a space. So two equal texts, with the codes `a` and `b`, may form
 * two groups.
 */
static void check_group_hashes(index_query *query, const join_reader *reader, uint32_t a, uint32_t b)
{
    index_collation *collation = reader->attributes[INDEX_BASE]->collation;
    if (index_collation_count_weights(query, collation, join_get_bytes(reader->printed, a)) !=
        index_collation_count_weights(query, collation, join_get_bytes(reader->printed, b))) {
        index_decline(query, INDEX_INEXACT, "grouped texts differ in trailing blanks other than U+0020");
    }
}

static void fold_value(join_fold_state *state, size_t term, const join_reader *reader, const uint32_t *rows)
{
    index_query *query = state->plan->query;
    bool has_variants = has_printed_variants(reader);
    bool checks_hashes =
        has_variants && !query->database->is_mariadb && is_group_key(state->plan->select, term) &&
        reader->attributes[INDEX_BASE]->collation != NULL &&
        (reader->attributes[INDEX_BASE]->has_unprintable || reader->attributes[INDEX_PATCH]->has_unprintable);
    for (size_t i = 0; i < state->batch->count; i++) {
        join_accumulator *accumulator = &state->targets[i][term];
        uint64_t key = state->keys[i];
        if (!accumulator->has_value) {
            *accumulator = (join_accumulator){key, key, get_printed_code(reader, rows[i]), true, false};
        } else if (key != accumulator->low) {
            accumulator->low = key < accumulator->low ? key : accumulator->low;
            accumulator->high = key > accumulator->high ? key : accumulator->high;
            accumulator->is_ambiguous = true;
        } else if (has_variants && (!accumulator->is_ambiguous || checks_hashes) &&
                   !is_same_printed_value(reader, accumulator->code, get_printed_code(reader, rows[i]))) {
            accumulator->is_ambiguous = true;
            if (checks_hashes) {
                check_group_hashes(query, reader, accumulator->code, get_printed_code(reader, rows[i]));
            }
        }
    }
}

static void fold_extreme(join_fold_state *state, size_t term, const join_reader *reader, const uint32_t *rows,
                         bool is_maximum)
{
    for (size_t i = 0; i < state->batch->count; i++) {
        join_accumulator *accumulator = &state->targets[i][term];
        uint64_t key = state->keys[i];
        if (key == 0 ||
            (accumulator->has_value && (is_maximum ? key < accumulator->low : key > accumulator->low))) {
            continue;
        }
        if (key != accumulator->low) {
            *accumulator = (join_accumulator){key, key, get_printed_code(reader, rows[i]), true, false};
        } else {
            accumulator->is_ambiguous |=
                !is_same_printed_value(reader, accumulator->code, get_printed_code(reader, rows[i]));
        }
    }
}

static void add_count(join_accumulator *accumulator, uint32_t count)
{
    accumulator->high = accumulator->low += count;
    accumulator->has_value = true;
}

static void fold_count(join_fold_state *state, size_t term)
{
    const uint32_t *weights = state->batch->weights;
    for (size_t i = 0, count = state->batch->count; i < count; i++) {
        add_count(&state->targets[i][term], state->keys[i] == 0 ? 0 : weights != NULL ? weights[i] : 1);
    }
}

/* Each entry holds a printed code, to detect an equal value that is printed differently. */
static void fold_distinct_variants(join_fold_state *state, size_t term, const join_reader *reader,
                                   const uint32_t *rows)
{
    index_query *query = state->plan->query;
    for (size_t i = 0; i < state->batch->count; i++) {
        if (state->keys[i] == 0) {
            continue;
        }
        uint32_t *entry =
            join_map_put(query, &state->distinct_sets[term].others, state->keys[i], state->group_numbers[i]);
        uint32_t code = get_printed_code(reader, rows[i]);
        if (*entry == 0) {
            *entry = code;
            add_count(&state->targets[i][term], 1);
        } else if (!is_same_printed_value(reader, *entry, code)) {
            index_decline_column(
                query, INDEX_INEXACT, state->plan->select->terms[term].value->expression,
                "COUNT(DISTINCT) has values that are equal under the collation but differ in bytes");
        }
    }
}

static size_t count_words(const join_key_domain *domain)
{
    return ((size_t)domain->count + 63) / 64;
}

static void open_distinct_set(const join_plan *plan, const bound_term *term, join_distinct_set *set)
{
    set->domain = join_domain_make(plan, term);
    size_t word_count = count_words(&set->domain);
    uint64_t group_count = join_domain_estimate_groups(plan);
    /* With many groups, each has few keys. */
    set->bitmap_count = word_count == 0 || group_count > plan->row_estimate / 16 + 1 ? 0
                        : group_count < DISTINCT_WORDS_MAX / word_count
                            ? (uint32_t)group_count
                            : (uint32_t)(DISTINCT_WORDS_MAX / word_count);
    set->bitmaps = index_allocate(plan->query, set->bitmap_count * word_count, sizeof *set->bitmaps);
}

/* A key outside the bitmaps is a bit in an entry of the hash table, which it shares with 31 neighbours. */
static void fold_distinct(join_fold_state *state, size_t term)
{
    join_distinct_set *set = &state->distinct_sets[term];
    if (set->bitmaps == NULL) {
        open_distinct_set(state->plan, &state->plan->select->terms[term], set);
    }
    size_t word_count = count_words(&set->domain);
    size_t count = state->batch->count;
    for (size_t i = 0; i < count && set->others.count > 0; i++) {
        join_map_prefetch(&set->others, state->keys[i] / 32, state->group_numbers[i]);
    }
    for (size_t i = 0; i < count; i++) {
        uint64_t key = state->keys[i];
        uint32_t group = state->group_numbers[i];
        uint32_t position = join_domain_find(&set->domain, key);
        if (key == 0) {
            continue;
        }
        if (position < set->domain.count && group < set->bitmap_count) {
            uint64_t *word = &set->bitmaps[group * word_count + position / 64];
            add_count(&state->targets[i][term], !(*word >> position % 64 & 1));
            *word |= UINT64_C(1) << position % 64;
        } else {
            uint32_t *entry = join_map_put(state->plan->query, &set->others, key / 32, group);
            add_count(&state->targets[i][term], !(*entry >> key % 32 & 1));
            *entry |= UINT32_C(1) << key % 32;
        }
    }
}

void join_fold_term(join_fold_state *state, size_t term)
{
    /* A formula's key determines how it is printed, as an id's does. */
    static const join_reader key_reader;
    const bound_term *folded = &state->plan->select->terms[term];
    const bound_value *value = folded->value;
    const join_reader *reader = value != NULL ? value->reader : &key_reader;
    const uint32_t *rows = state->batch->rows[value != NULL ? value->table->position : 0];
    if (folded->kind < BOUND_TERM_SUM) {
        join_fold_load_keys(state, folded);
    }
    switch (folded->kind) {
    case BOUND_TERM_VALUE:
        fold_value(state, term, reader, rows);
        break;
    case BOUND_TERM_COUNT:
        fold_count(state, term);
        break;
    case BOUND_TERM_COUNT_DISTINCT:
        if (value != NULL && has_printed_variants(reader)) {
            fold_distinct_variants(state, term, reader, rows);
        } else {
            fold_distinct(state, term);
        }
        break;
    case BOUND_TERM_MIN:
    case BOUND_TERM_MAX:
        fold_extreme(state, term, reader, rows, folded->kind == BOUND_TERM_MAX);
        break;
    case BOUND_TERM_SUM:
        join_sum_fold(state, term);
        break;
    case BOUND_TERM_FORMULA:
        break;
    }
}
