#include "index/values/collation.h"

#include "common/invariant.h"
#include "shm/segment/table.h"

#include <stdio.h>
#include <stdlib.h>

#define CHARACTER_END INDEX_CHARACTER_END
#define PAGE_CHARACTERS INDEX_PAGE_CHARACTERS
#define PAGE_WEIGHTS_MAX ((size_t)PAGE_CHARACTERS * 64)
#define COLLATIONS_MAX 16

/*
 * From here up, a character's first weight is computed from its code point, and LIKE compares code points
 * instead.
 */
#define FIRST_IMPLICIT_BYTE 0xfb

typedef struct {
    uint16_t starts[PAGE_CHARACTERS + 1];
    bool is_pad_space; /* the shorter text is compared as if it were padded with spaces */
    bool supports_escape_after_percent;
    bool has_folding; /* this process has filled in `folding` */
    unsigned char folding[PAGE_CHARACTERS];
    unsigned char weights[];
} weight_page;

struct index_collation {
    uint64_t name_space;
    char name[INDEX_COLLATION_NAME_MAX];
    uint32_t character_end;
    bool has_contractions; /* some pairs of characters have weights of their own */
    bool is_binary;
    bool has_complete_like_range;
    weight_page *pages[CHARACTER_END / PAGE_CHARACTERS];
};

/*
 * This process's copies of the weight tables. A query opens far fewer than COLLATIONS_MAX, so none is
 * replaced while in use.
 */
static index_collation *open_collations[COLLATIONS_MAX];
static size_t open_count;

uint32_t index_utf8_read_character(const char **cursor, const char *end)
{
    static const uint32_t minimums[] = {0, 0x80, 0x800, 0x10000};
    uint32_t character = (unsigned char)*(*cursor)++;
    if (character < 0x80) {
        return character;
    }
    int continuation_count = character >= 0xf0 ? 3 : character >= 0xe0 ? 2 : 1;
    if (character < 0xc0 || character > 0xf4 || end - *cursor < continuation_count) {
        return CHARACTER_END;
    }
    character &= 0x3fU >> continuation_count;
    for (int i = 0; i < continuation_count; i++, (*cursor)++) {
        if ((**cursor & 0xc0) != 0x80) {
            return CHARACTER_END;
        }
        character = character << 6 | ((unsigned char)**cursor & 0x3f);
    }
    bool is_valid = character >= minimums[continuation_count] && character < CHARACTER_END &&
                    (character & ~0x7ffU) != 0xd800;
    return is_valid ? character : CHARACTER_END;
}

static uint32_t encode_utf8(uint32_t character)
{
    uint32_t low = (character << 2 & 0x3f00) | (character & 0x3f);
    if (character < 0x800) {
        return character < 0x80 ? character : 0xc080 | low;
    }
    return character < 0x10000
               ? 0xe08080 | (character << 4 & 0xf0000) | low
               : 0xf0808080 | (character << 6 & 0x7000000) | (character << 4 & 0x3f0000) | low;
}

static char *make_page_statement(index_query *query, const index_collation *collation, uint32_t page_number)
{
    const size_t item_max = 160;
    const char *name = collation->name;
    int charset_length = (int)strcspn(name, "_");
    char *sql = index_allocate(query, PAGE_CHARACTERS + 2, item_max);
    char *cursor = sql;
    cursor += snprintf(cursor, item_max, "SELECT /* shadowmeta */ _%.*s'a' COLLATE %s = 'a ',",
                       charset_length, name, name);
    cursor += snprintf(cursor, item_max, " _%.*s'|' COLLATE %s LIKE '%%||%%' ESCAPE '|', CONCAT_WS(','",
                       charset_length, name, name);
    for (uint32_t character = page_number * PAGE_CHARACTERS; character < (page_number + 1) * PAGE_CHARACTERS;
         character++) {
        cursor += snprintf(cursor, item_max, ", HEX(WEIGHT_STRING(_%.*s x'%02x' COLLATE %s))", charset_length,
                           name, encode_utf8(character), name);
    }
    *cursor = ')';
    return sql;
}

