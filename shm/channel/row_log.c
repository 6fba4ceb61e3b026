#include "shm/channel/row_log.h"

#include "common/invariant.h"
#include "shm/os/fault.h"
#include "shm/os/hash.h"

/*
 * The words of a record, which the payload follows:
 *
 *     LINK_WORD     the previous record's id, above the payload's length
 *     CHECK_WORD    the table, above a checksum of everything but the outcome
 *     OUTCOME_WORD  the insert id, above the kind, above a hash of the record's id
 */
enum { LINK_WORD, CHECK_WORD, OUTCOME_WORD, HEADER_WORDS };

#define LENGTH_BITS 15
#define TAG_BITS 21
#define KIND_BITS 3
#define INSERT_ID_END (UINT64_C(1) << (64 - TAG_BITS - KIND_BITS))
#define DECLARED_KEY_WAYS 4

static size_t get_word_index(uint64_t record_id, size_t offset)
{
    return (record_id - 1 + offset) % SHM_ROW_LOG_WORDS;
}

static size_t count_payload_words(size_t length)
{
    return (length + sizeof(uint64_t) - 1) / sizeof(uint64_t);
}

static uint64_t make_check_word(uint64_t record_id, uint64_t link, uint32_t table, const void *payload)
{
    uint64_t seed = shm_hash_number(shm_hash_number(record_id, link), table);
    return (uint64_t)table << 32 | (uint32_t)shm_hash_bytes(seed, payload, link & SHM_ROW_LOG_PAYLOAD_MAX);
}

static uint64_t encode_outcome(uint64_t record_id, shm_row_outcome outcome)
{
    uint64_t insert_id = outcome.insert_id < INSERT_ID_END ? outcome.insert_id : 0;
    return (insert_id << KIND_BITS | outcome.kind) << TAG_BITS |
           shm_hash_number(0, record_id) >> (64 - TAG_BITS);
}

uint64_t shm_row_log_append(shm_row_log *log, uint32_t table, const void *payload, size_t length,
                            shm_row_outcome outcome)
{
    INVARIANT(length <= SHM_ROW_LOG_PAYLOAD_MAX);
    _Atomic uint64_t *head = &log->heads[table % SHM_ROW_LOG_LISTS];
    uint64_t record_id =
        atomic_fetch_add(&log->reserved_count, HEADER_WORDS + count_payload_words(length)) + 1;
    for (size_t offset = 0; offset < length; offset += sizeof(uint64_t)) {
        uint64_t word = 0;
        memcpy(&word, (const char *)payload + offset,
               length - offset < sizeof word ? length - offset : sizeof word);
        atomic_store_explicit(&log->words[get_word_index(record_id, HEADER_WORDS + offset / sizeof word)],
                              word, memory_order_release);
    }
    atomic_store(&log->words[get_word_index(record_id, OUTCOME_WORD)], encode_outcome(record_id, outcome));
    uint64_t previous_id = atomic_load(head);
    do {
        uint64_t link = previous_id << LENGTH_BITS | length;
        atomic_store(&log->words[get_word_index(record_id, LINK_WORD)], link);
        atomic_store(&log->words[get_word_index(record_id, CHECK_WORD)],
                     make_check_word(record_id, link, table, payload));
        SHM_FAULT_POINT();
    } while (!atomic_compare_exchange_strong(head, &previous_id, record_id));
    return record_id;
}

void shm_row_log_set_outcome(shm_row_log *log, uint64_t record_id, shm_row_outcome outcome)
{
    uint64_t pending = encode_outcome(record_id, (shm_row_outcome){.kind = SHM_OUTCOME_PENDING});
    atomic_compare_exchange_strong(&log->words[get_word_index(record_id, OUTCOME_WORD)], &pending,
                                   encode_outcome(record_id, outcome));
}

bool shm_row_log_visit(const shm_row_log *log, uint32_t table, uint64_t old_head, uint64_t new_head,
                       shm_row_log_visitor *visit, void *context)
{
    uint64_t payload[SHM_ROW_LOG_PAYLOAD_MAX / sizeof(uint64_t) + 1];
    size_t visited_word_count = 0; /* bounds a list that its owner has made circular */
    for (uint64_t record_id = new_head; record_id != old_head;) {
        uint64_t link = atomic_load(&log->words[get_word_index(record_id, LINK_WORD)]);
        uint64_t check = atomic_load(&log->words[get_word_index(record_id, CHECK_WORD)]);
        uint64_t outcome_word = atomic_load(&log->words[get_word_index(record_id, OUTCOME_WORD)]);
        shm_row_outcome outcome = {outcome_word >> TAG_BITS & ((1U << KIND_BITS) - 1),
                                   outcome_word >> (TAG_BITS + KIND_BITS)};
        size_t length = link & SHM_ROW_LOG_PAYLOAD_MAX;
        for (size_t i = 0; i < count_payload_words(length); i++) {
            payload[i] = atomic_load(&log->words[get_word_index(record_id, HEADER_WORDS + i)]);
        }
        visited_word_count += HEADER_WORDS + count_payload_words(length);
        if (record_id == 0 || visited_word_count > SHM_ROW_LOG_WORDS ||
            atomic_load(&log->reserved_count) - record_id >= SHM_ROW_LOG_WORDS ||
            check != make_check_word(record_id, link, (uint32_t)(check >> 32), payload) ||
            outcome.kind > SHM_OUTCOME_SEVERAL_ROWS || outcome_word != encode_outcome(record_id, outcome)) {
            return false;
        }
        if (check >> 32 == table) {
            visit(context, payload, length, outcome);
        }
        record_id = link >> LENGTH_BITS;
    }
    return true;
}

/* Returns the slot of `log` that has `declaration`, or else a free slot for it, or else one to overwrite. */
static size_t find_declaration_slot(const shm_row_log *log, uint64_t declaration)
{
    uint64_t hash = shm_hash_number(0, declaration);
    for (size_t way = 0; way < DECLARED_KEY_WAYS; way++) {
        size_t slot = (hash + way) % SHM_DECLARED_KEY_SLOTS;
        uint64_t stored = atomic_load(&log->declared_keys[slot]);
        if (stored == declaration || stored == 0) {
            return slot;
        }
    }
    return hash % SHM_DECLARED_KEY_SLOTS;
}

void shm_row_log_declare_key(shm_row_log *log, uint32_t table, uint32_t column)
{
    uint64_t declaration = (uint64_t)table << 32 | column;
    atomic_store(&log->declared_keys[find_declaration_slot(log, declaration)], declaration);
}

bool shm_row_log_is_key_declared(const shm_row_log *log, uint32_t table, uint32_t column)
{
    uint64_t declaration = (uint64_t)table << 32 | column;
    return atomic_load(&log->declared_keys[find_declaration_slot(log, declaration)]) == declaration;
}
