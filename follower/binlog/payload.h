/* MySQL's compressed transactions: one event that contains all of a transaction's events. */
#ifndef FOLLOWER_BINLOG_PAYLOAD_H
#define FOLLOWER_BINLOG_PAYLOAD_H

#include "follower/binlog/event.h"

/* Handles `event`, whose bytes are valid only during the call. Returns false to stop the enumeration. */
typedef bool binlog_event_handler(void *context, binlog_event event);

/*
 * Decompresses `body` and calls `handler` with `context` for each event. Returns whether every event was read
 * and handled; always false in a build without libzstd.
 */
bool binlog_payload_enumerate_events(binlog_bytes body, binlog_event_handler *handler, void *context);

#endif
