/*
 * Compares text as the server does, using the server's weight for each character.
 *
 * Weights are fetched in pages of 256 characters, on first use, and cached in shared memory. That suffices
 * for collations in which a string's weights are the concatenation of its characters' weights, so only those
 * are supported.
 */
#ifndef INDEX_VALUES_COLLATION_H
#define INDEX_VALUES_COLLATION_H

#include "index/base/context.h"

#define INDEX_COLLATION_NAME_MAX 40

/* The server sorts by a prefix of each text. Two texts with a common prefix of this many bytes may tie. */
#define INDEX_SORT_DEPTH 250

typedef struct index_collation index_collation;

/*
 * Returns the collation called `name`, valid until `query` ends. Declines if the index does not support it.
 */
index_collation *index_collation_open(index_query *query, const char *name);
/* Frees this process's copies of all weight tables. */
void index_collation_free_all(void);

/*
 * Loads the weights under `collation` of the characters of `text`. Declines `query` if the collation's
 * charset cannot represent the text.
 */
void index_collation_load_weights(index_query *query, index_collation *collation, sql_text text);

/*
 * Returns a negative number, 0 or a positive number as `a` is less than, equal to or greater than `b` under
 * `collation`. The weights of both must be loaded. Sets `is_long_tie`, unless it is NULL, to whether they
 * agree for INDEX_SORT_DEPTH bytes.
 */
int index_collation_compare(const index_collation *collation, sql_text a, sql_text b, bool *is_long_tie);

/*
 * Returns one byte for each of the 256 characters in page `page_number` of `collation`, equal for any two
 * that LIKE may treat as equal. Returns NULL if the page is neither loaded nor cached in `shm`, so that
 * index_collation_load_page() is needed. Sends no statement, so a row handler may call it.
 */
const unsigned char *index_collation_get_folding(shm_handle *shm, index_collation *collation,
                                                 uint32_t page_number);
/*
 * Loads page `page_number` of `collation` from the segment or else from the server. Declines `query` if the
 * page is outside the charset or cannot be fetched.
 */
void index_collation_load_page(index_query *query, index_collation *collation, uint32_t page_number);

#define INDEX_CHARACTER_END 0x110000
#define INDEX_PAGE_CHARACTERS 256

typedef enum { INDEX_DIFFERENT, INDEX_SAME, INDEX_UNCERTAIN } index_equivalence;

/*
 * Returns whether LIKE treats the characters `a` and `b` as equal under `collation`. Their weights must be
 * loaded.
 */
index_equivalence index_collation_get_equivalence(const index_collation *collation, uint32_t a, uint32_t b);

/*
 * Returns whether LIKE honours an escape that follows a % under `collation`. Under its Unicode collations,
 * MySQL 5.7 drops it.
 */
bool index_collation_supports_escape_after_percent(const index_collation *collation);

/* Returns whether `character` is ASCII, and neither a space nor a control character. */
static inline bool index_is_graphic_ascii(int character)
{
    return character > ' ' && character <= '~';
}

/*
 * Returns whether some collation may equate `left` and `right`: false if, ignoring case, they first differ in
 * graphic ASCII.
 */
bool index_collation_may_equate(sql_text left, sql_text right);

/* Returns whether `collation` compares the shorter of two texts as if it were padded with spaces. */
bool index_collation_is_pad_space(const index_collation *collation);

/*
 * Advances `cursor` over one character before `end`, and returns its weights under `collation`, which must be
 * loaded.
 */
sql_text index_collation_read_weights(const index_collation *collation, const char **cursor, const char *end);

/*
 * Returns the size in bytes of the weights of `text` under `collation`, excluding trailing U+0020. Loads the
 * weights, which may decline `query`.
 */
size_t index_collation_count_weights(index_query *query, index_collation *collation, sql_text text);

/*
 * Returns whether, under `collation`, the key range that the server scans for LIKE 'prefix%' contains every
 * text that matches.
 */
bool index_collation_has_complete_like_range(const index_collation *collation);

/*
 * Returns whether the key range for LIKE 'prefix%' under `collation` always contains the prefix followed by
 * `suffix`, whose weights must be loaded. May decline `query`.
 */
bool index_collation_is_in_like_range(index_query *query, index_collation *collation, sql_text suffix);

/*
 * Decodes the character at `cursor`, which is before `end`, and advances over it. Returns its code point, or
 * INDEX_CHARACTER_END if the bytes are not UTF-8.
 */
uint32_t index_utf8_read_character(const char **cursor, const char *end);

#endif
