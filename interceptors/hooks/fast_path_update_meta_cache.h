/* The fast path of update_meta_cache(), hooked after its own argument checks and filter. */
#ifndef INTERCEPTORS_HOOKS_FAST_PATH_UPDATE_META_CACHE_H
#define INTERCEPTORS_HOOKS_FAST_PATH_UPDATE_META_CACHE_H

#include "interceptors/hooks/hook_registry.h"

hook_handler fast_path_update_meta_cache;

#endif
