/*
 * Tests the decoder with events that a correct server does not send, and with volumes that a server would be
 * slow to produce.
 */
#include "follower/binlog/decoder.h"

#include "follower/binlog/foreign.h"
#include "shm/invalidation/dependency.h"

#include <setjmp.h>
#include <stdarg.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>

#include <cmocka.h>

#define TEXT(literal) literal, sizeof(literal) - 1

/* Table 7 is shop.wp_postmeta: BIGINT, BIGINT, VARCHAR(255), LONGTEXT. */
#define TABLE_MAP "\7\0\0\0\0\0\1\0\4shop\0\13wp_postmeta\0\4\10\10\17\374\3\374\3\4\14"
#define ROWS "\7\0\0\0\0\0\0\0\4\17"
#define ROW "\0\1\0\0\0\0\0\0\0\52\0\0\0\0\0\0\0\1\0a\1\0\0\0v"

static binlog_decoder decoder;
static binlog_batch batch;
static uint32_t postmeta;
static uint64_t now_ms;

static bool get_layout(void *context, const char *table, uint64_t schema_version, binlog_layout *layout)
{
    (void)context, (void)table, (void)schema_version;
    *layout = (binlog_layout){.column_count = 4,
                              .meta_id_column = 0,
                              .object_column = 1,
                              .key_column = 1,
                              .class_column = 2,
                              .is_ascii = {[2] = true}};
    return true;
}

static int reset_decoder(void **state)
{
    (void)state;
    memset(&decoder, 0, sizeof decoder);
    decoder.database = "shop";
    decoder.batch = &batch;
    decoder.get_layout = get_layout;
    decoder.stream.has_checksums = true;
    binlog_batch_clear(&batch);
    postmeta = shm_change_hash_table(TEXT("shop"), TEXT("wp_postmeta"));
    return 0;
}

static void feed_corrupted_event(unsigned char type, const char *body, size_t length,
                                 uint32_t checksum_xor_mask)
{
    unsigned char event[256] = {[4] = type, [9] = (unsigned char)(19 + length + 4)};
    memcpy(event + 19, body, length);
    uint32_t checksum = (uint32_t)crc32(0, event, (uInt)(19 + length)) ^ checksum_xor_mask;
    memcpy(event + 19 + length, &checksum, 4);
    binlog_decoder_process_event(&decoder, event, 19 + length + 4, now_ms);
}

static void feed_event(unsigned char type, const char *body, size_t length)
{
    feed_corrupted_event(type, body, length, 0);
}

static void insert_row(uint32_t object, char key)
{
    char body[] = ROWS ROW;
    memcpy(body + 19, &object, sizeof object);
    body[29] = key;
    feed_event(BINLOG_WRITE_ROWS_V1, TEXT(body));
}

static void assert_only_change(shm_change expected)
{
    assert_false(batch.invalidates_all_tables);
    assert_int_equal(batch.change_count, 1);
    assert_memory_equal(&batch.changes[0], &expected, sizeof expected);
}

/* Returns whether the batch invalidates a result that depends on the rows of `table` with `key`. */
static bool invalidates_key(uint32_t table, shm_row_region region, uint64_t key)
{
    shm_counter_id counter_ids[16];
    const shm_row_read read = {
        .kind = SHM_READS_KEYS, .table = table, .region = region, .keys = &key, .key_count = 1};
    bool is_invalidated = batch.invalidates_all_results;
    for (size_t i = 0, count = shm_dependency_list_counters(&read, counter_ids); i < count; i++) {
        is_invalidated |= binlog_counter_set_contains(&batch.counters, counter_ids[i]);
    }
    return is_invalidated;
}

static bool invalidates_post(uint64_t id)
{
    return invalidates_key(postmeta, SHM_REGION_CONTENT, id);
}

static void test_duplicate_rows_yield_one_change(void **state)
{
    (void)state;
    feed_event(BINLOG_TABLE_MAP, TEXT(TABLE_MAP));
    feed_event(BINLOG_WRITE_ROWS_V1, TEXT(ROWS ROW ROW));
    assert_only_change((shm_change){postmeta, shm_change_hash_key(TEXT("a")), 42});
    assert_true(invalidates_post(42));
    assert_false(invalidates_post(43));
    assert_int_equal(batch.any_write_counters.count, 1);
    assert_int_equal(batch.any_write_counters.ids[0],
                     shm_get_table_counter(SHM_COUNTER_ANY_WRITE, postmeta, 0));
}

static void test_other_databases_are_ignored(void **state)
{
    (void)state;
    decoder.database = "blog";
    feed_event(BINLOG_TABLE_MAP, TEXT(TABLE_MAP));
    feed_event(BINLOG_WRITE_ROWS_V1, TEXT(ROWS ROW));
    assert_true(binlog_batch_is_empty(&batch));
}

static void test_truncated_row_invalidates_its_table(void **state)
{
    for (size_t length = sizeof ROWS; length < sizeof(ROWS ROW) - 1; length++) {
        reset_decoder(state);
        feed_event(BINLOG_TABLE_MAP, TEXT(TABLE_MAP));
        feed_event(BINLOG_WRITE_ROWS_V1, ROWS ROW, length);
        assert_only_change((shm_change){.table = postmeta});
        assert_true(invalidates_post(43));
    }
}

