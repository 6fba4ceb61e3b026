/*
 * The format number of the files in shadowmeta.shm_path. It is part of each file name, so a process never
 * reads the files of another format. A process of another format is an external writer.
 */
#ifndef SHM_OS_LAYOUT_H
#define SHM_OS_LAYOUT_H

/*
 * Increment this with any change to the contents of a channel or a segment: the structs, the entry formats,
 * the hashes of names, and the counters that a statement increments.
 */
#define SHM_LAYOUT 12

#define SHM_STRINGIFY_TOKEN(token) #token
#define SHM_STRINGIFY(macro) SHM_STRINGIFY_TOKEN(macro)

/* A file name is SHM_FILE_PREFIX, the owner's uid, an optional "-NUMBER", and a suffix. */
#define SHM_FILE_STEM "shadowmeta-"
#define SHM_FILE_PREFIX SHM_FILE_STEM SHM_STRINGIFY(SHM_LAYOUT) "-"

#define SHM_SEGMENT_SUFFIX ".segment"
#define SHM_CHANNEL_SUFFIX ".channel"
/* An empty marker file, created instead of a channel that its user could not create. */
#define SHM_NO_CHANNEL_SUFFIX ".mute"
/* A file that is still being initialised. */
#define SHM_TEMPORARY_SUFFIX ".new"

#endif
