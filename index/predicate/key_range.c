#include "index/predicate/key_range.h"

#include "index/values/digest.h"
#include "index/values/like_prefix.h"

/* Returns the bytes of `text` after its first `count` characters. */
static sql_text skip_characters(sql_text text, size_t count)
{
    const char *cursor = text.bytes;
    const char *end = cursor + text.length;
    for (; count > 0 && cursor < end; count--) {
        index_utf8_read_character(&cursor, end);
    }
    return (sql_text){cursor, (size_t)(end - cursor)};
}

static bool is_truncated(sql_text text, size_t key_length)
{
    return text.length > key_length && skip_characters(text, key_length).length > 0;
}

/*
 * Returns whether no ignorable character or expansion shifts one text against the other before their order is
 * decided.
 */
static bool are_aligned(const index_collation *collation, sql_text left, sql_text right)
{
    const char *left_end = left.bytes + left.length;
    const char *right_end = right.bytes + right.length;
    while (left.bytes < left_end && right.bytes < right_end) {
        sql_text a = index_collation_read_weights(collation, &left.bytes, left_end);
        sql_text b = index_collation_read_weights(collation, &right.bytes, right_end);
        if (!index_is_same_text(a, b)) {
            return memcmp(a.bytes, b.bytes, a.length < b.length ? a.length : b.length) != 0;
        }
    }
    return true;
}

void index_key_range_check_pair(index_query *query, index_collation *collation, size_t key_length,
                                sql_text left, sql_text right)
{
    if (key_length == 0 || !(is_truncated(left, key_length) || is_truncated(right, key_length))) {
        return;
    }
    index_collation_load_weights(query, collation, left);
    index_collation_load_weights(query, collation, right);
    if (!are_aligned(collation, left, right)) {
        index_decline(query, INDEX_INEXACT, "texts may compare differently in an index of %zu characters",
                      key_length);
    }
}

static bool has_significant_padding(const sql_table_column *column, const index_attribute *attribute)
{
    return column != NULL && column->is_fixed_length && attribute->collation != NULL &&
           !index_collation_is_pad_space(attribute->collation);
}

__attribute__((noreturn)) static void decline_padding(index_query *query)
{
    index_decline(query, INDEX_INEXACT,
                  "a CHAR column may be compared with its padding under a NO PAD collation");
}

void index_key_range_check_padding(index_query *query, const sql_table_column *column,
                                   const index_attribute *attribute)
{
    if (attribute->has_unprintable && has_significant_padding(column, attribute)) {
        decline_padding(query);
    }
}

/* Returns the first code after `code` that is set in `codes`, or 0 if there is none. */
static uint32_t find_next_code(const index_attribute *attribute, const uint64_t *codes, uint32_t code)
{
    for (code++; code <= attribute->value_count; code = (code | 63) + 1) {
        uint64_t word = codes[code / 64] >> code % 64;
        if (word != 0) {
            code += (uint32_t)__builtin_ctzll(word);
            return code <= attribute->value_count ? code : 0;
        }
    }
    return 0;
}

/*
 * Returns whether the text of `digest` is certainly in the key range of a LIKE prefix of `prefix_length`
 * characters. A digest does not identify a non-ASCII character after the prefix, and a long digest has no
 * positions.
 */
static bool is_digest_in_like_range(sql_text digest, size_t prefix_length)
{
    size_t offset = 1 + prefix_length;
    while (offset < digest.length && digest.bytes[offset] == ' ') {
        offset++;
    }
    return digest.length > 0 && digest.bytes[0] == INDEX_DIGEST_SHORT &&
           (offset >= digest.length || index_is_graphic_ascii(digest.bytes[offset]));
}

static void check_like(index_query *query, const index_predicate *atom, sql_text pattern,
                       const index_attribute *attribute, const uint64_t *codes)
{
    bool is_digest = attribute->digest_collation != NULL;
    index_collation *collation = is_digest ? attribute->digest_collation : attribute->collation;
    size_t prefix_length = index_like_prefix_parse(pattern).length;
    if (prefix_length == 0 || !attribute->has_unprintable ||
        index_collation_has_complete_like_range(collation)) {
        return;
    }
    for (uint32_t code = 0; (code = find_next_code(attribute, codes, code)) != 0;) {
        sql_text value = index_attribute_get_value(attribute, code);
        if (is_digest ? !is_digest_in_like_range(value, prefix_length)
                      : !index_collation_is_in_like_range(query, collation,
                                                          skip_characters(value, prefix_length))) {
            index_decline_column(query, INDEX_INEXACT, atom->subject,
                                 "a text that matches LIKE may be outside the range of an index");
        }
    }
}

