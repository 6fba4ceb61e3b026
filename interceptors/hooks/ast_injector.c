#include "interceptors/hooks/ast_injector.h"

#include "interceptors/base/globals.h"
#include "interceptors/hooks/hook_registry.h"
#include "shm/os/hash.h"

#include "php_main.h"
#include "zend_ast.h"
#include "zend_system_id.h"

/* Child indexes in the AST nodes of functions, classes and parameters. */
enum { PARAMETERS = 0, BODY = 2, RETURN_TYPE = 3, CLASS_BODY = 2, PARAMETER_NAME = 1 };

/* The maximum AST depth of the conditions around a drop-in's functions. */
#define DEPTH_MAX 12

static zend_ast_process_t previous_ast_process;
static bool is_loaded_by_pool; /* loaded after PHP-FPM forked, so its addresses may differ between workers */

/*
 * Hashes the parameters, body and return type of `function`. Comments, spacing and the spelling of literals
 * have no effect.
 */
static uint64_t compute_body_hash(const zend_ast_decl *function)
{
    uint64_t hash = 0;
    const int parts[] = {PARAMETERS, BODY, RETURN_TYPE};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        zend_string *code = zend_ast_export(" ", function->child[parts[i]], "");
        hash = shm_hash_bytes(hash, ZSTR_VAL(code), ZSTR_LEN(code));
        zend_string_release(code);
    }
    return hash;
}

static bool matches_hook(const function_hook *hook, const zend_ast_decl *function)
{
    if (function->child[BODY] == NULL ||
        zend_ast_get_list(function->child[PARAMETERS])->children < hook->arity) {
        return false;
    }
    if (hook->body_hashes[0] == 0) {
        /* Returning a value must be legal. void and never are names at this stage. */
        const zend_ast *type = function->child[RETURN_TYPE];
        bool returns_nothing = type != NULL && type->kind == ZEND_AST_ZVAL &&
                               (zend_string_equals_literal_ci(zend_ast_get_str((zend_ast *)type), "void") ||
                                zend_string_equals_literal_ci(zend_ast_get_str((zend_ast *)type), "never"));
        return hook->is_observer ||
               !(returns_nothing || (function->flags & (ZEND_ACC_RETURN_REFERENCE | ZEND_ACC_GENERATOR)));
    }
    uint64_t body_hash = compute_body_hash(function);
    for (size_t i = 0; i < sizeof hook->body_hashes / sizeof *hook->body_hashes; i++) {
        if (hook->body_hashes[i] == body_hash) {
            return true;
        }
    }
    if (getenv("SHADOWMETA_PRINT_FINGERPRINTS") != NULL) {
        (void)fprintf(stderr, "%s 0x%016" PRIx64 "\n", hook->name, body_hash);
    }
    return false;
}

static zend_ast *make_string_node(const char *text)
{
    return zend_ast_create_zval_from_str(zend_string_init(text, strlen(text), false));
}

static zend_ast *make_global_name(const char *name)
{
    zend_ast *node = make_string_node(name);
    node->attr = ZEND_NAME_FQ;
    return node;
}

/*
 * Returns the callee of the hook call. In a pool it is indirect, because the JIT embeds the address of a
 * function that is called by name in code that all workers run.
 */
static zend_ast *make_callee(void)
{
    return is_loaded_by_pool ? zend_ast_create(ZEND_AST_CONST, make_global_name(ZSTR_VAL(hook_guard_name)))
                             : make_global_name(HOOK_FUNCTION);
}

static zend_ast *make_guard_name(void)
{
    return make_string_node(ZSTR_VAL(hook_guard_name));
}

/*
 * Returns the AST of the variable that receives a hook's result. Without opcache PHP constant-folds the
 * guard, so the call's second argument is named after it, for hook_registry_get_state() to find.
 */
static zend_ast *make_result_variable(void)
{
    return zend_ast_create(ZEND_AST_VAR, make_guard_name());
}

