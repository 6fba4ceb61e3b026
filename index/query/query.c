#include "index/query/query.h"

#include "index/semijoin/order.h"
#include "index/semijoin/verify.h"
#include "index/query/finish.h"
#include "index/store/view.h"
#include "sql/select/ties.h"

#include <stdlib.h>

const char *index_get_reason_name(index_reason reason)
{
    static const char *const names[INDEX_REASON_COUNT] = {
        [INDEX_DISABLED] = "disabled",       [INDEX_NOT_META] = "not_meta",
        [INDEX_UNAVAILABLE] = "unavailable", [INDEX_TRANSACTION] = "transaction",
        [INDEX_UNSUPPORTED] = "unsupported", [INDEX_COLLATION] = "collation",
        [INDEX_INEXACT] = "inexact",         [INDEX_AMBIGUOUS] = "ambiguous",
        [INDEX_POST_TYPE] = "post_type",     [INDEX_BUILDING] = "building",
        [INDEX_WRITING] = "writing",         [INDEX_TOO_LARGE] = "too_large",
        [INDEX_EXPIRED] = "expired",         [INDEX_TABLE] = "table",
        [INDEX_UNPROVEN] = "unproven",       [INDEX_COSTLY] = "costly"};
    return names[reason];
}

static void evaluate_plan(index_query *query, const index_plan *plan)
{
    index_result *result = query->result;
    const sql_select *select = plan->select;
    index_object_set object_set;

    index_object_set_open(query, plan->base_source, &object_set);
    const uint64_t *objects = index_evaluate_predicate(&object_set, plan->where, NULL);
    for (size_t i = 1; !plan->is_grouped && i < plan->scope.count; i++) {
        if (index_has_repeated_rows(&object_set, plan->joined[i], objects)) {
            index_decline(query, INDEX_AMBIGUOUS, "without GROUP BY or DISTINCT, the joins repeat an object");
        }
    }
    result->total = object_set.scanner->count_bits(objects, object_set.block_count);
    if (plan->kind == INDEX_RESULT_COUNT || select->offset >= result->total || select->limit == 0) {
        return;
    }
    result->count =
        result->total - select->offset < select->limit ? result->total - select->offset : select->limit;
    if (plan->kind == INDEX_RESULT_SQL && result->count > INDEX_FETCHED_IDS_MAX) {
        index_decline(query, INDEX_TOO_LARGE, "it asks for more than %d complete rows",
                      INDEX_FETCHED_IDS_MAX);
    }
    result->ids = index_order_select_first_ids(&object_set, plan, objects, result->total,
                                               select->offset + result->count) +
                  select->offset;
}

static void execute_statement(index_query *query, const void *argument)
{
    sql_statement *statement = *(sql_statement *const *)argument;
    index_result *result = query->result;
    const sql_select *select = sql_statement_get_strict_tree(statement);
    if (select == NULL) {
        index_decline_unsupported(query, statement->unsupported_text);
    }
    const index_plan *plan = index_plan_make(query, select);
    index_verify_plan(query, plan);
    index_view_open_all(query);
    evaluate_plan(query, plan);
    result->kind = plan->kind;
    result->counts_rows = select->counts_rows;
    result->column_name = plan->kind == INDEX_RESULT_COUNT ? select->fields_text : select->fields->name;
    if (plan->kind == INDEX_RESULT_SQL) {
        const index_alias *base = &plan->scope.aliases[0];
        index_finish_fetch(query, select->fields_text, select->sources->text, base->alias,
                           base->object_column);
    }
}

void index_execute_semijoin(const index_database *database, sql_statement *statement,
                            index_build_policy build_policy, index_result *result)
{
    index_view_run(database, build_policy, execute_statement, (const void *)&statement, result);
}

static bool may_have_ties(const index_plan *plan)
{
    for (size_t i = 0; i < plan->order_count; i++) {
        if (plan->order[i].rows == NULL) {
            return false;
        }
    }
    return plan->kind != INDEX_RESULT_COUNT;
}

/*
 * Returns the verified plan of a statement that may have ties, or NULL. A plan depends on the statement and
 * the definitions alone, so one that cannot be made now is never made for any page of the query.
 */
static const index_plan *try_make_plan(index_query *query, const sql_select *select)
{
    if (setjmp(query->decline_target) != 0) {
        return NULL;
    }
    const index_plan *plan = index_plan_make(query, select);
    if (!may_have_ties(plan)) {
        return NULL;
    }
    index_verify_plan(query, plan);
    return plan;
}

sql_text index_add_meta_query_tie_break(const index_database *database, sql_statement *statement)
{
    index_result scratch = {0};
    index_query query = {.database = database, .result = &scratch};
    const sql_select *select = sql_statement_get_strict_tree(statement);
    const index_plan *plan = select != NULL && select->has_limit ? try_make_plan(&query, select) : NULL;
    sql_text ordered = {0};
    if (plan != NULL) {
        ordered =
            sql_ties_add_tie_breaker(&statement->arena, statement->text, select,
                                     plan->scope.aliases[0].object_column, sql_ties_is_descending(select));
    }
    index_result_destroy(&scratch);
    return ordered;
}

void index_result_destroy(index_result *result)
{
    sql_arena_destroy(&result->arena);
}
