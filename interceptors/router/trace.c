#include "interceptors/router/trace.h"

void trace_begin(bool collects_groups)
{
    REQUEST_ALLOCATED(trace)->collects_groups = collects_groups;
}

static bool is_same_refusal(const tier_refusal *left, const tier_refusal *right)
{
    return left->is_set == right->is_set && (!left->is_set || left->reason == right->reason);
}

static trace_group *find_group(const trace *current, uint64_t shape, const router_outcome *outcome)
{
    for (size_t i = 0; i < current->group_count; i++) {
        trace_group *group = current->groups[i];
        if (group->shape == shape && group->tier == outcome->tier &&
            group->loads_meta == outcome->loads_meta &&
            is_same_refusal(&group->index, &outcome->refusals[TIER_INDEX]) &&
            is_same_refusal(&group->results, &outcome->refusals[TIER_RESULTS])) {
            return group;
        }
    }
    return NULL;
}

static tier_refusal copy_refusal(const tier_refusal *refusal)
{
    return refusal->is_set ? *refusal : (tier_refusal){0};
}

static trace_group *add_group(trace *current, uint64_t shape, const router_outcome *outcome)
{
    trace_group *group = emalloc(sizeof *group);
    *group = (trace_group){.shape = shape,
                           .tier = outcome->tier,
                           .loads_meta = outcome->loads_meta,
                           .index = copy_refusal(&outcome->refusals[TIER_INDEX]),
                           .results = copy_refusal(&outcome->refusals[TIER_RESULTS])};
    origin_copy_text(group->sql, sizeof group->sql, outcome->sql);
    origin_get_caller(group->caller);
    current->groups[current->group_count++] = group;
    return group;
}

void trace_record_statement(const tier_request *request, const router_outcome *outcome, uint64_t elapsed_ns)
{
    trace *current = REQUEST(trace);
    *(outcome->was_sent ? &current->sent_ns : &current->served_ns) += elapsed_ns;
    if (!outcome->was_sent || !current->collects_groups) {
        return;
    }
    uint64_t shape = sql_statement_get_shape(request->statement);
    trace_group *group = find_group(current, shape, outcome);
    if (group == NULL && current->group_count < TRACE_GROUPS_MAX) {
        group = add_group(current, shape, outcome);
    }
    if (group != NULL) {
        group->count++;
        group->elapsed_ns += elapsed_ns;
    }
}

void trace_end_request(void)
{
    trace *current = REQUEST(trace);
    REQUEST(trace) = NULL;
    for (size_t i = 0; current != NULL && i < current->group_count; i++) {
        efree(current->groups[i]);
    }
    request_free_member(current);
}
