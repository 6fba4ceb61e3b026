/* The properties of a table's definition, from SHOW CREATE TABLE, that decide how its data may be cached. */
#ifndef SQL_TABLES_DEFINITION_H
#define SQL_TABLES_DEFINITION_H

#include "sql/tables/tables.h"

#include <stdint.h>

typedef enum {
    SQL_DEFINITION_ORDINARY,
    SQL_DEFINITION_UNKNOWN,  /* could not be parsed */
    SQL_DEFINITION_ENGINE,   /* its rows may be stored elsewhere, or change with time */
    SQL_DEFINITION_CASCADED, /* a foreign key cascades another table's changes into it */
    SQL_DEFINITION_VIRTUAL,  /* a column is computed when it is read, perhaps from a clock */
} sql_definition_kind;

typedef struct {
    sql_definition_kind kind;
    bool is_myisam;            /* or MERGE, so its rows may be written under another table's name */
    bool has_computed_columns; /* the server sets some column itself, so an update changes more columns than
                                  it names */
    bool may_override_values; /* a trigger or a period lets a write change other rows or keys than it names */
    bool has_key;             /* the description's key column exists, and stores values unchanged */
    bool has_class;           /* the description's class column exists, and stores values unchanged */
    bool is_key_unique;
    bool preserves_key_prefixes; /* the key is a text; see sql_collations_preserve_prefixes() */
    /*
     * The table has every property that writers infer from its role, so the objects that they publish are
     * the objects that change. Always false for SQL_TABLE_OTHER.
     */
    bool matches_role;
    bool has_other_unique_keys; /* apart from those on the key column or the serial column */
    uint64_t time_column_mask;  /* the union of sql_definition_get_column_mask() over the TIME columns */
} sql_definition;

/* Returns the properties of `table`, given `create_sql`, its output of SHOW CREATE TABLE. */
sql_definition sql_definition_read(sql_text table, sql_text create_sql);

/*
 * Returns one of 64 bits, selected by the case-insensitive hash of `column`, or all bits if it is not ASCII.
 */
uint64_t sql_definition_get_column_mask(sql_text column);

#endif
