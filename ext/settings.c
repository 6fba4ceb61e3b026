#include "ext/settings.h"

#include "interceptors/base/process.h"

#include "php_ini.h"
#include "zend_smart_string.h"

#define DEFAULT_SHM_SIZE "auto"
#define AUTO_SHM_SIZE_MAX ((uint64_t)128 << 20)
#define DEFAULT_SHM_PATH "/dev/shm"
#define DEFAULT_MAX_ENTITY_SIZE "8M"
#define DEFAULT_MAX_RESULT_SIZE "4M"
#define DEFAULT_MAX_VALUE_SIZE "1M"
#define DEFAULT_MAX_AGE "300"

#define PREFIX "shadowmeta."
#define WHITESPACE " \t\r\n"

/*
 * Warns that `value` of `entry` is not of the `expected` form. Returns FAILURE, on which PHP applies the
 * default.
 */
static int reject_value(const zend_ini_entry *entry, const zend_string *value, const char *expected)
{
    zend_error(E_WARNING, "%s must be %s, not \"%s\"; using the default", ZSTR_VAL(entry->name), expected,
               ZSTR_VAL(value));
    return FAILURE;
}

static bool matches_any_word(const char *text, const char *const *words)
{
    text += strspn(text, WHITESPACE);
    size_t length = strcspn(text, WHITESPACE);
    for (; *words != NULL && text[length + strspn(text + length, WHITESPACE)] == '\0'; words++) {
        if (zend_binary_strcasecmp(text, length, *words, strlen(*words)) == 0) {
            return true;
        }
    }
    return false;
}

typedef struct {
    const char *spellings[8];
    uint64_t factor;
} unit;

/*
 * Parses `text`, a number with an optional fraction and one of the `units`, into `quantity`. Returns false if
 * it is invalid.
 */
static bool parse_quantity(const char *text, const unit *units, uint64_t *quantity)
{
    const char *end = NULL;
    text += strspn(text, WHITESPACE);
    if (*text < '0' || *text > '9') {
        return false;
    }
    double number = zend_strtod(text, &end);
    for (; units->factor != 0; units++) {
        if (matches_any_word(end, units->spellings)) {
            double scaled = number * (double)units->factor;
            /* 0 often means no limit, so a small positive value must not round down to it. */
            *quantity = scaled >= 0x1p62 ? UINT64_C(1) << 62 : MAX((uint64_t)scaled, (uint64_t)(scaled > 0));
            return true;
        }
    }
    return false;
}

static bool parse_size(const zend_string *value, uint64_t *size)
{
    static const unit units[] = {{{"", "b", "byte", "bytes"}, 1},
                                 {{"k", "kb", "ki", "kib", "kilobyte", "kilobytes"}, 1 << 10},
                                 {{"m", "mb", "mi", "mib", "megabyte", "megabytes"}, 1 << 20},
                                 {{"g", "gb", "gi", "gib", "gigabyte", "gigabytes"}, 1 << 30},
                                 {{NULL}, 0}};
    return parse_quantity(ZSTR_VAL(value), units, size);
}

#define UNUSED_INI_ARGUMENTS ((void)mh_arg1, (void)mh_arg2, (void)mh_arg3, (void)stage)

static ZEND_INI_MH(on_update_boolean)
{
    static const char *const true_words[] = {"1", "on", "yes", "y", "true", "enable", "enabled", NULL};
    static const char *const false_words[] = {"",      "0",    "off",     "no",       "n",
                                              "false", "none", "disable", "disabled", NULL};
    UNUSED_INI_ARGUMENTS;
    if (!matches_any_word(ZSTR_VAL(new_value), true_words) &&
        !matches_any_word(ZSTR_VAL(new_value), false_words)) {
        return reject_value(entry, new_value,
                            "On or Off (also 1 or 0, yes or no, true or false, enabled or disabled)");
    }
    *(bool *)mh_arg1 = matches_any_word(ZSTR_VAL(new_value), true_words);
    return SUCCESS;
}

static ZEND_INI_MH(on_update_shm_size)
{
    static const char *const auto_words[] = {"auto", NULL};
    bool is_auto = matches_any_word(ZSTR_VAL(new_value), auto_words);
    uint64_t size = AUTO_SHM_SIZE_MAX;
    UNUSED_INI_ARGUMENTS;
    if (!is_auto && (!parse_size(new_value, &size) || size < SHM_SIZE_MIN || size > SHM_SIZE_MAX)) {
        return reject_value(entry, new_value,
                            "auto, or a size from 1M to 32G with its unit (K, M or G), such as 256M");
    }
    SHM->is_size_auto = SETTING(shm_size_is_auto) = is_auto;
    SETTING(shm_size) = size / 4096 * 4096;
    SHM->size_bytes = SETTING(shm_size);
    return SUCCESS;
}

static ZEND_INI_MH(on_update_size_limit)
{
    uint64_t size = 0;
    UNUSED_INI_ARGUMENTS;
    if (!parse_size(new_value, &size) || size == 0) {
        return reject_value(entry, new_value, "a size above 0 with its unit (K, M or G), such as 8M");
    }
    *(size_t *)mh_arg1 = size;
    return SUCCESS;
}

