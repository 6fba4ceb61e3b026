/* Table-driven checks of a function that describes a text. */
#ifndef TESTS_SQL_DESCRIPTION_CHECKS_H
#define TESTS_SQL_DESCRIPTION_CHECKS_H

#include "tests/sql/effects_cases.h"

#define CHECK_DESCRIPTIONS(function, cases) check_descriptions(function, cases, COUNT(cases))

/* Asserts that `describe_sql` returns the expected description for each of the `count` items of `cases`. */
static inline void check_descriptions(description (*describe_sql)(const char *sql), const effects_case *cases,
                                      size_t count)
{
    size_t failure_count = 0;

    for (size_t i = 0; i < count; i++) {
        description actual = describe_sql(cases[i].sql);
        if (strcmp(actual.text, cases[i].expected) != 0) {
            print_error("%s\n    expected: %s\n    got:      %s\n", cases[i].sql, cases[i].expected,
                        actual.text);
            failure_count++;
        }
    }
    assert_int_equal(failure_count, 0);
}

/* Appends `prefix` and `text` to `output`, unless `text` is absent. */
static inline void append_text(description *output, const char *prefix, sql_text text)
{
    if (text.bytes != NULL) {
        append_format(output, "%s%.*s", prefix, (int)text.length, text.bytes);
    }
}

#endif
