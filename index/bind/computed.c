#include "index/bind/computed.h"

#include "index/bind/names.h"
#include "index/bind/syntax.h"
#include "index/bind/value.h"
#include "index/values/number.h"

#include <inttypes.h>

/* A column's descriptor and each of its refreshes repeat the expression. */
#define EXPRESSION_LENGTH_MAX 4096

/* Copies the text of an expression, without the table qualifiers of its columns. */
typedef struct {
    bound_binder *binder;
    bound_select *select;
    const bound_table *table;
    sql_text text;
    const char *copied_end; /* in `text` */
    char *output;           /* the next byte to write */
    bool has_literal;
    bool has_long_text;
    bool has_nested_operation;
    bool accepts_null; /* it may have a value although its columns are NULL */
} expression_printer;

static bool accepts_null(const sql_node *node)
{
    static const char *const names[] = {"if",   "ifnull", "coalesce", "nullif", "isnull",     "concat_ws",
                                        "case", "elt",    "field",    "char",   "json_valid", NULL};
    /* A function may ignore a later argument that is NULL, as WEEK() and FORMAT() do. */
    if (node->kind == SQL_NODE_FUNCTION && !sql_ascii_equals(node->name, "concat") &&
        bound_syntax_is_constant(node->first) && !bound_syntax_is_constant(node)) {
        return true;
    }
    return node->kind <= SQL_NODE_OR || node->kind == SQL_NODE_BETWEEN || node->kind == SQL_NODE_IN ||
           node->kind == SQL_NODE_IS_NULL || node->kind == SQL_NODE_CASE ||
           ((node->kind == SQL_NODE_FUNCTION || node->kind == SQL_NODE_OPERATOR) &&
            sql_ascii_equals_any(node->name, names));
}

static void copy_until(expression_printer *printer, const char *end)
{
    printer->output = mempcpy(printer->output, printer->copied_end, (size_t)(end - printer->copied_end));
    printer->copied_end = end;
}

static bool is_timestamp(const expression_printer *printer, sql_text name)
{
    const char *sql = index_format_string(printer->binder->query, "`%.*s`", INDEX_TEXT_ARGUMENTS(name));
    return bound_computed_describe(printer->binder, printer->table, sql).type == INDEX_FIELD_TIMESTAMP;
}

