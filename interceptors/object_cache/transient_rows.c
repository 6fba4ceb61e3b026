#include "interceptors/object_cache/transient_rows.h"

#include "interceptors/database/internal_query.h"
#include "interceptors/object_cache/ownership.h"
#include "interceptors/wordpress/primary.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/os/system.h"

#define FILTER_BIT_COUNT 65536

/* A table with more rows of transients and their timeouts gets a filter that contains every name. */
#define ROWS_MAX 30000

/* Deleted rows stay in the filter until it expires. */
#define FILTER_TTL_MS 300000

typedef struct transient_filter {
    uint64_t table_id; /* the `entry.object` of its key */
    uint64_t stamp;
    size_t row_count;
    uint8_t bits[FILTER_BIT_COUNT / 8];
} transient_filter;

/* Returns the index of the bit `probe` (0 or 1) for the transient `name`. */
static uint32_t get_bit_index(shm_bytes name, int probe)
{
    return (shm_value_hash_transient_name(name) >> 16 * probe) % FILTER_BIT_COUNT;
}

static bool add_row(void *context, const sql_text *row)
{
    transient_filter *filter = context;
    size_t prefix_length =
        strlen(sql_ascii_starts_with(row[0], "_site") ? "_site_transient_" : "_transient_");
    prefix_length = MIN(prefix_length, row[0].length);
    for (int probe = 0; probe < 2; probe++) {
        uint32_t index =
            get_bit_index((shm_bytes){row[0].bytes + prefix_length, row[0].length - prefix_length}, probe);
        filter->bits[index / 8] |= (uint8_t)(1U << index % 8);
    }
    filter->row_count++;
    return true;
}

/* Fills `filter` from the table and the column that are the group and the name of `key`. Returns whether it
 * could. */
static bool fetch_filter(const shm_value_key *key, transient_filter *filter)
{
    connection *conn = wpdb_get_connection();
    if (conn == NULL || !connection_is_cacheable(conn) || !primary_matches_connection(conn)) {
        return false;
    }
    int column_length = (int)key->name.length;
    zend_string *sql = strpprintf(
        0,
        "SELECT /* shadowmeta */ `%.*s` FROM `%.*s` WHERE `%.*s` LIKE '|_transient|_%%' ESCAPE '|' "
        "OR `%.*s` LIKE '|_site|_transient|_%%' ESCAPE '|' LIMIT %d",
        column_length, key->name.bytes, (int)key->group.length, key->group.bytes, column_length,
        key->name.bytes, column_length, key->name.bytes, ROWS_MAX);
    filter->row_count = 0;
    memset(filter->bits, 0, sizeof filter->bits);
    bool is_fetched =
        internal_query_select(conn, (sql_text){ZSTR_VAL(sql), ZSTR_LEN(sql)}, 1, add_row, filter);
    zend_string_release(sql);
    if (filter->row_count == ROWS_MAX) {
        memset(filter->bits, UINT8_MAX, sizeof filter->bits);
    }
    return is_fetched;
}

static void store_filter(const shm_value_key *key, const transient_filter *filter, uint64_t stamp)
{
    size_t prefix_length = shm_value_get_prefix_length(key);
    shm_value_write write = {.condition = SHM_VALUE_IF_STAMP,
                             .expected = stamp,
                             .expires_at_ms = shm_clock_get_ms() + FILTER_TTL_MS,
                             .block = emalloc(prefix_length + sizeof filter->bits),
                             .block_length = prefix_length + sizeof filter->bits};
    memcpy(write.block + prefix_length, filter->bits, sizeof filter->bits);
    shm_value_put(SHM, key, &write);
    efree(write.block);
}

/* Returns the current filter of `key`, from the request, the segment or the database; or NULL. */
static const transient_filter *load_filter(const shm_value_key *key)
{
    transient_filter *filter = REQUEST_ALLOCATED(object_cache.transient_filter);
    uint64_t stamp = shm_value_read_stamp(SHM, key);
    shm_value value;
    if (filter->table_id == key->entry.object && filter->stamp == stamp) {
        return filter;
    }
    filter->table_id = 0;
    if (shm_value_get(SHM, key, &value)) {
        memcpy(filter->bits, value.bytes.bytes, MIN(value.bytes.length, sizeof filter->bits));
        shm_value_release(&value);
    } else if (fetch_filter(key, filter) && shm_handle_synchronize(SHM)) {
        store_filter(key, filter, stamp);
    } else {
        return NULL;
    }
    filter->table_id = key->entry.object;
    filter->stamp = stamp;
    return filter;
}

bool transient_rows_may_contain(shm_bytes table, shm_bytes column, shm_bytes name)
{
    if (!ownership_verify() || !WORKER(ownership)->is_proved ||
        memchr(table.bytes, '`', table.length) != NULL) {
        return true;
    }
    shm_value_key key = ownership_make_key(SHM_VALUE_OF_TRANSIENT_ROWS, table, 0, column);
    const transient_filter *filter = load_filter(&key);
    for (int probe = 0; filter != NULL && probe < 2; probe++) {
        uint32_t index = get_bit_index(name, probe);
        if ((filter->bits[index / 8] >> index % 8 & 1) == 0) {
            return false;
        }
    }
    return true;
}
