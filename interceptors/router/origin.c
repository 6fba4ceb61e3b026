#include "interceptors/router/origin.h"

#include "php.h"

#include "SAPI.h"

void origin_copy_text(char *destination, size_t size, sql_text text)
{
    size_t length = MIN(text.length, size - 1);
    while (length > 0 && length < text.length && (text.bytes[length] & 0xc0) == 0x80) {
        length--;
    }
    memcpy(destination, text.bytes, length);
    destination[length] = '\0';
}

void origin_get_path(char path[ORIGIN_TEXT_MAX])
{
    const char *uri = sapi_module.getenv != NULL ? sapi_module.getenv(ZEND_STRL("REQUEST_URI")) : NULL;
    uri = uri != NULL ? uri : SG(request_info).request_uri != NULL ? SG(request_info).request_uri : "";
    origin_copy_text(path, ORIGIN_TEXT_MAX, (sql_text){uri, strcspn(uri, "?")});
}

/* Ranks `file` as a caller: 0 for the database layer, 2 for a plugin or a theme, and otherwise 1. */
static int rank_file(const char *file)
{
    static const char *const database_layer_files[] = {"/class-wpdb.php", "/wp-db.php", "/db.php",
                                                       "-query.php", "/class-wp-hook.php"};
    bool is_core = strstr(file, "/wp-includes/") != NULL || strstr(file, "/wp-admin/") != NULL;
    for (size_t i = 0; i < sizeof database_layer_files / sizeof *database_layer_files; i++) {
        if (strstr(file, database_layer_files[i]) != NULL && (is_core || i < 3)) {
            return 0;
        }
    }
    return !is_core && strstr(file, "/wp-content/") != NULL ? 2 : 1;
}

/*
 * Returns whether `scope` is wpdb or a subclass of it. A drop-in's class, such as Query Monitor's, can be in
 * any file.
 */
static bool is_wpdb(const zend_class_entry *scope)
{
    while (scope != NULL && !zend_string_equals_literal(scope->name, "wpdb")) {
        scope = scope->parent;
    }
    return scope != NULL;
}

static int rank_frame(const zend_execute_data *frame)
{
    if (frame->func == NULL || !ZEND_USER_CODE(frame->func->type) || frame->opline == NULL) {
        return -1;
    }
    const zend_op_array *code = &frame->func->op_array;
    return is_wpdb(code->scope) ? 0 : rank_file(ZSTR_VAL(code->filename));
}

void origin_get_caller(char caller[ORIGIN_TEXT_MAX])
{
    const zend_execute_data *best = NULL;
    int best_rank = -1;
    for (const zend_execute_data *frame = EG(current_execute_data); frame != NULL && best_rank < 2;
         frame = frame->prev_execute_data) {
        int rank = rank_frame(frame);
        best = rank > best_rank ? frame : best;
        best_rank = MAX(rank, best_rank);
    }
    caller[0] = '\0';
    if (best == NULL) {
        return;
    }
    const zend_op_array *code = &best->func->op_array;
    const char *file = ZSTR_VAL(code->filename);
    const char *content = strstr(file, "/wp-content/");
    const char *last_slash = strrchr(file, '/');
    const char *short_path = content != NULL      ? content + strlen("/wp-content/")
                             : last_slash != NULL ? last_slash + 1
                                                  : file;
    char description[2 * PATH_MAX];
    (void)snprintf(description, sizeof description, "%s%s%s%s%s:%u",
                   code->scope != NULL && code->function_name != NULL ? ZSTR_VAL(code->scope->name) : "",
                   code->scope != NULL && code->function_name != NULL ? "::" : "",
                   code->function_name != NULL ? ZSTR_VAL(code->function_name) : "",
                   code->function_name != NULL ? "() in " : "", short_path, best->opline->lineno);
    origin_copy_text(caller, ORIGIN_TEXT_MAX, (sql_text){description, strlen(description)});
}
