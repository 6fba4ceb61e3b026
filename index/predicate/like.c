#include "index/predicate/like.h"

#include "common/invariant.h"
#include "index/column/scan.h"
#include "index/values/digest.h"

/* The wildcards _ and %, as numbers above every Unicode character. */
enum { ANY_CHARACTER = 0x200000, ANY_SEQUENCE };

/* Keeps a needle search within the padding after the dictionary. */
#define NEEDLE_SPAN_MAX 64

/*
 * The search for a part stops after this many candidates if over 7/8 of the short digests were candidates.
 */
#define COMMON_PART_THRESHOLD 1024

typedef struct {
    index_query *query;
    index_collation *collation; /* NULL for bytes */
    uint32_t *items;
    size_t count;
} like_pattern;

static uint32_t read_character(const like_pattern *pattern, const char **cursor, const char *end)
{
    return pattern->collation != NULL && (unsigned char)**cursor >= 0x80
               ? index_utf8_read_character(cursor, end)
               : (unsigned char)*(*cursor)++;
}

static void compile_pattern(like_pattern *pattern, sql_text text)
{
    bool is_after_percent = false;
    pattern->items = index_allocate(pattern->query, text.length, sizeof *pattern->items);
    if (pattern->collation != NULL) {
        index_collation_load_weights(pattern->query, pattern->collation, text);
    }
    for (const char *cursor = text.bytes, *end = cursor + text.length; cursor < end;) {
        uint32_t item = read_character(pattern, &cursor, end);
        if (item == '\\' && cursor == end) {
            index_decline(pattern->query, INDEX_INEXACT, "a LIKE pattern ends in a backslash");
        }
        if (item == '\\' && is_after_percent && pattern->collation != NULL &&
            !index_collation_supports_escape_after_percent(pattern->collation)) {
            index_decline(pattern->query, INDEX_INEXACT,
                          "this server's LIKE drops an escape that follows %%");
        }
        is_after_percent = item == '%' || (is_after_percent && item == '_');
        item = item == '\\'  ? read_character(pattern, &cursor, end)
               : item == '%' ? ANY_SEQUENCE
               : item == '_' ? ANY_CHARACTER
                             : item;
        pattern->items[pattern->count++] = item;
    }
}

static bool matches_character(const like_pattern *pattern, uint32_t item, uint32_t character)
{
    if (item == character || item == ANY_CHARACTER || pattern->collation == NULL) {
        return item == character || item == ANY_CHARACTER;
    }
    index_equivalence equivalence = index_collation_get_equivalence(pattern->collation, item, character);
    if (equivalence == INDEX_UNCERTAIN) {
        index_decline(pattern->query, INDEX_INEXACT,
                      "the equivalence of U+%04X and U+%04X under LIKE is unknown", character, item);
    }
    return equivalence == INDEX_SAME;
}

/* Backtracks only to the latest %, so the time is at most the product of the two lengths. */
static bool matches_pattern(const like_pattern *pattern, sql_text value)
{
    const char *cursor = value.bytes;
    const char *end = cursor + value.length;
    const char *retry_cursor = NULL;
    size_t retry_item_index = 0;
    size_t item_index = 0;
    while (cursor < end) {
        if (item_index < pattern->count && pattern->items[item_index] == ANY_SEQUENCE) {
            if (++item_index == pattern->count) {
                return true;
            }
            retry_item_index = item_index;
            retry_cursor = cursor;
        } else if (item_index < pattern->count && matches_character(pattern, pattern->items[item_index],
                                                                    read_character(pattern, &cursor, end))) {
            item_index++;
        } else if (retry_cursor != NULL) {
            read_character(pattern, &retry_cursor, end);
            cursor = retry_cursor;
            item_index = retry_item_index;
        } else {
            return false;
        }
    }
    while (item_index < pattern->count && pattern->items[item_index] == ANY_SEQUENCE) {
        item_index++;
    }
    return item_index == pattern->count;
}

/*
 * Returns whether `item` is printable ASCII. Under each supported collation, the only ASCII characters that
 * LIKE matches with a printable ASCII character are itself and its other case.
 */
static bool is_needle_character(uint32_t item)
{
    return item >= ' ' && item <= '~';
}

/*
 * Fills `needle` with evenly spaced bytes of the longest printable ASCII substring of `pattern`. Returns
 * false if there is none.
 */
static bool make_needle(const like_pattern *pattern, index_needle *needle)
{
    size_t best_start = 0;
    size_t best_length = 0;
    for (size_t i = 0, length = 0; i < pattern->count; i++) {
        length = is_needle_character(pattern->items[i]) ? length + 1 : 0;
        if (length > best_length && length <= NEEDLE_SPAN_MAX) {
            best_start = i + 1 - length;
            best_length = length;
        }
    }
    /*
     * A search in serialized arrays has quotes around its value. Every such array has quotes, so they would
     * filter out nothing.
     */
    if (best_length >= INDEX_NEEDLE_BYTES + 2 && pattern->items[best_start] == '"') {
        best_start++;
        best_length -= 2;
    }
    for (size_t i = 0; best_length > 0 && i < INDEX_NEEDLE_BYTES; i++) {
        needle->offsets[i] = (uint32_t)(i * (best_length - 1) / (INDEX_NEEDLE_BYTES - 1));
        INVARIANT(needle->offsets[i] < NEEDLE_SPAN_MAX);
        needle->bytes[i] = (unsigned char)(pattern->items[best_start + needle->offsets[i]] | 0x20);
    }
    return best_length > 0;
}

