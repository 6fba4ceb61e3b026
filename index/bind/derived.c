#include "index/bind/derived.h"

#include "index/bind/condition.h"
#include "index/bind/names.h"
#include "index/bind/select.h"
#include "index/bind/subquery.h"
#include "index/bind/syntax.h"
#include "index/bind/term.h"
#include "index/bind/terms.h"
#include "index/bind/value.h"

static sql_column_type get_column_type(const bound_term *term)
{
    static const sql_column_type types[] = {[BOUND_TYPE_INTEGER] = SQL_TYPE_INTEGER,
                                            [BOUND_TYPE_DECIMAL] = SQL_TYPE_DECIMAL,
                                            [BOUND_TYPE_DOUBLE] = SQL_TYPE_DOUBLE,
                                            [BOUND_TYPE_DATE] = SQL_TYPE_DATE,
                                            [BOUND_TYPE_DATETIME] = SQL_TYPE_DATE};
    if (term->type.kind == BOUND_TYPE_OTHER) {
        return term->value != NULL && term->value->expression.value_type == INDEX_TEXT ? SQL_TYPE_VARCHAR
                                                                                       : SQL_TYPE_OTHER;
    }
    /* A temporary table rounds or converts these, unless the server merges the derived table into the
     * statement. */
    return term->type.has_quotient || term->type.is_rounded || term->type.is_timestamp
               ? SQL_TYPE_OTHER
               : types[term->type.kind];
}

/* Appends the next field of `derived` to `schema`, as the column `name`. */
static void add_column(bound_binder *binder, bound_select *derived, sql_text name, index_table *schema)
{
    size_t position = derived->fields[schema->columns.count];
    sql_table_column *column = &schema->columns.items[schema->columns.count++];
    if (position != BOUND_NO_TERM) {
        bound_term *term = &derived->terms[position];
        bound_type type = bound_term_get_type(binder, term);
        /* The server may push a condition down to the underlying column and its indexes. */
        if (term->kind == BOUND_TERM_VALUE && term->value != NULL && term->value->column != NULL) {
            *column = *term->value->column;
        }
        column->type = (uint8_t)get_column_type(term);
        column->scale = (uint8_t)type.scale;
        column->is_date_only = type.kind == BOUND_TYPE_DATE;
    }
    column->name_hash = sql_hash_column_name(name);
}

/* Returns a schema without columns. The object ids of a derived table are its row numbers. */
static index_table *create_schema(bound_binder *binder)
{
    index_table *schema = index_allocate(binder->query, 1, sizeof *schema);
    schema->columns.is_object_unique = true;
    return schema;
}

static bool has_name(const char *start, const char *end, const char *name)
{
    return sql_ascii_contains((sql_text){start, (size_t)(end - start)}, name);
}

