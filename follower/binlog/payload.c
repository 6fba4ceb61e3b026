#include "follower/binlog/payload.h"

#ifdef FOLLOW_HAS_ZSTD

#include <stdlib.h>
#include <zstd.h>

/* A transaction is decompressed one event at a time, so only a single row can exceed this. */
#define EVENT_SIZE_MAX (64 << 20)

enum { FIELD_END = 0, FIELD_COMPRESSION = 2 };
enum { COMPRESSION_ZSTD = 0 };

typedef struct {
    ZSTD_DStream *stream;
    ZSTD_inBuffer input;
    bool is_frame_open;
    bool has_failed;
} decompressor;

/* Consumes the header of `body`, a list of type-length-value fields. Returns whether it specifies zstd. */
static bool is_zstd(binlog_bytes *body)
{
    bool uses_zstd = false;
    for (uint64_t kind = binlog_read_packed_uint(body); kind != FIELD_END;
         kind = binlog_read_packed_uint(body)) {
        binlog_bytes value = binlog_read_bytes(body, binlog_read_packed_uint(body));
        if (kind == FIELD_COMPRESSION) {
            uses_zstd = binlog_read_packed_uint(&value) == COMPRESSION_ZSTD && !value.has_failed;
        }
    }
    return uses_zstd && !body->has_failed;
}

/* Decompresses up to `size` bytes from `source` into `bytes`. Returns the number of bytes written. */
static size_t decompress_bytes(decompressor *source, void *bytes, size_t size)
{
    ZSTD_outBuffer output = {.dst = bytes, .size = size};
    while (!source->has_failed && output.pos < size &&
           (source->is_frame_open || source->input.pos < source->input.size)) {
        size_t previous_progress = source->input.pos + output.pos;
        size_t size_hint = ZSTD_decompressStream(source->stream, &output, &source->input);
        source->is_frame_open = size_hint != 0;
        source->has_failed = ZSTD_isError(size_hint) ||
                             (size_hint != 0 && source->input.pos + output.pos == previous_progress);
    }
    return output.pos;
}

/* Passes each event in `source` to `handler`. These events have the usual header and no checksum. */
static bool read_events(decompressor *source, binlog_event_handler *handler, void *context)
{
    unsigned char header[BINLOG_HEADER_SIZE];
    size_t length = 0;
    while ((length = decompress_bytes(source, header, sizeof header)) == sizeof header) {
        binlog_bytes fields = {.data = header + 4, .length = sizeof header - 4};
        binlog_event_type type = (binlog_event_type)binlog_read_uint(&fields, 1);
        binlog_read_bytes(&fields, 4); /* the originating server's id */
        uint64_t size = binlog_read_uint(&fields, 4) - sizeof header;
        unsigned char *body = size < EVENT_SIZE_MAX ? malloc(size + 1) : NULL;
        bool is_handled = body != NULL && decompress_bytes(source, body, size) == size &&
                          handler(context, (binlog_event){type, {.data = body, .length = size}});
        free(body);
        if (!is_handled) {
            return false;
        }
    }
    return length == 0 && !source->has_failed;
}

bool binlog_payload_enumerate_events(binlog_bytes body, binlog_event_handler *handler, void *context)
{
    if (!is_zstd(&body) || body.length == 0) {
        return false;
    }
    decompressor source = {.stream = ZSTD_createDStream(), .input = {.src = body.data, .size = body.length}};
    bool is_complete = source.stream != NULL && read_events(&source, handler, context);
    ZSTD_freeDStream(source.stream);
    return is_complete;
}

#else

bool binlog_payload_enumerate_events(binlog_bytes body, binlog_event_handler *handler, void *context)
{
    (void)body, (void)handler, (void)context;
    return false;
}

#endif
