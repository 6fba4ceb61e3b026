/* Converts one inserted, updated or deleted row into changes for the ring and the counters. */
#ifndef FOLLOWER_BINLOG_ROW_H
#define FOLLOWER_BINLOG_ROW_H

#include "follower/binlog/decoder.h"

/*
 * Reports to `decoder` the change from `before` to `after` of a row in `table_map`. `before` is NULL for an
 * insert, and `after` for a delete.
 */
void binlog_report_row_images(binlog_decoder *decoder, const binlog_table_map *table_map,
                              const binlog_image *before, const binlog_image *after);

/* Reports to `decoder` a table-wide change of `table_map`, for rows that cannot be decoded. */
void binlog_report_table_change(binlog_decoder *decoder, const binlog_table_map *table_map);

#endif
