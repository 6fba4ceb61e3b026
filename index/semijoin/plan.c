#include "index/semijoin/plan.h"

#include "common/invariant.h"
#include "index/predicate/rows.h"

typedef struct {
    index_query *query;
    index_plan *plan;
    uint64_t lowered_mask;   /* aliases that have a ROWS predicate */
    uint64_t required_mask;  /* aliases whose one ROWS predicate must hold for every result */
    uint64_t ambiguous_mask; /* aliases that have several ROWS predicates */
    uint64_t null_test_mask; /* aliases tested only for being an outer join's NULL row */
} planner;

static uint64_t get_alias_bit(size_t alias)
{
    INVARIANT(alias < INDEX_ALIASES_MAX);
    return UINT64_C(1) << alias;
}

static bool references_alias(const sql_node *node, const index_alias *alias)
{
    return node->kind == SQL_NODE_COLUMN && index_is_same_text(node->qualifier, alias->alias);
}

/*
 * Returns whether `node` is `base.id = joined.object_id`, in either operand order. If so, sets the object
 * column of `joined`.
 */
static bool accept_join_condition(const sql_node *node, index_alias *base, index_alias *joined)
{
    if (node->kind != SQL_NODE_COMPARE || node->symbol != '=') {
        return false;
    }
    const sql_node *joined_side = references_alias(node->first, joined) ? node->first : node->first->next;
    const sql_node *base_side = joined_side == node->first ? node->first->next : node->first;
    if (!references_alias(joined_side, joined) || !references_alias(base_side, base) ||
        !sql_table_is_object_column(base->name, base_side->name) ||
        !(joined->table->role == SQL_TABLE_OBJECTS
              ? joined->table->row_id_column != NULL && sql_ascii_equals(joined_side->name, "term_id")
              : sql_table_is_object_column(joined->name, joined_side->name))) {
        return false;
    }
    joined->object_column = joined_side->name;
    return true;
}

static void add_join(index_query *query, index_scope *scope, const sql_source *source)
{
    for (size_t i = 0; i < scope->count; i++) {
        if (scope->count == INDEX_ALIASES_MAX - 3 ||
            index_is_same_text(scope->aliases[i].alias, source->alias)) {
            index_decline_unsupported(query, source->text); /* the server joins 61 tables at most */
        }
    }
    size_t position = scope->count++;
    index_alias *alias = &scope->aliases[position];
    const sql_node *join_condition = source->on->kind == SQL_NODE_AND ? source->on->first : source->on;
    const sql_node *extra = join_condition != source->on ? join_condition->next : NULL;
    *alias = index_rows_make_alias(query, source);
    if (!accept_join_condition(join_condition, &scope->aliases[0], alias) ||
        (extra != NULL && extra->next != NULL)) {
        index_decline_unsupported(query, source->text);
    }
    if (extra != NULL) {
        alias->on_test = index_predicate_build(query, scope, extra, false);
        if (alias->on_test->alias_mask != get_alias_bit(position) || alias->on_test->tests_object) {
            index_decline_unsupported(query, source->text);
        }
    }
}

static void open_scope(index_query *query, index_scope *scope, const sql_source *sources)
{
    index_alias *base = &scope->aliases[scope->count++];
    *base = index_rows_make_alias(query, sources);
    if (base->table->row_id_column != NULL) {
        index_decline(query, INDEX_NOT_META, "it does not select posts, users, comments or terms");
    }
    base->object_column = index_make_text(base->table->key_column);
    for (const sql_source *source = sources->next; source != NULL; source = source->next) {
        add_join(query, scope, source);
    }
}

static index_predicate *lower_rows(planner *state, size_t alias, index_predicate *test, bool is_required)
{
    INVARIANT(alias != 0 && alias < state->plan->scope.count);
    const index_alias *joined = &state->plan->scope.aliases[alias];
    const index_predicate *sole_test = test->first != NULL && test->first->next == NULL ? test->first : test;
    state->null_test_mask |= sole_test->kind == INDEX_PREDICATE_ABSENT ? get_alias_bit(alias) : 0;
    state->ambiguous_mask |= state->lowered_mask & get_alias_bit(alias);
    state->lowered_mask |= get_alias_bit(alias);
    state->required_mask |= is_required ? get_alias_bit(alias) : 0;

    index_predicate *rows = index_rows_make_predicate(state->query, joined, test, joined->is_outer);
    rows->alias = alias;
    state->plan->joined[alias] = state->ambiguous_mask & get_alias_bit(alias) ? NULL : rows;
    return rows;
}

