#include "interceptors/object_cache/store.h"

#include "interceptors/object_cache/codec.h"
#include "interceptors/object_cache/group_counts.h"
#include "interceptors/object_cache/invalidation.h"
#include "interceptors/wordpress/lookup.h"
#include "shm/os/system.h"

#define STATE REQUEST(object_cache)

/* About 300 years. A longer time to live would overflow. */
#define TTL_MAX_S INT64_C(10000000000)

static bool is_equal_to(shm_bytes bytes, const char *text)
{
    return bytes.length == strlen(text) && memcmp(bytes.bytes, text, bytes.length) == 0;
}

shm_value_kind store_get_kind(shm_bytes group)
{
    return is_equal_to(group, "transient") || is_equal_to(group, "site-transient") ? SHM_VALUE_OF_TRANSIENT
                                                                                   : SHM_VALUE_OF_GROUP;
}

static shm_value_key make_key(const store_key *key)
{
    return ownership_make_key(store_get_kind(key->group), key->group, key->blog_id, key->name);
}

/* Invalidates the value of `key` without the segment. */
static void invalidate_key(const store_key *key)
{
    if (ownership_may_have_values()) {
        shm_value_key value_key = make_key(key);
        invalidation_publish(shm_value_get_key_counter(&value_key));
    }
}

bool store_get_value(const store_key *key, zval *value)
{
    shm_value stored;
    if (!ownership_verify()) {
        return false;
    }
    shm_value_key value_key = make_key(key);
    bool is_found = shm_value_get(SHM, &value_key, &stored);
    /* A group may mirror rows that an external write has changed. A transient has no other copy. */
    if (is_found && UNEXPECTED(!WORKER(ownership)->is_proved) && value_key.kind == SHM_VALUE_OF_GROUP) {
        invalidation_record_ignored_value(shm_value_get_key_counter(&value_key));
        shm_value_release(&stored);
        return false;
    }
    group_counts_add_lookup(key->group, is_found);
    if (is_found) {
        is_found = codec_decode_value(stored.bytes.bytes, stored.bytes.length, value);
        shm_value_release(&stored);
    }
    return is_found;
}

/* Encodes `value` into `block`, after space for the prefix of `key`, and makes it the block of `write` if
 * that succeeds. */
static void encode_block(const store_key *key, zval *value, smart_str *block, shm_value_write *write)
{
    smart_str_extend(block,
                     shm_value_get_prefix_length(&(shm_value_key){.group = key->group, .name = key->name}));
    size_t max_length = MIN(SETTING(max_value_size), shm_value_get_max_length(&SHM->segment));
    codec_status status = codec_encode_value(block, value, max_length);
    REQUEST(counts).request[COUNT_VALUES_OVERSIZED] += status == CODEC_TOO_LARGE;
    write->block = status == CODEC_ENCODED ? ZSTR_VAL(block->s) : NULL;
    write->block_length = ZSTR_LEN(block->s);
}

static store_status apply_write(const store_key *key, const shm_value_write *write)
{
    if (!ownership_verify()) {
        invalidate_key(key);
        return STORE_BYPASSED;
    }
    shm_value_key value_key = make_key(key);
    switch (shm_value_put(SHM, &value_key, write)) {
    case SHM_VALUE_STORED:
        REQUEST(counts).request[COUNT_VALUE_STORES]++;
        return STORE_SHARED;
    case SHM_VALUE_REMOVED:
        return STORE_UNSHARED;
    case SHM_VALUE_REFUSED:
        return STORE_REFUSED;
    default:
        break;
    }
    /* The lock has timed out. An addition fails, so that two processes never both succeed. */
    if (write->condition != SHM_VALUE_IF_ABSENT) {
        invalidate_key(key);
    }
    return write->condition == SHM_VALUE_ALWAYS ? STORE_UNSHARED : STORE_REFUSED;
}

store_status store_put_value(const store_key *key, zval *value, zend_long ttl_s,
                             shm_value_condition condition)
{
    smart_str block = {0};
    shm_value_write write = {.condition = condition,
                             .expires_at_ms =
                                 ttl_s > 0 ? shm_clock_get_ms() + (uint64_t)MIN(ttl_s, TTL_MAX_S) * 1000 : 0};
    if (ttl_s >= 0 && ownership_verify()) {
        encode_block(key, value, &block, &write);
    }
    store_status status = apply_write(key, &write);
    smart_str_free(&block);
    return status;
}

store_status store_apply_offset(const store_key *key, binary_op_type operation, zend_long offset,
                                zval *result)
{
    while (ownership_verify()) {
        shm_value_key value_key = make_key(key);
        shm_value stored;
        zval value;
        smart_str block = {0};
        if (!shm_value_get(SHM, &value_key, &stored)) {
            return STORE_REFUSED;
        }
        shm_value_write write = {.condition = SHM_VALUE_IF_VERSION,
                                 .expected = stored.version,
                                 .expires_at_ms = stored.expires_at_ms};
        bool is_decoded = codec_decode_value(stored.bytes.bytes, stored.bytes.length, &value);
        shm_value_release(&stored);
        if (!is_decoded) {
            return STORE_REFUSED;
        }
        lookup_apply_cache_offset(&value, operation, offset, result);
        zval_ptr_dtor(&value);
        encode_block(key, result, &block, &write);
        store_status status = apply_write(key, &write);
        smart_str_free(&block);
        if (status != STORE_REFUSED) {
            return status;
        }
    }
    invalidate_key(key);
    return STORE_BYPASSED;
}

void store_flush_values(shm_bytes group)
{
    if (!ownership_may_have_values()) {
        return;
    }
    uint64_t site = WORKER(ownership)->site;
    if (group.bytes != NULL) {
        invalidation_publish(shm_value_get_group_counter(site, store_get_kind(group), group));
        return;
    }
    invalidation_publish(shm_get_site_counter(site, SHM_SITE_GROUPS));
    invalidation_publish(shm_get_site_counter(site, SHM_SITE_TRANSIENTS));
}

void store_end_request(void)
{
    group_counts_publish();
    codec_end_request();
    request_free_member(STATE.deferred_counters);
    request_free_member(STATE.transient_filter);
    request_free_member(STATE.group_counts);
}
