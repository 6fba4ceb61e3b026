#include "index/bind/terms.h"

#include "index/bind/aliases.h"
#include "index/bind/comparison.h"
#include "index/bind/condition.h"
#include "index/bind/object_query.h"
#include "index/bind/names.h"
#include "index/bind/syntax.h"
#include "index/bind/term.h"
#include "index/bind/value.h"

/* With more fields than this, the server sends the rows, so that they need no columns. */
#define FIELDS_IN_MEMORY_MAX 4

typedef struct {
    bound_binder *binder;
    bound_select *select;
} term_binding;

static void add_group(const term_binding *state, size_t term)
{
    bound_select *select = state->select;
    if (select->group_count == BOUND_KEYS_MAX || select->terms[term].kind != BOUND_TERM_VALUE ||
        select->terms[term].type.has_quotient) {
        index_decline_unsupported(state->binder->query, select->syntax->fields_text);
    }
    select->groups[select->group_count++] = term;
}

static bool is_field(const bound_select *select, size_t term)
{
    size_t i = 0;
    while (i < select->field_count && select->fields[i] != term) {
        i++;
    }
    return i < select->field_count;
}

static void bind_groups(const term_binding *state)
{
    bound_select *select = state->select;
    const sql_select *syntax = select->syntax;
    for (const sql_node *item = syntax->group; item != NULL; item = item->next) {
        size_t term =
            bound_term_bind(state->binder, select, bound_aliases_resolve(state->binder, select, item, false));
        add_group(state, term);
        if (syntax->is_distinct && !is_field(select, term)) {
            index_decline_unsupported(state->binder->query, syntax->fields_text);
        }
    }
    for (size_t i = 0;
         syntax->is_distinct && syntax->group == NULL && !select->is_aggregated && i < select->field_count;
         i++) {
        add_group(state, select->fields[i]);
    }
}

/*
 * Binds the HAVING clause. Returns it as a row condition, or NULL if it is absent or filters groups. Without
 * groups or aggregates, HAVING is equivalent to WHERE.
 */
static bound_condition *bind_having(const term_binding *state)
{
    bound_select *select = state->select;
    const sql_node *having = select->syntax->having;
    if (having == NULL) {
        return NULL;
    }
    bool has_groups = select->syntax->group != NULL || select->is_aggregated;
    /* A number alone is no position here. */
    const sql_node *resolved = having->kind == SQL_NODE_NUMBER
                                   ? having
                                   : bound_aliases_resolve(state->binder, select, having, false);
    if (has_groups) {
        const bound_formula_scope scope = {state->binder, select, BOUND_LEVEL_GROUP};
        select->having = bound_comparison_bind_test(scope, resolved, false);
        return NULL;
    }
    bound_condition *condition = bound_condition_bind(state->binder, select, resolved, false);
    if (condition->is_inexact) {
        index_decline_unsupported(state->binder->query, having->text);
    }
    return condition;
}

static void bind_order(const term_binding *state)
{
    bound_select *select = state->select;
    const sql_select *syntax = select->syntax;
    bound_table *first = &select->tables[0];
    bool was_aggregated = select->is_aggregated;
    if (was_aggregated && select->group_count == 0) {
        return;
    }
    select->is_unordered = syntax->order == NULL && syntax->group == NULL;
    for (const sql_node *item = syntax->order; item != NULL; item = item->next) {
        size_t term =
            bound_term_bind(state->binder, select, bound_aliases_resolve(state->binder, select, item, true));
        if (select->order_count == BOUND_KEYS_MAX ||
            (select->is_aggregated != was_aggregated && syntax->group == NULL)) {
            index_decline_unsupported(state->binder->query, item->text);
        }
        select->order[select->order_count++] = (bound_order){term, item->is_descending};
    }
    select->written_order_count = select->order_count;
    if (first->derived == NULL && bound_breaks_ties_by_id(syntax, &first->schema->columns)) {
        bound_value *id = bound_value_bind_column(state->binder, first, bound_get_object_column(first));
        select->order[select->order_count++] =
            (bound_order){bound_term_add_value(state->binder, select, id),
                          bound_is_tie_break_descending(syntax, &first->schema->columns)};
        return;
    }
    for (size_t i = 0; i < select->group_count; i++) {
        select->order[select->order_count++] = (bound_order){select->groups[i], false};
    }
}