static int parse_hex_digit(char digit)
{
    return digit <= '9' ? digit - '0' : (digit | 0x20) - 'a' + 10;
}

static bool parse_page_row(void *context, const sql_text *row)
{
    weight_page *page = context;
    const char *cursor = row[2].bytes;
    const char *end = cursor + row[2].length;
    size_t character = 0;
    uint16_t length = 0;
    page->is_pad_space = index_is_same_text(row[0], index_make_text("1"));
    page->supports_escape_after_percent = index_is_same_text(row[1], index_make_text("1"));
    for (; cursor != NULL && character < PAGE_CHARACTERS; cursor++) {
        for (; end - cursor >= 2 && *cursor != ',' && length < PAGE_WEIGHTS_MAX; cursor += 2) {
            page->weights[length++] =
                (unsigned char)(parse_hex_digit(cursor[0]) << 4 | parse_hex_digit(cursor[1]));
        }
        page->starts[++character] = length;
        if (cursor == end || *cursor != ',') {
            break;
        }
    }
    return character == PAGE_CHARACTERS && cursor == end;
}

static shm_key make_page_key(const index_collation *collation, uint32_t page_number)
{
    return (shm_key){
        .name_space = collation->name_space, .object = page_number, .table = (uint32_t)collation->name_space};
}

static bool load_cached_page(shm_handle *shm, index_collation *collation, uint32_t page_number)
{
    shm_lookup lookup;
    if (!shm_table_find(&shm->segment, make_page_key(collation, page_number), &lookup) ||
        lookup.header.length < sizeof(weight_page) ||
        lookup.header.length > sizeof(weight_page) + PAGE_WEIGHTS_MAX) {
        return false;
    }
    weight_page *page = malloc(lookup.header.length);
    if (page == NULL || !shm_table_copy(&shm->segment, &lookup, page)) {
        free(page);
        return false;
    }
    shm_table_record_hit(&shm->segment, &lookup);
    collation->pages[page_number] = page;
    return true;
}

void index_collation_load_page(index_query *query, index_collation *collation, uint32_t page_number)
{
    INVARIANT(page_number < CHARACTER_END / PAGE_CHARACTERS);
    shm_handle *shm = query->database->shm;
    if (page_number >= collation->character_end / PAGE_CHARACTERS) {
        index_decline(query, INDEX_COLLATION, "a text is not valid under %s", collation->name);
    }
    if (collation->pages[page_number] != NULL || load_cached_page(shm, collation, page_number)) {
        return;
    }
    weight_page *page = index_allocate(query, 1, sizeof *page + PAGE_WEIGHTS_MAX);
    if (!index_run_select(query, make_page_statement(query, collation, page_number), 3, parse_page_row,
                          page) ||
        (page_number == 0 && page->starts[' '] == page->starts[' ' + 1])) {
        index_decline(query, INDEX_COLLATION, "the server gave no weights for %s", collation->name);
    }
    size_t size = sizeof *page + page->starts[PAGE_CHARACTERS];
    shm_table_store(
        &shm->segment,
        &(shm_item){.key = make_page_key(collation, page_number), .payload = page, .length = size});
    if ((collation->pages[page_number] = malloc(size)) == NULL) {
        index_decline(query, INDEX_TOO_LARGE, "the process is out of memory");
    }
    memcpy(collation->pages[page_number], page, size);
}

static bool is_supported(const char *name)
{
    static const char *const suffixes[] = {
        "_unicode_520_ci", "_unicode_ci",    "_general_ci",          "_bin", "_0900_ai_ci",
        "_0900_bin",       "_uca1400_ai_ci", "_uca1400_nopad_ai_ci", NULL};
    static const char *const charsets[] = {"utf8mb4", "utf8mb3", "utf8", NULL};
    size_t charset_length = strcspn(name, "_");
    return sql_ascii_equals_any((sql_text){name, charset_length}, charsets) &&
           sql_ascii_equals_any(index_make_text(name + charset_length), suffixes);
}

