#include "index/join/derived.h"

#include "index/join/collect.h"
#include "index/join/output.h"
#include "index/join/sort.h"

#include <stdlib.h>

typedef struct {
    uint64_t key;
    sql_text bytes;
    uint32_t row;
} derived_field;

static int compare_fields(const void *remaining, const void *right)
{
    const derived_field *a = remaining;
    const derived_field *b = right;
    return a->key != b->key ? (a->key > b->key) - (a->key < b->key)
                            : index_compare_values(NULL, a->bytes, b->bytes, NULL);
}

static void fill_attribute(index_query *query, const bound_select *select, const join_result *result,
                           const bound_value *value, index_rows *rows)
{
    size_t attribute_index = value->attribute;
    size_t position = bound_get_derived_term(value);
    /* Encoded numbers sort bytewise. */
    bool has_keys = select->terms[position].kind < BOUND_TERM_SUM;
    derived_field *fields = index_allocate(query, result->count, sizeof *fields);
    sql_text *values = rows->attributes[attribute_index].values =
        index_allocate(query, result->count, sizeof *values);
    uint32_t count = 0;
    for (uint32_t row = 0; row < result->count; row++) {
        const join_formula_input input = {.query = query, .select = select, .group = result->rows[row]};
        fields[row] = (derived_field){has_keys ? input.group[position].low : 0,
                                      join_output_encode(&input, position), row};
    }
    rows->attributes[attribute_index].codes = index_allocate(query, result->count, sizeof(uint32_t));
    qsort(fields, result->count, sizeof *fields, compare_fields);
    for (const derived_field *next = fields; next < fields + result->count; next++) {
        if (next->bytes.bytes != NULL &&
            (count == 0 || !index_is_same_text(values[count - 1], next->bytes))) {
            values[count++] = next->bytes;
        }
        rows->attributes[attribute_index].codes[next->row] = next->bytes.bytes != NULL ? count : 0;
    }
    rows->attributes[attribute_index].value_count = count;
}

static void copy_collation(index_query *query, const bound_value *value, char name[INDEX_COLLATION_NAME_MAX])
{
    memcpy(name, value->source->parts[INDEX_BASE].collation_names[value->attribute],
           INDEX_COLLATION_NAME_MAX);
    index_attribute_load_weights(query, value->reader->attributes[INDEX_BASE]);
    index_attribute_load_weights(query, value->reader->attributes[INDEX_PATCH]);
}

/* Declines `query` if the server may choose which rows of `result`, of `select`, precede `position`. */
static void check_boundary(index_query *query, const bound_select *select, const join_result *result,
                           uint64_t position)
{
    if (position > 0 && position < result->count &&
        join_sort_is_tie(select, result->rows[position - 1], result->rows[position])) {
        index_decline(query, INDEX_AMBIGUOUS, "the LIMIT of a derived table separates rows that tie");
    }
}

/* Returns the rows of `select` that are within its LIMIT. */
static join_result collect_page(index_query *query, bound_select *select)
{
    uint64_t start = select->is_scalar ? 0 : select->syntax->offset;
    uint64_t end = select->is_scalar ? UINT64_MAX : bound_get_limit_end(select->syntax);
    join_result result = join_collect_rows(query, join_create_plan(query, select), end + (end < UINT64_MAX));
    check_boundary(query, select, &result, start);
    check_boundary(query, select, &result, end);
    end = end < result.count ? end : result.count;
    return start < end ? (join_result){result.rows + start, end - start, result.total} : (join_result){0};
}

void join_derived_fill(index_query *query, bound_table *table)
{
    bound_select *select = table->derived;
    join_result result = collect_page(query, select);
    index_rows rows = {.row_count = (uint32_t)result.count,
                       .attribute_count = (uint32_t)table->primary_source->attribute_count,
                       .ids = index_allocate(query, result.count, sizeof *rows.ids)};
    for (size_t row = 0; row < result.count; row++) {
        rows.ids[row] = row;
        if (select->row_count_term != NULL &&
            result.rows[row][select->row_count_term - select->terms].low > 1) {
            index_decline(query, INDEX_AMBIGUOUS, "a subquery that must have one row may have several");
        }
    }
    for (const bound_value *value = table->values; value != NULL; value = value->next) {
        if (value->is_used && value->expression.value_type == INDEX_TEXT) {
            copy_collation(query, select->terms[bound_get_derived_term(value)].value,
                           rows.collation_names[value->attribute]);
        }
        if (value->is_used) {
            fill_attribute(query, select, &result, value, &rows);
        }
    }
    index_column_encode(query, &rows, &table->primary_source->parts[INDEX_BASE]);
}
