#include "index/predicate/match.h"

#include "common/invariant.h"
#include "index/predicate/conversion.h"
#include "index/predicate/key_range.h"
#include "index/predicate/like.h"
#include "index/values/number.h"
#include "index/column/scan.h"

#include <stdio.h>

/*
 * Each range of matching codes costs one scan. With more ranges than this, each row's code is looked up
 * instead.
 */
#define RANGES_MAX 6

/* One comparison on one attribute. `codes` gets a bit for each code that passes. */
typedef struct {
    index_query *query;
    const index_attribute *attribute;
    const index_predicate *atom;
    uint64_t *codes;
} match_state;

/* The codes of the values that equal a literal: from `first` up to, not including, `end`. */
typedef struct {
    uint32_t first;
    uint32_t end;
} code_range;

static sql_text strip_minus_sign(sql_text text)
{
    bool is_negative = text.length > 0 && text.bytes[0] == '-';
    return (sql_text){text.bytes + is_negative, text.length - is_negative};
}

bool index_parse_id_literal(index_query *query, const sql_node *literal, uint64_t *id)
{
    if (!index_number_parse_id(strip_minus_sign(literal->value), id)) {
        index_decline(query, INDEX_INEXACT,
                      "an integer column is compared with a literal that is not an integer");
    }
    return (*id == 0 || literal->value.bytes[0] != '-') && *id < INDEX_ID_END;
}

/*
 * Returns whether `text` has white space after an exponent's e. A space after the e is ambiguous: as a
 * decimal, '1e 3' is 1000; as a double it is 1.
 */
static bool has_space_in_exponent(sql_text text)
{
    for (size_t i = 2; i < text.length; i++) {
        if (sql_ascii_is_space(text.bytes[i]) && sql_ascii_to_lower(text.bytes[i - 1]) == 'e' &&
            (sql_ascii_is_digit(text.bytes[i - 2]) || text.bytes[i - 2] == '.')) {
            return true;
        }
    }
    return false;
}

/*
 * Parses `text` into `number`. Returns false if servers could read it differently. Past 30 digits either side
 * of the point, one server rounds a literal and another does not.
 */
static bool parse_number_literal(sql_text text, index_number *number)
{
    index_number upper_bound;
    index_number lower_bound;
    index_number absolute;
    size_t start = 0;
    while (start < text.length && text.bytes[start] == ' ') {
        start++;
    }
    /* Servers differ on which other white space they skip, and MySQL may reject non-ASCII text. */
    if ((start < text.length && (unsigned char)text.bytes[start] < ' ') || has_space_in_exponent(text) ||
        !sql_text_is_ascii(text)) {
        return false;
    }
    if (!index_number_parse(text, number) || number->length > 24 ||
        !index_number_parse(strip_minus_sign((sql_text){text.bytes + start, text.length - start}),
                            &absolute)) {
        return false;
    }
    sql_text value = {absolute.bytes, absolute.length};
    index_number_parse(index_make_text("1e30"), &upper_bound);
    bool is_below_limit =
        index_compare_values(NULL, value, (sql_text){upper_bound.bytes, upper_bound.length}, NULL) < 0;
    index_number_parse(index_make_text("1e-9"), &lower_bound);
    return is_below_limit &&
           (absolute.length == 1 ||
            index_compare_values(NULL, value, (sql_text){lower_bound.bytes, lower_bound.length}, NULL) >= 0);
}

static code_range find_equal_codes(const match_state *state, sql_text value)
{
    const index_attribute *attribute = state->attribute;
    uint32_t first = index_attribute_search(state->query, attribute, value, false);
    if (attribute->collation != NULL) {
        return (code_range){first, index_attribute_search(state->query, attribute, value, true)};
    }
    return (code_range){first,
                        first + (first <= attribute->value_count &&
                                 index_is_same_text(index_attribute_get_value(attribute, first), value))};
}

static uint32_t find_time_code(const match_state *state, const char *time)
{
    index_number number;
    index_number_parse_temporal(index_make_text(time), &number);
    return find_equal_codes(state, (sql_text){number.bytes, number.length}).first;
}

/*
 * Returns whether the values compare with `literal` identically as times and as text. MySQL compares a TIME
 * with a string as text, except in an IN list. That is equivalent if the literal has the format hh:mm:ss, and
 * no value has three digits of hours of which the first two could be the literal's.
 */
