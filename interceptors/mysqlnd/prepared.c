#include "interceptors/mysqlnd/prepared.h"

struct prepared {
    char database[SQL_NAME_MAX]; /* the server resolves names when it prepares, whatever USE comes later */
    bool is_read;
    size_t length;
    char text[];
};

prepared *prepared_create(const connection *conn, sql_text text)
{
    prepared *statement = pemalloc(sizeof *statement + text.length, true);
    memcpy(statement->database, conn->database, sizeof statement->database);
    memcpy(statement->text, text.bytes, text.length);
    statement->length = text.length;
    statement->is_read = sql_effects_is_plain_read(text);
    return statement;
}

sql_text prepared_get_text(const prepared *statement)
{
    return statement != NULL ? (sql_text){statement->text, statement->length} : (sql_text){0};
}

void prepared_free(prepared *statement)
{
    pefree(statement, true);
}

/*
 * Returns SQL_PARAMETER_UNKNOWN unless mysqlnd sends the value of `binding` unchanged or as its decimal
 * digits.
 */
static sql_parameter make_parameter(const MYSQLND_PARAM_BIND *binding)
{
    const zval *value = Z_ISREF(binding->zv) ? Z_REFVAL(binding->zv) : &binding->zv;
    bool is_bound_as_text = binding->type == MYSQL_TYPE_VAR_STRING;
    bool is_bound_as_integer = binding->type == MYSQL_TYPE_LONGLONG;
    zend_ulong number = 0;

    if (binding->flags & MYSQLND_PARAM_BIND_BLOB_USED) {
        return (sql_parameter){.type = SQL_PARAMETER_UNKNOWN};
    }
    if (Z_TYPE_P(value) == IS_STRING && is_bound_as_text) {
        return (sql_parameter){.type = SQL_PARAMETER_STRING,
                               .string = {Z_STRVAL_P(value), Z_STRLEN_P(value)}};
    }
    if (Z_TYPE_P(value) == IS_LONG && (is_bound_as_text || is_bound_as_integer)) {
        return (sql_parameter){.type = SQL_PARAMETER_INTEGER, .integer = Z_LVAL_P(value)};
    }
    if (Z_TYPE_P(value) == IS_STRING && is_bound_as_integer && ZEND_HANDLE_NUMERIC(Z_STR_P(value), number)) {
        return (sql_parameter){.type = SQL_PARAMETER_INTEGER, .integer = (int64_t)number};
    }
    return (sql_parameter){.type = SQL_PARAMETER_UNKNOWN};
}

void prepared_begin_execution(connection *conn, const prepared *statement, const MYSQLND_STMT_DATA *data)
{
    if (statement == NULL || statement->is_read) {
        connection_begin_statement(conn, NULL);
        return;
    }
    size_t count = data->param_bind != NULL ? data->param_count : 0;
    sql_parameter *parameters = safe_emalloc(count, sizeof *parameters, 1);
    for (size_t i = 0; i < count; i++) {
        parameters[i] = make_parameter(&data->param_bind[i]);
    }
    connection_begin_statement(
        conn, &(connection_statement){.text = prepared_get_text(statement),
                                      .database = {statement->database, strlen(statement->database)},
                                      .parameters = parameters,
                                      .parameter_count = count});
    efree(parameters);
}
