/* Lists of statements that reached the server: shadowmeta_slow_queries() and shadowmeta_trace(). */
#include "index/query/query.h"
#include "interceptors/results/tier.h"
#include "interceptors/router/slow_list.h"
#include "interceptors/router/trace.h"

static void add_shadow_types(zval *item, const char *names)
{
    zval types;
    array_init(&types);
    for (const char *end = strchr(names, ','); end != NULL; names = end + 1, end = strchr(names, ',')) {
        add_next_index_stringl(&types, names, (size_t)(end - names));
    }
    add_assoc_zval(item, "shadow_types", &types);
}

ZEND_FUNCTION(shadowmeta_slow_queries)
{
    slow_query list[SLOW_LIST_CAPACITY];
    ZEND_PARSE_PARAMETERS_NONE();
    size_t count = SETTING(enabled) && REQUEST(is_open) ? slow_list_get(list) : 0;
    array_init(return_value);
    for (size_t i = 0; i < count; i++) {
        zval item;
        array_init(&item);
        add_assoc_double(&item, "seconds", (double)list[i].max_us / 1e6);
        add_assoc_string(&item, "reason", index_get_reason_name(list[i].reason));
        add_assoc_string(&item, "detail", list[i].detail);
        add_assoc_string(&item, "sql", list[i].sql);
        add_assoc_long(&item, "seen_at", list[i].last_seen_at_s);
        add_assoc_long(&item, "count", (zend_long)list[i].count);
        add_assoc_double(&item, "total_seconds", (double)list[i].total_us / 1e6);
        add_assoc_string(&item, "path", list[i].path);
        add_assoc_string(&item, "caller", list[i].caller);
        add_shadow_types(&item, list[i].shadow_types);
        add_next_index_zval(return_value, &item);
    }
}

static void add_group(zval *list, const trace_group *group)
{
    zval item;
    array_init(&item);
    add_assoc_string(&item, "sql", group->sql);
    add_assoc_long(&item, "count", (zend_long)group->count);
    add_assoc_double(&item, "total_seconds", (double)group->elapsed_ns / 1e9);
    add_assoc_string(&item, "caller", group->caller);
    add_assoc_string(&item, "tier", outcome_get_tier_name(group->tier));
    add_assoc_bool(&item, "loads_meta", group->loads_meta);
    if (group->index.is_set && group->index.reason != INDEX_NOT_META) {
        add_assoc_string(&item, "reason", index_get_reason_name(group->index.reason));
        add_assoc_string(&item, "detail", group->index.detail);
    }
    if (group->results.is_set) {
        add_assoc_string(&item, "result_reason", results_get_reason_name(group->results.reason));
        add_assoc_string(&item, "result_detail", group->results.detail);
    }
    add_next_index_zval(list, &item);
}

ZEND_FUNCTION(shadowmeta_trace)
{
    bool collects_groups = false;
    bool is_argument_null = true;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "|b!", &collects_groups, &is_argument_null) != SUCCESS) {
        RETURN_THROWS();
    }
    if (!is_argument_null && REQUEST(is_open) && (collects_groups || trace_get_current() != NULL)) {
        trace_begin(collects_groups);
    }
    const trace *current = trace_get_current();
    array_init(return_value);
    for (size_t i = 0; current != NULL && i < current->group_count; i++) {
        add_group(return_value, current->groups[i]);
    }
}
