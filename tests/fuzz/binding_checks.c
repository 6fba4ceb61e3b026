#include "tests/fuzz/binding_checks.h"

#include "index/bind/select.h"
#include "index/query/query.h"
#include "tests/fuzz/require.h"

static const char *load_fixed_table(void *context, sql_text table, index_table *schema)
{
    static const char *const tables[][2] = {
        {"wp_posts",
         "CREATE TABLE `wp_posts` (`ID` bigint NOT NULL AUTO_INCREMENT, `post_date` datetime NOT NULL, "
         "`post_type` varchar(20), `post_content` longtext, PRIMARY KEY (`ID`)) ENGINE=InnoDB"},
        {"wp_postmeta",
         "CREATE TABLE `wp_postmeta` (`meta_id` bigint NOT NULL AUTO_INCREMENT, `post_id` bigint NOT NULL, "
         "`meta_key` varchar(255), `meta_value` longtext, PRIMARY KEY (`meta_id`), "
         "KEY `post_id` (`post_id`)) ENGINE=InnoDB"},
        {"t", "CREATE TABLE `t` (`id` int NOT NULL, `n` int, `s` varchar(9), `d` date, `p` decimal(9,2), "
              "`f` double, `b` varbinary(9), `x` text, `e` enum('a'), PRIMARY KEY (`id`)) ENGINE=InnoDB"},
        {"u", "CREATE TABLE `u` (`id` int NOT NULL, `k` int, `v` text, KEY `id` (`id`)) ENGINE=InnoDB"},
    };
    (void)context;
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++) {
        if (sql_ascii_equals(table, tables[i][0])) {
            schema->definition = sql_definition_read(table, index_make_text(tables[i][1]));
            sql_columns_read(table, index_make_text(tables[i][1]), &schema->columns);
            return NULL;
        }
    }
    return "there is no such table";
}

bool get_fixed_definition(void *context, sql_text table, index_table *schema)
{
    return load_fixed_table(context, table, schema) == NULL;
}

/* Describes one field, whose type, character set, sign and decimals follow from `key`. */
static sql_text describe_hashed_field(void *context, uint64_t key, sql_text sql, sql_arena *arena)
{
    static const char types[] = {8, 8, (char)246, (char)246, 5, 10, 12, (char)253, 11};
    static const char decimals[] = {0, 0, 2, 4, 30, 31};
    char packets[21] = {[0] = 1, [4] = 1, [5] = 12};
    (void)context;
    (void)sql;
    packets[9] = key >> 8 & 1 ? 63 : 45;
    packets[15] = types[key % sizeof types];
    packets[16] = (char)(key >> 16 & 32);
    packets[18] = decimals[(key >> 24) % sizeof decimals];
    return sql_arena_concatenate(arena, &(sql_text){packets, sizeof packets}, 1);
}

static void check_value(const bound_value *value, const bound_select *select)
{
    if (value == NULL) {
        return;
    }
    const bound_table *table = value->table;
    require(table->position < select->table_count && table == &select->tables[table->position]);
    require(value->is_used && !table->is_eliminated);
    if (!value->is_object) {
        size_t count = table->derived != NULL ? table->derived->field_count : value->source->attribute_count;
        require(value->attribute < count && value->printed_attribute < count);
    }
}

/* NOLINTBEGIN(misc-no-recursion): the parser bounds the depth */
static void check_bound_select(const bound_select *select);

static void check_conditions(const bound_condition *condition, const bound_select *select);

/* Checks that `formula` reads only terms below `term_end`, so that no term depends on itself. */
static void check_formula(const bound_formula *formula, const bound_select *select, size_t term_end)
{
    if (formula == NULL) {
        return;
    }
    check_value(formula->value, select);
    check_conditions(formula->condition, select);
    require(formula->table_mask >> select->table_count == 0);
    require(formula->kind != BOUND_FORMULA_TERM || formula->term < term_end);
    require(formula->kind != BOUND_FORMULA_CASE || formula->operand_count % 2 == 1);
    for (size_t i = 0; i < formula->operand_count; i++) {
        check_formula(formula->operands[i], select, term_end);
    }
}

