/* The functions through which the row and statement decoders add changes to the batch, with rate limiting. */
#ifndef FOLLOWER_BINLOG_REPORT_H
#define FOLLOWER_BINLOG_REPORT_H

#include "follower/binlog/decoder.h"

/* Returns shm_change_hash_table() of `table`, or 0 if `database` is not the one that `decoder` follows. */
uint32_t binlog_hash_followed_table(const binlog_decoder *decoder, sql_text database, sql_text table);

/* Adds `change`, for the ring, to the batch of `decoder`. Its table must have a role. */
void binlog_report_change(binlog_decoder *decoder, shm_change change);
/*
 * Adds a lookup of row `meta_id` in the meta table `table` to the batch of `decoder`, for the ring.
 * `may_change_key` is set if the update may have changed the meta key. `fallback` is used if the row is not
 * looked up or not found.
 */
void binlog_report_lookup(binlog_decoder *decoder, sql_text table, uint64_t meta_id, bool may_change_key,
                          shm_change fallback);

/* Adds the counters of `rows` to the batch of `decoder`. */
void binlog_report_row_write(binlog_decoder *decoder, const shm_row_write *rows);
/*
 * Adds the row `record` for `table` to the batch of `decoder`. `insert_id` is the first id that its statement
 * generated, or 0.
 */
void binlog_report_row_record(binlog_decoder *decoder, uint32_t table, sql_text record, uint64_t insert_id);
/*
 * Marks every cached result of the database as invalid in the batch of `decoder`, and increments the schema
 * version.
 */
void binlog_report_all_results(binlog_decoder *decoder);

/* Records in the batch of `decoder` that any row, and any table's columns, may have changed. */
void binlog_report_database_change(binlog_decoder *decoder);

#endif
