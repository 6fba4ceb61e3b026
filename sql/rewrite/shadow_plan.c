/*
 * Determines which joins can be replaced.
 *
 * A post matches if there exists a row of the join that makes WHERE true. The existential quantifier is
 * pushed down through an OR, and through an AND of which only one operand reads the row. Where it can be
 * pushed no further, the conditions must form a clause (sql_shadow_clause), or the join is left unchanged.
 */
#include "sql/rewrite/shadow_scan.h"

/* Joining postmeta for this many posts takes about as long as building one set of 50,000 posts. */
#define SELECTIVE_POSTS_MAX 500

typedef struct {
    sql_arena *arena;
    const sql_shadow_names *names;
    sql_shadow_plan *plan;
    const sql_select *select;
    sql_text posts_alias; /* the alias */
} shadow_planner;

static bool is_same_text(sql_text left, sql_text right)
{
    return left.length == right.length && memcmp(left.bytes, right.bytes, left.length) == 0;
}

static bool is_table(const sql_source *source, const char *name)
{
    return is_same_text(source->table, (sql_text){name, strlen(name)});
}

static bool is_equality(const sql_node *node)
{
    return node->kind == SQL_NODE_COMPARE && node->symbol == '=';
}

/* Matches `subject = item` and `subject IN (item, ...)`. */
static bool is_membership(const sql_node *node)
{
    return is_equality(node) || (node->kind == SQL_NODE_IN && !node->is_negated && node->select == NULL);
}

/* Returns the literal in `alias.meta_key = 'literal'`, or NULL. */
static const sql_node *get_key_literal(const sql_node *node, sql_text alias)
{
    return is_equality(node) && sql_shadow_is_column(node->first, alias, "meta_key") &&
                   node->first->next->kind == SQL_NODE_STRING
               ? node->first->next
               : NULL;
}

static bool is_post_id_equality(const shadow_planner *planner, const sql_node *node, sql_text alias)
{
    if (!is_equality(node)) {
        return false;
    }
    const sql_node *left = node->first;
    const sql_node *right = left->next;
    return (sql_shadow_is_column(left, planner->posts_alias, "id") &&
            sql_shadow_is_column(right, alias, "post_id")) ||
           (sql_shadow_is_column(right, planner->posts_alias, "id") &&
            sql_shadow_is_column(left, alias, "post_id"));
}

/*
 * Returns whether `source` joins a post's rows of postmeta: all of them, or those of the literal that it
 * stores in `key`.
 */
static bool is_meta_join(const shadow_planner *planner, const sql_source *source, const sql_node **key)
{
    const sql_node *on = source->on;
    *key = NULL;
    if (!is_table(source, planner->names->postmeta)) {
        return false;
    }
    if (on->kind != SQL_NODE_AND) {
        return is_post_id_equality(planner, on, source->alias);
    }
    *key = get_key_literal(on->first->next, source->alias);
    return *key != NULL && on->first->next->next == NULL &&
           is_post_id_equality(planner, on->first, source->alias);
}

static bool add_type(sql_shadow_plan *plan, const sql_node *literal)
{
    if (literal->kind != SQL_NODE_STRING) {
        return false;
    }
    for (size_t i = 0; i < plan->type_count; i++) {
        if (is_same_text(plan->types[i]->value, literal->value)) {
            return true;
        }
    }
    if (plan->type_count == SQL_SHADOW_TYPES_MAX) {
        return false;
    }
    plan->types[plan->type_count++] = literal;
    return true;
}

/*
 * Returns whether `node` selects few posts, which the server finds by an index. Most posts have the parent 0.
 */
static bool is_selective_test(const shadow_planner *planner, const sql_node *node)
{
    if (!is_membership(node)) {
        return false;
    }
    size_t count = 0;
    for (const sql_node *item = node->first->next; item != NULL; item = item->next, count++) {
        if ((item->kind != SQL_NODE_NUMBER && item->kind != SQL_NODE_STRING) ||
            sql_ascii_equals(item->value, "0")) {
            return false;
        }
    }
    return count <= SELECTIVE_POSTS_MAX &&
           (sql_shadow_is_column(node->first, planner->posts_alias, "id") ||
            sql_shadow_is_column(node->first, planner->posts_alias, "post_parent") ||
            sql_shadow_is_column(node->first, planner->posts_alias, "post_name"));
}

