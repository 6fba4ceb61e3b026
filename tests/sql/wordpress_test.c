/* The statements that WordPress and WooCommerce send are reported as specific changes. */
#include "tests/sql/effects_cases.h"

static void test_meta_writes_report_the_object_or_the_row(void **state)
{
    static const effects_case cases[] = {
        {"INSERT INTO `wp_postmeta` (`post_id`, `meta_key`, `meta_value`) VALUES (7, '_price', 'it\\'s; "
         "a:1:{}')",
         "wp_postmeta 7 '_price' creates"},
        {"INSERT INTO `wp_usermeta` (`user_id`, `meta_key`, `meta_value`) VALUES ('3', 'nickname', NULL)",
         "wp_usermeta 3 'nickname' creates"},
        {"UPDATE `wp_postmeta` SET `meta_value` = '5' WHERE `post_id` = 7 AND `meta_key` = '_price'",
         "wp_postmeta 7 '_price'"},
        {"UPDATE `wp_2_termmeta` SET `meta_value` = NULL WHERE `term_id` = '7' AND `meta_key` = 'k' AND "
         "`meta_value` IS NULL",
         "wp_2_termmeta 7 'k'"},
        {"UPDATE `wp_postmeta` SET `meta_key` = 'k', `meta_value` = 'v' WHERE `meta_id` = '9'",
         "wp_postmeta #9 rekeys; wp_postmeta #9 'k' rekeys"},
        {"DELETE FROM wp_postmeta WHERE meta_id IN( 4,5 )", "wp_postmeta #4; wp_postmeta #5"},
        {"DELETE FROM `wp_usermeta` WHERE `umeta_id` = 4", "wp_usermeta #4"},
        {"DELETE FROM `wp_commentmeta` WHERE `comment_id` = 4", "wp_commentmeta 4"},
        {"REPLACE INTO `wp_postmeta` (`post_id`, `meta_key`, `meta_value`) VALUES (7, 'k', 'v')",
         "wp_postmeta 7 'k' creates"},
    };

    (void)state;
    CHECK(cases);
}

static void test_post_and_term_writes_report_the_object(void **state)
{
    static const effects_case cases[] = {
        {"INSERT INTO `wp_posts` (`post_author`, `post_title`) VALUES (1, 'Hello, (world')",
         "wp_posts appends creates"},
        {"INSERT INTO `wp_posts` (`post_title`, `ID`) VALUES ('Imported', 70)", "wp_posts 70 creates"},
        {"UPDATE `wp_posts` SET `post_status` = 'publish' WHERE `ID` = 7", "wp_posts 7"},
        {"DELETE FROM `wp_posts` WHERE `ID` = 7", "wp_posts 7"},
        {"UPDATE `wp_posts` SET `post_parent` = 0 WHERE `post_parent` = 7 AND `post_type` = 'attachment'",
         "wp_posts"},
        {"UPDATE wp_comments SET comment_approved = '1' WHERE comment_ID IN (2, 3)",
         "wp_comments 2; wp_comments 3"},
        {"UPDATE `wp_term_taxonomy` SET `count` = 2 WHERE `term_taxonomy_id` = 5", "wp_term_taxonomy 5"},
        {"INSERT INTO `wp_term_relationships` (`object_id`, `term_taxonomy_id`) VALUES (7, 5)",
         "wp_term_relationships 7 creates"},
        {"INSERT INTO wp_term_relationships (object_id, term_taxonomy_id, term_order) VALUES (7, 5, 1),(7, "
         "6, 2) ON DUPLICATE KEY UPDATE term_order = VALUES(term_order)",
         "wp_term_relationships 7 creates"},
        {"DELETE FROM wp_term_relationships WHERE object_id = 7 AND term_taxonomy_id IN ('5', '6')",
         "wp_term_relationships 7"},
    };

    (void)state;
    CHECK(cases);
}

static void test_woocommerce_writes_report_the_object_and_the_key(void **state)
{
    static const effects_case cases[] = {
        {"UPDATE wp_postmeta SET meta_value = meta_value -1.000000 WHERE post_id = 7 AND meta_key='_stock'",
         "wp_postmeta 7 '_stock'"},
        {"UPDATE wp_postmeta SET meta_value = meta_value + 2.000000 WHERE post_id = 7 AND "
         "meta_key='total_sales'",
         "wp_postmeta 7 'total_sales'"},
        {"\nINSERT INTO wp_postmeta ( post_id, meta_key, meta_value )\nSELECT 7, '_coupon_held_1_a', '' FROM "
         "DUAL\nWHERE ( SELECT COUNT(meta_id) FROM wp_postmeta WHERE meta_key LIKE '_coupon_held_%' AND "
         "post_id = 7 FOR UPDATE ) + ( SELECT 1 UNION SELECT 2 LIMIT 1 ) < 3;",
         "wp_postmeta 7 '_coupon_held_1_a' creates"},
        {"UPDATE wp_postmeta SET meta_key = '_used_by', meta_value = '5' WHERE meta_key = '_held_1' LIMIT 1",
         "wp_postmeta '_held_1'; wp_postmeta '_used_by'"},
        {"UPDATE wp_woocommerce_order_itemmeta SET meta_value = 1 WHERE order_item_id = 8",
         "wp_woocommerce_order_itemmeta 8"},
    };

    (void)state;
    CHECK(cases);
}

static void test_other_tables_report_nothing(void **state)
{
    static const effects_case cases[] = {
        {"INSERT INTO `wp_options` (`option_name`, `option_value`) VALUES ('a', 'b') ON DUPLICATE KEY UPDATE "
         "`option_name` = VALUES(`option_name`)",
         ""},
        {"DELETE a, b FROM wp_options a, wp_options b WHERE a.option_name LIKE '\\_transient\\_%' AND "
         "b.option_value < 5",
         ""},
        {"UPDATE wp_options SET option_value = (SELECT meta_value FROM wp_postmeta LIMIT 1)", ""},
        {"INSERT INTO wp_wc_product_meta_lookup (product_id) SELECT ID FROM wp_posts", ""},
        {"DO 1", ""},
    };

    (void)state;
    CHECK(cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_meta_writes_report_the_object_or_the_row),
        cmocka_unit_test(test_post_and_term_writes_report_the_object),
        cmocka_unit_test(test_woocommerce_writes_report_the_object_and_the_key),
        cmocka_unit_test(test_other_tables_report_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
