#include "interceptors/meta/fetch.h"

#include "interceptors/database/internal_query.h"
#include "interceptors/mysqlnd/provenance.h"
#include "interceptors/base/process.h"
#include "interceptors/shadow/read.h"

#include "zend_arena.h"
#include "zend_smart_str.h"

#define NO_ROW UINT32_MAX
#define ARENA_SIZE 8192

enum { OBJECT_ID, KEY, VALUE, ROW_ID, COLUMN_COUNT };

/* The rows of the result, chained by object. */
typedef struct {
    uint32_t first;
    uint32_t last;
    bool has_served_type; /* its post type is in shadowmeta.post_types */
} object_rows;

typedef struct {
    shm_row row;
    const zval *source; /* the row as `$wpdb` returned it, or NULL */
    uint32_t next;
} chained_row;

typedef struct {
    const fetch_request *request;
    chained_row *rows;
    uint32_t count;
    size_t capacity;
    object_rows *objects; /* in the order of the request's ids */
    HashTable objects_by_id;
    zend_arena *text_arena; /* holds the keys and values from an internal query */
    bool is_well_formed;    /* every row belonged to a requested object */
} grouped_rows;

static void append_ids(smart_str *sql, const fetch_request *request)
{
    for (size_t i = 0; i < request->count; i++) {
        smart_str_appendc(sql, i == 0 ? '(' : ',');
        smart_str_append_long(sql, request->ids[i]);
    }
    smart_str_appendc(sql, ')');
}

/*
 * Returns WordPress's meta SELECT for `request`, with the row id as an extra column. Each post whose type is
 * in `post_types` adds a row whose id is NULL.
 */
static zend_string *compose_statement(const fetch_request *request)
{
    const meta_type *type = request->table->type;
    const char *column = ZSTR_VAL(type->object_column);
    const zend_string *posts = request->post_types != NULL ? wpdb_get_string("posts") : NULL;
    smart_str sql = {0};

    smart_str_append_printf(&sql, "SELECT %s, meta_key, meta_value, %s FROM %s WHERE %s IN ", column,
                            type->id_column, ZSTR_VAL(request->table->name), column);
    append_ids(&sql, request);
    if (posts != NULL) {
        smart_str_append_printf(
            &sql, " UNION ALL SELECT ID, NULL, NULL, NULL FROM %s WHERE post_type IN (%s) AND ID IN ",
            ZSTR_VAL(posts), request->post_types);
        append_ids(&sql, request);
    }
    smart_str_append_printf(&sql, " ORDER BY %s ASC", type->id_column);
    return smart_str_extract(&sql);
}

static zval *get_field(const zval *row, const char *name, size_t length)
{
    zval *value = Z_TYPE_P(row) == IS_OBJECT ? zend_hash_str_find_ind(Z_OBJPROP_P(row), name, length) : NULL;
    return value != NULL ? value : &EG(uninitialized_zval);
}

/*
 * Returns the bytes of `value`, converting a number to a string in place. A column that a plugin made numeric
 * arrives as a number if the connection uses native types.
 */
static shm_bytes convert_to_bytes(zval *value)
{
    if (Z_TYPE_P(value) == IS_LONG || Z_TYPE_P(value) == IS_DOUBLE) {
        convert_to_string(value);
    }
    return Z_TYPE_P(value) == IS_STRING ? (shm_bytes){Z_STRVAL_P(value), Z_STRLEN_P(value)} : (shm_bytes){0};
}

static void init_grouped_rows(grouped_rows *grouped, const fetch_request *request)
{
    *grouped = (grouped_rows){.request = request,
                              .objects = safe_emalloc(request->count, sizeof(object_rows), 0),
                              .is_well_formed = true};
    zend_hash_init(&grouped->objects_by_id, (uint32_t)request->count, NULL, NULL, false);
    zend_hash_real_init_mixed(&grouped->objects_by_id);
    for (size_t i = 0; i < request->count; i++) {
        grouped->objects[i] = (object_rows){.first = NO_ROW, .has_served_type = request->post_types == NULL};
        zend_hash_index_add_ptr(&grouped->objects_by_id, (zend_ulong)request->ids[i], &grouped->objects[i]);
    }
}

static void destroy_grouped_rows(grouped_rows *grouped)
{
    if (grouped->text_arena != NULL) {
        zend_arena_destroy(grouped->text_arena);
    }
    request_free_member(grouped->rows);
    zend_hash_destroy(&grouped->objects_by_id);
    efree(grouped->objects);
}

static void reserve_rows(grouped_rows *grouped, size_t capacity)
{
    grouped->capacity = capacity;
    grouped->rows = safe_erealloc(grouped->rows, capacity, sizeof *grouped->rows, 0);
}

