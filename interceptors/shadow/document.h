/* One post's meta, in the two encodings that its row in a shadow table stores. */
#ifndef INTERCEPTORS_SHADOW_DOCUMENT_H
#define INTERCEPTORS_SHADOW_DOCUMENT_H

#include "shm/cache/entity.h"

#include "php.h"

typedef struct {
    zend_string *json;   /* NULL if the post is too large */
    zend_string *packed; /* MessagePack; NULL if the post is too large */
    bool is_plain;       /* a short string in `json` is exactly what SQL finds under its key */
} shadow_document;

/*
 * Returns the document for the `count` `rows`, which are in id order and whose values are NUL-terminated.
 * Sets `is_in_document[i]` to whether the JSON driver reads row i from the document. Both encodings are NULL
 * if together they exceed `size_max` bytes.
 */
shadow_document shadow_document_make(const shm_row *rows, size_t count, size_t size_max,
                                     bool *is_in_document);
/* Releases the strings of `document` and zeroes it. */
void shadow_document_destroy(shadow_document *document);

/*
 * Returns the entity (shm/cache/entity.h) with the rows in `packed` and sets `length`, or returns NULL if
 * they are malformed. The caller frees it.
 */
char *shadow_document_unpack(shm_bytes packed, size_t *length);

#endif
