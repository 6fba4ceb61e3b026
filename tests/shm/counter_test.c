/*
 * Tests which results remain cached after WordPress's own writes. tests/shm/invalidation_test.c tests that
 * every affected result is invalidated.
 */
#include "tests/shm/counter_support.h"
#include "tests/shm/support.h"

#include <stdio.h>

#define ADD_OPTION(name, autoload)                                                        \
    "INSERT INTO `wp_options` (`option_name`, `option_value`, `autoload`) VALUES ('" name \
    "', 'x', '" autoload                                                                  \
    "') ON DUPLICATE KEY UPDATE `option_name` = VALUES(`option_name`), `option_value` = " \
    "VALUES(`option_value`), `autoload` = VALUES(`autoload`)"

static bool invalidates_read(const char *sql, const shm_row_read *read)
{
    counter_list incremented;
    list_incremented_counters(sql, &incremented);
    return counters_invalidate_read(&incremented, read);
}

static shm_row_read make_keyed_read(const char *table, shm_read_kind kind, const uint64_t *key)
{
    shm_row_read read = make_table_read(table);
    read.kind = kind;
    read.keys = key;
    read.key_count = 1;
    return read;
}

static void test_transient_write_does_not_invalidate_autoloaded_options(void **state)
{
    const uint64_t key = hash_text("siteurl");
    const uint32_t class = hash_text("on");
    const uint32_t column = hash_text("autoload");
    shm_row_read read = make_keyed_read("wp_options", SHM_READS_KEYS_AND_CLASS, &key);
    (void)state;
    read.classes = &class;
    read.columns = &column;
    read.class_count = read.column_count = 1;
    assert_false(invalidates_read(ADD_OPTION("_transient_a", "off"), &read));
    assert_false(invalidates_read(
        "UPDATE wp_options SET option_value = 'y' WHERE option_name = '_transient_a'", &read));
    assert_false(invalidates_read(
        "UPDATE wp_options SET option_value = 'y', autoload = 'off' WHERE option_name = '_transient_a'",
        &read));
    assert_false(invalidates_read("DELETE FROM wp_options WHERE option_name = '_transient_a'", &read));

    assert_true(invalidates_read(ADD_OPTION("new", "on"), &read));
    assert_true(invalidates_read(ADD_OPTION("SiteURL ", "off"), &read));
    assert_true(
        invalidates_read("UPDATE wp_options SET autoload = 'ON' WHERE option_name = '_transient_a'", &read));
    assert_true(invalidates_read("DELETE FROM wp_options WHERE option_name LIKE '_transient_%'", &read));
}

static void test_option_write_does_not_invalidate_other_options(void **state)
{
    const uint64_t key = hash_text("cron");
    shm_row_read read = make_keyed_read("wp_options", SHM_READS_KEYS, &key);
    (void)state;
    assert_false(invalidates_read(ADD_OPTION("other", "on"), &read));
    assert_false(invalidates_read("DELETE FROM wp_2_options WHERE option_name = 'cron'", &read));
    assert_false(invalidates_read("DELETE FROM other.wp_options WHERE option_name = 'cron'", &read));
    assert_true(invalidates_read(ADD_OPTION("cr\xc3\xb6n", "on"), &read));
    assert_true(invalidates_read("REPLACE wp_options (option_id, option_name) VALUES (3, 'other')", &read));
}

static void test_post_write_does_not_invalidate_other_posts(void **state)
{
    const uint64_t id = 5;
    shm_row_read existing_row_read = make_keyed_read("wp_posts", SHM_READS_EXISTING_KEYS, &id);
    shm_row_read missing_row_read = make_keyed_read("wp_posts", SHM_READS_KEYS, &id);
    shm_row_read terms_read = make_keyed_read("wp_term_relationships", SHM_READS_KEYS, &id);
    (void)state;
    assert_false(invalidates_read("UPDATE wp_posts SET post_title = 'a', post_type = 'post' WHERE ID = 6",
                                  &existing_row_read));
    assert_false(invalidates_read("INSERT INTO wp_posts (post_title) VALUES ('a')", &existing_row_read));
    assert_true(invalidates_read("INSERT INTO wp_posts (post_title) VALUES ('a')", &missing_row_read));
    assert_false(invalidates_read(
        "INSERT INTO wp_term_relationships (object_id, term_taxonomy_id) VALUES (6, 5)", &terms_read));
    assert_true(
        invalidates_read("DELETE FROM wp_term_relationships WHERE term_taxonomy_id = 6", &terms_read));
}

