#include "index/predicate/subquery.h"

#include "index/values/number.h"
#include "index/predicate/rows.h"

/* The subquery's aliases. Alias 0 stays empty, because it is reserved for the base table. */
enum { ROWS = 1, TAXONOMIES = 2 };

typedef struct {
    index_query *query;
    const index_scope *outer_scope;
    const sql_node *node;
    index_scope *scope;
    bool is_correlated;
} subquery_state;

static bool is_inner_object(const subquery_state *state, const sql_node *node)
{
    const index_alias *rows = &state->scope->aliases[ROWS];
    return node->kind == SQL_NODE_COLUMN &&
           (node->qualifier.bytes == NULL || index_is_same_text(node->qualifier, rows->alias)) &&
           sql_table_is_object_column(rows->name, node->name);
}

/*
 * Returns whether `node` is the object id of the outer query. A joined table's object column equals the base
 * table's id, unless it is the NULL row of an outer join. If the join is of the subquery's table and tests no
 * key, the subquery then finds no rows either way.
 */
static bool is_outer_object(const subquery_state *state, const sql_node *node)
{
    for (size_t i = ROWS; i < state->scope->count; i++) {
        if (node->qualifier.bytes == NULL ||
            index_is_same_text(node->qualifier, state->scope->aliases[i].alias)) {
            return false;
        }
    }
    for (size_t i = 0; i < state->outer_scope->count; i++) {
        const index_alias *alias = &state->outer_scope->aliases[i];
        if (index_predicate_is_object(state->outer_scope, node, i)) {
            return !alias->is_outer || (alias->on_test == NULL &&
                                        index_is_same_text(alias->name, state->scope->aliases[ROWS].name));
        }
    }
    return false;
}

static bool accept_correlation(subquery_state *state, const sql_node *node)
{
    if (node->kind != SQL_NODE_COMPARE || node->symbol != '=') {
        return false;
    }
    for (int side = 0; side < 2; side++) {
        const sql_node *operand = side == 0 ? node->first : node->first->next;
        if (is_inner_object(state, operand) &&
            is_outer_object(state, side == 0 ? node->first->next : node->first)) {
            state->scope->aliases[ROWS].object_column = operand->name;
            state->is_correlated = true;
            return true;
        }
    }
    return false;
}

static bool is_taxonomy_id(const sql_node *node, const index_alias *alias)
{
    return node->kind == SQL_NODE_COLUMN && index_is_same_text(node->qualifier, alias->alias) &&
           sql_ascii_equals(node->name, "term_taxonomy_id");
}

static void open_scope(subquery_state *state, const sql_select *select)
{
    static const sql_table_description no_table = {
        .text_columns = "", .integer_columns = "", .date_columns = ""};
    index_scope *scope = state->scope;
    const sql_source *joined = select->sources->next;
    scope->aliases[ROWS] = index_rows_make_alias(state->query, select->sources);
    scope->aliases[0].table = &no_table;
    scope->count = ROWS + 1;
    if (scope->aliases[ROWS].table->role == SQL_TABLE_OBJECTS || select->group != NULL ||
        select->order != NULL || select->offset != 0 || select->limit == 0 || select->counts_rows ||
        select->fields->next != NULL) {
        index_decline_unsupported(state->query, state->node->text);
    }
    if (joined == NULL) {
        return;
    }
    const index_alias *rows = &scope->aliases[ROWS];
    index_alias *taxonomies = &scope->aliases[scope->count++];
    *taxonomies = index_rows_make_alias(state->query, joined);
    taxonomies->object_column = index_make_text("term_taxonomy_id");
    const sql_node *left =
        joined->on->kind == SQL_NODE_COMPARE && joined->on->symbol == '=' ? joined->on->first : NULL;
    if (left == NULL || joined->is_outer || joined->next != NULL ||
        rows->table->role != SQL_TABLE_RELATIONS ||
        !sql_table_is_object_column(taxonomies->name, taxonomies->object_column) ||
        !((is_taxonomy_id(left, rows) && is_taxonomy_id(left->next, taxonomies)) ||
          (is_taxonomy_id(left, taxonomies) && is_taxonomy_id(left->next, rows)))) {
        index_decline_unsupported(state->query, joined->text);
    }
}

