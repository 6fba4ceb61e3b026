/* The types of the numbers and dates that the index computes with. */
#ifndef INDEX_BIND_TYPE_H
#define INDEX_BIND_TYPE_H

#include "index/base/field.h"

/* Servers differ on a DECIMAL with more decimals. */
#define BOUND_SCALE_MAX 30

/* The server stores a DECIMAL in words of this many digits. */
#define BOUND_WORD_DIGITS 9

typedef enum {
    BOUND_TYPE_OTHER, /* no formula can read it */
    BOUND_TYPE_NULL,  /* of the literal NULL */
    BOUND_TYPE_INTEGER,
    BOUND_TYPE_DECIMAL,
    BOUND_TYPE_DOUBLE,
    BOUND_TYPE_DATE,
    BOUND_TYPE_DATETIME,
} bound_type_kind;

typedef struct {
    bound_type_kind kind;
    unsigned scale;         /* the decimals of a DECIMAL, or of a double that `is_rounded` */
    bool is_unsigned;       /* the server rejects a negative integer that is computed from it */
    bool is_rounded;        /* a double that the server may compare and print with `scale` decimals */
    bool has_double_sum;    /* its last digits depend on the order of the rows */
    bool has_quotient;      /* the server keeps more decimals than `scale` */
    bool may_be_stored;     /* the server may round those away, in a temporary table */
    bool has_mixed_scales;  /* the server may keep fewer decimals than `scale` */
    bool has_mixed_formats; /* see bound_type_is_printed_as() */
    bool may_lose_sign;     /* a double from a column, in which a negative zero has become zero */
    bool is_timestamp;      /* a DATETIME that the server may compare as an instant, or convert to a key */
} bound_type;

/* Returns the type of `column`. */
bound_type bound_type_from_column(const sql_table_column *column);
/* Returns the type of `field`. */
bound_type bound_type_from_field(index_field field);

/*
 * Returns the type of a choice between values of the types `a` and `b`, as in a CASE; BOUND_TYPE_OTHER if it
 * is neither a number nor one kind of date.
 */
bound_type bound_type_merge(bound_type a, bound_type b);

/*
 * Returns the type of `a` `symbol` `b`, where `symbol` is one of + - * /; BOUND_TYPE_OTHER if the server's
 * result is uncertain. `increment` is the session's div_precision_increment.
 */
bound_type bound_type_apply_operator(int symbol, bound_type a, bound_type b, unsigned increment);

/* Returns the type of `type` rounded to `scale` decimals; BOUND_TYPE_OTHER if servers differ on it. */
bound_type bound_type_round(bound_type type, unsigned scale);

/*
 * Returns whether a value of the type `operand` has the same text in `choice`, the type of a CASE or an IF
 * that chooses it. MySQL prints it in its own type, unless it goes through a temporary table.
 */
bool bound_type_is_printed_as(bound_type operand, bound_type choice);

/* Returns whether `type` is an integer, a decimal or a double. */
static inline bool bound_type_is_number(bound_type type)
{
    return type.kind >= BOUND_TYPE_INTEGER && type.kind <= BOUND_TYPE_DOUBLE;
}

/* Returns whether `type` is an integer or a decimal. */
static inline bool bound_type_is_exact(bound_type type)
{
    return type.kind == BOUND_TYPE_INTEGER || type.kind == BOUND_TYPE_DECIMAL;
}

/* Returns whether `type` is a date, with or without a time. */
static inline bool bound_type_is_date(bound_type type)
{
    return type.kind >= BOUND_TYPE_DATE;
}

#endif
