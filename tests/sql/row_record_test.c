/*
 * The row records of statements, and the key columns that a reader matches them with. A record is described
 * as
 *
 *     operation [listed] [row id] [column=value] [column:=value] [column:=inserted] [column:=?] [column?]...
 */
#include "sql/tables/columns.h"
#include "tests/sql/description_checks.h"

static const char *find_column_name(const sql_row_fact *fact)
{
    static const char *const names[] = {"id", "job_id", "order_id", "number", "pin", "note"};
    for (size_t i = 0; i < COUNT(names); i++) {
        if ((uint16_t)sql_hash_column_name((sql_text){names[i], strlen(names[i])}) ==
            (uint16_t)fact->column) {
            return names[i];
        }
    }
    return "other";
}

static void describe_record(void *result, sql_text database, sql_text table, sql_text record)
{
    static const char *const operations[] = {"unknown", "inserts", "replaces",
                                             "upserts", "updates", "deletes"};
    static const char *const operators[] = {"=", ":=", ":=inserted", ":=?", "?"};
    description part = {""};
    unsigned flags = 0;
    (void)database, (void)table;
    sql_row_operation operation = sql_row_record_read_header(&record, &flags);
    append_format(&part, "%s%s%s", operations[operation], flags & SQL_RECORD_LISTS_VALUES ? " listed" : "",
                  flags & SQL_RECORD_REPORTS_ROW_ID ? " row id" : "");
    for (sql_row_fact fact; sql_row_record_read_fact(&record, &fact);) {
        append_format(&part, " %s%s%.0" PRIu64, find_column_name(&fact), operators[fact.kind], fact.value);
    }
    assert_int_equal(record.length, 0);
    add_part(result, part.text);
}

static void ignore_object_change(void *context, const sql_object_change *change)
{
    (void)context, (void)change;
}

static bool is_number_column(void *context, sql_text database, sql_text table, sql_text column)
{
    (void)context, (void)database, (void)table;
    return sql_ascii_equals(column, "number");
}

static description describe_records(const char *sql)
{
    description result = {""};
    sql_effects effects;
    sql_effects_request request = make_site_request();
    request.text = (sql_text){sql, strlen(sql)};
    request.on_object_change = ignore_object_change;
    request.on_row_record = describe_record;
    request.is_key_declared = is_number_column;
    request.context = &result;
    sql_effects_find(&request, &effects);
    return result;
}

