#include "interceptors/results/compare.h"

#include "interceptors/base/error_suppression.h"
#include "interceptors/database/internal_query.h"
#include "interceptors/mysqlnd/plugin.h"
#include "sql/lex/cursor.h"
#include "sql/reads/found_rows.h"
#include "interceptors/mysqlnd/recording.h"

#include "zend_smart_str.h"

/* Finding the ties takes the rows before the offset too, and they count against memory_limit. */
#define OFFSET_MAX 1000

/* A hash of each row. All zero is the empty list. */
typedef struct {
    uint64_t *hashes;
    size_t count;
    size_t capacity;
    unsigned column_count;
} row_list;

/* A statement's ORDER BY and LIMIT, and the other constructs that leave its rows undetermined. */
typedef struct {
    sql_text head; /* up to its LIMIT */
    bool is_ordered;
    bool is_limited;
    uint64_t offset;
    bool has_inner_limit;  /* by a LIMIT within parentheses, or by FETCH */
    bool has_group_concat; /* by GROUP_CONCAT() */
} statement_tail;

static bool add_row(void *context, sql_text row)
{
    row_list *list = context;
    if (list->count == list->capacity) {
        list->capacity = MAX(2 * list->capacity, 16);
        list->hashes = safe_erealloc(list->hashes, list->capacity, sizeof *list->hashes, 0);
    }
    list->hashes[list->count++] = shm_hash_bytes(0, row.bytes, row.length);
    return true;
}

static void destroy_rows(row_list *list)
{
    if (list->hashes != NULL) {
        efree(list->hashes);
    }
}

static bool read_cached_rows(shm_bytes packets, row_list *list)
{
    return recording_visit_rows((sql_text){packets.bytes, packets.length}, add_row, list);
}

static bool fetch_rows(connection *conn, sql_text sql, row_list *list)
{
    error_levels levels = error_suppression_begin();
    MYSQLND_RES *rows = shadowmeta_mysqlnd_plugin_send_query(conn, sql) == PASS
                            ? conn->driver->m->store_result(conn->driver)
                            : NULL;
    bool is_fetched = rows != NULL;
    if (is_fetched) {
        list->column_count = rows->field_count;
        for (uint64_t i = 0; i < rows->stored_data->row_count; i++) {
            const MYSQLND_ROW_BUFFER *row = &rows->stored_data->row_buffers[i];
            add_row(list, (sql_text){row->ptr, row->size});
        }
        rows->m.free_result(rows, false);
    }
    error_suppression_end(levels);
    return is_fetched;
}

/* Returns a sum that is independent of the order of the rows. */
static uint64_t sum_hashes(const row_list *list)
{
    uint64_t total = 0;
    for (size_t i = 0; i < list->count; i++) {
        total += list->hashes[i];
    }
    return total;
}

static bool are_identical(const row_list *left, const row_list *right)
{
    return left->count == right->count &&
           (left->count == 0 || memcmp(left->hashes, right->hashes, left->count * sizeof *left->hashes) == 0);
}

/* Returns the offset of the LIMIT clause at `cursor`: `count`, `offset, count` or `count OFFSET offset`. */
static uint64_t read_offset(sql_cursor *cursor)
{
    uint64_t first = internal_query_parse_number(cursor->token.text);
    sql_cursor_advance(cursor);
    if (sql_cursor_accept_keyword(cursor, "offset")) {
        return internal_query_parse_number(cursor->token.text);
    }
    return sql_cursor_is_at_symbol(cursor, ',') ? first : 0;
}

static statement_tail read_tail(sql_statement *statement)
{
    statement_tail tail = {.head = {statement->text.bytes, 0}};
    sql_cursor cursor;
    int depth = 0;
    for (sql_cursor_open(&cursor, &statement->tokens); !sql_cursor_is_at_end(&cursor);
         sql_cursor_advance(&cursor)) {
        if (depth == 0 && sql_cursor_accept_keyword(&cursor, "limit")) {
            tail.is_limited = true;
            tail.offset = read_offset(&cursor);
            break;
        }
        depth += sql_cursor_is_at_symbol(&cursor, '(') - sql_cursor_is_at_symbol(&cursor, ')');
        tail.is_ordered |= depth == 0 && sql_cursor_is_at_keyword(&cursor, "order");
        tail.has_inner_limit |= sql_cursor_is_at_keyword(&cursor, "limit") ||
                                sql_cursor_is_at_keyword(&cursor, "offset") ||
                                sql_cursor_is_at_keyword(&cursor, "fetch");
        tail.has_group_concat |= sql_cursor_is_at_keyword(&cursor, "group_concat");
        tail.head.length = (size_t)(cursor.token.text.bytes + cursor.token.text.length - tail.head.bytes);
    }
    return tail;
}

