/* Determines which runtime cache entries a write to all objects with a given meta key can have changed. */
#ifndef INTERCEPTORS_META_BY_KEY_H
#define INTERCEPTORS_META_BY_KEY_H

#include "interceptors/meta/runtime_cache.h"

/*
 * Returns whether `entry` may have a meta key with the hash `key_hash`, from shm_change_hash_key(). Returns
 * true if uncertain.
 */
bool by_key_may_affect_entry(const runtime_entry *entry, uint32_t key_hash);

/*
 * Returns whether delete_metadata() itself issued the running statement. That function has the exact ids of
 * the objects that it changes, and deletes them from the cache next.
 */
bool by_key_is_from_delete_metadata(void);

#endif
