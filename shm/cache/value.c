#include "shm/cache/value.h"

#include "shm/invalidation/dependency.h"
#include "shm/os/system.h"
#include "shm/segment/evict.h"
#include "shm/segment/lock.h"
#include "shm/segment/table.h"

#include <stdlib.h>

#define OPTIMISTIC_READ_ATTEMPTS 2

/* An entry's payload is this header, the group, the name and the value. */
typedef struct {
    uint64_t stamp;
    uint64_t expires_at_ms;
    uint64_t blog_id;
    uint32_t name_length;
    uint32_t group_length : 30;
    uint32_t kind : 2;
} value_header;

uint32_t shm_value_hash_transient_name(shm_bytes name)
{
    for (size_t i = 0; i < name.length; i++) {
        if (name.bytes[i] == '\'' || name.bytes[i] == '"' || name.bytes[i] == '\\') {
            return 0;
        }
    }
    return shm_change_hash_key(name.bytes, name.length);
}

shm_counter_id shm_value_get_group_counter(uint64_t site, shm_value_kind kind, shm_bytes group)
{
    return kind == SHM_VALUE_OF_GROUP
               ? shm_get_group_counter(shm_hash_bytes(site, group.bytes, group.length))
               : shm_get_site_counter(site, kind == SHM_VALUE_OF_TRANSIENT ? SHM_SITE_TRANSIENTS
                                                                           : SHM_SITE_TRANSIENT_ROWS);
}

void shm_value_init_key(shm_value_key *key)
{
    uint64_t group_hash = shm_hash_bytes(key->site, key->group.bytes, key->group.length);
    uint64_t hash = shm_hash_bytes(group_hash + key->blog_id, key->name.bytes, key->name.length);
    shm_counter_id *next = key->counter_ids;
    *next++ = shm_get_site_counter(key->site, SHM_SITE_CLAIM);
    *next++ = shm_value_get_group_counter(key->site, key->kind, key->group);
    if (key->kind == SHM_VALUE_OF_GROUP) {
        *next++ = shm_get_site_counter(key->site, SHM_SITE_GROUPS);
        *next++ = shm_get_group_counter(hash);
    } else if (key->kind == SHM_VALUE_OF_TRANSIENT) {
        *next++ = shm_get_transient_counter(key->site, shm_value_hash_transient_name(key->name));
    }
    key->counter_count = (size_t)(next - key->counter_ids);
    key->entry = (shm_key){.name_space = key->name_space,
                           .object = shm_hash_number(key->name_space + key->kind, hash)};
}

uint64_t shm_value_read_stamp(const shm_handle *shm, const shm_value_key *key)
{
    /* The sum could return to an earlier value when a channel is deleted. */
    return shm_dependency_read_counters(shm, key->counter_ids, key->counter_count).weighted_sum +
           atomic_load(&shm->segment.header->channel_loss_count);
}

size_t shm_value_get_prefix_length(const shm_value_key *key)
{
    return sizeof(value_header) + key->group.length + key->name.length;
}

size_t shm_value_get_max_length(const shm_segment *segment)
{
    return shm_table_get_max_payload(segment) / SHM_VALUE_LIMIT_DIVISOR;
}

/* Returns whether the entry of `lookup`, whose payload is at `payload`, is a live value of `key` under
 * `stamp`. */
static bool is_live(const shm_value_key *key, const shm_lookup *lookup, const char *payload, uint64_t stamp)
{
    value_header header;
    if (lookup->header.length < shm_value_get_prefix_length(key)) {
        return false;
    }
    memcpy(&header, payload, sizeof header);
    uint64_t now_ms = shm_clock_get_ms();
    return header.stamp == stamp && (header.expires_at_ms == 0 || now_ms < header.expires_at_ms) &&
           (key->max_age_ms == 0 || now_ms < lookup->header.snapshot.taken_at_ms + key->max_age_ms) &&
           header.blog_id == key->blog_id && header.group_length == key->group.length &&
           header.name_length == key->name.length &&
           memcmp(payload + sizeof header, key->group.bytes, key->group.length) == 0 &&
           memcmp(payload + sizeof header + key->group.length, key->name.bytes, key->name.length) == 0;
}

