#include "shm/channel/row_batch.h"
#include "tests/shm/support.h"

#include <pthread.h>

enum { OTHER_TABLE = TABLE + 1, THREAD_COUNT = 4, RECORDS_PER_THREAD = SHM_ROW_LOG_WORDS / 32 };

static shm_row_log row_log;
static const shm_row_outcome pending = {.kind = SHM_OUTCOME_PENDING};

typedef struct {
    size_t count;
    uint64_t sum; /* of the payloads that are one number */
    size_t empty_count;
    shm_row_outcome last_outcome;
} visited_records;

static int clear_log(void **state)
{
    (void)state;
    memset(&row_log, 0, sizeof row_log);
    return 0;
}

static void count_record(void *context, const void *payload, size_t length, shm_row_outcome outcome)
{
    visited_records *records = context;
    records->count++;
    records->sum += length == sizeof(uint64_t) ? *(const uint64_t *)payload : 0;
    records->empty_count += length == 0;
    records->last_outcome = outcome;
}

static uint64_t append_number(uint32_t table, uint64_t number)
{
    return shm_row_log_append(&row_log, table, &number, sizeof number, pending);
}

static bool visit_since(uint64_t old_head, visited_records *records)
{
    *records = (visited_records){0};
    return shm_row_log_visit(&row_log, TABLE, old_head, shm_row_log_get_head(&row_log, TABLE), count_record,
                             records);
}

static void test_reader_visits_new_records_of_its_table(void **state)
{
    visited_records records;
    (void)state;
    uint64_t old_head = append_number(TABLE, 1);
    shm_row_log_set_outcome(&row_log, append_number(TABLE, 2), (shm_row_outcome){SHM_OUTCOME_ONE_ROW, 99});
    append_number(TABLE + SHM_ROW_LOG_LISTS, 4);
    append_number(TABLE, 8);

    assert_true(visit_since(old_head, &records));
    assert_int_equal(records.sum, 10);
    assert_int_equal(records.last_outcome.kind, SHM_OUTCOME_ONE_ROW);
    assert_int_equal(records.last_outcome.insert_id, 99);
}

static void test_only_an_unread_overwritten_record_is_a_loss(void **state)
{
    visited_records records;
    (void)state;
    uint64_t overwritten_id = append_number(TABLE, 1);
    for (size_t i = 1; i < SHM_ROW_LOG_WORDS / 4; i++) {
        append_number(OTHER_TABLE, i);
    }
    append_number(TABLE, 2); /* takes the words of the first record */
    shm_row_log_set_outcome(&row_log, overwritten_id, (shm_row_outcome){.kind = SHM_OUTCOME_NO_ROW});

    assert_false(visit_since(0, &records));
    assert_true(visit_since(overwritten_id, &records));
    assert_int_equal(records.sum, 2);
    assert_int_equal(records.last_outcome.kind, SHM_OUTCOME_PENDING);
}

static void test_damage_to_any_word_is_detected(void **state)
{
    visited_records records;
    (void)state;
    append_number(TABLE, 1);
    for (size_t i = 0; i < row_log.reserved_count; i++) {
        uint64_t word = atomic_exchange(&row_log.words[i], 0);
        assert_false(visit_since(0, &records));
        row_log.words[i] = word;
    }
    assert_true(visit_since(0, &records));
}

static void *append_numbers(void *unused)
{
    for (uint64_t i = 1; i <= RECORDS_PER_THREAD; i++) {
        append_number(TABLE, i);
    }
    return unused;
}

static void test_concurrent_writers_lose_no_record(void **state)
{
    pthread_t threads[THREAD_COUNT];
    visited_records records;
    (void)state;
    for (size_t i = 0; i < THREAD_COUNT; i++) {
        assert_int_equal(pthread_create(&threads[i], NULL, append_numbers, NULL), 0);
    }
    assert_true(visit_since(0, &records));
    for (size_t i = 0; i < THREAD_COUNT; i++) {
        pthread_join(threads[i], NULL);
    }
    assert_true(visit_since(0, &records));
    assert_int_equal(records.sum, THREAD_COUNT * RECORDS_PER_THREAD * (RECORDS_PER_THREAD + 1) / 2);
}

static void test_full_batch_covers_each_table_once(void **state)
{
    shm_row_batch batch = {0};
    visited_records records;
    (void)state;
    for (uint64_t i = 0; i < SHM_ROW_BATCH_SIZE_MAX; i++) {
        assert_true(shm_row_batch_add_record(&batch, OTHER_TABLE + i % 2, &i, sizeof i, pending));
    }
    assert_true(shm_row_batch_add_record(&batch, TABLE, "a", 1, pending));
    assert_true(shm_row_batch_add_record(&batch, TABLE, "b", 1, pending));
    shm_row_batch_publish(&batch, 0, &row_log);
    shm_row_batch_destroy(&batch);

    assert_true(visit_since(0, &records));
    assert_int_equal(records.count, 1);
    assert_int_equal(records.empty_count, 1);
}

static void test_declaration_applies_to_one_column_of_one_table(void **state)
{
    (void)state;
    shm_row_log_declare_key(&row_log, TABLE, 1);
    assert_true(shm_row_log_is_key_declared(&row_log, TABLE, 1));
    assert_false(shm_row_log_is_key_declared(&row_log, TABLE, 2));
    assert_false(shm_row_log_is_key_declared(&row_log, OTHER_TABLE, 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(test_reader_visits_new_records_of_its_table, clear_log),
        cmocka_unit_test_setup(test_only_an_unread_overwritten_record_is_a_loss, clear_log),
        cmocka_unit_test_setup(test_damage_to_any_word_is_detected, clear_log),
        cmocka_unit_test_setup(test_concurrent_writers_lose_no_record, clear_log),
        cmocka_unit_test_setup(test_full_batch_covers_each_table_once, clear_log),
        cmocka_unit_test_setup(test_declaration_applies_to_one_column_of_one_table, clear_log),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
