#include "interceptors/object_cache/claim.h"

#include "interceptors/base/error_suppression.h"
#include "interceptors/database/internal_query.h"
#include "interceptors/mysqlnd/server_error.h"
#include "shm/os/system.h"

#include "ext/mysqlnd/mysqlnd_result.h"
#include "zend_smart_str.h"

#define OPTION_NAME "'shadowmeta_object_cache'"

/* The first delays after an external write and after another host's request. */
#define EXTERNAL_WRITE_DELAY_S 5
#define OTHER_HOST_DELAY_S 60
#define DELAY_FACTOR 4
#define DELAY_MAX_S 86400

/* An interruption after this long an active period starts from the first delay again. */
#define STABLE_PERIOD_S 3600

/* After a suspension, other hosts have this long to find the candidate before it stores a value. */
#define NOTICE_PERIOD_S 60

static const char *const state_names[] = {"suspended", "candidate", "active"};

/* Returns the claim in `text`. A text of an unknown format counts as contested. */
static claim parse_claim(const char *text)
{
    claim parsed = {.state = CLAIM_CONTESTED};
    uint64_t *const fields[] = {&parsed.starts_at_s,  &parsed.delay_s,      &parsed.owner,
                                &parsed.is_of_server, &parsed.installation, &parsed.baseline,
                                &parsed.proved_at_ns};
    for (claim_state state = 0; state < CLAIM_CONTESTED; state++) {
        parsed.state =
            strncmp(text, state_names[state], strlen(state_names[state])) == 0 ? state : parsed.state;
    }
    char *cursor = (char *)text + strcspn(text, "0123456789");
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++) {
        *fields[i] = strtoull(cursor, &cursor, 10);
    }
    return parsed;
}

bool claim_read_row(connection *conn, const zend_string *table, claim_row *row)
{
    MYSQLND_CONN_DATA *driver = conn->driver;
    zend_string *sql =
        strpprintf(0, "SELECT /* shadowmeta */ option_value FROM `%s` WHERE option_name = " OPTION_NAME,
                   ZSTR_VAL(table));
    error_levels levels = error_suppression_begin();
    MYSQLND_RES *result = driver->m->query(driver, ZSTR_VAL(sql), ZSTR_LEN(sql)) == PASS
                              ? driver->m->store_result(driver)
                              : NULL;
    zval *fields = NULL;
    bool has_row = false;
    bool is_read = result != NULL && result->m.fetch_row(result, &fields, 0, &has_row) == PASS;
    *row = (claim_row){.claim.state = CLAIM_NONE};
    if (is_read && has_row) {
        strlcpy(row->text, Z_TYPE(fields[0]) == IS_STRING ? Z_STRVAL(fields[0]) : "", sizeof row->text);
        row->claim = parse_claim(row->text);
        zval_ptr_dtor_nogc(&fields[0]);
    }
    if (result != NULL) {
        result->m.free_result(result, false);
    }
    error_suppression_end(levels);
    zend_string_release(sql);
    return is_read;
}

claim_write_status claim_replace_row(connection *conn, const zend_string *table, const claim_row *row,
                                     const claim *next)
{
    smart_str sql = {0};
    bool is_insert = row->claim.state == CLAIM_NONE;
    smart_str_append_printf(&sql,
                            "%s `%s` SET option_value = '%s %" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64
                            " %" PRIu64 " %" PRIu64 " %" PRIu64 "'",
                            is_insert ? "INSERT INTO" : "UPDATE", ZSTR_VAL(table), state_names[next->state],
                            next->starts_at_s, next->delay_s, next->owner, next->is_of_server,
                            next->installation, next->baseline, next->proved_at_ns);
    if (is_insert) {
        smart_str_appends(&sql, ", autoload = 'no', option_name = " OPTION_NAME);
    } else {
        smart_str_append_printf(&sql,
                                " WHERE option_name = " OPTION_NAME " AND LEFT(HEX(option_value), %zu) = '",
                                2 * (sizeof row->text - 1));
        for (const char *byte = row->text; *byte != '\0'; byte++) {
            smart_str_append_printf(&sql, "%02X", (unsigned char)*byte);
        }
        smart_str_appendc(&sql, '\'');
    }
    bool is_executed = internal_query_execute(conn, (sql_text){ZSTR_VAL(sql.s), ZSTR_LEN(sql.s)});
    smart_str_free(&sql);
    if (is_executed) {
        return conn->driver->upsert_status->affected_rows == 1 ? CLAIM_REPLACED : CLAIM_CONFLICT;
    }
    return conn->driver->error_info->error_no == SERVER_ERROR_DUPLICATE_KEY ? CLAIM_CONFLICT
                                                                            : CLAIM_WRITE_FAILED;
}

/* Returns `current` as interrupted at `now_s` and put in `state`, with a delay of at least `min_delay_s`. */
static claim interrupt_claim(const claim *current, claim_state state, uint64_t min_delay_s, uint64_t now_s)
{
    claim next = *current;
    bool was_stable = current->proved_at_ns != 0 && now_s > current->starts_at_s + STABLE_PERIOD_S;
    next.state = state;
    next.delay_s = was_stable
                       ? min_delay_s
                       : MAX(min_delay_s, MIN(current->delay_s, DELAY_MAX_S / DELAY_FACTOR) * DELAY_FACTOR);
    next.starts_at_s = now_s + next.delay_s;
    next.baseline = next.proved_at_ns = 0;
    return next;
}

static bool make_candidate(const claim *current, const claim_facts *facts, uint64_t starts_at_s, claim *next)
{
    *next = (claim){.state = CLAIM_CANDIDATE,
                    .starts_at_s = starts_at_s,
                    .delay_s = current->delay_s,
                    .owner = facts->identity,
                    .is_of_server = facts->is_server};
    return facts->can_own;
}

static bool decide_on_own_claim(const claim *current, const claim_facts *facts, claim *next)
{
    if (current->state == CLAIM_ACTIVE) {
        *next = interrupt_claim(current, CLAIM_CANDIDATE, EXTERNAL_WRITE_DELAY_S, facts->now_s);
        return facts->has_external_write || current->installation != facts->installation;
    }
    *next = *current;
    next->state = CLAIM_ACTIVE;
    next->starts_at_s = facts->now_s;
    next->is_of_server |= facts->is_server;
    next->installation = facts->installation;
    next->baseline = facts->baseline;
    next->proved_at_ns = shm_clock_get_ns();
    return facts->now_s >= current->starts_at_s && facts->is_sole_writer &&
           facts->baseline_age_s >= MIN(current->delay_s, STABLE_PERIOD_S);
}

bool claim_decide_next(const claim *current, const claim_facts *facts, claim *next)
{
    if (current->state == CLAIM_NONE) {
        return make_candidate(current, facts, facts->now_s, next);
    }
    if (current->state == CLAIM_SUSPENDED) {
        return facts->now_s >= current->starts_at_s &&
               make_candidate(current, facts, facts->now_s + NOTICE_PERIOD_S, next);
    }
    bool is_local = current->state != CLAIM_CONTESTED && facts->is_owner_local;
    if (is_local && current->owner == facts->identity) {
        return facts->can_own && decide_on_own_claim(current, facts, next);
    }
    /* A command line of another user invalidates the owner's values. A second web server would do so
     * constantly. */
    if (is_local && (!facts->is_server || !current->is_of_server)) {
        return facts->is_server &&
               make_candidate(current, facts, MAX(current->starts_at_s, facts->now_s), next);
    }
    *next = interrupt_claim(current, CLAIM_SUSPENDED, OTHER_HOST_DELAY_S, facts->now_s);
    return true;
}