static zend_ast *make_hook_call(const function_hook *hook, const zend_ast_decl *function)
{
    const zend_ast_list *parameters = zend_ast_get_list(function->child[PARAMETERS]);
    zend_ast *arguments =
        zend_ast_create_list(2, ZEND_AST_ARG_LIST, zend_ast_create_zval_from_long(hook - hook_table),
                             hook->is_observer ? make_guard_name() : make_result_variable());
    for (uint32_t i = 0; i < hook->arity; i++) {
        zend_string *name = zend_string_copy(zend_ast_get_str(parameters->child[i]->child[PARAMETER_NAME]));
        arguments =
            zend_ast_list_add(arguments, zend_ast_create(ZEND_AST_VAR, zend_ast_create_zval_from_str(name)));
    }
    return zend_ast_create(ZEND_AST_CALL, make_callee(), arguments);
}

static zend_ast *make_if_statement(zend_ast *condition, zend_ast *statement)
{
    return zend_ast_create_list(1, ZEND_AST_IF, zend_ast_create(ZEND_AST_IF_ELEM, condition, statement));
}

static zend_ast *make_hook_statement(const function_hook *hook, const zend_ast_decl *function)
{
    zend_ast *guard = zend_ast_create(ZEND_AST_CALL, make_global_name("defined"),
                                      zend_ast_create_list(1, ZEND_AST_ARG_LIST, make_guard_name()));
    zend_ast *call = make_hook_call(hook, function);
    return make_if_statement(
        guard, hook->is_observer
                   ? call
                   : make_if_statement(call, zend_ast_create(ZEND_AST_RETURN, make_result_variable())));
}

static bool is_insertion_point(const function_hook *hook, zend_ast *statement)
{
    if (hook->anchor_variables[0] == NULL) {
        return true;
    }
    if (statement == NULL || statement->kind != ZEND_AST_ASSIGN ||
        statement->child[0]->kind != ZEND_AST_VAR || statement->child[0]->child[0]->kind != ZEND_AST_ZVAL) {
        return false;
    }
    const char *variable = ZSTR_VAL(zend_ast_get_str(statement->child[0]->child[0]));
    return strcmp(variable, hook->anchor_variables[0]) == 0 ||
           (hook->anchor_variables[1] != NULL && strcmp(variable, hook->anchor_variables[1]) == 0);
}

static void insert_hook(const function_hook *hook, zend_ast_decl *function)
{
    uint32_t line = CG(zend_lineno);
    CG(zend_lineno) = (int)function->start_lineno;
    function->child[BODY] = zend_ast_list_add(function->child[BODY], NULL);
    zend_ast_list *body = zend_ast_get_list(function->child[BODY]);
    for (uint32_t i = 0; i < body->children; i++) {
        if (is_insertion_point(hook, body->child[i])) {
            memmove((void *)&body->child[i + 1], (void *)&body->child[i],
                    (body->children - i - 1) * sizeof(zend_ast *));
            body->child[i] = make_hook_statement(hook, function);
            break;
        }
    }
    CG(zend_lineno) = (int)line;
}

static bool matches_name(const zend_string *name, const char *expected)
{
    if (name == NULL || expected == NULL) {
        return name == NULL && expected == NULL;
    }
    return zend_binary_strcasecmp(ZSTR_VAL(name), ZSTR_LEN(name), expected, strlen(expected)) == 0;
}

static void visit_function(zend_ast_decl *function, const zend_string *class_name)
{
    for (const function_hook *hook = hook_table; hook < hook_table + hook_count; hook++) {
        if (matches_name(function->name, hook->name) && matches_name(class_name, hook->class_name) &&
            matches_hook(hook, function)) {
            insert_hook(hook, function);
            return;
        }
    }
}

static bool class_has_hooks(const zend_string *class_name)
{
    for (const function_hook *hook = hook_table; class_name != NULL && hook < hook_table + hook_count;
         hook++) {
        if (matches_name(class_name, hook->class_name)) {
            return true;
        }
    }
    return false;
}

/*
 * Visits the declarations in `node` that are at the top level or under conditions. Returns false at a
 * namespace, in which WordPress declares nothing.
 */
