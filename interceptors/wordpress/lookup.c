#include "interceptors/wordpress/lookup.h"

lookup_names lookup;

zend_string *lookup_intern_name(const char *text)
{
    return zend_string_init_interned(text, strlen(text), true);
}

void lookup_startup(void)
{
    lookup = (lookup_names){.wpdb = {.name = lookup_intern_name("wpdb")},
                            .wp_object_cache = {.name = lookup_intern_name("wp_object_cache")},
                            .wp_filter = {.name = lookup_intern_name("wp_filter")},
                            .wp_filters = {.name = lookup_intern_name("wp_filters")},
                            .all = lookup_intern_name("all")};
}

void lookup_count_filter(lookup_key *hook)
{
    zval *counts = lookup_find(&EG(symbol_table), &lookup.wp_filters);
    if (counts == NULL || Z_TYPE_P(counts) != IS_ARRAY) {
        return;
    }
    SEPARATE_ARRAY(counts);
    zval *count = lookup_find(Z_ARRVAL_P(counts), hook);
    if (count == NULL) {
        zval one;
        ZVAL_LONG(&one, 1);
        zend_hash_update(Z_ARRVAL_P(counts), hook->name, &one);
    } else if (Z_TYPE_P(count) == IS_LONG) {
        Z_LVAL_P(count)++;
    }
}

zend_long lookup_cast_to_long(const zval *value)
{
    bool is_scalar = value != NULL && (Z_TYPE_P(value) == IS_LONG || Z_TYPE_P(value) == IS_STRING);
    return is_scalar ? zval_get_long((zval *)value) : 0;
}

bool lookup_is_cache_addition_suspended(void)
{
    zval suspended;
    lookup_call_function("wp_suspend_cache_addition", &suspended, 0, NULL);
    return Z_TYPE(suspended) == IS_TRUE;
}

void lookup_apply_cache_offset(zval *value, binary_op_type operation, zend_long offset, zval *result)
{
    zval zero;
    zval operand;
    bool is_numeric = Z_TYPE_P(value) == IS_LONG || Z_TYPE_P(value) == IS_DOUBLE ||
                      (Z_TYPE_P(value) == IS_STRING &&
                       is_numeric_string(Z_STRVAL_P(value), Z_STRLEN_P(value), NULL, NULL, false));
    ZVAL_LONG(&zero, 0);
    ZVAL_LONG(&operand, offset);
    operation(result, is_numeric ? value : &zero, &operand);
    if (zval_get_double(result) < 0) {
        ZVAL_LONG(result, 0);
    }
}

void lookup_call_function(const char *name, zval *result, uint32_t count, zval *arguments)
{
    zend_function *function = zend_hash_str_find_ptr(EG(function_table), name, strlen(name));
    ZVAL_UNDEF(result);
    if (function != NULL) {
        zend_call_known_function(function, NULL, NULL, result, count, arguments, NULL);
    }
    if (Z_ISUNDEF_P(result)) {
        ZVAL_NULL(result);
    }
}

const zend_string *lookup_get_caller(const zend_execute_data *frame)
{
    const zend_execute_data *caller = frame->prev_execute_data;
    bool is_global_function = caller != NULL && caller->func != NULL && caller->func->common.scope == NULL;
    return is_global_function ? caller->func->common.function_name : NULL;
}

bool lookup_is_name_in_list(const zend_string *name, const char *const *names)
{
    for (; name != NULL && *names != NULL; names++) {
        if (zend_string_equals_cstr(name, *names, strlen(*names))) {
            return true;
        }
    }
    return false;
}