static void test_conditions_yield_the_ids_of_any_column(void **state)
{
    static const effects_case cases[] = {
        {"DELETE FROM t WHERE order_id = 5 AND job_id IN (1, 300)", "deletes order_id=5 job_id=1 job_id=300"},
        {"DELETE FROM t WHERE job_id IN (1, 2) AND 3 = job_id", "deletes job_id=3"},
        {"DELETE FROM t WHERE order_id = 5 AND (job_id = 1 OR id = 2)",
         "deletes job_id=1 order_id=5; deletes id=2 order_id=5"},
        {"DELETE FROM t WHERE job_id = 5 OR note", "deletes"},
        {"DELETE FROM t WHERE job_id IN (5, 0)", "deletes"},
        {"DELETE FROM t WHERE job_id = 5 + 1", "deletes"},
        {"DELETE FROM t WHERE NOT job_id = 5", "deletes"},
        {"DELETE FROM t WHERE \"job_id\" = 5", "deletes"},
        {"DELETE a FROM t a JOIN u b ON 1 WHERE b.job_id = 5 AND a.order_id = 6", "deletes order_id=6"},
        {"DELETE a FROM t a RIGHT JOIN u b USING (job_id) WHERE job_id = 5", "deletes"},
        {"UPDATE t SET note = 1, order_id = 7 WHERE job_id = 9223372036854775807",
         "updates note:=? order_id:=7 job_id=9223372036854775807"},
        {"UPDATE t JOIN (SELECT 1) d SET order_id = 7", "updates order_id:=7"},
        {"UPDATE t SET _rowid = 7 WHERE job_id = 1", "unknown"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_records, cases);
}

static void test_inserts_yield_a_record_for_each_row(void **state)
{
    static const effects_case cases[] = {
        {"INSERT INTO t (job_id, note) VALUES (5, 'a')", "inserts listed row id job_id=5 note?"},
        {"INSERT INTO t (job_id) VALUES (NULL), (0)", "inserts listed; inserts listed job_id?"},
        {"REPLACE t SET job_id = 5, order_id = DEFAULT", "replaces listed row id job_id=5"},
        {"INSERT INTO t VALUES (NULL, NOW())", "inserts row id"},
        {"INSERT INTO t (note) VALUES (next_number())", "inserts listed note?"},
        {"INSERT INTO t (job_id) SELECT 5", "inserts listed job_id=5"},
        {"INSERT INTO t (job_id) SELECT 5 UNION SELECT 6", "unknown"},
        {"INSERT INTO t (id) VALUES (5) ON DUPLICATE KEY UPDATE id = VALUES(id), job_id = 6, note = note + 1",
         "upserts listed row id id=5 id:=inserted job_id:=6 note:=?"},
        {"INSERT INTO t (id) VALUES (5) ON DUPLICATE KEY UPDATE note = LAST_INSERT_ID(7)",
         "upserts listed id=5 note:=?"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_records, cases);
}

static void test_only_ids_are_published(void **state)
{
    static const effects_case cases[] = {
        {"INSERT INTO t SET id = '1', number = '2', job_id = '3', order_id = 4, pin = 5",
         "inserts listed row id id=1 number=2 job_id? order_id=4 pin?"},
        {"UPDATE t SET pin = 1 WHERE pin = 2", "updates pin:=?"},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_records, cases);
}

static void test_other_writes_cover_the_table(void **state)
{
    static const effects_case cases[] = {
        {"TRUNCATE t", "unknown"},
        {"ALTER TABLE t ADD note int", "unknown"},
        {"LOAD DATA INFILE 'a' INTO TABLE t", "unknown"},
        {"INSERT DELAYED INTO t SET id = 1", "unknown"},
        {"DELETE FROM wp_posts WHERE ID = 1", ""},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_records, cases);
}

/* Lists the key columns of `create_sql`, a serial with "+" and a locator with "*", and then each unique key's
 * set. */
static description describe_key_columns(const char *create_sql)
{
    description actual = {""};
    sql_columns columns;
    const sql_keys *keys = &columns.keys;
    sql_columns_read((sql_text){"t", 1}, (sql_text){create_sql, strlen(create_sql)}, &columns);
    for (size_t i = 0; i < keys->count; i++) {
        append_format(&actual, "%s/%d%s%s ", keys->columns[i].name, keys->columns[i].value_bits,
                      keys->serial >> i & 1 ? "+" : "", i > 0 && i <= keys->locator_count ? "*" : "");
    }
    for (size_t i = 0; keys->count > 0 && i < keys->unique_key_count; i++) {
        append_format(&actual, "[%d]", keys->unique_keys[i]);
    }
    return actual;
}

static void test_key_columns_are_ordered_by_selectivity(void **state)
{
    static const effects_case cases[] = {
        {"CREATE TABLE `t` (`n` int unsigned NOT NULL AUTO_INCREMENT, `a_id` tinyint, `b_id` int, `c_id` "
         "int, `pin` "
         "int, `s` char(9), PRIMARY KEY (`n`), KEY `a` (`a_id`), KEY `b` (`b_id`), UNIQUE KEY `c` (`c_id`), "
         "KEY `p` "
         "(`pin`), UNIQUE KEY `s` (`s`))",
         "n/32+ c_id/31* a_id/7* b_id/31 [1][2][0]"},
        {"CREATE TABLE `t` (`a_id` int NOT NULL, `b_id` int NOT NULL, `c_id` int, PRIMARY KEY "
         "(`a_id`,`b_id`), KEY "
         "`c` (`c_id`), KEY `b` (`b_id`))",
         "a_id/31 b_id/31* c_id/31 [3]"},
        {"CREATE TABLE `t` (`a` int, `id` int GENERATED ALWAYS AS (`a`) STORED NOT NULL, UNIQUE KEY `id` "
         "(`id`))",
         ""},
    };
    (void)state;
    CHECK_DESCRIPTIONS(describe_key_columns, cases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_conditions_yield_the_ids_of_any_column),
        cmocka_unit_test(test_inserts_yield_a_record_for_each_row),
        cmocka_unit_test(test_only_ids_are_published),
        cmocka_unit_test(test_other_writes_cover_the_table),
        cmocka_unit_test(test_key_columns_are_ordered_by_selectivity),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
