#include "index/semijoin/verify.h"

#include "index/predicate/rows.h"

/* One for each distinct table of the statement. */
typedef struct verified_table {
    sql_text name;
    const sql_table_description *description;
    struct verified_table *next;
    index_table schema;
} verified_table;

typedef struct {
    index_query *query;
    verified_table *tables;
} plan_verifier;

/* The tables of one SELECT. */
typedef struct name_scope {
    const sql_source *sources;
    const struct name_scope *enclosing;
} name_scope;

static const verified_table *get_table(plan_verifier *verifier, sql_text name)
{
    const index_database *database = verifier->query->database;
    verified_table *table = verifier->tables;
    while (table != NULL && !index_is_same_text(table->name, name)) {
        table = table->next;
    }
    if (table != NULL) {
        return table;
    }
    table = index_allocate(verifier->query, 1, sizeof *table);
    if (!database->get_definition(database->context, name, &table->schema)) {
        index_decline(verifier->query, INDEX_UNAVAILABLE, "%.*s cannot be cached now",
                      INDEX_TEXT_ARGUMENTS(name));
    }
    if (!table->schema.definition.matches_role) {
        index_decline(verifier->query, INDEX_UNSUPPORTED,
                      "%.*s does not have the keys that its name suggests", INDEX_TEXT_ARGUMENTS(name));
    }
    table->name = name;
    table->description = sql_table_get_description(name);
    table->next = verifier->tables;
    return verifier->tables = table;
}

/*
 * Returns whether `column` has the type that the description of `table` gives for `name`. A column that the
 * plan uses and the description does not list is an object column, and so an integer.
 */
static bool has_described_type(const verified_table *table, sql_text name, const sql_table_column *column)
{
    index_value_type expected = index_schema_get_described_type(table->description, name);
    return index_schema_get_column_type(column) == (expected != INDEX_UNKNOWN ? expected : INDEX_INTEGER);
}

static void verify_column(plan_verifier *verifier, const name_scope *scope, const sql_node *node)
{
    size_t match_count = 0;
    bool is_described = true;
    for (; scope != NULL && match_count == 0; scope = scope->enclosing) {
        for (const sql_source *source = scope->sources; source != NULL; source = source->next) {
            if (node->qualifier.bytes != NULL && !index_is_same_text(node->qualifier, source->alias)) {
                continue;
            }
            const verified_table *table = get_table(verifier, source->table);
            const sql_table_column *column = sql_columns_find(&table->schema.columns, node->name);
            match_count += column != NULL;
            is_described &= column == NULL || has_described_type(table, node->name, column);
        }
    }
    if (match_count != 1 || !is_described) {
        index_decline(verifier->query, INDEX_UNSUPPORTED,
                      "the column %.*s is missing, is ambiguous, or has another type than in WordPress",
                      INDEX_TEXT_ARGUMENTS(node->text));
    }
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
static void verify_select(plan_verifier *verifier, const sql_select *select, const name_scope *enclosing,
                          bool evaluates_fields);

static void verify_nodes(plan_verifier *verifier, const name_scope *scope, const sql_node *node)
{
    for (; node != NULL; node = node->next) {
        if (node->kind == SQL_NODE_COLUMN) {
            verify_column(verifier, scope, node);
        } else if (node->select != NULL) {
            verify_select(verifier, node->select, scope, true);
        }
        if (node->first != NULL) {
            verify_nodes(verifier, scope, node->first);
        }
    }
}

static void verify_select(plan_verifier *verifier, const sql_select *select, const name_scope *enclosing,
                          bool evaluates_fields)
{
    const name_scope scope = {select->sources, enclosing};
    for (const sql_source *source = select->sources; source != NULL; source = source->next) {
        get_table(verifier, source->table);
        verify_nodes(verifier, &scope, source->on);
    }
    /* The server resolves the qualified fields of a statement that fetches full rows. */
    for (const sql_node *field = select->fields; field != NULL; field = field->next) {
        if (field->kind == SQL_NODE_COLUMN && (evaluates_fields || field->qualifier.bytes == NULL)) {
            verify_column(verifier, &scope, field);
        }
    }
    verify_nodes(verifier, &scope, select->where);
    verify_nodes(verifier, &scope, select->group);
    verify_nodes(verifier, &scope, select->order);
}

/* Sets the `column` of each atom in the list `predicate`. `columns` are those of the enclosing ROWS. */
static void set_atom_columns(plan_verifier *verifier, index_predicate *predicate, const sql_columns *columns)
{
    for (; predicate != NULL; predicate = predicate->next) {
        if (predicate->kind == INDEX_PREDICATE_ATOM && columns != NULL) {
            predicate->column = index_predicate_find_column(columns, predicate->subject);
        }
        set_atom_columns(verifier, predicate->id_filter, NULL);
        set_atom_columns(verifier, predicate->first,
                         predicate->kind == INDEX_PREDICATE_ROWS
                             ? &get_table(verifier, predicate->source->table_name)->schema.columns
                             : columns);
    }
}
/* NOLINTEND(misc-no-recursion) */

void index_verify_plan(index_query *query, const index_plan *plan)
{
    plan_verifier verifier = {.query = query};
    verify_select(&verifier, plan->select, NULL, plan->kind != INDEX_RESULT_SQL);
    set_atom_columns(&verifier, plan->where, NULL);
    for (size_t i = 0; i < plan->order_count; i++) {
        set_atom_columns(&verifier, plan->order[i].rows, NULL);
    }
    for (index_source *source = query->sources; source != NULL; source = source->next) {
        index_rows_confirm_keys(source, &get_table(&verifier, source->table_name)->schema.definition);
    }
}
