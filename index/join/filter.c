#include "index/join/filter.h"

#include "index/bind/condition.h"
#include "index/column/scan.h"
#include "index/predicate/conversion.h"
#include "index/predicate/key_range.h"
#include "index/predicate/match.h"
#include "index/join/dates.h"
#include "index/join/formula.h"
#include "index/join/keys.h"
#include "index/values/number.h"

static bool has_value_comparison(const bound_condition *condition)
{
    bool has_comparison = condition->kind == BOUND_COMPARE || condition->kind == BOUND_FORMULA;
    for (const bound_condition *child = condition->first; child != NULL && !has_comparison;
         child = child->next) {
        has_comparison = has_value_comparison(child);
    }
    return has_comparison;
}

bool join_filter_is_local(const bound_condition *condition)
{
    return (condition->table_mask & (condition->table_mask - 1)) == 0 && !has_value_comparison(condition);
}

static void filter_by_attribute(index_query *query, const bound_condition *condition, uint64_t *rows)
{
    const bound_value *value = condition->value;
    const join_reader *reader = value->reader;
    condition->atom->attribute = value->attribute;
    for (size_t part = INDEX_BASE; part <= INDEX_PATCH; part++) {
        const index_column *column = &value->source->parts[part];
        uint64_t *masks = index_allocate(query, column->group_count, sizeof *masks);
        index_scanner_get()->scatter_rows(column, index_match_rows(query, column, condition->atom), masks);
        for (uint32_t slot = 0; column->group_count > 0 && slot < reader->relation->slot_count; slot++) {
            const join_slot_location *location = &reader->locations[slot];
            const index_group *group = location->groups[part];
            rows[slot] |= group->mask == 0 ? 0
                                           : masks[group - column->groups] &
                                                 (part == INDEX_BASE ? location->base_rows : UINT64_MAX);
        }
    }
}

/*
 * Returns `literal` as an id, or -1 or INDEX_ID_END if it is out of range. Every id is above -1 and below
 * INDEX_ID_END.
 */
static int64_t parse_clamped_id(index_query *query, const sql_node *literal)
{
    uint64_t id = 0;
    return index_parse_id_literal(query, literal, &id) ? (int64_t)id
           : literal->value.bytes[0] == '-'            ? -1
                                                       : (int64_t)INDEX_ID_END;
}

static void add_ids(join_relation *relation, int64_t first, int64_t last, uint64_t *rows)
{
    first = first < 0 ? 0 : first;
    for (uint32_t slot = join_relation_find(relation, (uint64_t)first / 64);
         first <= last && slot < relation->slot_count && relation->blocks[slot] <= last / 64; slot++) {
        rows[slot] |= (relation->blocks[slot] == first / 64 ? UINT64_MAX << first % 64 : UINT64_MAX) &
                      (relation->blocks[slot] == last / 64 ? UINT64_MAX >> (63 - last % 64) : UINT64_MAX);
    }
}

static void filter_by_ids(index_query *query, const index_predicate *atom, join_relation *relation,
                          uint64_t *rows)
{
    const sql_node *literal = atom->literals;
    index_conversion_check_literals(query, atom, NULL);
    if (atom->test == INDEX_LESS) {
        add_ids(relation, 0, parse_clamped_id(query, literal) - 1, rows);
    } else if (atom->test == INDEX_GREATER) {
        add_ids(relation, parse_clamped_id(query, literal) + 1, (int64_t)INDEX_ID_END, rows);
    } else if (atom->test == INDEX_BETWEEN) {
        add_ids(relation, parse_clamped_id(query, literal), parse_clamped_id(query, literal->next), rows);
    }
    for (; atom->test == INDEX_IN && literal != NULL; literal = literal->next) {
        add_ids(relation, parse_clamped_id(query, literal), parse_clamped_id(query, literal), rows);
    }
    for (uint32_t slot = 0; atom->is_negated && slot < relation->slot_count; slot++) {
        rows[slot] = ~rows[slot];
    }
}

/* Returns whether `condition`, whose subquery has `keys`, holds for `key` and `second_key`. */
static bool matches_subquery(const bound_condition *condition, const join_keys *keys, int64_t key,
                             int64_t second_key)
{
    uint64_t count = key != JOIN_NO_INTEGER ? join_keys_count(keys, key, second_key) : 0;
    if (condition->kind == BOUND_COUNT) {
        return bound_matches_comparison(condition->symbol,
                                        (count > condition->count) - (count < condition->count));
    }
    return !condition->is_negated
               ? count > 0
               : !keys->has_rows || (key != JOIN_NO_INTEGER && count == 0 && !keys->has_null);
}

