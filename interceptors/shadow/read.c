#include "interceptors/shadow/read.h"

#include "common/invariant.h"
#include "interceptors/shadow/schedule.h"
#include "interceptors/shadow/fingerprint.h"
#include "interceptors/shadow/source.h"

/* The fingerprint check takes about as long as reading this many posts of 40 rows from postmeta. */
#define BATCH_POST_COUNT_MIN 20

typedef struct {
    const zend_long *ids;
    HashTable pending_ids; /* maps each id not yet received to its element of `ids` */
    shadow_read_handler *handler;
    void *context;
} read_state;

bool shadow_should_read(connection *conn, size_t count)
{
    probe_dialect dialect;
    return conn != NULL && count >= BATCH_POST_COUNT_MIN && connection_is_cacheable(conn) &&
           shadow_catalog_exists(conn, &dialect) && dialect.hash != 0 && dialect.is_utf8mb4;
}

static bool read_document_row(void *context, const sql_text *row)
{
    read_state *state = context;
    size_t length = 0;
    const zend_long *id_pointer =
        zend_hash_index_find_ptr(&state->pending_ids, internal_query_parse_number(row[0]));
    char *entity = id_pointer != NULL && row[1].bytes != NULL
                       ? shadow_document_unpack((shm_bytes){row[1].bytes, row[1].length}, &length)
                       : NULL;
    if (entity != NULL) {
        zend_hash_index_del(&state->pending_ids, (zend_ulong)*id_pointer);
        state->handler(state->context, (size_t)(id_pointer - state->ids), (shm_bytes){entity, length});
        free(entity);
    }
    return true;
}

static bool read_type_row(void *context, const sql_text *row)
{
    shadow_type **type = context;
    while (*type != NULL && !sql_ascii_equals(row[0], (*type)->name)) {
        *type = (*type)->next;
    }
    return true;
}

/*
 * Reads the documents of the posts in the SQL list `id_list_sql` into `state`. A batch nearly always has one
 * post type, so only the type of its first post is tried.
 */
static void read_documents(shadow_blog *blog, const char *id_list_sql, read_state *state)
{
    smart_str sql = {0};
    if (!shadow_catalog_read(blog) || blog->types == NULL) {
        return;
    }
    shadow_type *type = blog->types;
    smart_str_append_printf(&sql, "SELECT MAX(post_type) FROM `%s` WHERE ID = " ZEND_LONG_FMT,
                            blog->names.posts, state->ids[0]);
    if (!shadow_select(blog, &sql, 1, read_type_row, (void *)&type) || type == NULL ||
        !shadow_fingerprint_validate(blog, type)) {
        return;
    }
    smart_str_append_printf(&sql,
                            "SELECT post_id, meta_rows FROM `%s` WHERE post_id IN (%s) AND "
                            "post_id NOT IN (SELECT post_id FROM `%s`)",
                            type->tables.documents, id_list_sql, blog->names.log);
    /* Each row is a complete post, so the rows received are valid even if the query then fails. */
    shadow_select(blog, &sql, 2, read_document_row, state);
}

void shadow_read_entities(connection *conn, const zend_long *ids, size_t count, shadow_read_handler *handler,
                          void *context)
{
    INVARIANT(count > 0);
    shadow_blog blog;
    smart_str list = {0};
    read_state state = {.ids = ids, .handler = handler, .context = context};
    zend_hash_init(&state.pending_ids, (uint32_t)count, NULL, NULL, false);
    zend_hash_real_init_mixed(&state.pending_ids);
    for (size_t i = 0; i < count; i++) {
        zend_hash_index_add_ptr(&state.pending_ids, (zend_ulong)ids[i], (void *)&ids[i]);
        shadow_append_id(&list, (uint64_t)ids[i]);
    }
    shadow_blog_open(&blog, conn, shadow_get_prefix());
    read_documents(&blog, ZSTR_VAL(list.s), &state);
    if (blog.backlog_count > 0) {
        shadow_schedule_sync();
    }
    shadow_blog_close(&blog);
    smart_str_free(&list);
    zend_hash_destroy(&state.pending_ids);
}
