#include "shm/segment/group_stats.h"

#include "shm/os/hash.h"

#include <stdbool.h>

#define PROBE_COUNT 16

static bool is_digit(char byte)
{
    return byte >= '0' && byte <= '9';
}

static bool is_letter(char byte)
{
    return (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
}

shm_group_label shm_group_stats_make_label(const char *name, size_t length)
{
    shm_group_label label = {{0}};
    size_t label_length = 0;
    size_t word_start = 0;
    bool is_folding = false;
    for (size_t i = 0; i < length && label_length < sizeof label.text - 1; i++) {
        if (!is_digit(name[i]) && !is_letter(name[i])) {
            label.text[label_length++] = (char)(name[i] >= ' ' && name[i] <= '~' ? name[i] : '?');
            word_start = label_length;
            is_folding = false;
        } else if (is_digit(name[i]) && !is_folding) {
            memset(label.text + word_start, 0, label_length - word_start);
            label.text[word_start] = '*';
            label_length = word_start + 1;
            is_folding = true;
        } else if (!is_folding) {
            label.text[label_length++] = name[i];
        }
    }
    return label;
}

int shm_group_stats_find_slot(shm_group_stats slots[SHM_GROUP_STATS_SLOTS], uint64_t site,
                              const shm_group_label *label)
{
    uint64_t id = shm_hash_bytes(site, label, sizeof *label) | 1;
    for (uint64_t probe = 0; probe < PROBE_COUNT; probe++) {
        int index = (int)(((id >> 1) + probe) % SHM_GROUP_STATS_SLOTS);
        uint64_t slot_id = atomic_load(&slots[index].id);
        if (slot_id == 0 && atomic_compare_exchange_strong(&slots[index].id, &slot_id, id)) {
            slots[index].label = *label;
            atomic_store(&slots[index].site, site);
            return index;
        }
        if (slot_id == id) {
            return index;
        }
    }
    return -1;
}

void shm_group_stats_clear(shm_group_stats slots[SHM_GROUP_STATS_SLOTS])
{
    for (size_t i = 0; i < SHM_GROUP_STATS_SLOTS; i++) {
        atomic_store(&slots[i].site, 0);
        atomic_store(&slots[i].hits, 0);
        atomic_store(&slots[i].misses, 0);
        atomic_store(&slots[i].id, 0);
    }
}
