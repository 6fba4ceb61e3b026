#include "index/predicate/predicate.h"

#include "common/invariant.h"
#include "index/values/number.h"
#include "index/predicate/equalities.h"
#include "index/predicate/subquery.h"

index_predicate *index_predicate_create(index_query *query, index_predicate_kind kind)
{
    index_predicate *predicate = index_allocate(query, 1, sizeof *predicate);
    predicate->kind = kind;
    return predicate;
}

/* Children are unordered, so they are prepended. */
void index_predicate_add_child(index_predicate *parent, index_predicate *child)
{
    INVARIANT(parent->kind == INDEX_PREDICATE_AND || parent->kind == INDEX_PREDICATE_OR);
    parent->alias_mask |= child->alias_mask;
    parent->tests_object |= child->tests_object;
    index_predicate *first = child->kind == parent->kind ? child->first : child;
    index_predicate *last = first;
    while (child->kind == parent->kind && last != NULL && last->next != NULL) {
        last = last->next;
    }
    if (last != NULL) {
        last->next = parent->first;
        parent->first = first;
    }
}

static bool is_same_name(sql_text a, sql_text b)
{
    return a.length == b.length && sql_ascii_equals_bytes(a.bytes, b.bytes, a.length);
}

static index_value_type get_column_type(const index_alias *alias, sql_text name)
{
    if (alias->columns == NULL) {
        return index_schema_get_described_type(alias->table, name);
    }
    const sql_table_column *column = sql_columns_find(alias->columns, name);
    return column != NULL ? index_schema_get_column_type(column) : INDEX_UNKNOWN;
}

static bool has_column(const index_alias *alias, sql_text name)
{
    return is_same_name(name, alias->object_column) || get_column_type(alias, name) != INDEX_UNKNOWN;
}

/* Returns the index of the alias that has `column`; `scope->count` if none has, or several. */
static size_t resolve_alias(const index_scope *scope, const sql_node *column)
{
    size_t alias_index = scope->count;
    for (size_t i = 0; i < scope->count; i++) {
        const index_alias *alias = &scope->aliases[i];
        if ((column->qualifier.bytes == NULL || index_is_same_text(column->qualifier, alias->alias)) &&
            has_column(alias, column->name)) {
            if (alias_index != scope->count) {
                return scope->count;
            }
            alias_index = i;
        }
    }
    return alias_index;
}

bool index_predicate_is_object(const index_scope *scope, const sql_node *node, size_t alias)
{
    return node->kind == SQL_NODE_COLUMN && resolve_alias(scope, node) == alias &&
           is_same_name(node->name, scope->aliases[alias].object_column);
}

const sql_table_column *index_predicate_find_column(const sql_columns *columns, index_expression expression)
{
    return columns != NULL && expression.sql[0] == '`'
               ? sql_columns_find(columns, (sql_text){expression.sql + 1, strlen(expression.sql) - 2})
               : NULL;
}

/* An index on a DECIMAL column rounds a string before it is compared, and a number before it is looked up. */
bool index_predicate_may_round_literal(const index_predicate *atom)
{
    const sql_table_column *column = atom->column;
    bool is_range = atom->test == INDEX_LESS || atom->test == INDEX_GREATER;
    for (const sql_node *literal = atom->literals;
         column != NULL && column->type == SQL_TYPE_DECIMAL && literal != NULL; literal = literal->next) {
        sql_text text = literal->value;
        bool exceeds_scale = index_number_count_decimals(text) > column->scale;
        if (sql_ascii_contains(text, "e") ||
            (exceeds_scale && !(is_range && literal->kind == SQL_NODE_NUMBER))) {
            return true;
        }
    }
    return false;
}

static index_value_type get_cast_type(const sql_node *cast)
{
    static const struct {
        const char *name;
        index_value_type value_type;
    } casts[] = {{"signed", INDEX_NUMBER}, {"unsigned", INDEX_NUMBER}, {"decimal", INDEX_NUMBER},
                 {"char", INDEX_TEXT},     {"binary", INDEX_BYTES},    {"date", INDEX_DATE},
                 {"datetime", INDEX_DATE}, {"time", INDEX_TIME}};
    /* MySQL compares a TIME(n) as text, so that 10:30:00.00 is above '10:30:00'. */
    if (sql_ascii_equals(cast->name, "time") && cast->value.length > cast->name.length) {
        return INDEX_UNKNOWN;
    }
    for (size_t i = 0; i < sizeof casts / sizeof *casts; i++) {
        if (sql_ascii_equals(cast->name, casts[i].name)) {
            return casts[i].value_type;
        }
    }
    return INDEX_UNKNOWN;
}

