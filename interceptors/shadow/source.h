/* Computes from postmeta the expected contents of the shadow tables for a list of posts. */
#ifndef INTERCEPTORS_SHADOW_SOURCE_H
#define INTERCEPTORS_SHADOW_SOURCE_H

#include "interceptors/shadow/catalog.h"
#include "interceptors/shadow/document.h"

typedef struct {
    uint64_t id;
    shadow_document document;
    size_t row_count;
    const uint64_t *lookup_ids; /* of the rows that belong in the lookup table */
    size_t lookup_count;
} shadow_post;

/*
 * Receives `context` and a `post` that is valid only during the call. May use the connection. Returns false
 * to abort the read.
 */
typedef bool shadow_post_handler(void *context, const shadow_post *post);

/*
 * Calls `handler` with `context` for each post in `ids`, a comma-separated list, that belongs in the tables
 * of `type` in `blog`. Returns false if a query or `handler` fails.
 */
bool shadow_source_read(shadow_blog *blog, const shadow_type *type, const char *ids,
                        shadow_post_handler *handler, void *context);

/* Appends `id` to the comma-separated `list`. */
void shadow_append_id(smart_str *list, uint64_t id);

#endif