static void check_conditions(const bound_condition *condition, const bound_select *select)
{
    for (; condition != NULL; condition = condition->next) {
        check_value(condition->value, select);
        check_value(condition->right_value, select);
        check_formula(condition->formula, select, 0);
        check_conditions(condition->first, select);
        check_bound_select(condition->select);
    }
}

/*
 * Checks that each value belongs to a table of `select` and has a source, and that an inexact SELECT only
 * narrows.
 */
static void check_bound_select(const bound_select *select)
{
    for (; select != NULL; select = select->next_union) {
        require(select->table_count <= BOUND_JOINS_MAX);
        require(select->strategy == BOUND_STRATEGY_NARROW ||
                !(select->is_inexact || select->where->is_inexact));
        check_value(select->key, select);
        check_conditions(select->where, select);
        for (size_t i = 0; i < select->term_count; i++) {
            check_value(select->terms[i].value, select);
            check_conditions(select->terms[i].condition, select);
            check_formula(select->terms[i].formula, select,
                          select->terms[i].kind == BOUND_TERM_FORMULA ? i : 0);
        }
        check_formula(select->having, select, select->term_count);
        for (const bound_table *table = select->tables; table < select->tables + select->table_count;
             table++) {
            if (!table->is_eliminated) {
                require(table->primary_source != NULL);
                check_conditions(table->on, select);
                check_bound_select(table->derived);
            }
        }
    }
}
/* NOLINTEND(misc-no-recursion) */

static void bind_tree(index_query *query, const sql_select *select, bool avoids_literals, bool is_page_only)
{
    bound_binder binding = {.query = query, .avoids_literals = avoids_literals};
    if (setjmp(query->decline_target) == 0) {
        check_bound_select(bound_bind_statement(&binding, select, is_page_only));
        require(!avoids_literals || binding.literals_hash == 0);
    }
}

/* Checks that the rewritten statement is still a SELECT, and is not rewritten again. */
static void break_listing_ties(sql_statement *statement, const index_table *first_table)
{
    sql_text text = index_add_object_query_tie_break(statement, first_table);
    if (text.bytes != NULL && text.length <= SQL_SELECT_LENGTH_MAX) {
        sql_statement ordered;
        sql_statement_init(&ordered, text, (sql_dialect){0});
        require(sql_statement_get_extended_tree(&ordered) != NULL);
        require(index_add_object_query_tie_break(&ordered, first_table).bytes == NULL);
        sql_statement_destroy(&ordered);
    }
}

void check_binding(sql_statement *statement)
{
    const sql_select *select = sql_statement_get_extended_tree(statement);
    index_result result = {0};
    index_database database = {.get_readable_definition = load_fixed_table,
                               .describe_columns = describe_hashed_field,
                               .is_mysql_5 = statement->text.length % 8 == 0};
    index_query query = {.database = &database, .result = &result};
    index_table first_table;
    bind_tree(&query, select, statement->text.length % 5 == 0, statement->text.length % 7 == 0);
    index_result_destroy(&result);
    if (select->sources->table.bytes == NULL) {
        return;
    }
    if (load_fixed_table(NULL, select->sources->table, &first_table) == NULL) {
        break_listing_ties(statement, &first_table);
    }
}

static bool is_integer_or_none(const sql_columns *columns, const char *name)
{
    const sql_table_column *column = sql_columns_find(columns, index_make_text(name));
    return *name == '\0' || (column != NULL && column->type == SQL_TYPE_INTEGER);
}

void check_columns(sql_text text)
{
    sql_columns columns;
    sql_columns_read(index_make_text("wp_postmeta"), text, &columns);
    require(columns.count <= SQL_COLUMNS_MAX);
    require(columns.count == 0 || (is_integer_or_none(&columns, columns.object_column) &&
                                   is_integer_or_none(&columns, columns.row_column)));
}
