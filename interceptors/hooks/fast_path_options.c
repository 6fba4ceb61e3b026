#include "interceptors/hooks/fast_path_options.h"

#include "interceptors/hooks/fast_path_core_cache.h"
#include "interceptors/wordpress/lookup.h"

static lookup_key installing_function;
static lookup_key installing_variable;
static lookup_key pre_option_hook;
static lookup_key pre_alloptions_hook;
static lookup_key alloptions_key; /* both a filter name and a cache key */
static zend_string *notoptions_key;
static zend_string *options_group;
static zend_string *setup_constant;

void fast_path_options_startup(void)
{
    installing_function.name = lookup_intern_name("wp_installing");
    installing_variable.name = lookup_intern_name("installing");
    pre_option_hook.name = lookup_intern_name("pre_option");
    pre_alloptions_hook.name = lookup_intern_name("pre_wp_load_alloptions");
    alloptions_key.name = lookup_intern_name("alloptions");
    notoptions_key = lookup_intern_name("notoptions");
    options_group = lookup_intern_name("options");
    setup_constant = lookup_intern_name("WP_SETUP_CONFIG");
}

/*
 * Returns whether wp_installing() is known to return false. wp_installing() stores its result in a static
 * variable.
 */
static bool is_known_installed(void)
{
    const zval *function_value = lookup_find(EG(function_table), &installing_function);
    const zend_function *function = function_value != NULL ? Z_FUNC_P(function_value) : NULL;
    if (function == NULL || function->type != ZEND_USER_FUNCTION ||
        function->op_array.static_variables == NULL ||
        !ZEND_MAP_PTR(function->op_array.static_variables_ptr)) {
        return false;
    }
    const HashTable *variables = ZEND_MAP_PTR_GET(function->op_array.static_variables_ptr);
    const zval *installing = variables != NULL ? lookup_find(variables, &installing_variable) : NULL;
    return installing != NULL && Z_TYPE_P(installing) == IS_FALSE;
}

/* Returns whether wp_load_alloptions() and wp_cache_get(), which it calls, have known bodies. */
static bool has_autoload_hooks(void)
{
    if (UNEXPECTED(!REQUEST(is_autoload_known))) {
        REQUEST(is_autoload_known) = hook_registry_find_hooked_function(fast_path_load_alloptions) != NULL &&
                                     (REQUEST(object_cache).class_entry != NULL ||
                                      hook_registry_find_hooked_function(fast_path_core_cache_get) != NULL);
    }
    return REQUEST(is_autoload_known);
}

/* Returns the result of wp_load_alloptions(), or NULL if that function would do more than a cache lookup. */
static zval *find_alloptions(core_cache_group *group)
{
    if (!core_cache_open_group(options_group, group) || !has_autoload_hooks() ||
        lookup_has_filter(&pre_alloptions_hook) || lookup_has_filter(&alloptions_key) ||
        !is_known_installed()) {
        return NULL;
    }
    zval *alloptions = core_cache_find(group, alloptions_key.name);
    return alloptions != NULL && Z_TYPE_P(alloptions) == IS_ARRAY &&
                   zend_hash_num_elements(Z_ARRVAL_P(alloptions)) > 0
               ? alloptions
               : NULL;
}

static void count_alloptions_load(const core_cache_group *group)
{
    /* WordPress 6.1 lacks this hook. Later releases ran it when they loaded the options. */
    const zval *counts = lookup_find(&EG(symbol_table), &lookup.wp_filters);
    if (counts != NULL && Z_TYPE_P(counts) == IS_ARRAY &&
        lookup_find(Z_ARRVAL_P(counts), &pre_alloptions_hook) != NULL) {
        lookup_count_filter(&pre_alloptions_hook);
    }
    lookup_count_filter(&alloptions_key);
    core_cache_count_lookup(group, true);
}