/* Fetches into `list` the rows from offset 0 to the last of `fetched`, with ties broken in `direction`. */
static bool fetch_rows_in_total_order(connection *conn, const statement_tail *tail, const row_list *fetched,
                                      const char *direction, row_list *list)
{
    smart_str sql = {0};
    smart_str_appendl(&sql, tail->head.bytes, tail->head.length);
    for (unsigned column = 1; column <= fetched->column_count; column++) {
        smart_str_append_printf(&sql, "%s %u %s", column == 1 && !tail->is_ordered ? " ORDER BY" : ",",
                                column, direction);
    }
    smart_str_append_printf(&sql, " LIMIT %" PRIu64, tail->offset + fetched->count);
    bool is_fetched = fetch_rows(conn, (sql_text){ZSTR_VAL(sql.s), ZSTR_LEN(sql.s)}, list);
    smart_str_free(&sql);
    return is_fetched && list->count == tail->offset + fetched->count;
}

static bool is_valid_tie_order(const row_list *cached, size_t offset, const row_list *ascending,
                               const row_list *descending)
{
    uint64_t balance = 0; /* the difference of the two orders' sums; 0 where no tie spans the offset */
    uint64_t excess = 0;  /* the difference of the cached rows' sum since the last such offset */
    bool is_group_complete = offset == 0;
    for (size_t i = 0; i < ascending->count; i++) {
        balance += ascending->hashes[i] - descending->hashes[i];
        excess += i >= offset ? cached->hashes[i - offset] - ascending->hashes[i] : 0;
        if (balance == 0) {
            if (is_group_complete && excess != 0) {
                return false;
            }
            is_group_complete = i + 1 >= offset;
            excess = 0;
        }
    }
    return true;
}

static bool may_differ_by_ties(connection *conn, sql_statement *statement, const row_list *cached,
                               const row_list *fetched)
{
    statement_tail tail = read_tail(statement);
    if (tail.has_inner_limit || cached->count != fetched->count) {
        return tail.has_inner_limit;
    }
    if (tail.has_group_concat || tail.offset > OFFSET_MAX) {
        return true;
    }
    if (!tail.is_limited && sum_hashes(cached) != sum_hashes(fetched)) {
        return false;
    }
    row_list ascending = {0};
    row_list descending = {0};
    bool is_valid_order = !fetch_rows_in_total_order(conn, &tail, fetched, "ASC", &ascending) ||
                          !fetch_rows_in_total_order(conn, &tail, fetched, "DESC", &descending) ||
                          is_valid_tie_order(cached, tail.offset, &ascending, &descending);
    destroy_rows(&ascending);
    destroy_rows(&descending);
    return is_valid_order;
}

/*
 * Returns whether FOUND_ROWS() on `conn` differs from the total cached in `result`. Must be called directly
 * after the statement has been sent.
 */
static bool has_different_found_rows(connection *conn, const shm_result *result)
{
    row_list cached = {0};
    row_list fetched = {0};
    bool is_different = result->found_rows.length > 0 && read_cached_rows(result->found_rows, &cached) &&
                        fetch_rows(conn, (sql_text){ZEND_STRL(SQL_FOUND_ROWS_QUERY)}, &fetched) &&
                        !are_identical(&cached, &fetched);
    destroy_rows(&cached);
    destroy_rows(&fetched);
    return is_different;
}

results_comparison results_compare(connection *conn, sql_statement *statement, const shm_result *result)
{
    row_list cached = {0};
    row_list fetched = {0};
    results_comparison comparison = RESULTS_NOT_COMPARED;
    if (read_cached_rows(result->packets, &cached) && fetch_rows(conn, statement->text, &fetched)) {
        bool is_equal =
            !has_different_found_rows(conn, result) &&
            (are_identical(&cached, &fetched) || may_differ_by_ties(conn, statement, &cached, &fetched));
        comparison = is_equal ? RESULTS_EQUAL : RESULTS_DIFFERENT;
    }
    destroy_rows(&cached);
    destroy_rows(&fetched);
    return comparison;
}
