/* Fetches the creation and update times of tables. */
#ifndef INTERCEPTORS_DATABASE_FRESHNESS_TABLE_TIMES_H
#define INTERCEPTORS_DATABASE_FRESHNESS_TABLE_TIMES_H

#include "interceptors/mysqlnd/connection.h"

/* Times are Unix times by the server's clock. */
typedef struct {
    sql_text name;    /* set by the caller; must pass registry_is_valid_name() */
    bool is_reported; /* it exists, and the server could open it */
    bool is_innodb;   /* and not partitioned */
    bool has_rows;    /* by the server's estimate */
    uint64_t created_s;
    uint64_t updated_s; /* 0 if the server does not know */
} table_times;

typedef struct {
    table_times *tables;
    size_t table_count;
    uint64_t now_s;
} table_times_report;

/* Fills in `report` for the tables that it names. Returns false on failure, or if `conn` does not reach
 * `origin`. */
bool table_times_fetch(connection *conn, uint64_t origin, table_times_report *report);

#endif
