#include "interceptors/hooks/fast_path_core_cache.h"

#include "interceptors/hooks/fast_path_meta_groups.h"
#include "interceptors/object_cache/store.h"
#include "interceptors/wordpress/lookup.h"

enum { ENTRIES, HITS, MISSES, GLOBAL_GROUPS, BLOG_PREFIX, MULTISITE };

static const char *const property_names[CORE_CACHE_PROPERTY_COUNT] = {
    "cache", "cache_hits", "cache_misses", "global_groups", "blog_prefix", "multisite"};

static bool load_property_offsets(const zend_class_entry *class_entry)
{
    const zend_function *method = hook_registry_find_hooked_function(fast_path_core_cache_method_get);
    bool is_drop_in = class_entry == REQUEST(object_cache).class_entry;
    class_entry = is_drop_in ? class_entry->parent : class_entry;
    if (method == NULL || method->common.scope != class_entry ||
        !(is_drop_in || hook_registry_has_core_cache_function())) {
        return false;
    }
    for (size_t i = 0; i < CORE_CACHE_PROPERTY_COUNT; i++) {
        const zend_property_info *property = zend_hash_str_find_ptr(
            &class_entry->properties_info, property_names[i], strlen(property_names[i]));
        if (property == NULL || (property->flags & ZEND_ACC_STATIC)) {
            return false;
        }
        REQUEST(core_cache).offsets[i] = property->offset;
    }
    return true;
}

static zend_always_inline bool is_core_cache(const zend_object *object)
{
    if (UNEXPECTED(REQUEST(core_cache).class_entry != object->ce)) {
        if (!hook_registry_is_serving()) {
            return false;
        }
        REQUEST(core_cache).class_entry = object->ce;
        REQUEST(core_cache).is_known = load_property_offsets(object->ce);
    }
    return REQUEST(core_cache).is_known;
}

static zend_always_inline zval *get_property(zend_object *object, int property_index)
{
    zval *value = OBJ_PROP(object, REQUEST(core_cache).offsets[property_index]);
    ZVAL_DEREF(value);
    return value;
}

/*
 * Opens the group `name` of the cache `object` into `group`. Returns false if the fast path does not apply. A
 * name that begins with a letter or an underscore is neither empty() nor an integer key.
 */
static zend_always_inline bool open_group(zend_object *object, zend_string *name, core_cache_group *group)
{
    if (ZSTR_VAL(name)[0] < 'A' || !is_core_cache(object) ||
        Z_TYPE_P(get_property(object, ENTRIES)) != IS_ARRAY ||
        Z_TYPE_P(get_property(object, HITS)) != IS_LONG ||
        Z_TYPE_P(get_property(object, MISSES)) != IS_LONG) {
        return false;
    }
    const zval *entries = zend_hash_find(Z_ARRVAL_P(get_property(object, ENTRIES)), name);
    if (entries != NULL && Z_TYPE_P(entries) != IS_ARRAY) {
        return false;
    }
    *group = (core_cache_group){.object = object, .entries = entries != NULL ? Z_ARRVAL_P(entries) : NULL};
    if (Z_TYPE_P(get_property(object, MULTISITE)) == IS_FALSE) {
        return true;
    }
    const zval *globals = get_property(object, GLOBAL_GROUPS);
    const zval *prefix = get_property(object, BLOG_PREFIX);
    if (Z_TYPE_P(get_property(object, MULTISITE)) != IS_TRUE || Z_TYPE_P(globals) != IS_ARRAY ||
        Z_TYPE_P(prefix) != IS_STRING) {
        return false;
    }
    const zval *global = zend_hash_find(Z_ARRVAL_P(globals), name);
    group->blog_prefix = global == NULL ? Z_STR_P(prefix) : NULL;
    return global == NULL || Z_TYPE_P(global) == IS_TRUE;
}

static zend_always_inline zend_object *get_global_cache(void)
{
    const zval *cache = lookup_find(&EG(symbol_table), &lookup.wp_object_cache);
    return cache != NULL && Z_TYPE_P(cache) == IS_OBJECT ? Z_OBJ_P(cache) : NULL;
}

bool core_cache_open_group(zend_string *name, core_cache_group *group)
{
    zend_object *object = get_global_cache();
    return object != NULL && open_group(object, name, group);
}

