/*
 * A bounds-checked reader of little-endian fields in untrusted bytes. A read past the end yields zeros and
 * sets `has_failed`.
 */
#ifndef FOLLOWER_BINLOG_BYTES_H
#define FOLLOWER_BINLOG_BYTES_H

#include "sql/lex/text.h"

#include <stdint.h>

typedef struct {
    const unsigned char *data;
    size_t length;
    bool has_failed;
} binlog_bytes;

/* Consumes `length` bytes of `input` and returns them. Returns an empty, failed slice if fewer remain. */
static inline binlog_bytes binlog_read_bytes(binlog_bytes *input, uint64_t length)
{
    if (input->has_failed || length > input->length) {
        input->has_failed = true;
        input->length = 0;
        return *input;
    }
    binlog_bytes slice = {.data = input->data, .length = length};
    input->data += length;
    input->length -= length;
    return slice;
}

/* Consumes and returns an unsigned integer of `width` bytes, at most 8, from `input`. */
static inline uint64_t binlog_read_uint(binlog_bytes *input, size_t width)
{
    binlog_bytes field = binlog_read_bytes(input, width);
    uint64_t number = 0;
    while (field.length > 0) {
        number = number << 8 | field.data[--field.length];
    }
    return number;
}

/* Consumes and returns the protocol's length-encoded integer from `input`. */
static inline uint64_t binlog_read_packed_uint(binlog_bytes *input)
{
    uint64_t first_byte = binlog_read_uint(input, 1);
    input->has_failed |= first_byte == 251 || first_byte == 255;
    return first_byte < 251 ? first_byte
                            : binlog_read_uint(input, first_byte == 252   ? 2
                                                      : first_byte == 253 ? 3
                                                                          : 8);
}

/* Returns `bytes` as a sql_text, without copying. */
static inline sql_text binlog_make_text(binlog_bytes bytes)
{
    return (sql_text){(const char *)bytes.data, bytes.length};
}

/* Returns whether bit `bit_index` of `bitmap` is set; false if it is out of range. */
static inline bool binlog_is_bit_set(binlog_bytes bitmap, size_t bit_index)
{
    return bit_index / 8 < bitmap.length && (bitmap.data[bit_index / 8] >> bit_index % 8 & 1);
}

#endif
