#include "index/bind/names.h"

#include "index/bind/syntax.h"

typedef struct bound_schema {
    sql_text name;
    index_table table;
    struct bound_schema *next;
} bound_schema;

bool bound_is_same_name(sql_text a, sql_text b)
{
    return a.length == b.length && a.bytes != NULL && b.bytes != NULL &&
           sql_ascii_equals_bytes(a.bytes, b.bytes, a.length);
}

sql_text bound_get_field_name(const sql_node *field)
{
    if (field->kind == SQL_NODE_OPAQUE && field->name.bytes != NULL) {
        return field->name;
    }
    field = sql_node_unwrap(field);
    return field->kind == SQL_NODE_COLUMN ? field->name : (sql_text){0};
}

static const index_table *get_schema(bound_binder *binder, sql_text name)
{
    const index_database *database = binder->query->database;
    bound_schema *schema = binder->schemas;
    while (schema != NULL && !index_is_same_text(schema->name, name)) {
        schema = schema->next;
    }
    if (schema != NULL) {
        return &schema->table;
    }
    schema = index_allocate(binder->query, 1, sizeof *schema);
    const char *rejection_reason = database->get_readable_definition(database->context, name, &schema->table);
    if (rejection_reason != NULL) {
        index_decline(binder->query, INDEX_TABLE, "%s", rejection_reason);
    }
    if (schema->table.columns.count == 0 || schema->table.columns.object_column[0] == '\0') {
        index_decline(binder->query, INDEX_TABLE,
                      "%.*s has no index that starts with an integer, or has too many columns",
                      INDEX_TEXT_ARGUMENTS(name));
    }
    schema->name = name;
    schema->next = binder->schemas;
    binder->schemas = schema;
    binder->definitions_hash =
        shm_hash_number(binder->definitions_hash, schema->table.columns.definition_hash);
    return &schema->table;
}

bound_table *bound_table_add(bound_binder *binder, bound_select *select, const sql_source *source,
                             bound_select *derived, const index_table *derived_schema)
{
    bound_table *table = &select->tables[select->table_count];
    *table = (bound_table){.syntax = source,
                           .position = select->table_count++,
                           .schema = derived != NULL ? derived_schema : get_schema(binder, source->table),
                           .derived = derived,
                           .is_outer = source->is_outer,
                           .on = index_allocate(binder->query, 1, sizeof *table->on),
                           .scope = index_allocate(binder->query, 1, sizeof *table->scope)};
    table->scope->aliases[table->scope->count++] =
        (index_alias){.alias = source->alias,
                      .name = source->table,
                      .columns = &table->schema->columns,
                      .object_column = bound_get_object_column(table)};
    return table;
}

/* Returns whether `column` is a constant such as NULL or CURRENT_DATE, which the parser reads as a column. */
static bool is_constant(const sql_node *column)
{
    static const char *const keywords[] = {"null",
                                           "true",
                                           "false",
                                           "current_date",
                                           "current_time",
                                           "current_timestamp",
                                           "current_user",
                                           "utc_date",
                                           "utc_time",
                                           "utc_timestamp",
                                           "localtime",
                                           "localtimestamp",
                                           NULL};
    return sql_ascii_equals_any(column->text, keywords);
}

/*
 * Returns whether `column` is a constant or another keyword that the parser reads as a column. In the field
 * `BINARY a`, it reads the column as an alias.
 */
static bool is_keyword(const sql_node *column)
{
    static const char *const keywords[] = {"binary", "interval", "default", "current_role", NULL};
    return is_constant(column) || sql_ascii_equals_any(column->text, keywords);
}

bound_table *bound_resolve_column(bound_select *select, const sql_node *column)
{
    for (; select != NULL && !is_keyword(column); select = select->enclosing) {
        for (size_t i = select->visible_from; i < select->visible_end; i++) {
            bound_table *table = &select->tables[i];
            if ((column->qualifier.bytes == NULL ||
                 index_is_same_text(column->qualifier, table->syntax->alias)) &&
                (column->kind == SQL_NODE_STAR ||
                 sql_columns_find(&table->schema->columns, column->name) != NULL)) {
                return table;
            }
            /* Some servers ignore the case of an alias. */
            if (bound_is_same_name(column->qualifier, table->syntax->alias)) {
                return NULL;
            }
        }
    }
    return NULL;
}

bound_table *bound_resolve_table(bound_binder *binder, bound_select *select, const sql_node *node)
{
    node = sql_node_unwrap(node);
    bool references_table =
        node->kind == SQL_NODE_COLUMN || (node->kind == SQL_NODE_STAR && node->qualifier.bytes != NULL);
    bound_table *table = references_table ? bound_resolve_column(select, node) : NULL;
    if (node->kind == SQL_NODE_OPAQUE || node->select != NULL ||
        (references_table && table == NULL && !is_constant(node))) {
        index_decline_unsupported(binder->query, node->text);
    }
    for (const sql_node *child = node->first; child != NULL; child = child->next) {
        bound_table *child_table = bound_resolve_table(binder, select, child);
        if (child_table != NULL && table != NULL && child_table != table) {
            index_decline_unsupported(binder->query, node->text);
        }
        table = child_table != NULL ? child_table : table;
    }
    return table;
}

/* Returns whether the expressions of `subquery` are all in its fields, WHERE and ORDER BY. */
static bool is_simple(const sql_select *subquery)
{
    return subquery->union_next == NULL && subquery->sources->next == NULL &&
           subquery->sources->select == NULL && subquery->group == NULL && subquery->having == NULL;
}

typedef bool node_test(bound_select *select, const sql_node *node, const bound_table *table);

/* Returns whether `test` may be true, with `select` and `table`, of a node of the list `nodes` or of its
 * subqueries. */
static bool may_have_node(bound_select *select, const sql_node *nodes, node_test *test,
                          const bound_table *table)
{
    bool is_found = false;
    for (; nodes != NULL && !is_found; nodes = nodes->next) {
        const sql_node *node = sql_node_unwrap(nodes);
        const sql_select *inner = node->select;
        is_found =
            node->kind == SQL_NODE_OPAQUE || test(select, node, table) ||
            may_have_node(select, node->first, test, table) ||
            (inner != NULL && (!is_simple(inner) || may_have_node(select, inner->fields, test, table) ||
                               may_have_node(select, inner->where, test, table) ||
                               may_have_node(select, inner->order, test, table)));
    }
    return is_found;
}

/* A name that a subquery resolves itself may be mistaken for a column of `select`. */
static bool reads_other_table(bound_select *select, const sql_node *node, const bound_table *table)
{
    if (node->kind == SQL_NODE_STAR && node->qualifier.bytes == NULL) {
        return select->visible_end > 1;
    }
    const bound_table *owner = node->kind == SQL_NODE_COLUMN || node->kind == SQL_NODE_STAR
                                   ? bound_resolve_column(select, node)
                                   : NULL;
    return owner != NULL && owner != table;
}

bool bound_reads_only(bound_select *select, const sql_node *nodes, const bound_table *table)
{
    return !may_have_node(select, nodes, reads_other_table, table);
}

static bool aggregates_other_table(bound_select *select, const sql_node *node, const bound_table *table)
{
    return bound_syntax_is_aggregate(node) && node->first != NULL && node->first->kind != SQL_NODE_STAR &&
           !bound_reads_only(select, node->first, table);
}

bool bound_may_aggregate_in_subquery(bound_select *select, const sql_node *nodes)
{
    return may_have_node(select, nodes, aggregates_other_table, NULL);
}
