#include "index/bind/type.h"

bound_type bound_type_from_column(const sql_table_column *column)
{
    switch (column->type) {
    case SQL_TYPE_INTEGER:
        return (bound_type){.kind = BOUND_TYPE_INTEGER, .is_unsigned = column->is_unsigned};
    case SQL_TYPE_DECIMAL:
        return (bound_type){.kind = column->scale <= BOUND_SCALE_MAX ? BOUND_TYPE_DECIMAL : BOUND_TYPE_OTHER,
                            .scale = column->scale,
                            .is_unsigned = column->is_unsigned};
    case SQL_TYPE_DOUBLE:
        return (bound_type){.kind = BOUND_TYPE_DOUBLE, .may_lose_sign = true};
    case SQL_TYPE_DATE:
        return (bound_type){.kind = column->is_date_only ? BOUND_TYPE_DATE : BOUND_TYPE_DATETIME};
    default:
        return (bound_type){0};
    }
}

bound_type bound_type_from_field(index_field field)
{
    bool is_fixed = field.decimals < INDEX_FIELD_FLOATING_DECIMALS;
    switch (field.type) {
    case INDEX_FIELD_INTEGER:
        return (bound_type){.kind = BOUND_TYPE_INTEGER, .is_unsigned = field.is_unsigned};
    case INDEX_FIELD_DECIMAL:
        return (bound_type){.kind = is_fixed ? BOUND_TYPE_DECIMAL : BOUND_TYPE_OTHER,
                            .scale = field.decimals,
                            .is_unsigned = field.is_unsigned};
    case INDEX_FIELD_DOUBLE:
        return (bound_type){.kind = BOUND_TYPE_DOUBLE,
                            .scale = is_fixed ? field.decimals : 0,
                            .is_rounded = is_fixed,
                            .may_lose_sign = true};
    case INDEX_FIELD_DATE:
        return (bound_type){.kind = BOUND_TYPE_DATE};
    case INDEX_FIELD_DATETIME:
    case INDEX_FIELD_TIMESTAMP:
        return (bound_type){.kind = field.decimals == 0 ? BOUND_TYPE_DATETIME : BOUND_TYPE_OTHER,
                            .is_timestamp = field.type == INDEX_FIELD_TIMESTAMP};
    default:
        return (bound_type){0};
    }
}

bound_type bound_type_merge(bound_type a, bound_type b)
{
    if (a.kind == BOUND_TYPE_NULL || b.kind == BOUND_TYPE_NULL) {
        return a.kind == BOUND_TYPE_NULL ? b : a;
    }
    bound_type merged = {.kind = a.kind > b.kind ? a.kind : b.kind,
                         .scale = a.scale > b.scale ? a.scale : b.scale,
                         .is_unsigned = a.is_unsigned || b.is_unsigned,
                         .is_rounded = a.is_rounded || b.is_rounded,
                         .may_lose_sign = a.may_lose_sign || b.may_lose_sign,
                         .is_timestamp = a.is_timestamp || b.is_timestamp,
                         .has_double_sum = a.has_double_sum || b.has_double_sum,
                         .has_quotient = a.has_quotient || b.has_quotient,
                         .may_be_stored = a.may_be_stored || b.may_be_stored,
                         .has_mixed_scales = a.has_mixed_scales || b.has_mixed_scales};
    bool is_supported = a.kind == b.kind || (bound_type_is_number(a) && bound_type_is_number(b));
    return is_supported && !(merged.kind == BOUND_TYPE_DOUBLE && merged.has_quotient) ? merged
                                                                                      : (bound_type){0};
}

bound_type bound_type_apply_operator(int symbol, bound_type a, bound_type b, unsigned increment)
{
    bound_type type = bound_type_merge(a, b);
    if (!bound_type_is_number(a) || !bound_type_is_number(b) || !bound_type_is_number(type) ||
        type.is_rounded || (type.has_quotient && type.may_be_stored)) {
        return (bound_type){0};
    }
    if (type.kind == BOUND_TYPE_DOUBLE) {
        return (bound_type){.kind = BOUND_TYPE_DOUBLE,
                            .has_double_sum = type.has_double_sum,
                            .may_lose_sign = type.may_lose_sign};
    }
    type.may_be_stored = false;
    if (symbol == '/') {
        /* The decimals that the server keeps of a quotient depend on those that it kept of the operands. */
        bool has_one_word = b.scale == 0 && increment > 0 && a.scale + increment <= BOUND_WORD_DIGITS;
        type.kind = type.has_quotient || (type.has_mixed_scales && !has_one_word) ? BOUND_TYPE_OTHER
                                                                                  : BOUND_TYPE_DECIMAL;
        type.scale = a.scale + increment;
        type.has_quotient = true;
    } else if (symbol == '*') {
        type.scale = a.scale + b.scale;
    }
    return type.scale <= BOUND_SCALE_MAX ? type : (bound_type){0};
}

bound_type bound_type_round(bound_type type, unsigned scale)
{
    switch (type.kind) {
    case BOUND_TYPE_INTEGER:
        return scale == 0 ? type : (bound_type){0};
    case BOUND_TYPE_DECIMAL:
        /* With more decimals than the operand has, MariaDB appends zeros and MySQL does not. */
        return (bound_type){.kind = scale <= type.scale ? BOUND_TYPE_DECIMAL : BOUND_TYPE_OTHER,
                            .scale = scale,
                            .is_unsigned = type.is_unsigned,
                            .has_mixed_scales = type.has_mixed_scales};
    case BOUND_TYPE_DOUBLE:
        return (bound_type){.kind = BOUND_TYPE_DOUBLE,
                            .scale = scale,
                            .is_rounded = true,
                            .may_lose_sign = type.may_lose_sign};
    default:
        return (bound_type){0};
    }
}

bool bound_type_is_printed_as(bound_type operand, bound_type choice)
{
    if (operand.kind == BOUND_TYPE_NULL || operand.has_mixed_formats) {
        return !operand.has_mixed_formats;
    }
    if (choice.kind == BOUND_TYPE_DOUBLE) {
        return choice.is_rounded ? choice.scale == 0
                                 : operand.kind == BOUND_TYPE_DOUBLE || operand.scale == 0;
    }
    return operand.scale == choice.scale;
}
