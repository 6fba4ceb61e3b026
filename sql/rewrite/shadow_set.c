#include "sql/rewrite/shadow_set.h"

#include "common/invariant.h"

#define TEXT SQL_SHADOW_TEXT

/* Every SELECT of the set gives its table the join's alias, so that the clause's text applies unchanged. */
typedef struct {
    const sql_shadow_writer *writer;
    const sql_shadow_join *join;
    const sql_shadow_clause *clause;
    FILE *out;
    sql_text alias;
} set_writer;

/*
 * Returns whether `node` is a number short enough to compare identically as an integer, a decimal and a
 * double.
 */
static bool is_short_number(const sql_node *node, size_t decimals_max)
{
    sql_text text = node->value;
    if (node->kind != SQL_NODE_STRING && node->kind != SQL_NODE_NUMBER) {
        return false;
    }
    size_t start = text.length > 0 && text.bytes[0] == '-';
    size_t point_index = text.length;
    for (size_t i = start; i < text.length; i++) {
        if (text.bytes[i] == '.' && point_index == text.length && i + 1 < text.length) {
            point_index = i;
        } else if (!sql_ascii_is_digit(text.bytes[i])) {
            return false;
        }
    }
    return point_index > start && point_index - start <= 8 &&
           text.length - point_index <= decimals_max + (decimals_max > 0);
}

/* Returns the lookup table's column that holds the subject of `test`, or NULL. */
static const char *get_typed_column(const sql_node *test, sql_text alias)
{
    const sql_node *cast = test->first;
    if ((test->kind != SQL_NODE_COMPARE && test->kind != SQL_NODE_BETWEEN && test->kind != SQL_NODE_IN) ||
        cast->kind != SQL_NODE_CAST || cast->text.bytes != test->text.bytes ||
        !sql_shadow_is_column(cast->first, alias, "meta_value")) {
        return NULL;
    }
    bool is_decimal = sql_ascii_equals(cast->value, "decimal(10,2)");
    for (const sql_node *operand = cast->next; operand != NULL; operand = operand->next) {
        if (!is_short_number(operand, is_decimal ? 2 : 0)) {
            return NULL;
        }
    }
    if (is_decimal) {
        return "value_decimal";
    }
    return sql_ascii_equals(cast->value, "signed") ? "value_signed" : NULL;
}

static void write_tests(const set_writer *context, bool uses_typed_columns)
{
    for (const sql_shadow_condition *condition = context->clause->conditions; condition != NULL;
         condition = condition->next) {
        sql_text text = condition->node->text;
        const char *column = uses_typed_columns && !condition->is_key_test
                                 ? get_typed_column(condition->node, context->alias)
                                 : NULL;
        if (column != NULL) {
            size_t subject_length = condition->node->first->text.length;
            fprintf(context->out, " AND %s %.*s", column, (int)(text.length - subject_length),
                    text.bytes + subject_length);
        } else if (!condition->is_key_test) {
            fprintf(context->out, " AND (%.*s)", TEXT(text));
        }
    }
}

static void write_fields(const set_writer *context)
{
    size_t index = 0;
    fprintf(context->out, "SELECT `%.*s`.post_id AS shadow_post", TEXT(context->alias));
    for (const sql_node *item = context->writer->plan->select->order; item != NULL;
         item = item->next, index++) {
        if (sql_shadow_references_alias(context->writer->plan->tokens, item->text, context->alias)) {
            fprintf(context->out, ", %.*s AS shadow_sort_%zu", TEXT(item->text), index);
        }
    }
}

static void write_row_condition(const set_writer *context, bool uses_typed_columns)
{
    INVARIANT(context->clause->key != NULL);
    fprintf(context->out, " WHERE `%.*s`.meta_key = %.*s", TEXT(context->alias),
            TEXT(context->clause->key->text));
    write_tests(context, uses_typed_columns);
}

/*
 * Excludes the posts in the change log. This test follows the clause's, because MariaDB evaluates conditions
 * in the written order and this one eliminates few rows.
 */
static void write_change_log_filter(const set_writer *context)
{
    fprintf(context->out, " AND `%.*s`.post_id NOT IN (SELECT post_id FROM `%s`)", TEXT(context->alias),
            context->writer->names->log);
}