static bool is_time_order_same_as_text(const match_state *state, const sql_node *literal)
{
    return literal->value.length == strlen("00:00:00") &&
           find_time_code(state, "100:00:00") == find_time_code(state, "240:00:00");
}

/*
 * Returns whether `time` is zero and the server may treat the attribute's zero values differently. Not every
 * zero TIME is midnight. On MySQL it may have a minus sign. On MariaDB it may be a failed cast, which sorts
 * as NULL unless an equality makes the server drop that ordering.
 */
static bool is_ambiguous_midnight(const match_state *state, const index_number *time)
{
    index_number zero;
    index_number_parse_temporal(index_make_text("00:00:00"), &zero);
    return (!state->query->database->is_mariadb || state->atom->test == INDEX_IN) &&
           index_is_same_text((sql_text){time->bytes, time->length}, (sql_text){zero.bytes, zero.length}) &&
           find_time_code(state, "00:00:00") != find_time_code(state, "00:00:01");
}

/*
 * Returns whether the server may truncate `literal`. MySQL truncates the strings of an IN list to integers if
 * the left side is an integer, so that 8 is in ('8.5', '1').
 */
static bool may_be_truncated(const match_state *state, const sql_node *literal)
{
    const index_predicate *atom = state->atom;
    uint64_t integer = 0;
    return !state->query->database->is_mariadb && atom->test == INDEX_IN && atom->literals->next != NULL &&
           !sql_ascii_contains(index_make_text(atom->subject.sql), "decimal") &&
           (!index_number_parse_id(strip_minus_sign(literal->value), &integer) || integer > INT64_MAX);
}

/*
 * Returns whether the subject is a YEAR() and `literal` is not a four-digit year. MySQL compares a YEAR()
 * with a list of strings as text, so that 2020 is not in ('02020', '1'). MariaDB 11 turns the comparison into
 * a range of dates, which is incorrect for 0 and for invalid years.
 */
static bool is_irregular_year(const match_state *state, const sql_node *literal)
{
    uint64_t year = 0;
    return sql_ascii_starts_with(index_make_text(state->atom->subject.sql), "year(") &&
           !(literal->value.length == 4 && index_number_parse_id(literal->value, &year) && year >= 1000);
}

/* Returns whether `literal` is the zero date, and is compared with a column in a session that accepts it. */
static bool is_zero_date(const match_state *state, const sql_node *literal)
{
    return state->atom->column != NULL && state->query->database->accepts_zero_dates &&
           (sql_ascii_equals(literal->value, "0000-00-00 00:00:00") ||
            sql_ascii_equals(literal->value, "0000-00-00"));
}

static void encode_literal(const match_state *state, const sql_node *literal, index_number *number)
{
    uint64_t id = 0;
    bool is_exact = false;
    switch (state->atom->subject.value_type) {
    case INDEX_DATE:
        is_exact = is_zero_date(state, literal) ? index_number_encode_integer(0, number)
                                                : index_number_parse_date_literal(literal->value, number);
        break;
    case INDEX_TIME:
        is_exact = index_number_parse_time_literal(literal->value, number) &&
                   !is_ambiguous_midnight(state, number) &&
                   (state->query->database->is_mariadb || is_time_order_same_as_text(state, literal));
        break;
    case INDEX_INTEGER:
        index_parse_id_literal(state->query, literal, &id);
        is_exact = parse_number_literal(literal->value, number);
        break;
    default:
        is_exact = parse_number_literal(literal->value, number) && !may_be_truncated(state, literal) &&
                   !is_irregular_year(state, literal);
    }
    if (!is_exact) {
        bool is_quotable = literal->text.length < 60 && sql_text_is_ascii(literal->text);
        sql_text label = is_quotable ? literal->text : index_make_text("(long or not ASCII)");
        index_decline(state->query, INDEX_INEXACT, "servers read this literal in different ways: %.*s",
                      INDEX_TEXT_ARGUMENTS(label));
    }
}