static void test_undecodable_event_invalidates_the_database(void **state)
{
    feed_event(BINLOG_WRITE_ROWS_V1, TEXT(ROWS ROW));
    assert_true(batch.invalidates_all_tables && batch.invalidates_all_results);
    reset_decoder(state);
    feed_event(200, TEXT("new"));
    assert_true(batch.invalidates_all_tables && batch.invalidates_all_results);
    assert_false(decoder.stream.is_position_invalid);
    reset_decoder(state);
    feed_corrupted_event(BINLOG_XID, TEXT("12345678"), 1);
    assert_true(batch.invalidates_all_tables && batch.invalidates_all_results);
    assert_true(decoder.stream.is_position_invalid);
}

static void test_bulk_import_is_coarsened_but_steady_writes_are_not(void **state)
{
    (void)state;
    size_t change_count = 0;
    feed_event(BINLOG_TABLE_MAP, TEXT(TABLE_MAP));
    for (uint32_t row = 1; row <= 100000; row++) {
        insert_row(row, (char)('a' + row % 20));
        if (row % 10000 == 0) {
            assert_false(batch.invalidates_all_tables);
            assert_true(
                shm_change_covers(batch.changes[batch.change_count - 1], (shm_change){postmeta, 1, row}));
            assert_true(invalidates_post(row + 1) && !batch.invalidates_all_results);
            assert_in_range(batch.counters.count, 1, row == 10000 ? BINLOG_BURST_ROWS + 30 : 1);
            change_count += batch.change_count;
            binlog_batch_clear(&batch);
            now_ms += 50;
        }
    }
    assert_in_range(change_count, 10, BINLOG_BURST_ROWS + 10 * (BINLOG_BATCH_COARSE_KEYS_MAX + 1));

    now_ms += 2000;
    for (uint32_t row = 1; row <= 10000; row++, now_ms++) {
        insert_row(row, 'a');
        assert_only_change((shm_change){postmeta, shm_change_hash_key(TEXT("a")), row});
        assert_true(invalidates_post(row) && !invalidates_post(row + 1));
        binlog_batch_clear(&batch);
    }
}

static void test_rate_limited_table_does_not_affect_other_tables(void **state)
{
    (void)state;
    char map[] = TABLE_MAP;
    for (uint32_t number = 0; number < 4 * BINLOG_BUCKET_COUNT; number++) {
        /* Enough names that some share a bucket with wp_postmeta. */
        map[24] = (char)('0' + number / 32);
        map[25] = (char)('!' + number % 32);
        feed_event(BINLOG_TABLE_MAP, TEXT(map));
        for (uint32_t row = 1; row <= BINLOG_BURST_ROWS + 1; row++) {
            insert_row(row, 'a');
        }
        assert_int_equal(batch.change_count, 0);
        assert_true(
            invalidates_key(shm_change_hash_table(TEXT("shop"), map + 15, 11), SHM_REGION_PLUGINS, 1));
        feed_event(BINLOG_TABLE_MAP, TEXT(TABLE_MAP));
        insert_row(42, 'a');
        assert_only_change((shm_change){postmeta, shm_change_hash_key(TEXT("a")), 42});
        assert_false(binlog_counter_set_contains(&batch.counters,
                                                 shm_get_table_counter(SHM_COUNTER_TABLE_WIDE, postmeta, 0)));
        binlog_batch_clear(&batch);
        now_ms++;
    }
}

static void test_full_batch_is_coarsened_without_losing_changes(void **state)
{
    (void)state;
    static binlog_batch destination;
    for (uint64_t id = 1; id <= BINLOG_COUNTER_SET_CAPACITY; id++) {
        binlog_batch_add_row_write(&batch, &(shm_row_write){.table = postmeta,
                                                            .region = SHM_REGION_CONTENT,
                                                            .inserts_rows = true,
                                                            .key = id,
                                                            .class_after = 1});
    }
    assert_true(invalidates_post(BINLOG_COUNTER_SET_CAPACITY) && !batch.invalidates_all_results);
    for (uint32_t table = 1; table <= 2 * BINLOG_COUNTER_SET_CAPACITY; table++) {
        binlog_batch_add_row_write(&batch, &(shm_row_write){.table = table});
    }
    binlog_batch_move(&destination, &batch);
    assert_true(destination.invalidates_all_results && binlog_batch_is_empty(&batch));
    assert_false(invalidates_post(1));
}

static size_t append_event(unsigned char *output, unsigned char type, const char *body, size_t length)
{
    memset(output, 0, BINLOG_HEADER_SIZE);
    output[4] = type;
    output[9] = (unsigned char)(BINLOG_HEADER_SIZE + length);
    memcpy(output + BINLOG_HEADER_SIZE, body, length);
    return BINLOG_HEADER_SIZE + length;
}

