#include "follower/binlog/image.h"

#include "shm/channel/change.h"

#include <string.h>

enum {
    TYPE_TINY = 1,
    TYPE_SHORT = 2,
    TYPE_LONG = 3,
    TYPE_FLOAT = 4,
    TYPE_DOUBLE = 5,
    TYPE_TIMESTAMP = 7,
    TYPE_LONGLONG = 8,
    TYPE_INT24 = 9,
    TYPE_DATE = 10,
    TYPE_TIME = 11,
    TYPE_DATETIME = 12,
    TYPE_YEAR = 13,
    TYPE_VARCHAR = 15,
    TYPE_BIT = 16,
    TYPE_TIMESTAMP2 = 17,
    TYPE_DATETIME2 = 18,
    TYPE_TIME2 = 19,
    TYPE_COMPRESSED_BLOB = 140,
    TYPE_COMPRESSED_VARCHAR = 141,
    TYPE_VECTOR = 242,
    TYPE_JSON = 245,
    TYPE_DECIMAL = 246,
    TYPE_ENUM = 247,
    TYPE_SET = 248,
    TYPE_BLOB = 252,
    TYPE_STRING = 254,
    TYPE_GEOMETRY = 255,
};

static binlog_column make_fixed_column(uint64_t width)
{
    return (binlog_column){BINLOG_FIXED, (uint16_t)width};
}

/* Reads a DECIMAL's `metadata`. On each side of the point, nine digits occupy four bytes. */
static binlog_column read_decimal_column(binlog_bytes *metadata)
{
    static const unsigned char partial_group_sizes[] = {0, 1, 1, 2, 2, 3, 3, 4, 4};
    uint64_t precision = binlog_read_uint(metadata, 1);
    uint64_t scale = binlog_read_uint(metadata, 1);
    uint64_t integer_digits = precision >= scale ? precision - scale : 0;
    return make_fixed_column(integer_digits / 9 * 4 + partial_group_sizes[integer_digits % 9] +
                             scale / 9 * 4 + partial_group_sizes[scale % 9]);
}

/*
 * Reads the `metadata` of CHAR, ENUM or SET, which share a type code. Two inverted bits of the real type
 * indicate a length above 255.
 */
static binlog_column read_string_column(binlog_bytes *metadata)
{
    uint64_t type = binlog_read_uint(metadata, 1);
    uint64_t length = binlog_read_uint(metadata, 1);
    if (type == TYPE_ENUM || type == TYPE_SET) {
        return make_fixed_column(length);
    }
    return (binlog_column){BINLOG_STRING, (type & 0x30) == 0x30 ? 1 : 2};
}

static binlog_column read_column(uint64_t type, binlog_bytes *metadata)
{
    uint64_t type_parameter = 0;
    switch (type) {
    case TYPE_TINY:
    case TYPE_SHORT:
        return (binlog_column){BINLOG_INTEGER, type == TYPE_TINY ? 1 : 2};
    case TYPE_INT24:
    case TYPE_LONG:
        return (binlog_column){BINLOG_INTEGER, type == TYPE_INT24 ? 3 : 4};
    case TYPE_LONGLONG:
        return (binlog_column){BINLOG_INTEGER, 8};
    case TYPE_YEAR:
        return make_fixed_column(1);
    case TYPE_DATE:
    case TYPE_TIME:
        return make_fixed_column(3);
    case TYPE_TIMESTAMP:
        return make_fixed_column(4);
    case TYPE_DATETIME:
        return make_fixed_column(8);
    case TYPE_FLOAT:
    case TYPE_DOUBLE:
        return make_fixed_column(binlog_read_uint(metadata, 1));
    case TYPE_TIME2:
    case TYPE_TIMESTAMP2:
    case TYPE_DATETIME2:
        type_parameter = binlog_read_uint(metadata, 1); /* fractional digits */
        return make_fixed_column((type == TYPE_TIME2        ? 3
                                  : type == TYPE_TIMESTAMP2 ? 4
                                                            : 5) +
                                 (type_parameter + 1) / 2);
    case TYPE_BIT:
        type_parameter = binlog_read_uint(metadata, 1); /* bits in the last, partial byte */
        return make_fixed_column(binlog_read_uint(metadata, 1) + (type_parameter != 0));
    case TYPE_DECIMAL:
        return read_decimal_column(metadata);
    case TYPE_STRING:
        return read_string_column(metadata);
    case TYPE_VARCHAR:
    case TYPE_COMPRESSED_VARCHAR:
        type_parameter = binlog_read_uint(metadata, 2);
        return (binlog_column){type == TYPE_VARCHAR ? BINLOG_STRING : BINLOG_BLOB,
                               type_parameter > 255 ? 2 : 1};
    case TYPE_BLOB:
    case TYPE_COMPRESSED_BLOB:
    case TYPE_JSON:
    case TYPE_GEOMETRY:
    case TYPE_VECTOR:
        type_parameter = binlog_read_uint(metadata, 1);
        metadata->has_failed |= type_parameter == 0 || type_parameter > 4;
        return (binlog_column){BINLOG_BLOB, (uint16_t)type_parameter};
    default:
        metadata->has_failed = true;
        return make_fixed_column(0);
    }
}

