/* Copies the statement from start to end, substituting the parts that the plan replaces. */
#include "sql/rewrite/shadow_set.h"
#include "sql/select/ties.h"
#include "common/invariant.h"

#include <stdlib.h>

#define TEXT SQL_SHADOW_TEXT

typedef struct {
    sql_shadow_writer writer;
    const char *copy_position;
    sql_text posts_alias;
    bool starts_from_sets;
} statement_rewriter;

/* Copies the statement up to `part`, and skips `part`. Parts must come in the order of the text. */
static void copy_and_skip(statement_rewriter *rewriter, sql_text part)
{
    INVARIANT(part.bytes >= rewriter->copy_position);
    fwrite(rewriter->copy_position, 1, (size_t)(part.bytes - rewriter->copy_position), rewriter->writer.out);
    rewriter->copy_position = part.bytes + part.length;
}

static sql_text get_empty_suffix(sql_text text)
{
    return (sql_text){text.bytes + text.length, 0};
}

/*
 * Returns whether `clause` has a LIKE or BETWEEN that is not negated. A pattern or a bounded range tends to
 * select few posts. The server can estimate an equality by itself.
 */
static bool is_selective(const sql_shadow_clause *clause)
{
    for (const sql_shadow_condition *condition = clause->conditions; condition != NULL;
         condition = condition->next) {
        if ((condition->node->kind == SQL_NODE_LIKE || condition->node->kind == SQL_NODE_BETWEEN) &&
            !condition->node->is_negated) {
            return true;
        }
    }
    return false;
}

/*
 * Returns whether to drive the join from the posts that are in every required set. By default the server
 * starts from all posts: it sorts them, and runs a search on them, before it probes a set. That is the better
 * plan only for one large set, or where another join, such as a category's, or the sorting set may serve as
 * the driving table.
 */
static bool should_start_from_sets(const sql_shadow_plan *plan)
{
    size_t required_count = 0;
    bool has_selective_clause = false;
    bool has_sort_source = false;
    for (const sql_shadow_join *join = plan->joins; join != NULL; join = join->next) {
        required_count += sql_shadow_requires_row(join);
        has_selective_clause |= sql_shadow_requires_row(join) && is_selective(join->clauses);
        has_sort_source |= join->is_sort_source;
    }
    return !plan->has_other_joins &&
           (plan->searches_content || ((required_count >= 2 || has_selective_clause) && !has_sort_source));
}

static bool is_driving_join(const statement_rewriter *rewriter, const sql_shadow_join *join)
{
    return rewriter->starts_from_sets && !join->is_sort_source && sql_shadow_requires_row(join);
}

static void write_driving_table(statement_rewriter *rewriter)
{
    const sql_shadow_plan *plan = rewriter->writer.plan;
    sql_text posts = plan->select->sources->text;
    FILE *out = rewriter->writer.out;
    size_t count = 0;
    for (const sql_shadow_join *join = plan->joins; join != NULL; join = join->next) {
        if (!is_driving_join(rewriter, join)) {
            continue;
        }
        if (count == 0) {
            copy_and_skip(rewriter, posts);
        }
        fputs(count == 0 ? " (SELECT DISTINCT shadow_post FROM "
                         : " AND shadow_post IN (SELECT shadow_post FROM ",
              out);
        sql_shadow_write_set(&rewriter->writer, join, join->clauses);
        fputs(count++ == 0 ? " AS shadow_first WHERE 1" : " AS shadow_set)", out);
    }
    if (count > 0) {
        fprintf(out, ") AS shadow_lead STRAIGHT_JOIN %.*s ON `%.*s`.ID = shadow_lead.shadow_post ",
                TEXT(posts), TEXT(rewriter->posts_alias));
    }
}

static void write_joins(statement_rewriter *rewriter)
{
    FILE *out = rewriter->writer.out;
    for (const sql_shadow_join *join = rewriter->writer.plan->joins; join != NULL; join = join->next) {
        sql_text alias = join->source->alias;
        copy_and_skip(rewriter, join->source->text);
        fputs(" ", out);
        if (join->is_sort_source) {
            fputs("INNER JOIN ", out);
            sql_shadow_write_set(&rewriter->writer, join, join->clauses);
            fprintf(out, " AS `%.*s` ON `%.*s`.shadow_post = `%.*s`.ID ", TEXT(alias), TEXT(alias),
                    TEXT(rewriter->posts_alias));
        }
    }
}

