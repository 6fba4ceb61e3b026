/* Statements other than row writes, and multi-statement texts. */
#include "tests/sql/effects_cases.h"

static void test_reads_and_maintenance_statements_report_nothing(void **state)
{
    static const effects_case cases[] = {
        {"", ""},
        {"/* nothing */ ;", ""},
        {"(SELECT 1) UNION (SELECT 2);", ""},
        {"WITH a AS (SELECT 1) SELECT * FROM wp_posts FOR UPDATE", ""},
        {"SHOW FULL COLUMNS FROM wp_posts", ""},
        {"EXPLAIN UPDATE wp_posts SET a = 1", ""},
        {"ANALYZE TABLE wp_posts", ""},
        {"ANALYZE LOCAL TABLE wp_posts", ""},
        {"OPTIMIZE TABLE wp_posts", ""},
        {"BEGIN; START TRANSACTION; SAVEPOINT a; ROLLBACK TO a; RELEASE SAVEPOINT a; COMMIT; BEGIN WORK",
         "SEVERAL"},
        {"XA PREPARE 'a'", ""},
        {"PREPARE s FROM 'DELETE FROM wp_posts'", ""},
        {"DO RELEASE_LOCK('a')", ""},
    };

    (void)state;
    CHECK(cases);
}

static void test_wrapped_statements_are_analysed(void **state)
{
    static const effects_case cases[] = {
        {"ANALYZE UPDATE wp_posts SET a = 1 WHERE ID = 7", "wp_posts 7"},
        {"ANALYZE FORMAT=JSON DELETE FROM wp_posts", "wp_posts"},
        {"EXPLAIN ANALYZE FORMAT = TREE DELETE p FROM wp_posts p, t", "wp_posts"},
        {"SET STATEMENT sql_mode = '', max_statement_time = 1 FOR DELETE FROM wp_posts WHERE ID = 7",
         "wp_posts 7"},
        {"SET STATEMENT a = 1 FOR SET STATEMENT b = 1 FOR ANALYZE DELETE FROM wp_posts", "wp_posts"},
    };

    (void)state;
    CHECK(cases);
}

static void test_indirect_execution_may_change_any_table(void **state)
{
    static const effects_case cases[] = {
        {"CALL p()", "ANYTHING"},
        {"DO 1 + f()", "ANYTHING"},
        {"DO db.sleep(1)", "ANYTHING"},
        {"EXECUTE s", "ANYTHING"},
        {"EXECUTE IMMEDIATE 'DO 1'", "ANYTHING"},
        {"XA COMMIT 'a'", "ANYTHING"},
        {"BINLOG 'abc'", "ANYTHING"},
        {"UPDATE [wp_posts] SET a = 1", "ANYTHING"},
        {"BEGIN NOT ATOMIC DELETE FROM wp_posts; END", "ANYTHING; PRIVATE; SEVERAL"},
        {"IF 1 THEN DO 1; END IF; USE other", "ANYTHING; PRIVATE; USE ?; SEVERAL"},
        {"CREATE EVENT e ON SCHEDULE AT NOW() DO DELETE FROM wp_posts", "ANYTHING"},
    };

    (void)state;
    CHECK(cases);
}

