#include "interceptors/hooks/hook_registry.h"

#include "interceptors/hooks/fast_path_meta_api.h"
#include "interceptors/hooks/fast_path_meta_groups.h"
#include "interceptors/hooks/fast_path_update_meta_cache.h"
#include "interceptors/hooks/actions.h"
#include "interceptors/hooks/cached_rows.h"
#include "interceptors/hooks/fast_path_core_cache.h"
#include "interceptors/hooks/fast_path_options.h"

/* The body hashes are those of WordPress 6.1 to 7.2. CONTRIBUTING.md says how to add one. */
const seam seams[] = {
    {.name = "get_metadata_raw",
     .handler = meta_api_get_raw,
     .arity = 4,
     .before = {"meta_cache"},
     .fingerprints = {0xeb10c2c7e85c1a91U, 0x67c4bd952467d44aU, 0xb5a1f15b81985e0cU}},
    {.name = "get_metadata", .handler = meta_api_get, .arity = 4, .fingerprints = {0x2333b67411ff2be9U}},
    {.name = "get_metadata_default",
     .handler = meta_api_get_default,
     .arity = 4,
     .fingerprints = {0xcff2c5598befd8fcU}},
    {.name = "update_meta_cache",
     .handler = prime_meta_cache,
     .arity = 2,
     .before = {"cache_group", "cache_key"},
     .fingerprints = {0x5c8fb7a458b0c5e3U, 0x1319020f02373dddU, 0xe061628f7bd4d496U}},
    {.name = "metadata_exists",
     .handler = meta_api_exists,
     .arity = 3,
     .optional = true,
     .before = {"meta_cache"},
     .fingerprints = {0x84f78a1f4a3025abU, 0xbaf3aab72075fc49U}},
    {.name = "get_post_meta",
     .handler = meta_api_get_for_post,
     .arity = 3,
     .optional = true,
     .fingerprints = {0xd1dbcd608b0bfe17U}},

    {.name = "get_option",
     .handler = get_option_one,
     .arity = 1,
     .shortcut = true,
     .inlines_next = true,
     .fingerprints = {0x53ce4bfc1b95c3fbU, 0xd99a61695dee7f47U, 0x5df965d3222c392aU, 0x650e2faf8bb556f4U,
                      0xdb7a922f57c96dc9U}},
    {.name = "wp_load_alloptions",
     .handler = get_option_autoloaded,
     .shortcut = true,
     .inlines_next = true,
     .fingerprints = {0xbfa54f58503fde20U, 0xc26b45e97699b31eU, 0x3ee3c3fa5412d880U}},
    {.name = "wp_cache_get",
     .handler = core_cache_get,
     .arity = 2,
     .shortcut = true,
     .inlines_next = true,
     .fingerprints = {0xafb88b93edb8cab4U}},
    {.class_name = "wp_object_cache",
     .name = "get",
     .handler = core_cache_method_get,
     .arity = 2,
     .shortcut = true,
     .fingerprints = {0xf4be767d2f4895abU, 0x53c66dca0fbccea5U /* as PHP 8.5 spells clone */}},

    {.name = "wp_cache_get", .handler = object_cache_get, .arity = 2},
    {.name = "wp_cache_get_multiple", .handler = object_cache_get_multiple, .arity = 2},
    {.name = "wp_cache_set", .handler = object_cache_set, .arity = 3},
    {.name = "wp_cache_set_multiple", .handler = object_cache_set_multiple, .arity = 2},
    {.name = "wp_cache_add", .handler = object_cache_add, .arity = 3},
    {.name = "wp_cache_add_multiple", .handler = object_cache_add_multiple, .arity = 2},
    {.name = "wp_cache_replace", .handler = object_cache_replace, .arity = 3},
    {.name = "wp_cache_incr", .handler = object_cache_increment, .arity = 3, .optional = true},
    {.name = "wp_cache_decr", .handler = object_cache_decrement, .arity = 3, .optional = true},
    {.name = "wp_cache_delete", .handler = rows_on_cache_delete, .arity = 2},
    {.name = "wp_cache_delete_multiple", .handler = object_cache_delete_multiple, .arity = 2},
    {.name = "wp_cache_flush", .handler = object_cache_flush, .observes = true},
    {.name = "wp_cache_flush_runtime", .handler = object_cache_flush, .observes = true},
    {.name = "wp_cache_flush_group", .handler = object_cache_flush_group, .arity = 1, .observes = true},
    {.name = "wp_cache_init", .handler = object_cache_flush, .observes = true},

    /* Importers and test suites bypass the functions and call these methods to flush the cache. */
    {.class_name = "wp_object_cache", .name = "flush", .handler = object_cache_flush, .observes = true},
    {.class_name = "wp_object_cache",
     .name = "flush_group",
     .handler = object_cache_flush_group,
     .arity = 1,
     .observes = true},
    {.class_name = "wp_object_cache",
     .name = "delete",
     .handler = object_cache_method_delete,
     .arity = 2,
     .observes = true},
    {.class_name = "wp_object_cache",
     .name = "__set",
     .handler = object_cache_property_set,
     .arity = 1,
     .observes = true},

    {.name = "do_action", .handler = actions_on_action, .arity = 2, .observes = true, .optional = true},
};

const size_t seam_count = sizeof seams / sizeof *seams;
_Static_assert(sizeof seams / sizeof *seams <= SEAMS_MAX, "the hook table must not exceed HOOKS_MAX entries");