/*
 * Writes the replacement for `condition` of `clause`. One condition is replaced by the test for its entire
 * clause. The others are operands of the same AND, and become true.
 */
static void write_clause_condition(statement_rewriter *rewriter, const sql_shadow_join *join,
                                   const sql_shadow_clause *clause, const sql_shadow_condition *condition)
{
    FILE *out = rewriter->writer.out;
    copy_and_skip(rewriter, condition->node->text);
    if (join->is_sort_source || is_driving_join(rewriter, join) || condition != clause->conditions) {
        fputs(" 1 ", out);
        return;
    }
    fprintf(out, " `%.*s`.ID %sIN (SELECT shadow_post FROM ", TEXT(rewriter->posts_alias),
            clause->requires_absence ? "NOT " : "");
    sql_shadow_write_set(&rewriter->writer, join, clause);
    fputs(" AS shadow_set) ", out);
}

/* Rewrites each condition under `node` that belongs to a clause of the plan. */
/* NOLINTNEXTLINE(misc-no-recursion): the parser bounds the depth */
static void write_condition(statement_rewriter *rewriter, const sql_node *node)
{
    for (const sql_shadow_join *join = rewriter->writer.plan->joins; join != NULL; join = join->next) {
        for (const sql_shadow_clause *clause = join->clauses; clause != NULL; clause = clause->next) {
            for (const sql_shadow_condition *condition = clause->conditions; condition != NULL;
                 condition = condition->next) {
                if (condition->node == node) {
                    write_clause_condition(rewriter, join, clause, condition);
                    return;
                }
            }
        }
    }
    if (node->kind == SQL_NODE_AND || node->kind == SQL_NODE_OR) {
        for (const sql_node *child = node->first; child != NULL; child = child->next) {
            write_condition(rewriter, child);
        }
    }
}

/* Ties are broken as in the index, so that the pages of a paginated query never overlap. */
static void write_order(statement_rewriter *rewriter)
{
    const sql_shadow_plan *plan = rewriter->writer.plan;
    size_t index = 0;
    for (const sql_node *item = plan->select->order; item != NULL; item = item->next, index++) {
        for (const sql_shadow_join *join = plan->joins; join != NULL; join = join->next) {
            if (sql_shadow_references_alias(plan->tokens, item->text, join->source->alias)) {
                copy_and_skip(rewriter, item->text);
                fprintf(rewriter->writer.out, " `%.*s`.shadow_sort_%zu ", TEXT(join->source->alias), index);
            }
        }
    }
    copy_and_skip(rewriter, get_empty_suffix(plan->select->order_text));
    fprintf(rewriter->writer.out, "%s `%.*s`.ID %s", index > 0 ? "," : " ORDER BY",
            TEXT(rewriter->posts_alias), sql_ties_is_descending(plan->select) ? "DESC " : "");
}

char *sql_shadow_write_statement(const sql_shadow_plan *plan, const sql_shadow_names *names,
                                 const sql_shadow_tables *tables)
{
    INVARIANT(plan->joins != NULL && plan->type_count > 0);
    char *text = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&text, &length);
    if (out == NULL) {
        return NULL;
    }
    statement_rewriter rewriter = {.writer = {.out = out, .plan = plan, .names = names, .tables = tables},
                                   .copy_position = plan->text.bytes,
                                   .posts_alias = plan->select->sources->alias,
                                   .starts_from_sets = should_start_from_sets(plan)};
    write_driving_table(&rewriter);
    write_joins(&rewriter);
    write_condition(&rewriter, plan->select->where);
    if (!plan->has_other_joins) {
        copy_and_skip(&rewriter, plan->select->group_text); /* no remaining join duplicates a post */
        fputs(" ", out);
    }
    write_order(&rewriter);
    copy_and_skip(&rewriter, get_empty_suffix(plan->text));
    bool has_failed = ferror(out) != 0;
    if (fclose(out) != 0 || has_failed) {
        free(text);
        return NULL;
    }
    return text;
}
