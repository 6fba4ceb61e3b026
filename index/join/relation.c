#include "index/join/relation.h"

#include "index/bind/value.h"
#include "index/column/scan.h"
#include "index/values/number.h"

#include <float.h>
#include <stdlib.h>

/* Blocks are dense if they span at most this many for each slot. */
#define DENSE_FACTOR 4

static uint32_t get_block(const index_column *column, uint32_t group)
{
    return group < column->group_count ? column->groups[group].block : UINT32_MAX;
}

static void build_slots(index_query *query, const index_source *primary_source, join_relation *relation)
{
    const index_column *parts = primary_source->parts;
    size_t capacity = (size_t)parts[INDEX_BASE].group_count + parts[INDEX_PATCH].group_count;
    relation->blocks = index_allocate(query, capacity, sizeof *relation->blocks);
    for (uint32_t base = 0, patch = 0;
         base < parts[INDEX_BASE].group_count || patch < parts[INDEX_PATCH].group_count;) {
        uint32_t blocks[] = {get_block(&parts[INDEX_BASE], base), get_block(&parts[INDEX_PATCH], patch)};
        relation->blocks[relation->slot_count++] = blocks[0] < blocks[1] ? blocks[0] : blocks[1];
        base += blocks[0] <= blocks[1] && base < parts[INDEX_BASE].group_count;
        patch += blocks[1] <= blocks[0] && patch < parts[INDEX_PATCH].group_count;
    }
    relation->rows = index_allocate(query, relation->slot_count, sizeof *relation->rows);
    memset(relation->rows, 0xff, relation->slot_count * sizeof *relation->rows);
}

static void build_first_slots(index_query *query, join_relation *relation)
{
    const uint32_t *blocks = relation->blocks;
    uint32_t slot_count = relation->slot_count;
    if (slot_count == 0 || (blocks[slot_count - 1] - blocks[0]) / DENSE_FACTOR >= slot_count) {
        return;
    }
    relation->dense_count = blocks[slot_count - 1] - blocks[0] + 1;
    relation->first_slots = index_allocate(query, relation->dense_count, sizeof *relation->first_slots);
    for (uint32_t slot = 0, distance = 0; slot < slot_count; slot++) {
        while (distance <= blocks[slot] - blocks[0]) {
            relation->first_slots[distance++] = slot;
        }
    }
}

static const index_group *consume_group(const index_column *column, uint32_t *next, uint32_t block)
{
    static const index_group empty;
    while (*next < column->group_count && column->groups[*next].block < block) {
        ++*next;
    }
    return *next < column->group_count && column->groups[*next].block == block ? &column->groups[(*next)++]
                                                                               : &empty;
}

/*
 * Returns the location in `source` of each slot of `relation`. Also removes the rows that this column lacks
 * from `relation`. Such an object is being inserted or deleted concurrently, so the query may be serialized
 * before or after that write.
 */
static const join_slot_location *locate_column_rows(index_query *query, const index_source *source,
                                                    join_relation *relation)
{
    const index_column *patch = &source->parts[INDEX_PATCH];
    join_slot_location *locations = index_allocate(query, relation->slot_count, sizeof *locations);
    uint32_t next[2] = {0};
    uint32_t replaced_index = 0;
    uint64_t replaced_mask = 0;
    for (uint32_t slot = 0; slot < relation->slot_count; slot++) {
        uint32_t block = relation->blocks[slot];
        join_slot_location *location = &locations[slot];
        replaced_mask = slot > 0 && relation->blocks[slot - 1] == block ? replaced_mask : 0;
        for (; replaced_index < patch->replaced_count && patch->replaced_ids[replaced_index] / 64 <= block;
             replaced_index++) {
            replaced_mask |= (uint64_t)(patch->replaced_ids[replaced_index] / 64 == block)
                             << patch->replaced_ids[replaced_index] % 64;
        }
        location->groups[INDEX_BASE] = consume_group(&source->parts[INDEX_BASE], &next[INDEX_BASE], block);
        location->groups[INDEX_PATCH] = consume_group(patch, &next[INDEX_PATCH], block);
        location->base_rows = location->groups[INDEX_BASE]->mask & ~replaced_mask;
        relation->rows[slot] &= location->base_rows | location->groups[INDEX_PATCH]->mask;
    }
    return locations;
}

/* Returns the number of rows in `source`, without those of its base that its patch replaces. */
static uint64_t count_current_rows(const index_source *source)
{
    const index_column *base = &source->parts[INDEX_BASE];
    const index_column *patch = &source->parts[INDEX_PATCH];
    uint64_t row_count = (uint64_t)base->row_count + patch->row_count;
    uint32_t first_group = 0;
    for (uint32_t i = 0; i < patch->replaced_count; i++) {
        uint64_t id = patch->replaced_ids[i];
        while (first_group < base->group_count && base->groups[first_group].block < id / 64) {
            first_group++;
        }
        for (uint32_t group = first_group; group < base->group_count && base->groups[group].block == id / 64;
             group++) {
            row_count -= base->groups[group].mask >> id % 64 & 1;
        }
    }
    return row_count;
}

