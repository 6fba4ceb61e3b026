#include "interceptors/meta/flush_sentinel.h"

#include "common/invariant.h"
#include "interceptors/database/freshness/freshness.h"
#include "interceptors/wordpress/lookup.h"

#define GROUP "shadowmeta"
#define STEPS_MAX 6
/* A drop-in may delegate to a helper object, which may delegate to another. */
#define OBJECT_DEPTH_MAX 3

/*
 * One step of the path to the sentinel: into a declared property if `class_entry` is set, otherwise into an
 * array or the dynamic properties.
 */
typedef struct {
    const zend_class_entry *class_entry;
    uint32_t offset;
    lookup_key key; /* without a name, `index` is the key */
    zend_ulong index;
} path_step;

struct flush_sentinel {
    enum { ABSENT, INSTALLING, REACHABLE, UNREACHABLE } state;
    bool is_loss_reported;
    lookup_key cache_global;
    zend_string *value;        /* referenced, so that no other string has its address */
    const zend_object *object; /* only compared, never dereferenced */
    size_t step_count;
    path_step steps[STEPS_MAX];
};

static zend_always_inline zval *follow_step(const zval *parent, path_step *step)
{
    zval *child = NULL;
    if (step->class_entry != NULL) {
        if (Z_TYPE_P(parent) != IS_OBJECT || Z_OBJCE_P(parent) != step->class_entry) {
            return NULL;
        }
        child = OBJ_PROP(Z_OBJ_P(parent), step->offset);
    } else {
        const HashTable *table = NULL;
        if (Z_TYPE_P(parent) == IS_ARRAY) {
            table = Z_ARRVAL_P(parent);
        } else if (Z_TYPE_P(parent) != IS_OBJECT || (table = Z_OBJ_P(parent)->properties) == NULL) {
            return NULL;
        }
        if (step->key.name != NULL) {
            return lookup_find(table, &step->key);
        }
        if ((child = zend_hash_index_find(table, step->index)) == NULL) {
            return NULL;
        }
    }
    ZVAL_DEREF(child);
    return child;
}

static zend_always_inline bool is_sentinel(const zval *value)
{
    return value != NULL && Z_TYPE_P(value) == IS_STRING && Z_STR_P(value) == REQUEST(flush_sentinel)->value;
}

static const zend_object *get_cache_object(void)
{
    const zval *cache = lookup_find(&EG(symbol_table), &REQUEST(flush_sentinel)->cache_global);
    return cache != NULL && Z_TYPE_P(cache) == IS_OBJECT ? Z_OBJ_P(cache) : NULL;
}

bool flush_sentinel_is_intact(void)
{
    if (UNEXPECTED(REQUEST(flush_sentinel) == NULL)) {
        return false;
    }
    if (UNEXPECTED(REQUEST(flush_sentinel)->state != REACHABLE)) {
        return REQUEST(flush_sentinel)->state == INSTALLING ||
               (REQUEST(flush_sentinel)->state == UNREACHABLE &&
                get_cache_object() == REQUEST(flush_sentinel)->object);
    }
    const zval *current = lookup_find(&EG(symbol_table), &REQUEST(flush_sentinel)->cache_global);
    for (size_t i = 0; i < REQUEST(flush_sentinel)->step_count && current != NULL; i++) {
        current = follow_step(current, &REQUEST(flush_sentinel)->steps[i]);
    }
    return is_sentinel(current);
}

void flush_sentinel_report_loss(void)
{
    if (REQUEST(flush_sentinel) != NULL && !REQUEST(flush_sentinel)->is_loss_reported &&
        !flush_sentinel_is_intact()) {
        REQUEST(flush_sentinel)->is_loss_reported = true;
        freshness_expire_proof();
    }
}

static bool search_value(const zval *parent, size_t depth, size_t object_depth);

/*
 * Searches the child of `parent` at `step` for the sentinel. If it is found, records `step` and returns true.
 */
/* NOLINTNEXTLINE(misc-no-recursion): bounded by STEPS_MAX */
static bool search_step(const zval *parent, path_step step, size_t depth, size_t object_depth)
{
    const zval *child = follow_step(parent, &step);
    if (child == NULL || !search_value(child, depth + 1, object_depth)) {
        return false;
    }
    if (step.key.name != NULL) {
        zend_string_addref(step.key.name);
    }
    REQUEST(flush_sentinel)->steps[depth] = step;
    return true;
}

/*
 * Searches the elements of `table`. In an array, only the newest element and keys that contain GROUP are
 * searched: the rest is cached data.
 */
