/* The parts of the entity format that the encoder and the reader share. */
#ifndef SHM_CACHE_ENTITY_FORMAT_H
#define SHM_CACHE_ENTITY_FORMAT_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    uint64_t first_id;
    uint32_t key_count;
    uint8_t slot_bits;
    uint8_t has_wide_offsets;
    uint8_t has_null_keys;
    uint8_t unused;
} shm_entity_header;

/* Returns `value` multiplied by a constant, with the high half of the product folded into the low half. */
static inline uint64_t shm_entity_mix_word(uint64_t value)
{
    unsigned __int128 product = (unsigned __int128)value * 0x9e3779b97f4a7c15U;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/*
 * Returns the directory hash of `key` (`length` bytes). Keys are short and this runs on every read, so it is
 * inline and consumes 8-byte words, of which the last may overlap the previous one.
 */
static inline uint32_t shm_entity_hash_key(const char *key, size_t length)
{
    uint64_t hash = length;
    uint64_t last = 0;
    if (length >= 8) {
        for (size_t offset = 0; offset + 8 < length; offset += 8) {
            memcpy(&last, key + offset, 8);
            hash = shm_entity_mix_word(hash ^ last);
        }
        memcpy(&last, key + length - 8, 8);
    } else {
        for (size_t offset = 0; offset < length; offset++) {
            last = last << 8 | (unsigned char)key[offset];
        }
    }
    return (uint32_t)shm_entity_mix_word(hash * 0xd1b54a32d192ed03U ^ last);
}

#endif
