#include "shm/channel/row_batch.h"

#include <stdlib.h>
#include <string.h>

#define INITIAL_CAPACITY 1024

/* A record without a payload is not added if one of this many records at the end already covers its table. */
#define DEDUPLICATION_WINDOW 64

typedef struct {
    uint32_t table;
    uint32_t length;
    uint64_t record_id; /* in the log; 0 until the record is published */
    shm_row_outcome outcome;
    unsigned char payload[];
} batch_entry;

static size_t get_entry_size(size_t length)
{
    return sizeof(batch_entry) + (length + 7) / 8 * 8;
}

static batch_entry *get_entry(const shm_row_batch *batch, size_t offset)
{
    return (batch_entry *)(batch->bytes + offset);
}

/* Returns whether a record among the last of the full `batch`, which have no payloads, is for `table`. */
static bool has_overflow_record(const shm_row_batch *batch, uint32_t table)
{
    size_t offset = batch->size;
    for (size_t i = 0; i < DEDUPLICATION_WINDOW && offset >= SHM_ROW_BATCH_SIZE_MAX + sizeof(batch_entry);
         i++) {
        offset -= sizeof(batch_entry);
        if (get_entry(batch, offset)->table == table) {
            return true;
        }
    }
    return false;
}

bool shm_row_batch_add_record(shm_row_batch *batch, uint32_t table, const void *payload, size_t length,
                              shm_row_outcome outcome)
{
    if (has_overflow_record(batch, table)) {
        return true;
    }
    length = batch->size + get_entry_size(length) <= SHM_ROW_BATCH_SIZE_MAX ? length : 0;
    size_t size = batch->size + get_entry_size(length);
    if (size > batch->capacity) {
        size_t capacity = 2 * size > INITIAL_CAPACITY ? 2 * size : INITIAL_CAPACITY;
        unsigned char *bytes = size <= 2 * SHM_ROW_BATCH_SIZE_MAX ? realloc(batch->bytes, capacity) : NULL;
        if (bytes == NULL) {
            return false;
        }
        batch->bytes = bytes;
        batch->capacity = capacity;
    }
    batch_entry *entry = get_entry(batch, batch->size);
    *entry = (batch_entry){.table = table, .length = (uint32_t)length, .outcome = outcome};
    memcpy(entry->payload, payload, length);
    batch->size = size;
    return true;
}

bool shm_row_batch_move(shm_row_batch *batch, shm_row_batch *source)
{
    bool is_complete = true;
    for (size_t offset = 0; offset < source->size;
         offset += get_entry_size(get_entry(source, offset)->length)) {
        const batch_entry *entry = get_entry(source, offset);
        is_complete &=
            shm_row_batch_add_record(batch, entry->table, entry->payload, entry->length, entry->outcome);
    }
    source->size = 0;
    return is_complete;
}

void shm_row_batch_publish(shm_row_batch *batch, size_t offset, shm_row_log *log)
{
    for (; offset < batch->size; offset += get_entry_size(get_entry(batch, offset)->length)) {
        batch_entry *entry = get_entry(batch, offset);
        entry->record_id =
            shm_row_log_append(log, entry->table, entry->payload, entry->length, entry->outcome);
    }
}

void shm_row_batch_set_outcome(const shm_row_batch *batch, shm_row_log *log, shm_row_outcome outcome)
{
    for (size_t offset = 0; offset < batch->size;
         offset += get_entry_size(get_entry(batch, offset)->length)) {
        if (get_entry(batch, offset)->record_id != 0) {
            shm_row_log_set_outcome(log, get_entry(batch, offset)->record_id, outcome);
        }
    }
}

void shm_row_batch_destroy(shm_row_batch *batch)
{
    free(batch->bytes);
    *batch = (shm_row_batch){0};
}
