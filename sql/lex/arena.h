/* An arena allocator for the data of one statement, which is all freed at once. */
#ifndef SQL_LEX_ARENA_H
#define SQL_LEX_ARENA_H

#include "sql/lex/text.h"

/* A zero-initialised arena is empty. */
typedef struct {
    struct sql_arena_chunk *chunks;
    char *position;
    size_t remaining_bytes;
} sql_arena;

/* Allocates `size` zeroed bytes, aligned to 16, from `arena`. Returns NULL if allocation fails. */
void *sql_arena_allocate(sql_arena *arena, size_t size);
/* Frees all memory of `arena` and leaves it empty. */
void sql_arena_destroy(sql_arena *arena);

/* Empties `arena`. If it has a single regular chunk, retains that chunk for reuse. */
void sql_arena_reset(sql_arena *arena);

/*
 * Returns the concatenation of the `count` texts in `parts`, NUL-terminated and allocated from `arena`.
 * Returns an absent text if allocation fails.
 */
sql_text sql_arena_concatenate(sql_arena *arena, const sql_text *parts, size_t count);

#endif
