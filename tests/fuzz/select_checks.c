#include "tests/fuzz/select_checks.h"

#include "sql/writes/effects.h"

static bool is_within(sql_text part, sql_text enclosing_text)
{
    return part.bytes >= enclosing_text.bytes &&
           part.bytes + part.length <= enclosing_text.bytes + enclosing_text.length;
}

static void require_within(sql_text part, sql_text enclosing_text)
{
    require(part.length > 0 && is_within(part, enclosing_text));
}

static bool has_valid_child_count(const sql_node *node, size_t count)
{
    switch (node->kind) {
    case SQL_NODE_AND:
    case SQL_NODE_OR:
    case SQL_NODE_CASE:
        return count >= 2;
    case SQL_NODE_NOT:
    case SQL_NODE_IS_NULL:
    case SQL_NODE_CAST:
    case SQL_NODE_NEGATION:
        return count == 1;
    case SQL_NODE_OPERATOR:
        return sql_ascii_equals(node->name, "interval") ? count == 1
               : sql_ascii_equals(node->name, "case")   ? count >= 3
                                                        : count == 2;
    case SQL_NODE_COMPARE:
    case SQL_NODE_LIKE:
    case SQL_NODE_ADD:
        return count == 2;
    case SQL_NODE_ARITHMETIC:
        return count == 2 && (node->symbol == '-' || node->symbol == '*' || node->symbol == '/');
    case SQL_NODE_BETWEEN:
        return count == 3;
    case SQL_NODE_IN:
        return node->select != NULL ? count == 1 : count >= 2;
    case SQL_NODE_EXISTS:
    case SQL_NODE_SUBQUERY:
        return count == 0 && node->select != NULL;
    default:
        return count == 0 || node->kind == SQL_NODE_FUNCTION;
    }
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
static void check_union(const sql_select *select, sql_text enclosing_text, bool is_extended);

/*
 * Returns the length of the list at `node`. Unless `is_extended`, only an opaque node may lead to the
 * extended grammar.
 */
static size_t check_nodes(const sql_node *node, sql_text enclosing_text, bool is_extended)
{
    size_t count = 0;
    for (; node != NULL; node = node->next, count++) {
        require_within(node->text, enclosing_text);
        require(node->next == NULL || node->text.bytes + node->text.length <= node->next->text.bytes);
        require(is_extended || (node->kind <= SQL_NODE_OPAQUE && !node->is_distinct));
        require(has_valid_child_count(node, check_nodes(node->first, node->text, is_extended)));
        require(check_nodes(node->parsed_node, node->text, true) <= (size_t)(node->kind == SQL_NODE_OPAQUE));
        check_union(node->select, node->text, is_extended);
    }
    return count;
}

static void check_clause(const sql_node *items, sql_text text, sql_text enclosing_text, bool is_extended)
{
    require(is_within(text, enclosing_text) &&
            (check_nodes(items, text, is_extended) > 0) == (text.length > 0));
}

static void check_source(const sql_source *source, bool is_first, bool is_extended)
{
    size_t on_count = check_nodes(source->on, source->text, is_extended);
    size_t using_count = check_nodes(source->using_columns, source->text, is_extended);
    bool has_condition = on_count + using_count > 0;
    if (source->table.bytes != NULL) {
        require_within(source->table, source->text);
        require(source->select == NULL);
    }
    require_within(source->alias, source->text);
    check_union(source->select, source->text, true);
    require(on_count + (using_count > 0) <= 1 && (has_condition || !source->is_outer));
    require(!has_condition || !(is_first || source->is_comma_join));
    require(is_extended || on_count == !is_first);
}

static void check_union(const sql_select *select, sql_text enclosing_text, bool is_extended)
{
    for (; select != NULL; select = select->union_next) {
        require(is_extended || (select->having == NULL && select->union_next == NULL));
        require_within(select->fields_text, enclosing_text);
        require(check_nodes(select->fields, select->fields_text, is_extended) > 0 && select->sources != NULL);
        for (const sql_source *source = select->sources; source != NULL; source = source->next) {
            require_within(source->text, enclosing_text);
            check_source(source, source == select->sources, is_extended);
        }
        check_clause(select->where, select->where_text, enclosing_text, is_extended);
        require(select->where == NULL || select->where->next == NULL);
        check_clause(select->group, select->group_text, enclosing_text, is_extended);
        require(check_nodes(select->having, enclosing_text, is_extended) <= 1);
        check_clause(select->order, select->order_text, enclosing_text, is_extended);
        require(is_within(select->limit_text, enclosing_text) &&
                select->has_limit == (select->limit_text.length > 0));
    }
}
/* NOLINTEND(misc-no-recursion) */

void check_select(const sql_select *select, sql_text enclosing_text)
{
    require(select->union_next == NULL);
    check_union(select, enclosing_text, select->is_extended);
}

static void abort_on_object_change(void *context, const sql_object_change *change)
{
    (void)context;
    (void)change;
    abort();
}

void check_writes_nothing(sql_text text)
{
    sql_effects effects;
    sql_effects_find(&(sql_effects_request){.text = text, .on_object_change = abort_on_object_change},
                     &effects);
    require((effects.flags & SQL_EFFECT_MULTI_STATEMENT) == 0);
}
