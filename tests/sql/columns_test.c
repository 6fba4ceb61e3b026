#include "sql/tables/columns.h"
#include "tests/sql/description_checks.h"

/* Parses `create_sql`, using its first backquoted identifier as the table name. */
static sql_columns parse_columns(const char *create_sql)
{
    const char *name = strchr(create_sql, '`') + 1;
    sql_columns columns;
    sql_columns_read((sql_text){name, strcspn(name, "`")}, (sql_text){create_sql, strlen(create_sql)},
                     &columns);
    return columns;
}

/* Lists the column types of `create_sql`. A question mark denotes a nullable column. */
static description describe_types(const char *create_sql)
{
    static const char *const types[] = {"other", "integer", "decimal", "double", "date",
                                        "bytes", "varchar", "text",    "long"};
    sql_columns columns = parse_columns(create_sql);
    description actual = {""};
    for (uint32_t i = 0; i < columns.count; i++) {
        append_format(&actual, "%s%s%s", i > 0 ? " " : "", types[columns.items[i].type],
                      columns.items[i].is_nullable ? "?" : "");
    }
    return actual;
}

static description describe_keys(const char *create_sql)
{
    sql_columns columns = parse_columns(create_sql);
    description actual = {""};
    append_format(&actual, "object=%s%s row=%s", columns.object_column,
                  columns.is_object_unique ? " unique" : "", columns.row_column);
    return actual;
}

static description describe_key_lengths(const char *create_sql)
{
    sql_columns columns = parse_columns(create_sql);
    description actual = {""};
    for (uint32_t i = 0; i < columns.count; i++) {
        append_format(&actual, "%s%d", i > 0 ? " " : "", columns.items[i].key_length);
    }
    return actual;
}

static void test_key_length_is_the_shortest_key_part(void **state)
{
    static const effects_case cases[] = {
        {"CREATE TABLE `t` (`a` varchar(20), `b` varchar(300), `c` text, KEY `k` (`a`,`b` DESC))",
         "20 255 0"},
        {"CREATE TABLE `t` (`a` varchar(20), `b` text, KEY `k` (`b`(9),`a`(4)), UNIQUE KEY `u` (`a`))",
         "4 9"},
        {"CREATE TABLE `t` (`a` int, `b` text, PRIMARY KEY (`a`), FULLTEXT KEY `f` (`b`))", "255 0"},
        {"CREATE TABLE `t` (`a` char(2), `b` char(3), KEY `k` ((lower(`a`)),`b`))", "0 3"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_key_lengths, cases);
}

static void test_types_with_special_comparison_rules_are_classified_as_other(void **state)
{
    static const effects_case cases[] = {
        {"CREATE TABLE `t` (`a` bigint(20) unsigned NOT NULL, `b` decimal(9,2), `c` double)",
         "integer decimal? double?"},
        {"CREATE TABLE `t` (`a` datetime NOT NULL, `b` varbinary(9), `c` char(2))", "date bytes? varchar?"},
        {"CREATE TABLE `t` (`key` text COMMENT 'NOT NULL', `b` longtext, FULLTEXT KEY `f` (`b`))",
         "text? long?"},
        {"CREATE TABLE `t` (`a` enum('x','y'), `b` float, `c` timestamp)", "other? other? other?"},
        {"CREATE TABLE `t` (`a` double(9,2), `b` datetime(6), `c` int(5) zerofill)", "other? other? other?"},
        {"CREATE TABLE `t` (`a` int CHECK (`a` is not null))", "integer?"},
        {"CREATE TABLE `t` (`a` mariadb_schema.date NOT NULL)", "other"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_types, cases);
}

static void test_invalid_or_ambiguous_definition_yields_no_columns(void **state)
{
    static const effects_case cases[] = {
        {"CREATE TABLE `t` (`a` int", ""},
        {"CREATE TABLE `t` (`a` int, `A` int)", ""},
        {"CREATE TABLE `t` (`a` int, `\xc3\xa9` int)", ""},
        {"CREATE VIEW `t` AS select 1", ""},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_types, cases);
}

static void test_object_column_is_an_integer_that_leads_an_index(void **state)
{
    static const effects_case cases[] = {
        {"CREATE TABLE `t` (`a` int NOT NULL, PRIMARY KEY (`a`))", "object=a unique row=a"},
        {"CREATE TABLE `t` (`a` int NOT NULL, `b` int NOT NULL, PRIMARY KEY (`b`,`a`), KEY `a` (`a`))",
         "object=b row="},
        {"CREATE TABLE `wp_postmeta` (`meta_id` bigint NOT NULL, `post_id` bigint NOT NULL, PRIMARY KEY "
         "(`meta_id`), KEY `post_id` (`post_id`))",
         "object=post_id row=meta_id"},
        {"CREATE TABLE `t` (`a` int, UNIQUE KEY `a` (`a`))", "object= row="},
        {"CREATE TABLE `t` (`a` char(2) NOT NULL, PRIMARY KEY (`a`))", "object= row="},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_keys, cases);
}

static void test_definition_hash_covers_columns_but_not_auto_increment(void **state)
{
    sql_columns first = parse_columns("CREATE TABLE `t` (`a` decimal(9,2)) ENGINE=InnoDB AUTO_INCREMENT=7");
    (void)state;
    assert_int_equal(first.next_id, 7);
    assert_int_equal(sql_columns_find(&first, TEXT("A"))->scale, 2);
    assert_null(sql_columns_find(&first, TEXT("b")));
    assert_int_equal(first.definition_hash,
                     parse_columns("CREATE TABLE `t` (`a` decimal(9,2)) ENGINE=InnoDB").definition_hash);
    assert_int_not_equal(first.definition_hash,
                         parse_columns("CREATE TABLE `t` (`a` decimal(9,3)) ENGINE=InnoDB").definition_hash);
}

static void assert_subkey(const char *keys, const char *expected)
{
    description create_sql = {""};
    append_format(
        &create_sql,
        "CREATE TABLE `t` (`a` int NOT NULL, `b` int NOT NULL, `c` int NOT NULL, `v` char(3) NOT NULL, %s)",
        keys);
    sql_columns columns = parse_columns(create_sql.text);
    assert_string_equal(columns.object_column, "a");
    assert_string_equal(columns.subkey, expected);
}

static void test_subkey_is_the_rest_of_an_integer_primary_key(void **state)
{
    (void)state;
    assert_subkey("PRIMARY KEY (`a`,`b`)", "`b`");
    assert_subkey("PRIMARY KEY (`a`,`c`,`b`)", "`c`,`b`");
    assert_subkey("PRIMARY KEY (`a`)", "");
    assert_subkey("PRIMARY KEY (`a`,`b`,`v`)", "");
    assert_subkey("UNIQUE KEY `k` (`a`,`b`)", "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_types_with_special_comparison_rules_are_classified_as_other),
        cmocka_unit_test(test_key_length_is_the_shortest_key_part),
        cmocka_unit_test(test_invalid_or_ambiguous_definition_yields_no_columns),
        cmocka_unit_test(test_object_column_is_an_integer_that_leads_an_index),
        cmocka_unit_test(test_subkey_is_the_rest_of_an_integer_primary_key),
        cmocka_unit_test(test_definition_hash_covers_columns_but_not_auto_increment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
