#include "index/join/batch.h"

#include "index/values/number.h"

#include <math.h>

void join_batch_load_codes(const join_reader *reader, const uint32_t *rows, size_t count, uint32_t *codes)
{
    const join_slot_location *locations = reader->locations;
    const index_attribute base = *reader->attributes[INDEX_BASE];
    for (size_t i = 0; i < count; i++) {
        uint32_t row = rows[i];
        if (row == JOIN_NULL_ROW || !(locations[row / 64].base_rows >> row % 64 & 1)) {
            codes[i] = join_get_code(reader, reader->attributes, row);
        } else {
            codes[i] = index_attribute_get_code(
                &base, join_get_position(locations[row / 64].groups[INDEX_BASE], row));
        }
    }
}

void join_batch_load_doubles(const join_reader *reader, const uint32_t *codes, size_t count, double *numbers)
{
    const double *base_numbers = reader->attributes[INDEX_BASE]->numbers;
    for (size_t i = 0; i < count; i++) {
        uint32_t code = codes[i];
        numbers[i] = code == 0 ? NAN
                     : base_numbers != NULL && code < JOIN_PATCH
                         ? base_numbers[code - 1]
                         : index_number_decode_double(join_get_bytes(reader->attributes, code));
    }
}

void join_batch_load_integers(index_query *query, const bound_value *value, const uint32_t *rows,
                              size_t count, int64_t *integers)
{
    const join_reader *reader = value->reader;
    uint32_t codes[JOIN_BATCH];
    double numbers[JOIN_BATCH];
    if (value->is_object) {
        for (size_t i = 0; i < count; i++) {
            integers[i] = rows[i] != JOIN_NULL_ROW ? (int64_t)join_get_object_id(reader->relation, rows[i])
                                                   : JOIN_NO_INTEGER;
        }
        return;
    }
    join_batch_load_codes(reader, rows, count, codes);
    join_batch_load_doubles(reader, codes, count, numbers);
    for (size_t i = 0; i < count; i++) {
        if (fabs(numbers[i]) < JOIN_EXACT_DOUBLE_END && !value->is_converted_text) {
            integers[i] = (int64_t)numbers[i];
        } else if (join_decode_integer(query, value, join_get_bytes(reader->attributes, codes[i]),
                                       &integers[i]) != JOIN_INTEGER) {
            integers[i] = JOIN_NO_INTEGER;
        }
    }
}
