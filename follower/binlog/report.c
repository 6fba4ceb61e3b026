#include "follower/binlog/report.h"

#include <string.h>

uint32_t binlog_hash_followed_table(const binlog_decoder *decoder, sql_text database, sql_text table)
{
    uint32_t followed_table =
        shm_change_hash_table(decoder->database, strlen(decoder->database), table.bytes, table.length);
    return shm_change_hash_table(database.bytes, database.length, table.bytes, table.length) == followed_table
               ? followed_table
               : 0;
}

/*
 * Counts one row in `bucket`, and returns whether the rate limit is exceeded. The level may exceed the limit,
 * so that a short pause in an import does not end the rate limiting.
 */
static bool count_row_over_limit(const binlog_decoder *decoder, binlog_leaky_bucket *bucket)
{
    uint64_t drained = (decoder->now_ms - bucket->drained_at_ms) * BINLOG_ROWS_PER_S / 1000;
    bucket->level -= drained < bucket->level ? drained : bucket->level;
    bucket->level += bucket->level < UINT64_C(2) * BINLOG_BURST_ROWS;
    bucket->drained_at_ms = decoder->now_ms;
    return bucket->level > BINLOG_BURST_ROWS;
}

static bool count_ring_row_over_limit(binlog_decoder *decoder, uint32_t table)
{
    return count_row_over_limit(decoder, &decoder->ring_buckets[table % BINLOG_BUCKET_COUNT]);
}

void binlog_report_change(binlog_decoder *decoder, shm_change change)
{
    decoder->has_changes = true;
    if (count_ring_row_over_limit(decoder, change.table)) {
        binlog_batch_add_coarse_change(decoder->batch, change);
    } else {
        binlog_batch_add_change(decoder->batch, change);
    }
}

void binlog_report_lookup(binlog_decoder *decoder, sql_text table, uint64_t meta_id, bool may_change_key,
                          shm_change fallback)
{
    binlog_lookup lookup = {.meta_id = meta_id, .may_change_key = may_change_key, .fallback = fallback};
    decoder->has_changes = true;
    if (count_ring_row_over_limit(decoder, fallback.table) || table.length >= sizeof lookup.table) {
        binlog_batch_add_coarse_change(decoder->batch, fallback);
        return;
    }
    memcpy(lookup.table, table.bytes, table.length);
    binlog_batch_add_lookup(decoder->batch, &lookup);
}

/*
 * Tables share the row counters, so an import that incremented all of them would invalidate every table's
 * results.
 */
void binlog_report_row_write(binlog_decoder *decoder, const shm_row_write *rows)
{
    const shm_row_write table_wide_write = {.table = rows->table,
                                            .changes_definition = rows->changes_definition};
    size_t bucket_index = rows->table % BINLOG_BUCKET_COUNT;
    binlog_leaky_bucket *bucket = &decoder->counter_buckets[bucket_index].bucket;
    if (decoder->counter_buckets[bucket_index].table != rows->table) {
        decoder->counter_buckets[bucket_index].table = rows->table;
        bucket->level = 0;
    }
    decoder->has_changes = true;
    decoder->schema_version += rows->changes_definition;
    binlog_batch_add_row_write(decoder->batch,
                               count_row_over_limit(decoder, bucket) ? &table_wide_write : rows);
}

void binlog_report_row_record(binlog_decoder *decoder, uint32_t table, sql_text record, uint64_t insert_id)
{
    decoder->has_changes = true;
    binlog_batch_add_row_record(decoder->batch, table, record.bytes, record.length, insert_id);
}

void binlog_report_all_results(binlog_decoder *decoder)
{
    decoder->has_changes = true;
    decoder->batch->invalidates_all_results = true;
    decoder->schema_version++;
}

void binlog_report_database_change(binlog_decoder *decoder)
{
    binlog_report_all_results(decoder);
    decoder->batch->invalidates_all_tables = true;
}
