/* Frees the memory of files that builds with another SHM_LAYOUT have left in shadowmeta.shm_path. */
#ifndef SHM_SEGMENT_CLEANUP_H
#define SHM_SEGMENT_CLEANUP_H

/*
 * Deletes this user's files of other formats from `directory`, except those on which a process holds a
 * liveness lock. Channels and markers remain as long as any user's segment of another format does, because
 * its readers may not have applied their invalidations yet.
 */
void shm_cleanup_remove_other_formats(const char *directory);

#endif
