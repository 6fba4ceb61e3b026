/*
 * Detects a change of the site's database settings.
 *
 * Only PHP can read wp-config.php. So the command that started this program is run again with
 * SHADOWMETA_COMPARE set, and its exit status reports whether the settings would now differ.
 */
#ifndef FOLLOWER_SITE_H
#define FOLLOWER_SITE_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

typedef struct {
    char **command;     /* NULL if none was passed, which disables the detection */
    char **environment; /* of the comparison process */
    const char *files[2];
    uint64_t files_hash; /* of the metadata of `files` */
    uint64_t next_stat_at_ms;
    uint64_t next_compare_at_ms;
    pid_t comparison_pid; /* 0 unless one is running */
    bool is_failing;
    bool has_new_settings;
} follow_site;

/* Initializes `site` from the environment. */
void follow_site_init(follow_site *site);
/* Kills any running comparison, and frees the memory of `site`. */
void follow_site_destroy(follow_site *site);

/*
 * Starts or reaps a comparison if one is due, and returns whether the settings of `site` have changed. Does
 * not block, and is cheap enough to call in a loop. Once true, the result stays true.
 */
bool follow_site_has_new_settings(follow_site *site);

/* Replaces this process with the command of `site`. Returns only on failure. */
void follow_site_restart_process(const follow_site *site);

#endif