static void free_collation(index_collation **collation)
{
    for (size_t i = 0; *collation != NULL && i < CHARACTER_END / PAGE_CHARACTERS; i++) {
        free((*collation)->pages[i]);
    }
    free(*collation);
    *collation = NULL;
}

void index_collation_free_all(void)
{
    for (size_t i = 0; i < COLLATIONS_MAX; i++) {
        free_collation(&open_collations[i]);
    }
}

static index_collation *create_collation(index_query *query, const char *name, uint64_t name_space)
{
    bool is_utf8mb4 = strncmp(name, "utf8mb4", strlen("utf8mb4")) == 0;
    /* Newer MariaDB has collations with MySQL's names, but sorts by them differently from the index. */
    if (!is_supported(name) || (query->database->is_mariadb && strstr(name, "_0900_") != NULL)) {
        index_decline(query, INDEX_COLLATION, "the collation %s is not one that the index knows", name);
    }
    if (is_utf8mb4 && !query->database->is_utf8mb4) {
        index_decline(query, INDEX_COLLATION, "the connection's charset cannot carry %s", name);
    }
    index_collation **slot = &open_collations[open_count++ % COLLATIONS_MAX];
    free_collation(slot);
    if ((*slot = calloc(1, sizeof **slot)) == NULL) {
        index_decline(query, INDEX_TOO_LARGE, "the process is out of memory");
    }
    (*slot)->name_space = name_space;
    (*slot)->has_contractions = strstr(name, "_uca1400_") != NULL;
    (*slot)->is_binary = strstr(name, "_bin") != NULL;
    (*slot)->has_complete_like_range = strstr(name, "_general_ci") != NULL ||
                                       strstr(name, "_0900_bin") != NULL ||
                                       strcmp(name, "utf8mb4_unicode_520_ci") == 0;
    (*slot)->character_end = is_utf8mb4 ? CHARACTER_END : 0x10000;
    (void)snprintf((*slot)->name, sizeof(*slot)->name, "%s", name);
    return *slot;
}

index_collation *index_collation_open(index_query *query, const char *name)
{
    uint64_t name_space = shm_hash_bytes(query->database->server_hash, name, strlen(name));
    index_collation *collation = NULL;
    /*
     * The oldest half is not reused, so that a collation that this query opens later cannot evict one that it
     * is using.
     */
    for (size_t age = 1; age <= COLLATIONS_MAX / 2 && collation == NULL; age++) {
        index_collation *candidate = open_collations[(open_count - age) % COLLATIONS_MAX];
        collation = candidate != NULL && candidate->name_space == name_space ? candidate : NULL;
    }
    collation = collation != NULL ? collation : create_collation(query, name, name_space);
    if (collation->pages[0] == NULL) {
        index_collation_load_page(query, collation, 0);
    }
    return collation;
}

/*
 * Returns whether `character` can end one of the contractions of Unicode's default table, or belongs to a
 * script that has many.
 */
static bool may_contract(char previous_byte, uint32_t character)
{
    static const uint32_t ranges[][2] = {{0x0306, 0x0306},  {0x0653, 0x0655}, {0x0980, 0x109f},
                                         {0x1980, 0x19df},  {0x1b00, 0x1b7f}, {0xaa80, 0xaadf},
                                         {0x11000, 0x11fff}};
    bool is_match = (character == 0xb7 || character == 0x387) && sql_ascii_to_lower(previous_byte) == 'l';
    for (size_t i = 0; !is_match && i < sizeof ranges / sizeof *ranges && character >= ranges[i][0]; i++) {
        is_match = character <= ranges[i][1];
    }
    return is_match;
}

