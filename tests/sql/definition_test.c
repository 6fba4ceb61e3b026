#include "sql/tables/definition.h"
#include "tests/sql/description_checks.h"

/* Describes `create_sql`, using its first backquoted identifier as the table name. */
static description describe_definition(const char *create_sql)
{
    static const char *const kinds[] = {"ordinary", "unknown", "engine", "cascaded", "virtual"};
    const char *name = strchr(create_sql, '`') + 1;
    sql_definition definition =
        sql_definition_read((sql_text){name, strcspn(name, "`")}, (sql_text){create_sql, strlen(create_sql)});
    description actual = {""};
    append_format(&actual, "%s", kinds[definition.kind]);
    if (definition.kind == SQL_DEFINITION_ORDINARY) {
        append_format(&actual, "%s%s%s%s%s%s", definition.has_key ? " key" : "",
                      definition.is_key_unique ? " unique" : "", definition.has_class ? " class" : "",
                      definition.has_other_unique_keys ? " others" : "",
                      definition.has_computed_columns ? " computes" : "",
                      definition.time_column_mask & sql_definition_get_column_mask(TEXT("OPENS")) ? " time"
                                                                                                  : "");
    }
    return actual;
}

static void test_key_and_class_column_types_are_validated(void **state)
{
    static const effects_case cases[] = {
        {"CREATE TABLE `wp_options` (\n`option_id` bigint(20) unsigned NOT NULL "
         "AUTO_INCREMENT,\n`option_name` varchar(191) NOT NULL DEFAULT '',\n`autoload` varchar(20) NOT NULL "
         "DEFAULT 'yes',\nPRIMARY KEY (`option_id`),\nUNIQUE KEY `option_name` (`option_name`),\nKEY "
         "`autoload` (`autoload`)\n) ENGINE=InnoDB AUTO_INCREMENT=9 DEFAULT CHARSET=utf8mb4",
         "ordinary key unique class"},
        {"CREATE TABLE `wp_options` (`option_name` varchar(64), `autoload` enum('yes','no')) ENGINE=InnoDB",
         "ordinary"},
        {"CREATE TABLE `wp_posts` (`ID` int(11), `post_type` varchar(20)) ENGINE=InnoDB", "ordinary class"},
        {"CREATE TABLE `t` (`id` int unsigned) ENGINE=MyISAM", "ordinary key"},
        {"CREATE TABLE `t` (`id` smallint) ENGINE=InnoDB", "ordinary"},
        {"CREATE TABLE `t` (`id` varchar(36)) ENGINE=InnoDB", "ordinary"},
        {"CREATE TABLE `wp_order_itemmeta` (`order_item_id` bigint, `meta_key` varchar(255)) ENGINE=InnoDB",
         "ordinary key class"},
        {"CREATE TABLE `wp_order_itemmeta` (`order_item_id` bigint, `item_id` bigint) ENGINE=InnoDB",
         "ordinary"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_definition, cases);
}

static void test_unique_keys_are_classified(void **state)
{
    static const effects_case cases[] = {
        {"CREATE TABLE `t` (`id` bigint(20) NOT NULL, PRIMARY KEY (`id`) USING BTREE) ENGINE=InnoDB",
         "ordinary key unique"},
        {"CREATE TABLE `t` (`id` bigint(20) NOT NULL, `a` int, PRIMARY KEY (`id`,`a`)) ENGINE=InnoDB",
         "ordinary key"},
        {"CREATE TABLE `t` (`id` bigint(20) NOT NULL, `a` int, PRIMARY KEY (`id`), UNIQUE KEY `id` (`a`)) "
         "ENGINE=InnoDB",
         "ordinary key unique others"},
        {"CREATE TABLE `t` (`id` bigint(20) NOT NULL, UNIQUE KEY `a` ((abs(`id`)))) ENGINE=InnoDB",
         "ordinary key others"},
        {"CREATE TABLE `wp_options` (`option_name` varchar(255), UNIQUE KEY `a` (`option_name`(191))) "
         "ENGINE=InnoDB",
         "ordinary key others"},
        {"CREATE TABLE `wp_options` (`option_id` bigint DEFAULT 1, PRIMARY KEY (`option_id`)) ENGINE=InnoDB",
         "ordinary others"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_definition, cases);
}

static void test_computed_columns_and_cascades_are_detected(void **state)
{
    static const effects_case cases[] = {
        {"CREATE TABLE `t` (`a` timestamp DEFAULT current_timestamp() COMMENT 'on update as virtual') "
         "ENGINE=InnoDB",
         "ordinary"},
        {"CREATE TABLE `t` (`a` timestamp DEFAULT current_timestamp() ON UPDATE current_timestamp()) "
         "ENGINE=InnoDB",
         "ordinary computes"},
        {"CREATE TABLE `t` (`a` int GENERATED ALWAYS AS (`b` + 1) STORED) ENGINE=InnoDB",
         "ordinary computes"},
        {"CREATE TABLE `t` (`a` date, `b` date, PERIOD FOR `p` (`a`, `b`)) ENGINE=InnoDB",
         "ordinary computes"},
        {"CREATE TABLE `t` (`a` int GENERATED ALWAYS AS (`b` + 1) VIRTUAL) ENGINE=InnoDB", "virtual"},
        {"CREATE TABLE `t` (`opens` time(3)) ENGINE=InnoDB", "ordinary time"},
        {"CREATE TABLE `t` (`a` int, CONSTRAINT `c` FOREIGN KEY (`a`) REFERENCES `u` (`id`) ON UPDATE NO "
         "ACTION) ENGINE=InnoDB",
         "ordinary"},
        {"CREATE TABLE `t` (`a` int, CONSTRAINT `c` FOREIGN KEY (`a`) REFERENCES `u` (`id`) ON DELETE "
         "CASCADE) ENGINE=InnoDB",
         "cascaded"},
        {"CREATE TABLE `t` (`a` int, CONSTRAINT `c` FOREIGN KEY (`a`) REFERENCES `u` (`id`) ON UPDATE SET "
         "NULL) ENGINE=InnoDB",
         "cascaded"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_definition, cases);
}

static bool matches_role(const char *table, const char *items)
{
    description create_sql = {""};
    append_format(&create_sql, "CREATE TABLE `t` (%s) ENGINE=InnoDB", items);
    return sql_definition_read((sql_text){table, strlen(table)},
                               (sql_text){create_sql.text, strlen(create_sql.text)})
        .matches_role;
}

#define META_ID "`meta_id` bigint NOT NULL AUTO_INCREMENT, "
#define POST_ID "`post_id` bigint NOT NULL, "
#define KEY_AND_VALUE "`meta_key` varchar(255), `meta_value` longtext"

static void test_role_is_validated_against_keys(void **state)
{
    (void)state;
    assert_true(matches_role("wp_posts", "`ID` int NOT NULL AUTO_INCREMENT, PRIMARY KEY (`ID`)"));
    assert_false(matches_role("wp_posts", "`ID` int NOT NULL AUTO_INCREMENT, KEY `a` (`ID`)"));
    assert_false(matches_role("wp_posts", "`ID` int NOT NULL, PRIMARY KEY (`ID`)"));
    assert_false(matches_role("wp_posts", "`postid` int NOT NULL AUTO_INCREMENT, PRIMARY KEY (`postid`)"));
    assert_false(matches_role("t", "`id` int NOT NULL AUTO_INCREMENT, PRIMARY KEY (`id`)"));

    assert_true(
        matches_role("wp_term_relationships", "`object_id` bigint NOT NULL, PRIMARY KEY (`object_id`,`a`)"));
    assert_false(matches_role("wp_term_relationships", "`object_id` bigint NOT NULL, PRIMARY KEY (`a`)"));

    assert_true(matches_role("wp_postmeta", META_ID POST_ID KEY_AND_VALUE));
    assert_true(matches_role("wp_postmeta", META_ID "`a` int, " POST_ID KEY_AND_VALUE));
    assert_false(matches_role("wp_postmeta", POST_ID META_ID KEY_AND_VALUE));
    assert_false(matches_role("wp_postmeta", META_ID "`post_id` bigint DEFAULT NULL, " KEY_AND_VALUE));
    assert_false(matches_role("wp_postmeta", META_ID "`post_id` bigint AS (`a`) NOT NULL, " KEY_AND_VALUE));
    assert_false(matches_role("wp_postmeta", META_ID POST_ID KEY_AND_VALUE ", UNIQUE KEY `a` (`meta_key`)"));
    assert_false(matches_role("wp_postmeta", META_ID POST_ID "`meta_key` enum('a'), `meta_value` text"));

    assert_true(matches_role("wp_itemmeta",
                             "`item_id` int, `meta_id` int, " KEY_AND_VALUE ", PRIMARY KEY (`meta_id`)"));
    assert_false(matches_role("wp_itemmeta", "`item_id` int, `meta_id` int, " KEY_AND_VALUE));
    assert_false(matches_role("wp_itemmeta", META_ID "`item_id` smallint, " KEY_AND_VALUE));
}

static void test_unsupported_engines_and_malformed_definitions_are_rejected(void **state)
{
    static const effects_case cases[] = {
        {"CREATE TABLE `t` (`a` int) ENGINE=MEMORY", "engine"},
        {"CREATE TABLE `t` (`a` int) ENGINE=FEDERATED", "engine"},
        {"CREATE TABLE `t` (`a` int) ENGINE=MRG_MyISAM UNION=(`a`)", "engine"},
        {"CREATE TABLE `t` (`a` int) ENGINE=InnoDB WITH SYSTEM VERSIONING", "engine"},
        {"CREATE TABLE `t` (`a` int) ENGINE=InnoDB SEQUENCE=1", "engine"},
        {"CREATE TABLE `t` (`a` int) ", "engine"},
        {"CREATE TEMPORARY TABLE `t` (`a` int) ENGINE=InnoDB", "unknown"},
        {"CREATE ALGORITHM=UNDEFINED VIEW `t` AS select 1", "unknown"},
        {"CREATE TABLE `t` (`a` int", "unknown"},
        {"CREATE TABLE `t` (`a`, `b` int) ENGINE=InnoDB", "unknown"},
        {"CREATE TABLE `t` (`a` varchar(x)) ENGINE=InnoDB", "unknown"},
        {"CREATE TABLE `t` (`a` int, UNIQUE KEY `a` ()) ENGINE=InnoDB", "unknown"},
        {"CREATE TABLE `t` (`a` int) ENGINE=InnoDB COMMENT='a", "unknown"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_definition, cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_key_and_class_column_types_are_validated),
        cmocka_unit_test(test_unique_keys_are_classified),
        cmocka_unit_test(test_computed_columns_and_cascades_are_detected),
        cmocka_unit_test(test_role_is_validated_against_keys),
        cmocka_unit_test(test_unsupported_engines_and_malformed_definitions_are_rejected),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
