/* A source: the rows and attributes that a query needs from one table. Equal sources share one column. */
#ifndef INDEX_STORE_SOURCE_H
#define INDEX_STORE_SOURCE_H

#include "index/column/column.h"
#include "index/values/schema.h"
#include "shm/segment/pin.h"

#define INDEX_KEYS_MAX 16

/* SQL over the table's bare column names. */
typedef struct {
    const char *sql;
    index_value_type value_type;
} index_expression;

/*
 * Declines `query` for `reason`, with `message` and the name of the first column in `expression`. The rest of
 * `expression` is omitted: it may contain literals, and the message may be stored in shared memory.
 */
__attribute__((noreturn)) static inline void index_decline_column(index_query *query, index_reason reason,
                                                                  index_expression expression,
                                                                  const char *message)
{
    const char *quote = expression.sql != NULL ? strpbrk(expression.sql, "`'\"") : NULL;
    if (quote == NULL || *quote != '`') {
        index_decline(query, reason, "%s", message);
    }
    index_decline(query, reason, "%s (column `%.*s`)", message, (int)strcspn(quote + 1, "`"), quote + 1);
}

/* How writes to a column's table are detected. */
typedef enum {
    INDEX_BY_JOURNAL,       /* identifies the objects of WordPress's tables and of meta tables */
    INDEX_BY_ROW_LOG,       /* identifies the rows of a plugin's table by its keys */
    INDEX_BY_TABLE_COUNTER, /* any write invalidates the column */
} index_tracking;

typedef struct index_source {
    sql_text table_name;
    const sql_table_description *table;
    sql_text object_column;
    /* The table's subkey, or NULL. It orders an object's rows, so that they correspond across columns. */
    const char *subkey;
    const char *filter;     /* a WHERE condition; NULL for all rows */
    bool is_distinct;       /* only the existence of rows for an object matters */
    bool requires_all_rows; /* a row whose object id does not fit in a column cannot be omitted */
    index_tracking tracking;
    sql_keys table_keys;       /* this and the next are zeroed unless `tracking` is INDEX_BY_ROW_LOG */
    bool has_computed_columns; /* an update may change columns that it does not assign */
    /* shm_change_hash_key() of each key that can pass the filter; none if any key can. */
    size_t key_count;
    uint32_t keys[INDEX_KEYS_MAX];
    size_t attribute_count;
    index_expression attributes[INDEX_ATTRIBUTES_MAX];

    /* Set by index/store/store.h and index/store/view.h. */
    shm_key key;
    uint32_t change_table;
    shm_pin pin;
    shm_snapshot snapshot; /* when the base was read; the tick that base and patch are current to */
    bool is_background;  /* no statement needs the column, so loading it does not protect it from eviction */
    bool is_provisional; /* the patch has rows of open inserts, and cannot be merged with another */
    index_column parts[2]; /* INDEX_BASE and INDEX_PATCH */

    /* the bitmap of objects that the patch replaces, or NULL; see index/semijoin/evaluate.h */
    const uint64_t *replaced_objects;
    struct index_source *next;
} index_source;

enum { INDEX_BASE, INDEX_PATCH };

#endif