/*
 * Appends `new_row` to the rows of the object `object_id`. If `post_types` is set, a row without `has_row_id`
 * only marks the post's type as served.
 */
static void add_row(grouped_rows *grouped, zend_ulong object_id, bool has_row_id, chained_row new_row)
{
    object_rows *object = zend_hash_index_find_ptr(&grouped->objects_by_id, object_id);
    if (object == NULL) {
        grouped->is_well_formed = false;
        return;
    }
    if (grouped->request->post_types != NULL && !has_row_id) {
        object->has_served_type = true;
        return;
    }
    if (grouped->count == grouped->capacity) {
        reserve_rows(grouped, 2 * grouped->capacity + 64);
    }
    uint32_t row_index = grouped->count++;
    grouped->rows[row_index] = new_row;
    grouped->rows[row_index].next = NO_ROW;
    *(object->first == NO_ROW ? &object->first : &grouped->rows[object->last].next) = row_index;
    object->last = row_index;
}

static void add_wpdb_rows(grouped_rows *grouped, HashTable *result)
{
    const meta_type *type = grouped->request->table->type;
    zval *row = NULL;
    reserve_rows(grouped, (size_t)zend_hash_num_elements(result) + 1);
    ZEND_HASH_FOREACH_VAL (result, row) {
        const zval *object_id = get_field(row, ZSTR_VAL(type->object_column), ZSTR_LEN(type->object_column));
        const zval *row_id = get_field(row, type->id_column, strlen(type->id_column));
        add_row(grouped, (zend_ulong)lookup_cast_to_long(object_id), Z_TYPE_P(row_id) != IS_NULL,
                (chained_row){.row = {.id = (uint64_t)lookup_cast_to_long(row_id),
                                      .key = convert_to_bytes(get_field(row, ZEND_STRL("meta_key"))),
                                      .value = convert_to_bytes(get_field(row, ZEND_STRL("meta_value")))},
                              .source = row});
    }
    ZEND_HASH_FOREACH_END();
}

static shm_bytes copy_text(grouped_rows *grouped, sql_text text)
{
    if (text.bytes == NULL) {
        return (shm_bytes){0};
    }
    return (shm_bytes){
        memcpy(zend_arena_alloc(&grouped->text_arena, text.length + 1), text.bytes, text.length),
        text.length};
}

static bool add_internal_query_row(void *context, const sql_text *fields)
{
    grouped_rows *grouped = context;
    bool has_row_id = fields[ROW_ID].bytes != NULL;
    shm_row row = {internal_query_parse_number(fields[ROW_ID]), copy_text(grouped, fields[KEY]),
                   copy_text(grouped, fields[VALUE])};
    add_row(grouped, internal_query_parse_number(fields[OBJECT_ID]), has_row_id, (chained_row){.row = row});
    return has_row_id ? fetch_is_exact_row_id(row.id) : grouped->request->post_types != NULL;
}

static runtime_entry *encode_entry(const grouped_rows *grouped, const object_rows *object, shm_row *scratch)
{
    size_t count = 0;
    size_t length = 0;
    for (uint32_t row_index = object->first; row_index != NO_ROW; row_index = grouped->rows[row_index].next) {
        scratch[count++] = grouped->rows[row_index].row;
    }
    char *bytes = shm_entity_encode(scratch, count, &length);
    if (bytes == NULL) {
        zend_error_noreturn(E_ERROR, "Out of memory while reading %zu meta rows of one object", count);
    }
    runtime_entry *entry = runtime_entry_create(length);
    memcpy(entry->bytes, bytes, length);
    free(bytes);
    return entry;
}

/*
 * Builds the meta array of `object`. The values are shared, not copied: `$wpdb` retains its last result, so a
 * batch would use twice the memory.
 */
static void build_meta_array(const grouped_rows *grouped, const object_rows *object, zval *meta_array)
{
    array_init(meta_array);
    for (uint32_t row_index = object->first; row_index != NO_ROW; row_index = grouped->rows[row_index].next) {
        shm_bytes key = grouped->rows[row_index].row.key;
        zend_string *name = key.length > 0 ? zend_string_init_existing_interned(key.bytes, key.length, false)
                                           : ZSTR_EMPTY_ALLOC();
        zval *values = zend_symtable_find(Z_ARRVAL_P(meta_array), name);
        zval value;
        if (values == NULL) {
            array_init(&value);
            values = zend_symtable_update(Z_ARRVAL_P(meta_array), name, &value);
        }
        const zval *source = get_field(grouped->rows[row_index].source, ZEND_STRL("meta_value"));
        ZVAL_COPY(&value, Z_TYPE_P(source) == IS_STRING ? source : &EG(uninitialized_zval));
        zend_hash_next_index_insert_new(Z_ARRVAL_P(values), &value);
        zend_string_release(name);
    }
}