/*
 * Declines `query` if the rows of `table` correspond by position, and a column has one that another lacks. A
 * concurrent insert or delete would then shift the other rows of its object.
 */
static void decline_if_misaligned(index_query *query, const bound_table *table)
{
    if (table->primary_source->subkey == NULL) {
        return;
    }
    uint64_t common_count = join_count_rows(table->relation, table->relation->rows);
    for (const bound_value *value = table->values; value != NULL; value = value->next) {
        if (value->source != NULL && count_current_rows(value->source) != common_count) {
            index_decline(query, INDEX_WRITING, "%.*s changed while its columns were read",
                          INDEX_TEXT_ARGUMENTS(value->source->table_name));
        }
    }
}

static void decline_if_ambiguous_number(index_query *query, const bound_value *value,
                                        const index_attribute *attribute)
{
    index_number sentinel;
    index_number_parse(index_make_text(BOUND_AMBIGUOUS_NUMBER), &sentinel);
    if (attribute->value_count > 0 &&
        index_is_same_text(index_attribute_get_value(attribute, attribute->value_count),
                           (sql_text){sentinel.bytes, sentinel.length})) {
        index_decline_column(query, INDEX_INEXACT, value->expression,
                             "a text that is compared with a number is read differently by servers");
    }
}

void join_relation_open(index_query *query, bound_table *table)
{
    join_relation *relation = table->relation = index_allocate(query, 1, sizeof *relation);
    build_slots(query, table->primary_source, relation);
    build_first_slots(query, relation);
    const join_slot_location *primary_locations = locate_column_rows(query, table->primary_source, relation);
    for (bound_value *value = table->values; value != NULL; value = value->next) {
        join_reader *reader = value->reader = index_allocate(query, 1, sizeof *reader);
        reader->relation = relation;
        if (!value->is_used || value->is_object) {
            continue;
        }
        reader->locations = value->source == table->primary_source
                                ? primary_locations
                                : locate_column_rows(query, value->source, relation);
        for (size_t part = INDEX_BASE; part <= INDEX_PATCH; part++) {
            reader->attributes[part] = &value->source->parts[part].attributes[value->attribute];
            reader->printed[part] = &value->source->parts[part].attributes[value->printed_attribute];
            if (value->is_converted_text) {
                decline_if_ambiguous_number(query, value, reader->attributes[part]);
            }
        }
    }
    decline_if_misaligned(query, table);
}

uint32_t join_relation_search(join_relation *relation, uint64_t block)
{
    uint32_t low = 0;
    uint32_t high = relation->slot_count;
    uint32_t next = relation->hint + 1;
    if (next < high && relation->blocks[next] == block && relation->blocks[next - 1] < block) {
        return relation->hint = next;
    }
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        low = relation->blocks[middle] < block ? middle + 1 : low;
        high = relation->blocks[middle] < block ? high : middle;
    }
    return relation->hint = low;
}

uint64_t join_count_rows(const join_relation *relation, const uint64_t *rows)
{
    return index_scanner_get()->count_bits(rows, relation->slot_count);
}

/*
 * A base value's key is its rank followed by JOIN_PATCH. A value that only the patch has sorts just before
 * the next base value.
 */
void join_reader_prepare_keys(index_query *query, const bound_value *value, bool is_sort_key)
{
    join_reader *reader = value->reader;
    if (reader->locations == NULL) {
        return;
    }
    const index_attribute *base = reader->attributes[INDEX_BASE];
    const index_attribute *patch = reader->attributes[INDEX_PATCH];
    bool has_long_ties = base->has_long_ties;
    reader->patch_keys = index_allocate(query, (size_t)patch->value_count + 1, sizeof *reader->patch_keys);
    index_attribute_load_weights(query, patch);
    for (uint32_t code = 1; code <= patch->value_count; code++) {
        sql_text bytes = index_attribute_get_value(patch, code);
        uint32_t first = index_attribute_search(query, base, bytes, false);
        bool is_in_base =
            first <= base->value_count &&
            index_compare_values(base->collation, index_attribute_get_value(base, first), bytes, NULL) == 0;
        reader->patch_keys[code] =
            (uint64_t)first << 32 | (is_in_base ? JOIN_PATCH : index_attribute_get_rank(patch, code));
        has_long_ties |= bytes.length >= INDEX_SORT_DEPTH;
    }
    if (is_sort_key && has_long_ties) {
        index_decline(query, INDEX_INEXACT, "texts that are sorted or grouped agree for %d bytes",
                      INDEX_SORT_DEPTH);
    }
}

join_integer_status join_decode_integer(index_query *query, const bound_value *value, sql_text bytes,
                                        int64_t *integer)
{
    if (bytes.bytes == NULL) {
        return JOIN_NULL;
    }
    if (index_number_decode_integer(bytes, integer)) {
        if (value->is_converted_text && llabs(*integer) >> DBL_MANT_DIG != 0) {
            index_decline_column(query, INDEX_INEXACT, value->expression,
                                 "a text is a double that several integers equal");
        }
        return JOIN_INTEGER;
    }
    if (!value->is_converted_text) {
        index_decline_column(query, INDEX_INEXACT, value->expression, "an integer has more than 18 digits");
    }
    return JOIN_NOT_INTEGER;
}
