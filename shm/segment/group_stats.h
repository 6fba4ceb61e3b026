/* The object cache's hits and misses, for each site and group. The table has a fixed size and needs no lock.
 */
#ifndef SHM_SEGMENT_GROUP_STATS_H
#define SHM_SEGMENT_GROUP_STATS_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

#define SHM_GROUP_STATS_SLOTS 512
#define SHM_GROUP_LABEL_SIZE 48

/* A group's name as the statistics show it: printable ASCII, padded with at least one NUL. */
typedef struct {
    char text[SHM_GROUP_LABEL_SIZE];
} shm_group_label;

typedef struct {
    _Atomic uint64_t id;   /* a hash of the site and the label; 0 if the slot is free */
    _Atomic uint64_t site; /* set after `label` */
    _Atomic uint64_t hits;
    _Atomic uint64_t misses;
    shm_group_label label;
} shm_group_stats;

/*
 * Returns the label of the group whose name is the `length` bytes at `name`. Each word that contains a digit
 * becomes `*`, since plugins create a group for each object.
 */
shm_group_label shm_group_stats_make_label(const char *name, size_t length);

/* Returns the index in `slots` for `label` of `site`, taking a free slot if necessary; or -1 if none is free.
 */
int shm_group_stats_find_slot(shm_group_stats slots[SHM_GROUP_STATS_SLOTS], uint64_t site,
                              const shm_group_label *label);

/* Frees all `slots`. */
void shm_group_stats_clear(shm_group_stats slots[SHM_GROUP_STATS_SLOTS]);

#endif