/* Returns a bit for each field of the derived table `inner` that has no effect on `outer`. */
static uint64_t find_unused_fields(index_query *query, const sql_select *outer, const sql_select *inner)
{
    uint64_t unused_mask = 0;
    uint64_t bit = 1;
    for (const sql_node *field = inner->fields; field != NULL && !inner->is_distinct; field = field->next) {
        sql_text name = bound_get_field_name(field);
        const char *string =
            index_format_string(query, "%.*s", (int)name.length, name.length > 0 ? name.bytes : "");
        bool is_named =
            name.bytes != NULL && (has_name(outer->fields_text.bytes, inner->fields_text.bytes, string) ||
                                   has_name(inner->limit_text.bytes, outer->limit_text.bytes, string));
        if (!is_named && sql_text_is_ascii(name) && sql_node_unwrap(field)->kind != SQL_NODE_STAR &&
            bound_syntax_is_deterministic(field) && !bound_syntax_has_subquery(field) &&
            (inner->group != NULL || !bound_syntax_has_aggregate(field))) {
            unused_mask |= bit;
        }
        bit <<= 1;
    }
    return unused_mask;
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
bound_table *bound_derived_add(bound_binder *binder, bound_select *select, const sql_source *source)
{
    if (source->select == NULL || source->select->union_next != NULL) {
        index_decline_unsupported(binder->query, source->text);
    }
    bound_select *derived = bound_select_open(binder, source->select, NULL, NULL);
    index_table *schema = create_schema(binder);
    binder->has_limited_table |= source->select->has_limit;
    bound_terms_bind_subquery(binder, derived,
                              find_unused_fields(binder->query, select->syntax, source->select));
    for (const sql_node *field = source->select->fields; field != NULL; field = field->next) {
        sql_text name = bound_get_field_name(field);
        if (!sql_text_is_ascii(name) ||
            (name.bytes != NULL && sql_columns_find(&schema->columns, name) != NULL)) {
            index_decline_unsupported(binder->query, field->text);
        }
        add_column(binder, derived, name, schema);
    }
    return bound_table_add(binder, select, source, derived, schema);
}

/* Returns the aggregate in `field`, a COALESCE(aggregate, number) or IFNULL; or `field` itself. */
static const sql_node *strip_default(const sql_node *field)
{
    const sql_node *second = bound_syntax_is_call(field, "coalesce") || bound_syntax_is_call(field, "ifnull")
                                 ? field->first->next
                                 : NULL;
    return second != NULL && second->kind == SQL_NODE_NUMBER && second->next == NULL &&
                   bound_syntax_is_aggregate(sql_node_unwrap(field->first))
               ? sql_node_unwrap(field->first)
               : field;
}

/* Joins `subquery` to `select` as a derived table with the columns `key` and `value`, which is `field`. */
static bound_table *join_subquery(bound_binder *binder, bound_select *select, const sql_node *subquery,
                                  const sql_node *field)
{
    static const sql_source source = {.alias = {"a subquery", sizeof "a subquery" - 1}, .is_outer = true};
    const sql_select *syntax = subquery->select;
    bound_value *outer_keys[2] = {0};
    bound_select *inner = bound_subquery_open_correlated(binder, select, subquery, outer_keys);
    if (inner->is_inexact || inner->second_key != NULL || syntax->offset > 0 || syntax->limit == 0 ||
        syntax->is_distinct || (bound_syntax_has_aggregate(field) && !bound_syntax_is_aggregate(field)) ||
        (syntax->order != NULL && !bound_syntax_is_deterministic(syntax->order)) ||
        (syntax->order != NULL &&
         (syntax->order->next != NULL || bound_syntax_has_aggregate(syntax->order)))) {
        index_decline_unsupported(binder->query, subquery->text);
    }
    inner->groups[inner->group_count++] = inner->fields[0] = bound_term_add_value(binder, inner, inner->key);
    inner->fields[1] = bound_term_bind(binder, inner, field);
    inner->field_count = 2;
    inner->key = NULL;
    inner->strategy = BOUND_STRATEGY_IN_MEMORY;
    inner->is_scalar = true;
    if (!inner->is_aggregated && syntax->limit > 1) {
        static const sql_node star = {.kind = SQL_NODE_STAR, .text = {"*", 1}};
        const sql_node count = {
            .kind = SQL_NODE_FUNCTION, .text = subquery->text, .first = (sql_node *)&star};
        inner->row_count_term =
            &inner->terms[bound_term_bind_aggregate(binder, inner, BOUND_TERM_COUNT, &count)];
    }
    index_table *schema = create_schema(binder);
    add_column(binder, inner, index_make_text("key"), schema);
    add_column(binder, inner, index_make_text("value"), schema);
    if (select->table_count == BOUND_JOINS_MAX || schema->columns.items[1].type == SQL_TYPE_OTHER) {
        index_decline_unsupported(binder->query, subquery->text);
    }
    bound_table *table = bound_table_add(binder, select, &source, inner, schema);
    bound_condition_add_child(
        table->on,
        bound_condition_create_equality(
            binder, bound_value_bind_column(binder, table, index_make_text("key")), outer_keys[0]));
    return table;
}

bound_formula *bound_derived_bind_scalar(bound_formula_scope scope, const sql_node *subquery)
{
    bound_binder *binder = scope.binder;
    bound_select *select = scope.select;
    const sql_node *field = sql_node_unwrap(subquery->select->fields);
    const sql_node *aggregate = strip_default(field);
    /* An ON cannot read a table that is joined after it. */
    if (!select->has_all_tables) {
        index_decline_unsupported(binder->query, subquery->text);
    }
    bound_table *table = &select->tables[select->visible_end];
    while (table < select->tables + select->table_count && table->derived->syntax != subquery->select) {
        table++;
    }
    table = table < select->tables + select->table_count ? table
                                                         : join_subquery(binder, select, subquery, aggregate);
    bound_formula *operands[2] = {
        bound_formula_create_value(binder, bound_value_bind_column(binder, table, index_make_text("value")))};
    if (bound_syntax_is_call(aggregate, "count")) {
        operands[1] = bound_formula_create_constant(binder, operands[0]->type, 0);
    } else if (aggregate != field) {
        operands[1] = bound_formula_bind(scope, field->first->next);
    }
    return operands[1] != NULL
               ? bound_formula_create_choice(scope, subquery, BOUND_FORMULA_COALESCE, operands, 2)
               : operands[0];
}
/* NOLINTEND(misc-no-recursion) */

bool bound_is_unique_value(const bound_value *value)
{
    const bound_select *derived = value->table->derived;
    return derived == NULL ? value->is_object && bound_is_unique(value->table)
                           : derived->group_count == 1 && derived->groups[0] == bound_get_derived_term(value);
}
