/* A growing list of ids in a query's arena. */
#ifndef INDEX_STORE_ID_LIST_H
#define INDEX_STORE_ID_LIST_H

#include "index/base/context.h"

/* A zeroed struct is an empty list. */
typedef struct {
    uint64_t *ids;
    size_t count;
    size_t capacity;
} index_id_list;

/* Appends `id` to `list`, unless it is the last element already. Declines `query` if out of memory. */
void index_id_list_append(index_query *query, index_id_list *list, uint64_t id);

/* Sorts `list` and removes its duplicates. */
void index_id_list_sort(index_id_list *list);

#endif