bool binlog_row_format_read(binlog_row_format *format, binlog_bytes table_map)
{
    size_t count = format->layout.column_count;
    if (binlog_read_packed_uint(&table_map) != count || count > BINLOG_COLUMNS_MAX) {
        return false;
    }
    binlog_bytes types = binlog_read_bytes(&table_map, count);
    uint64_t metadata_length = binlog_read_packed_uint(&table_map);
    binlog_bytes metadata = binlog_read_bytes(&table_map, metadata_length);
    for (size_t i = 0; i < count; i++) {
        format->columns[i] = read_column(binlog_read_uint(&types, 1), &metadata);
    }
    return !metadata.has_failed && metadata.length == 0;
}

bool binlog_image_read(const binlog_row_format *format, binlog_bytes column_bitmap, binlog_bytes *rows,
                       binlog_image *image)
{
    size_t count = 0;
    for (size_t column_index = 0; column_index < format->layout.column_count; column_index++) {
        count += binlog_is_bit_set(column_bitmap, column_index);
    }
    binlog_bytes null_bitmap = binlog_read_bytes(rows, (count + 7) / 8);
    image->format = format;
    for (size_t column_index = 0, null_bit_index = 0; column_index < format->layout.column_count;
         column_index++) {
        binlog_column column = format->columns[column_index];
        if (!binlog_is_bit_set(column_bitmap, column_index)) {
            image->values[column_index] = (binlog_value){.state = BINLOG_OMITTED};
        } else if (binlog_is_bit_set(null_bitmap, null_bit_index++)) {
            image->values[column_index] = (binlog_value){.state = BINLOG_NULL};
        } else {
            bool has_length_prefix = column.kind == BINLOG_STRING || column.kind == BINLOG_BLOB;
            uint64_t length = has_length_prefix ? binlog_read_uint(rows, column.width) : column.width;
            image->values[column_index] = (binlog_value){BINLOG_PRESENT, binlog_read_bytes(rows, length)};
        }
    }
    return !rows->has_failed && count > 0;
}

static binlog_value get_value(const binlog_image *image, size_t column_index)
{
    return column_index < image->format->layout.column_count ? image->values[column_index]
                                                             : (binlog_value){.state = BINLOG_OMITTED};
}

bool binlog_image_has_column(const binlog_image *image, size_t column_index)
{
    return get_value(image, column_index).state != BINLOG_OMITTED;
}

uint64_t binlog_image_get_integer(const binlog_image *image, size_t column_index)
{
    binlog_bytes bytes = get_value(image, column_index).bytes;
    bool is_readable = bytes.length > 0 && binlog_is_integer_column(image->format, column_index) &&
                       bytes.data[bytes.length - 1] < 0x80;
    return is_readable ? binlog_read_uint(&bytes, bytes.length) : 0;
}

uint32_t binlog_image_hash_text(const binlog_image *image, size_t column_index)
{
    binlog_bytes bytes = get_value(image, column_index).bytes;
    bool is_readable = bytes.length > 0 && image->format->columns[column_index].kind == BINLOG_STRING &&
                       image->format->layout.is_ascii[column_index];
    return is_readable ? shm_change_hash_key((const char *)bytes.data, bytes.length) : 0;
}

bool binlog_image_is_column_changed(const binlog_image *before, const binlog_image *after,
                                    size_t column_index)
{
    binlog_value old_value = get_value(before, column_index);
    binlog_value new_value = get_value(after, column_index);
    if (old_value.state != BINLOG_PRESENT || new_value.state != BINLOG_PRESENT) {
        return new_value.state != BINLOG_OMITTED && new_value.state != old_value.state;
    }
    return new_value.bytes.length != old_value.bytes.length ||
           memcmp(new_value.bytes.data, old_value.bytes.data, new_value.bytes.length) != 0;
}
