/*
 * Injects hooks at compile time. When PHP compiles a function listed in interceptors/hooks/hook_table.c, this
 * inserts
 *
 *     if (\defined('SHADOWMETA_SEAMS_…')) if (\shadowmeta_seam(7, $result, $first, $second)) return $result;
 *
 * into it. The original body remains as the fallback, and opcache and the JIT see ordinary code.
 *
 * Opcache may share the compiled code with pools that lack the extension or have disabled its functions, so
 * the guard constant is defined by each request that can handle the call. The result is passed in a variable
 * of the function's own frame, where a signal handler or another fiber cannot overwrite it.
 */
#ifndef INTERCEPTORS_HOOKS_AST_INJECTOR_H
#define INTERCEPTORS_HOOKS_AST_INJECTOR_H

/* Installs the zend_ast_process callback, chained to the previous one. */
void ast_injector_install(void);
/* Restores the previous zend_ast_process callback, unless another extension has replaced this one. */
void ast_injector_uninstall(void);
/*
 * Defines the guard constant for this request, owned by `module_number`, if the hook functions are callable.
 */
void ast_injector_begin_request(int module_number);

#endif
