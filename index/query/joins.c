/*
 * Executes any SELECT by joining rows, for statements that index_execute_semijoin() cannot express with
 * object bitmaps.
 */
#include "index/bind/object_query.h"
#include "index/bind/select.h"
#include "index/bind/syntax.h"
#include "index/bind/value.h"
#include "index/join/collect.h"
#include "index/join/output.h"
#include "index/query/finish.h"
#include "index/query/literals.h"
#include "index/query/page.h"
#include "index/query/result_metadata.h"
#include "index/query/query.h"
#include "index/store/view.h"

/* One way to execute a statement. */
typedef struct {
    sql_statement *statement;
    const sql_select *paged_table; /* if set, only this derived table is executed, as BOUND_STRATEGY_PAGE */
    bool avoids_literals;          /* see index/query/literals.h */
    bool opens_only;               /* it ends once the columns are open */
    uint64_t literals_hash;        /* set by the attempt; see bound_binder */
} attempt;

static void set_result_rows(index_query *query, const bound_select *select, join_accumulator *const *rows)
{
    index_result *result = query->result;
    sql_text *fields = index_allocate(query, result->count, select->field_count * sizeof *fields);
    result->kind = INDEX_RESULT_ROWS;
    result->fields = fields;
    result->column_count = select->field_count;
    for (size_t i = 0; i < select->field_count; i++) {
        index_field field = index_field_read(result->metadata, i);
        for (size_t row = 0; row < result->count; row++) {
            const join_formula_input input = {.query = query, .select = select, .group = rows[row]};
            fields[row * select->field_count + i] = join_output_format(&input, select->fields[i], field);
        }
    }
}

static void fetch_rows(index_query *query, const bound_select *select, join_accumulator *const *rows)
{
    index_result *result = query->result;
    const bound_table *table = select->output_table;
    if (result->count > INDEX_FETCHED_IDS_MAX) {
        index_decline(query, INDEX_TOO_LARGE, "it asks for more than %d complete rows",
                      INDEX_FETCHED_IDS_MAX);
    }
    uint64_t *ids = index_allocate(query, result->count, sizeof *ids);
    for (size_t row = 0; row < result->count; row++) {
        ids[row] = rows[row][select->fields[0]].low - 1;
    }
    result->ids = ids;
    index_finish_fetch(query, select->syntax->fields_text, table->syntax->text, table->syntax->alias,
                       bound_get_object_column(table));
}

/* Returns whether `select`, which has no order, is a plain list of all the ids that match. */
static bool is_id_set(const bound_select *select)
{
    const bound_value *value = select->terms[select->fields[0]].value;
    return select->strategy == BOUND_STRATEGY_IN_MEMORY && !select->syntax->has_limit &&
           select->field_count == 1 && select->order_count > 0 && value != NULL && value->is_object &&
           value->table == select->tables;
}

/*
 * Returns false if `select->strategy` cannot produce the result, so that the statement must be narrowed
 * instead.
 */
static bool execute_terms(const join_plan *plan, const sql_statement *statement)
{
    const bound_select *select = plan->select;
    const sql_select *syntax = select->syntax;
    index_result *result = plan->query->result;
    /* A list of ids has each object once. */
    if (select->strategy != BOUND_STRATEGY_IN_MEMORY && select->group_count == 0 &&
        !join_is_determined_by(plan, select->output_table) &&
        join_has_repeated_rows(plan, select->output_table)) {
        return false;
    }
    uint64_t end = bound_get_limit_end(syntax);
    /* Callers rely on the server's order of a few rows. A long list of ids would cost it more than it saves.
     */
    bool is_set = select->is_unordered && is_id_set(select);
    join_result collected =
        join_collect_rows(plan->query, plan, select->is_unordered && !is_set && end > 1 ? 1 : end);
    if (select->is_unordered && collected.total > 1 &&
        !(is_set && collected.total > INDEX_NARROWED_SMALL_COUNT)) {
        return false;
    }
    result->total = collected.total;
    result->counts_rows = syntax->counts_rows;
    result->count = collected.count > syntax->offset ? collected.count - syntax->offset : 0;
    join_accumulator *const *rows = result->count > 0 ? collected.rows + syntax->offset : collected.rows;
    if (select->strategy == BOUND_STRATEGY_PAGE) {
        index_page_rewrite(plan->query, statement, select, rows);
    } else {
        (select->strategy == BOUND_STRATEGY_FETCH ? fetch_rows : set_result_rows)(plan->query, select, rows);
    }
    return true;
}

static bool has_rounded_double(bound_select *select, const sql_node *nodes)
{
    bool is_found = false;
    for (const sql_node *item = nodes; item != NULL && !is_found; item = item->next) {
        const sql_node *node = sql_node_unwrap(item);
        if (node->kind == SQL_NODE_OPAQUE || node->select != NULL) {
            for (const char *const *name = bound_rounding_functions; *name != NULL; name++) {
                is_found |= sql_ascii_contains(node->text, *name);
            }
        } else if (node->kind == SQL_NODE_FUNCTION && node->first != NULL &&
                   sql_ascii_equals_any(node->name, bound_rounding_functions)) {
            const sql_table_column *column = bound_find_column(select, node->first);
            is_found =
                column == NULL || (column->type != SQL_TYPE_INTEGER && column->type != SQL_TYPE_DECIMAL);
        } else {
            is_found = has_rounded_double(select, node->first);
        }
    }
    return is_found;
}

/*
 * Declines `query` if `select` has a rounded double or a quotient that a temporary table changes: it
 * truncates the first to 17 digits, and rounds the second. A list of ids may change whether the server uses
 * one. It needs none for rows that are not sorted or grouped.
 */
