/*
 * Converts PHP values to bytes and back. Scalars and arrays have a binary format that needs no parsing and no
 * hashing of keys. A value that contains an object or a reference goes through serialize().
 */
#ifndef INTERCEPTORS_OBJECT_CACHE_CODEC_H
#define INTERCEPTORS_OBJECT_CACHE_CODEC_H

#include "php.h"

#include "zend_smart_str.h"

typedef enum { CODEC_ENCODED, CODEC_TOO_LARGE, CODEC_UNSUPPORTED } codec_status;

/*
 * Appends `value` to `output`, unless it takes more than `max_length` bytes or cannot be restored, like a
 * closure or a resource. Returns the status. May run PHP code.
 */
codec_status codec_encode_value(smart_str *output, zval *value, size_t max_length);

/*
 * Sets `value` from the `length` `bytes` that codec_encode_value() wrote. Returns false if an object cannot
 * be restored. May run PHP code.
 */
bool codec_decode_value(const char *bytes, size_t length, zval *value);

/* Frees the request's decoded keys. */
void codec_end_request(void);

#endif
