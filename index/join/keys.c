#include "index/join/keys.h"

#include "index/join/collect.h"
#include "index/join/summary.h"

typedef struct {
    index_query *query;
    const bound_select *select;
    join_keys *keys;
} key_collector;

/* Adds `key`, which may be JOIN_NO_INTEGER, with `second_key`. */
static void add_key(const key_collector *state, int64_t key, int64_t second_key)
{
    join_keys *keys = state->keys;
    keys->has_rows = true;
    if (key == JOIN_NO_INTEGER || second_key == JOIN_NO_INTEGER) {
        return;
    }
    if ((uint64_t)second_key > UINT32_MAX) {
        index_decline_column(state->query, INDEX_TOO_LARGE, state->select->second_key->expression,
                             "the second key of a subquery is negative or has more than 32 bits");
    }
    if (keys->has_counts) {
        ++*join_map_put(state->query, &keys->map, (uint64_t)key, (uint32_t)second_key);
    } else {
        *join_map_put(state->query, &keys->map, (uint64_t)key / 32, (uint32_t)second_key) |=
            UINT32_C(1) << (uint64_t)key % 32;
    }
}

static void consume_rows(void *context, const join_batch *batch)
{
    const key_collector *state = context;
    const bound_value *value = state->select->key;
    const bound_value *second = state->select->second_key;
    const uint32_t *rows = batch->rows[value->table->position];
    int64_t keys[JOIN_BATCH];
    int64_t second_keys[JOIN_BATCH];
    join_batch_load_integers(state->query, value, rows, batch->count, keys);
    if (second != NULL) {
        join_batch_load_integers(state->query, second, batch->rows[second->table->position], batch->count,
                                 second_keys);
    }
    for (size_t i = 0; i < batch->count; i++) {
        /* A converted text may be a number that is no integer. */
        state->keys->has_null |= keys[i] == JOIN_NO_INTEGER &&
                                 (!value->is_converted_text ||
                                  join_get_code(value->reader, value->reader->attributes, rows[i]) == 0);
        add_key(state, keys[i], second != NULL ? second_keys[i] : 0);
    }
}

static void collect_group_keys(const key_collector *state, bound_select *select)
{
    const bound_term *term = &select->terms[select->fields[0]];
    join_result result = join_collect_rows(state->query, join_create_plan(state->query, select), UINT64_MAX);
    for (size_t i = 0; i < result.count; i++) {
        join_scalar key = join_accumulator_get_scalar(state->query, term, &result.rows[i][select->fields[0]]);
        if (key.exact.digits > INT64_MAX || key.exact.digits == JOIN_NO_INTEGER) {
            join_scalar_decline_range(state->query);
        }
        state->keys->has_null |= key.is_null;
        add_key(state, key.is_null ? JOIN_NO_INTEGER : (int64_t)key.exact.digits, 0);
    }
}

void join_keys_collect(index_query *query, bound_select *select, bool needs_counts, join_keys *keys)
{
    *keys = (join_keys){.has_counts = needs_counts};
    for (; select != NULL; select = select->next_union) {
        key_collector state = {query, select, keys};
        if (select->key != NULL) {
            const join_plan *plan = join_create_plan(query, select);
            if (needs_counts || select->second_key != NULL || !join_summarize(plan, consume_rows, &state)) {
                join_execute_plan(plan, consume_rows, &state);
            }
        } else {
            collect_group_keys(&state, select);
        }
    }
}
