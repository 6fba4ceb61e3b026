#include "index/bind/sources.h"

#include "index/bind/condition.h"
#include "index/bind/derived.h"
#include "index/predicate/rows.h"
#include "index/store/tracking.h"

/*
 * Appends to `table->keys` tests of meta_key, one of which is true wherever `condition` is. Returns false if
 * there are none.
 */
static bool collect_key_tests(const bound_condition *condition, bound_table *table)
{
    size_t initial_count = table->key_count;
    if (condition->kind == BOUND_TEST) {
        bool has_key_test = condition->value->table == table && index_rows_is_key_test(condition->atom) &&
                            initial_count < INDEX_KEYS_MAX;
        if (has_key_test) {
            table->keys[table->key_count++] = condition->atom;
        }
        return has_key_test;
    }
    for (const bound_condition *child = condition->first; child != NULL; child = child->next) {
        bool has_key_test = collect_key_tests(child, table);
        if (has_key_test == (condition->kind == BOUND_AND)) {
            table->key_count = has_key_test ? table->key_count : initial_count;
            return has_key_test;
        }
    }
    return condition->kind == BOUND_OR;
}

static void filter_by_keys(const bound_select *select, bound_table *table)
{
    bound_condition *conditions = table->is_outer ? table->on : select->where;
    if (table->derived != NULL || sql_table_get_role(table->syntax->table) != SQL_TABLE_META ||
        !collect_key_tests(conditions, table) || table->key_count > 1 ||
        (table->key_count == 1 && index_rows_is_key_prefix_test(table->keys[0]))) {
        return;
    }
    for (bound_condition *child = conditions->first; child != NULL; child = child->next) {
        if (child->kind == BOUND_TEST && child->atom == table->keys[0]) {
            child->kind = BOUND_CONSTANT; /* the source's filter applies this test */
            child->value = NULL;
            child->table_mask = 0;
        }
    }
}

static void mark_value_used(bound_binder *binder, bound_value *value)
{
    if (value != NULL && value->has_literal && !value->is_used) {
        binder->literals_hash =
            shm_hash_bytes(binder->literals_hash, value->expression.sql, strlen(value->expression.sql)) | 1;
    }
    if (value != NULL) {
        value->is_used = true;
    }
}

static void mark_condition_used(bound_binder *binder, const bound_condition *condition);

static void mark_formula_used(bound_binder *binder, const bound_formula *formula)
{
    if (formula == NULL) {
        return;
    }
    mark_value_used(binder, formula->value);
    mark_condition_used(binder, formula->condition);
    for (size_t i = 0; i < formula->operand_count; i++) {
        mark_formula_used(binder, formula->operands[i]);
    }
}

static void mark_condition_used(bound_binder *binder, const bound_condition *condition)
{
    if (condition == NULL) {
        return;
    }
    mark_value_used(binder, condition->value);
    mark_value_used(binder, condition->right_value);
    mark_formula_used(binder, condition->formula);
    for (bound_select *part = condition->select; part != NULL; part = part->next_union) {
        bound_assign_sources(binder, part);
    }
    for (const bound_condition *child = condition->first; child != NULL; child = child->next) {
        mark_condition_used(binder, child);
    }
}

static bool has_used_value(const bound_table *table)
{
    const bound_value *value = table->values;
    while (value != NULL && !value->is_used) {
        value = value->next;
    }
    return value != NULL;
}

static bool matches_one_row_at_most(const bound_table *table)
{
    const bound_condition *child = table->on->first;
    while (child != NULL && (bound_condition_get_join_key(child, table) == NULL ||
                             !bound_is_unique_value(bound_condition_get_join_key(child, table)))) {
        child = child->next;
    }
    return child != NULL;
}

/*
 * Returns the subkey by which the rows of `table` correspond across separate columns, or NULL if it needs or
 * has none. Statements use few values of a meta table, and meta queries share its columns.
 */
static const char *find_subkey(const bound_table *table)
{
    const char *subkey = table->schema->columns.subkey;
    return !bound_is_unique(table) && *subkey != '\0' &&
                   sql_table_get_role(table->syntax->table) == SQL_TABLE_OTHER
               ? subkey
               : NULL;
}

static index_source *create_source(bound_binder *binder, const bound_table *table)
{
    index_source *source = index_allocate(binder->query, 1, sizeof *source);
    source->table_name = table->syntax->table;
    source->table = sql_table_get_description(source->table_name);
    source->object_column = bound_get_object_column(table);
    source->subkey = find_subkey(table);
    source->requires_all_rows = source->table->role != SQL_TABLE_OBJECTS;
    index_tracking_select(source, table->schema);
    index_rows_set_key_filter(binder->query, source, table->keys, table->key_count);
    index_rows_confirm_keys(source, &table->schema->definition);
    return source;
}

static size_t add_attribute(bound_binder *binder, index_source *source, index_expression expression)
{
    if (source->attribute_count == INDEX_ATTRIBUTES_MAX) {
        index_decline_unsupported(binder->query, index_make_text(expression.sql));
    }
    source->attributes[source->attribute_count] = expression;
    return source->attribute_count++;
}

