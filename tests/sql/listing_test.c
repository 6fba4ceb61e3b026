/* Which statements list one object's meta rows, and nothing else. */
#include "sql/reads/listing.h"

#include "tests/sql/effects_cases.h"
#include "tests/sql/statement_fixture.h"

#define FIELDS "SELECT meta_id, meta_key, meta_value FROM wp_postmeta "
#define CORE_FIELDS "SELECT post_id, meta_key, meta_value FROM wp_postmeta "

static bool parse_listing(const char *text, sql_listing *listing)
{
    return sql_listing_parse(make_statement(text), listing);
}

static void assert_text(sql_text text, const char *expected)
{
    assert_int_equal(text.length, strlen(expected));
    assert_memory_equal(text.bytes, expected, text.length);
}

static void test_table_columns_and_object_are_parsed(void **state)
{
    sql_listing listing;
    (void)state;
    assert_true(
        parse_listing("/* trace */ SELECT umeta_id as meta_id, meta_key, meta_value\n\t\tFROM wp_usermeta\n"
                      "\t\tWHERE user_id = 42\n\t\tORDER BY umeta_id ASC",
                      &listing));
    assert_text(listing.id_column, "umeta_id");
    assert_text(listing.first_label, "meta_id");
    assert_text(listing.table, "wp_usermeta");
    assert_text(listing.object_column, "user_id");
    assert_false(listing.selects_object);
    assert_int_equal(listing.object_count, 1);
    assert_int_equal(listing.objects[0], 42);
}

static void test_batch_ids_are_sorted_and_distinct(void **state)
{
    const uint64_t expected[] = {3, 7, 12};
    sql_listing listing;
    (void)state;
    assert_true(parse_listing(CORE_FIELDS "WHERE post_id IN (12,3,7,3,12) ORDER BY meta_id ASC", &listing));
    assert_true(listing.selects_object);
    assert_text(listing.first_label, "post_id");
    assert_text(listing.id_column, "meta_id");
    assert_int_equal(listing.object_count, COUNT(expected));
    assert_memory_equal(listing.objects, expected, sizeof expected);
}

static void test_letter_case_changes_only_the_labels(void **state)
{
    static const char sql[] =
        "select/**/META_ID,Meta_Key,#\nMETA_VALUE from wp_postmeta where POST_ID=7 order by meta_id; -- ;";
    sql_listing listing;
    (void)state;
    assert_true(parse_listing(sql, &listing));
    assert_text(listing.first_label, "META_ID");
    assert_text(listing.key_label, "Meta_Key");
    assert_text(listing.value_label, "META_VALUE");
    assert_text(listing.object_column, "post_id");
}

static void test_statement_with_other_semantics_is_rejected(void **state)
{
    static const char *const statements[] = {
        FIELDS "WHERE post_id = 7",
        FIELDS "WHERE post_id = 7 ORDER BY meta_id DESC",
        FIELDS "WHERE post_id = 7 ORDER BY meta_key",
        FIELDS "WHERE post_id = 7 ORDER BY meta_id LIMIT 1",
        FIELDS "WHERE post_id = 7 ORDER BY meta_id FOR UPDATE",
        FIELDS "WHERE post_id = 7 ORDER BY meta_id; DELETE FROM wp_postmeta",
        FIELDS "WHERE post_id = 7 ORDER BY meta_id /*!50000 DESC */",
        FIELDS "WHERE post_id = 7 ORDER BY meta_id /*!80000 DESC */",
        FIELDS "WHERE post_id = 7 ORDER BY meta_id /*M! DESC */",
        FIELDS "WHERE post_id = 7 OR 1 ORDER BY meta_id",
        FIELDS "WHERE post_id = 7.5 ORDER BY meta_id",
        FIELDS "WHERE post_id = 0 ORDER BY meta_id",
        FIELDS "WHERE post_id = 18446744073709551623 ORDER BY meta_id",
        FIELDS "WHERE post_id >= 7 ORDER BY meta_id",
        CORE_FIELDS "WHERE post_id IN () ORDER BY meta_id",
        CORE_FIELDS "WHERE post_id IN (7,) ORDER BY meta_id",
        CORE_FIELDS "WHERE post_id IN (7,0) ORDER BY meta_id",
        CORE_FIELDS "WHERE post_id IN (7,-8) ORDER BY meta_id",
        CORE_FIELDS "WHERE post_id IN (7,8+1) ORDER BY meta_id",
        CORE_FIELDS "WHERE post_id IN (7,8 ORDER BY meta_id",
        CORE_FIELDS "WHERE post_id NOT IN (7) ORDER BY meta_id",
        CORE_FIELDS "WHERE post_id = 7,8 ORDER BY meta_id",
        CORE_FIELDS "WHERE user_id IN (7) ORDER BY meta_id",
        "SELECT post_id AS meta_id, meta_key, meta_value FROM t WHERE post_id IN (7,8) ORDER BY meta_id",
        "SELECT meta_id, meta_key, meta_value FROM other.wp_postmeta WHERE post_id = 7 ORDER BY meta_id",
        "SELECT meta_id, meta_key, meta_value, post_id FROM wp_postmeta WHERE post_id = 7 ORDER BY meta_id",
        "SELECT meta_id AS id, meta_key, meta_value FROM wp_postmeta WHERE post_id = 7 ORDER BY meta_id",
        "SELECT DISTINCT meta_id, meta_key, meta_value FROM wp_postmeta WHERE post_id = 7 ORDER BY meta_id",
    };
    sql_listing listing;
    (void)state;
    assert_true(parse_listing(FIELDS "WHERE post_id = 7 ORDER BY meta_id", &listing));
    for (size_t i = 0; i < COUNT(statements); i++) {
        if (parse_listing(statements[i], &listing)) {
            fail_msg("accepted: %s", statements[i]);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_table_columns_and_object_are_parsed),
        cmocka_unit_test(test_batch_ids_are_sorted_and_distinct),
        cmocka_unit_test(test_letter_case_changes_only_the_labels),
        cmocka_unit_test(test_statement_with_other_semantics_is_rejected),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