/*
 * Writes GROUP BY post_id if the join is the sort source. Of several matching rows, GROUP BY returns the
 * first in the order of meta_id, as it does for WordPress's own join.
 */
static void write_grouping(const set_writer *context)
{
    if (context->join->is_sort_source) {
        fprintf(context->out, " GROUP BY `%.*s`.post_id", TEXT(context->alias));
    }
}

static void write_lookup_select(const set_writer *context, const sql_shadow_tables *tables)
{
    write_fields(context);
    fprintf(context->out, " FROM `%s_lookup` AS `%.*s`%s", tables->documents, TEXT(context->alias),
            context->join->is_sort_source ? " FORCE INDEX (PRIMARY)" : "");
    write_row_condition(context, true);
    write_change_log_filter(context);
    write_grouping(context);
}

/* Returns the n of the generated column key_n of `key`, counted from 1, or 0 if `key` is not in `list`. */
static size_t find_key_column_number(const char *list, sql_text key)
{
    for (size_t column_number = 1; *list != '\0'; column_number++) {
        size_t length = strcspn(list, ",");
        if (length == key.length && memcmp(list, key.bytes, length) == 0) {
            return column_number;
        }
        list += length + (list[length] == ',');
    }
    return 0;
}

/*
 * Writes the SELECT of the clause's key from the documents of `tables`. A document covers a key whose value
 * there is a short string. The lookup table has every other row.
 */
static void write_document_select(const set_writer *context, const sql_shadow_tables *tables)
{
    sql_text key = context->clause->key->value;
    size_t column_number = find_key_column_number(tables->indexed_keys, key);
    write_fields(context);
    if (column_number > 0) {
        fprintf(context->out,
                " FROM (SELECT post_id, key_%zu AS meta_value FROM `%s` WHERE key_%zu IS NOT NULL)",
                column_number, tables->documents, column_number);
    } else {
        fprintf(context->out,
                " FROM (SELECT post_id, JSON_UNQUOTE(found) COLLATE %s AS meta_value FROM "
                "(SELECT post_id, JSON_EXTRACT(meta_data, '$.\"%.*s\"') AS found FROM `%s` WHERE plain) AS "
                "extracted "
                "WHERE JSON_TYPE(found) = 'STRING' AND LENGTH(JSON_UNQUOTE(found)) <= %d)",
                tables->collation, TEXT(key), tables->documents, SQL_SHADOW_JSON_VALUE_MAX);
    }
    fprintf(context->out, " AS `%.*s` WHERE 1", TEXT(context->alias));
    write_tests(context, false);
    write_change_log_filter(context);
}

static void write_pending_select(const set_writer *context)
{
    const sql_shadow_names *names = context->writer->names;
    const sql_shadow_plan *plan = context->writer->plan;
    write_fields(context);
    fprintf(context->out,
            " FROM (SELECT post_id FROM `%s` UNION SELECT ID FROM `%s` WHERE post_status = 'auto-draft' AND "
            "post_type IN ",
            names->log, names->posts);
    for (size_t i = 0; i < plan->type_count; i++) {
        fprintf(context->out, "%c%.*s", i == 0 ? '(' : ',', TEXT(plan->types[i]->text));
    }
    fprintf(context->out,
            ")) AS shadow_pending STRAIGHT_JOIN `%s` AS `%.*s` ON `%.*s`.post_id = shadow_pending.post_id",
            names->postmeta, TEXT(context->alias), TEXT(context->alias));
    write_row_condition(context, false);
    write_grouping(context);
}

void sql_shadow_write_set(const sql_shadow_writer *writer, const sql_shadow_join *join,
                          const sql_shadow_clause *clause)
{
    set_writer context = {
        .writer = writer, .join = join, .clause = clause, .out = writer->out, .alias = join->source->alias};
    fputs("(", context.out);
    for (size_t i = 0; i < writer->plan->type_count; i++) {
        if (writer->tables[i].is_json) {
            write_document_select(&context, &writer->tables[i]);
            fputs(" UNION ALL ", context.out);
        }
        write_lookup_select(&context, &writer->tables[i]);
        fputs(" UNION ALL ", context.out);
    }
    write_pending_select(&context);
    fputs(")", context.out);
}