static void test_ddl_reports_table_wide_changes(void **state)
{
    static const effects_case cases[] = {
        {"TRUNCATE wp_postmeta", "wp_postmeta creates"},
        {"TRUNCATE TABLE other.wp_postmeta WAIT 1", "other.wp_postmeta creates"},
        {"REPAIR LOCAL TABLE t, wp_posts", "wp_posts creates"},
        {"DROP TABLE IF EXISTS t, wp_postmeta, wp_posts", "wp_postmeta creates; wp_posts creates; SCHEMA"},
        {"DROP VIEW wp_posts", "wp_posts creates; SCHEMA"},
        {"DROP INDEX IF EXISTS i ON wp_posts", "wp_posts creates; SCHEMA"},
        {"CREATE UNIQUE INDEX i USING BTREE ON wp_posts (a)", "wp_posts creates; SCHEMA"},
        {"CREATE OR REPLACE TABLE wp_postmeta SELECT * FROM t", "wp_postmeta creates; SCHEMA"},
        {"CREATE OR REPLACE ALGORITHM = MERGE DEFINER = 'a'@'b' SQL SECURITY INVOKER VIEW wp_posts AS SELECT "
         "1",
         "wp_posts creates; SCHEMA"},
        {"ALTER DEFINER = CURRENT_USER() VIEW wp_posts AS SELECT 1", "wp_posts creates; SCHEMA"},
        {"ALTER ONLINE IGNORE TABLE IF EXISTS wp_postmeta ADD KEY (a)", "wp_postmeta creates; SCHEMA"},
        {"ALTER TABLE wp_postmeta RENAME old", "wp_postmeta creates; SCHEMA"},
        {"ALTER TABLE t EXCHANGE PARTITION p WITH TABLE wp_postmeta", "wp_postmeta creates; SCHEMA"},
        {"RENAME TABLE wp_postmeta NOWAIT TO old", "wp_postmeta creates; SCHEMA"},
        {"DROP DATABASE other", "ANYTHING"},
        {"CREATE OR REPLACE SCHEMA other", "ANYTHING"},
    };

    (void)state;
    CHECK(cases);
}

static void test_possibly_temporary_table_makes_the_session_private(void **state)
{
    static const effects_case cases[] = {
        {"CREATE TEMPORARY TABLE IF NOT EXISTS wp_postmeta (a INT)", "wp_postmeta creates; PRIVATE; SCHEMA"},
        {"ALTER TABLE t ADD a INT, RENAME TO wp_postmeta", "wp_postmeta creates; PRIVATE; SCHEMA"},
        {"RENAME TABLE a TO b, t TO other.wp_postmeta", "other.wp_postmeta creates; PRIVATE; SCHEMA"},
    };

    (void)state;
    CHECK(cases);
}

static void test_ddl_on_other_objects_reports_nothing(void **state)
{
    static const effects_case cases[] = {
        {"CREATE TEMPORARY TABLE t LIKE wp_postmeta", ""},
        {"ALTER TABLE t RENAME COLUMN a TO postmeta, ADD FOREIGN KEY (a) REFERENCES wp_posts (ID)", ""},
        {"CREATE DATABASE other", ""},
        {"ALTER DATABASE other CHARACTER SET utf8mb4", ""},
        {"CREATE DEFINER = a@localhost TRIGGER t AFTER INSERT ON wp_posts FOR EACH ROW SET @a = 1", ""},
        {"DROP TRIGGER t", ""},
        {"DROP TABLE t", ""},
    };

    (void)state;
    CHECK(cases);
}

static void test_settings_are_flagged_if_they_change_results(void **state)
{
    static const effects_case cases[] = {
        {"autocommit = 0, @sql_mode := f(1, 2), time_zone = '+00:00'", ""},
        {"SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED, READ ONLY", ""},
        {"GLOBAL sql_mode = ''", ""},
        {"@@global.sql_mode = @a", ""},
        {"NAMES 'utf8mb4' COLLATE 'utf8mb4_unicode_520_ci'", "SESSION"},
        {"CHARACTER SET latin1", "SESSION"},
        {"CHAR SET DEFAULT", "SESSION"},
        {"SESSION sql_mode='NO_ZERO_DATE,NO_ENGINE_SUBSTITUTION'", "SESSION"},
        {"@a = 1, @@SESSION.`sql_select_limit` = 1", "SESSION"},
        {"@@session.'sql_mode' = ''", "SESSION"},
        {"@@character_set_results := NULL", "SESSION"},
        {"LOCAL max_sort_length = 8", "SESSION"},
        {"GLOBAL a = 1, collation_connection = latin1_bin", "SESSION"},
        {"sql_mode = CONCAT(@@sql_mode, ',ANSI')", "PRIVATE"},
        {"sql_select_limit = @a", "PRIVATE"},
        {"sql_select_limit = 1 + @a", "PRIVATE"},
        {"sql_mode = ?", "PRIVATE"},
    };

    (void)state;
    CHECK_IN("SET %s", cases);
}

static void ignore_object_change(void *context, const sql_object_change *change)
{
    (void)context;
    (void)change;
}

