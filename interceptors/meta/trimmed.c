#include "interceptors/meta/trimmed.h"

#define WORD_BITS 64

/*
 * Returns the bit of `id` within its word. REQUEST(trimmed) maps a table's address to a sparse bitmap of ids,
 * whose words are keyed by id / WORD_BITS.
 */
static zend_ulong get_bit_mask(zend_long id)
{
    return (zend_ulong)1 << ((zend_ulong)id % WORD_BITS);
}

static zval *find_word(const meta_table *table, zend_long id)
{
    const zval *words =
        REQUEST(trimmed) != NULL ? zend_hash_index_find(REQUEST(trimmed), (uintptr_t)table) : NULL;
    return words != NULL ? zend_hash_index_find(Z_ARRVAL_P(words), (zend_ulong)id / WORD_BITS) : NULL;
}

void trimmed_add(const meta_table *table, zend_long id)
{
    if (REQUEST(trimmed) == NULL) {
        REQUEST(trimmed) = zend_new_array(0);
    }
    zval *words = zend_hash_index_lookup(REQUEST(trimmed), (uintptr_t)table);
    if (Z_TYPE_P(words) != IS_ARRAY) {
        array_init(words);
    }
    zval *word = zend_hash_index_lookup(Z_ARRVAL_P(words), (zend_ulong)id / WORD_BITS);
    zend_ulong bits = Z_TYPE_P(word) == IS_LONG ? (zend_ulong)Z_LVAL_P(word) : 0;
    ZVAL_LONG(word, (zend_long)(bits | get_bit_mask(id)));
}

bool trimmed_contains(const meta_table *table, zend_long id)
{
    const zval *word = find_word(table, id);
    return word != NULL && ((zend_ulong)Z_LVAL_P(word) & get_bit_mask(id)) != 0;
}

void trimmed_remove(const meta_table *table, zend_long id)
{
    zval *word = find_word(table, id);
    if (word != NULL) {
        Z_LVAL_P(word) = (zend_long)((zend_ulong)Z_LVAL_P(word) & ~get_bit_mask(id));
    }
}

void trimmed_clear(const meta_table *table)
{
    if (REQUEST(trimmed) == NULL) {
        return;
    }
    zend_hash_index_del(REQUEST(trimmed), (uintptr_t)table);
    if (zend_hash_num_elements(REQUEST(trimmed)) == 0) {
        zend_array_destroy(REQUEST(trimmed));
        REQUEST(trimmed) = NULL;
    }
}
