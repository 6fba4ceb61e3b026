#include "index/values/like_prefix.h"

#include "index/values/collation.h"

index_like_prefix index_like_prefix_parse(sql_text pattern)
{
    index_like_prefix prefix = {0};
    size_t position = 0;
    for (const char *cursor = pattern.bytes, *end = cursor + pattern.length; cursor < end; prefix.length++) {
        if (*cursor == '%' || *cursor == '_') {
            return prefix;
        }
        bool is_escaped = *cursor == '\\' && cursor + 1 < end;
        cursor += is_escaped;
        uint32_t character = index_utf8_read_character(&cursor, end);
        prefix.safe_length = index_is_graphic_ascii((int)character) ? position : prefix.safe_length;
        position += 1 + is_escaped;
    }
    return (index_like_prefix){0};
}
