/* Comments, quoting and character sets: text that servers may interpret in more than one way. */
#include "tests/sql/effects_cases.h"

static void test_comments_are_white_space(void **state)
{
    static const effects_case cases[] = {
        {"/* a */DELETE/**/FROM#b\nwp_posts -- c\nWHERE/*+ hint */ID=7--", "wp_posts 7"},
        {"DELETE FROM wp_posts -- WHERE ID = 7", "wp_posts"},
        {"DELETE FROM wp_posts WHERE ID = 7 # '\n OR 1", "wp_posts"},
        {"DELETE FROM wp_posts WHERE ID = 7 /* /* */ OR 1", "wp_posts"},
        {"DELETE FROM wp_posts WHERE a = '/*' AND ID = 7 AND b = '*/'", "wp_posts 7"},
    };

    (void)state;
    CHECK(cases);
}

static void test_executable_comments_are_analysed_for_every_server(void **state)
{
    static const effects_case cases[] = {
        {"ID = 7 /*! OR 1 */", "wp_posts"},
        {"ID = 7 /*!50000 OR ID = 8*/", "wp_posts 7; wp_posts 8"},
        {"ID = 7 /*!80000 OR 1 */", "wp_posts 7; wp_posts"},
        {"1 /*!80000 AND ID = 7 */", "wp_posts; wp_posts 7"},
        {"ID = 7 /*M! OR ID = 8 */ /*M!110000 OR ID = 9 */", "wp_posts 7; wp_posts 8; wp_posts 9"},
        {"ID = 7 /*!99999 OR 1 /* nested */ OR 1 */", "wp_posts 7"},
        {"ID = /*!100007*/", "wp_posts 7; wp_posts"},
        {"ID = 7 /*! /* nested */ OR 1 */", "wp_posts"},
    };

    (void)state;
    CHECK_IN("DELETE FROM wp_posts WHERE %s", cases);
}

static void test_dump_affects_only_its_tables(void **state)
{
    static const effects_case cases[] = {
        {"/*M!999999\\- enable the sandbox mode */\n/*!40101 SET NAMES utf8mb4 */", "SESSION"},
        {"/*!40101 SET @OLD_SQL_MODE=@@SQL_MODE, SQL_MODE='NO_AUTO_VALUE_ON_ZERO' */; INSERT INTO "
         "`wp_postmeta` VALUES (1,7,'k','it\\'s;');",
         "wp_postmeta 7 'k' creates; SESSION; SEVERAL"},
        {"/*M!100616 SET @OLD_NOTE_VERBOSITY=@@NOTE_VERBOSITY, NOTE_VERBOSITY=0 */;", ""},
        {"CREATE DATABASE /*!32312 IF NOT EXISTS*/ `a` /*!80016 DEFAULT ENCRYPTION='N' */", ""},
        {"/*!40000 ALTER TABLE `wp_postmeta` DISABLE KEYS */;", "wp_postmeta creates; SCHEMA"},
        {"/*!50001 CREATE ALGORITHM=UNDEFINED */ /*!50013 DEFINER=`a`@`b` SQL SECURITY DEFINER */ /*!50001 "
         "VIEW `v` AS SELECT 1 */",
         ""},
    };

    (void)state;
    CHECK(cases);
}

static void test_double_quotes_may_enclose_a_name_or_a_string(void **state)
{
    static const effects_case cases[] = {
        {"UPDATE wp_posts SET a = \"b;'\" WHERE ID = 7", "wp_posts 7"},
        {"UPDATE wp_posts SET a = \"a:1:{s:1:\\\"b\\\";i:1;}\" WHERE ID = 7", "wp_posts 7"},
        {"UPDATE wp_posts SET a = \"\\\" -- \" WHERE ID = 7", "wp_posts creates"},
        {"SELECT \"\\\"\"", ""},
        {"SELECT 1 AS \"\\\"; DELETE FROM wp_posts -- \"", "ANYTHING; PRIVATE; SEVERAL"},
    };

    (void)state;
    CHECK(cases);
}