/* Returns whether `node`, or an operand of its ANDs, is a selective test. */
static bool is_selective_condition(const shadow_planner *planner, const sql_node *node)
{
    if (node->kind != SQL_NODE_AND) {
        return is_selective_test(planner, node);
    }
    const sql_node *child = node->first;
    while (child != NULL && !is_selective_condition(planner, child)) {
        child = child->next;
    }
    return child != NULL;
}

/* Adds post types to the plan. Returns true if `node` holds only for posts of those types. */
static bool find_types(const shadow_planner *planner, const sql_node *node)
{
    size_t initial_type_count = planner->plan->type_count;
    bool is_bounded = false;
    if (node->kind == SQL_NODE_AND || node->kind == SQL_NODE_OR) {
        bool requires_all = node->kind == SQL_NODE_OR;
        is_bounded = requires_all;
        for (const sql_node *child = node->first; child != NULL && is_bounded == requires_all;
             child = child->next) {
            is_bounded = find_types(planner, child);
        }
    } else if (is_membership(node)) {
        is_bounded = sql_shadow_is_column(node->first, planner->posts_alias, "post_type");
        for (const sql_node *item = node->first->next; item != NULL && is_bounded; item = item->next) {
            is_bounded = add_type(planner->plan, item);
        }
    }
    planner->plan->type_count = is_bounded ? planner->plan->type_count : initial_type_count;
    return is_bounded;
}

/*
 * Returns whether only a post that has a meta row can satisfy `node`. An INNER JOIN adds no other condition.
 */
static bool requires_meta(const shadow_planner *planner, const sql_node *node)
{
    if (node->kind == SQL_NODE_AND || node->kind == SQL_NODE_OR) {
        bool requires_all = node->kind == SQL_NODE_OR;
        bool is_meta_required = requires_all;
        for (const sql_node *child = node->first; child != NULL && is_meta_required == requires_all;
             child = child->next) {
            is_meta_required = requires_meta(planner, child);
        }
        return is_meta_required;
    }
    const sql_node *key = NULL;
    for (const sql_source *source = planner->select->sources->next; source != NULL; source = source->next) {
        if (get_key_literal(node, source->alias) != NULL && is_meta_join(planner, source, &key)) {
            return true;
        }
    }
    return false;
}

static bool add_condition(const shadow_planner *planner, sql_text alias, const sql_node *node,
                          sql_shadow_clause *clause)
{
    const sql_node *key = get_key_literal(node, alias);
    sql_shadow_condition *condition = sql_arena_allocate(planner->arena, sizeof *condition);
    if (condition == NULL ||
        (key == NULL ? !sql_shadow_reads_only_value(planner->plan->tokens, node->text, alias)
                     : clause->key != NULL && !is_same_text(clause->key->value, key->value))) {
        return false;
    }
    *condition = (sql_shadow_condition){.node = node, .is_key_test = key != NULL, .next = clause->conditions};
    clause->conditions = condition;
    clause->key = key != NULL ? key : clause->key;
    return true;
}

static bool collect_conditions(const shadow_planner *planner, sql_text alias, const sql_node *node,
                               sql_shadow_clause *clause)
{
    if (node->kind != SQL_NODE_AND) {
        return !sql_shadow_references_alias(planner->plan->tokens, node->text, alias) ||
               add_condition(planner, alias, node, clause);
    }
    for (const sql_node *child = node->first; child != NULL; child = child->next) {
        if (!collect_conditions(planner, alias, child, clause)) {
            return false;
        }
    }
    return true;
}