/* Binds the fields, except those with a bit in `unused_mask`. */
static void bind_fields(const term_binding *state, uint64_t unused_mask)
{
    bound_select *select = state->select;
    for (const sql_node *field = select->syntax->fields; field != NULL; field = field->next) {
        if (select->field_count == BOUND_TERMS_MAX) {
            index_decline_unsupported(state->binder->query, field->text);
        }
        size_t term = unused_mask >> select->field_count & 1 ? BOUND_NO_TERM
                                                             : bound_term_bind(state->binder, select, field);
        select->fields[select->field_count++] = term;
    }
}

static void bind_clauses(const term_binding *state, bool binds_order)
{
    bind_groups(state);
    bound_condition *having = bind_having(state);
    if (binds_order) {
        bind_order(state);
    }
    if (having != NULL) {
        bound_condition_add_child(state->select->where, having);
    }
}

void bound_terms_bind_subquery(bound_binder *binder, bound_select *select, uint64_t unused_mask)
{
    const term_binding state = {binder, select};
    if (select->is_inexact) {
        index_decline_unsupported(binder->query, select->syntax->where_text);
    }
    bind_fields(&state, unused_mask);
    bind_clauses(&state, select->syntax->has_limit);
    select->strategy = BOUND_STRATEGY_IN_MEMORY;
}

/* Returns whether `syntax` has so many fields without an aggregate that the server should send them. */
static bool has_many_values(const sql_select *syntax)
{
    size_t count = 0;
    for (const sql_node *field = syntax->fields; field != NULL; field = field->next) {
        count += !bound_syntax_has_aggregate(field);
    }
    return count > FIELDS_IN_MEMORY_MAX;
}

static void bind_in_memory(const term_binding *state)
{
    bound_select *select = state->select;
    bind_fields(state, 0);
    for (size_t i = 0; i < select->field_count; i++) {
        bound_term_mark_printed(state->binder, &select->terms[select->fields[i]]);
    }
    bind_clauses(state, true);
    select->strategy = BOUND_STRATEGY_IN_MEMORY;
}

static void bind_few_values_strategy(void *context)
{
    const term_binding *state = context;
    if (has_many_values(state->select->syntax)) {
        index_decline_unsupported(state->binder->query, state->select->syntax->fields_text);
    }
    bind_in_memory(state);
}

/* The server cannot send the values of groups by their ids, unless it computes the groups. */
static void bind_many_values_strategy(void *context)
{
    const term_binding *state = context;
    const sql_select *syntax = state->select->syntax;
    bool has_groups = syntax->group != NULL || syntax->is_distinct ||
                      bound_syntax_any(syntax->fields, bound_syntax_has_aggregate);
    if (!has_groups || !has_many_values(syntax)) {
        index_decline_unsupported(state->binder->query, syntax->fields_text);
    }
    bind_in_memory(state);
}

/* The key of a page is an indexed integer: the only item of GROUP BY, or else the first table's id. */
static void bind_page_strategy(void *context)
{
    const term_binding *state = context;
    bound_select *select = state->select;
    const sql_select *syntax = select->syntax;
    bound_table *first = &select->tables[0];
    sql_text id_column = bound_get_object_column(first);
    /* DISTINCT leaves one row for each id if the id determines the other fields. */
    bool has_key = syntax->group != NULL
                       ? syntax->group->next == NULL && !syntax->is_distinct
                       : syntax->order != NULL && first->derived == NULL && bound_is_unique(first) &&
                             (!syntax->is_distinct || (bound_has_object_id(syntax, id_column) &&
                                                       bound_reads_only(select, syntax->fields, first)));
    if (!syntax->has_limit || !has_key || !bound_has_local_fields(syntax) ||
        (syntax->group == NULL && bound_may_aggregate_in_subquery(select, syntax->fields))) {
        index_decline_unsupported(state->binder->query, syntax->fields_text);
    }
    if (syntax->is_distinct) {
        add_group(state, bound_term_add_value(state->binder, select,
                                              bound_value_bind_column(state->binder, first, id_column)));
    }
    bind_clauses(state, true);
    size_t key = select->order[select->order_count - 1].term;
    const bound_value *value = select->terms[key].value;
    if (value == NULL || value->column == NULL || value->expression.value_type != INDEX_INTEGER ||
        value->column->key_length == 0 || value->table->derived != NULL) {
        index_decline_unsupported(state->binder->query, syntax->fields_text);
    }
    bound_term_get_type(state->binder, &select->terms[key]);
    select->fields[select->field_count++] = key;
    select->output_table = value->table;
    select->strategy = BOUND_STRATEGY_PAGE;
}

