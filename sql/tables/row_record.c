/*
 * The header is one byte: the operation below the flags. A fact is one byte with its kind below the size of
 * its value, then the column's hash and the value, both little-endian.
 */
#include "sql/tables/row_record.h"

#include <string.h>

#define KIND_BITS 3
#define KIND_MASK ((1U << KIND_BITS) - 1)

static size_t get_column_size(size_t value_size)
{
    return value_size > 0 ? sizeof(uint32_t) : sizeof(uint16_t);
}

void sql_row_record_init(sql_row_record *record, sql_row_operation operation, unsigned flags)
{
    record->bytes[0] = (unsigned char)(operation | flags << KIND_BITS);
    record->length = 1;
}

void sql_row_record_add_fact(sql_row_record *record, sql_row_fact fact)
{
    size_t value_size = fact.value != 0 ? (size_t)(71 - __builtin_clzll(fact.value)) / 8 : 0;
    size_t column_size = get_column_size(value_size);
    if ((record->bytes[0] & KIND_MASK) == SQL_ROWS_UNKNOWN ||
        record->length + 1 + column_size + value_size > sizeof record->bytes) {
        sql_row_record_init(record, SQL_ROWS_UNKNOWN, 0);
        return;
    }
    unsigned char *position = &record->bytes[record->length];
    *position = (unsigned char)(fact.kind | value_size << KIND_BITS);
    memcpy(position + 1, &fact.column, column_size);
    memcpy(position + 1 + column_size, &fact.value, value_size);
    record->length += 1 + column_size + value_size;
}

sql_row_operation sql_row_record_read_header(sql_text *bytes, unsigned *flags)
{
    unsigned header = 0;
    if (bytes->length > 0) {
        header = (unsigned char)*bytes->bytes++;
        bytes->length--;
    }
    *flags = header >> KIND_BITS;
    return (header & KIND_MASK) <= SQL_ROWS_DELETED ? header & KIND_MASK : SQL_ROWS_UNKNOWN;
}

bool sql_row_record_read_fact(sql_text *bytes, sql_row_fact *fact)
{
    unsigned header = bytes->length > 0 ? (unsigned char)*bytes->bytes : 0;
    size_t value_size = header >> KIND_BITS;
    size_t column_size = get_column_size(value_size);
    size_t size = 1 + column_size + value_size;
    if (size > bytes->length || value_size > sizeof fact->value ||
        (header & KIND_MASK) > SQL_FACT_INSERTS_UNKNOWN) {
        return false;
    }
    *fact = (sql_row_fact){.kind = header & KIND_MASK};
    memcpy(&fact->column, bytes->bytes + 1, column_size);
    memcpy(&fact->value, bytes->bytes + 1 + column_size, value_size);
    *bytes = (sql_text){bytes->bytes + size, bytes->length - size};
    return true;
}