static void check_comparison(index_query *query, const index_predicate *atom, sql_text literal,
                             const index_attribute *attribute, const uint64_t *codes)
{
    size_t key_length = atom->column->key_length;
    uint32_t first = 1;
    uint32_t end = attribute->value_count + 1;
    if (atom->test == INDEX_IN) {
        first = index_attribute_search(query, attribute, literal, false);
        end = index_attribute_search(query, attribute, literal, true);
    }
    for (uint32_t code = first; code != 0 && code < end;
         code = code + 1 < end ? find_next_code(attribute, codes, code) : 0) {
        if (codes[code / 64] >> code % 64 & 1) {
            index_key_range_check_pair(query, attribute->collation, key_length,
                                       index_attribute_get_value(attribute, code), literal);
        }
    }
}

static bool is_false_row(void *context, const sql_text *row)
{
    (void)context;
    return sql_ascii_equals(row[0], "0");
}

/*
 * Declines `query` if the two bounds of `atom` differ under `collation` but not under the connection's. The
 * server looks up only the first bound of a BETWEEN if the connection's collation equates the two.
 */
static void check_bounds(index_query *query, const index_predicate *atom, const index_collation *collation)
{
    const sql_node *low = atom->literals;
    const sql_node *high = low->next;
    if (index_collation_may_equate(low->value, high->value) &&
        index_collation_compare(collation, low->value, high->value, NULL) != 0 &&
        !index_run_select(query,
                          index_format_string(query, "SELECT /* shadowmeta */ %.*s = %.*s",
                                              INDEX_TEXT_ARGUMENTS(low->text),
                                              INDEX_TEXT_ARGUMENTS(high->text)),
                          1, is_false_row, NULL)) {
        index_decline_column(query, INDEX_INEXACT, atom->subject,
                             "the bounds of BETWEEN are equal under the connection's collation");
    }
}

/*
 * Returns whether `text`, without its trailing U+0020, ends in other white space. MySQL drops white space
 * past the length of a CHAR column from a key, and may then not compare the row.
 */
static bool has_trailing_control_space(sql_text text)
{
    while (text.length > 0 && text.bytes[text.length - 1] == ' ') {
        text.length--;
    }
    return text.length > 0 && sql_ascii_is_space(text.bytes[text.length - 1]);
}

void index_key_range_check_matches(index_query *query, const index_predicate *atom,
                                   const index_attribute *attribute, const uint64_t *codes)
{
    const sql_table_column *column = atom->column;
    if (column == NULL || column->key_length == 0 || atom->literals == NULL ||
        (attribute->collation == NULL && attribute->digest_collation == NULL)) {
        return;
    }
    index_key_range_check_padding(query, column, attribute);
    if (atom->test == INDEX_BETWEEN && !atom->is_negated) {
        check_bounds(query, atom, attribute->collation);
    }
    for (const sql_node *literal = atom->literals; literal != NULL; literal = literal->next) {
        sql_text text = literal->value;
        bool is_printable = index_is_printable(text);
        if (has_significant_padding(column, attribute) &&
            (!is_printable || (text.length > 0 && text.bytes[text.length - 1] == ' '))) {
            decline_padding(query);
        }
        if (has_trailing_control_space(text) && is_truncated(text, column->key_length)) {
            index_decline_column(query, INDEX_INEXACT, atom->subject,
                                 "a literal that ends in white space is longer than an index");
        }
        if (atom->test == INDEX_LIKE && !atom->is_negated) {
            check_like(query, atom, text, attribute, codes);
        } else if (atom->test != INDEX_LIKE && (attribute->has_unprintable || !is_printable)) {
            check_comparison(query, atom, text, attribute, codes);
        }
    }
}