/* Declines unless every column in `nodes` belongs to `select->output_table`, which the first one sets. */
static void find_output_table(const term_binding *state, const sql_node *nodes, bool may_name_fields)
{
    bound_select *select = state->select;
    for (const sql_node *node = nodes; node != NULL; node = node->next) {
        bool is_unqualified_star = node->kind == SQL_NODE_STAR && node->qualifier.bytes == NULL;
        bound_table *table = is_unqualified_star ? &select->tables[0]
                             : may_name_fields && bound_aliases_find_field(select, node) != NULL
                                 ? NULL
                                 : bound_resolve_table(state->binder, select, node);
        if ((is_unqualified_star && select->visible_end > 1) ||
            (may_name_fields && bound_aliases_is_shadowed(select, node)) ||
            (table != NULL && (table->is_outer || table->derived != NULL ||
                               (select->output_table != NULL && select->output_table != table)))) {
            index_decline_unsupported(state->binder->query, node->text);
        }
        select->output_table = table != NULL ? table : select->output_table;
    }
}

static void bind_fetch_strategy(void *context)
{
    const term_binding *state = context;
    bound_select *select = state->select;
    const sql_select *syntax = select->syntax;
    find_output_table(state, syntax->fields, false);
    if (select->output_table != &select->tables[0] || !bound_is_unique(select->output_table) ||
        !bound_is_object_query(syntax, bound_get_object_column(select->output_table))) {
        index_decline_unsupported(state->binder->query, syntax->fields_text);
    }
    bound_value *id = bound_value_bind_column(state->binder, select->output_table,
                                              bound_get_object_column(select->output_table));
    select->fields[select->field_count++] = bound_term_add_value(state->binder, select, id);
    bind_clauses(state, true);
    select->strategy = BOUND_STRATEGY_FETCH;
}

static void bind_reduce_strategy(void *context)
{
    const term_binding *state = context;
    bound_select *select = state->select;
    const sql_select *syntax = select->syntax;
    find_output_table(state, syntax->fields, false);
    find_output_table(state, syntax->group, true);
    find_output_table(state, syntax->having, true);
    find_output_table(state, syntax->order, true);
    bound_table *table = select->output_table;
    /* With one table, or an object query's tie-break to add, narrowing is as effective. */
    if (table == NULL || select->visible_end == 1 || syntax->has_limit || syntax->counts_rows ||
        (!bound_is_unique(table) && table->schema->columns.row_column[0] == '\0')) {
        index_decline_unsupported(state->binder->query, syntax->fields_text);
    }
    select->key =
        bound_value_bind_column(state->binder, table,
                                bound_is_unique(table) ? bound_get_object_column(table)
                                                       : index_make_text(table->schema->columns.row_column));
    select->strategy = BOUND_STRATEGY_REDUCE;
}

static void reset_terms(bound_select *select)
{
    for (size_t i = 0; i < select->term_count; i++) {
        if (select->terms[i].value != NULL) {
            select->terms[i].value->has_printed_attribute = false;
        }
    }
    select->term_count = select->field_count = select->group_count = select->order_count =
        select->written_order_count = 0;
    select->having = NULL;
    select->is_aggregated = select->is_unordered = false;
    select->output_table = NULL;
}

void bound_terms_bind_statement(bound_binder *binder, bound_select *select, bool is_page_only)
{
    static void (*const strategies[])(void *context) = {bind_few_values_strategy, bind_fetch_strategy,
                                                        bind_page_strategy, bind_many_values_strategy,
                                                        bind_reduce_strategy};
    term_binding state = {binder, select};
    if (is_page_only) {
        if (select->is_inexact) {
            index_decline_unsupported(binder->query, select->syntax->where_text);
        }
        bind_page_strategy(&state);
        return;
    }
    for (size_t i = 0; i < sizeof strategies / sizeof *strategies && !select->is_inexact; i++) {
        if (index_try_call(binder->query, strategies[i], &state)) {
            return;
        }
        reset_terms(select);
    }
    const sql_select *syntax = select->syntax;
    if (binder->unsupported_part.bytes == NULL) {
        binder->unsupported_part = !select->is_inexact && syntax->order != NULL ? syntax->order_text
                                   : select->is_inexact                         ? syntax->where_text
                                                                                : syntax->fields_text;
    }
}
