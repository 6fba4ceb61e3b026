/*
 * Table-driven checks of sql_effects_find(). A result is described as its object changes and then its flags,
 * separated by a semicolon and a space, without duplicates. An object change is
 *
 *     [database.]table [object] [#meta_id] ['key'] [rekeys] [appends] [creates]
 *
 * where the database is omitted if it is "site", the session's default, and is "?" if it is not known.
 */
#ifndef TESTS_SQL_EFFECTS_CASES_H
#define TESTS_SQL_EFFECTS_CASES_H

#include "sql/writes/effects.h"

#include <inttypes.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

typedef struct {
    const char *sql;
    const char *expected;
} effects_case;

typedef struct {
    char text[2048];
} description;

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define TEXT(literal) ((sql_text){literal, sizeof(literal) - 1})
#define CHECK(cases) check_cases(cases, COUNT(cases), "%s", make_site_request())
#define CHECK_IN(format, cases) check_cases(cases, COUNT(cases), format, make_site_request())
#define CHECK_WITH(request, cases) check_cases(cases, COUNT(cases), "%s", request)

/* Returns a request whose default database is "site". */
static inline sql_effects_request make_site_request(void)
{
    return (sql_effects_request){.database = TEXT("site")};
}

/* Appends the printf-style `format` and its arguments to `output`. */
__attribute__((format(printf, 2, 3))) static inline void append_format(description *output,
                                                                       const char *format, ...)
{
    size_t length = strlen(output->text);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(output->text + length, sizeof output->text - length, format, arguments);
    va_end(arguments);
}

/* Appends `part` to the list in `result`, unless the list already contains it. */
static inline void add_part(description *result, const char *part)
{
    description padded = {""};
    description padded_part = {""};

    append_format(&padded, "; %s; ", result->text);
    append_format(&padded_part, "; %s; ", part);
    if (!strstr(padded.text, padded_part.text)) {
        append_format(result, "%s%s", *result->text ? "; " : "", part);
    }
}

/* Adds the description of `change` to `result`, which points to a `description`. */
static inline void describe_object_change(void *result, const sql_object_change *change)
{
    description part = {""};

    if (!change->database.bytes) {
        append_format(&part, "?.");
    } else if (change->database.length != 4 || memcmp(change->database.bytes, "site", 4) != 0) {
        append_format(&part, "%.*s.", (int)change->database.length, change->database.bytes);
    }
    append_format(&part, "%.*s", (int)change->table.length, change->table.bytes);
    if (change->object) {
        append_format(&part, " %" PRIu64, change->object);
    }
    if (change->meta_id) {
        append_format(&part, " #%" PRIu64, change->meta_id);
    }
    if (change->key.bytes) {
        append_format(&part, " '%.*s'", (int)change->key.length, change->key.bytes);
    }
    append_format(&part, "%s%s%s", change->may_change_key ? " rekeys" : "",
                  change->is_append ? " appends" : "", change->may_create_rows ? " creates" : "");
    add_part(result, part.text);
}

/* Analyses `request` and returns the description of its object changes and flags. */
static inline description describe_effects(sql_effects_request request)
{
    static const char *const flag_names[] = {"ANYTHING", "SESSION", "PRIVATE", "USE",
                                             "LOCK",     "UNLOCK",  "SEVERAL", "SCHEMA"};
    description result = {""};
    sql_effects effects;

    /* A copy without a terminator lets the sanitizer see a read past the end. */
    char *copy = malloc(request.text.length ? request.text.length : 1);
    request.text.bytes = memcpy(copy, request.text.bytes, request.text.length);
    request.on_object_change = describe_object_change;
    request.context = &result;
    sql_effects_find(&request, &effects);
    free(copy);

    for (size_t i = 0; i < COUNT(flag_names); i++) {
        if (effects.flags & (1U << i)) {
            add_part(&result, flag_names[i]);
            if (1U << i == SQL_EFFECT_USE) {
                append_format(&result, " %s", *effects.database ? effects.database : "?");
            }
        }
    }
    return result;
}

/*
 * Asserts the expected description for each of the `count` items of `cases`, whose text replaces the %s in
 * `format` and is analysed with the settings of `request`.
 */
static inline void check_cases(const effects_case *cases, size_t count, const char *format,
                               sql_effects_request request)
{
    size_t failure_count = 0;

    for (size_t i = 0; i < count; i++) {
        description sql = {""};
        append_format(&sql, format, cases[i].sql);
        request.text = (sql_text){sql.text, strlen(sql.text)};
        description actual = describe_effects(request);
        if (strcmp(actual.text, cases[i].expected) != 0) {
            print_error("%s\n    expected: %s\n    got:      %s\n", sql.text, cases[i].expected, actual.text);
            failure_count++;
        }
    }
    assert_int_equal(failure_count, 0);
}

#endif
