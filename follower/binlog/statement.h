/* Decodes the statement format, which every binlog_format uses for DDL. */
#ifndef FOLLOWER_BINLOG_STATEMENT_H
#define FOLLOWER_BINLOG_STATEMENT_H

#include "follower/binlog/decoder.h"

/*
 * Reports the changes of the statement in `event` to `decoder`. Returns false if any table may have changed.
 */
bool binlog_statement_decode(binlog_decoder *decoder, binlog_event event);

#endif
