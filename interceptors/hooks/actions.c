#include "interceptors/hooks/actions.h"

#include "interceptors/base/process.h"
#include "interceptors/meta/runtime_cache.h"
#include "interceptors/shadow/deleted_blog.h"
#include "interceptors/shadow/schedule.h"
#include "interceptors/meta/invalidate.h"

/* Callbacks of the action may also write meta, before the statement that the first hint applies to. */
#define HINTS_MAX 8

typedef struct {
    const meta_table *table; /* NULL for an unused slot */
    zval meta_ids;           /* a list, in the statement's order */
    zend_ulong next_index;
    uint64_t object;
    uint32_t key_hash;
} meta_id_hint;

struct meta_id_hints {
    size_t added_count;
    meta_id_hint items[HINTS_MAX];
};

static void clear_hint(meta_id_hint *hint)
{
    zval_ptr_dtor(&hint->meta_ids);
    *hint = (meta_id_hint){0};
}

void actions_end_request(void)
{
    for (size_t i = 0; REQUEST(meta_id_hints) != NULL && i < HINTS_MAX; i++) {
        clear_hint(&REQUEST(meta_id_hints)->items[i]);
    }
    request_free_member(REQUEST(meta_id_hints));
    REQUEST(meta_id_hints) = NULL; /* later cleanup steps may run PHP code, and therefore SQL */
}

static bool has_meta_id_at(const meta_id_hint *hint, zend_ulong index, uint64_t meta_id)
{
    return (uint64_t)lookup_cast_to_long(zend_hash_index_find(Z_ARRVAL(hint->meta_ids), index)) == meta_id;
}

void actions_resolve_meta_id(const sql_object_change *object_change, shm_change *change)
{
    for (size_t i = 0; REQUEST(meta_id_hints) != NULL && i < HINTS_MAX; i++) {
        meta_id_hint *hint = &REQUEST(meta_id_hints)->items[i];
        if (hint->table == NULL || !zend_string_equals_cstr(hint->table->name, object_change->table.bytes,
                                                            object_change->table.length)) {
            continue;
        }
        /* A row that changes its key is reported twice. */
        hint->next_index += has_meta_id_at(hint, hint->next_index, object_change->meta_id);
        if (has_meta_id_at(hint, hint->next_index - 1, object_change->meta_id)) {
            change->object = hint->object;
            change->key = object_change->may_change_key || object_change->key.bytes != NULL ? change->key
                                                                                            : hint->key_hash;
            return;
        }
    }
}

void actions_clear_hints(void)
{
    for (size_t i = 0; REQUEST(meta_id_hints) != NULL && i < HINTS_MAX; i++) {
        meta_id_hint *hint = &REQUEST(meta_id_hints)->items[i];
        if (hint->next_index > 0) {
            clear_hint(hint);
        }
    }
}

/*
 * Records a hint from the action's `arguments`. Only WordPress's own functions are trusted as callers,
 * because they have just read the row.
 */
static void record_hint(const zend_execute_data *frame, const meta_table *table, HashTable *arguments)
{
    static const char *const by_id_functions[] = {"update_metadata_by_mid", "delete_metadata_by_mid", NULL};
    const zend_string *caller = lookup_get_caller(frame);
    zval *meta_ids = zend_hash_index_find(arguments, 0);
    zend_long object = lookup_cast_to_long(zend_hash_index_find(arguments, 1));
    const zval *key = zend_hash_index_find(arguments, 2);

    if (caller != NULL && zend_string_equals_literal(caller, "delete_metadata")) {
        const zend_execute_data *call = frame->prev_execute_data;
        bool deletes_all = ZEND_CALL_NUM_ARGS(call) >= 5 && Z_TYPE_P(ZEND_CALL_ARG(call, 5)) != IS_FALSE;
        object = deletes_all ? 0 : object;
    } else if (!lookup_is_name_in_list(caller, by_id_functions)) {
        return;
    }
    if (meta_ids == NULL || key == NULL || object < 0) {
        return;
    }
    struct meta_id_hints *hints = REQUEST_ALLOCATED(meta_id_hints);
    meta_id_hint *hint = &hints->items[hints->added_count++ % HINTS_MAX];
    clear_hint(hint);
    *hint = (meta_id_hint){
        .table = table,
        .object = shm_change_clamp_object((uint64_t)object),
        .key_hash = Z_TYPE_P(key) == IS_STRING ? shm_change_hash_key(Z_STRVAL_P(key), Z_STRLEN_P(key)) : 0};
    if (Z_TYPE_P(meta_ids) == IS_ARRAY) {
        ZVAL_COPY(&hint->meta_ids, meta_ids);
    } else {
        array_init(&hint->meta_ids);
        add_next_index_long(&hint->meta_ids, lookup_cast_to_long(meta_ids));
    }
}

/*
 * Returns the table of the meta type in `action`, which has the form `{verb}{type}_meta`; or NULL unless it
 * begins with `verb`.
 */
static meta_table *find_action_table(const zend_string *action, const char *verb)
{
    size_t start = strlen(verb);
    size_t end = ZSTR_LEN(action) - strlen("_meta");
    bool has_verb_prefix = start < end && memcmp(ZSTR_VAL(action), verb, start) == 0;
    return has_verb_prefix
               ? meta_type_get_table(meta_type_find_by_name(ZSTR_VAL(action) + start, end - start))
               : NULL;
}

static void handle_meta_action(const zend_execute_data *frame, const zend_string *action,
                               HashTable *arguments)
{
    meta_table *table = NULL;
    if ((table = find_action_table(action, "update_")) != NULL ||
        (table = find_action_table(action, "delete_")) != NULL) {
        record_hint(frame, table, arguments);
    } else if ((table = find_action_table(action, "added_")) != NULL ||
               (table = find_action_table(action, "updated_")) != NULL ||
               (table = find_action_table(action, "deleted_")) != NULL) {
        invalidate_object(frame, table, lookup_cast_to_long(zend_hash_index_find(arguments, 1)));
        if (zend_string_equals_literal(table->type->name, "post")) {
            shadow_schedule_record_change();
        }
    }
}

bool actions_handle_action(zend_execute_data *frame, zval *arguments, zval *result)
{
    (void)result;
    if (Z_TYPE(arguments[0]) != IS_STRING || Z_TYPE(arguments[1]) != IS_ARRAY) {
        return false;
    }
    const zend_string *action = Z_STR(arguments[0]);
    const size_t suffix_length = sizeof "_meta" - 1;
    if (ZSTR_LEN(action) > suffix_length &&
        memcmp(ZSTR_VAL(action) + ZSTR_LEN(action) - suffix_length, "_meta", suffix_length) == 0) {
        handle_meta_action(frame, action, Z_ARRVAL(arguments[1]));
    } else if (zend_string_equals_literal(action, "save_post") ||
               zend_string_equals_literal(action, "deleted_post")) {
        const meta_table *table = meta_type_get_table(meta_type_find_by_name(ZEND_STRL("post")));
        if (table != NULL) {
            invalidate_object(frame, table,
                              lookup_cast_to_long(zend_hash_index_find(Z_ARRVAL(arguments[1]), 0)));
            shadow_schedule_record_change();
        }
    } else if (zend_string_equals_literal(action, "wp_delete_site")) {
        shadow_deleted_blog_drop_tables(zend_hash_index_find(Z_ARRVAL(arguments[1]), 0));
    }
    return false;
}