static void deliver_entries(const grouped_rows *grouped, bool is_verified)
{
    const fetch_request *request = grouped->request;
    shm_row *scratch = safe_emalloc((size_t)grouped->count + 1, sizeof *scratch, 0);
    for (size_t i = 0; i < request->count; i++) {
        runtime_entry *entry = encode_entry(grouped, &grouped->objects[i], scratch);
        bool is_shareable = is_verified && grouped->is_well_formed && grouped->objects[i].has_served_type;
        if (!is_shareable && request->builds_meta_arrays) {
            build_meta_array(grouped, &grouped->objects[i], &entry->meta_array);
        }
        request->deliver(request->context, i, entry, is_shareable);
    }
    efree(scratch);
}

static bool fetch_through_wpdb(grouped_rows *grouped, zend_string *sql)
{
    zval result;
    provenance_id select_id = provenance_begin(grouped->request->conn, sql);
    wpdb_get_results(sql, &result);
    HashTable *rows = Z_TYPE(result) == IS_ARRAY ? Z_ARRVAL(result) : (HashTable *)&zend_empty_array;
    bool is_verified = provenance_end(select_id, zend_hash_num_elements(rows));
    bool is_complete = EG(exception) == NULL;
    if (is_complete) {
        add_wpdb_rows(grouped, rows);
        deliver_entries(grouped, is_verified);
    }
    zval_ptr_dtor(&result);
    return is_complete;
}

static bool fetch_by_internal_query(grouped_rows *grouped, const zend_string *sql)
{
    connection *conn = grouped->request->conn;
    grouped->text_arena = zend_arena_create(ARENA_SIZE);
    bool is_complete = internal_query_select(conn, (sql_text){ZSTR_VAL(sql), ZSTR_LEN(sql)}, COLUMN_COUNT,
                                             add_internal_query_row, grouped);
    if (is_complete) {
        deliver_entries(grouped, connection_is_cacheable(conn));
    }
    return is_complete;
}

static bool fetch_rows(const fetch_request *request)
{
    grouped_rows grouped;
    zend_string *sql = compose_statement(request);
    REQUEST(counts).select_count++;
    init_grouped_rows(&grouped, request);
    bool is_complete = request->uses_internal_query ? fetch_by_internal_query(&grouped, sql)
                                                    : fetch_through_wpdb(&grouped, sql);
    destroy_grouped_rows(&grouped);
    zend_string_release(sql);
    return is_complete;
}

/* The part of a fetch_request that shadow tables have not served. */
typedef struct {
    const fetch_request *full_request;
    size_t *indexes;
} remainder_context;

static void deliver_remainder(void *context, size_t index, runtime_entry *entry, bool is_shareable)
{
    const remainder_context *remainder = context;
    remainder->full_request->deliver(remainder->full_request->context, remainder->indexes[index], entry,
                                     is_shareable);
}

static void copy_shadow_entity(void *entries, size_t index, shm_bytes entity)
{
    runtime_entry *entry = runtime_entry_create(entity.length);
    memcpy(entry->bytes, entity.bytes, entity.length);
    ((runtime_entry **)entries)[index] = entry;
}

bool fetch_entities(const fetch_request *request)
{
    connection *conn = wpdb_get_connection();
    if (conn != request->conn || request->post_types != NULL ||
        !zend_string_equals_literal(request->table->type->name, "post") ||
        !shadow_should_read(conn, request->count)) {
        return fetch_rows(request);
    }
    runtime_entry **entries = (runtime_entry **)ecalloc(request->count, sizeof(void *));
    zend_long *ids = safe_emalloc(request->count, sizeof *ids, 0);
    remainder_context remainder = {.full_request = request,
                                   .indexes = safe_emalloc(request->count, sizeof *remainder.indexes, 0)};
    fetch_request partial_request = {.table = request->table,
                                     .ids = ids,
                                     .conn = request->conn,
                                     .uses_internal_query = request->uses_internal_query,
                                     .builds_meta_arrays = request->builds_meta_arrays,
                                     .deliver = deliver_remainder,
                                     .context = &remainder};
    shadow_read_entities(conn, request->ids, request->count, copy_shadow_entity, (void *)entries);
    for (size_t i = 0; i < request->count; i++) {
        if (entries[i] != NULL) {
            request->deliver(request->context, i, entries[i], true);
        } else {
            ids[partial_request.count] = request->ids[i];
            remainder.indexes[partial_request.count++] = i;
        }
    }
    REQUEST(counts).select_count += partial_request.count < request->count;
    bool is_complete = partial_request.count == 0 || fetch_rows(&partial_request);
    efree(remainder.indexes);
    efree(ids);
    efree((void *)entries);
    return is_complete;
}