static void decline_if_unknown_date(const match_state *state)
{
    const index_attribute *attribute = state->attribute;
    index_number unknown;
    index_number_parse_temporal(index_make_text(INDEX_TEMPORAL_UNKNOWN), &unknown);
    if (attribute->value_count > 0 &&
        index_is_same_text(index_attribute_get_value(attribute, attribute->value_count),
                           (sql_text){unknown.bytes, unknown.length})) {
        index_decline_column(state->query, INDEX_INEXACT, state->atom->subject,
                             "a value is an invalid date in a non-canonical format");
    }
}

static code_range find_literal_codes(const match_state *state, const sql_node *literal)
{
    const index_attribute *attribute = state->attribute;
    index_value_type value_type = state->atom->subject.value_type;
    index_number number;
    if (value_type == INDEX_TEXT || value_type == INDEX_BYTES) {
        if (attribute->collation != NULL) {
            index_collation_load_weights(state->query, attribute->collation, literal->value);
        }
        return find_equal_codes(state, literal->value);
    }
    if (value_type == INDEX_DATE || value_type == INDEX_TIME) {
        decline_if_unknown_date(state);
    }
    encode_literal(state, literal, &number);
    sql_text value = {number.bytes, number.length};
    code_range range = find_equal_codes(state, value);
    if ((range.first > 1 &&
         index_number_is_equal_as_double(index_attribute_get_value(attribute, range.first - 1), value)) ||
        (range.end <= attribute->value_count &&
         index_number_is_equal_as_double(index_attribute_get_value(attribute, range.end), value))) {
        index_decline_column(state->query, INDEX_INEXACT, state->atom->subject,
                             "a value and a literal are equal as doubles but not as decimals");
    }
    return range;
}

static void flip_range(uint64_t *bits, uint32_t first, uint32_t end)
{
    for (size_t word = first / 64; first < end && word <= end / 64; word++) {
        uint64_t mask = word == first / 64 ? UINT64_MAX << first % 64 : UINT64_MAX;
        bits[word] ^= word == end / 64 ? mask & ~(UINT64_MAX << end % 64) : mask;
    }
}

static void add_range(const match_state *state, code_range range)
{
    if (!(state->codes[range.first / 64] >> range.first % 64 & 1)) {
        flip_range(state->codes, range.first, range.end);
    }
}

static void add_id(const match_state *state, uint64_t id)
{
    char digits[24];
    index_number number;
    index_number_parse(
        (sql_text){digits, (size_t)snprintf(digits, sizeof digits, "%llu", (unsigned long long)id)}, &number);
    add_range(state, find_equal_codes(state, (sql_text){number.bytes, number.length}));
}

