/*
 * The state of one query, and declining: abandoning the query so that the server executes the statement.
 *
 * index_decline() jumps back to index_view_run(), which releases the pins. Memory is in the result's arena,
 * and nothing else owns a resource. It is never called from inside a row handler or a sort.
 */
#ifndef INDEX_BASE_CONTEXT_H
#define INDEX_BASE_CONTEXT_H

#include "index/base/result.h"

#include <setjmp.h>

typedef struct {
    const index_database *database;
    index_build_policy build_policy;
    index_result *result;
    struct index_source *sources;
    uint64_t build_lease; /* the key of the build lease that this query holds, or 0 */
    bool defers_rebuild;  /* its columns are rebuilt closer to their expiry */
    jmp_buf *try_target;  /* of the innermost index_try_call(), or NULL */
    jmp_buf decline_target;
} index_query;

/*
 * Stores `reason` and the message made from `format` in the result of `query`, and jumps to the innermost
 * index_try_call() or else to `query->decline_target`.
 */
__attribute__((noreturn, format(printf, 3, 4))) void index_decline(index_query *query, index_reason reason,
                                                                   const char *format, ...);

/*
 * Calls `callback` with `context`. Returns false if the callback declined `query`, which then ends only the
 * callback and leaves its reason in the result.
 */
bool index_try_call(index_query *query, void (*callback)(void *context), void *context);

/* Declines `query` with INDEX_UNSUPPORTED, quoting `part` of the statement. */
__attribute__((noreturn)) void index_decline_unsupported(index_query *query, sql_text part);

/* Returns `count` zeroed elements of `size` bytes in the arena of `query`. Declines if out of memory. */
__attribute__((returns_nonnull)) void *index_allocate(index_query *query, size_t count, size_t size);

/* Returns the NUL-terminated string made from `format`, in the arena of `query`. */
__attribute__((returns_nonnull, format(printf, 2, 3))) char *index_format_string(index_query *query,
                                                                                 const char *format, ...);

/* Returns a copy of `text`, which is not absent, in the arena of `query`. */
sql_text index_copy_text(index_query *query, sql_text text);

/* Returns the `count` `numbers` as a comma-separated, NUL-terminated string in the arena of `query`. */
char *index_format_list(index_query *query, const uint64_t *numbers, size_t count);

/*
 * Runs `sql`, a SELECT of `column_count` columns, passing `handler_context` and each row to `handler`, and
 * then calls index_synchronize_segment() for `query`. Returns true if every row arrived and was accepted.
 */
bool index_run_select(index_query *query, const char *sql, unsigned column_count, index_row_handler *handler,
                      void *handler_context);

/* Applies newly published changes to the segment. Declines `query` if shared memory is not available. */
void index_synchronize_segment(index_query *query);

/* Expands to the two printf arguments for "%.*s". */
#define INDEX_TEXT_ARGUMENTS(text) (int)(text).length, (text).bytes

/* Returns whether `a` and `b` have the same bytes. */
static inline bool index_is_same_text(sql_text a, sql_text b)
{
    return a.length == b.length &&
           (a.length == 0 || (a.bytes != NULL && b.bytes != NULL && memcmp(a.bytes, b.bytes, a.length) == 0));
}

/* Returns the NUL-terminated `string` as a text, without copying it. */
static inline sql_text index_make_text(const char *string)
{
    return (sql_text){string, strlen(string)};
}

#endif