static bool is_unsigned_integer(const sql_node *node, uint64_t *value)
{
    return node != NULL && node->kind == SQL_NODE_NUMBER && index_number_parse_id(node->value, value);
}

/*
 * Returns the expression for the function `node` applied to `date`. Supports the date functions that
 * WP_Date_Query writes, whose results depend on the row alone.
 */
static index_expression make_date_function(index_query *query, const sql_node *node, const char *date)
{
    static const char *const date_parts[] = {"year",    "month", "dayofmonth", "dayofyear", "dayofweek",
                                             "weekday", "hour",  "minute",     "second",    NULL};
    static const char *const time_formats[] = {"%H.%i", "%H.%i%s", "0.%i%s", "%H", "0.%i", NULL};
    const sql_node *second = node->first->next;
    uint64_t mode = 0;
    if (second == NULL && sql_ascii_equals_any(node->name, date_parts)) {
        return (index_expression){
            index_format_string(query, "%.*s(%s)", INDEX_TEXT_ARGUMENTS(node->name), date), INDEX_NUMBER};
    }
    if (sql_ascii_equals(node->name, "week") && second != NULL && is_unsigned_integer(second, &mode) &&
        second->next == NULL) {
        return (index_expression){
            index_format_string(query, "WEEK(%s, %llu)", date, (unsigned long long)mode), INDEX_NUMBER};
    }
    for (size_t i = 0;
         sql_ascii_equals(node->name, "date_format") && second != NULL && time_formats[i] != NULL; i++) {
        if (second->next == NULL && second->kind == SQL_NODE_STRING &&
            index_is_same_text(second->value, index_make_text(time_formats[i]))) {
            return (index_expression){
                index_format_string(query, "DATE_FORMAT(%s, '%s')", date, time_formats[i]), INDEX_TEXT};
        }
    }
    index_decline_unsupported(query, node->text);
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
index_expression index_predicate_make_expression(index_query *query, const index_scope *scope,
                                                 const sql_node *node, size_t *alias)
{
    uint64_t addend = 0;
    node = sql_node_unwrap(node);
    if (node->kind == SQL_NODE_COLUMN && (*alias = resolve_alias(scope, node)) < scope->count) {
        index_value_type value_type = get_column_type(&scope->aliases[*alias], node->name);
        char *name = index_format_string(query, "`%.*s`", INDEX_TEXT_ARGUMENTS(node->name));
        for (char *cursor = name; *cursor != '\0'; cursor++) {
            *cursor = (char)sql_ascii_to_lower(*cursor);
        }
        return (index_expression){name, value_type != INDEX_UNKNOWN ? value_type : INDEX_INTEGER};
    }
    if (node->first == NULL ||
        (node->kind != SQL_NODE_CAST && node->kind != SQL_NODE_ADD && node->kind != SQL_NODE_FUNCTION)) {
        index_decline_unsupported(query, node->text);
    }
    index_expression inner = index_predicate_make_expression(query, scope, node->first, alias);
    /* A cast of a TIME is declined, since it would use the current date. */
    if (node->kind == SQL_NODE_CAST && get_cast_type(node) != INDEX_UNKNOWN &&
        inner.value_type != INDEX_TIME) {
        return (index_expression){
            index_format_string(query, "CAST(%s AS %.*s)", inner.sql, INDEX_TEXT_ARGUMENTS(node->value)),
            get_cast_type(node)};
    }
    /* MariaDB prints the sum of a computed text without the fraction that it compares and sorts by. */
    if (node->kind == SQL_NODE_ADD && is_unsigned_integer(node->first->next, &addend) &&
        (node->first->kind == SQL_NODE_COLUMN || inner.value_type == INDEX_NUMBER)) {
        return (index_expression){
            index_format_string(query, "(%s+%llu)", inner.sql, (unsigned long long)addend), INDEX_NUMBER};
    }
    if (node->kind == SQL_NODE_FUNCTION && inner.value_type == INDEX_DATE && !node->is_distinct) {
        return make_date_function(query, node, inner.sql);
    }
    index_decline_unsupported(query, node->text);
}

static void set_test(index_predicate *atom, const sql_node *node)
{
    if (node->kind != SQL_NODE_COMPARE) {
        atom->is_negated ^= node->is_negated;
        atom->test = node->kind == SQL_NODE_IN        ? INDEX_IN
                     : node->kind == SQL_NODE_BETWEEN ? INDEX_BETWEEN
                     : node->kind == SQL_NODE_LIKE    ? INDEX_LIKE
                                                      : INDEX_IS_NULL;
        return;
    }
    int symbol = node->symbol;
    atom->is_negated ^= symbol == SQL_SYMBOL_NOT_EQUAL || symbol == SQL_SYMBOL_LESS_EQUAL ||
                        symbol == SQL_SYMBOL_GREATER_EQUAL;
    atom->test = symbol == '<' || symbol == SQL_SYMBOL_GREATER_EQUAL ? INDEX_LESS
                 : symbol == '>' || symbol == SQL_SYMBOL_LESS_EQUAL  ? INDEX_GREATER
                                                                     : INDEX_IN;
}

/*
 * Declines `query` if a literal of `atom` is longer than a date. MariaDB 11 drops the time of a
 * literal that it compares with the DATE of a DATETIME column.
 */
static void decline_if_time_of_day(index_query *query, const index_predicate *atom)
{
    for (const sql_node *literal = atom->literals; literal != NULL; literal = literal->next) {
        if (literal->value.length > strlen("0000-00-00")) {
            index_decline_column(query, INDEX_INEXACT, atom->subject,
                                 "the date of a column is compared with a time of day");
        }
    }
}

/*
 * Rewrites the subject of `atom`, the temporal `cast`, to the value that MariaDB compares. MariaDB prints a
 * cast that fails as NULL, yet compares it as zero, or as written if only the day is invalid (February 30).
 * So the attribute becomes a CASE, with which the server computes the compared value of each row.
 */
static void emulate_mariadb_cast(index_query *query, const index_scope *scope, index_predicate *atom,
                                 const sql_node *cast)
{
    INVARIANT(cast->kind == SQL_NODE_CAST);
    const char *value = atom->subject.sql;
    index_expression inner = index_predicate_make_expression(query, scope, cast->first, &atom->alias);
    if (inner.value_type == INDEX_DATE && sql_ascii_equals(cast->name, "date")) {
        decline_if_time_of_day(query, atom);
    }
    const char *text = inner.sql;
    const char *zero = atom->subject.value_type == INDEX_TIME ? "00:00:00" : "0000-00-00";
    atom->subject.sql = index_format_string(
        query,
        "CASE WHEN %s IS NOT NULL THEN CONCAT(%s) WHEN %s = '%s' THEN '0' "
        "WHEN (%s <> '%s') IS NOT TRUE THEN NULL "
        "WHEN %s REGEXP '^[0-9]{4}(-[0-9]{2}){2}( [0-9]{2}(:[0-9]{2}){2})?$' THEN LEFT(%s, %d) "
        "ELSE '" INDEX_TEMPORAL_UNKNOWN "' END",
        value, value, value, zero, value, zero, text, text, sql_ascii_equals(cast->name, "date") ? 10 : 19);
}

/*
 * Returns whether each item of the list `literal` has six decimals. WP_Date_Query writes a time of day with
 * six decimals. MariaDB compares a DATE_FORMAT only to as many decimals as a number has.
 */
static bool has_six_decimals(const sql_node *literal)
{
    while (literal != NULL && literal->value.length > 7 &&
           literal->value.bytes[literal->value.length - 7] == '.' &&
           !sql_ascii_contains(literal->value, "e")) {
        literal = literal->next;
    }
    return literal == NULL;
}

/*
 * Converts the subject of `atom` to the type in which the server compares it, or declines `query`. Where a
 * subject and its literals differ in type, the server converts one side, so the index must too. `is_core`
 * says that index_predicate_make_expression() made the subject.
 */
static void coerce_subject(index_query *query, index_predicate *atom, const sql_node *node, bool is_core)
{
    index_expression *subject = &atom->subject;
    bool is_numeric = subject->value_type == INDEX_INTEGER || subject->value_type == INDEX_NUMBER;
    for (const sql_node *literal = atom->literals; literal != NULL; literal = literal->next) {
        if (literal->kind != atom->literals->kind ||
            (literal->kind != SQL_NODE_STRING && literal->kind != SQL_NODE_NUMBER)) {
            index_decline_unsupported(query, node->text);
        }
    }
    if (atom->literals == NULL) { /* IS NULL */
        /* IS NULL is sometimes true of a zero date in a NOT NULL column. */
        if (subject->value_type == INDEX_DATE && (atom->column == NULL || !atom->column->is_nullable)) {
            index_decline_unsupported(query, node->text);
        }
    } else if (atom->literals->kind == SQL_NODE_STRING) {
        if (atom->test == INDEX_LIKE && subject->value_type != INDEX_TEXT &&
            subject->value_type != INDEX_BYTES) {
            /* MariaDB and MySQL 5.7 do not match a number under the connection's collation. */
            if (!sql_text_is_ascii(atom->literals->value)) {
                index_decline_column(query, INDEX_INEXACT, *subject,
                                     "a pattern for a number or a date is not ASCII");
            }
            *subject = (index_expression){index_format_string(query, "CONCAT(%s)", subject->sql), INDEX_TEXT};
            atom->column = NULL;
        }
    } else if (atom->test != INDEX_LIKE && is_core && node->first->kind == SQL_NODE_FUNCTION &&
               sql_ascii_equals(node->first->name, "date_format") && has_six_decimals(atom->literals)) {
        *subject = (index_expression){index_format_string(query, "CAST(%s AS DECIMAL(8,6))", subject->sql),
                                      INDEX_NUMBER};
    } else if (atom->test == INDEX_LIKE || !is_numeric) {
        index_decline_unsupported(query, node->text);
    }
}

static index_predicate *create_atom(index_query *query, const sql_node *node, bool is_negated)
{
    index_predicate *atom = index_predicate_create(query, INDEX_PREDICATE_ATOM);
    atom->is_negated = is_negated;
    atom->literals = node->first->next;
    set_test(atom, node);
    return atom;
}

index_predicate *index_predicate_build_test(index_query *query, const sql_node *node,
                                            index_expression subject, bool is_negated)
{
    index_predicate *atom = create_atom(query, node, is_negated);
    atom->subject = subject;
    coerce_subject(query, atom, node, false);
    return atom;
}

static index_predicate *build_atom(index_query *query, const index_scope *scope, const sql_node *node,
                                   bool is_negated)
{
    index_predicate *atom = create_atom(query, node, is_negated);
    uint64_t left = 0;
    uint64_t right = 0;
    if (node->kind == SQL_NODE_COMPARE && atom->test == INDEX_IN && is_unsigned_integer(node->first, &left) &&
        is_unsigned_integer(atom->literals, &right)) {
        atom->kind = INDEX_PREDICATE_CONSTANT;
        atom->is_negated ^= left != right;
        return atom;
    }
    atom->subject = index_predicate_make_expression(query, scope, node->first, &atom->alias);
    atom->tests_object = atom->alias == 0;
    atom->alias_mask = atom->alias != 0 ? UINT64_C(1) << atom->alias : 0;
    atom->column = index_predicate_find_column(scope->aliases[atom->alias].columns, atom->subject);
    coerce_subject(query, atom, node, true);
    if (query->database->is_mariadb && node->first->kind == SQL_NODE_CAST && atom->test != INDEX_IS_NULL &&
        (atom->subject.value_type == INDEX_DATE || atom->subject.value_type == INDEX_TIME)) {
        emulate_mariadb_cast(query, scope, atom, node->first);
    }
    if (index_predicate_is_object(scope, node->first, atom->alias)) {
        if (atom->test == INDEX_IS_NULL && atom->alias != 0) {
            atom->kind = INDEX_PREDICATE_ABSENT;
        } else if (atom->test == INDEX_IN && atom->alias == 0) {
            atom->kind = INDEX_PREDICATE_ID;
        }
    }
    return atom;
}

index_predicate *index_predicate_build(index_query *query, const index_scope *scope, const sql_node *node,
                                       bool is_negated)
{
    switch (node->kind) {
    case SQL_NODE_AND:
    case SQL_NODE_OR: {
        bool is_conjunction = (node->kind == SQL_NODE_AND) != is_negated;
        if (node->kind == SQL_NODE_AND) {
            index_equalities_check(query, node, node);
        }
        index_predicate *predicate =
            index_predicate_create(query, is_conjunction ? INDEX_PREDICATE_AND : INDEX_PREDICATE_OR);
        for (const sql_node *child = node->first; child != NULL; child = child->next) {
            index_predicate_add_child(predicate, index_predicate_build(query, scope, child, is_negated));
        }
        return predicate;
    }
    case SQL_NODE_NOT:
        return index_predicate_build(query, scope, node->first, !is_negated);
    case SQL_NODE_EXISTS:
        return index_subquery_build_predicate(query, scope, node, is_negated);
    case SQL_NODE_COMPARE:
    case SQL_NODE_IN:
        if (node->select != NULL || node->first->kind == SQL_NODE_SUBQUERY) {
            return index_subquery_build_predicate(query, scope, node, is_negated);
        }
        return build_atom(query, scope, node, is_negated);
    case SQL_NODE_BETWEEN:
    case SQL_NODE_LIKE:
    case SQL_NODE_IS_NULL:
        return build_atom(query, scope, node, is_negated);
    default:
        index_decline_unsupported(query, node->text);
    }
}
/* NOLINTEND(misc-no-recursion) */