static bool seek_replaced_id(const index_column *patch, uint64_t id, uint32_t *position)
{
    while (*position < patch->replaced_count && patch->replaced_ids[*position] < id) {
        ++*position;
    }
    return *position < patch->replaced_count && patch->replaced_ids[*position] == id;
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
/*
 * Sets the code of each object id that matches `id_filter`. `id_filter` reads a table with one row for each
 * object, so its ids are distinct and ascending.
 */
static void add_matching_objects(const match_state *state, const index_predicate *id_filter)
{
    INVARIANT(id_filter->kind == INDEX_PREDICATE_ROWS);
    for (size_t part = INDEX_BASE; part <= INDEX_PATCH; part++) {
        const index_column *column = &id_filter->source->parts[part];
        uint64_t *masks = index_allocate(state->query, column->group_count, sizeof *masks);
        uint32_t next = 0;
        index_scanner_get()->scatter_rows(column, index_match_rows(state->query, column, id_filter->first),
                                          masks);
        for (size_t group = 0; group < column->group_count; group++) {
            for (uint64_t mask = masks[group]; mask != 0; mask &= mask - 1) {
                uint64_t id = (uint64_t)column->groups[group].block * 64 + (uint64_t)__builtin_ctzll(mask);
                if (part == INDEX_PATCH ||
                    !seek_replaced_id(&id_filter->source->parts[INDEX_PATCH], id, &next)) {
                    add_id(state, id);
                }
            }
        }
    }
}

static void find_codes(const match_state *state)
{
    const index_predicate *atom = state->atom;
    uint32_t end = state->attribute->value_count + 1;
    switch (atom->test) {
    case INDEX_IN:
        for (const sql_node *literal = atom->literals; literal != NULL; literal = literal->next) {
            add_range(state, find_literal_codes(state, literal));
        }
        break;
    case INDEX_LESS:
        flip_range(state->codes, 1, find_literal_codes(state, atom->literals).first);
        break;
    case INDEX_GREATER:
        flip_range(state->codes, find_literal_codes(state, atom->literals).end, end);
        break;
    case INDEX_BETWEEN:
        flip_range(state->codes, find_literal_codes(state, atom->literals).first,
                   find_literal_codes(state, atom->literals->next).end);
        break;
    case INDEX_LIKE:
        index_match_like(state->query, state->attribute, atom->literals->value, state->codes);
        break;
    case INDEX_IS_NULL:
        state->codes[0] = 1;
        break;
    case INDEX_IN_OBJECTS:
        add_matching_objects(state, atom->id_filter);
        break;
    }
    if (atom->is_negated) {
        flip_range(state->codes, atom->test == INDEX_IS_NULL ? 0 : 1, end);
    }
}

/*
 * Sets `edges` to the start and end of each range of set bits in `codes`. Returns the number of edges, or the
 * capacity plus one on overflow.
 */
static size_t find_edges(const uint64_t *codes, size_t word_count, uint32_t edges[2 * RANGES_MAX])
{
    size_t count = 0;
    uint64_t carry = 0;
    for (size_t word = 0; word < word_count; carry = codes[word++] >> 63) {
        for (uint64_t delta = codes[word] ^ (codes[word] << 1 | carry); delta != 0; delta &= delta - 1) {
            if (count == 2 * (size_t)RANGES_MAX) {
                return count + 1;
            }
            edges[count++] = (uint32_t)(word * 64) + (uint32_t)__builtin_ctzll(delta);
        }
    }
    return count;
}

static void match_atom(index_query *query, const index_column *column, const index_predicate *atom,
                       uint64_t *rows)
{
    INVARIANT(atom->kind == INDEX_PREDICATE_ATOM);
    const index_attribute *attribute = &column->attributes[atom->attribute];
    size_t word_count = (size_t)attribute->value_count / 64 + 2;
    match_state state = {query, attribute, atom, index_allocate(query, word_count, sizeof(uint64_t))};
    uint32_t edges[2 * RANGES_MAX] = {0};

    index_conversion_check_literals(query, atom, attribute);
    find_codes(&state);
    index_key_range_check_matches(query, atom, attribute, state.codes);
    size_t count = find_edges(state.codes, word_count, edges);
    for (size_t i = 0; count <= 2 * (size_t)RANGES_MAX && i < count; i += 2) {
        index_scanner_get()->scan_range(attribute, column->row_count, edges[i], edges[i + 1] - 1, rows);
    }
    for (size_t row = 0; count > 2 * (size_t)RANGES_MAX && row < column->row_count; row += 64) {
        uint64_t word = 0;
        for (size_t bit = 0; bit < 64; bit++) {
            uint32_t code = index_attribute_get_code(attribute, row + bit);
            word |= (state.codes[code / 64] >> code % 64 & 1) << bit;
        }
        rows[row / 64] = word;
    }
}

uint64_t *index_match_rows(index_query *query, const index_column *column, const index_predicate *predicate)
{
    size_t word_count = index_count_row_words(column->row_count);
    uint64_t *rows = NULL;
    for (const index_predicate *child = predicate->first; child != NULL; child = child->next) {
        if (child->kind == INDEX_PREDICATE_CONSTANT &&
            child->is_negated == (predicate->kind == INDEX_PREDICATE_OR)) {
            continue;
        }
        uint64_t *child_rows = index_match_rows(query, column, child);
        for (size_t i = 0; rows != NULL && i < word_count; i++) {
            child_rows[i] =
                predicate->kind == INDEX_PREDICATE_AND ? child_rows[i] & rows[i] : child_rows[i] | rows[i];
        }
        rows = child_rows;
    }
    if (rows != NULL) {
        return rows;
    }
    rows = index_allocate(query, word_count, sizeof *rows);
    if (predicate->kind == INDEX_PREDICATE_ATOM && column->image != NULL) {
        match_atom(query, column, predicate, rows);
    } else if (predicate->kind == INDEX_PREDICATE_AND ||
               (predicate->kind == INDEX_PREDICATE_CONSTANT && !predicate->is_negated)) {
        memset(rows, 0xff, word_count * sizeof *rows);
    }
    return rows;
}
/* NOLINTEND(misc-no-recursion) */