/* Adds to `rows` the `candidates` that satisfy `condition`. Returns whether it holds on the NULL row. */
static bool filter_by_subquery(index_query *query, const bound_condition *condition,
                               const uint64_t *candidates, uint64_t *rows)
{
    const join_relation *relation = condition->value->reader->relation;
    uint32_t numbers[64];
    int64_t integers[2][64] = {0};
    join_keys keys;
    /* A comparison of a count with 0 depends only on whether the key occurs. */
    join_keys_collect(query, condition->select, condition->count > 0, &keys);
    for (uint32_t slot = 0; slot < relation->slot_count; slot++) {
        size_t count = 0;
        for (uint64_t remaining = candidates[slot]; remaining != 0; remaining &= remaining - 1) {
            numbers[count++] = slot * 64 + (uint32_t)__builtin_ctzll(remaining);
        }
        for (size_t i = 0; count > 0 && i <= (condition->right_value != NULL); i++) {
            join_batch_load_integers(query, i == 0 ? condition->value : condition->right_value, numbers,
                                     count, integers[i]);
        }
        for (size_t i = 0; i < count; i++) {
            rows[slot] |= (uint64_t)matches_subquery(condition, &keys, integers[0][i], integers[1][i])
                          << numbers[i] % 64;
        }
    }
    return matches_subquery(condition, &keys, JOIN_NO_INTEGER, 0);
}

static uint64_t *evaluate_local_condition(index_query *query, const bound_condition *condition,
                                          const bound_table *table, const uint64_t *candidates,
                                          bool *matches_null_row)
{
    uint32_t slot_count = table->relation->slot_count;
    uint64_t *rows = index_allocate(query, slot_count, sizeof *rows);
    bool starts_true =
        condition->kind == BOUND_AND || (condition->kind == BOUND_CONSTANT && !condition->is_negated);
    *matches_null_row = starts_true;
    if (starts_true) {
        memcpy(rows, candidates, slot_count * sizeof *rows);
    } else if (condition->kind == BOUND_IN || condition->kind == BOUND_COUNT) {
        *matches_null_row = filter_by_subquery(query, condition, candidates, rows);
    } else if (condition->kind == BOUND_TEST) {
        condition->value->is_object ? filter_by_ids(query, condition->atom, table->relation, rows)
                                    : filter_by_attribute(query, condition, rows);
        *matches_null_row = bound_condition_accepts_null_row(condition, table);
    }
    for (const bound_condition *child = condition->first; child != NULL; child = child->next) {
        bool child_matches_null_row = false;
        const uint64_t *child_rows = evaluate_local_condition(
            query, child, table, starts_true ? rows : candidates, &child_matches_null_row);
        for (uint32_t slot = 0; slot < slot_count; slot++) {
            rows[slot] = starts_true ? child_rows[slot] : rows[slot] | child_rows[slot];
        }
        *matches_null_row = starts_true ? *matches_null_row && child_matches_null_row
                                        : *matches_null_row || child_matches_null_row;
    }
    for (uint32_t slot = 0; slot < slot_count; slot++) {
        rows[slot] &= candidates[slot];
    }
    return rows;
}

uint64_t *join_filter_rows(index_query *query, const bound_condition *condition, const bound_table *table,
                           const uint64_t *candidates)
{
    bool matches_null_row = false;
    return evaluate_local_condition(query, condition, table, candidates, &matches_null_row);
}

static void prepare_text_comparison(index_query *query, const bound_condition *condition)
{
    const join_reader *readers[] = {condition->value->reader, condition->right_value->reader};
    if (readers[0]->attributes[INDEX_BASE]->collation != readers[1]->attributes[INDEX_BASE]->collation) {
        index_decline_column(query, INDEX_COLLATION, condition->value->expression,
                             "texts of two collations are compared");
    }
    for (size_t i = 0; i < 4; i++) {
        const index_attribute *attribute = readers[i / 2]->attributes[i % 2];
        index_attribute_load_weights(query, attribute);
        /* Either side may be converted to a key of the other. */
        index_key_range_check_padding(query, condition->value->column, attribute);
        index_key_range_check_padding(query, condition->right_value->column, attribute);
    }
}

