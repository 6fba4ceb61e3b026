/* A shared statement for tests. */
#ifndef TESTS_SQL_STATEMENT_FIXTURE_H
#define TESTS_SQL_STATEMENT_FIXTURE_H

#include "sql/select/statement.h"

/* Returns a statement for the C string `text`. It is valid until the next call. */
static inline sql_statement *make_statement(const char *text)
{
    static sql_statement statement;
    if (statement.text.bytes != NULL) {
        sql_statement_destroy(&statement);
    }
    sql_statement_init(&statement, (sql_text){text, strlen(text)}, (sql_dialect){0});
    return &statement;
}

#endif
