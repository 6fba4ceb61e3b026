#include "index/predicate/rows.h"

#include "common/invariant.h"
#include "index/values/like_prefix.h"

#define KEY_COLUMN "`meta_key`"

/* Tests of meta_key, of which every matching row passes at least one. */
typedef struct {
    const index_predicate *atoms[INDEX_KEYS_MAX];
    size_t count; /* 0 if any key may match */
    size_t cost;
} key_filter;

index_alias index_rows_make_alias(index_query *query, const sql_source *source)
{
    index_alias alias = {.alias = source->alias,
                         .name = source->table,
                         .table = index_schema_find_table(source->table),
                         .is_outer = source->is_outer};
    if (alias.table == NULL) {
        index_decline_unsupported(query, source->text);
    }
    return alias;
}

static index_source *create_source(index_query *query, const index_alias *alias)
{
    index_source *source = index_allocate(query, 1, sizeof *source);
    *source = (index_source){.table_name = alias->name,
                             .table = alias->table,
                             .object_column = alias->object_column,
                             .next = query->sources};
    query->sources = source;
    return source;
}

size_t index_rows_add_attribute(index_query *query, index_source *source, index_expression expression)
{
    INVARIANT(expression.sql != NULL);
    size_t position = 0;
    while (position < source->attribute_count &&
           strcmp(source->attributes[position].sql, expression.sql) != 0) {
        position++;
    }
    if (position == INDEX_ATTRIBUTES_MAX) {
        index_decline_unsupported(query, index_make_text(expression.sql));
    }
    source->attributes[position] = expression;
    source->attribute_count += position == source->attribute_count;
    return position;
}

index_source *index_rows_get_base_source(index_query *query, const index_alias *base,
                                         index_expression expression)
{
    for (index_source *source = query->sources; source != NULL; source = source->next) {
        if (source->table_name.bytes == base->name.bytes &&
            (expression.sql == NULL ||
             (source->attribute_count == 1 && strcmp(source->attributes[0].sql, expression.sql) == 0))) {
            return source;
        }
    }
    index_source *source = create_source(query, base);
    if (expression.sql != NULL) {
        index_rows_add_attribute(query, source, expression);
    }
    return source;
}

bool index_rows_is_key_test(const index_predicate *predicate)
{
    return predicate->kind == INDEX_PREDICATE_ATOM && !predicate->is_negated &&
           (predicate->test == INDEX_IN || predicate->test == INDEX_LIKE) &&
           strcmp(predicate->subject.sql, KEY_COLUMN) == 0;
}

bool index_rows_is_key_prefix_test(const index_predicate *atom)
{
    return atom->test == INDEX_LIKE && index_like_prefix_parse(atom->literals->value).length > 0;
}

static bool is_same_test(const index_predicate *a, const index_predicate *b)
{
    const sql_node *left = a->literals;
    const sql_node *right = b->literals;
    while (left != NULL && right != NULL && index_is_same_text(left->value, right->value)) {
        left = left->next;
        right = right->next;
    }
    return a->test == b->test && left == NULL && right == NULL;
}

static bool merge_key_filters(key_filter *merged, const key_filter *added)
{
    for (size_t i = 0; i < added->count; i++) {
        size_t position = 0;
        while (position < merged->count && !is_same_test(merged->atoms[position], added->atoms[i])) {
            position++;
        }
        if (position == INDEX_KEYS_MAX) {
            return false;
        }
        merged->atoms[position] = added->atoms[i];
        merged->count += position == merged->count;
    }
    merged->cost += added->cost;
    return added->count > 0;
}

/* Returns the cheapest filter of key tests that `predicate` implies, or an empty one. */
static key_filter derive_key_filter(const index_predicate *predicate)
{
    key_filter filter = {0};
    if (index_rows_is_key_test(predicate)) {
        return (key_filter){
            .atoms = {predicate}, .count = 1, .cost = predicate->test == INDEX_LIKE ? 1000 : 1};
    }
    for (const index_predicate *child = predicate->first; child != NULL; child = child->next) {
        key_filter child_filter = derive_key_filter(child);
        if (predicate->kind == INDEX_PREDICATE_OR && !merge_key_filters(&filter, &child_filter)) {
            return (key_filter){0};
        }
        if (predicate->kind == INDEX_PREDICATE_AND && child_filter.count > 0 &&
            (filter.count == 0 || child_filter.cost < filter.cost)) {
            filter = child_filter;
        }
    }
    return filter;
}

static bool matches_null_row(const index_predicate *predicate)
{
    if (predicate->kind != INDEX_PREDICATE_AND && predicate->kind != INDEX_PREDICATE_OR) {
        return !predicate->is_negated &&
               (predicate->kind != INDEX_PREDICATE_ATOM || predicate->test == INDEX_IS_NULL);
    }
    for (const index_predicate *child = predicate->first; child != NULL; child = child->next) {
        if (matches_null_row(child) == (predicate->kind == INDEX_PREDICATE_OR)) {
            return predicate->kind == INDEX_PREDICATE_OR;
        }
    }
    return predicate->kind == INDEX_PREDICATE_AND;
}