void shm_value_release(shm_value *value)
{
    free(value->allocation);
    value->allocation = NULL;
}

/* Copies the payload of `lookup` into the memory of `value`. Returns the copy, or NULL if it is not intact.
 */
static const char *copy_payload(const shm_segment *segment, const shm_lookup *lookup, shm_value *value)
{
    bool needs_allocation = lookup->header.length > sizeof value->buffer;
    value->allocation = needs_allocation ? malloc(lookup->header.length) : NULL;
    char *payload = needs_allocation ? value->allocation : value->buffer;
    if (payload != NULL && shm_table_copy(segment, lookup, payload)) {
        return payload;
    }
    shm_value_release(value);
    return NULL;
}

/* Looks `key` up once. A concurrent write can make it miss. */
static bool try_get(shm_handle *shm, const shm_value_key *key, shm_value *value)
{
    shm_lookup lookup;
    value_header header;
    const char *payload = shm_table_find(&shm->segment, key->entry, &lookup)
                              ? copy_payload(&shm->segment, &lookup, value)
                              : NULL;
    if (payload == NULL) {
        return false;
    }
    if (!is_live(key, &lookup, payload, shm_value_read_stamp(shm, key))) {
        shm_value_release(value);
        return false;
    }
    size_t prefix_length = shm_value_get_prefix_length(key);
    memcpy(&header, payload, sizeof header);
    value->bytes = (shm_bytes){payload + prefix_length, lookup.header.length - prefix_length};
    value->version = lookup.checksum;
    value->expires_at_ms = header.expires_at_ms;
    shm_table_record_hit(&shm->segment, &lookup);
    return true;
}

bool shm_value_get(shm_handle *shm, const shm_value_key *key, shm_value *value)
{
    for (int attempt = 0; attempt < OPTIMISTIC_READ_ATTEMPTS; attempt++) {
        uint64_t token = shm_segment_begin_optimistic_read(&shm->segment);
        if (try_get(shm, key, value)) {
            return true;
        }
        if (shm_segment_validate_optimistic_read(&shm->segment, token)) {
            return false;
        }
    }
    if (!shm_segment_wait_for_lock(&shm->segment)) {
        return false;
    }
    bool is_found = try_get(shm, key, value);
    shm_segment_unlock(&shm->segment);
    return is_found;
}

static bool is_condition_met(const shm_value_write *write, const shm_lookup *live, uint64_t stamp)
{
    switch (write->condition) {
    case SHM_VALUE_IF_ABSENT:
        return live == NULL;
    case SHM_VALUE_IF_PRESENT:
        return live != NULL;
    case SHM_VALUE_IF_VERSION:
        return live != NULL && live->checksum == write->expected;
    case SHM_VALUE_IF_STAMP:
        return stamp == write->expected;
    default:
        return true;
    }
}

static bool store_locked(shm_segment *segment, const shm_value_key *key, const shm_value_write *write,
                         uint64_t stamp)
{
    const uint32_t length_mask = (UINT32_C(1) << 30) - 1;
    const value_header header = {.stamp = stamp,
                                 .expires_at_ms = write->expires_at_ms,
                                 .blog_id = key->blog_id,
                                 .name_length = (uint32_t)key->name.length,
                                 .group_length = (uint32_t)key->group.length & length_mask,
                                 .kind = key->kind};
    const shm_entry_header entry_header = {
        .name_space = key->entry.name_space,
        .object = key->entry.object,
        .snapshot = {key->kind == SHM_VALUE_OF_TRANSIENT ? SHM_TICK_OF_TRANSIENT : SHM_TICK_OF_VALUE,
                     shm_clock_get_ms()},
        .length = (uint32_t)write->block_length & length_mask};
    char *end = mempcpy(write->block, &header, sizeof header);
    memcpy(mempcpy(end, key->group.bytes, key->group.length), key->name.bytes, key->name.length);
    return shm_table_store_locked(segment, &entry_header, write->block,
                                  shm_entry_compute_checksum(segment, &entry_header, write->block));
}