static void test_backslashes_escape_by_default(void **state)
{
    static const effects_case cases[] = {
        {"UPDATE wp_posts SET a = '\\' WHERE ID = 7 -- ' WHERE ID = 8", "wp_posts 8"},
        {"UPDATE wp_posts SET a = '\\\\' WHERE ID = 7", "wp_posts 7"},
        {"UPDATE wp_posts SET a = 'é\\'' WHERE ID = 7", "wp_posts 7"},
    };

    (void)state;
    CHECK(cases);
}

static void test_backslashes_are_literal_under_no_backslash_escapes(void **state)
{
    static const effects_case cases[] = {
        {"UPDATE wp_posts SET a = '\\' WHERE ID = 7 -- ' WHERE ID = 8", "wp_posts 7"},
        {"DELETE FROM wp_postmeta WHERE meta_key = 'a\\n'", "wp_postmeta 'a\\n'"},
    };
    sql_effects_request request = make_site_request();
    request.dialect.no_backslash_escapes = true;

    (void)state;
    CHECK_WITH(request, cases);
}

static void test_possible_trail_bytes_are_not_trusted(void **state)
{
    static const effects_case cases[] = {
        {"UPDATE wp_posts SET a = '\277\101' WHERE ID = 7", "wp_posts 7"},
        {"UPDATE wp_posts SET a = '\277\\' WHERE ID = 7 -- ' WHERE ID = 8", "wp_posts creates"},
        {"SELECT '\277\\'; DELETE FROM wp_posts -- '", "ANYTHING; PRIVATE; SEVERAL"},
        {"DELETE FROM `\277`_posts`", "ANYTHING"},
    };
    sql_effects_request request = make_site_request();
    request.dialect.has_ambiguous_bytes = true;

    (void)state;
    CHECK_WITH(request, cases);
}

static void test_bytes_that_are_spaces_in_some_character_sets_are_not_trusted(void **state)
{
    static const effects_case cases[] = {
        {"DELETE FROM\240wp_posts", "ANYTHING"},
        {"DELETE FROM wp_posts WHERE ID = 7 AND a\240OR\2401", "wp_posts"},
        {"DELETE FROM wp_posts WHERE 1 --\240 AND ID = 7", "wp_posts"},
    };

    (void)state;
    CHECK(cases);
}

static void test_settings_change_the_dialect_of_later_statements(void **state)
{
    static const effects_case cases[] = {
        {"SET sql_mode = 'ANSI,no_backslash_escapes'", "wp_posts 7; SESSION; SEVERAL"},
        {"SET sql_mode = '', NAMES utf8mb4", "wp_posts 8; SESSION; SEVERAL"},
        {"SET sql_mode = 1048576", "wp_posts creates; SESSION; SEVERAL"},
        {"SET sql_mode = @a", "wp_posts creates; PRIVATE; SEVERAL"},
        {"SET NAMES gbk", "wp_posts creates; SESSION; SEVERAL"},
        {"SET character_set_client = DEFAULT", "wp_posts creates; SESSION; SEVERAL"},
    };

    (void)state;
    CHECK_IN("%s; UPDATE wp_posts SET a = '\277\\' WHERE ID = 7 -- ' WHERE ID = 8", cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_comments_are_white_space),
        cmocka_unit_test(test_executable_comments_are_analysed_for_every_server),
        cmocka_unit_test(test_dump_affects_only_its_tables),
        cmocka_unit_test(test_double_quotes_may_enclose_a_name_or_a_string),
        cmocka_unit_test(test_backslashes_escape_by_default),
        cmocka_unit_test(test_backslashes_are_literal_under_no_backslash_escapes),
        cmocka_unit_test(test_possible_trail_bytes_are_not_trusted),
        cmocka_unit_test(test_bytes_that_are_spaces_in_some_character_sets_are_not_trusted),
        cmocka_unit_test(test_settings_change_the_dialect_of_later_statements),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