#define MILLISECONDS "ms", "msec", "millisecond", "milliseconds"
#define SECONDS "s", "sec", "secs", "second", "seconds"

static ZEND_INI_MH(on_update_max_age)
{
    static const unit units[] = {{{MILLISECONDS}, 1},
                                 {{"", SECONDS}, 1000},
                                 {{"m", "min", "mins", "minute", "minutes"}, 60000},
                                 {{"h", "hr", "hrs", "hour", "hours"}, 3600000},
                                 {{"d", "day", "days"}, 86400000},
                                 {{NULL}, 0}};
    uint64_t age_ms = 0;
    UNUSED_INI_ARGUMENTS;
    if (!parse_quantity(ZSTR_VAL(new_value), units, &age_ms)) {
        return reject_value(
            entry, new_value,
            "seconds, or a number with one unit (s, m, h or d) such as 5m, or 0 for no limit");
    }
    SETTING(max_age_ms) = age_ms;
    return SUCCESS;
}

static ZEND_INI_MH(on_update_slow_threshold)
{
    static const unit units[] = {{{"us", "µs", "usec", "microsecond", "microseconds"}, 1},
                                 {{"", MILLISECONDS}, 1000},
                                 {{SECONDS}, 1000000},
                                 {{NULL}, 0}};
    UNUSED_INI_ARGUMENTS;
    return parse_quantity(ZSTR_VAL(new_value), units, &SETTING(slow_threshold_us))
               ? SUCCESS
               : reject_value(entry, new_value,
                              "milliseconds, or a number with one unit (us, ms or s) such as 500us");
}

static ZEND_INI_MH(on_update_shm_path)
{
    UNUSED_INI_ARGUMENTS;
    if (ZSTR_VAL(new_value)[0] != '/' || ZSTR_LEN(new_value) >= sizeof SETTING(shm_path)) {
        return reject_value(entry, new_value, "the absolute path of a directory, such as /dev/shm");
    }
    if (strcmp(SETTING(shm_path), ZSTR_VAL(new_value)) != 0) {
        shm_handle_destroy(SHM); /* a web server may set it for each virtual host */
        strlcpy(SETTING(shm_path), ZSTR_VAL(new_value), sizeof SETTING(shm_path));
    }
    return SUCCESS;
}

#define POST_TYPES_FORMS "all, a list such as \"post, page\", or \"none\" in quotes"

/*
 * Parses and validates shadowmeta.post_types. No post has the type "none", so that needs no case.
 * Host\Settings reads the same forms in PHP.
 */
