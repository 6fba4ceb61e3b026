/* XXH3, for checksums and identifiers in shared memory. Nothing stored in the database depends on it. */
#ifndef SHM_OS_HASH_H
#define SHM_OS_HASH_H

#include <stdint.h>
#include <string.h>
#include <xxhash.h>

/* Returns the hash of the `length` bytes at `bytes`, seeded with `seed`. */
static inline uint64_t shm_hash_bytes(uint64_t seed, const void *bytes, size_t length)
{
    return XXH3_64bits_withSeed(bytes, length, seed);
}

/* Returns the hash of `number`, seeded with `seed`. */
static inline uint64_t shm_hash_number(uint64_t seed, uint64_t number)
{
    return shm_hash_bytes(seed, &number, sizeof number);
}

#endif
