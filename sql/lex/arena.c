#include "sql/lex/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define CHUNK_BYTES 65536

/*
 * An arena that outgrows this takes huge pages from then on. One page fault then replaces 512, which would
 * cost a large join more than its computation.
 */
#define SMALL_ARENA_BYTES ((size_t)768 << 10)
#define HUGE_PAGE_BYTES ((size_t)2 << 20)

struct sql_arena_chunk {
    struct sql_arena_chunk *next;
    size_t total_bytes; /* of this chunk and all earlier ones */
    void *mapping;      /* NULL if the chunk is from malloc() */
    size_t mapped_bytes;
    _Alignas(16) char bytes[];
};

static char *add_chunk(sql_arena *arena, struct sql_arena_chunk *chunk, struct sql_arena_chunk header)
{
    if (chunk == NULL) {
        return NULL;
    }
    *chunk = header;
    chunk->next = arena->chunks;
    chunk->total_bytes += arena->chunks != NULL ? arena->chunks->total_bytes : 0;
    arena->chunks = chunk;
    return chunk->bytes;
}

/* Makes a new mapping of at least `size` bytes the current chunk of `arena`. Only touched pages take memory.
 */
static void map_chunk(sql_arena *arena, size_t size)
{
    size_t usable_bytes =
        (sizeof(struct sql_arena_chunk) + size) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES + 8 * HUGE_PAGE_BYTES;
    size_t mapped_bytes = usable_bytes + HUGE_PAGE_BYTES;
    char *mapping = mmap(NULL, mapped_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    arena->position = NULL;
    arena->remaining_bytes = 0;
    if (mapping != MAP_FAILED) {
        char *start = mapping + -(uintptr_t)mapping % HUGE_PAGE_BYTES;
        (void)madvise(start, usable_bytes, MADV_HUGEPAGE);
        arena->position =
            add_chunk(arena, (struct sql_arena_chunk *)start,
                      (struct sql_arena_chunk){
                          .total_bytes = usable_bytes, .mapping = mapping, .mapped_bytes = mapped_bytes});
        arena->remaining_bytes = usable_bytes - sizeof(struct sql_arena_chunk);
    }
}

void *sql_arena_allocate(sql_arena *arena, size_t size)
{
    if (size > SIZE_MAX / 2) {
        return NULL;
    }
    size = (size | 15) + 1;
    if (size > arena->remaining_bytes) {
        if ((arena->chunks != NULL ? arena->chunks->total_bytes : 0) + size > SMALL_ARENA_BYTES) {
            map_chunk(arena, size);
        } else if (size > CHUNK_BYTES / 2) {
            return add_chunk(arena, calloc(1, sizeof(struct sql_arena_chunk) + size),
                             (struct sql_arena_chunk){.total_bytes = size});
        } else {
            arena->position = add_chunk(arena, malloc(sizeof(struct sql_arena_chunk) + CHUNK_BYTES),
                                        (struct sql_arena_chunk){.total_bytes = CHUNK_BYTES});
            arena->remaining_bytes = arena->position != NULL ? CHUNK_BYTES : 0;
        }
    }
    if (arena->position == NULL) {
        return NULL;
    }
    arena->position += size;
    arena->remaining_bytes -= size;
    return arena->chunks->mapping != NULL ? arena->position - size : memset(arena->position - size, 0, size);
}

void sql_arena_destroy(sql_arena *arena)
{
    while (arena->chunks != NULL) {
        struct sql_arena_chunk *chunk = arena->chunks;
        arena->chunks = chunk->next;
        chunk->mapping != NULL ? (void)munmap(chunk->mapping, chunk->mapped_bytes) : free(chunk);
    }
    *arena = (sql_arena){0};
}

void sql_arena_reset(sql_arena *arena)
{
    if (arena->position == NULL || arena->chunks->next != NULL || arena->chunks->mapping != NULL) {
        sql_arena_destroy(arena);
        return;
    }
    arena->position = arena->chunks->bytes;
    arena->remaining_bytes = CHUNK_BYTES;
}

sql_text sql_arena_concatenate(sql_arena *arena, const sql_text *parts, size_t count)
{
    size_t length = 0;
    for (size_t i = 0; i < count; i++) {
        length += parts[i].length;
    }
    char *bytes = sql_arena_allocate(arena, length + 1);
    if (bytes == NULL) {
        return (sql_text){0};
    }
    for (size_t i = 0, offset = 0; i < count; offset += parts[i++].length) {
        if (parts[i].length > 0) {
            memcpy(bytes + offset, parts[i].bytes, parts[i].length);
        }
    }
    return (sql_text){bytes, length};
}
