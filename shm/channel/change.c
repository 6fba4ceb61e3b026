#include "shm/channel/change.h"

#include "shm/os/hash.h"

static uint32_t make_nonzero_hash(uint64_t hash)
{
    return (uint32_t)hash != 0 ? (uint32_t)hash : 1;
}

static unsigned char to_lowercase(unsigned char byte)
{
    return byte >= 'A' && byte <= 'Z' ? byte | 0x20 : byte;
}

/* Ignores case, as a server may, and non-ASCII bytes, which depend on the connection's charset. */
static uint64_t hash_name(uint64_t hash, const char *name, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if ((unsigned char)name[i] < 0x80) {
            hash = (hash ^ to_lowercase((unsigned char)name[i])) * 0x100000001b3U;
        }
    }
    return shm_hash_number(hash, 0);
}

uint32_t shm_change_hash_table(const char *database, size_t database_length, const char *table,
                               size_t table_length)
{
    return make_nonzero_hash(hash_name(hash_name(1, database, database_length), table, table_length));
}

/*
 * Returns the representative of the letter `byte`: i for j and y, u for v and w. Roman, Lithuanian and Nordic
 * collations equate some of these letters.
 */
static unsigned char fold_letter(unsigned char byte)
{
    switch (byte) {
    case 'j':
    case 'y':
        return 'i';
    case 'v':
    case 'w':
        return 'u';
    default:
        return byte;
    }
}

uint32_t shm_change_hash_key(const char *key, size_t length)
{
    uint64_t hash = 1;
    while (length > 0 && key[length - 1] == ' ') {
        length--;
    }
    if (length > 255) {
        return 0; /* the server may truncate it */
    }
    for (size_t i = 0; i < length; i++) {
        unsigned char byte = (unsigned char)key[i];
        if (byte < ' ' || byte > '~') {
            return 0;
        }
        hash = (hash ^ fold_letter(to_lowercase(byte))) * 0x100000001b3U;
    }
    return make_nonzero_hash(shm_hash_number(hash, length));
}

bool shm_change_covers(shm_change outer, shm_change inner)
{
    if (outer.table == 0) {
        return true;
    }
    if (outer.table != inner.table || (outer.key != 0 && outer.key != inner.key)) {
        return false;
    }
    return outer.object == inner.object || outer.object == SHM_OBJECT_ALL ||
           (outer.object == SHM_OBJECT_ANY && outer.key == 0);
}