/* Assigns each atom its attribute. `implied_test` is a test that every row of `source` passes, or NULL. */
static void bind_attributes(index_query *query, index_source *source, index_predicate *predicate,
                            const index_predicate *implied_test)
{
    if (predicate->kind == INDEX_PREDICATE_ABSENT) {
        predicate->kind = INDEX_PREDICATE_CONSTANT;
        predicate->is_negated = !predicate->is_negated;
    } else if (implied_test != NULL && index_rows_is_key_test(predicate) &&
               is_same_test(predicate, implied_test)) {
        predicate->kind = INDEX_PREDICATE_CONSTANT;
    } else if (predicate->kind == INDEX_PREDICATE_ATOM) {
        predicate->attribute = index_rows_add_attribute(query, source, predicate->subject);
    }
    for (index_predicate *child = predicate->first; child != NULL; child = child->next) {
        bind_attributes(query, source, child, implied_test);
    }
}
/* NOLINTEND(misc-no-recursion) */

/*
 * Returns the SQL of the key test `atom`. The literals are sent as they were written, so only the server
 * decides which keys they match.
 */
static const char *format_key_test(index_query *query, const index_predicate *atom)
{
    INVARIANT(atom->literals != NULL);
    size_t size = 1;
    for (const sql_node *literal = atom->literals; literal != NULL; literal = literal->next) {
        size += literal->text.length + 1;
    }
    char *list = index_allocate(query, size, 1);
    char *cursor = list;
    for (const sql_node *literal = atom->literals; literal != NULL; literal = literal->next) {
        cursor = mempcpy(cursor, literal->text.bytes, literal->text.length);
        *cursor++ = literal->next != NULL ? ',' : '\0';
    }
    /* The server's range for the full prefix can miss matching keys, which the column must have. */
    if (index_rows_is_key_prefix_test(atom)) {
        return index_format_string(
            query, KEY_COLUMN " LIKE CONCAT(LEFT(%s, %zu), '%%') AND CONCAT(" KEY_COLUMN ") LIKE %s", list,
            index_like_prefix_parse(atom->literals->value).safe_length, list);
    }
    return index_format_string(
        query, atom->test == INDEX_LIKE ? KEY_COLUMN " LIKE %s" : KEY_COLUMN " IN (%s)", list);
}

static void set_filter(index_query *query, index_source *source, const key_filter *keys)
{
    bool has_exact_keys = true;
    for (size_t i = 0; i < keys->count; i++) {
        const index_predicate *atom = keys->atoms[i];
        const char *test = format_key_test(query, atom);
        source->filter = i == 0 ? test : index_format_string(query, "%s OR %s", source->filter, test);
        for (const sql_node *literal = atom->literals; has_exact_keys && literal != NULL;
             literal = literal->next) {
            uint32_t key = shm_change_hash_key(literal->value.bytes, literal->value.length);
            has_exact_keys = atom->test == INDEX_IN && key != 0 && source->key_count < INDEX_KEYS_MAX;
            if (has_exact_keys) {
                source->keys[source->key_count++] = key;
            }
        }
    }
    source->key_count = has_exact_keys ? source->key_count : 0;
}

void index_rows_set_key_filter(index_query *query, index_source *source, const index_predicate *const *atoms,
                               size_t count)
{
    key_filter keys = {0};
    for (size_t i = 0; i < count && i < INDEX_KEYS_MAX; i++) {
        merge_key_filters(&keys, &(key_filter){.atoms = {atoms[i]}, .count = 1});
    }
    set_filter(query, source, &keys);
}

void index_rows_confirm_keys(index_source *source, const sql_definition *definition)
{
    source->key_count = definition->has_class ? source->key_count : 0;
}

index_predicate *index_rows_make_predicate(index_query *query, const index_alias *alias,
                                           index_predicate *test, bool is_outer)
{
    index_predicate *rows = index_predicate_create(query, INDEX_PREDICATE_ROWS);
    rows->tests_object = true;
    rows->first = test;
    rows->matches_null_row = is_outer && matches_null_row(test);
    rows->source = create_source(query, alias);

    key_filter keys = {0};
    if (alias->on_test != NULL) {
        if (!index_rows_is_key_test(alias->on_test)) {
            index_decline_unsupported(
                query,
                index_make_text(alias->on_test->subject.sql != NULL ? alias->on_test->subject.sql : "ON"));
        }
        keys = derive_key_filter(alias->on_test);
    } else if (!rows->matches_null_row) {
        keys = derive_key_filter(test);
    }
    set_filter(query, rows->source, &keys);
    if (alias->on_test != NULL && index_rows_is_key_prefix_test(alias->on_test)) {
        rows->first = index_predicate_create(query, INDEX_PREDICATE_AND);
        index_predicate *children = rows->first->first = index_allocate(query, 2, sizeof *children);
        children[0] = *alias->on_test;
        children[1] = *test;
        children[0].next = &children[1];
        children[1].next = NULL;
    }
    bool is_implied = keys.count == 1 && !index_rows_is_key_prefix_test(keys.atoms[0]);
    bind_attributes(query, rows->source, rows->first, is_implied ? keys.atoms[0] : NULL);
    return rows;
}
