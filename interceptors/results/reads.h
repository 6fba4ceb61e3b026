/*
 * A statement's dependency on each table that it names, as specific as its text and the table's schema allow.
 */
#ifndef INTERCEPTORS_RESULTS_READS_H
#define INTERCEPTORS_RESULTS_READS_H

#include "interceptors/results/scope.h"

typedef struct {
    uint64_t name_hash; /* namespace_hash_table_name() */
    uint64_t name_space;
    uint64_t definition_hash;
    shm_row_read read;
    /*
     * SHM_READS_EXISTING_KEYS or SHM_READS_KEYS_AND_CLASS, if the returned rows may prove that sufficient;
     * else SHM_READS_TABLE.
     */
    shm_row_read refined_read;
    bool preserves_key_prefixes; /* as in sql_definition */
    sql_text table;
    sql_text alias;
} results_read;

typedef struct {
    size_t count;
    results_read *items;
    bool counts_rows; /* SQL_CALC_FOUND_ROWS */
} results_reads;

/*
 * Sets `reads` to the dependencies of `statement` on `conn` under `scope`, allocated in `arena`. May
 * send internal queries. Returns false, and declines `response`, if the statement cannot be cached.
 */
bool results_reads_find(connection *conn, sql_statement *statement, const read_scope *scope, sql_arena *arena,
                        results_reads *reads, tier_response *response);

#endif