/*
 * Writes a transaction that inserts one row to `payload`, without the last `truncated_bytes` of its events.
 * Returns its length.
 */
static size_t compress_transaction(char payload[200], size_t truncated_bytes)
{
    static const char header[] = {2, 1, 0, 0}; /* zstd, and the end of the fields */
    unsigned char events[200];
    size_t length = append_event(events, BINLOG_TABLE_MAP, TEXT(TABLE_MAP));
    length += append_event(events + length, BINLOG_WRITE_ROWS_V1, TEXT(ROWS ROW));
    memcpy(payload, header, sizeof header);
    return sizeof header +
           ZSTD_compress(payload + sizeof header, 200 - sizeof header, events, length - truncated_bytes, 3);
}

static void test_compressed_transaction_yields_the_changes_of_its_events(void **state)
{
    char payload[200];
    size_t length = compress_transaction(payload, 0);
    feed_event(BINLOG_PAYLOAD, payload, length);
    assert_only_change((shm_change){postmeta, shm_change_hash_key(TEXT("a")), 42});
    reset_decoder(state);
    decoder.database = "blog";
    feed_event(BINLOG_PAYLOAD, payload, length);
    assert_true(binlog_batch_is_empty(&batch));
}

static void test_truncated_compressed_transaction_invalidates_the_database(void **state)
{
    char payload[200];
    for (size_t length = compress_transaction(payload, 0); length-- > 0;) {
        reset_decoder(state);
        feed_event(BINLOG_PAYLOAD, payload, length);
        assert_true(batch.invalidates_all_tables && batch.invalidates_all_results);
    }
    for (size_t truncated_bytes = 1; truncated_bytes < BINLOG_HEADER_SIZE + sizeof(ROWS ROW) - 1;
         truncated_bytes++) {
        reset_decoder(state);
        feed_event(BINLOG_PAYLOAD, payload, compress_transaction(payload, truncated_bytes));
        assert_true(batch.invalidates_all_tables && batch.invalidates_all_results);
    }
}

static bool is_foreign(const char *followed_database, const char *database, const char *sql)
{
    const sql_effects_request request = {.text = {sql, strlen(sql)},
                                         .database = {database, strlen(database)}};
    return binlog_is_foreign_ddl(&request, followed_database);
}

static void test_ddl_is_foreign_only_if_it_cannot_name_the_database(void **state)
{
    (void)state;
    assert_true(is_foreign("shop", "", "DROP DATABASE shop_staging"));
    assert_true(is_foreign("shop", "shop-2", "/*!40000 DROP DATABASE IF EXISTS `shop-2`*/"));
    assert_true(is_foreign("shop", "workshop", "CREATE OR REPLACE VIEW v AS SELECT 1"));

    assert_false(is_foreign("shop", "", "DROP DATABASE `SHOP`"));
    assert_false(is_foreign("shop", "", "DROP DATABASE /*!40000shop*/"));
    assert_false(is_foreign("shop", "", "DROP DATABASE shop-- x"));
    assert_false(is_foreign("shop", "shop", "DROP TABLE wp_posts"));
    assert_false(is_foreign("shop", "blog", "RENAME TABLE wp_posts TO shop . wp_posts"));
    assert_false(is_foreign("shop", "blog", "SELECT blog.writes_anywhere()"));
    assert_false(is_foreign("shop", "blog", "CREATE OR REPLACE USER clerk"));
    assert_false(is_foreign("shop", "blog", "DROP /*!80000 USER */ clerk"));
    assert_false(is_foreign("sh`op", "", "DROP DATABASE `sh``op`"));
    assert_false(is_foreign("caf\303\251", "", "DROP DATABASE caf\351"));
}

static void test_log_files_are_ordered_numerically(void **state)
{
    (void)state;
    const binlog_position earlier = {"binlog.999999", 900, 0};
    const binlog_position later = {"binlog.1000000", 4, 0};
    assert_true(binlog_position_has_reached(&later, &earlier));
    assert_false(binlog_position_has_reached(&earlier, &later));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(test_duplicate_rows_yield_one_change, reset_decoder),
        cmocka_unit_test_setup(test_other_databases_are_ignored, reset_decoder),
        cmocka_unit_test_setup(test_truncated_row_invalidates_its_table, reset_decoder),
        cmocka_unit_test_setup(test_undecodable_event_invalidates_the_database, reset_decoder),
        cmocka_unit_test_setup(test_bulk_import_is_coarsened_but_steady_writes_are_not, reset_decoder),
        cmocka_unit_test_setup(test_rate_limited_table_does_not_affect_other_tables, reset_decoder),
        cmocka_unit_test_setup(test_full_batch_is_coarsened_without_losing_changes, reset_decoder),
        cmocka_unit_test_setup(test_compressed_transaction_yields_the_changes_of_its_events, reset_decoder),
        cmocka_unit_test(test_truncated_compressed_transaction_invalidates_the_database),
        cmocka_unit_test(test_ddl_is_foreign_only_if_it_cannot_name_the_database),
        cmocka_unit_test(test_log_files_are_ordered_numerically),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
