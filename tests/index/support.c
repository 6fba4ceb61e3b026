#include "tests/index/support.h"

#include "index/query/query.h"
#include "shm/os/hash.h"

static uint64_t random_counter;

int set_up_query(void **state)
{
    index_query *query = calloc(1, sizeof *query);
    assert_non_null(query);
    query->result = calloc(1, sizeof *query->result);
    assert_non_null(query->result);
    *state = query;
    random_counter = 0;
    return 0;
}

int tear_down_query(void **state)
{
    index_query *query = *state;
    index_result_destroy(query->result);
    free(query->result);
    free(query);
    return 0;
}

uint64_t get_random_word(void)
{
    return shm_hash_number(1, ++random_counter);
}

uint32_t get_random_below(uint32_t end)
{
    return (uint32_t)(get_random_word() % end);
}

sql_text make_random_text(index_query *query, const char *alphabet, uint32_t length_max)
{
    size_t length = get_random_below(length_max + 1);
    char *bytes = index_allocate(query, length + 1, 1);
    for (size_t i = 0; i < length; i++) {
        bytes[i] = alphabet[get_random_below((uint32_t)strlen(alphabet))];
    }
    return (sql_text){bytes, length};
}

static int compare_texts(const void *left, const void *right)
{
    return index_compare_values(NULL, *(const sql_text *)left, *(const sql_text *)right, NULL);
}

void rows_add_attribute(index_query *query, index_rows *rows, const sql_text *values)
{
    sql_text *sorted = index_allocate(query, rows->row_count + 1, sizeof *sorted);
    uint32_t *codes = index_allocate(query, rows->row_count + 1, sizeof *codes);
    uint32_t non_null_count = 0;
    uint32_t distinct_count = 0;
    for (uint32_t row = 0; row < rows->row_count; row++) {
        sorted[non_null_count] = values[row];
        non_null_count += values[row].bytes != NULL;
    }
    qsort(sorted, non_null_count, sizeof *sorted, compare_texts);
    for (uint32_t i = 0; i < non_null_count; i++) {
        if (distinct_count == 0 || !index_is_same_text(sorted[distinct_count - 1], sorted[i])) {
            sorted[distinct_count++] = sorted[i];
        }
    }
    for (uint32_t row = 0; row < rows->row_count; row++) {
        if (values[row].bytes != NULL) {
            const sql_text *match =
                bsearch(&values[row], sorted, distinct_count, sizeof *sorted, compare_texts);
            codes[row] = (uint32_t)(match - sorted) + 1;
        }
    }
    rows->attributes[rows->attribute_count].codes = codes;
    rows->attributes[rows->attribute_count].values = sorted;
    rows->attributes[rows->attribute_count++].value_count = distinct_count;
}
