#include "index/join/sort.h"

#include <stdlib.h>

static int compare_accumulators(const bound_term *term, const join_accumulator *a, const join_accumulator *b)
{
    if (term->kind != BOUND_TERM_SUM) {
        return (a->low > b->low) - (a->low < b->low);
    }
    return a->has_value != b->has_value ? a->has_value - b->has_value
                                        : (join_accumulator_get_sum(a) > join_accumulator_get_sum(b)) -
                                              (join_accumulator_get_sum(a) < join_accumulator_get_sum(b));
}

/* Compares the rows `a` and `b` of `select` by its first `key_count` sort keys. */
static inline int compare_keys(const bound_select *select, size_t key_count, const join_accumulator *a,
                               const join_accumulator *b)
{
    for (const bound_order *item = select->order; item < select->order + key_count; item++) {
        int order = compare_accumulators(&select->terms[item->term], &a[item->term], &b[item->term]);
        if (order != 0) {
            return item->is_descending ? -order : order;
        }
    }
    return 0;
}

bool join_sort_is_tie(const bound_select *select, const join_accumulator *a, const join_accumulator *b)
{
    return compare_keys(select, select->written_order_count, a, b) == 0;
}

static int compare_rows(const bound_select *select, const join_accumulator *a, const join_accumulator *b)
{
    int order = compare_keys(select, select->order_count, a, b);
    return order != 0 ? order : a[select->term_count].low < b[select->term_count].low ? -1 : a != b;
}

static void sift_down(join_sorter *sorter, size_t position)
{
    join_accumulator **rows = sorter->rows;
    for (size_t child = 2 * position + 1; child < sorter->count; position = child, child = 2 * position + 1) {
        child += child + 1 < sorter->count && compare_rows(sorter->select, rows[child + 1], rows[child]) > 0;
        if (compare_rows(sorter->select, rows[child], rows[position]) < 0) {
            return;
        }
        join_accumulator *moved = rows[position];
        rows[position] = rows[child];
        rows[child] = moved;
    }
}

join_accumulator *join_sort_add_row(index_query *query, join_sorter *sorter, join_accumulator *row)
{
    if (sorter->count == sorter->limit) {
        if (sorter->count == 0 || compare_rows(sorter->select, row, sorter->rows[0]) > 0) {
            return row;
        }
        join_accumulator *last = sorter->rows[0];
        sorter->rows[0] = row;
        sift_down(sorter, 0);
        return last;
    }
    if (sorter->count == sorter->capacity) {
        join_accumulator **rows = sorter->rows;
        sorter->capacity = 4 * sorter->capacity + 64;
        sorter->rows = (join_accumulator **)index_allocate(query, sorter->capacity, sizeof(void *));
        for (size_t i = 0; i < sorter->count; i++) {
            sorter->rows[i] = rows[i];
        }
    }
    sorter->rows[sorter->count++] = row;
    for (size_t position = sorter->count / 2; sorter->count == sorter->limit && position-- > 0;) {
        sift_down(sorter, position);
    }
    return NULL;
}

static int compare_row_pointers(const void *remaining, const void *right, void *select)
{
    return compare_rows(select, *(join_accumulator *const *)remaining, *(join_accumulator *const *)right);
}

void join_sort_finish(join_sorter *sorter)
{
    size_t sorted_count = 1;
    while (sorted_count < sorter->count &&
           compare_rows(sorter->select, sorter->rows[sorted_count - 1], sorter->rows[sorted_count]) < 0) {
        sorted_count++;
    }
    if (sorted_count < sorter->count) {
        qsort_r((void *)sorter->rows, sorter->count, sizeof(void *), compare_row_pointers,
                (void *)sorter->select);
    }
}

static bool is_range(const bound_select *select, const join_accumulator *row, size_t term)
{
    return select->terms[term].kind == BOUND_TERM_VALUE && row[term].low != row[term].high;
}

bool join_sort_has_ambiguous_key(const bound_select *select, const join_accumulator *row)
{
    bool is_ambiguous = false;
    for (size_t i = 0; i < select->order_count; i++) {
        is_ambiguous |= is_range(select, row, select->order[i].term);
    }
    return is_ambiguous;
}

static bool is_always_before(const bound_select *select, const join_accumulator *a, const join_accumulator *b)
{
    for (const bound_order *item = select->order; item < select->order + select->order_count; item++) {
        size_t term = item->term;
        if (is_range(select, a, term) || is_range(select, b, term)) {
            return item->is_descending ? b[term].high < a[term].low : a[term].high < b[term].low;
        }
        if (compare_accumulators(&select->terms[term], &a[term], &b[term]) != 0) {
            break;
        }
    }
    return true;
}

void join_sort_check(index_query *query, const join_sorter *sorter)
{
    for (size_t i = 1; i < sorter->count; i++) {
        if (!is_always_before(sorter->select, sorter->rows[i - 1], sorter->rows[i])) {
            index_decline(query, INDEX_AMBIGUOUS, "ORDER BY may take any of several rows of a group");
        }
    }
}
