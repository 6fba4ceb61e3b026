#include "index/query/literals.h"

#include "shm/segment/table.h"

bool index_literals_record(const index_database *database, uint64_t literals_hash)
{
    shm_segment *segment = &database->shm->segment;
    uint64_t hash = shm_hash_number(literals_hash, database->server_hash);
    const shm_key key = shm_make_hashed_key(hash, database->change_table);
    shm_lookup lookup;
    if (shm_table_find(segment, key, &lookup)) {
        return true;
    }
    shm_table_store(segment, &(shm_item){.key = key,
                                         .snapshot = shm_handle_take_snapshot(database->shm),
                                         .payload = "",
                                         .length = 1});
    return false;
}