/* NOLINTNEXTLINE(misc-no-recursion): bounded by DEPTH_MAX */
static bool visit_node(zend_ast *node, const zend_string *class_name, int depth)
{
    if (node == NULL || depth > DEPTH_MAX) {
        return true;
    }
    switch (node->kind) {
    case ZEND_AST_STMT_LIST:
    case ZEND_AST_IF:
        for (uint32_t i = 0; i < zend_ast_get_list(node)->children; i++) {
            if (!visit_node(zend_ast_get_list(node)->child[i], class_name, depth + 1)) {
                break;
            }
        }
        return true;
    case ZEND_AST_IF_ELEM:
        return visit_node(node->child[1], class_name, depth + 1);
    case ZEND_AST_NAMESPACE:
        return node->child[0] != NULL ? node->child[1] != NULL : visit_node(node->child[1], NULL, depth + 1);
    case ZEND_AST_CLASS:
        return !class_has_hooks(((zend_ast_decl *)node)->name) ||
               visit_node(((zend_ast_decl *)node)->child[CLASS_BODY], ((zend_ast_decl *)node)->name,
                          depth + 1);
    case ZEND_AST_FUNC_DECL:
    case ZEND_AST_METHOD:
        visit_function((zend_ast_decl *)node, class_name);
        return true;
    default:
        return true;
    }
}

static void process_ast(zend_ast *file)
{
    visit_node(file, NULL, 0);
    if (previous_ast_process != NULL) {
        previous_ast_process(file);
    }
}

void ast_injector_install(void)
{
    hook_registry_startup();
    is_loaded_by_pool = php_get_module_initialized();
    /* Opcache's file cache must not mix in code compiled with another hook table, or with none. */
    zend_add_system_entropy("shadowmeta", "zend_ast_process", ZSTR_VAL(hook_guard_name),
                            ZSTR_LEN(hook_guard_name));
    previous_ast_process = zend_ast_process;
    zend_ast_process = process_ast;
}

void ast_injector_uninstall(void)
{
    if (zend_ast_process == process_ast) {
        zend_ast_process = previous_ast_process;
    }
}

void ast_injector_begin_request(int module_number)
{
    /* Loading the extension in a pool calls this once outside any request. */
    if (!EG(active) || !hook_registry_is_callable()) {
        return;
    }
    /* Opcache would fold a persistent constant into the code. It may also be about to drop its interned
     * strings. */
    zend_constant guard = {.name =
                               zend_string_init(ZSTR_VAL(hook_guard_name), ZSTR_LEN(hook_guard_name), false)};
    ZVAL_STRING(&guard.value, HOOK_FUNCTION);
    ZEND_CONSTANT_SET_FLAGS(&guard, 0, module_number);
    zend_register_constant(&guard);
}

ZEND_FUNCTION(shadowmeta_seam)
{
    const zval *hook_index = ZEND_CALL_ARG(execute_data, 1);
    zval *result_reference = ZEND_CALL_ARG(execute_data, 2);
    zend_execute_data *frame = EX(prev_execute_data);
    zval result;

    if (UNEXPECTED(ZEND_NUM_ARGS() == 0 || Z_TYPE_P(hook_index) != IS_LONG ||
                   (zend_ulong)Z_LVAL_P(hook_index) >= hook_count ||
                   ZEND_NUM_ARGS() != hook_table[Z_LVAL_P(hook_index)].arity + 2 || !REQUEST(is_open) ||
                   frame == NULL || frame->func == NULL || frame->func->type != ZEND_USER_FUNCTION) ||
        !hook_table[Z_LVAL_P(hook_index)].handler(frame, ZEND_CALL_ARG(execute_data, 3), &result)) {
        RETURN_FALSE;
    }
    /*
     * The result variable is new, so nothing is released and no type is checked. Only a direct call from user
     * code passes another variable.
     */
    if (UNEXPECTED(!Z_ISREF_P(result_reference) || Z_TYPE_P(Z_REFVAL_P(result_reference)) != IS_NULL ||
                   ZEND_REF_HAS_TYPE_SOURCES(Z_REF_P(result_reference)))) {
        zval_ptr_dtor(&result);
        RETURN_FALSE;
    }
    ZVAL_COPY_VALUE(Z_REFVAL_P(result_reference), &result);
    RETURN_TRUE;
}

ZEND_FUNCTION(shadowmeta_seam_result)
{
    ZEND_PARSE_PARAMETERS_NONE();
    RETURN_NULL();
}
