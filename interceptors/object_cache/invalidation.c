#include "interceptors/object_cache/invalidation.h"

#include "shm/invalidation/write.h"
#include "sql/lex/ascii.h"

#define STATE REQUEST(object_cache)
#define DEFERRED_WORD_COUNT ((SHM_COUNTER_COUNT - SHM_FIRST_VALUE_COUNTER) / 64)

void invalidation_publish(shm_counter_id counter_id)
{
    if (ownership_may_have_values()) {
        shm_publish_counters(SHM, &counter_id, 1);
    }
}

/* Schedules an increment of `counter_id` for the end of the next write. */
static void defer_increment(shm_counter_id counter_id)
{
    if (!REQUEST(is_open)) {
        return;
    }
    if (STATE.deferred_counters == NULL) {
        STATE.deferred_counters = ecalloc(DEFERRED_WORD_COUNT, sizeof(uint64_t));
    }
    STATE.deferred_counters[(counter_id - SHM_FIRST_VALUE_COUNTER) / 64] |= UINT64_C(1) << counter_id % 64;
}

void invalidation_record_ignored_value(shm_counter_id counter_id)
{
    if (STATE.has_written) {
        invalidation_publish(counter_id);
    } else {
        defer_increment(counter_id);
    }
}

/* Increments `counter_id` now and after the write, since a value may be stored in between. */
static void invalidate_around_write(shm_counter_id counter_id)
{
    invalidation_publish(counter_id);
    defer_increment(counter_id);
}

static bool skip_prefix(sql_text *text, const char *prefix)
{
    size_t length = sql_ascii_starts_with(*text, prefix) ? strlen(prefix) : 0;
    *text = (sql_text){text->bytes + length, text->length - length};
    return length > 0;
}

/* Calls `handle` with the counter of each transient whose row is named by a literal in `sql`. Returns whether
 * there is any. */
static bool handle_named_transients(sql_text sql, void (*handle)(shm_counter_id counter_id))
{
    const char *end = sql.bytes + sql.length;
    bool has_name = false;
    for (const char *quote = sql.bytes; quote < end; quote++) {
        sql_text rest = {quote + 1, (size_t)(end - quote) - 1};
        if ((*quote != '\'' && *quote != '"') ||
            !(skip_prefix(&rest, "_transient_") || skip_prefix(&rest, "_site_transient_"))) {
            continue;
        }
        const char *name_end = memchr(rest.bytes, *quote, rest.length);
        shm_bytes name = {rest.bytes, name_end != NULL ? (size_t)(name_end - rest.bytes) : rest.length};
        handle(shm_get_transient_counter(WORKER(ownership)->site, shm_value_hash_transient_name(name)));
        has_name = true;
    }
    return has_name;
}

/* Invalidates the transients that `sql` names, for a request that does not own them. */
static void invalidate_transients(sql_text sql, bool is_select)
{
    /* A SELECT that does not fetch the value is a deletion that first checks for the row, and will find none.
     */
    if (is_select) {
        handle_named_transients(sql, sql_ascii_contains(sql, "_value") ? invalidation_record_ignored_value
                                                                       : invalidation_publish);
        return;
    }
    bool has_name = handle_named_transients(sql, invalidate_around_write);
    bool deletes_by_pattern = sql_ascii_starts_with(sql, "DELETE") && sql_ascii_contains(sql, " like ");
    if (deletes_by_pattern && !sql_ascii_contains(sql, "_value <")) { /* not only the expired ones */
        invalidate_around_write(shm_get_site_counter(WORKER(ownership)->site, SHM_SITE_TRANSIENTS));
    }
    STATE.accounted_write_count += has_name;
}

void invalidation_handle_statement(sql_text sql)
{
    if (WORKER(ownership) == NULL ||
        zend_memnstr(sql.bytes, ZEND_STRL("transient"), sql.bytes + sql.length) == NULL ||
        !ownership_may_have_values()) {
        return;
    }
    while (sql.length > 0 && (unsigned char)*sql.bytes <= ' ') {
        sql = (sql_text){sql.bytes + 1, sql.length - 1};
    }
    bool is_select = sql_ascii_starts_with(sql, "SELECT");
    if (!is_select && !sql_ascii_starts_with(sql, "DELETE") && sql_ascii_contains(sql, "_transient_")) {
        invalidate_around_write(shm_get_site_counter(WORKER(ownership)->site, SHM_SITE_TRANSIENT_ROWS));
    }
    if (WORKER(ownership)->status != OWNERSHIP_HELD) {
        invalidate_transients(sql, is_select);
    }
}

void invalidation_handle_write_end(void)
{
    if (WORKER(ownership) == NULL) {
        return;
    }
    bool has_other_write = STATE.accounted_write_count < REQUEST(freshness).write_count;
    STATE.accounted_write_count = REQUEST(freshness).write_count;
    STATE.has_written |= has_other_write;
    if (has_other_write && WORKER(ownership)->status != OWNERSHIP_HELD) {
        invalidation_publish(shm_get_site_counter(WORKER(ownership)->site, SHM_SITE_GROUPS));
    }
    for (uint32_t word = 0; STATE.deferred_counters != NULL && word < DEFERRED_WORD_COUNT; word++) {
        for (uint64_t *bits = &STATE.deferred_counters[word]; *bits != 0; *bits &= *bits - 1) {
            invalidation_publish(SHM_FIRST_VALUE_COUNTER + word * 64 + (uint32_t)__builtin_ctzll(*bits));
        }
    }
}