void index_collation_load_weights(index_query *query, index_collation *collation, sql_text text)
{
    for (const char *cursor = text.bytes, *end = cursor + text.length; cursor < end;) {
        if ((unsigned char)*cursor < 0x80) {
            cursor++;
            continue;
        }
        const char *previous_byte = cursor > text.bytes ? cursor - 1 : " ";
        uint32_t character = index_utf8_read_character(&cursor, end);
        if (collation->has_contractions && may_contract(*previous_byte, character)) {
            index_decline(query, INDEX_COLLATION, "%s may weigh U+%04X together with the character before it",
                          collation->name, character);
        }
        if (character >= collation->character_end) {
            index_decline(query, INDEX_COLLATION, "a text is not valid under %s", collation->name);
        }
        if (collation->pages[character / PAGE_CHARACTERS] == NULL) {
            index_collation_load_page(query, collation, character / PAGE_CHARACTERS);
        }
    }
}

static sql_text get_weights(const index_collation *collation, uint32_t character)
{
    const weight_page *page =
        character < CHARACTER_END ? collation->pages[character / PAGE_CHARACTERS] : NULL;
    if (page == NULL) {
        return (sql_text){"", 0};
    }
    const uint16_t *start = &page->starts[character % PAGE_CHARACTERS];
    return (sql_text){(const char *)page->weights + start[0], (size_t)(start[1] - start[0])};
}

/* Returns the first ASCII character with `weights`, or else a hash of them above ASCII. */
static unsigned char fold_weights(const index_collation *collation, sql_text weights)
{
    for (uint32_t ascii = 0; ascii < 0x80; ascii++) {
        if (index_is_same_text(get_weights(collation, ascii), weights)) {
            return (unsigned char)ascii;
        }
    }
    return (unsigned char)(0x80 | shm_hash_bytes(0, weights.bytes, weights.length));
}

const unsigned char *index_collation_get_folding(shm_handle *shm, index_collation *collation,
                                                 uint32_t page_number)
{
    if (collation->pages[page_number] == NULL && !load_cached_page(shm, collation, page_number)) {
        return NULL;
    }
    weight_page *page = collation->pages[page_number];
    for (uint32_t i = 0; !page->has_folding && i < PAGE_CHARACTERS; i++) {
        page->folding[i] = fold_weights(collation, get_weights(collation, page_number * PAGE_CHARACTERS + i));
    }
    page->has_folding = true;
    return page->folding;
}

/* A text as its stream of weight bytes. */
typedef struct {
    const char *cursor;
    const char *end;
    sql_text pending;
} weight_stream;

static int read_next_weight(const index_collation *collation, weight_stream *stream)
{
    while (stream->pending.length == 0) {
        if (stream->cursor == stream->end) {
            return -1;
        }
        stream->pending = get_weights(collation, index_utf8_read_character(&stream->cursor, stream->end));
    }
    stream->pending.length--;
    return (unsigned char)*stream->pending.bytes++;
}

/* Compares the remainder of `stream`, starting with `weight`, with the end of the other text. */
static int compare_remainder(const index_collation *collation, weight_stream *stream, int weight)
{
    sql_text space = get_weights(collation, ' ');
    if (!collation->pages[0]->is_pad_space) {
        return 1;
    }
    for (size_t i = 0; weight >= 0; i++, weight = read_next_weight(collation, stream)) {
        if (weight != (unsigned char)space.bytes[i % space.length]) {
            return weight - (unsigned char)space.bytes[i % space.length];
        }
    }
    return 0;
}

