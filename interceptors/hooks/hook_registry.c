#include "interceptors/hooks/hook_registry.h"

#include "interceptors/mysqlnd/plugin.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/os/hash.h"

zend_string *hook_guard_name;

enum { UNDECIDED, SERVING, NOT_SERVING };

/*
 * Where each function and its hook were last found. The check runs on cold CPU caches, and requests mostly
 * load the same code in the same order. These are only hints, so they need no invalidation.
 */
static struct {
    lookup_key class_entry;
    lookup_key function;
    uint32_t instruction;
} lookup_hints[HOOKS_MAX];

static lookup_key meta_api_function;
static lookup_key object_cache_function;
static lookup_key hook_function;
static lookup_key result_function;

static uint64_t hash_text(uint64_t hash, const char *text)
{
    return text != NULL ? shm_hash_bytes(hash, text, strlen(text)) : shm_hash_number(hash, 0);
}

/* Hashes every field of the hook table that affects the compiled code. */
static uint64_t hash_hook_table(void)
{
    uint64_t hash = 0;
    for (const function_hook *hook = hook_table; hook < hook_table + hook_count; hook++) {
        hash = hash_text(hash_text(hash, hook->class_name), hook->name);
        hash = hash_text(hash_text(hash, hook->anchor_variables[0]), hook->anchor_variables[1]);
        hash = shm_hash_number(shm_hash_number(hash, hook->arity), hook->is_observer);
        hash = shm_hash_bytes(hash, hook->body_hashes, sizeof hook->body_hashes);
    }
    return hash;
}

void hook_registry_startup(void)
{
    char guard[64];
    (void)snprintf(guard, sizeof guard, "SHADOWMETA_SEAMS_%016" PRIX64, hash_hook_table());
    hook_guard_name = lookup_intern_name(guard);
    for (size_t i = 0; i < hook_count; i++) {
        lookup_hints[i].class_entry.name =
            hook_table[i].class_name != NULL ? lookup_intern_name(hook_table[i].class_name) : NULL;
        lookup_hints[i].function.name = lookup_intern_name(hook_table[i].name);
    }
    meta_api_function.name = lookup_intern_name("update_meta_cache");
    object_cache_function.name = lookup_intern_name("wp_cache_get");
    hook_function.name = lookup_intern_name(HOOK_FUNCTION);
    result_function.name = lookup_intern_name(HOOK_RESULT_FUNCTION);
}

bool hook_registry_is_callable(void)
{
    return lookup_find(EG(function_table), &hook_function) != NULL &&
           lookup_find(EG(function_table), &result_function) != NULL;
}

/*
 * Returns whether the opcode at index `instruction` of `code` belongs to a hook. A hook refers to the guard's
 * name, as a string literal or as a variable.
 */
static bool is_hook_instruction(const zend_op_array *code, uint32_t instruction)
{
    const zend_op *op = &code->opcodes[instruction];
    if (op->op1_type == IS_CV) {
        return zend_string_equals(code->vars[EX_VAR_TO_NUM(op->op1.var)], hook_guard_name);
    }
    return op->op1_type == IS_CONST && Z_TYPE_P(RT_CONSTANT(op, op->op1)) == IS_STRING &&
           zend_string_equals(Z_STR_P(RT_CONSTANT(op, op->op1)), hook_guard_name);
}

static bool has_any_hook(const zend_function *function, uint32_t *instruction)
{
    const zend_op_array *code = &function->op_array;
    if (function->type != ZEND_USER_FUNCTION || !hook_registry_is_callable()) {
        return false;
    }
    if (*instruction < code->last && is_hook_instruction(code, *instruction)) {
        return true;
    }
    for (*instruction = 0; *instruction < code->last; ++*instruction) {
        if (is_hook_instruction(code, *instruction)) {
            return true;
        }
    }
    return false;
}

/*
 * Returns the first integer that `code` passes to a function, which is the index of a hook at its top; or -1.
 */
static zend_long find_first_integer_argument(const zend_op_array *code)
{
    for (const zend_op *op = code->opcodes; op < code->opcodes + code->last; op++) {
        if ((op->opcode == ZEND_SEND_VAL || op->opcode == ZEND_SEND_VAL_EX) && op->op1_type == IS_CONST &&
            Z_TYPE_P(RT_CONSTANT(op, op->op1)) == IS_LONG) {
            return Z_LVAL_P(RT_CONSTANT(op, op->op1));
        }
    }
    return -1;
}

/*
 * Returns whether `function` has the hook of entry `i` of the hook table. The function of an entry with
 * `reads_core_cache` may instead have the hook of a later entry, which matches by name alone.
 */
static bool has_hook(const zend_function *function, size_t i)
{
    return has_any_hook(function, &lookup_hints[i].instruction) &&
           (!hook_table[i].reads_core_cache ||
            find_first_integer_argument(&function->op_array) == (zend_long)i);
}

/*
 * Returns the method of entry `i` of the hook table. Returns NULL if it is not declared, or is a drop-in's
 * method that could never be hooked: the drop-in's functions have their own hooks.
 */
