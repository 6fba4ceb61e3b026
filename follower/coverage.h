/* Checks that a server's binary log contains every change to the database, in a readable format. */
#ifndef FOLLOWER_COVERAGE_H
#define FOLLOWER_COVERAGE_H

#include "follower/sample.h"

/*
 * Checks the logging settings and filters of `server`, and records the settings in it. Returns false after
 * setting `error`.
 */
bool follow_coverage_check_server(follow_server *server, follow_error *error);

/*
 * Returns false, after setting `error`, if `sample` shows that the server applies replicated changes without
 * logging them.
 */
bool follow_coverage_check_sample(const follow_sample *sample, follow_error *error);

#endif
