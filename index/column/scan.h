/* The inner loops, each in portable C and for AVX2 with BMI2. */
#ifndef INDEX_COLUMN_SCAN_H
#define INDEX_COLUMN_SCAN_H

#include "index/column/column.h"

#define INDEX_NEEDLE_BYTES 4

/*
 * A prefilter for LIKE: bytes that must occur at these offsets from the start of a match. They are compared
 * with bit 5 set, which folds ASCII case.
 */
typedef struct {
    uint32_t offsets[INDEX_NEEDLE_BYTES];
    unsigned char bytes[INDEX_NEEDLE_BYTES];
} index_needle;

/* A row bitmap has one bit per row, and one extra word at the end. Bits past the last row are undefined. */
typedef struct {
    /*
     * Sets the bits in `rows` of the `row_count` rows of `attribute` whose codes are from `low` to `high`.
     * Both must fit in the code width.
     */
    void (*scan_range)(const index_attribute *attribute, uint32_t row_count, uint32_t low, uint32_t high,
                       uint64_t *rows);
    /* Sets `masks[i]` to the bits of the mask of group i of `column` whose rows are set in `rows`. */
    void (*scatter_rows)(const index_column *column, const uint64_t *rows, uint64_t *masks);
    /*
     * Returns the first offset in `bytes`, from `start` on, at which `needle` matches; at least `end` if
     * there is none. Reads into the INDEX_PADDING_BYTES after `end`.
     */
    size_t (*find_needle)(const char *bytes, size_t start, size_t end, const index_needle *needle);
    /* Returns the number of set bits in the `word_count` `words`. */
    uint64_t (*count_bits)(const uint64_t *words, size_t word_count);
} index_scanner;

extern const index_scanner index_scanner_portable;

/* Returns the fastest scanner for this processor. */
const index_scanner *index_scanner_get(void);

/* Returns the number of words in a bitmap of `row_count` rows. */
static inline size_t index_count_row_words(uint32_t row_count)
{
    return (size_t)row_count / 64 + 2;
}

/* Returns the 64 bits of the bitmap `rows` that start at `row`. */
static inline uint64_t index_get_row_bits(const uint64_t *rows, uint32_t row)
{
    const uint64_t *words = &rows[row / 64];
    return (uint64_t)(((unsigned __int128)words[1] << 64 | words[0]) >> row % 64);
}

#endif
