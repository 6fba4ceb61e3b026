/*
 * The mapping from kinds of change to write counters, and the counters that a write increments. A change to
 * either requires a new SHM_LAYOUT.
 *
 * A table may have a key column (`option_name`, `ID`) and a class column (`autoload`, `post_type`); see
 * sql/tables/tables.h. Every write is counted twice, by its key and by its class, so a reader can depend on
 * whichever is more specific for its statement. shm/invalidation/dependency.h is the reader's side.
 */
#ifndef SHM_CHANNEL_COUNTER_ID_H
#define SHM_CHANNEL_COUNTER_ID_H

#include "shm/channel/counters.h"

#include <stdbool.h>
#include <stddef.h>

/* Any table of any database. */
#define SHM_COUNTER_GLOBAL ((shm_counter_id)0)

typedef enum {
    SHM_COUNTER_DATABASE,   /* any table of a database; hashed as its table "" */
    SHM_COUNTER_ANY_WRITE,  /* incremented along with every other counter of the table */
    SHM_COUNTER_TABLE_WIDE, /* any rows, in any way */
    SHM_COUNTER_DEFINITION, /* the table was created, altered, renamed or dropped */

    /* By key. Rows whose key is known have separate counters: shm_get_row_counter(). */
    SHM_COUNTER_UNKEYED_CHANGE, /* rows with unknown keys were updated or deleted */
    SHM_COUNTER_ANY_PREFIX,     /* incremented along with each shm_get_prefix_counter() */
    SHM_COUNTER_UNKEYED_INSERT, /* a row with an unknown key was added */
    SHM_COUNTER_COLLISION,      /* an upsert or REPLACE may have matched a row by another unique key */

    /* By class. */
    SHM_COUNTER_CLASS,           /* a row of this class changed, entered it or left it */
    SHM_COUNTER_ANY_CLASS,       /* incremented along with each SHM_COUNTER_CLASS */
    SHM_COUNTER_UNCLASSED_ENTRY, /* a row entered the table or a class, and its class is not known */
    SHM_COUNTER_UNCLASSED_EXIT,  /* a row of unknown class left the table or its class */
    SHM_COUNTER_COLUMN,          /* this column was assigned, in a row whose unknown class is unchanged */
    SHM_COUNTER_ANY_COLUMN,      /* incremented along with each SHM_COUNTER_COLUMN */
    SHM_COUNTER_KIND_COUNT
} shm_counter_kind;

/*
 * Returns the counter of `kind` for `table`. `value` is shm_change_hash_key() of the class or of the column
 * name, and 0 for the other kinds. A table's counters with `value` 0 are distinct from each other and from
 * its other counters.
 */
shm_counter_id shm_get_table_counter(shm_counter_kind kind, uint32_t table, uint32_t value);

/*
 * Each kind of table has a separate region of row counters, so a busy plugin cannot invalidate results on
 * core's rows.
 */
typedef enum { SHM_REGION_OPTIONS, SHM_REGION_CONTENT, SHM_REGION_PLUGINS } shm_row_region;

/*
 * Returns the counter in `region` for the row of `table` with `key`, which is a positive integer or
 * shm_change_hash_key() of a string.
 */
shm_counter_id shm_get_row_counter(shm_row_region region, uint32_t table, uint64_t key);

/*
 * A write to the text keys with some prefix increments one counter, for the longest of a few fixed lengths
 * that the prefix has. A reader of a key depends on the counter for each of those lengths. The lengths
 * include that of "_transient_".
 */
#define SHM_PREFIX_LENGTH_MIN 3
#define SHM_PREFIX_LENGTH_STEP 4
#define SHM_PREFIX_LENGTH_COUNT 8

/* Returns the counter for the keys of `table` whose prefix has the shm_change_hash_key() `prefix`. */
shm_counter_id shm_get_prefix_counter(uint32_t table, uint32_t prefix);

/*
 * The effect of a statement on some rows of one table. If `inserts_rows`, `updates_rows` and `deletes_rows`
 * are all false, it may have any effect.
 */
typedef struct {
    uint32_t table; /* shm_change_hash_table() */
    shm_row_region region;
    bool inserts_rows;
    bool updates_rows;
    bool deletes_rows;
    bool may_collide; /* the updated or deleted row is one that an insert conflicts with */
    bool changes_definition;
    uint64_t key;          /* 0 if it is not known */
    uint32_t key_prefix;   /* without `key`: the prefix hash of the updated or deleted rows, or 0 */
    uint32_t class_before; /* of the updated or deleted rows; 0 if it is not known */
    uint32_t class_after;  /* of the inserted or reclassified rows; 0 if it is not known */
    bool assigns_class;    /* the update assigns the class column */
    /* shm_change_hash_key() of the name of each assigned column. An empty list, or a 0, means any column. */
    const uint32_t *columns;
    size_t column_count;
} shm_row_write;

/*
 * Calls `emit` with `context` for each counter that `write` increments, SHM_COUNTER_ANY_WRITE first. A
 * counter may be emitted twice.
 */
void shm_enumerate_counters(const shm_row_write *write,
                            void (*emit)(void *context, shm_counter_id counter_id), void *context);

#endif