static void add_value(bound_binder *binder, index_source *source, bound_value *value)
{
    value->attribute = value->printed_attribute = add_attribute(binder, source, value->expression);
    if (value->has_printed_attribute) {
        value->printed_attribute =
            add_attribute(binder, source, (index_expression){value->expression.sql, INDEX_BYTES});
    }
}

static bool is_same_source(const index_source *a, const index_source *b)
{
    bool is_same = index_is_same_text(a->table_name, b->table_name) &&
                   a->attribute_count == b->attribute_count &&
                   strcmp(a->filter != NULL ? a->filter : "", b->filter != NULL ? b->filter : "") == 0;
    for (size_t i = 0; is_same && i < a->attribute_count; i++) {
        is_same = a->attributes[i].value_type == b->attributes[i].value_type &&
                  strcmp(a->attributes[i].sql, b->attributes[i].sql) == 0;
    }
    return is_same;
}

/* Returns the source of `query` that equals `source`, which is appended if there is none. */
static index_source *intern_source(index_query *query, index_source *source)
{
    index_source **link = &query->sources;
    while (*link != NULL && !is_same_source(*link, source)) {
        link = &(*link)->next;
    }
    return *link != NULL ? *link : (*link = source);
}

static bool needs_attribute(const bound_value *value)
{
    return value->is_used && !value->is_object;
}

/* Gives each value of `table` a separate column, which other statements share. */
static void add_separate_columns(bound_binder *binder, bound_table *table)
{
    for (bound_value *value = table->values; value != NULL; value = value->next) {
        if (needs_attribute(value)) {
            index_source *source = create_source(binder, table);
            add_value(binder, source, value);
            table->primary_source = value->source = intern_source(binder->query, source);
        }
    }
    table->primary_source = table->primary_source != NULL
                                ? table->primary_source
                                : intern_source(binder->query, create_source(binder, table));
}

/* Gives the values of `table` one column, since its rows could not be matched across several. */
static void add_combined_column(bound_binder *binder, bound_table *table)
{
    index_source *source = create_source(binder, table);
    for (bound_value *value = table->values; value != NULL; value = value->next) {
        if (needs_attribute(value)) {
            add_value(binder, source, value);
        }
    }
    table->primary_source = intern_source(binder->query, source);
    for (bound_value *value = table->values; value != NULL; value = value->next) {
        value->source = table->primary_source;
    }
}

/* Assigns one source, which index/join/derived.h fills, to all values of the derived `table`. */
static void add_derived_table(bound_binder *binder, bound_table *table)
{
    bound_assign_sources(binder, table->derived);
    table->primary_source = index_allocate(binder->query, 1, sizeof *table->primary_source);
    for (bound_value *value = table->values; value != NULL; value = value->next) {
        if (value->is_used) {
            value->source = table->primary_source;
            add_value(binder, value->source, value);
        }
    }
}

/* Returns whether the result of `select` depends on how often a joined row is repeated. */
static bool depends_on_duplicates(const bound_select *select)
{
    const sql_select *syntax = select->syntax;
    /* A narrowed statement depends only on which rows match. */
    if (select->strategy == BOUND_STRATEGY_NARROW && select->key == NULL) {
        return syntax->has_limit && syntax->order == NULL && syntax->group == NULL;
    }
    bool is_dependent = select->group_count == 0 && !select->is_aggregated;
    for (const bound_term *term = select->terms; term < select->terms + select->term_count; term++) {
        is_dependent |= term->kind == BOUND_TERM_COUNT || term->kind == BOUND_TERM_SUM;
    }
    return is_dependent || select->key != NULL;
}

void bound_assign_sources(bound_binder *binder, bound_select *select)
{
    if (select->has_sources) {
        return;
    }
    select->has_sources = true;
    bool needs_duplicates = depends_on_duplicates(select);
    for (size_t i = 0; i < select->table_count; i++) {
        filter_by_keys(select, &select->tables[i]);
    }
    mark_value_used(binder, select->key);
    mark_value_used(binder, select->second_key);
    mark_condition_used(binder, select->where);
    for (size_t i = 0; i < select->term_count; i++) {
        mark_value_used(binder, select->terms[i].value);
        mark_formula_used(binder, select->terms[i].formula);
        mark_condition_used(binder, select->terms[i].condition);
    }
    for (size_t i = select->table_count; i-- > 0;) {
        bound_table *table = &select->tables[i];
        table->is_eliminated = table->is_outer && !has_used_value(table) &&
                               (!needs_duplicates || matches_one_row_at_most(table));
        if (!table->is_eliminated) {
            mark_condition_used(binder, table->on);
        }
    }
    for (bound_table *table = select->tables; table < select->tables + select->table_count; table++) {
        if (!table->is_eliminated) {
            (table->derived != NULL                                 ? add_derived_table
             : bound_is_unique(table) || find_subkey(table) != NULL ? add_separate_columns
                                                                    : add_combined_column)(binder, table);
        }
    }
}
