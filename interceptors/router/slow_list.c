#include "interceptors/router/slow_list.h"

#include "interceptors/base/process.h"
#include "interceptors/index/key_lookup.h"
#include "interceptors/mysqlnd/provenance.h"
#include "interceptors/shadow/blog.h"
#include "sql/lex/cursor.h"
#include "interceptors/wordpress/wpdb.h"
#include "interceptors/base/shared_record.h"

#define TTL_S 86400

/* A faster statement does not justify loading the list. */
#define LATENCY_MIN_US 1000

/*
 * Loads `list` and sets its `key`, which is private to the database account and bound to the posts table, so
 * that a flush removes it.
 */
static bool load_list(shm_key *key, slow_query list[SLOW_LIST_CAPACITY])
{
    const zend_string *posts = wpdb_get_string("posts");
    const connection *conn = wpdb_get_connection();
    if (posts == NULL || conn == NULL || conn->database[0] == '\0' || !shm_handle_synchronize(SHM)) {
        return false;
    }
    *key = shared_record_make_table_key(SHARED_RECORD_SLOW_LIST, conn->session.account_hash,
                                        shm_hash_bytes(0, ZSTR_VAL(posts), ZSTR_LEN(posts)),
                                        wpdb_hash_table(posts));
    shared_record_get_or_zero(*key, list, SLOW_LIST_CAPACITY * sizeof *list);
    for (size_t i = 0; i < SLOW_LIST_CAPACITY; i++) {
        if (list[i].last_seen_at_s <= time(NULL) - TTL_S ||
            list[i].reset_count != atomic_load(&SHM->segment.header->reset_count)) {
            list[i] = (slow_query){0};
        }
    }
    return true;
}

static tier_refusal find_reason(const tier_request *request, const router_outcome *outcome)
{
    tier_refusal refusal = outcome->refusals[TIER_INDEX];
    const char *detail = "it is indexed if it keeps being slow";
    if (refusal.is_set && refusal.reason != INDEX_NOT_META) {
        return refusal;
    }
    refusal.reason = INDEX_UNPROVEN;
    if (!SETTING(query_index)) {
        refusal.reason = INDEX_DISABLED;
        detail = "shadowmeta.query_index is off";
    } else if (connection_is_in_transaction(request->conn)) {
        refusal.reason = INDEX_TRANSACTION;
        detail = "the session may see other rows than are committed";
    } else if (sql_statement_get_extended_tree(request->statement) == NULL) {
        refusal.reason = INDEX_UNSUPPORTED;
        detail = "the index does not read this kind of SELECT";
    }
    strlcpy(refusal.detail, detail, sizeof refusal.detail);
    return refusal;
}

/* Returns whether the statement is slow, is the site's rather than the extension's, and is no key lookup. */
static bool should_record(const tier_request *request, uint64_t latency_us)
{
    sql_cursor cursor;
    if (latency_us <
            MAX(LATENCY_MIN_US, tier_request_is_meta_query(request) ? 0 : SETTING(slow_threshold_us)) ||
        provenance_has_awaited_select() || REQUEST(is_result_cache_suspended) ||
        REQUEST(counts).is_internal) {
        return false;
    }
    sql_cursor_open(&cursor, &request->statement->tokens);
    return !sql_cursor_is_at_keyword(&cursor, "show") &&
           !key_lookup_matches_statement(request->conn, request->statement, false);
}

/*
 * Returns whether WordPress's global `$switched` is true. After switch_to_blog(), the statement belongs to
 * one blog and the request's path to another.
 */
static bool is_blog_switched(void)
{
    zval *switched = zend_hash_str_find_ind(&EG(symbol_table), ZEND_STRL("switched"));
    if (switched != NULL) {
        ZVAL_DEREF(switched);
    }
    return switched != NULL && Z_TYPE_P(switched) == IS_TRUE;
}

/*
 * Sets `types` by planning a rewrite, which needs no shadow table. `types` is empty if the names do not fit.
 */
static void find_shadow_types(const tier_request *request, char types[SLOW_TYPES_MAX])
{
    const zend_string *prefix = tier_request_is_meta_query(request) ? shadow_get_prefix() : NULL;
    const char *reason = NULL;
    shadow_blog site;
    types[0] = '\0';
    if (prefix == NULL) {
        return;
    }
    shadow_blog_open(&site, request->conn, prefix);
    const sql_shadow_plan *plan = sql_shadow_make_plan(request->statement, &site.names, &reason);
    size_t length = 0;
    for (size_t i = 0; plan != NULL && i < plan->type_count; i++) {
        sql_text name = plan->types[i]->value;
        if (name.length == 0 || name.length + 2 > SLOW_TYPES_MAX - length) {
            length = 0;
            break;
        }
        memcpy(types + length, name.bytes, name.length);
        length += name.length;
        types[length++] = ',';
    }
    types[length] = '\0';
    shadow_blog_close(&site);
}

void slow_list_record(const tier_request *request, const router_outcome *outcome, uint64_t latency_us)
{
    slow_query list[SLOW_LIST_CAPACITY];
    shm_key key;
    if (!should_record(request, latency_us) || !load_list(&key, list)) {
        return;
    }
    uint64_t shape = sql_statement_get_shape(request->statement);
    slow_query *entry = list;
    for (size_t i = 1; i < SLOW_LIST_CAPACITY && entry->shape != shape; i++) {
        entry = list[i].shape == shape || list[i].total_us < entry->total_us ? &list[i] : entry;
    }
    /*
     * A new shape always replaces the cheapest entry; otherwise slightly slow shapes could never accumulate
     * time.
     */
    if (entry->shape != shape) {
        *entry = (slow_query){.shape = shape, .reset_count = atomic_load(&SHM->segment.header->reset_count)};
    }
    tier_refusal refusal = find_reason(request, outcome);
    entry->count++;
    entry->total_us += latency_us;
    entry->last_seen_at_s = time(NULL);
    entry->reason = refusal.reason;
    strlcpy(entry->detail, refusal.detail, sizeof entry->detail);
    if (latency_us > entry->max_us) {
        entry->max_us = latency_us;
        origin_copy_text(entry->sql, sizeof entry->sql, request->statement->text);
        origin_get_caller(entry->caller);
        find_shadow_types(request, entry->shadow_types);
        entry->path[0] = '\0';
        if (!is_blog_switched()) {
            origin_get_path(entry->path);
        }
    }
    shared_record_set_with_snapshot(key, shm_handle_take_snapshot(SHM), list, sizeof list);
}

static int compare_latency_descending(const void *left, const void *right)
{
    return ZEND_THREEWAY_COMPARE(((const slow_query *)right)->max_us, ((const slow_query *)left)->max_us);
}

size_t slow_list_get(slow_query list[SLOW_LIST_CAPACITY])
{
    shm_key key;
    size_t count = 0;
    if (!load_list(&key, list)) {
        return 0;
    }
    qsort(list, SLOW_LIST_CAPACITY, sizeof *list, compare_latency_descending);
    while (count < SLOW_LIST_CAPACITY && list[count].max_us > 0) {
        count++;
    }
    return count;
}
