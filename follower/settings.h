/*
 * The database to follow and the directory to publish in. They come from the environment, which other users
 * cannot read.
 */
#ifndef FOLLOWER_SETTINGS_H
#define FOLLOWER_SETTINGS_H

#include "follower/error.h"

/* A string is NULL if its variable is unset or empty. */
typedef struct {
    const char *shm_path;
    const char *database;
    const char *host;
    const char *socket;
    unsigned port;
    const char *user;
    const char *password;
    bool uses_tls;
    const char *tls_ca;
    const char *tls_certificate;
    const char *tls_key;
} follow_settings;

/*
 * Fills `settings` from the environment. Returns false, after setting `error`, if a required variable is
 * missing or the port is invalid.
 */
bool follow_settings_read(follow_settings *settings, follow_error *error);

#endif
