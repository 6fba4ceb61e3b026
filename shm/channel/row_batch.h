/* Records for the row log (shm/channel/row_log.h) that a process has collected in private memory. */
#ifndef SHM_CHANNEL_ROW_BATCH_H
#define SHM_CHANNEL_ROW_BATCH_H

#include "shm/channel/row_log.h"

/* Once a batch has this many bytes, each further record loses its payload, and so covers its entire table. */
#define SHM_ROW_BATCH_SIZE_MAX ((size_t)512 << 10)

/* A zeroed struct is an empty batch. */
typedef struct {
    unsigned char *bytes;
    size_t size;
    size_t capacity;
} shm_row_batch;

/*
 * Adds the `length` bytes of `payload` for `table`, with `outcome`, to `batch`. Returns false if `batch` has
 * no room even for a record without a payload; the caller must then invalidate every table.
 */
bool shm_row_batch_add_record(shm_row_batch *batch, uint32_t table, const void *payload, size_t length,
                              shm_row_outcome outcome);

/* Adds the records of `source` to `batch`, and empties `source`. Returns false as shm_row_batch_add_record()
 * does. */
bool shm_row_batch_move(shm_row_batch *batch, shm_row_batch *source);

/* Appends to `log` the records of `batch` that were added since its size was `offset`. */
void shm_row_batch_publish(shm_row_batch *batch, size_t offset, shm_row_log *log);

/* Sets the `outcome` in `log` of each record of `batch` that was published there as pending. */
void shm_row_batch_set_outcome(const shm_row_batch *batch, shm_row_log *log, shm_row_outcome outcome);

/* Frees the memory of `batch` and zeroes it. */
void shm_row_batch_destroy(shm_row_batch *batch);

#endif
