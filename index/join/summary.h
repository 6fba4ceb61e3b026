/*
 * An optimization for groups, aggregates and key sets over one table, where most rows have no effect or the
 * same effect: those are counted by their codes or as bitmaps, and only one row of each equivalence class is
 * folded.
 */
#ifndef INDEX_JOIN_SUMMARY_H
#define INDEX_JOIN_SUMMARY_H

#include "index/join/loop.h"

/*
 * Replaces join_execute_plan() for `plan`, passing `context` and weighted rows to `sink`. Returns false,
 * without side effects, if the SELECT does not qualify.
 */
bool join_summarize(const join_plan *plan, join_sink *sink, void *context);

#endif
