/*
 * Fast paths for the read functions of WordPress's Meta API; each handler is named after its function.
 *
 * get_post_meta(), get_metadata() and get_metadata_default() are handled at their first statement if their
 * hooks have no filter. The other functions are hooked after their own argument checks and filters, which
 * therefore run unchanged.
 */
#ifndef INTERCEPTORS_HOOKS_FAST_PATH_META_API_H
#define INTERCEPTORS_HOOKS_FAST_PATH_META_API_H

#include "interceptors/hooks/hook_registry.h"

hook_handler fast_path_get_post_meta;
hook_handler fast_path_get_metadata;
hook_handler fast_path_get_metadata_raw;
hook_handler fast_path_get_metadata_default;
hook_handler fast_path_metadata_exists;

#endif