static void match_value(const like_pattern *pattern, const index_attribute *attribute, uint32_t code,
                        uint64_t *codes)
{
    codes[code / 64] |= (uint64_t)matches_pattern(pattern, index_attribute_get_value(attribute, code))
                        << code % 64;
}

/* Returns the code of the value that contains the byte at `offset`, by exponential search from `code`. */
static uint32_t find_code_at_offset(const index_attribute *attribute, uint32_t code, size_t offset)
{
    for (uint32_t step = 1; step > 0;) {
        bool is_before_offset =
            step <= attribute->value_count - code && attribute->starts[code + step - 1] <= offset;
        code += is_before_offset ? step : 0;
        step = is_before_offset ? step * 2 : step / 2;
    }
    return code;
}

static void match_needle_hits(const like_pattern *pattern, const index_attribute *attribute,
                              const index_needle *needle, uint64_t *codes)
{
    const index_scanner *scanner = index_scanner_get();
    size_t end = attribute->starts[attribute->value_count];
    for (uint32_t code = 1; code <= attribute->value_count; code++) {
        size_t offset = scanner->find_needle(attribute->bytes, attribute->starts[code - 1], end, needle);
        if (offset >= end) {
            return;
        }
        code = find_code_at_offset(attribute, code, offset);
        match_value(pattern, attribute, code, codes);
    }
}

static void match_digest(const index_digest_pattern *pattern, const index_attribute *attribute, uint32_t code,
                         uint64_t *codes)
{
    codes[code / 64] |= (uint64_t)index_digest_may_match(pattern, index_attribute_get_value(attribute, code))
                        << code % 64;
}

/*
 * Sets in `codes` the digests of `attribute` that may match the pattern `text`. The short digests are
 * contiguous, so one scan for the pattern's first part skips most of them.
 */
static void search_digests(index_query *query, const index_attribute *attribute, sql_text text,
                           uint64_t *codes)
{
    static const char long_kind = INDEX_DIGEST_LONG;
    index_digest_pattern pattern;
    index_needle needle;
    index_digest_compile(query, attribute->digest_collation, text, &pattern);
    uint32_t short_code_end = pattern.part_count > 0
                                  ? index_attribute_search(query, attribute, (sql_text){&long_kind, 1}, false)
                                  : 1;
    size_t span = pattern.parts[0].length < NEEDLE_SPAN_MAX ? pattern.parts[0].length : NEEDLE_SPAN_MAX;
    for (size_t i = 0; short_code_end > 1 && i < INDEX_NEEDLE_BYTES; i++) {
        needle.offsets[i] = (uint32_t)(i * (span - 1) / (INDEX_NEEDLE_BYTES - 1));
        needle.bytes[i] = (unsigned char)(pattern.parts[0].bytes[needle.offsets[i]] | 0x20);
    }
    for (uint32_t code = 1, tried_count = 0; code < short_code_end; code++) {
        if (++tried_count > COMMON_PART_THRESHOLD && tried_count > code - code / 8) {
            memset(codes + code / 64, 0xff, ((short_code_end - 1) / 64 - code / 64) * sizeof *codes);
            code = code > (short_code_end - 1) / 64 * 64 ? code : (short_code_end - 1) / 64 * 64;
            tried_count = 0;
        }
        size_t end = attribute->starts[short_code_end - 1];
        size_t offset =
            index_scanner_get()->find_needle(attribute->bytes, attribute->starts[code - 1], end, &needle);
        if (offset >= end) {
            break;
        }
        code = find_code_at_offset(attribute, code, offset);
        match_digest(&pattern, attribute, code, codes);
    }
    for (uint32_t code = short_code_end; code <= attribute->value_count; code++) {
        match_digest(&pattern, attribute, code, codes);
    }
}

void index_match_like(index_query *query, const index_attribute *attribute, sql_text text, uint64_t *codes)
{
    like_pattern pattern = {.query = query, .collation = attribute->collation};
    index_needle needle;
    if (attribute->digest_collation != NULL) {
        search_digests(query, attribute, text, codes);
        return;
    }
    compile_pattern(&pattern, text);
    bool has_needle = make_needle(&pattern, &needle);
    /*
     * A letter may match one outside ASCII, which the needle misses, so all values with such bytes are tried.
     */
    bool is_needle_sufficient = has_needle && (attribute->is_ascii || attribute->collation == NULL);

    index_attribute_load_weights(query, attribute);
    if (has_needle) {
        match_needle_hits(&pattern, attribute, &needle, codes);
    }
    for (uint32_t code = 1; !is_needle_sufficient && code <= attribute->value_count; code++) {
        if (!has_needle || !sql_text_is_ascii(index_attribute_get_value(attribute, code))) {
            match_value(&pattern, attribute, code, codes);
        }
    }
}
