/*
 * Tests each kernel, portable and as selected for this processor, against a reference implementation. Buffers
 * have exactly INDEX_PADDING_BYTES bytes of padding, so ASan detects a kernel that reads further.
 */
#include "index/column/scan.h"
#include "tests/index/support.h"

#define ROUND_COUNT 300

static const index_scanner *select_scanner(int round)
{
    return round % 2 == 0 ? &index_scanner_portable : index_scanner_get();
}

static bool has_bit(const uint64_t *words, size_t bit)
{
    return words[bit / 64] >> bit % 64 & 1;
}

static uint64_t *make_random_words(size_t count)
{
    uint64_t *words = malloc(count * sizeof *words);
    for (size_t i = 0; i < count; i++) {
        words[i] = get_random_word();
    }
    return words;
}

/*
 * Returns a code that is often near a bound of `width` or its sign bit, where a signed comparison would fail.
 */
static uint32_t get_random_code(uint32_t width)
{
    uint32_t highest = UINT32_MAX >> (32 - 8 * width);
    uint32_t boundaries[] = {0, highest / 2, highest, (uint32_t)get_random_word()};
    return (boundaries[get_random_below(4)] + get_random_below(5) - 2) & highest;
}

static void check_range(const index_scanner *scanner, uint32_t width)
{
    uint32_t row_count = get_random_below(400);
    char *codes = calloc((size_t)row_count * width + INDEX_PADDING_BYTES, 1);
    index_attribute attribute = {.code_width = width, .codes = codes};
    uint32_t a = get_random_code(width);
    uint32_t b = get_random_code(width);
    uint32_t low = a < b ? a : b;
    uint32_t high = a < b ? b : a;
    size_t words = index_count_row_words(row_count);
    uint64_t *before = make_random_words(words);
    uint64_t *rows = memcpy(malloc(words * sizeof *rows), before, words * sizeof *rows);
    for (size_t row = 0; row < row_count; row++) {
        uint32_t code = get_random_code(width);
        if (width == 1) {
            ((uint8_t *)codes)[row] = (uint8_t)code;
        } else if (width == 2) {
            ((uint16_t *)codes)[row] = (uint16_t)code;
        } else {
            ((uint32_t *)codes)[row] = code;
        }
    }

    scanner->scan_range(&attribute, row_count, low, high, rows);

    for (size_t row = 0; row < row_count; row++) {
        uint32_t code = index_attribute_get_code(&attribute, row);
        assert_int_equal(has_bit(rows, row), has_bit(before, row) || (code >= low && code <= high));
    }
    free(codes);
    free(before);
    free(rows);
}

static void test_range_adds_the_rows_between_two_codes(void **state)
{
    (void)state;
    for (int round = 0; round < ROUND_COUNT; round++) {
        for (uint32_t width = 1; width <= 4; width *= 2) {
            check_range(select_scanner(round), width);
        }
    }
}

static void test_spread_converts_row_bits_to_id_bits(void **state)
{
    (void)state;
    for (int round = 0; round < ROUND_COUNT; round++) {
        index_group groups[9] = {0};
        uint64_t masks[8];
        index_column column = {.groups = groups, .group_count = get_random_below(9)};
        for (uint32_t i = 0; i < column.group_count; i++) {
            uint64_t choices[] = {UINT64_MAX, UINT64_MAX >> get_random_below(64),
                                  UINT64_C(1) << get_random_below(64), get_random_word() | 1};
            groups[i].mask = choices[get_random_below(4)];
            column.row_count += (uint32_t)__builtin_popcountll(groups[i].mask);
            groups[i + 1].first_row = column.row_count;
        }
        uint64_t *rows = make_random_words(index_count_row_words(column.row_count));

        select_scanner(round)->scatter_rows(&column, rows, masks);

        for (size_t id = 0, row = 0; id < 64 * (size_t)column.group_count; id++) {
            assert_int_equal(has_bit(masks, id),
                             has_bit(&groups[id / 64].mask, id % 64) && has_bit(rows, row++));
        }
        free(rows);
    }
}

static bool matches_needle(const char *bytes, const index_needle *needle)
{
    bool is_match = true;
    for (size_t i = 0; i < INDEX_NEEDLE_BYTES; i++) {
        is_match &= ((unsigned char)bytes[needle->offsets[i]] | 0x20) == needle->bytes[i];
    }
    return is_match;
}

static void test_find_returns_the_first_matching_offset(void **state)
{
    int match_count = 0;
    for (int round = 0; round < 4 * ROUND_COUNT; round++) {
        sql_text text = make_random_text(*state, "aAbBc\xc1", 200);
        char *bytes = memcpy(calloc(text.length + INDEX_PADDING_BYTES, 1), text.bytes, text.length);
        size_t from = get_random_below((uint32_t)text.length + 1);
        index_needle needle;
        for (size_t i = 0; i < INDEX_NEEDLE_BYTES; i++) {
            needle.offsets[i] = i == 0 ? 0 : needle.offsets[i - 1] + get_random_below(22);
            needle.bytes[i] = (unsigned char)('a' + get_random_below(2));
        }

        size_t offset = select_scanner(round)->find_needle(bytes, from, text.length, &needle);

        while (from < text.length && !matches_needle(bytes + from, &needle)) {
            from++;
        }
        assert_int_equal(offset < text.length ? offset : text.length, from);
        match_count += from < text.length;
        free(bytes);
    }
    assert_in_range(match_count, ROUND_COUNT / 2, 7 * ROUND_COUNT / 2);
}

static void test_count_returns_the_population_count(void **state)
{
    (void)state;
    for (int round = 0; round < ROUND_COUNT; round++) {
        size_t count = get_random_below(20) + 1;
        uint64_t *words = make_random_words(count);
        uint64_t expected = 0;
        for (size_t bit = 0; bit < 64 * count; bit++) {
            expected += has_bit(words, bit);
        }
        assert_int_equal(select_scanner(round)->count_bits(words, count), expected);
        free(words);
    }
}

static void test_vector_kernels_are_selected_when_supported(void **state)
{
    bool has_vector_support = false;
    (void)state;
#ifdef __x86_64__
    has_vector_support = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
#endif
    assert_int_equal(index_scanner_get() != &index_scanner_portable, has_vector_support);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        query_test(test_range_adds_the_rows_between_two_codes),
        query_test(test_spread_converts_row_bits_to_id_bits),
        query_test(test_find_returns_the_first_matching_offset),
        query_test(test_count_returns_the_population_count),
        query_test(test_vector_kernels_are_selected_when_supported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
