#include "interceptors/base/error_suppression.h"

#include "ext/standard/basic_functions.h"
#include "ext/standard/php_var.h"

error_levels error_suppression_begin(void)
{
    error_levels previous = {EG(error_reporting), EG(user_error_handler_error_reporting)};
    EG(error_reporting) &= E_FATAL_ERRORS;
    EG(user_error_handler_error_reporting) = 0;
    return previous;
}

void error_suppression_end(error_levels previous)
{
    EG(error_reporting) = previous.reporting_mask;
    EG(user_error_handler_error_reporting) = previous.handler_mask;
}

bool unserialize_without_errors(const char *text, size_t length, zend_long depth_max, zval *value)
{
    const unsigned char *position = (const unsigned char *)text;
    const unsigned char *end = position + length;
    error_levels levels = error_suppression_begin();
    /* Inside Serializable::unserialize(), PHP would reuse the outer call's state, which outlives `value`. */
    BG(serialize_lock)++;
    php_unserialize_data_t state = php_var_unserialize_init();
    if (depth_max != 0) {
        php_var_unserialize_set_max_depth(state, depth_max);
    }
    ZVAL_UNDEF(value);
    bool is_complete = php_var_unserialize(value, &position, end, &state) && position == end;
    error_suppression_end(
        levels); /* releasing may run the garbage collector, and destructors' errors must be reported */
    php_var_unserialize_destroy(state);
    BG(serialize_lock)--;
    if (!is_complete) {
        zval_ptr_dtor(value);
    }
    return is_complete;
}