static void test_write_to_unread_column_does_not_invalidate(void **state)
{
    const uint32_t class = hash_text("page");
    const uint32_t column = hash_text("post_status");
    shm_row_read read = make_table_read("wp_posts");
    (void)state;
    read.kind = SHM_READS_CLASS;
    read.classes = &class;
    read.columns = &column;
    read.class_count = read.column_count = 1;
    assert_false(invalidates_read("UPDATE wp_posts SET comment_count = 1 WHERE ID = 6", &read));
    assert_false(invalidates_read("INSERT INTO wp_posts (post_type) VALUES ('revision')", &read));
    assert_true(invalidates_read("UPDATE wp_posts SET Post_Status = 'draft' WHERE ID = 6", &read));
}

static void test_plugin_table_never_increments_core_row_counters(void **state)
{
    static bool incremented[SHM_COUNTER_COUNT];
    size_t distinct_count = 0;
    (void)state;
    for (uint64_t key = 1; key <= SHM_COUNTER_COUNT; key++) {
        shm_counter_id counter_id = shm_get_row_counter(SHM_REGION_PLUGINS, 12345, key);
        distinct_count += !incremented[counter_id];
        incremented[counter_id] = true;
    }
    assert_int_equal(distinct_count, 512);
    for (uint64_t key = 1; key <= SHM_COUNTER_COUNT; key++) {
        assert_false(incremented[shm_get_row_counter(SHM_REGION_OPTIONS, 12345, key)]);
        assert_false(incremented[shm_get_row_counter(SHM_REGION_CONTENT, 12345, key)]);
        assert_false(incremented[shm_get_table_counter(SHM_COUNTER_CLASS, 12345, (uint32_t)key)]);
    }
}

static void test_fixed_counters_of_a_table_never_collide(void **state)
{
    uint64_t seed = 1;
    (void)state;
    for (size_t round = 0; round < 100000; round++) {
        uint32_t table = (uint32_t)generate_random(&seed);
        shm_counter_id counter_ids[SHM_COUNTER_KIND_COUNT + 1];
        for (shm_counter_kind kind = 0; kind < SHM_COUNTER_KIND_COUNT; kind++) {
            counter_ids[kind] = shm_get_table_counter(kind, table, 0);
        }
        counter_ids[SHM_COUNTER_KIND_COUNT] =
            shm_get_table_counter(SHM_COUNTER_CLASS, table, (uint32_t)generate_random(&seed) | 1);
        for (size_t i = 0; i <= SHM_COUNTER_KIND_COUNT; i++) {
            assert_int_not_equal(counter_ids[i], SHM_COUNTER_GLOBAL);
            for (size_t k = 0; k < i; k++) {
                assert_int_not_equal(counter_ids[i], counter_ids[k]);
            }
        }
    }
}

