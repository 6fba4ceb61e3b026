#include "index/store/id_list.h"

#include <stdlib.h>

void index_id_list_append(index_query *query, index_id_list *list, uint64_t id)
{
    if (list->count > 0 && list->ids[list->count - 1] == id) {
        return;
    }
    if (list->count == list->capacity) {
        const uint64_t *ids = list->ids;
        list->capacity = list->capacity != 0 ? list->capacity * 4 : 16;
        list->ids = index_allocate(query, list->capacity, sizeof *ids);
        if (ids != NULL) {
            memcpy(list->ids, ids, list->count * sizeof *ids);
        }
    }
    list->ids[list->count++] = id;
}

static int compare_ids(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left;
    uint64_t b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

void index_id_list_sort(index_id_list *list)
{
    size_t distinct_count = 0;
    if (list->count > 1) {
        qsort(list->ids, list->count, sizeof *list->ids, compare_ids);
    }
    for (size_t i = 0; i < list->count; i++) {
        if (distinct_count == 0 || list->ids[distinct_count - 1] != list->ids[i]) {
            list->ids[distinct_count++] = list->ids[i];
        }
    }
    list->count = distinct_count;
}
