#include "index/join/output.h"

/* Returns whether the server prints `term` of `input` in the format of its type under every plan. */
static bool has_fixed_format(const join_formula_input *input, const bound_term *term)
{
    if (input->query->database->is_mariadb || !term->type.has_mixed_formats) {
        return true;
    }
    const bound_formula *chosen = term->kind == BOUND_TERM_FORMULA ? term->formula : NULL;
    while (chosen != NULL && chosen->kind == BOUND_FORMULA_CASE) {
        chosen = join_formula_choose_result(input, chosen);
    }
    return chosen != NULL && bound_type_is_printed_as(chosen->type, term->type);
}

/*
 * Returns whether a temporary table keeps `number`, the text of a result in `field`, as it is. It converts
 * the result of IF(a, 1, 2.50) to the type of the field.
 */
static bool has_field_format(sql_text number, index_field field)
{
    const char *point = memchr(number.bytes, '.', number.length);
    size_t decimals = point != NULL ? (size_t)(number.bytes + number.length - point) - 1 : 0;
    if (field.type == INDEX_FIELD_DOUBLE && field.decimals >= INDEX_FIELD_FLOATING_DECIMALS) {
        return decimals == 0 || number.bytes[number.length - 1] != '0';
    }
    return field.type == INDEX_FIELD_INTEGER || decimals == field.decimals;
}

sql_text join_output_format(const join_formula_input *input, size_t position, index_field field)
{
    index_query *query = input->query;
    const bound_term *term = &input->select->terms[position];
    if (!join_accumulator_has_code(term) || !bound_is_printed_as_stored(term->value)) {
        join_scalar scalar = join_formula_read_term(input, position);
        if (!scalar.is_null && !has_fixed_format(input, term)) {
            index_decline(query, INDEX_INEXACT, "the format of a chosen number depends on the server's plan");
        }
        return join_scalar_format(query, term->type, scalar, field);
    }
    sql_text bytes = join_accumulator_get_bytes(query, term, &input->group[position]);
    if (bytes.bytes == NULL) {
        return bytes;
    }
    if (term->value->has_printed_attribute &&
        (!join_scalar_is_plain_number(bytes) || !has_field_format(bytes, field))) {
        index_decline_column(query, INDEX_INEXACT, term->value->expression,
                             "the format of a number depends on the server's plan");
    }
    /* Copied, since the column may be evicted before the result is sent. */
    return index_copy_text(query, bytes);
}

sql_text join_output_encode(const join_formula_input *input, size_t position)
{
    const bound_term *term = &input->select->terms[position];
    return join_accumulator_has_code(term)
               ? join_accumulator_get_bytes(input->query, term, &input->group[position])
               : join_scalar_encode(input->query, term->type, join_formula_read_term(input, position));
}
