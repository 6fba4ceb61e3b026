#include "index/join/dates.h"

#include "index/values/number.h"

static bool has_zero_date(const index_attribute *attribute)
{
    return attribute->value_count > 0 && index_number_is_zero(index_attribute_get_value(attribute, 1));
}

void join_dates_check_rows(index_query *query, const bound_value *value, const uint64_t *rows,
                           bool is_counted)
{
    const join_reader *reader = value->reader;
    if (value->expression.value_type != INDEX_DATE) {
        return;
    }
    const index_attribute *base = reader->attributes[INDEX_BASE];
    const index_attribute *patch = reader->attributes[INDEX_PATCH];
    /* MySQL prints DATE() of the zero date, but COUNT treats it as NULL. */
    bool rejects_zero = is_counted && value->column == NULL && !query->database->is_mariadb &&
                        (has_zero_date(base) || has_zero_date(patch));
    if (!base->has_invalid_date && !patch->has_invalid_date && !rejects_zero) {
        return;
    }
    for (uint32_t slot = 0; slot < reader->relation->slot_count; slot++) {
        for (uint64_t remaining = rows[slot]; remaining != 0; remaining &= remaining - 1) {
            uint32_t code =
                join_get_code(reader, reader->attributes, slot * 64 + (uint32_t)__builtin_ctzll(remaining));
            sql_text date = join_get_bytes(reader->attributes, code);
            if (code != 0 &&
                (index_number_is_zero(date) ? rejects_zero : !index_number_is_valid_date(date))) {
                index_decline_column(query, INDEX_INEXACT, value->expression,
                                     "the server may convert an invalid date to zero or NULL");
            }
        }
    }
}