static void print_column(expression_printer *printer, const sql_node *node, const sql_node *parent)
{
    const sql_table_column *column = bound_find_column(printer->select, node);
    if (column == NULL) {
        return; /* a constant such as NULL */
    }
    /* In a WHERE only, the server may treat a zero date in a NOT NULL column as NULL. */
    bool is_null_test = parent->kind == SQL_NODE_IS_NULL || bound_syntax_is_call(parent, "isnull");
    bool is_other = column->type == SQL_TYPE_OTHER;
    if ((is_other && !is_timestamp(printer, node->name)) ||
        (is_null_test && (is_other || column->type == SQL_TYPE_DATE) && !column->is_nullable)) {
        index_decline_unsupported(printer->binder->query, printer->text);
    }
    printer->has_long_text |= bound_is_long_text(printer->table, column);
    copy_until(printer, node->text.bytes);
    *printer->output++ = '`';
    printer->output = mempcpy(printer->output, node->name.bytes, node->name.length);
    *printer->output++ = '`';
    printer->copied_end += node->text.length;
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
static void print_node(expression_printer *printer, const sql_node *node, const sql_node *parent)
{
    node = sql_node_unwrap(node);
    /* A field that replaces its alias is elsewhere in the statement. MariaDB compares JSON without quotes. */
    if (node->text.bytes < printer->copied_end ||
        node->text.bytes + node->text.length > printer->text.bytes + printer->text.length ||
        node->kind == SQL_NODE_STAR || node->is_distinct ||
        (bound_syntax_is_call(node, "json_extract") && !bound_syntax_is_call(parent, "json_unquote"))) {
        index_decline_unsupported(printer->binder->query, printer->text);
    }
    printer->has_literal |= bound_syntax_is_literal(node);
    printer->has_nested_operation |= node != parent && node->first != NULL;
    printer->accepts_null |= accepts_null(node);
    if (node->kind == SQL_NODE_COLUMN) {
        print_column(printer, node, parent);
    }
    for (const sql_node *child = node->first; child != NULL; child = child->next) {
        print_node(printer, child, node);
    }
}

static bool is_rounding_call(const sql_node *node)
{
    return node->kind == SQL_NODE_FUNCTION && sql_ascii_equals_any(node->name, bound_rounding_functions);
}

/* Returns whether `node` may have more decimals than the server prints, as a quotient does. */
static bool has_hidden_decimals(const sql_node *node)
{
    node = sql_node_unwrap(node);
    if (node->kind == SQL_NODE_CAST || is_rounding_call(node)) {
        return false;
    }
    const sql_node *child = node->first;
    while (child != NULL && !has_hidden_decimals(child)) {
        child = child->next;
    }
    return child != NULL || (node->kind == SQL_NODE_ARITHMETIC && node->symbol == '/');
}
/* NOLINTEND(misc-no-recursion) */

index_field bound_computed_describe(bound_binder *binder, const bound_table *table, const char *sql)
{
    const char *statement =
        index_format_string(binder->query, "SELECT /* shadowmeta */ %s FROM `%.*s` LIMIT 0", sql,
                            INDEX_TEXT_ARGUMENTS(table->syntax->table));
    uint64_t key = shm_hash_bytes(table->schema->columns.definition_hash, statement, strlen(statement));
    return index_field_read(index_field_describe(binder->query, key, statement), 0);
}

/* Returns the type in which the index stores `node`, which the server describes as `field`. */
static index_value_type get_value_type(const sql_node *node, index_field field)
{
    switch (field.type) {
    case INDEX_FIELD_INTEGER:
        return INDEX_NUMBER;
    case INDEX_FIELD_DECIMAL:
        return field.decimals < BOUND_SCALE_MAX && !has_hidden_decimals(node) ? INDEX_NUMBER : INDEX_UNKNOWN;
    case INDEX_FIELD_DOUBLE:
        return field.decimals >= INDEX_FIELD_FLOATING_DECIMALS || is_rounding_call(node) ? INDEX_NUMBER
                                                                                         : INDEX_UNKNOWN;
    case INDEX_FIELD_DATE:
    case INDEX_FIELD_DATETIME:
    case INDEX_FIELD_TIMESTAMP:
        return field.decimals == 0 ? INDEX_DATE : INDEX_UNKNOWN;
    case INDEX_FIELD_TEXT:
        return INDEX_TEXT;
    case INDEX_FIELD_BYTES:
        return INDEX_BYTES;
    default:
        return INDEX_UNKNOWN;
    }
}

/*
 * Returns SQL for the temporal expression `sql`, of `field`, with a sentinel on which the index declines. It
 * replaces a date that MariaDB cannot compute, which it prints as NULL and yet may compare as zero. It also
 * replaces a TIMESTAMP in the hour that the time zone repeats, which does not sort as it is printed.
 */
static const char *mark_uncertain_dates(index_query *query, const char *sql, index_field field)
{
    const char *marked = index_format_string(
        query, "COALESCE(CONCAT(%s), IF((%s = '2000-01-01') IS NULL, NULL, '" INDEX_TEMPORAL_UNKNOWN "'))",
        sql, sql);
    return field.type != INDEX_FIELD_TIMESTAMP
               ? marked
               : index_format_string(
                     query,
                     "IF(UNIX_TIMESTAMP(%s) <> UNIX_TIMESTAMP(CONCAT(%s)), '" INDEX_TEMPORAL_UNKNOWN "', %s)",
                     sql, sql, marked);
}

bound_value *bound_computed_bind(bound_binder *binder, bound_select *select, const sql_node *node,
                                 bool is_test)
{
    index_query *query = binder->query;
    node = sql_node_unwrap(node);
    bound_decline_if_mysql_5(binder, node);
    bound_table *table = bound_resolve_table(binder, select, node);
    if (table == NULL || table->derived != NULL || node->text.length > EXPRESSION_LENGTH_MAX ||
        !bound_syntax_is_deterministic(node) || bound_syntax_has_aggregate(node)) {
        index_decline_unsupported(query, node->text);
    }
    /* Each column has at least one byte, and gains two quotes. */
    char *printed = index_allocate(query, 3 * node->text.length + 1, 1);
    expression_printer printer = {.binder = binder,
                                  .select = select,
                                  .table = table,
                                  .text = node->text,
                                  .copied_end = node->text.bytes,
                                  .output = printed};
    print_node(&printer, node, node);
    copy_until(&printer, node->text.bytes + node->text.length);
    if ((printer.accepts_null && table->is_outer) || (printer.has_literal && binder->avoids_literals)) {
        index_decline_unsupported(query, node->text);
    }
    /* The comment separates the columns of sessions with another time zone, locale or precision. */
    const char *sql = index_format_string(query, "(%s(%s) /* %" PRIx64 " */)", is_test ? "NOT NOT " : "",
                                          printed, query->database->session_hash);
    index_field field = bound_computed_describe(binder, table, sql);
    index_value_type value_type = get_value_type(node, field);
    if (value_type == INDEX_UNKNOWN || (printer.has_long_text && value_type != INDEX_NUMBER)) {
        index_decline_unsupported(query, node->text);
    }
    bound_value *value = bound_value_intern(
        binder, table,
        (index_expression){value_type == INDEX_DATE ? mark_uncertain_dates(query, sql, field) : sql,
                           value_type});
    value->type = bound_type_from_field(field);
    /*
     * A choice such as IF(a, 1, 2.5) may keep the decimals of the chosen operand, and a computed zero may
     * have none. A call such as ROUND(a, b) may have other decimals in each row.
     */
    bool has_variable_argument = node->kind == SQL_NODE_FUNCTION && node->first->next != NULL &&
                                 !bound_syntax_is_constant(node->first->next);
    value->type.has_mixed_scales =
        value->type.scale > 0 &&
        (printer.accepts_null || printer.has_nested_operation || has_variable_argument);
    value->type.has_mixed_formats =
        printer.accepts_null && (value->type.scale > 0 || value->type.kind == BOUND_TYPE_DOUBLE);
    value->has_type = true;
    value->has_literal = printer.has_literal;
    value->accepts_null = printer.accepts_null;
    return value;
}