static const zend_function *find_method(size_t i)
{
    const zval *value = lookup_find(EG(class_table), &lookup_hints[i].class_entry);
    const zend_class_entry *owner = value != NULL ? Z_PTR_P(value) : NULL;
    if (owner == NULL || owner->type != ZEND_USER_CLASS ||
        !zend_string_equals_ci(owner->name, lookup_hints[i].class_entry.name) ||
        (value = lookup_find(&owner->function_table, &lookup_hints[i].function)) == NULL) {
        return NULL;
    }
    const zend_function *method = Z_FUNC_P(value);
    bool is_declared_by_owner = method->common.scope == owner &&
                                !(method->common.fn_flags & (ZEND_ACC_ABSTRACT | ZEND_ACC_TRAIT_CLONE));
    return is_declared_by_owner && method->common.num_args >= hook_table[i].arity ? method : NULL;
}

static const zend_function *find_function(size_t i)
{
    const zval *value = lookup_find(EG(function_table), &lookup_hints[i].function);
    return value != NULL ? Z_FUNC_P(value) : NULL;
}

static const zend_function *find_hook_target(size_t i)
{
    return hook_table[i].class_name != NULL ? find_method(i) : find_function(i);
}

/*
 * Returns whether the function of `hook` exists without the hook. Each file may have been compiled by another
 * pool.
 */
static bool is_hook_missing(const function_hook *hook)
{
    size_t i = (size_t)(hook - hook_table);
    const zend_function *function = find_hook_target(i);
    return function != NULL && !has_hook(function, i);
}

bool hook_registry_has_core_cache_function(void)
{
    static const char file[] = "/wp-includes/cache.php";
    const zval *value = lookup_find(EG(function_table), &object_cache_function);
    const zend_string *path = value != NULL && Z_FUNC_P(value)->type == ZEND_USER_FUNCTION
                                  ? Z_FUNC_P(value)->op_array.filename
                                  : NULL;
    return path != NULL && ZSTR_LEN(path) >= strlen(file) &&
           strcmp(ZSTR_VAL(path) + ZSTR_LEN(path) - strlen(file), file) == 0;
}

const zend_function *hook_registry_find_hooked_function(hook_handler *handler)
{
    for (size_t i = 0; i < hook_count; i++) {
        const zend_function *function = hook_table[i].handler == handler ? find_hook_target(i) : NULL;
        if (function != NULL) {
            return has_hook(function, i) ? function : NULL;
        }
    }
    return NULL;
}

static zend_string *make_qualified_name(const function_hook *hook)
{
    return hook->class_name != NULL ? strpprintf(0, "%s::%s", hook->class_name, hook->name)
                                    : strpprintf(0, "%s", hook->name);
}

hook_registry_state hook_registry_get_state(void)
{
    if (REQUEST(hooks_state) != HOOKS_UNDECIDED ||
        lookup_find(EG(function_table), &meta_api_function) == NULL ||
        lookup_find(EG(function_table), &object_cache_function) == NULL || wpdb_get_object() == NULL) {
        return REQUEST(hooks_state);
    }
    REQUEST(hooks_state) = HOOKS_COMPLETE;
    for (const function_hook *hook = hook_table;
         hook < hook_table + hook_count && REQUEST(hooks_state) == HOOKS_COMPLETE; hook++) {
        if (!hook->is_optional && !hook->reads_core_cache && is_hook_missing(hook)) {
            REQUEST(hooks_state) = HOOKS_INCOMPLETE;
        }
    }
    return REQUEST(hooks_state);
}

bool hook_registry_is_serving(void)
{
    /*
     * Decided once, so that a request's meta is never split between the runtime cache and the object cache.
     */
    if (REQUEST(serving_state) == UNDECIDED &&
        (!SETTING(enabled) || hook_registry_get_state() != HOOKS_UNDECIDED)) {
        bool can_serve =
            SETTING(enabled) && shadowmeta_mysqlnd_plugin_is_installed() && !wpdb_has_foreign_driver();
        REQUEST(serving_state) = can_serve ? SERVING : NOT_SERVING;
    }
    return REQUEST(serving_state) == SERVING;
}

bool hook_registry_is_meta_native(void)
{
    return hook_registry_is_serving() && REQUEST(hooks_state) == HOOKS_COMPLETE;
}

/*
 * Returns whether the function of `hook` runs without its handler, or with one that never returns a result.
 */
static bool is_hook_inactive(const function_hook *hook)
{
    if (!hook->reads_core_cache) {
        return is_hook_missing(hook) || (hook->body_hashes[0] != 0 && REQUEST(hooks_state) != HOOKS_COMPLETE);
    }
    /* The core cache's fast paths do not apply to a drop-in, so none is missing. */
    if (!hook_registry_has_core_cache_function()) {
        return false;
    }
    while (!is_hook_missing(hook) && hook->inlines_next) {
        hook++;
    }
    return is_hook_missing(hook);
}

void hook_registry_list_inactive(zval *list)
{
    HashTable listed_names;
    zend_hash_init(&listed_names, 0, NULL, NULL, false);
    for (const function_hook *hook = hook_table;
         hook_registry_get_state() != HOOKS_UNDECIDED && hook < hook_table + hook_count; hook++) {
        if (is_hook_inactive(hook) &&
            zend_hash_str_add_empty_element(&listed_names, hook->name, strlen(hook->name)) != NULL) {
            add_next_index_str(list, make_qualified_name(hook));
        }
    }
    zend_hash_destroy(&listed_names);
}