/* NOLINTNEXTLINE(misc-no-recursion): bounded by STEPS_MAX */
static bool search_table(const zval *parent, HashTable *table, size_t depth, size_t object_depth)
{
    zend_ulong index = 0;
    zend_string *name = NULL;
    bool is_newest = true;
    ZEND_HASH_REVERSE_FOREACH_KEY(table, index, name)
    {
        bool is_candidate = is_newest || Z_TYPE_P(parent) == IS_OBJECT ||
                            (name != NULL && strstr(ZSTR_VAL(name), GROUP) != NULL);
        if (is_candidate &&
            search_step(parent, (path_step){.key = {.name = name}, .index = index}, depth, object_depth)) {
            return true;
        }
        is_newest = false;
    }
    ZEND_HASH_FOREACH_END();
    return false;
}

/*
 * Returns whether the sentinel is `parent` or is nested in it, and if so records the steps from `depth` on.
 */
/* NOLINTNEXTLINE(misc-no-recursion): bounded by STEPS_MAX */
static bool search_value(const zval *parent, size_t depth, size_t object_depth)
{
    INVARIANT(depth <= STEPS_MAX && object_depth <= OBJECT_DEPTH_MAX);
    if (is_sentinel(parent)) {
        REQUEST(flush_sentinel)->step_count = depth;
        return true;
    }
    if (depth == STEPS_MAX) {
        return false;
    }
    if (Z_TYPE_P(parent) == IS_ARRAY) {
        return search_table(parent, Z_ARRVAL_P(parent), depth, object_depth);
    }
    if (Z_TYPE_P(parent) != IS_OBJECT || object_depth == OBJECT_DEPTH_MAX) {
        return false;
    }
    const zend_object *object = Z_OBJ_P(parent);
    for (int i = 0; i < object->ce->default_properties_count; i++) {
        path_step step = {.class_entry = object->ce, .offset = OBJ_PROP_TO_OFFSET(i)};
        if (search_step(parent, step, depth, object_depth + 1)) {
            return true;
        }
    }
    return object->properties != NULL && search_table(parent, object->properties, depth, object_depth + 1);
}

static void clear_path(void)
{
    for (size_t i = 0; i < REQUEST(flush_sentinel)->step_count; i++) {
        if (REQUEST(flush_sentinel)->steps[i].key.name != NULL) {
            zend_string_release(REQUEST(flush_sentinel)->steps[i].key.name);
        }
    }
    REQUEST(flush_sentinel)->step_count = 0;
    if (REQUEST(flush_sentinel)->value != NULL) {
        zend_string_release(REQUEST(flush_sentinel)->value);
        REQUEST(flush_sentinel)->value = NULL;
    }
}

static bool store_and_locate_sentinel(void)
{
    zval arguments[3];
    zval ignored;
    clear_path();
    /* A new string each time, so that restoring a saved copy of the cache counts as a change. */
    REQUEST(flush_sentinel)->value = zend_string_init(ZEND_STRL("in use"), false);
    ZVAL_STRING(&arguments[0], GROUP);
    ZVAL_STR(&arguments[1], REQUEST(flush_sentinel)->value);
    ZVAL_STRING(&arguments[2], GROUP);
    lookup_call_function("wp_cache_add_non_persistent_groups", &ignored, 1, &arguments[2]);
    zval_ptr_dtor(&ignored);
    lookup_call_function("wp_cache_set", &ignored, 3, arguments);
    zval_ptr_dtor(&ignored);
    zval_ptr_dtor_str(&arguments[0]);
    zval_ptr_dtor_str(&arguments[2]);
    const zval *cache = lookup_find(&EG(symbol_table), &REQUEST(flush_sentinel)->cache_global);
    return cache != NULL && search_value(cache, 0, 0);
}

void flush_sentinel_install(void)
{
    flush_sentinel_report_loss();
    if (REQUEST_ALLOCATED(flush_sentinel)->cache_global.name == NULL) {
        REQUEST(flush_sentinel)->cache_global.name = zend_string_init(ZEND_STRL("wp_object_cache"), false);
        zend_string_hash_val(REQUEST(flush_sentinel)->cache_global.name);
    }
    REQUEST(flush_sentinel)->state = INSTALLING;
    REQUEST(flush_sentinel)->is_loss_reported = false;
    /*
     * Two attempts, because a destructor or a handler may flush the cache while the sentinel is being stored.
     */
    bool is_found = false;
    for (int attempt = 0; attempt < 2 && !is_found && get_cache_object() != NULL; attempt++) {
        is_found = store_and_locate_sentinel();
    }
    REQUEST(flush_sentinel)->object = get_cache_object();
    if (is_found) {
        REQUEST(flush_sentinel)->state = REACHABLE;
    } else {
        REQUEST(flush_sentinel)->state = EG(exception) == NULL ? UNREACHABLE : ABSENT;
    }
}

void flush_sentinel_end_request(void)
{
    if (REQUEST(flush_sentinel) != NULL) {
        clear_path();
        zend_string_release(REQUEST(flush_sentinel)->cache_global.name);
        efree(REQUEST(flush_sentinel));
    }
}