static bool add_clause(const shadow_planner *planner, sql_shadow_join *join, const sql_node *node,
                       bool is_required)
{
    sql_text alias = join->source->alias;
    sql_shadow_clause *clause = sql_arena_allocate(planner->arena, sizeof *clause);
    if (clause == NULL) {
        return false;
    }
    *clause = (sql_shadow_clause){.is_required = is_required, .next = join->clauses};
    join->clauses = clause;
    if (node->kind == SQL_NODE_IS_NULL && !node->is_negated &&
        sql_shadow_is_column(node->first, alias, "post_id")) {
        clause->requires_absence = true;
        clause->key = join->source->is_outer ? join->key : NULL;
        if ((clause->conditions = sql_arena_allocate(planner->arena, sizeof *clause->conditions)) == NULL) {
            return false;
        }
        *clause->conditions = (sql_shadow_condition){.node = node, .is_key_test = true};
    } else if (!collect_conditions(planner, alias, node, clause)) {
        return false;
    }
    return clause->key != NULL && (join->key == NULL || is_same_text(join->key->value, clause->key->value)) &&
           (!planner->names->requires_plain_keys || sql_shadow_key_is_plain(clause->key->value));
}

static bool find_clauses(const shadow_planner *planner, sql_shadow_join *join, const sql_node *node,
                         bool is_required)
{
    if (node->kind != SQL_NODE_AND && node->kind != SQL_NODE_OR) {
        return add_clause(planner, join, node, is_required);
    }
    const sql_node *referencing_child = NULL;
    for (const sql_node *child = node->first; child != NULL; child = child->next) {
        if (!sql_shadow_references_alias(planner->plan->tokens, child->text, join->source->alias)) {
            continue;
        }
        if (node->kind == SQL_NODE_OR) {
            if (!find_clauses(planner, join, child, false)) {
                return false;
            }
        } else if (referencing_child != NULL) {
            return add_clause(planner, join, node, is_required);
        } else {
            referencing_child = child;
        }
    }
    return referencing_child == NULL || find_clauses(planner, join, referencing_child, is_required);
}
/* NOLINTEND(misc-no-recursion) */

/*
 * Returns whether `clause` tests a cast to TIME for equality. MariaDB does not sort by a TIME that has to
 * equal a literal, though NULL may compare equal to midnight.
 */
static bool has_time_equality(const sql_shadow_clause *clause)
{
    const sql_shadow_condition *condition = clause->conditions;
    while (condition != NULL &&
           !(is_membership(condition->node) && condition->node->first->kind == SQL_NODE_CAST &&
             sql_ascii_equals(condition->node->first->name, "time"))) {
        condition = condition->next;
    }
    return condition != NULL;
}

static bool is_replaceable(const shadow_planner *planner, sql_shadow_join *join)
{
    const sql_select *select = planner->select;
    const sql_source *source = join->source;
    if (!is_meta_join(planner, source, &join->key) ||
        !sql_shadow_references_alias(planner->plan->tokens, select->where->text, source->alias) ||
        !find_clauses(planner, join, select->where, true) || join->clauses == NULL ||
        (join->is_sort_source && has_time_equality(join->clauses))) {
        return false;
    }
    for (const sql_source *other_source = select->sources->next; other_source != NULL;
         other_source = other_source->next) {
        if (other_source != source &&
            sql_shadow_references_alias(planner->plan->tokens, other_source->text, source->alias)) {
            return false;
        }
    }
    for (const sql_node *item = select->order; item != NULL; item = item->next) {
        if (sql_shadow_references_alias(planner->plan->tokens, item->text, source->alias) &&
            !sql_shadow_reads_only_value(planner->plan->tokens, item->text, source->alias)) {
            return false;
        }
    }
    return sql_shadow_requires_row(join) ||
           (!join->is_sort_source &&
            (source->is_outer || (join->key == NULL && requires_meta(planner, select->where))));
}

/*
 * Returns whether `joins` has only one clause, and it has a LIKE. No index serves a pattern, and scanning
 * every document for it is slower than reading one key of postmeta.
 */
