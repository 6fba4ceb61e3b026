#include "index/base/context.h"

#include <stdarg.h>
#include <stdio.h>

#define QUOTED_BYTES_MAX 80

void index_decline(index_query *query, index_reason reason, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(query->result->detail, sizeof query->result->detail, format, arguments);
    va_end(arguments);
    query->result->reason = reason;
    longjmp(query->try_target != NULL ? *query->try_target : query->decline_target, 1);
}

bool index_try_call(index_query *query, void (*callback)(void *context), void *context)
{
    jmp_buf *outer_target = query->try_target;
    jmp_buf target;
    query->try_target = &target;
    if (setjmp(target) != 0) {
        query->try_target = outer_target;
        return false;
    }
    callback(context);
    query->try_target = outer_target;
    return true;
}

void index_decline_unsupported(index_query *query, sql_text part)
{
    while (part.length > 0 && sql_ascii_is_space(*part.bytes)) {
        part = (sql_text){part.bytes + 1, part.length - 1};
    }
    size_t length = part.length;
    if (length > QUOTED_BYTES_MAX) {
        for (length = QUOTED_BYTES_MAX; length > 0 && (part.bytes[length] & 0xc0) == 0x80; length--) {
        }
    }
    index_decline(query, INDEX_UNSUPPORTED, "the index cannot evaluate: %.*s%s", (int)length, part.bytes,
                  length < part.length ? "..." : "");
}

void *index_allocate(index_query *query, size_t count, size_t size)
{
    size_t total_bytes = 0;
    void *memory = __builtin_mul_overflow(count, size, &total_bytes)
                       ? NULL
                       : sql_arena_allocate(&query->result->arena, total_bytes);
    if (memory == NULL) {
        index_decline(query, INDEX_TOO_LARGE, "the process is out of memory for %zu elements of %zu bytes",
                      count, size);
    }
    return memory;
}

char *index_format_string(index_query *query, const char *format, ...)
{
    char stack_buffer[256];
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(stack_buffer, sizeof stack_buffer, format, arguments) + 1;
    va_end(arguments);

    char *text = index_allocate(query, size, 1);
    if (size <= sizeof stack_buffer) {
        return memcpy(text, stack_buffer, size);
    }
    va_start(arguments, format);
    (void)vsnprintf(text, size, format, arguments);
    va_end(arguments);
    return text;
}

sql_text index_copy_text(index_query *query, sql_text text)
{
    return (sql_text){memcpy(index_allocate(query, text.length, 1), text.bytes, text.length), text.length};
}

char *index_format_list(index_query *query, const uint64_t *numbers, size_t count)
{
    const size_t item_size_max = sizeof ",18446744073709551615";
    char *list = index_allocate(query, count + 1, item_size_max);
    char *cursor = list;
    for (size_t i = 0; i < count; i++) {
        char digits[sizeof "18446744073709551615"];
        char *start = digits + sizeof digits;
        for (uint64_t number = numbers[i]; number != 0 || start == digits + sizeof digits; number /= 10) {
            *--start = (char)('0' + number % 10);
        }
        *cursor = ',';
        cursor = mempcpy(cursor + (i > 0), start, (size_t)(digits + sizeof digits - start));
    }
    return list;
}

void index_synchronize_segment(index_query *query)
{
    if (!shm_handle_synchronize(query->database->shm)) {
        index_decline(query, INDEX_UNAVAILABLE, "shared memory is not available");
    }
}

bool index_run_select(index_query *query, const char *sql, unsigned column_count, index_row_handler *handler,
                      void *handler_context)
{
    bool is_complete = query->database->run_select(query->database->context, index_make_text(sql),
                                                   column_count, handler, handler_context);
    index_synchronize_segment(query);
    return is_complete;
}
