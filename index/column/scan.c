#include "index/column/scan.h"

static void scan_range(const index_attribute *attribute, uint32_t row_count, uint32_t low, uint32_t high,
                       uint64_t *rows)
{
    for (size_t row = 0; row < row_count; row += 64) {
        uint64_t word = 0;
        for (size_t bit = 0; bit < 64; bit++) {
            word |= (uint64_t)(index_attribute_get_code(attribute, row + bit) - low <= high - low) << bit;
        }
        rows[row / 64] |= word;
    }
}

static void scatter_rows(const index_column *column, const uint64_t *rows, uint64_t *masks)
{
    for (size_t i = 0; i < column->group_count; i++) {
        uint64_t bits = index_get_row_bits(rows, column->groups[i].first_row);
        uint64_t mask = column->groups[i].mask;
        masks[i] = mask == UINT64_MAX ? bits : 0;
        for (mask = mask == UINT64_MAX ? 0 : mask; mask != 0; mask &= mask - 1, bits >>= 1) {
            masks[i] |= mask & -mask & -(bits & 1);
        }
    }
}

static size_t find_needle(const char *bytes, size_t start, size_t end, const index_needle *needle)
{
    for (; start < end; start++) {
        size_t matched_count = 0;
        while (matched_count < INDEX_NEEDLE_BYTES &&
               ((unsigned char)bytes[start + needle->offsets[matched_count]] | 0x20) ==
                   needle->bytes[matched_count]) {
            matched_count++;
        }
        if (matched_count == INDEX_NEEDLE_BYTES) {
            break;
        }
    }
    return start;
}

static uint64_t count_bits(const uint64_t *words, size_t word_count)
{
    uint64_t total = 0;
    for (size_t i = 0; i < word_count; i++) {
        total += (uint64_t)__builtin_popcountll(words[i]);
    }
    return total;
}

const index_scanner index_scanner_portable = {scan_range, scatter_rows, find_needle, count_bits};

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))

TARGET_AVX2 static inline __m256i load_vector(const char *bytes)
{
    return _mm256_loadu_si256((const __m256i *)bytes);
}

/*
 * The match_range functions return one bit for each of 32 codes. AVX2 has no unsigned comparison, so x <=
 * span is computed as min(x, span) == x.
 */
TARGET_AVX2 static inline uint32_t match_range_8(const char *codes, __m256i low, __m256i span)
{
    __m256i x = _mm256_sub_epi8(load_vector(codes), low);
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_min_epu8(x, span), x));
}

TARGET_AVX2 static inline uint32_t match_range_16(const char *codes, __m256i low, __m256i span)
{
    __m256i hits[2];
    for (size_t i = 0; i < 2; i++) {
        __m256i x = _mm256_sub_epi16(load_vector(codes + 32 * i), low);
        hits[i] = _mm256_cmpeq_epi16(_mm256_min_epu16(x, span), x);
    }
    /* Packing works within each 128-bit half, which leaves the middle quarters swapped. */
    return (uint32_t)_mm256_movemask_epi8(
        _mm256_permute4x64_epi64(_mm256_packs_epi16(hits[0], hits[1]), 0xd8));
}

TARGET_AVX2 static inline uint32_t match_range_32(const char *codes, __m256i low, __m256i span)
{
    uint32_t bits = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++) {
        __m256i x = _mm256_sub_epi32(load_vector(codes + 32 * i), low);
        __m256i hits = _mm256_cmpeq_epi32(_mm256_min_epu32(x, span), x);
        bits |= (uint32_t)_mm256_movemask_ps(_mm256_castsi256_ps(hits)) << 8 * i;
    }
    return bits;
}

TARGET_AVX2 static void scan_range_avx2(const index_attribute *attribute, uint32_t row_count, uint32_t low,
                                        uint32_t high, uint64_t *rows)
{
    const char *codes = attribute->codes;
    size_t words = ((size_t)row_count + 63) / 64;
    if (attribute->code_width == 1) {
        __m256i first = _mm256_set1_epi8((char)low);
        __m256i span = _mm256_set1_epi8((char)(high - low));
        for (size_t i = 0; i < words; i++, codes += 64) {
            rows[i] |= match_range_8(codes, first, span) | (uint64_t)match_range_8(codes + 32, first, span)
                                                               << 32;
        }
    } else if (attribute->code_width == 2) {
        __m256i first = _mm256_set1_epi16((short)low);
        __m256i span = _mm256_set1_epi16((short)(high - low));
        for (size_t i = 0; i < words; i++, codes += 128) {
            rows[i] |= match_range_16(codes, first, span) | (uint64_t)match_range_16(codes + 64, first, span)
                                                                << 32;
        }
    } else {
        __m256i first = _mm256_set1_epi32((int)low);
        __m256i span = _mm256_set1_epi32((int)(high - low));
        for (size_t i = 0; i < words; i++, codes += 256) {
            rows[i] |= match_range_32(codes, first, span) | (uint64_t)match_range_32(codes + 128, first, span)
                                                                << 32;
        }
    }
}

TARGET_AVX2 static void scatter_rows_avx2(const index_column *column, const uint64_t *rows, uint64_t *masks)
{
    const index_group *groups = column->groups;
    for (size_t i = 0, group_count = column->group_count; i < group_count; i++) {
        masks[i] = _pdep_u64(index_get_row_bits(rows, groups[i].first_row), groups[i].mask);
    }
}

TARGET_AVX2 static size_t find_needle_avx2(const char *bytes, size_t start, size_t end,
                                           const index_needle *needle)
{
    const __m256i case_bit = _mm256_set1_epi8(0x20);
    __m256i expected[INDEX_NEEDLE_BYTES];
    const char *starts[INDEX_NEEDLE_BYTES];
    for (size_t i = 0; i < INDEX_NEEDLE_BYTES; i++) {
        expected[i] = _mm256_set1_epi8((char)needle->bytes[i]);
        starts[i] = bytes + needle->offsets[i];
    }
    for (; start < end; start += 32) {
        __m256i hits = _mm256_set1_epi8(-1);
#pragma GCC unroll 4
        for (size_t i = 0; i < INDEX_NEEDLE_BYTES; i++) {
            hits = _mm256_and_si256(
                hits,
                _mm256_cmpeq_epi8(_mm256_or_si256(load_vector(starts[i] + start), case_bit), expected[i]));
        }
        uint32_t bits = (uint32_t)_mm256_movemask_epi8(hits);
        if (bits != 0) {
            return start + (size_t)__builtin_ctz(bits);
        }
    }
    return start;
}

TARGET_AVX2 static uint64_t count_bits_avx2(const uint64_t *words, size_t word_count)
{
    uint64_t total = 0;
    for (size_t i = 0; i < word_count; i++) {
        total += (uint64_t)_mm_popcnt_u64(words[i]);
    }
    return total;
}
#endif

const index_scanner *index_scanner_get(void)
{
#ifdef __x86_64__
    static const index_scanner avx2_scanner = {scan_range_avx2, scatter_rows_avx2, find_needle_avx2,
                                               count_bits_avx2};
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) {
        return &avx2_scanner;
    }
#endif
    return &index_scanner_portable;
}