void join_filter_prepare(index_query *query, const bound_select *select, bound_condition *condition,
                         const uint64_t *const *selected)
{
    if (condition->rows != NULL) {
        return;
    }
    if (condition->table_mask != 0 && join_filter_is_local(condition)) {
        size_t position = (size_t)__builtin_ctz(condition->table_mask);
        condition->rows = evaluate_local_condition(query, condition, &select->tables[position],
                                                   selected[position], &condition->matches_null_row);
        return;
    }
    join_formula_prepare(query, select, condition->formula, selected);
    if (condition->kind == BOUND_COMPARE && condition->value->expression.value_type == INDEX_TEXT) {
        prepare_text_comparison(query, condition);
    } else if (condition->kind == BOUND_COMPARE) {
        join_dates_check_rows(query, condition->value, selected[condition->value->table->position], false);
        join_dates_check_rows(query, condition->right_value,
                              selected[condition->right_value->table->position], false);
    }
    for (bound_condition *child = condition->first; child != NULL; child = child->next) {
        join_filter_prepare(query, select, child, selected);
    }
}

static bool evaluate_comparison(index_query *query, const bound_condition *condition, const uint32_t *rows)
{
    const bound_value *values[] = {condition->value, condition->right_value};
    uint32_t left_row = rows[values[0]->table->position];
    uint32_t right_row = rows[values[1]->table->position];
    if (values[0]->expression.value_type == INDEX_INTEGER || values[0]->is_converted_text) {
        int64_t a = 0;
        int64_t b = 0;
        return join_get_integer(query, values[0], left_row, &a) == JOIN_INTEGER &&
               join_get_integer(query, values[1], right_row, &b) == JOIN_INTEGER &&
               bound_matches_comparison(condition->symbol, (a > b) - (a < b));
    }
    const join_reader *readers[] = {values[0]->reader, values[1]->reader};
    sql_text a =
        join_get_bytes(readers[0]->attributes, join_get_code(readers[0], readers[0]->attributes, left_row));
    sql_text b =
        join_get_bytes(readers[1]->attributes, join_get_code(readers[1], readers[1]->attributes, right_row));
    if (a.bytes == NULL || b.bytes == NULL) {
        return false;
    }
    if (index_is_same_text(a, b)) {
        return bound_matches_comparison(condition->symbol, 0);
    }
    index_collation *collation = readers[0]->attributes[INDEX_BASE]->collation;
    bool is_match = bound_matches_comparison(condition->symbol, index_compare_values(collation, a, b, NULL));
    for (size_t i = 0; is_match && collation != NULL && condition->symbol != SQL_SYMBOL_NOT_EQUAL && i < 2;
         i++) {
        if (values[i]->column != NULL) {
            index_key_range_check_pair(query, collation, values[i]->column->key_length, a, b);
        }
    }
    return is_match;
}

bool join_filter_evaluate(index_query *query, const bound_condition *condition, const uint32_t *rows)
{
    if (condition->kind == BOUND_CONSTANT) {
        return !condition->is_negated;
    }
    if (condition->kind == BOUND_COMPARE) {
        return evaluate_comparison(query, condition, rows);
    }
    if (condition->kind == BOUND_FORMULA) {
        return join_formula_is_true(&(join_formula_input){.query = query, .rows = rows}, condition->formula);
    }
    for (const bound_condition *child = condition->first; child != NULL; child = child->next) {
        if (join_filter_matches(query, child, rows) == (condition->kind == BOUND_OR)) {
            return condition->kind == BOUND_OR;
        }
    }
    return condition->kind == BOUND_AND;
}

void join_filter_test_batch(index_query *query, const bound_condition *condition, const join_batch *batch,
                            uint64_t *passing)
{
    uint32_t rows[BOUND_JOINS_MAX] = {0};
    const uint64_t *bitmap = condition->rows;
    const uint32_t *local_rows = batch->rows[bitmap != NULL ? __builtin_ctz(condition->table_mask) : 0];
    for (size_t i = 0, count = batch->count; bitmap != NULL && i < count; i++) {
        uint32_t row = local_rows[i];
        passing[i] = -(row == JOIN_NULL_ROW ? condition->matches_null_row : bitmap[row / 64] >> row % 64 & 1);
    }
    for (size_t i = 0; bitmap == NULL && i < batch->count; i++) {
        join_batch_load_row(batch, i, condition->table_mask, rows);
        passing[i] = -(uint64_t)join_filter_evaluate(query, condition, rows);
    }
}
