/* Dense positions for the keys of a term, so that an array or a bitmap can replace a hash table. */
#ifndef INDEX_JOIN_DOMAIN_H
#define INDEX_JOIN_DOMAIN_H

#include "index/join/loop.h"

/* A zeroed domain has no positions. */
typedef struct {
    uint64_t first_key; /* at position 0; unused if `is_ranked` */
    uint32_t count;
    bool is_ranked; /* a position is a rank in the dictionary of the base */
} join_key_domain;

/* Returns the domain of `term`. It has no positions if there would be far more than `plan` has rows. */
join_key_domain join_domain_make(const join_plan *plan, const bound_term *term);

/* Returns an upper bound of the number of groups of `plan`, apart from recent values; UINT64_MAX if unknown.
 */
uint64_t join_domain_estimate_groups(const join_plan *plan);

/* Returns the position of `key` in `domain`, or at least `domain->count` if it has none. */
static inline uint32_t join_domain_find(const join_key_domain *domain, uint64_t key)
{
    if (domain->is_ranked) {
        return (uint32_t)key == JOIN_PATCH ? (uint32_t)(key >> 32) : UINT32_MAX;
    }
    return key - domain->first_key < domain->count ? (uint32_t)(key - domain->first_key) : UINT32_MAX;
}

#endif
