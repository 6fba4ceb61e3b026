/* The credit for a server's write count, and the pause in which it is exact. */
#include "shm/invalidation/write_count.h"

#include "shm/os/system.h"
#include "shm/invalidation/version.h"
#include "tests/shm/result_support.h"

#include <sys/mman.h>

#define WRITERS 3
#define SAMPLES 300

static const shm_server_keys keys = {.server = 5, .address = 6};

static void write_statement(shm_handle *shm, shm_server_keys server, uint64_t credit)
{
    shm_write write = {0};
    begin_write(shm, &write, make_change(1, NULL), 1);
    shm_write_count_begin(shm, write.intent, server);
    shm_write_count_finish(shm, write.intent, credit);
    end_write(shm, &write);
}

static uint64_t get_credit(shm_handle *shm)
{
    shm_write_pause_state pause;
    uint64_t pending_ns = 0;
    assert_true(shm_handle_synchronize(shm) && shm_write_count_pause(shm, keys, &pause, &pending_ns));
    assert_true(shm_write_count_resume(shm, &pause));
    return pause.credit;
}

static void test_credit_sums_counted_statements_of_server_over_addresses_and_users(void **state)
{
    shm_fixture *fixture = *state;
    shm_fixture *other = fixture_open(MB);
    fixture_link_channel(fixture, other);
    write_statement(&fixture->shm, keys, 1);
    write_statement(&fixture->shm, (shm_server_keys){.address = keys.address}, 1);
    write_statement(&other->shm, (shm_server_keys){.server = keys.server, .address = 7}, 1);
    assert_int_equal(get_credit(&fixture->shm), 3);

    write_statement(&fixture->shm, keys, 0);
    write_statement(&fixture->shm, (shm_server_keys){.server = 8, .address = keys.address}, 1);
    write_statement(&fixture->shm, (shm_server_keys){.address = 9}, 1);
    assert_int_equal(get_credit(&fixture->shm), 3);
    fixture_close(other);
}

static void test_credit_slot_overflow_loses_credit_and_never_gains_it(void **state)
{
    shm_handle *shm = &((shm_fixture *)*state)->shm;
    write_statement(shm, keys, 1);
    for (uint64_t i = 1; i <= 100; i++) {
        write_statement(shm, (shm_server_keys){.server = keys.server + i * SHM_CREDIT_SLOTS}, 1);
        assert_in_range(get_credit(shm), 0, 1);
    }
    uint64_t credit = get_credit(shm);
    write_statement(shm, keys, 1);
    assert_int_equal(get_credit(shm), credit + 1);
}

static void test_pending_statement_fails_pause_only_for_its_server(void **state)
{
    shm_handle *shm = &((shm_fixture *)*state)->shm;
    shm_write write = {0};
    shm_write_pause_state pause;
    uint64_t pending_ns = 0;
    begin_write(shm, &write, make_change(1, NULL), 1);
    shm_write_count_begin(shm, write.intent, keys);
    assert_false(shm_write_count_pause(shm, keys, &pause, &pending_ns));
    assert_true(pending_ns > SHM_PENDING_MAX_NS);
    assert_int_equal(shm->own_channel.channel.file->ledger.pause_deadline_ns, 0);
    assert_true(
        shm_write_count_pause(shm, (shm_server_keys){.server = 8, .address = 9}, &pause, &pending_ns));
    assert_true(shm_write_count_resume(shm, &pause));
    shm_write_count_finish(shm, write.intent, 1);
    assert_int_equal(get_credit(shm), 1);
    end_write(shm, &write);
}

static void test_writer_times_out_on_stalled_prover_and_makes_sample_inexact(void **state)
{
    shm_handle *shm = &((shm_fixture *)*state)->shm;
    shm_write_pause_state pause;
    uint64_t pending_ns = 0;
    assert_true(shm_write_count_pause(shm, keys, &pause, &pending_ns));
    assert_true(pause.deadline_ns <= shm_clock_get_ns() + SHM_PAUSE_MAX_NS);
    write_statement(shm, keys, 1);
    assert_true(shm_clock_get_ns() >= pause.deadline_ns);
    assert_false(shm_write_count_resume(shm, &pause));
}

static void test_exact_sample_equals_server_count_with_concurrent_writers(void **state)
{
    shm_handle *shm = &((shm_fixture *)*state)->shm;
    _Atomic uint64_t *server_count =
        mmap(NULL, sizeof *server_count, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pid_t writers[WRITERS];
    for (size_t i = 0; i < WRITERS; i++) {
        for (writers[i] = child_start(); writers[i] == 0;) {
            shm_write write = {0};
            begin_write(shm, &write, make_change(1, NULL), 1);
            shm_write_count_begin(shm, write.intent, keys);
            shm_sleep_us(20);
            (*server_count)++;
            shm_sleep_us(20);
            shm_write_count_finish(shm, write.intent, 1);
            end_write(shm, &write);
        }
    }
    for (size_t exact_count = 0; exact_count < SAMPLES || *server_count < SAMPLES;) {
        shm_write_pause_state pause;
        uint64_t pending_ns = 0;
        shm_write_count_wait_for_provers(shm);
        if (shm_handle_synchronize(shm) && shm_write_count_pause(shm, keys, &pause, &pending_ns)) {
            shm_sleep_us(100);
            uint64_t count = *server_count;
            bool is_exact = shm_write_count_resume(shm, &pause);
            assert_in_range(count, pause.credit, is_exact ? pause.credit : UINT64_MAX);
            exact_count += is_exact;
        }
    }
    for (size_t i = 0; i < WRITERS; i++) {
        child_kill(writers[i]);
    }
    munmap(server_count, sizeof *server_count);
}

static void test_external_write_invalidates_one_table_in_segment(void **state)
{
    shm_handle *shm = &((shm_fixture *)*state)->shm;
    result_fill pending_fill;
    assert_true(fill_entity(shm, 1, 1) && result_begin(shm, &pending_fill, 1, &full_table_read));
    result_store_version(shm, &pending_fill, 1);
    shm_version_invalidate_table(&shm->segment, TABLE + 1);
    assert_int_equal(get_cached_version(shm, 1), 1);
    assert_int_equal(result_get_cached_version(shm, 1), 1);
    shm_version_invalidate_table(&shm->segment, TABLE);
    assert_int_equal(get_cached_version(shm, 1), MISS);
    assert_int_equal(result_get_cached_version(shm, 1), MISS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        fixture_test(test_credit_sums_counted_statements_of_server_over_addresses_and_users),
        fixture_test(test_credit_slot_overflow_loses_credit_and_never_gains_it),
        fixture_test(test_pending_statement_fails_pause_only_for_its_server),
        fixture_test(test_writer_times_out_on_stalled_prover_and_makes_sample_inexact),
        fixture_test(test_exact_sample_equals_server_count_with_concurrent_writers),
        fixture_test(test_external_write_invalidates_one_table_in_segment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