static ZEND_INI_MH(on_update_post_types)
{
    /* php.ini yields 1 for a bare On, an empty string for a bare none or Off, and 0 for post|page. */
    static const char *const all_words[] = {"", "all", "any", "*", "1", NULL};
    static const char *const empty_words[] = {"", NULL};
    static const char *const zero_words[] = {"0", NULL};
    const char *cursor = matches_any_word(ZSTR_VAL(new_value), all_words) ? "" : ZSTR_VAL(new_value);
    smart_string list = {0};
    UNUSED_INI_ARGUMENTS;

    if (matches_any_word(ZSTR_VAL(new_value), zero_words)) {
        return reject_value(entry, new_value, POST_TYPES_FORMS);
    }
    if (matches_any_word(ZSTR_VAL(new_value), empty_words)) {
        zend_error(
            E_WARNING,
            "%s is empty, which is also how PHP reads a bare none or Off; serving all post types. Write %s",
            ZSTR_VAL(entry->name), POST_TYPES_FORMS);
    }
    /* Names have only the characters that sanitize_key() allows, so they need no escaping. */
    while (*(cursor += strspn(cursor, WHITESPACE ",")) != '\0') {
        size_t length = strspn(cursor, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-");
        if (length == 0) {
            smart_string_free_ex(&list, true);
            return reject_value(entry, new_value, POST_TYPES_FORMS);
        }
        smart_string_appendl_ex(&list, ",'" + (list.len == 0), list.len == 0 ? 1 : 2, true);
        for (; length > 0; length--, cursor++) {
            smart_string_appendc_ex(&list, zend_tolower_ascii(*cursor), true);
        }
        smart_string_appendc_ex(&list, '\'', true);
    }
    smart_string_0(&list);
    pefree(SETTING(post_types), true);
    SETTING(post_types) = list.c;
    return SUCCESS;
}

static ZEND_INI_MH(on_update_uncached_tables)
{
    const char *cursor = ZSTR_VAL(new_value);
    smart_string list = {0};
    UNUSED_INI_ARGUMENTS;

    while (*(cursor += strspn(cursor, WHITESPACE ",;`'")) != '\0') {
        size_t length = strspn(cursor, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_$*%");
        if (length == 0) {
            smart_string_free_ex(&list, true);
            return reject_value(entry, new_value,
                                "a list of tables such as \"wp_my_log, actionscheduler_*\"");
        }
        for (; length > 0; length--, cursor++) {
            smart_string_appendc_ex(&list, *cursor == '%' ? '*' : zend_tolower_ascii(*cursor), true);
        }
        smart_string_appendc_ex(&list, ' ', true);
    }
    smart_string_0(&list);
    pefree(SETTING(uncached_tables), true);
    SETTING(uncached_tables) = list.c;
    return SUCCESS;
}

/* clang-format off */
PHP_INI_BEGIN()
    ZEND_INI_ENTRY1_EX("shadowmeta.enabled", "1", PHP_INI_SYSTEM, on_update_boolean, &SETTING(enabled), zend_ini_boolean_displayer_cb)
    ZEND_INI_ENTRY("shadowmeta.shm_size", DEFAULT_SHM_SIZE, PHP_INI_SYSTEM, on_update_shm_size)
    ZEND_INI_ENTRY("shadowmeta.shm_path", DEFAULT_SHM_PATH, PHP_INI_SYSTEM, on_update_shm_path)
    ZEND_INI_ENTRY1("shadowmeta.max_entity_size", DEFAULT_MAX_ENTITY_SIZE, PHP_INI_SYSTEM, on_update_size_limit, &SETTING(max_entity_size))
    ZEND_INI_ENTRY("shadowmeta.max_age", DEFAULT_MAX_AGE, PHP_INI_SYSTEM, on_update_max_age)
    ZEND_INI_ENTRY("shadowmeta.post_types", "all", PHP_INI_SYSTEM, on_update_post_types)
    ZEND_INI_ENTRY1_EX("shadowmeta.query_index", "1", PHP_INI_SYSTEM, on_update_boolean, &SETTING(query_index), zend_ini_boolean_displayer_cb)
    ZEND_INI_ENTRY1_EX("shadowmeta.shadow_tables", "1", PHP_INI_SYSTEM, on_update_boolean, &SETTING(shadow_tables), zend_ini_boolean_displayer_cb)
    ZEND_INI_ENTRY1_EX("shadowmeta.require_follower", "0", PHP_INI_SYSTEM, on_update_boolean, &SETTING(require_follower), zend_ini_boolean_displayer_cb)
    ZEND_INI_ENTRY1_EX("shadowmeta.result_cache", "1", PHP_INI_SYSTEM, on_update_boolean, &SETTING(result_cache), zend_ini_boolean_displayer_cb)
    ZEND_INI_ENTRY("shadowmeta.uncached_tables", "", PHP_INI_SYSTEM, on_update_uncached_tables)
    ZEND_INI_ENTRY1("shadowmeta.max_result_size", DEFAULT_MAX_RESULT_SIZE, PHP_INI_SYSTEM, on_update_size_limit, &SETTING(max_result_size))
    ZEND_INI_ENTRY1("shadowmeta.max_value_size", DEFAULT_MAX_VALUE_SIZE, PHP_INI_SYSTEM, on_update_size_limit, &SETTING(max_value_size))
    ZEND_INI_ENTRY1_EX("shadowmeta.detect_outside_writes", "1", PHP_INI_SYSTEM, on_update_boolean, &SETTING(detect_outside_writes), zend_ini_boolean_displayer_cb)
    ZEND_INI_ENTRY("shadowmeta.slow_threshold", "1ms", PHP_INI_SYSTEM, on_update_slow_threshold)
    ZEND_INI_ENTRY1_EX("shadowmeta.trust_proxy", "0", PHP_INI_SYSTEM, on_update_boolean, &SETTING(trust_proxy), zend_ini_boolean_displayer_cb)
    ZEND_INI_ENTRY1_EX("shadowmeta.server_timing", "0", PHP_INI_SYSTEM | PHP_INI_PERDIR, on_update_boolean, &SETTING(server_timing), zend_ini_boolean_displayer_cb)
PHP_INI_END()
/* clang-format on */

/*
 * Warns of each php.ini setting that has the extension's prefix and is not registered. PHP ignores an
 * unregistered setting, so a misspelt name would go unnoticed.
 */
static void warn_of_unknown_names(void)
{
    zend_string *name = NULL;
    ZEND_HASH_FOREACH_STR_KEY(php_ini_get_configuration_hash(), name)
    {
        if (name != NULL && strncasecmp(ZSTR_VAL(name), PREFIX, strlen(PREFIX)) == 0 &&
            !zend_hash_exists(EG(ini_directives), name)) {
            zend_error(E_WARNING, "there is no setting %s; it is ignored", ZSTR_VAL(name));
        }
    }
    ZEND_HASH_FOREACH_END();
}

void settings_register(int module_number, int module_type)
{
    zend_register_ini_entries_ex(ini_entries, module_number, module_type);
    warn_of_unknown_names();
}

void settings_unregister(int module_number, int module_type)
{
    zend_unregister_ini_entries_ex(module_number, module_type);
    pefree(SETTING(post_types), true);
    pefree(SETTING(uncached_tables), true);
    SETTING(post_types) = SETTING(uncached_tables) = NULL;
}
