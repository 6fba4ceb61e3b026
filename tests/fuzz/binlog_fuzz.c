/*
 * Checks that decoding arbitrary events is safe. The input is a sequence of type, length (one byte each) and
 * body. Each gets a valid header, so that the fuzzer reaches the body's decoder. The entire input is also
 * decoded as one event.
 */
#include "follower/binlog/decoder.h"

#include <stdlib.h>
#include <string.h>

#define HEADER_SIZE 19

static binlog_decoder decoder;
static binlog_batch batch;

/* Derives the column count from the first byte of `table`. */
static bool get_layout(void *context, const char *table, uint64_t schema_version, binlog_layout *layout)
{
    (void)context, (void)schema_version;
    *layout = (binlog_layout){.column_count = table[0] == 'w' ? 4 : (unsigned char)table[0],
                              .object_column = 1,
                              .key_column = 1,
                              .class_column = 2,
                              .is_ascii = {[1] = true, [2] = true}};
    return true;
}

static void feed_event(const uint8_t *event, size_t length)
{
    bool has_changes = binlog_decoder_process_event(&decoder, event, length, 0);
    if (has_changes == binlog_batch_is_empty(&batch) ||
        (decoder.stream.is_position_invalid && length < HEADER_SIZE && !has_changes)) {
        abort();
    }
    /*
     * Every event that invalidates entities also invalidates results, and a table's counters always include
     * its any-write counter.
     */
    if ((has_changes && !batch.invalidates_all_results && batch.counters.count == 0) ||
        (batch.invalidates_all_tables && !batch.invalidates_all_results) ||
        (batch.counters.count == 0) != (batch.any_write_counters.count == 0)) {
        abort();
    }
    binlog_batch_clear(&batch);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    decoder.database = "shop";
    decoder.batch = &batch;
    decoder.get_layout = get_layout;
    decoder.stream = (binlog_stream){0};
    decoder.table_map_count = 0;
    decoder.insert_id = 0;
    memset(decoder.ring_buckets, 0, sizeof decoder.ring_buckets);
    memset(decoder.counter_buckets, 0, sizeof decoder.counter_buckets);

    for (size_t offset = 0; offset + 2 <= size && offset + 2 + data[offset + 1] <= size;
         offset += 2 + data[offset + 1]) {
        uint32_t length = HEADER_SIZE + data[offset + 1];
        uint8_t *event = calloc(1, length);
        if (event == NULL) {
            abort();
        }
        event[4] = data[offset];
        memcpy(event + 9, &length, sizeof length);
        memcpy(event + HEADER_SIZE, data + offset + 2, data[offset + 1]);
        feed_event(event, length);
        free(event);
    }
    feed_event(data, size);
    return 0;
}