static void decline_if_plan_dependent(index_query *query, bound_select *select)
{
    const sql_select *syntax = select->syntax;
    if ((syntax->order != NULL || syntax->group != NULL || syntax->is_distinct) &&
        has_rounded_double(select, syntax->fields)) {
        index_decline(query, INDEX_INEXACT, "how a rounded number is printed depends on the server's plan");
    }
    if (syntax->group != NULL && (bound_syntax_any(syntax->fields, bound_syntax_has_stored_quotient) ||
                                  bound_syntax_any(syntax->having, bound_syntax_has_stored_quotient) ||
                                  bound_syntax_any(syntax->order, bound_syntax_has_stored_quotient))) {
        index_decline(query, INDEX_INEXACT, "whether a quotient is rounded depends on the server's plan");
    }
}

static void execute_statement(index_query *query, const void *argument)
{
    attempt *state = *(attempt *const *)argument;
    sql_statement *statement = state->statement;
    const sql_select *syntax =
        state->paged_table != NULL ? state->paged_table : sql_statement_get_extended_tree(statement);
    bound_binder binder = {.query = query, .avoids_literals = state->avoids_literals};
    if (syntax == NULL) {
        index_decline_unsupported(query, statement->unsupported_text);
    }
    bound_select *select = bound_bind_statement(&binder, syntax, state->paged_table != NULL);
    state->literals_hash = binder.literals_hash;
    query->defers_rebuild = true;
    if (select->strategy != BOUND_STRATEGY_IN_MEMORY) {
        decline_if_plan_dependent(query, select);
    }
    index_view_open_all(query);
    if (state->opens_only) {
        return;
    }
    if (select->strategy != BOUND_STRATEGY_NARROW && select->strategy != BOUND_STRATEGY_PAGE) {
        query->result->metadata = index_get_result_metadata(query, statement, binder.definitions_hash);
    }
    const join_plan *plan = join_create_plan(query, select);
    if (select->strategy == BOUND_STRATEGY_REDUCE
            ? index_finish_reduce(plan)
            : select->strategy != BOUND_STRATEGY_NARROW && execute_terms(plan, statement)) {
        return;
    }
    if (state->paged_table != NULL) {
        index_decline_unsupported(query, syntax->fields_text);
    }
    decline_if_plan_dependent(query, select);
    index_finish_narrow(plan, statement,
                        binder.unsupported_part.bytes == NULL && !select->is_unordered
                            ? syntax->fields_text
                            : binder.unsupported_part);
}

/* Runs `state` into `other`, and adds its builds and refreshes to `result`. */
static void run_alternative(const index_database *database, index_build_policy build_policy, attempt *state,
                            index_result *result, index_result *other)
{
    index_view_run(database, build_policy, execute_statement, (const void *)&state, other);
    other->build_count = result->build_count += other->build_count;
    other->refresh_count = result->refresh_count += other->refresh_count;
}

/* Destroys `other`; or, if `is_preferred`, replaces `result` with it. */
static void choose_result(index_result *result, index_result *other, bool is_preferred)
{
    index_result_destroy(is_preferred ? result : other);
    *result = is_preferred ? *other : *result;
}

/*
 * Runs `state`. If it lacks a column for an expression with a literal, tries without that column. What that
 * needs instead is built along with it.
 */
static void run_attempt(const index_database *database, index_build_policy build_policy, attempt state,
                        index_result *result)
{
    attempt *argument = &state;
    index_result other;
    index_view_run(database, build_policy, execute_statement, (const void *)&argument, result);
    uint64_t literals_hash = state.literals_hash;
    if (literals_hash == 0 || (result->reason != INDEX_BUILDING && result->build_count == 0)) {
        return;
    }
    state.avoids_literals = true;
    state.opens_only = result->reason != INDEX_BUILDING;
    run_alternative(database, build_policy, &state, result, &other);
    bool is_answered = !state.opens_only && other.reason == INDEX_ANSWERED;
    other.needs_rebuild |= is_answered && index_literals_record(database, literals_hash);
    choose_result(result, &other, is_answered);
}

void index_execute_joins(const index_database *database, sql_statement *statement,
                         index_build_policy build_policy, index_result *result)
{
    index_result other;
    run_attempt(database, build_policy, (attempt){.statement = statement}, result);
    const sql_select *syntax = sql_statement_get_extended_tree(statement);
    const sql_select *paged_table = syntax != NULL ? bound_find_paged_table(syntax) : NULL;
    if (paged_table != NULL && (result->reason == INDEX_UNSUPPORTED || result->reason == INDEX_AMBIGUOUS)) {
        run_alternative(database, build_policy,
                        &(attempt){.statement = statement, .paged_table = paged_table}, result, &other);
        choose_result(result, &other, other.reason != INDEX_UNSUPPORTED);
    }
}

static const sql_select *find_paged_select(sql_statement *statement)
{
    const sql_select *syntax = sql_statement_get_extended_tree(statement);
    const sql_select *paged_table = syntax != NULL ? bound_find_paged_table(syntax) : NULL;
    return paged_table != NULL ? paged_table : syntax;
}

sql_text index_get_paged_table(sql_statement *statement)
{
    const sql_select *select = find_paged_select(statement);
    return select != NULL ? select->sources->table : (sql_text){0};
}

sql_text index_add_object_query_tie_break(sql_statement *statement, const index_table *first_table)
{
    const sql_select *select = find_paged_select(statement);
    return select != NULL ? bound_add_tie_break(statement, select, &first_table->columns) : (sql_text){0};
}
