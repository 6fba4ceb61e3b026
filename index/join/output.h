/* The value of a term in one row of the result, for the client or for an enclosing SELECT. */
#ifndef INDEX_JOIN_OUTPUT_H
#define INDEX_JOIN_OUTPUT_H

#include "index/join/formula.h"

/*
 * Returns the term at `position` in the group of `input` as the server prints it in `field`, in the query's
 * arena; an absent text for NULL. Declines if that is uncertain.
 */
sql_text join_output_format(const join_formula_input *input, size_t position, index_field field);

/*
 * Returns the term at `position` in the group of `input` as a dictionary value; an absent text for NULL. The
 * term has no printed attribute. Declines if the value is uncertain.
 */
sql_text join_output_encode(const join_formula_input *input, size_t position);

#endif