static shm_value_status put_locked(shm_handle *shm, const shm_value_key *key, const shm_value_write *write)
{
    shm_segment *segment = &shm->segment;
    shm_lookup lookup;
    uint64_t stamp = shm_value_read_stamp(shm, key);
    const shm_entry *entry =
        shm_table_find(segment, key->entry, &lookup) ? shm_entry_resolve_ref(segment, lookup.ref) : NULL;
    bool has_live_value = entry != NULL && is_live(key, &lookup, entry->payload, stamp);
    if (!is_condition_met(write, has_live_value ? &lookup : NULL, stamp)) {
        if (has_live_value) {
            shm_table_record_hit(segment, &lookup); /* a contended lock is in use */
        }
        return SHM_VALUE_REFUSED;
    }
    if (write->block != NULL && write->block_length <= shm_value_get_max_length(segment) &&
        store_locked(segment, key, write, stamp)) {
        return SHM_VALUE_STORED;
    }
    /* The attempt to allocate may have evicted or moved the entry. */
    if (shm_table_find(segment, key->entry, &lookup)) {
        shm_table_discard_locked(segment, lookup.ref);
    }
    return SHM_VALUE_REMOVED;
}

shm_value_status shm_value_put(shm_handle *shm, const shm_value_key *key, const shm_value_write *write)
{
    if (!shm_segment_wait_for_lock(&shm->segment)) {
        return SHM_VALUE_TIMED_OUT;
    }
    shm_value_status status = put_locked(shm, key, write);
    shm_segment_unlock(&shm->segment);
    return status;
}

/* Sets the kind, blog, group and name of `key` from the `length` bytes of `payload`. Returns false if they do
 * not fit. */
static bool parse_key(const char *payload, size_t length, shm_value_key *key)
{
    value_header header;
    if (length < sizeof header) {
        return false;
    }
    memcpy(&header, payload, sizeof header);
    if (sizeof header + (size_t)header.group_length + header.name_length > length) {
        return false;
    }
    key->kind = header.kind;
    key->blog_id = header.blog_id;
    key->group = (shm_bytes){payload + sizeof header, header.group_length};
    key->name = (shm_bytes){key->group.bytes + header.group_length, header.name_length};
    shm_value_init_key(key);
    return true;
}

void shm_value_enumerate(const shm_handle *shm, const shm_value_key *scope,
                         void (*visit)(void *context, shm_bytes group, size_t size), void *context)
{
    shm_value copy;
    shm_value_key key = *scope;
    for (size_t bucket = 0; bucket <= shm->segment.bucket_mask; bucket++) {
        shm_lookup lookups[SHM_CHAIN_MAX];
        size_t count = shm_table_list_chain(&shm->segment, bucket, lookups);
        for (const shm_lookup *lookup = lookups; lookup < lookups + count; lookup++) {
            const char *payload = shm_entry_get_pool(&lookup->header) == SHM_POOL_VALUES &&
                                          lookup->header.name_space == scope->name_space
                                      ? copy_payload(&shm->segment, lookup, &copy)
                                      : NULL;
            if (payload == NULL) {
                continue;
            }
            if (parse_key(payload, lookup->header.length, &key) && key.kind != SHM_VALUE_OF_TRANSIENT_ROWS &&
                is_live(&key, lookup, payload, shm_value_read_stamp(shm, &key))) {
                visit(context, key.group, sizeof(shm_entry) + lookup->header.length);
            }
            shm_value_release(&copy);
        }
    }
}
