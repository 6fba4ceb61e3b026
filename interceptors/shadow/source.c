#include "interceptors/shadow/source.h"

/* A post with more meta than this gets no document, so that a sync never needs much memory. */
#define POST_BYTES_MAX (1 << 20)

/* Posts are read in batches of about this many bytes. */
#define BATCH_BYTES (4 << 20)

/* The memory that a row uses in addition to its text. */
#define ROW_OVERHEAD_BYTES 64

typedef struct {
    uint64_t id;
    uint64_t bytes;
    size_t first_row; /* index in the batch's rows */
    size_t row_count;
} source_post;

typedef struct {
    source_post *posts; /* sorted by id */
    size_t post_count;
    size_t post_index;
    shm_row *rows;
    size_t row_count;
    sql_arena text_arena;
} read_state;

void shadow_append_id(smart_str *list, uint64_t id)
{
    if (list->s != NULL) {
        smart_str_appendc(list, ',');
    }
    smart_str_append_unsigned(list, id);
    smart_str_0(list);
}

/* Doubles an array whenever its count reaches a power of two. */
static void *grow_array(void *items, size_t count, size_t size)
{
    return (count & (count - 1)) == 0 ? safe_erealloc(items, MAX(2 * count, 1), size, 0) : items;
}

static bool read_post_row(void *context, const sql_text *row)
{
    read_state *state = context;
    state->posts = grow_array(state->posts, state->post_count, sizeof *state->posts);
    state->posts[state->post_count++] = (source_post){.id = internal_query_parse_number(row[0]),
                                                      .bytes = internal_query_parse_number(row[1])};
    return true;
}

static bool copy_text(read_state *state, sql_text text, shm_bytes *destination)
{
    char *copy = text.bytes != NULL ? sql_arena_allocate(&state->text_arena, text.length + 1) : NULL;
    *destination = (shm_bytes){copy != NULL ? memcpy(copy, text.bytes, text.length) : NULL, text.length};
    return copy != NULL || text.bytes == NULL;
}

static bool read_meta_row(void *context, const sql_text *row)
{
    read_state *state = context;
    uint64_t post_id = internal_query_parse_number(row[0]);
    while (state->post_index < state->post_count && state->posts[state->post_index].id != post_id) {
        state->post_index++;
    }
    if (state->post_index == state->post_count) {
        return false;
    }
    source_post *owner = &state->posts[state->post_index];
    owner->first_row = owner->row_count++ == 0 ? state->row_count : owner->first_row;
    state->rows = grow_array(state->rows, state->row_count, sizeof *state->rows);
    shm_row *meta_row = &state->rows[state->row_count++];
    meta_row->id = internal_query_parse_number(row[1]);
    return copy_text(state, row[2], &meta_row->key) && copy_text(state, row[3], &meta_row->value);
}

/*
 * Reads the meta rows of the posts from `start` to before `end`. Cast to binary, the texts arrive in UTF-8
 * whatever the connection's character set.
 */
static bool read_batch(shadow_blog *blog, read_state *state, size_t start, size_t end)
{
    smart_str sql = {0};
    smart_str_append_printf(
        &sql,
        "SELECT post_id, meta_id, CAST(CONVERT(meta_key USING utf8mb4) AS BINARY), %s FROM `%s` "
        "WHERE post_id IN ",
        state->posts[start].bytes > POST_BYTES_MAX ? "NULL"
                                                   : "CAST(CONVERT(meta_value USING utf8mb4) AS BINARY)",
        blog->names.postmeta);
    for (size_t i = start; i < end; i++) {
        smart_str_appendc(&sql, i == start ? '(' : ',');
        smart_str_append_unsigned(&sql, state->posts[i].id);
    }
    smart_str_appends(&sql, ") ORDER BY post_id, meta_id LIMIT 18446744073709551615");
    sql_arena_destroy(&state->text_arena);
    state->text_arena = (sql_arena){0};
    state->row_count = 0;
    state->post_index = start;
    return shadow_select(blog, &sql, 4, read_meta_row, state);
}

static bool deliver_post(const shadow_blog *blog, const shadow_type *type, const read_state *state,
                         const source_post *owner, shadow_post_handler *handler, void *context)
{
    const shm_row *rows = owner->row_count > 0 ? state->rows + owner->first_row : NULL;
    uint64_t *lookup_ids = ecalloc(owner->row_count + 1, sizeof *lookup_ids);
    bool *is_in_document = ecalloc(owner->row_count + 1, sizeof *is_in_document);
    shadow_post post = {.id = owner->id, .row_count = owner->row_count, .lookup_ids = lookup_ids};
    if (owner->bytes <= POST_BYTES_MAX) {
        /* A quarter of a packet: the document is sent in hexadecimal, in a statement that may hold others. */
        post.document =
            shadow_document_make(rows, owner->row_count, blog->packet_max_bytes / 4, is_in_document);
    }
    for (size_t i = 0; i < owner->row_count; i++) {
        if (rows[i].key.bytes != NULL && !(type->tables.is_json && is_in_document[i])) {
            lookup_ids[post.lookup_count++] = rows[i].id;
        }
    }
    bool is_accepted = handler(context, &post);
    shadow_document_destroy(&post.document);
    efree(is_in_document);
    efree(lookup_ids);
    return is_accepted;
}

/*
 * Returns the end index of the batch that begins at `start`. A post that is too large for a document is a
 * batch by itself.
 */
static size_t find_batch_end(const read_state *state, size_t start)
{
    uint64_t bytes = state->posts[start].bytes;
    size_t end = start + 1;
    while (state->posts[start].bytes <= POST_BYTES_MAX && end < state->post_count && bytes < BATCH_BYTES &&
           state->posts[end].bytes <= POST_BYTES_MAX) {
        bytes += state->posts[end++].bytes;
    }
    return end;
}

bool shadow_source_read(shadow_blog *blog, const shadow_type *type, const char *ids,
                        shadow_post_handler *handler, void *context)
{
    read_state state = {0};
    smart_str sql = {0};
    smart_str_append_printf(
        &sql,
        "SELECT ID, (SELECT SUM(COALESCE(LENGTH(meta_value), 0) + %d) FROM `%s` WHERE post_id = ID) "
        "FROM `%s` FORCE INDEX (PRIMARY) WHERE ID IN (%s) AND post_type = '%s' AND "
        "post_status <> 'auto-draft' ORDER BY ID LIMIT 18446744073709551615",
        ROW_OVERHEAD_BYTES, blog->names.postmeta, blog->names.posts, ids, type->name);
    bool is_complete = shadow_select(blog, &sql, 2, read_post_row, &state);
    for (size_t post_index = 0; is_complete && post_index < state.post_count;) {
        size_t end = find_batch_end(&state, post_index);
        is_complete = read_batch(blog, &state, post_index, end);
        for (; is_complete && post_index < end; post_index++) {
            is_complete = deliver_post(blog, type, &state, &state.posts[post_index], handler, context);
        }
    }
    sql_arena_destroy(&state.text_arena);
    if (state.posts != NULL) {
        efree(state.posts);
    }
    if (state.rows != NULL) {
        efree(state.rows);
    }
    return is_complete;
}