static void test_connection_state_and_write_paths_are_flagged(void **state)
{
    enum {
        MERGE = SQL_EFFECT_WRITE_PATH | SQL_EFFECT_MERGE_TABLE,
        ALL = MERGE | SQL_EFFECT_NEXT_TRANSACTION | SQL_EFFECT_IDLE_TIMEOUT
    };
    static const struct {
        const char *sql;
        unsigned flags;
        uint32_t idle_timeout_s;
    } cases[] = {
        {"SET TRANSACTION ISOLATION LEVEL READ COMMITTED", SQL_EFFECT_NEXT_TRANSACTION, 0},
        {"SET @@transaction_read_only = 1", SQL_EFFECT_NEXT_TRANSACTION, 0},
        {"SET SESSION TRANSACTION READ ONLY", 0, 0},
        {"SET @@SESSION.transaction_read_only = 1", 0, 0},
        {"SET autocommit = 1, SESSION wait_timeout = 30", SQL_EFFECT_IDLE_TIMEOUT, 30},
        {"SET wait_timeout = 30 - 29", SQL_EFFECT_IDLE_TIMEOUT, 0},
        {"SET GLOBAL wait_timeout = 30", 0, 0},
        {"CREATE OR REPLACE VIEW v AS SELECT 1", SQL_EFFECT_WRITE_PATH, 0},
        {"CREATE TABLE m (a INT) ENGINE = MERGE UNION = (a, b)", MERGE, 0},
        {"ALTER TABLE m UNION (`a`)", MERGE, 0},
        {"CREATE TEMPORARY TABLE t AS (SELECT 1) UNION (SELECT 2) UNION ((SELECT 3))", 0, 0},
        {"DROP VIEW v", 0, 0},
    };

    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++) {
        sql_effects effects;
        sql_effects_find(&(sql_effects_request){.text = {cases[i].sql, strlen(cases[i].sql)},
                                                .on_object_change = ignore_object_change},
                         &effects);
        assert_int_equal(effects.flags & ALL, cases[i].flags);
        assert_int_equal(effects.idle_timeout_s, cases[i].idle_timeout_s);
    }
}

static void test_table_locks_are_flagged(void **state)
{
    static const effects_case cases[] = {
        {"LOCK TABLES wp_posts WRITE", "LOCK"},
        {"FLUSH TABLES WITH READ LOCK", "LOCK"},
        {"FLUSH TABLES", ""},
        {"UNLOCK TABLE", "UNLOCK"},
    };

    (void)state;
    CHECK(cases);
}

static void test_use_applies_to_later_statements(void **state)
{
    static const effects_case cases[] = {
        {"USE `a``b`", "USE a`b"},
        {"TRUNCATE wp_posts; USE a; TRUNCATE wp_posts; USE b;",
         "wp_posts creates; a.wp_posts creates; USE b; SEVERAL"},
        {"SELECT ';'; DELETE FROM wp_posts WHERE (ID = 7); DELETE FROM wp_users",
         "wp_posts 7; wp_users; SEVERAL"},
        {"/*!80000 USE a */", "USE ?"},
    };

    (void)state;
    CHECK(cases);
}

static void test_unknown_default_database_is_reported_as_absent(void **state)
{
    static const effects_case cases[] = {
        {"DELETE FROM wp_posts", "?.wp_posts"},
        {"DELETE FROM a.wp_posts", "a.wp_posts"},
    };
    sql_effects_request request = make_site_request();
    request.database = (sql_text){0};

    (void)state;
    CHECK_WITH(request, cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_reads_and_maintenance_statements_report_nothing),
        cmocka_unit_test(test_wrapped_statements_are_analysed),
        cmocka_unit_test(test_indirect_execution_may_change_any_table),
        cmocka_unit_test(test_ddl_reports_table_wide_changes),
        cmocka_unit_test(test_possibly_temporary_table_makes_the_session_private),
        cmocka_unit_test(test_ddl_on_other_objects_reports_nothing),
        cmocka_unit_test(test_settings_are_flagged_if_they_change_results),
        cmocka_unit_test(test_connection_state_and_write_paths_are_flagged),
        cmocka_unit_test(test_table_locks_are_flagged),
        cmocka_unit_test(test_use_applies_to_later_statements),
        cmocka_unit_test(test_unknown_default_database_is_reported_as_absent),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
