/*
 * A digest is what the index stores of a text that is only searched. It excludes most texts that a LIKE does
 * not match, and never one that matches. The server tests the remaining texts.
 *
 * Each character is folded to one byte by its weights. A short text's digest is those bytes. A long text's is
 * a Bloom filter of their 3-grams and 4-grams, at two bits per character.
 */
#ifndef INDEX_VALUES_DIGEST_H
#define INDEX_VALUES_DIGEST_H

#include "index/values/collation.h"

/* A digest's first byte. Short digests sort first. */
enum { INDEX_DIGEST_SHORT = 1, INDEX_DIGEST_LONG };

#define INDEX_DIGEST_SIZE_MAX 65536

typedef struct {
    shm_handle *shm;
    index_collation *collation;
    bool has_missing_pages; /* if set, the digests so far are invalid */
    uint64_t missing_pages[INDEX_CHARACTER_END / INDEX_PAGE_CHARACTERS / 64];
    unsigned char digest[INDEX_DIGEST_SIZE_MAX];
} index_digester;

/*
 * Returns the digest of `text`, valid until the next call with `digester`. Sends no statement, so a row
 * handler may call it.
 */
sql_text index_digest_make(index_digester *digester, sql_text text);

/*
 * Loads the weight pages that `digester` lacked, which may decline `query`. Returns true if any were missing,
 * in which case the digests must be computed again.
 */
bool index_digest_load_missing_pages(index_query *query, index_digester *digester);

#define INDEX_DIGEST_PARTS_MAX 8
#define INDEX_DIGEST_GRAMS_MAX 64

/* The substrings of a LIKE pattern between its wildcards, each of which a matching text must contain. */
typedef struct {
    sql_text parts[INDEX_DIGEST_PARTS_MAX]; /* folded */
    size_t part_count;
    uint32_t gram_hashes[INDEX_DIGEST_GRAMS_MAX];
    size_t gram_hash_count;
} index_digest_pattern;

/* Compiles `like_pattern` under `collation` into `pattern`. Declines `query` if it is not UTF-8. */
void index_digest_compile(index_query *query, index_collation *collation, sql_text like_pattern,
                          index_digest_pattern *pattern);
/* Returns false only if no text with `digest` can match `pattern`. */
bool index_digest_may_match(const index_digest_pattern *pattern, sql_text digest);

#endif