zval *core_cache_find(const core_cache_group *group, zend_string *key)
{
    zval *value = NULL;
    if (group->entries != NULL && group->blog_prefix == NULL) {
        value = zend_symtable_find(group->entries, key);
    } else if (group->entries != NULL) {
        zend_string *id = zend_string_concat2(ZSTR_VAL(group->blog_prefix), ZSTR_LEN(group->blog_prefix),
                                              ZSTR_VAL(key), ZSTR_LEN(key));
        value = zend_symtable_find(group->entries, id);
        zend_string_release(id);
    }
    return value != NULL && Z_ISREF_P(value) ? Z_REFVAL_P(value) : value;
}

static zval *find_by_integer_key(const core_cache_group *group, zend_long key)
{
    if (group->blog_prefix == NULL) {
        return group->entries != NULL ? zend_hash_index_find_deref((HashTable *)group->entries, key) : NULL;
    }
    zend_string *digits = zend_long_to_str(key);
    zval *value = core_cache_find(group, digits);
    zend_string_release(digits);
    return value;
}

void core_cache_count_lookup(const core_cache_group *group, bool is_hit)
{
    fast_long_increment_function(get_property(group->object, is_hit ? HITS : MISSES));
}

bool core_cache_is_trimmed(const zend_string *text)
{
    return ZSTR_LEN(text) > 0 && (unsigned char)ZSTR_VAL(text)[0] > ' ' &&
           (unsigned char)ZSTR_VAL(text)[ZSTR_LEN(text) - 1] > ' ';
}

/* Returns whether cloning `object` runs no code and cannot fail. */
static bool can_clone_safely(zend_object *object)
{
#if PHP_VERSION_ID >= 80400
    if (zend_object_is_lazy(object)) {
        return false;
    }
#endif
    return object->ce->clone == NULL && object->handlers == &std_object_handlers;
}

/*
 * Returns the drop-in's record of whether the group `name` persists: IS_TRUE, IS_FALSE, or IS_UNDEF if it has
 * none yet. `object` is the drop-in's.
 */
static uint8_t get_persistence(zend_object *object, zend_string *name)
{
    zval *groups = REQUEST(object_cache).persistent_groups;
    if (UNEXPECTED(groups == NULL)) {
        groups = REQUEST(object_cache).persistent_groups =
            zend_read_static_property(object->ce, ZEND_STRL("persistentGroups"), true);
    }
    const zval *entry =
        groups != NULL && Z_TYPE_P(groups) == IS_ARRAY ? zend_hash_find(Z_ARRVAL_P(groups), name) : NULL;
    return entry != NULL ? Z_TYPE_P(entry) : IS_UNDEF;
}

/* Adds a copy of `value` to the group `name` of the cache `object`, under the symbol table key `id`. */
static void add_copy(zend_object *object, zend_string *name, zend_string *id, zval *value)
{
    zval copy;
    zval *groups = get_property(object, ENTRIES);
    if (Z_TYPE_P(groups) != IS_ARRAY || (Z_TYPE_P(value) == IS_OBJECT && !can_clone_safely(Z_OBJ_P(value)))) {
        return;
    }
    SEPARATE_ARRAY(groups);
    zval *entries = zend_hash_lookup(Z_ARRVAL_P(groups), name);
    if (Z_TYPE_P(entries) == IS_NULL) {
        array_init(entries);
    }
    if (Z_TYPE_P(entries) == IS_ARRAY && !zend_symtable_exists(Z_ARRVAL_P(entries), id)) {
        SEPARATE_ARRAY(entries);
        lookup_copy_cache_value(&copy, value);
        zend_symtable_add_new(Z_ARRVAL_P(entries), id, &copy);
    }
}

/*
 * Sets `result` to the shared value of the key and the group in `arguments`, or to false, as the drop-in's
 * get() does after a miss in `group`. Returns whether there is one. May run PHP code.
 */
static bool load_shared_value(const core_cache_group *group, zval *arguments, zval *result)
{
    zend_string *name = zval_get_string(&arguments[0]);
    const zend_string *prefix = group->blog_prefix;
    zend_string *prefixed_name = prefix != NULL ? zend_string_concat2(ZSTR_VAL(prefix), ZSTR_LEN(prefix),
                                                                      ZSTR_VAL(name), ZSTR_LEN(name))
                                                : NULL;
    const store_key key = {.group = {Z_STRVAL(arguments[1]), Z_STRLEN(arguments[1])},
                           .blog_id = prefix != NULL ? strtoull(ZSTR_VAL(prefix), NULL, 10) : 0,
                           .name = {ZSTR_VAL(name), ZSTR_LEN(name)}};
    GC_ADDREF(group->object);
    bool is_found = store_get_value(&key, result);
    if (is_found) {
        add_copy(group->object, Z_STR(arguments[1]), prefixed_name != NULL ? prefixed_name : name, result);
    } else {
        ZVAL_FALSE(result);
    }
    if (Z_TYPE_P(get_property(group->object, is_found ? HITS : MISSES)) == IS_LONG) {
        core_cache_count_lookup(group, is_found);
    }
    OBJ_RELEASE(group->object);
    zend_tmp_string_release(prefixed_name);
    zend_string_release(name);
    return is_found;
}

