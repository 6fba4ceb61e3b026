/*
 * The PHP functions through which the commands use the extension's shadow table code, so that the sync and
 * the check each have one implementation.
 */
#include "interceptors/base/globals.h"
#include "interceptors/shadow/fingerprint.h"
#include "interceptors/shadow/source.h"
#include "interceptors/shadow/sync.h"
#include "interceptors/wordpress/wpdb.h"

#include "ext/spl/spl_exceptions.h"
#include "zend_exceptions.h"

#define LOCK_TIMEOUT_S 60

static bool open_blog(shadow_blog *blog)
{
    connection *conn = REQUEST(is_open) ? wpdb_get_connection() : NULL;
    const zend_string *prefix = conn != NULL ? shadow_get_prefix() : NULL;
    if (prefix == NULL) {
        zend_throw_exception(
            spl_ce_RuntimeException,
            "Shadow tables need WordPress on a mysqli connection, with its default table names", 0);
        return false;
    }
    shadow_blog_open(blog, conn, prefix);
    return true;
}

static void close_blog(shadow_blog *blog, bool is_success)
{
    if (!is_success) {
        zend_throw_exception(spl_ce_RuntimeException, blog->error, blog->error_number);
    }
    shadow_blog_close(blog);
}

static bool format_id_list(HashTable *ids, uint32_t argument, smart_str *list)
{
    const zval *id = NULL;
    ZEND_HASH_FOREACH_VAL (ids, id) {
        if (Z_TYPE_P(id) != IS_LONG || Z_LVAL_P(id) < 0) {
            zend_argument_value_error(argument, "must be a list of post ids");
            smart_str_free(list);
            return false;
        }
        shadow_append_id(list, (uint64_t)Z_LVAL_P(id));
    }
    ZEND_HASH_FOREACH_END();
    return true;
}

static shadow_type *find_type(shadow_blog *blog, const zend_string *name)
{
    if (!shadow_catalog_read(blog)) {
        return NULL;
    }
    strlcpy(blog->error, "the post type is not migrated", sizeof blog->error);
    return shadow_catalog_find_type(blog, (sql_text){ZSTR_VAL(name), ZSTR_LEN(name)});
}

ZEND_FUNCTION(shadowmeta_shadow_sync)
{
    HashTable *ids = (HashTable *)&zend_empty_array;
    smart_str list = {0};
    shadow_blog blog;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "|h", &ids) == SUCCESS && format_id_list(ids, 1, &list) &&
        open_blog(&blog)) {
        strlcpy(blog.error, "a sync cannot run within a transaction", sizeof blog.error);
        connection_finish_statement(blog.conn);
        int entry_count = !connection_is_in_transaction(blog.conn)
                              ? shadow_sync(&blog, list.s != NULL ? ZSTR_VAL(list.s) : NULL, LOCK_TIMEOUT_S)
                              : -1;
        close_blog(&blog, entry_count >= 0);
        RETVAL_BOOL(entry_count < SHADOW_SYNC_ENTRIES_MAX);
    }
    smart_str_free(&list);
}

ZEND_FUNCTION(shadowmeta_shadow_seal)
{
    zend_string *table = NULL;
    shadow_blog blog;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "P", &table) == SUCCESS && open_blog(&blog)) {
        const char *fingerprint = shadow_fingerprint_compute(&blog, ZSTR_VAL(table));
        RETVAL_STRING(fingerprint != NULL ? fingerprint : "");
        close_blog(&blog, fingerprint != NULL);
    }
}

ZEND_FUNCTION(shadowmeta_shadow_damage)
{
    zend_string *name = NULL;
    shadow_blog blog;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "S", &name) == SUCCESS && open_blog(&blog)) {
        shadow_type *type = find_type(&blog, name);
        bool is_valid = type != NULL && shadow_fingerprint_check(&blog, type, SHADOW_CHECK_ALL);
        bool is_broken = type != NULL && type->is_broken;
        if (is_broken) {
            RETVAL_STRING(blog.error);
        }
        close_blog(&blog, is_valid || is_broken);
    }
}

static void add_text(zval *array, const char *key, zend_string *text)
{
    if (text != NULL) {
        add_assoc_str(array, key, zend_string_copy(text));
    } else {
        add_assoc_null(array, key);
    }
}

static bool append_post(void *posts, const shadow_post *post)
{
    zval item;
    zval lookup_ids;
    array_init(&lookup_ids);
    for (size_t i = 0; i < post->lookup_count; i++) {
        add_next_index_long(&lookup_ids, (zend_long)post->lookup_ids[i]);
    }
    array_init(&item);
    add_text(&item, "meta_data", post->document.json);
    add_text(&item, "meta_rows", post->document.packed);
    add_assoc_bool(&item, "plain", post->document.is_plain);
    add_assoc_zval(&item, "lookup_ids", &lookup_ids);
    add_index_zval(posts, post->id, &item);
    return true;
}

ZEND_FUNCTION(shadowmeta_shadow_expected)
{
    zend_string *name = NULL;
    HashTable *ids = NULL;
    smart_str list = {0};
    shadow_blog blog;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "Sh", &name, &ids) == SUCCESS &&
        format_id_list(ids, 2, &list) && open_blog(&blog)) {
        const shadow_type *type = find_type(&blog, name);
        array_init(return_value);
        close_blog(&blog, type != NULL && (list.s == NULL || shadow_source_read(&blog, type, ZSTR_VAL(list.s),
                                                                                append_post, return_value)));
    }
    smart_str_free(&list);
}