bool fast_path_load_alloptions(zend_execute_data *frame, zval *arguments, zval *result)
{
    core_cache_group group;
    const zval *alloptions = find_alloptions(&group);
    (void)frame;
    (void)arguments;
    if (alloptions == NULL) {
        return false;
    }
    ZVAL_COPY(result, alloptions);
    count_alloptions_load(&group);
    return true;
}

/*
 * Returns whether no release of get_option() trims `name`, treats it as empty, renames it or strips its
 * value's slash.
 */
static bool is_regular_option(const zend_string *name)
{
    return core_cache_is_trimmed(name) && ZSTR_VAL(name)[0] >= 'A' &&
           !zend_string_equals_literal(name, "home") && !zend_string_equals_literal(name, "siteurl") &&
           !zend_string_equals_literal(name, "category_base") &&
           !zend_string_equals_literal(name, "tag_base") &&
           !zend_string_equals_literal(name, "wp_random_base") &&
           !zend_string_equals_literal(name, "blacklist_keys") &&
           !zend_string_equals_literal(name, "comment_whitelist");
}

/*
 * Returns whether `value` is a string that is certainly not serialized. Once trimmed, all that
 * is_serialized() accepts has a colon or a semicolon as its second byte.
 */
static bool is_plain_text(const zval *value)
{
    if (value == NULL || Z_TYPE_P(value) != IS_STRING) {
        return false;
    }
    const unsigned char *text = (const unsigned char *)Z_STRVAL_P(value);
    return Z_STRLEN_P(value) < 2 || (text[0] > ' ' && text[1] != ':' && text[1] != ';');
}

/*
 * Returns the value of the option `name` from `alloptions` or `group` if it is plain text, or NULL. WordPress
 * releases check `notoptions` at different points, so the option must not be in it.
 */
static const zval *find_plain_value(const core_cache_group *group, const zval *alloptions, zend_string *name)
{
    const zval *notoptions = core_cache_find(group, notoptions_key);
    if (notoptions == NULL || Z_TYPE_P(notoptions) != IS_ARRAY ||
        zend_hash_exists(Z_ARRVAL_P(notoptions), name)) {
        return NULL;
    }
    const zval *value = zend_hash_find(Z_ARRVAL_P(alloptions), name);
    value = value != NULL ? value : core_cache_find(group, name);
    return is_plain_text(value) ? value : NULL;
}

static lookup_key make_hook_key(const char *prefix, const zend_string *name)
{
    lookup_key hook = {.name = zend_string_concat2(prefix, strlen(prefix), ZSTR_VAL(name), ZSTR_LEN(name))};
    zend_string_hash_val(hook.name);
    return hook;
}

bool fast_path_get_option(zend_execute_data *frame, zval *arguments, zval *result)
{
    core_cache_group group;
    (void)frame;
    if (Z_TYPE(arguments[0]) != IS_STRING || !is_regular_option(Z_STR(arguments[0]))) {
        return false;
    }
    const zval *alloptions = find_alloptions(&group);
    const zval *value = alloptions != NULL ? find_plain_value(&group, alloptions, Z_STR(arguments[0])) : NULL;
    if (value == NULL || lookup_has_filter(&pre_option_hook) ||
        zend_hash_find_known_hash(EG(zend_constants), setup_constant) != NULL) {
        return false;
    }

    lookup_key pre_hook = make_hook_key("pre_option_", Z_STR(arguments[0]));
    lookup_key post_hook = make_hook_key("option_", Z_STR(arguments[0]));
    bool is_unfiltered = !lookup_has_filter(&pre_hook) && !lookup_has_filter(&post_hook);
    if (is_unfiltered) {
        ZVAL_COPY(result, value);
        lookup_count_filter(&pre_hook);
        lookup_count_filter(&pre_option_hook);
        count_alloptions_load(&group);
        lookup_count_filter(&post_hook);
    }
    zend_string_release(pre_hook.name);
    zend_string_release(post_hook.name);
    return is_unfiltered;
}
