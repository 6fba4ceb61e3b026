#include "index/values/digest.h"

#define SHORT_TEXT_BYTES_MAX 256
#define FILTER_BYTES_MIN 256

/* A longer text repeats its n-grams, so its filter grows more slowly. */
#define REPETITIVE_LENGTH 4096

/*
 * Returns the hash of the last `gram_length` characters of `window`. `window` holds the last four folded
 * characters, the latest in its low byte.
 */
static uint32_t hash_gram(uint32_t window, unsigned gram_length)
{
    uint64_t gram = gram_length == 3 ? (window & 0xffffff) | UINT64_C(1) << 32 : window;
    gram *= UINT64_C(0x9e3779b97f4a7c15);
    return (uint32_t)((gram ^ gram >> 29) * UINT64_C(0xbf58476d1ce4e5b9) >> 32);
}

static size_t get_filter_bit(uint32_t gram_hash, size_t size_bytes)
{
    return (size_t)((uint64_t)gram_hash * (size_bytes * 8) >> 32);
}

static unsigned char fold_non_ascii(index_digester *digester, const char **cursor, const char *end)
{
    uint32_t character = index_utf8_read_character(cursor, end);
    if (character >= INDEX_CHARACTER_END) {
        return 0x80; /* no pattern that the index accepts has such bytes */
    }
    uint32_t page = character / INDEX_PAGE_CHARACTERS;
    const unsigned char *folding =
        digester->missing_pages[page / 64] >> page % 64 & 1
            ? NULL
            : index_collation_get_folding(digester->shm, digester->collation, page);
    digester->missing_pages[page / 64] |= (uint64_t)(folding == NULL) << page % 64;
    digester->has_missing_pages |= folding == NULL;
    return folding != NULL ? folding[character % INDEX_PAGE_CHARACTERS] : 0;
}

static size_t compute_filter_size(size_t length)
{
    size_t size_bytes =
        length <= REPETITIVE_LENGTH ? length / 4 : REPETITIVE_LENGTH / 4 + (length - REPETITIVE_LENGTH) / 10;
    return size_bytes < FILTER_BYTES_MIN        ? FILTER_BYTES_MIN
           : size_bytes < INDEX_DIGEST_SIZE_MAX ? size_bytes
                                                : INDEX_DIGEST_SIZE_MAX - 1;
}

sql_text index_digest_make(index_digester *digester, sql_text text)
{
    const unsigned char *ascii = index_collation_get_folding(digester->shm, digester->collation, 0);
    unsigned char *body = digester->digest + 1;
    size_t size_bytes = text.length > SHORT_TEXT_BYTES_MAX ? compute_filter_size(text.length) : 0;
    size_t count = 0;
    uint32_t window = 0;
    digester->digest[0] = size_bytes > 0 ? INDEX_DIGEST_LONG : INDEX_DIGEST_SHORT;
    memset(body, 0, size_bytes);
    for (const char *cursor = text.bytes, *end = cursor + text.length; cursor < end; count++) {
        unsigned char folded = (unsigned char)*cursor < 0x80 ? ascii[(unsigned char)*cursor++]
                                                             : fold_non_ascii(digester, &cursor, end);
        window = window << 8 | folded;
        if (size_bytes == 0) {
            body[count] = folded;
            continue;
        }
        size_t trigram_bit = get_filter_bit(hash_gram(window, 3), size_bytes);
        size_t quadgram_bit = get_filter_bit(hash_gram(window, 4), size_bytes);
        body[trigram_bit / 8] |= (unsigned char)(1U << trigram_bit % 8);
        body[quadgram_bit / 8] |= (unsigned char)(1U << quadgram_bit % 8);
    }
    return (sql_text){(const char *)digester->digest, 1 + (size_bytes > 0 ? size_bytes : count)};
}

bool index_digest_load_missing_pages(index_query *query, index_digester *digester)
{
    bool had_missing_pages = digester->has_missing_pages;
    for (uint32_t page = 0; had_missing_pages && page < INDEX_CHARACTER_END / INDEX_PAGE_CHARACTERS; page++) {
        if (digester->missing_pages[page / 64] >> page % 64 & 1) {
            index_collation_load_page(query, digester->collation, page);
        }
    }
    memset(digester->missing_pages, 0, sizeof digester->missing_pages);
    digester->has_missing_pages = false;
    return had_missing_pages;
}

/* Parts and gram hashes beyond the capacity are omitted, which only adds false positives. */
static void add_part(index_digest_pattern *pattern, sql_text part)
{
    uint32_t window = 0;
    if (part.length > 0 && pattern->part_count < INDEX_DIGEST_PARTS_MAX) {
        pattern->parts[pattern->part_count++] = part;
    }
    for (size_t i = 0; i < part.length; i++) {
        window = window << 8 | (unsigned char)part.bytes[i];
        for (unsigned gram_length = 3;
             gram_length <= 4 && gram_length <= i + 1 && pattern->gram_hash_count < INDEX_DIGEST_GRAMS_MAX;
             gram_length++) {
            pattern->gram_hashes[pattern->gram_hash_count++] = hash_gram(window, gram_length);
        }
    }
}

/* Servers differ on some escapes, so an escape and its character count as a wildcard. */
void index_digest_compile(index_query *query, index_collation *collation, sql_text like_pattern,
                          index_digest_pattern *pattern)
{
    char *part = index_allocate(query, like_pattern.length, 1);
    size_t length = 0;
    bool is_escaped = false;
    *pattern = (index_digest_pattern){0};
    for (const char *cursor = like_pattern.bytes, *end = cursor + like_pattern.length; cursor < end;) {
        uint32_t character = index_utf8_read_character(&cursor, end);
        uint32_t page = character / INDEX_PAGE_CHARACTERS;
        if (character >= INDEX_CHARACTER_END) {
            index_decline(query, INDEX_COLLATION, "a LIKE pattern of %zu bytes is not UTF-8",
                          like_pattern.length);
        }
        index_collation_load_page(query, collation, page);
        if (is_escaped || character == '%' || character == '_' || character == '\\') {
            add_part(pattern, (sql_text){part, length});
            part += length;
            length = 0;
        } else {
            const unsigned char *folding = index_collation_get_folding(query->database->shm, collation, page);
            part[length++] = (char)folding[character % INDEX_PAGE_CHARACTERS];
        }
        is_escaped = !is_escaped && character == '\\';
    }
    add_part(pattern, (sql_text){part, length});
}

bool index_digest_may_match(const index_digest_pattern *pattern, sql_text digest)
{
    if (digest.length == 0) {
        return true;
    }
    const char *body = digest.bytes + 1;
    size_t size_bytes = digest.length - 1;
    bool is_short = digest.bytes[0] == INDEX_DIGEST_SHORT;
    for (size_t i = 0; is_short && i < pattern->part_count; i++) {
        if (memmem(body, size_bytes, pattern->parts[i].bytes, pattern->parts[i].length) == NULL) {
            return false;
        }
    }
    for (size_t i = 0; !is_short && i < pattern->gram_hash_count; i++) {
        size_t bit = get_filter_bit(pattern->gram_hashes[i], size_bytes);
        if (!((unsigned char)body[bit / 8] >> bit % 8 & 1)) {
            return false;
        }
    }
    return true;
}