int index_collation_compare(const index_collation *collation, sql_text a, sql_text b, bool *is_long_tie)
{
    size_t common_length = 0;
    while (common_length < a.length && common_length < b.length &&
           a.bytes[common_length] == b.bytes[common_length]) {
        common_length++;
    }
    while (common_length > 0 && common_length < a.length && (a.bytes[common_length] & 0xc0) == 0x80) {
        common_length--;
    }
    weight_stream left = {a.bytes + common_length, a.bytes + a.length, {0}};
    weight_stream right = {b.bytes + common_length, b.bytes + b.length, {0}};
    int x = 0;
    int y = 0;
    do {
        x = read_next_weight(collation, &left);
        y = read_next_weight(collation, &right);
    } while (x == y && x >= 0);

    int order = x - y;
    if (x >= 0 && y < 0) {
        order = compare_remainder(collation, &left, x);
    } else if (x < 0 && y >= 0) {
        order = -compare_remainder(collation, &right, y);
    }
    if (is_long_tie != NULL) {
        *is_long_tie =
            left.cursor - a.bytes >= INDEX_SORT_DEPTH || right.cursor - b.bytes >= INDEX_SORT_DEPTH;
    }
    return order;
}

bool index_collation_supports_escape_after_percent(const index_collation *collation)
{
    return collation->pages[0]->supports_escape_after_percent;
}

bool index_collation_may_equate(sql_text left, sql_text right)
{
    size_t common_length = 0;
    while (common_length < left.length && common_length < right.length &&
           sql_ascii_to_lower(left.bytes[common_length]) == sql_ascii_to_lower(right.bytes[common_length])) {
        common_length++;
    }
    return (common_length == left.length && common_length == right.length) ||
           (common_length < left.length && !index_is_graphic_ascii(left.bytes[common_length])) ||
           (common_length < right.length && !index_is_graphic_ascii(right.bytes[common_length]));
}

bool index_collation_is_pad_space(const index_collation *collation)
{
    return collation->pages[0]->is_pad_space;
}

sql_text index_collation_read_weights(const index_collation *collation, const char **cursor, const char *end)
{
    return get_weights(collation, index_utf8_read_character(cursor, end));
}

size_t index_collation_count_weights(index_query *query, index_collation *collation, sql_text text)
{
    size_t size = 0;
    while (text.length > 0 && text.bytes[text.length - 1] == ' ') {
        text.length--;
    }
    index_collation_load_weights(query, collation, text);
    for (const char *cursor = text.bytes, *end = cursor + text.length; cursor < end;) {
        size += index_collation_read_weights(collation, &cursor, end).length;
    }
    return size;
}

bool index_collation_has_complete_like_range(const index_collation *collation)
{
    return collation->has_complete_like_range;
}

/*
 * The range ends at the prefix followed by repeated U+FFFF, which is not the highest character. Under a
 * binary collation it starts at the prefix alone, which PAD SPACE puts above the prefix followed by a tab.
 */
bool index_collation_is_in_like_range(index_query *query, index_collation *collation, sql_text suffix)
{
    const sql_text highest = index_make_text("\xef\xbf\xbf");
    if (suffix.length == 0 || index_is_graphic_ascii(suffix.bytes[0])) {
        return true;
    }
    index_collation_load_weights(query, collation, highest);
    return index_collation_compare(collation, suffix, highest, NULL) <= 0 &&
           (!collation->is_binary ||
            index_collation_compare(collation, suffix, index_make_text(""), NULL) >= 0);
}

/*
 * Returns whether `character` is a Hangul syllable. MySQL computes a Hangul syllable's weights from those of
 * its letters, which LIKE does not compare.
 */
static bool is_hangul(uint32_t character)
{
    return character >= 0xac00 && character <= 0xd7a3;
}

index_equivalence index_collation_get_equivalence(const index_collation *collation, uint32_t a, uint32_t b)
{
    if (a == b) {
        return INDEX_SAME;
    }
    sql_text weights = get_weights(collation, a);
    if (!index_is_same_text(weights, get_weights(collation, b))) {
        return INDEX_DIFFERENT;
    }
    bool is_compared_by_code_point =
        is_hangul(a) || is_hangul(b) ||
        (weights.length > 0 && (unsigned char)weights.bytes[0] >= FIRST_IMPLICIT_BYTE);
    return is_compared_by_code_point ? INDEX_UNCERTAIN : INDEX_SAME;
}