static void test_insert_increments_key_and_class_counters(void **state)
{
    static const struct {
        const char *table;
        const char *key;
        const char *class; /* NULL if it has none */
        shm_row_region region;
    } samples[] = {
        {"wp_postmeta", "post_id", "meta_key", SHM_REGION_CONTENT},
        {"wp_usermeta", "user_id", "meta_key", SHM_REGION_CONTENT},
        {"wp_termmeta", "term_id", "meta_key", SHM_REGION_CONTENT},
        {"wp_commentmeta", "comment_id", "meta_key", SHM_REGION_CONTENT},
        {"wp_blogmeta", "blog_id", "meta_key", SHM_REGION_CONTENT},
        {"wp_sitemeta", "site_id", "meta_key", SHM_REGION_CONTENT},
        {"wp_wc_orders_meta", "order_id", "meta_key", SHM_REGION_PLUGINS},
        {"wp_order_itemmeta", "order_item_id", "meta_key", SHM_REGION_PLUGINS},
        {"wp_posts", "ID", "post_type", SHM_REGION_CONTENT},
        {"wp_users", "ID", NULL, SHM_REGION_CONTENT},
        {"wp_comments", "comment_ID", NULL, SHM_REGION_CONTENT},
        {"wp_terms", "term_id", NULL, SHM_REGION_CONTENT},
        {"wp_term_taxonomy", "term_taxonomy_id", "taxonomy", SHM_REGION_CONTENT},
        {"wp_term_relationships", "object_id", NULL, SHM_REGION_CONTENT},
        {"wp_options", "option_name", "autoload", SHM_REGION_OPTIONS},
        {"wp_woocommerce_sessions", "session_key", NULL, SHM_REGION_PLUGINS},
        {"wp_woocommerce_order_items", "order_id", NULL, SHM_REGION_PLUGINS},
        {"wp_wc_order_addresses", "order_id", NULL, SHM_REGION_PLUGINS},
        {"wp_wc_order_operational_data", "order_id", NULL, SHM_REGION_PLUGINS},
        {"wp_wc_product_meta_lookup", "product_id", NULL, SHM_REGION_PLUGINS},
        {"wp_log", "id", NULL, SHM_REGION_PLUGINS},
    };
    size_t last = sizeof samples / sizeof *samples - 1;
    (void)state;
    for (size_t i = 0; i <= last; i++) {
        char sql[256];
        counter_list incremented;
        uint32_t table = make_table_read(samples[i].table).table;
        bool has_text_key =
            strcmp(samples[i].key, "option_name") == 0 || strcmp(samples[i].key, "session_key") == 0;
        const char *class = samples[i].class;
        (void)snprintf(sql, sizeof sql, "INSERT INTO %s SET %s = '7', %s = 'a'", samples[i].table,
                       samples[i].key, class != NULL ? class : "other");
        list_incremented_counters(sql, &incremented);
        assert_int_equal(incremented.counter_ids[1],
                         shm_get_row_counter(samples[i].region, table, has_text_key ? hash_text("7") : 7));
        assert_int_equal(incremented.counter_ids[incremented.count - 1],
                         class != NULL ? shm_get_table_counter(SHM_COUNTER_CLASS, table, hash_text("a"))
                                       : shm_get_table_counter(SHM_COUNTER_UNCLASSED_ENTRY, table, 0));
    }
    assert_ptr_equal(sql_table_get_description((sql_text){"wp_log", 6}), &sql_table_descriptions[last]);
}

static void test_names_equal_under_a_collation_have_equal_hashes(void **state)
{
    (void)state;
    assert_int_equal(shm_change_hash_table("SHOP", 4, "WP_Postmeta", 11),
                     shm_change_hash_table("shop", 4, "wp_postmeta", 11));
    assert_int_not_equal(shm_change_hash_table("shop", 4, "wp_posts", 8),
                         shm_change_hash_table("shop", 4, "wp_users", 8));
    assert_int_equal(shm_change_hash_key("_PRICE  ", 8), shm_change_hash_key("_price", 6));
    assert_int_equal(shm_change_hash_key("jvwy", 4), shm_change_hash_key("iuui", 4));
    assert_int_not_equal(shm_change_hash_key("_stock", 6), shm_change_hash_key("_price", 6));
    assert_int_equal(shm_change_hash_key("caf\xc3\xa9", 5), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_transient_write_does_not_invalidate_autoloaded_options),
        cmocka_unit_test(test_option_write_does_not_invalidate_other_options),
        cmocka_unit_test(test_post_write_does_not_invalidate_other_posts),
        cmocka_unit_test(test_write_to_unread_column_does_not_invalidate),
        cmocka_unit_test(test_plugin_table_never_increments_core_row_counters),
        cmocka_unit_test(test_fixed_counters_of_a_table_never_collide),
        cmocka_unit_test(test_insert_increments_key_and_class_counters),
        cmocka_unit_test(test_names_equal_under_a_collation_have_equal_hashes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
