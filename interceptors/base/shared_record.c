#include "interceptors/base/shared_record.h"

bool shared_record_get(shm_key key, void *record, size_t size)
{
    shm_lookup lookup;
    if (!shm_table_find(&SHM->segment, key, &lookup) || lookup.header.length > size ||
        !shm_table_copy(&SHM->segment, &lookup, record)) {
        return false;
    }
    shm_table_record_hit(&SHM->segment, &lookup);
    return true;
}

void shared_record_get_or_zero(shm_key key, void *record, size_t size)
{
    if (!shared_record_get(key, record, size)) {
        memset(record, 0, size);
    }
}

void shared_record_set_with_snapshot(shm_key key, shm_snapshot snapshot, const void *record, size_t size)
{
    shm_table_store(&SHM->segment,
                    &(shm_item){.key = key, .snapshot = snapshot, .payload = record, .length = size});
}
