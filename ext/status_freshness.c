#include "ext/status_freshness.h"

#include "interceptors/database/freshness/lock_check.h"
#include "interceptors/database/freshness/timestamps.h"
#include "interceptors/database/freshness/write_count.h"
#include "interceptors/wordpress/wpdb.h"

void status_add_freshness_counts(zval *status, uint64_t (*read_count)(size_t count))
{
    zval freshness;
    array_init(&freshness);
    add_assoc_long(&freshness, "proofs", (zend_long)read_count(COUNT_PROOFS));
    add_assoc_long(&freshness, "proof_microseconds", (zend_long)read_count(COUNT_PROOF_MICROSECONDS));
    add_assoc_long(&freshness, "reads", (zend_long)read_count(COUNT_PROOF_READS));
    add_assoc_long(&freshness, "bypassed_reads", (zend_long)read_count(COUNT_BYPASSED_READS));
    add_assoc_zval(status, "freshness", &freshness);
}

/* Returns the reason that the write count in `record` is not yet a freshness proof. */
static const char *find_reason(const write_count_record *record, lock_check_outcome last_outcome)
{
    if (last_outcome == LOCK_CHECK_REFUSED) {
        return "no_lock_privilege";
    }
    if (record->is_unsupported) {
        return "no_write_count";
    }
    if (last_outcome == LOCK_CHECK_BLOCKED && record->confirmed_at_ns > record->baseline_at_ns) {
        return "open_transaction";
    }
    return record->external_write_at_s != 0 ? "external_writes" : "starting";
}

static void list_bypassed_tables(zval *list, const connection *conn)
{
    registry *table_registry = registry_load(namespace_get_group(conn));
    for (uint32_t i = 0; table_registry != NULL && i < table_registry->report.table_count; i++) {
        const char *name = table_registry->report.tables[i].name;
        if (timestamps_is_bypassed(conn, table_registry->report.origin,
                                   namespace_hash_table_name((sql_text){name, strlen(name)}))) {
            add_next_index_string(list, name);
        }
    }
    request_free_member(table_registry);
}

void status_add_freshness(zval *status, bool is_active, bool is_followed)
{
    zval *freshness = zend_hash_str_find(Z_ARRVAL_P(status), ZEND_STRL("freshness"));
    const connection *conn = is_active ? wpdb_get_connection() : NULL;
    uint64_t origin = conn != NULL ? namespace_get_origin(conn) : 0;
    write_count_record record = conn != NULL ? write_count_get_record(conn, origin) : (write_count_record){0};
    zval bypassed_tables;
    array_init(&bypassed_tables);
    add_assoc_null(freshness, "proof");
    add_assoc_null(freshness, "reason");
    add_assoc_null(freshness, "last_external_write");
    if (record.external_write_at_s != 0) {
        add_assoc_long(freshness, "last_external_write", record.external_write_at_s);
    }
    if (conn != NULL && !SETTING(detect_outside_writes)) {
        add_assoc_string(freshness, "proof", "disabled");
    } else if (conn != NULL && (is_followed || record.sole_writer_since_ns != 0)) {
        add_assoc_string(freshness, "proof", is_followed ? "follower" : "write_count");
    } else if (conn != NULL) {
        add_assoc_string(freshness, "proof", "timestamps");
        add_assoc_string(freshness, "reason",
                         find_reason(&record, lock_check_get_result(conn, origin).last_outcome));
        list_bypassed_tables(&bypassed_tables, conn);
    }
    add_assoc_zval(freshness, "bypassed_tables", &bypassed_tables);
}