/* What follows a miss in the request's copies. */
typedef enum { MISS_IS_FINAL, MISS_ASKS_DROP_IN } miss_policy;

/*
 * Sets `result` to the value that the cache `object` has for `arguments`, under `policy`. Returns false if
 * the fast path does not apply. The function and the method both take the key, the group, `$force` and
 * `&$found`.
 */
static bool get_value(zend_object *object, zend_execute_data *frame, zval *arguments, miss_policy policy,
                      zval *result)
{
    core_cache_group group;
    bool is_integer_key = Z_TYPE(arguments[0]) == IS_LONG;
    if (object == NULL || Z_TYPE(arguments[1]) != IS_STRING ||
        !(is_integer_key ||
          (Z_TYPE(arguments[0]) == IS_STRING && core_cache_is_trimmed(Z_STR(arguments[0])))) ||
        !open_group(object, Z_STR(arguments[1]), &group)) {
        return false;
    }
    zval *value = is_integer_key ? find_by_integer_key(&group, Z_LVAL(arguments[0]))
                                 : core_cache_find(&group, Z_STR(arguments[0]));
    uint8_t persistence = value == NULL && policy == MISS_ASKS_DROP_IN
                              ? get_persistence(object, Z_STR(arguments[1]))
                              : IS_FALSE;
    zval *found_argument = ZEND_CALL_NUM_ARGS(frame) >= 4 ? ZEND_CALL_ARG(frame, 4) : NULL;
    zend_reference *found_reference =
        found_argument != NULL && Z_ISREF_P(found_argument) ? Z_REF_P(found_argument) : NULL;
    /* A transient may be in the database, where the drop-in looks for it. */
    if (persistence == IS_UNDEF ||
        (persistence == IS_TRUE &&
         store_get_kind((shm_bytes){Z_STRVAL(arguments[1]), Z_STRLEN(arguments[1])}) ==
             SHM_VALUE_OF_TRANSIENT) ||
        (value != NULL && Z_TYPE_P(value) == IS_OBJECT && !can_clone_safely(Z_OBJ_P(value))) ||
        (found_reference != NULL &&
         (Z_REFCOUNTED(found_reference->val) || ZEND_REF_HAS_TYPE_SOURCES(found_reference)))) {
        return false;
    }
    bool is_found = value != NULL;
    if (persistence == IS_TRUE) {
        is_found = load_shared_value(&group, arguments, result);
    } else if (is_found) {
        lookup_copy_cache_value(result, value);
    } else {
        ZVAL_FALSE(result);
    }
    if (persistence != IS_TRUE) {
        core_cache_count_lookup(&group, is_found);
    }
    if (found_reference != NULL) {
        ZEND_TRY_ASSIGN_REF_BOOL(found_argument, is_found);
    }
    return true;
}

bool fast_path_core_cache_get(zend_execute_data *frame, zval *arguments, zval *result)
{
    return fast_path_cache_get(frame, arguments, result) ||
           get_value(get_global_cache(), frame, arguments, MISS_IS_FINAL, result);
}

bool fast_path_drop_in_cache_get(zend_execute_data *frame, zval *arguments, zval *result)
{
    return fast_path_cache_get(frame, arguments, result) ||
           (REQUEST(object_cache).class_entry != NULL &&
            (ZEND_CALL_NUM_ARGS(frame) < 3 || Z_TYPE_P(ZEND_CALL_ARG(frame, 3)) == IS_FALSE) &&
            get_value(get_global_cache(), frame, arguments, MISS_ASKS_DROP_IN, result));
}

bool fast_path_core_cache_method_get(zend_execute_data *frame, zval *arguments, zval *result)
{
    return get_value(Z_TYPE(frame->This) == IS_OBJECT ? Z_OBJ(frame->This) : NULL, frame, arguments,
                     MISS_IS_FINAL, result);
}
