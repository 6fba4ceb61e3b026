/* Decodes the row format: table maps, and the row events that refer to them. */
#ifndef FOLLOWER_BINLOG_ROWS_H
#define FOLLOWER_BINLOG_ROWS_H

#include "follower/binlog/decoder.h"

/* Records the table map in `body` in `decoder`. Returns false if it is malformed or there are too many. */
bool binlog_rows_decode_table_map(binlog_decoder *decoder, binlog_bytes body);
/* Reports the rows of `event` to `decoder`. Returns false if their table cannot be determined. */
bool binlog_rows_decode_event(binlog_decoder *decoder, binlog_event event);

#endif
