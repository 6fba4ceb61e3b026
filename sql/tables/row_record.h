/*
 * A row record: what is known about some rows that a statement writes, as bytes for the row log
 * (shm/channel/row_log.h). A change to the format requires a new SHM_LAYOUT.
 *
 * A writer does not know the table's definition, so a record has facts about columns by name, and the reader
 * selects those about the keys (index/store/row_changes.h). A record may always omit SQL_FACT_EQUALS.
 */
#ifndef SQL_TABLES_ROW_RECORD_H
#define SQL_TABLES_ROW_RECORD_H

#include "sql/lex/text.h"

#include <stdint.h>

#define SQL_ROW_RECORD_SIZE_MAX 20480

typedef enum {
    SQL_ROWS_UNKNOWN, /* any rows may change in any way */
    SQL_ROWS_INSERTED,
    SQL_ROWS_REPLACED,
    SQL_ROWS_UPSERTED,
    SQL_ROWS_UPDATED,
    SQL_ROWS_DELETED,
} sql_row_operation;

enum {
    /* The facts cover each column for which the insert has a value other than NULL and DEFAULT. */
    SQL_RECORD_LISTS_VALUES = 1 << 0,
    /* The statement writes one row, and the insert id of its response is that row's AUTO_INCREMENT value. */
    SQL_RECORD_REPORTS_ROW_ID = 1 << 1,
};

typedef enum {
    /*
     * The column is inserted with the value, or has it before an update or a delete. Consecutive facts about
     * one column are alternatives.
     */
    SQL_FACT_EQUALS,
    SQL_FACT_SET_TO_VALUE,    /* an update assigns the value */
    SQL_FACT_SET_TO_INSERTED, /* an upsert assigns VALUES() of the column */
    SQL_FACT_SET_TO_UNKNOWN,
    SQL_FACT_INSERTS_UNKNOWN,
} sql_fact_kind;

typedef struct {
    sql_fact_kind kind;
    uint32_t column; /* sql_hash_column_name(); only the low 16 bits are stored for a fact without a value */
    uint64_t value;  /* positive, for the first two kinds; otherwise 0 */
} sql_row_fact;

typedef struct {
    size_t length;
    unsigned char bytes[SQL_ROW_RECORD_SIZE_MAX];
} sql_row_record;

/* Initializes `record` for `operation`, with the SQL_RECORD_* `flags` and no facts. */
void sql_row_record_init(sql_row_record *record, sql_row_operation operation, unsigned flags);

/* Appends `fact` to `record`, or makes its operation SQL_ROWS_UNKNOWN if it is full. */
void sql_row_record_add_fact(sql_row_record *record, sql_row_fact fact);

/* Removes the facts that were added to `record` since its length was `length`. */
static inline void sql_row_record_truncate(sql_row_record *record, size_t length)
{
    record->length = length < record->length ? length : record->length;
}

/* Returns the encoded bytes of `record`. */
static inline sql_text sql_row_record_get_bytes(const sql_row_record *record)
{
    return (sql_text){(const char *)record->bytes, record->length};
}

/* Consumes the header of the encoded record `bytes`, sets `flags`, and returns the operation. */
sql_row_operation sql_row_record_read_header(sql_text *bytes, unsigned *flags);

/* Consumes the next fact of `bytes` into `fact`. Returns false at the end, or if the fact is malformed. */
bool sql_row_record_read_fact(sql_text *bytes, sql_row_fact *fact);

#endif
