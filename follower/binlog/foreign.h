/* Detects DDL that affects only other databases, such as a staging copy's import or its DROP DATABASE. */
#ifndef FOLLOWER_BINLOG_FOREIGN_H
#define FOLLOWER_BINLOG_FOREIGN_H

#include "sql/writes/effects.h"

/*
 * Returns true only if `statement` creates, alters, renames or drops an object that cannot be in `database`.
 */
bool binlog_is_foreign_ddl(const sql_effects_request *statement, const char *database);

#endif