static bool is_single_like_clause(const sql_shadow_join *joins)
{
    const sql_shadow_condition *condition =
        joins->next == NULL && joins->clauses->next == NULL ? joins->clauses->conditions : NULL;
    while (condition != NULL && condition->node->kind != SQL_NODE_LIKE) {
        condition = condition->next;
    }
    return condition != NULL;
}

static const char *plan_joins(const shadow_planner *planner)
{
    const sql_select *select = planner->select;
    sql_shadow_join **tail = &planner->plan->joins;
    for (const sql_source *source = select->sources->next; source != NULL; source = source->next) {
        sql_shadow_join *join = sql_arena_allocate(planner->arena, sizeof *join);
        bool is_meta = is_table(source, planner->names->postmeta);
        if (join == NULL) {
            return "out of memory";
        }
        *join = (sql_shadow_join){.source = source,
                                  .is_sort_source = sql_shadow_references_alias(
                                      planner->plan->tokens, select->order_text, source->alias)};
        if (is_meta &&
            sql_shadow_references_alias(planner->plan->tokens, select->fields_text, source->alias)) {
            return "the select list has columns of postmeta";
        }
        if (is_replaceable(planner, join)) {
            *tail = join;
            tail = &join->next;
        } else if (is_meta && join->is_sort_source) {
            return "the postmeta row that ORDER BY reads depends on the server's plan";
        } else {
            planner->plan->has_other_joins = true;
        }
    }
    if (planner->plan->joins == NULL) {
        return "no join to postmeta names its keys in a form that the shadow tables support";
    }
    return planner->names->requires_plain_keys && is_single_like_clause(planner->plan->joins)
               ? "the only clause is a LIKE, which is faster on postmeta than on JSON"
               : NULL;
}

static bool returns_each_post_once(const shadow_planner *planner)
{
    const sql_select *select = planner->select;
    for (const sql_node *field = select->fields; field != NULL; field = field->next) {
        if (field->kind == SQL_NODE_STAR && field->qualifier.length == 0) {
            return false;
        }
    }
    return select->group != NULL && select->group->next == NULL &&
           sql_shadow_is_column(select->group, planner->posts_alias, "id") &&
           !sql_shadow_has_aggregate(planner->plan->tokens, select->fields_text) &&
           !sql_shadow_has_aggregate(planner->plan->tokens, select->order_text);
}

static const char *build_plan(shadow_planner *planner)
{
    const sql_select *select = planner->select;
    if (!is_table(select->sources, planner->names->posts)) {
        return "the first table is not the posts table";
    }
    planner->posts_alias = select->sources->alias;
    if (!returns_each_post_once(planner)) {
        return "the statement counts rows, or is not grouped by post";
    }
    if (sql_shadow_has_unqualified_column(planner->plan->tokens, planner->plan->text)) {
        return "a column of postmeta is not qualified with its table";
    }
    if (select->where == NULL || !find_types(planner, select->where)) {
        return "WHERE does not name the post types";
    }
    if (is_selective_condition(planner, select->where)) {
        return "WHERE selects posts by id, name or parent, which is faster without a rewrite";
    }
    planner->plan->searches_content = sql_shadow_reads_content(planner->plan->tokens, select->where->text);
    return plan_joins(planner);
}

const sql_shadow_plan *sql_shadow_make_plan(sql_statement *statement, const sql_shadow_names *names,
                                            const char **decline_reason)
{
    sql_arena *arena = &statement->arena;
    shadow_planner planner = {.arena = arena,
                              .names = names,
                              .plan = sql_arena_allocate(arena, sizeof *planner.plan),
                              .select = sql_statement_get_core_tree(statement)};
    if (planner.plan == NULL || planner.select == NULL) {
        *decline_reason = "the statement's syntax is not supported";
        return NULL;
    }
    *planner.plan =
        (sql_shadow_plan){.text = statement->text, .tokens = &statement->tokens, .select = planner.select};
    *decline_reason = build_plan(&planner);
    return *decline_reason == NULL ? planner.plan : NULL;
}
