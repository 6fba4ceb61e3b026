/* The module's life cycle. */
#include "interceptors/hooks/ast_injector.h"
#include "ext/settings.h"
#include "ext/status.h"
#include "ext/request.h"

#include "php.h"

#include "ext/shadowmeta_arginfo.h"
#include "interceptors/base/globals.h"
#include "php_ini.h"
#include "php_main.h"
#include "zend_extensions.h"

/*
 * Allocates a private run-time cache for each function of the extension. Before PHP 8.4, each function of a
 * module that one pool loads takes a map_ptr slot for its run-time cache. Opcache assigns the same slots to
 * code that other pools compile, and under the JIT both then write to them. These functions therefore get
 * private memory, for the lifetime of the process.
 */
static void allocate_private_run_time_caches(void)
{
#if PHP_VERSION_ID < 80400
    for (const zend_function_entry *entry = ext_functions; entry->fname != NULL; entry++) {
        zend_function *function =
            zend_hash_str_find_ptr(CG(function_table), entry->fname, strlen(entry->fname));
        if (function != NULL) {
            void **cache =
                (void **)pecalloc(1, zend_internal_run_time_cache_reserved_size() + sizeof(void *), true);
            ZEND_MAP_PTR_INIT(function->common.run_time_cache, cache);
        }
    }
#endif
}

static PHP_MINIT_FUNCTION(shadowmeta)
{
    if (type == MODULE_TEMPORARY) {
        zend_error(E_WARNING, "shadowmeta cannot be loaded with dl(); add extension=shadowmeta to php.ini");
        return FAILURE;
    }
    if (php_get_module_initialized()) {
        allocate_private_run_time_caches();
    }
    settings_register(module_number, type);
    interceptors_startup();
    ast_injector_install();
    return SUCCESS;
}

static PHP_MSHUTDOWN_FUNCTION(shadowmeta)
{
    ast_injector_uninstall();
    interceptors_shutdown();
    settings_unregister(module_number, type);
    return SUCCESS;
}

static PHP_RINIT_FUNCTION(shadowmeta)
{
    (void)type;
    interceptors_begin_request();
    ast_injector_begin_request(module_number);
    return SUCCESS;
}

static PHP_RSHUTDOWN_FUNCTION(shadowmeta)
{
    (void)type;
    (void)module_number;
    interceptors_end_request();
    return SUCCESS;
}

static PHP_MINFO_FUNCTION(shadowmeta)
{
    status_print_info();
    DISPLAY_INI_ENTRIES();
}

static const zend_module_dep dependencies[] = {ZEND_MOD_OPTIONAL("mysqlnd") ZEND_MOD_END};

static zend_module_entry shadowmeta_module_entry = {
    STANDARD_MODULE_HEADER_EX,
    NULL,
    dependencies,
    "shadowmeta",
    ext_functions,
    PHP_MINIT(shadowmeta),
    PHP_MSHUTDOWN(shadowmeta),
    PHP_RINIT(shadowmeta),
    PHP_RSHUTDOWN(shadowmeta),
    PHP_MINFO(shadowmeta),
    SHADOWMETA_VERSION,
    PHP_MODULE_GLOBALS(shadowmeta),
    NULL,
    NULL,
    NULL,
    STANDARD_MODULE_PROPERTIES_EX,
};

ZEND_GET_MODULE(shadowmeta)