static index_predicate *make_base_predicate(planner *state, index_expression expression,
                                            index_predicate *test)
{
    index_predicate *rows = index_predicate_create(state->query, INDEX_PREDICATE_ROWS);
    rows->source = index_rows_get_base_source(state->query, &state->plan->scope.aliases[0], expression);
    rows->first = test;
    return rows;
}

static bool references_one_alias(const index_predicate *predicate)
{
    return !predicate->tests_object && predicate->alias_mask != 0 &&
           (predicate->alias_mask & (predicate->alias_mask - 1)) == 0;
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
/*
 * Turns tests of joined rows into tests of the object: those of each alias become a ROWS predicate.
 * `is_required` says that `predicate` must hold for every result.
 */
static index_predicate *lower_predicate(planner *state, index_predicate *predicate, bool is_required)
{
    if (references_one_alias(predicate)) {
        return lower_rows(state, (size_t)__builtin_ctzll(predicate->alias_mask), predicate, is_required);
    }
    if (predicate->kind == INDEX_PREDICATE_ATOM) {
        return make_base_predicate(state, predicate->subject, predicate);
    }
    if (predicate->kind != INDEX_PREDICATE_AND && predicate->kind != INDEX_PREDICATE_OR) {
        return predicate;
    }
    index_predicate *lowered = index_predicate_create(state->query, predicate->kind);
    index_predicate *by_alias[INDEX_ALIASES_MAX] = {0};
    uint64_t grouped_mask = 0;
    uint64_t mixed_mask = 0;
    bool has_shared_alias = false;
    is_required &= predicate->kind == INDEX_PREDICATE_AND;
    for (index_predicate *child = predicate->first, *next = NULL; child != NULL; child = next) {
        next = child->next;
        child->next = NULL;
        if (references_one_alias(child)) {
            index_predicate **group = &by_alias[__builtin_ctzll(child->alias_mask)];
            *group = *group != NULL ? *group : index_predicate_create(state->query, predicate->kind);
            grouped_mask |= child->alias_mask;
            index_predicate_add_child(*group, child);
        } else {
            has_shared_alias |= (mixed_mask & child->alias_mask) != 0;
            mixed_mask |= child->alias_mask;
            index_predicate_add_child(lowered, lower_predicate(state, child, is_required));
        }
    }
    if (predicate->kind == INDEX_PREDICATE_AND && (has_shared_alias || (mixed_mask & grouped_mask) != 0)) {
        index_decline(state->query, INDEX_UNSUPPORTED,
                      "one joined row is tested in several branches of an AND");
    }
    for (; grouped_mask != 0; grouped_mask &= grouped_mask - 1) {
        index_predicate_add_child(
            lowered, lower_predicate(state, by_alias[__builtin_ctzll(grouped_mask)], is_required));
    }
    return lowered;
}

/* Returns whether every object that satisfies the predicate has a row in the table. */
static bool requires_row(const index_predicate *predicate, sql_text table)
{
    if (predicate->kind != INDEX_PREDICATE_AND && predicate->kind != INDEX_PREDICATE_OR) {
        return predicate->kind == INDEX_PREDICATE_ROWS && !predicate->is_negated &&
               !predicate->matches_null_row && index_is_same_text(predicate->source->table_name, table);
    }
    for (const index_predicate *child = predicate->first; child != NULL; child = child->next) {
        if (requires_row(child, table) == (predicate->kind == INDEX_PREDICATE_AND)) {
            return predicate->kind == INDEX_PREDICATE_AND;
        }
    }
    return predicate->kind == INDEX_PREDICATE_OR;
}

static bool is_served(const char *served_types, sql_text type)
{
    for (const char *cursor = served_types; (cursor = strchr(cursor, '\'')) != NULL;
         cursor += strcspn(cursor, "'") + 1) {
        cursor++;
        if (strcspn(cursor, "'") == type.length && sql_ascii_equals_bytes(cursor, type.bytes, type.length)) {
            return true;
        }
    }
    return false;
}

/* Returns whether `predicate` matches only posts of `served_types`. */
static bool restricts_post_types(const index_predicate *predicate, const char *served_types)
{
    if (predicate->kind == INDEX_PREDICATE_ATOM) {
        bool is_restricted = predicate->test == INDEX_IN && !predicate->is_negated &&
                             strcmp(predicate->subject.sql, "`post_type`") == 0;
        for (const sql_node *literal = predicate->literals; is_restricted && literal != NULL;
             literal = literal->next) {
            is_restricted = is_served(served_types, literal->value);
        }
        return is_restricted;
    }
    if (predicate->kind != INDEX_PREDICATE_AND && predicate->kind != INDEX_PREDICATE_OR) {
        return false;
    }
    for (const index_predicate *child = predicate->first; child != NULL; child = child->next) {
        if (restricts_post_types(child, served_types) == (predicate->kind == INDEX_PREDICATE_AND)) {
            return predicate->kind == INDEX_PREDICATE_AND;
        }
    }
    return predicate->kind == INDEX_PREDICATE_OR;
}
/* NOLINTEND(misc-no-recursion) */

/*
 * Adds a row test to the plan for each joined table that needs one. An inner join needs a row of its table
 * even where the WHERE does not reference it.
 */
static void require_inner_rows(planner *state)
{
    index_plan *plan = state->plan;
    for (size_t i = 1; i < plan->scope.count; i++) {
        const index_alias *alias = &plan->scope.aliases[i];
        bool is_tested = state->lowered_mask & get_alias_bit(i);
        /* Without grouping, the rows that nothing tests still multiply the result. */
        bool is_needed = !plan->is_grouped && !is_tested;
        is_needed |= !alias->is_outer && !(state->required_mask & get_alias_bit(i)) &&
                     (alias->on_test != NULL || !requires_row(plan->where, alias->name));
        if (!is_needed) {
            continue;
        }
        index_predicate *always_true = index_predicate_create(state->query, INDEX_PREDICATE_CONSTANT);
        index_predicate *rows = is_tested ? index_rows_make_predicate(state->query, alias, always_true, false)
                                          : lower_rows(state, i, always_true, true);
        rows->source->is_distinct = plan->is_grouped && rows->source->filter == NULL;
        index_predicate_add_child(plan->where, rows);
    }
    for (size_t i = 1; i < plan->scope.count && !plan->is_grouped; i++) {
        if (plan->joined[i] == NULL || !(state->required_mask & get_alias_bit(i))) {
            index_decline(state->query, INDEX_AMBIGUOUS,
                          "without GROUP BY or DISTINCT, the joins may repeat objects");
        }
    }
}

static void bind_order(planner *state, index_order *order, size_t alias, index_expression expression)
{
    index_plan *plan = state->plan;
    const index_alias *joined = &plan->scope.aliases[alias];
    bool accepts_any_row =
        !(state->lowered_mask & get_alias_bit(alias)) ||
        ((state->null_test_mask & ~state->required_mask & ~state->ambiguous_mask) & get_alias_bit(alias));
    if (alias == 0) {
        order->rows = make_base_predicate(state, expression,
                                          index_predicate_create(state->query, INDEX_PREDICATE_CONSTANT));
    } else if (accepts_any_row && joined->on_test != NULL) {
        order->rows = index_rows_make_predicate(
            state->query, joined, index_predicate_create(state->query, INDEX_PREDICATE_CONSTANT), false);
    } else if (plan->joined[alias] != NULL && !plan->joined[alias]->source->is_distinct) {
        order->rows = plan->joined[alias];
        order->is_optional = !(state->required_mask & get_alias_bit(alias));
    } else {
        index_decline(state->query, INDEX_AMBIGUOUS, "ORDER BY may take any row of %.*s",
                      INDEX_TEXT_ARGUMENTS(joined->alias));
    }
    order->attribute = index_rows_add_attribute(state->query, order->rows->source, expression);
}

static void plan_order(planner *state)
{
    index_plan *plan = state->plan;
    for (const sql_node *item = plan->select->order; item != NULL; item = item->next) {
        size_t alias = 0;
        if (plan->order_count == INDEX_ORDER_MAX) {
            index_decline_unsupported(state->query, item->text);
        }
        index_order *order = &plan->order[plan->order_count++];
        order->is_descending = item->is_descending;
        index_expression expression =
            index_predicate_make_expression(state->query, &plan->scope, item, &alias);
        order->casts_to_date = item->kind == SQL_NODE_CAST && expression.value_type == INDEX_DATE;
        /* Without a temporary table, MariaDB sorts February 30 as a date, though it prints it as NULL. */
        if (state->query->database->is_mariadb && !plan->is_grouped && order->casts_to_date) {
            index_decline(state->query, INDEX_INEXACT,
                          "without GROUP BY, the order of invalid dates is undefined");
        }
        if (!index_predicate_is_object(&plan->scope, item, 0)) {
            bind_order(state, order, alias, expression);
        }
    }
    if (plan->kind == INDEX_RESULT_COUNT) {
        plan->order_count = 0;
    }
}

static bool belongs_to_base_table(const index_scope *scope, const sql_node *field)
{
    return (field->kind == SQL_NODE_COLUMN || field->kind == SQL_NODE_STAR) &&
           index_is_same_text(field->qualifier, scope->aliases[0].alias);
}

static void plan_output(index_query *query, index_plan *plan)
{
    const sql_select *select = plan->select;
    const sql_node *field = select->fields;
    bool has_id = false;
    if (select->group != NULL &&
        (select->group->next != NULL || !index_predicate_is_object(&plan->scope, select->group, 0))) {
        index_decline_unsupported(query, select->group->text);
    }
    if (field->next == NULL && field->kind == SQL_NODE_FUNCTION && sql_ascii_equals(field->name, "count") &&
        field->first != NULL && field->first->kind == SQL_NODE_STAR && field->first->next == NULL &&
        field->first->qualifier.bytes == NULL && select->group == NULL && select->offset == 0 &&
        select->limit > 0 && !select->counts_rows) {
        plan->kind = INDEX_RESULT_COUNT;
        return;
    }
    for (; field != NULL; field = field->next) {
        bool is_id = index_predicate_is_object(&plan->scope, field, 0);
        if (!is_id && !belongs_to_base_table(&plan->scope, field)) {
            index_decline_unsupported(query, field->text);
        }
        has_id |= is_id || field->kind == SQL_NODE_STAR;
    }
    if (select->is_distinct && !has_id) {
        index_decline_unsupported(query, select->fields_text);
    }
    plan->is_grouped = select->group != NULL || select->is_distinct;
    plan->kind = select->fields->next == NULL && index_predicate_is_object(&plan->scope, select->fields, 0)
                     ? INDEX_RESULT_IDS
                     : INDEX_RESULT_SQL;
}

static bool reads_meta(const index_query *query)
{
    for (const index_source *source = query->sources; source != NULL; source = source->next) {
        if (source->table->role == SQL_TABLE_META) {
            return true;
        }
    }
    return false;
}

/*
 * Declines `query` unless it has a source for each item of the list `table`. The server would reject a
 * missing table, and only one that the index reads is known to exist.
 */
static void require_tables(index_query *query, const sql_source *table)
{
    for (; table != NULL; table = table->next) {
        const index_source *source = query->sources;
        while (source != NULL && !index_is_same_text(source->table_name, table->table)) {
            source = source->next;
        }
        if (source == NULL) {
            index_decline_unsupported(query, table->text);
        }
    }
}

index_plan *index_plan_make(index_query *query, const sql_select *select)
{
    index_plan *plan = index_allocate(query, 1, sizeof *plan);
    planner state = {.query = query, .plan = plan};
    const index_alias *base = &plan->scope.aliases[0];
    index_predicate *where = index_predicate_create(query, INDEX_PREDICATE_AND);

    plan->select = select;
    open_scope(query, &plan->scope, select->sources);
    plan_output(query, plan);
    if (select->where != NULL) {
        index_predicate_add_child(where, index_predicate_build(query, &plan->scope, select->where, false));
    }
    const char *served_types = query->database->post_types;
    if (served_types != NULL && strcmp(base->table->suffix, "posts") == 0 &&
        !restricts_post_types(where, served_types)) {
        index_decline(query, INDEX_POST_TYPE,
                      "it may find posts of a type that is not in shadowmeta.post_types");
    }
    plan->where = index_predicate_create(query, INDEX_PREDICATE_AND);
    index_predicate_add_child(plan->where, lower_predicate(&state, where, true));
    require_inner_rows(&state);
    plan_order(&state);
    plan->base_source = index_rows_get_base_source(query, base, (index_expression){0});
    if (!reads_meta(query)) {
        index_decline(query, INDEX_NOT_META, "it reads no meta table");
    }
    require_tables(query, select->sources);
    return plan;
}
