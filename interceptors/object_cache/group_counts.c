#include "interceptors/object_cache/group_counts.h"

#define STATE REQUEST(object_cache)

/* Indexed like the segment's `group_stats`, and then by whether the lookup was a hit. */
struct group_counts {
    uint32_t request[SHM_GROUP_STATS_SLOTS][2];
    uint32_t published[SHM_GROUP_STATS_SLOTS][2];
};

void group_counts_add_lookup(shm_bytes group, bool is_hit)
{
    shm_group_label label = shm_group_stats_make_label(group.bytes, group.length);
    int slot = shm_group_stats_find_slot(SHM->segment.header->group_stats, WORKER(ownership)->site, &label);
    REQUEST(counts).request[is_hit ? COUNT_VALUE_HITS : COUNT_VALUE_MISSES]++;
    if (slot >= 0) {
        REQUEST_ALLOCATED(object_cache.group_counts)->request[slot][is_hit]++;
    }
}

void group_counts_publish(void)
{
    struct group_counts *counts = STATE.group_counts;
    if (counts == NULL || SHM->segment.header == NULL || REQUEST(counts).is_internal) {
        return;
    }
    for (size_t slot = 0; slot < SHM_GROUP_STATS_SLOTS; slot++) {
        shm_group_stats *stats = &SHM->segment.header->group_stats[slot];
        for (int is_hit = 0; is_hit < 2; is_hit++) {
            uint32_t increase = counts->request[slot][is_hit] - counts->published[slot][is_hit];
            if (increase != 0 && atomic_load(&stats->site) == WORKER(ownership)->site) {
                atomic_fetch_add_explicit(is_hit ? &stats->hits : &stats->misses, increase,
                                          memory_order_relaxed);
                counts->published[slot][is_hit] += increase;
            }
        }
    }
}

/* Adds `amount` to the figure `name` of the group `label` in `groups`, unless that would be one group too
 * many. */
static void add_to_group(HashTable *groups, const shm_group_label *label, const char *name, uint64_t amount)
{
    static const char *const figure_names[] = {"hits",           "misses",  "request_hits",
                                               "request_misses", "entries", "memory"};
    size_t length = strnlen(label->text, sizeof label->text);
    zval *group = zend_hash_str_find(groups, label->text, length);
    if (group == NULL && zend_hash_num_elements(groups) < SHM_GROUP_STATS_SLOTS) {
        zval figures;
        array_init(&figures);
        add_assoc_stringl(&figures, "group", label->text, length);
        for (size_t i = 0; i < sizeof figure_names / sizeof *figure_names; i++) {
            add_assoc_long(&figures, figure_names[i], 0);
        }
        group = zend_hash_str_add_new(groups, label->text, length, &figures);
    }
    if (group != NULL) {
        Z_LVAL_P(zend_hash_str_find(Z_ARRVAL_P(group), name, strlen(name))) += (zend_long)amount;
    }
}

static void add_value(void *groups, shm_bytes group, size_t size)
{
    shm_group_label label = shm_group_stats_make_label(group.bytes, group.length);
    add_to_group(groups, &label, "entries", 1);
    add_to_group(groups, &label, "memory", size);
}

void group_counts_list(bool with_memory, zval *list)
{
    if (WORKER(ownership) == NULL || WORKER(ownership)->site == 0 || !SETTING(enabled) ||
        !shm_handle_synchronize(SHM)) {
        ZVAL_EMPTY_ARRAY(list);
        return;
    }
    HashTable *groups = zend_new_array(0);
    const struct group_counts *counts = REQUEST_ALLOCATED(object_cache.group_counts);
    group_counts_publish();
    for (size_t slot = 0; slot < SHM_GROUP_STATS_SLOTS; slot++) {
        const shm_group_stats *stats = &SHM->segment.header->group_stats[slot];
        if (atomic_load(&stats->site) == WORKER(ownership)->site) {
            const shm_group_label label = stats->label;
            add_to_group(groups, &label, "hits", atomic_load(&stats->hits));
            add_to_group(groups, &label, "misses", atomic_load(&stats->misses));
            add_to_group(groups, &label, "request_hits", counts->request[slot][true]);
            add_to_group(groups, &label, "request_misses", counts->request[slot][false]);
        }
    }
    if (with_memory && WORKER(ownership)->status == OWNERSHIP_HELD) {
        shm_value_enumerate(
            SHM,
            &(shm_value_key){.site = WORKER(ownership)->site, .name_space = WORKER(ownership)->name_space},
            add_value, groups);
    }
    ZVAL_ARR(list, zend_array_to_list(groups));
    zend_array_destroy(groups);
}