/* Returns the ROWS predicate for the subquery `select`. */
static index_predicate *build_rows_predicate(subquery_state *state, const sql_select *select)
{
    index_query *query = state->query;
    index_predicate *tests[] = {[ROWS] = index_predicate_create(query, INDEX_PREDICATE_AND),
                                [TAXONOMIES] = index_predicate_create(query, INDEX_PREDICATE_AND)};
    const sql_node *where = select->where;
    bool is_conjunction = where != NULL && where->kind == SQL_NODE_AND;

    for (const sql_node *part = is_conjunction ? where->first : where; part != NULL;
         part = is_conjunction ? part->next : NULL) {
        if (accept_correlation(state, part)) {
            continue;
        }
        index_predicate *predicate = index_predicate_build(query, state->scope, part, false);
        if (predicate->tests_object || predicate->alias_mask == (1 << ROWS | 1 << TAXONOMIES)) {
            index_decline_unsupported(query, part->text);
        }
        index_predicate_add_child(tests[predicate->alias_mask == 1 << TAXONOMIES ? TAXONOMIES : ROWS],
                                  predicate);
    }
    if (state->scope->count > TAXONOMIES) {
        index_predicate *atom = index_predicate_create(query, INDEX_PREDICATE_ATOM);
        atom->test = INDEX_IN_OBJECTS;
        atom->subject = (index_expression){"`term_taxonomy_id`", INDEX_INTEGER};
        atom->id_filter =
            index_rows_make_predicate(query, &state->scope->aliases[TAXONOMIES], tests[TAXONOMIES], false);
        index_predicate_add_child(tests[ROWS], atom);
    }
    return index_rows_make_predicate(query, &state->scope->aliases[ROWS], tests[ROWS], false);
}

/*
 * Returns whether the subquery may return NULL. One NULL makes NOT IN hold for no id. WordPress's core tables
 * have none, but a plugin's may.
 */
static bool may_return_null(const subquery_state *state)
{
    const index_alias *rows = &state->scope->aliases[ROWS];
    return rows->table->role == SQL_TABLE_META && !sql_table_is_core_meta(rows->name);
}

static bool is_count(const sql_node *field)
{
    return field->kind == SQL_NODE_FUNCTION && sql_ascii_equals(field->name, "count") &&
           field->first != NULL && field->first->next == NULL &&
           (field->first->kind == SQL_NODE_NUMBER ||
            (field->first->kind == SQL_NODE_STAR && field->first->qualifier.bytes == NULL));
}

index_predicate *index_subquery_build_predicate(index_query *query, const index_scope *outer_scope,
                                                const sql_node *node, bool is_negated)
{
    const sql_select *select = node->select != NULL ? node->select : node->first->select;
    subquery_state state = {query, outer_scope, node, index_allocate(query, 1, sizeof(index_scope)), false};
    const sql_node *field = select->fields;
    uint64_t required_row_count = 0;
    bool is_supported = false;

    open_scope(&state, select);
    if (node->kind == SQL_NODE_EXISTS) {
        is_supported = field->kind == SQL_NODE_NUMBER ||
                       (field->kind == SQL_NODE_STAR && field->qualifier.bytes == NULL);
    } else if (node->select != NULL) {
        is_supported = index_predicate_is_object(outer_scope, node->first, 0) &&
                       is_inner_object(&state, field) && select->limit == UINT64_MAX &&
                       (is_negated == node->is_negated || !may_return_null(&state));
        state.scope->aliases[ROWS].object_column = field->name;
        state.is_correlated = true;
    } else {
        is_supported = node->kind == SQL_NODE_COMPARE && node->symbol == '=' && is_count(field) &&
                       node->first->next->kind == SQL_NODE_NUMBER &&
                       index_number_parse_id(node->first->next->value, &required_row_count);
        is_negated ^= required_row_count == 0;
    }
    index_predicate *rows = is_supported ? build_rows_predicate(&state, select) : NULL;
    if (rows == NULL || !state.is_correlated) {
        index_decline_unsupported(query, node->text);
    }
    rows->required_row_count = required_row_count;
    rows->is_negated = is_negated != node->is_negated;
    return rows;
}
/* NOLINTEND(misc-no-recursion) */
