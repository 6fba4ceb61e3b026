/*
 * A condition is parsed as ORs of ANDs of factors. A factor yields a constraint only if all of it is a
 * comparison with constants, or a condition in parentheses; any other factor is skipped.
 *
 * `constraints->cases` is a stack. Reading a factor, a conjunction or a condition pushes its cases, and
 * pushes none if it yields no constraint.
 */
#include "sql/analysis/where_constraints.h"

#include "sql/analysis/key_prefix.h"
#include "sql/tables/columns.h"

typedef struct {
    sql_analysis *analysis;
    sql_cursor *cursor;
    const sql_references *references;
    size_t target;
    sql_where_constraints *constraints;
    const sql_recorder *recorder; /* NULL unless the ids of any column are read */
    sql_token column_name;        /* with `recorder`: the column that read_column() last accepted */
} constraint_parser;

static bool is_at_and(const sql_cursor *cursor)
{
    return sql_cursor_is_at_keyword(cursor, "AND") || sql_cursor_is_at_symbol(cursor, SQL_SYMBOL_AND);
}

static bool is_at_conjunction_end(const sql_cursor *cursor)
{
    return sql_cursor_is_at_end(cursor) || sql_cursor_is_at_symbol(cursor, ')') ||
           sql_cursor_is_at_keyword(cursor, "OR") || sql_cursor_is_at_keyword(cursor, "ORDER") ||
           sql_cursor_is_at_keyword(cursor, "LIMIT");
}

static bool is_at_factor_end(const sql_cursor *cursor)
{
    return is_at_and(cursor) || is_at_conjunction_end(cursor) ||
           sql_cursor_is_at_keyword(cursor, "RETURNING");
}

/*
 * Returns whether `cursor` is at XOR, ||, := or SELECT. SELECT occurs in "((SELECT 1) UNION SELECT 2 WHERE a
 * AND b)", whose ANDs belong to the subquery.
 */
static bool is_at_low_precedence_operator(const sql_cursor *cursor)
{
    return sql_cursor_is_at_keyword(cursor, "XOR") || sql_cursor_is_at_symbol(cursor, SQL_SYMBOL_PIPES) ||
           sql_cursor_is_at_symbol(cursor, SQL_SYMBOL_ASSIGN) || sql_cursor_is_at_keyword(cursor, "SELECT");
}

static bool accept_equals(sql_cursor *cursor)
{
    return sql_cursor_accept_symbol(cursor, '=') ||
           sql_cursor_accept_symbol(cursor, SQL_SYMBOL_NULL_SAFE_EQUAL);
}

static bool has_text_key(const constraint_parser *parser)
{
    const sql_table_description *description = parser->references->tables[parser->target].description;
    return description != NULL && description->key_length > 0;
}

/* Implements read_column() for a `parser` with a recorder, to which every column is SQL_COLUMN_OBJECT. */
static sql_column read_any_column(constraint_parser *parser)
{
    sql_path path;
    /* These are constants, even if the table has a column of that name. */
    bool is_constant = parser->cursor->token.type == SQL_TOKEN_DOUBLE_QUOTED ||
                       sql_cursor_is_at_keyword(parser->cursor, "TRUE");
    if (is_constant || !sql_token_is_name(&parser->cursor->token) ||
        !sql_cursor_read_path(parser->cursor, &path) ||
        !sql_references_would_own_column(parser->references, parser->target, &path)) {
        return SQL_COLUMN_OTHER;
    }
    parser->column_name = path.parts[0];
    return SQL_COLUMN_OBJECT;
}

static sql_column read_column(constraint_parser *parser)
{
    /* These keywords are not names, and skip_factor() must see some of them. */
    static const char *const prefixes[] = {"NOT", "BINARY", "CASE", "INTERVAL", NULL};
    const sql_table *table = &parser->references->tables[parser->target];
    sql_path path;

    if (sql_token_is_any_keyword(&parser->cursor->token, prefixes)) {
        return SQL_COLUMN_OTHER;
    }
    if (parser->recorder != NULL) {
        return read_any_column(parser);
    }
    if (!sql_token_is_name(&parser->cursor->token) || !sql_cursor_read_path(parser->cursor, &path) ||
        sql_references_resolve_column(parser->references, &path) != sql_references_get_bit(parser->target)) {
        return SQL_COLUMN_OTHER;
    }
    sql_column column = sql_analysis_classify_column(table, &path.parts[0]);
    /* Without ANSI_QUOTES these are strings: "post_id" equals no id, but "meta_key" may equal a key. */
    if ((column == SQL_COLUMN_KEY || has_text_key(parser)) && path.count == 1 &&
        path.parts[0].type == SQL_TOKEN_DOUBLE_QUOTED) {
        return SQL_COLUMN_OTHER;
    }
    return column;
}

static void extend_span(sql_constraint_span *span, size_t index)
{
    if (span->count++ == 0) {
        span->first = (uint16_t)index;
    }
}

/* Adds `value` to `new_case` as an id of the column that `parser` has read. Returns false if it is none. */
static bool add_column_id(constraint_parser *parser, const sql_token *value, sql_constraint_case *new_case)
{
    sql_where_constraints *constraints = parser->constraints;
    uint64_t id = sql_recorder_get_id(parser->recorder, &parser->column_name, value);
    if (id == 0 || constraints->id_count == SQL_CONSTRAINT_IDS_MAX) {
        return false;
    }
    new_case->columns[0].name_hash = sql_hash_column_name(sql_token_strip_quotes(&parser->column_name));
    extend_span(&new_case->columns[0].ids, constraints->id_count);
    constraints->ids[constraints->id_count++] = id;
    return true;
}

static bool add_value(constraint_parser *parser, sql_column column, const sql_token *value,
                      sql_constraint_case *new_case)
{
    sql_where_constraints *constraints = parser->constraints;

    if (parser->recorder != NULL) {
        return column != SQL_COLUMN_OTHER && add_column_id(parser, value, new_case);
    }
    if (column == SQL_COLUMN_KEY) {
        char buffer[SQL_KEY_MAX];
        if (constraints->key_count == SQL_CONSTRAINT_KEYS_MAX ||
            !sql_analysis_get_key(parser->analysis, value, buffer).bytes) {
            return false;
        }
        extend_span(&new_case->keys, constraints->key_count);
        constraints->keys[constraints->key_count++] = *value;
        return true;
    }

    if (column == SQL_COLUMN_OBJECT && has_text_key(parser)) {
        char buffer[SQL_KEY_MAX];
        if (constraints->name_count == SQL_CONSTRAINT_NAMES_MAX ||
            !sql_analysis_get_key(parser->analysis, value, buffer).bytes) {
            return false;
        }
        extend_span(&new_case->objects, constraints->name_count);
        constraints->names[constraints->name_count++] = *value;
        return true;
    }

    uint64_t id = sql_analysis_get_id(parser->analysis, value);
    if ((column != SQL_COLUMN_OBJECT && column != SQL_COLUMN_META_ID) || id == 0 ||
        constraints->id_count == SQL_CONSTRAINT_IDS_MAX) {
        return false;
    }
    extend_span(column == SQL_COLUMN_OBJECT ? &new_case->objects : &new_case->meta_ids,
                constraints->id_count);
    constraints->ids[constraints->id_count++] = id;
    return true;
}

static bool read_value(constraint_parser *parser, sql_column column, sql_constraint_case *new_case)
{
    return sql_cursor_advance_if(parser->cursor, add_value(parser, column, &parser->cursor->token, new_case));
}

static bool read_list(constraint_parser *parser, sql_column column, sql_constraint_case *new_case)
{
    bool is_constant;

    do {
        is_constant = read_value(parser, column, new_case);
    } while (is_constant && sql_cursor_accept_symbol(parser->cursor, ','));
    is_constant = is_constant && sql_cursor_is_at_symbol(parser->cursor, ')');
    sql_cursor_skip_rest_of_group(parser->cursor);
    return is_constant;
}

/* Consumes no token that determines where the factor ends, whether or not it succeeds. */
static bool read_comparison(constraint_parser *parser, sql_constraint_case *new_case)
{
    sql_cursor *cursor = parser->cursor;
    sql_token first = cursor->token;

    if (first.type == SQL_TOKEN_INTEGER || first.type == SQL_TOKEN_STRING ||
        first.type == SQL_TOKEN_PARAMETER) {
        sql_cursor_advance(cursor);
        return accept_equals(cursor) && add_value(parser, read_column(parser), &first, new_case);
    }
    sql_column column = read_column(parser);
    if (column == SQL_COLUMN_OTHER) {
        return false;
    }
    if (column == SQL_COLUMN_OBJECT && parser->recorder == NULL && has_text_key(parser) &&
        sql_key_prefix_read(parser->analysis, parser->references, parser->target, &new_case->name_prefix)) {
        return true;
    }
    if (accept_equals(cursor)) {
        return read_value(parser, column, new_case);
    }
    return sql_cursor_accept_keyword(cursor, "IN") && sql_cursor_accept_symbol(cursor, '(') &&
           read_list(parser, column, new_case);
}

/*
 * Consumes a constant and its unit after INTERVAL. Any other operand is a complete condition, ANDs included.
 */
static bool skip_constant_interval(sql_cursor *cursor)
{
    static const char *const units[] = {"SECOND", "MINUTE", "HOUR", "DAY", "WEEK", "MONTH", "YEAR", NULL};
    sql_token_type type = cursor->token.type;

    return sql_cursor_advance_if(cursor, type == SQL_TOKEN_INTEGER || type == SQL_TOKEN_STRING ||
                                             type == SQL_TOKEN_PARAMETER) &&
           sql_cursor_accept_any_keyword(cursor, units);
}

/*
 * Consumes the rest of a factor. Returns false if it contains an operator that may bind less tightly than
 * AND.
 *
 * END and RETURNING may be column names, so the end of a CASE, or of the clause, cannot be recognised by its
 * keyword. After CASE or RETURNING no AND ends the factor, and an OR may or may not belong to the outer
 * condition.
 */
static bool skip_factor(sql_cursor *cursor)
{
    size_t open_between_count = 0;
    bool may_be_enclosed = false;
    bool binds_tightly = true;

    for (;;) {
        if (may_be_enclosed && sql_cursor_accept_keyword(cursor, "OR")) {
            binds_tightly = false;
        } else if (is_at_conjunction_end(cursor)) {
            return binds_tightly;
        } else if (is_at_and(cursor) && !may_be_enclosed) {
            if (open_between_count == 0) {
                return binds_tightly;
            }
            open_between_count--;
            sql_cursor_advance(cursor);
        } else if (sql_cursor_accept_keyword(cursor, "INTERVAL")) {
            may_be_enclosed |= !skip_constant_interval(cursor);
        } else {
            open_between_count += sql_cursor_is_at_keyword(cursor, "BETWEEN");
            may_be_enclosed |=
                sql_cursor_is_at_keyword(cursor, "CASE") || sql_cursor_is_at_keyword(cursor, "RETURNING");
            binds_tightly &= !is_at_low_precedence_operator(cursor);
            sql_cursor_skip_item(cursor);
        }
    }
}

bool sql_where_skip_conjunct(sql_cursor *cursor)
{
    return skip_factor(cursor) && (is_at_and(cursor) || cursor->token.type == SQL_TOKEN_END);
}

static void select_shorter_span(sql_constraint_span *span, sql_constraint_span candidate)
{
    if (candidate.count > 0 && (span->count == 0 || candidate.count < span->count)) {
        *span = candidate;
    }
}

/* Adds the `columns` of `other` to those of `merged`, as far as they fit. */
static void merge_columns(sql_constraint_case *merged, const sql_constraint_case *other)
{
    for (size_t i = 0; i < SQL_CONSTRAINT_COLUMNS_MAX && other->columns[i].ids.count > 0; i++) {
        size_t index = 0;
        while (index < SQL_CONSTRAINT_COLUMNS_MAX && merged->columns[index].ids.count > 0 &&
               merged->columns[index].name_hash != other->columns[i].name_hash) {
            index++;
        }
        if (index < SQL_CONSTRAINT_COLUMNS_MAX) {
            merged->columns[index].name_hash = other->columns[i].name_hash;
            select_shorter_span(&merged->columns[index].ids, other->columns[i].ids);
        }
    }
}

/* Returns the number of ids in all spans of `constraint_case`. */
static size_t count_ids(const sql_constraint_case *constraint_case)
{
    size_t id_count = (size_t)constraint_case->objects.count + constraint_case->meta_ids.count;
    for (size_t i = 0; i < SQL_CONSTRAINT_COLUMNS_MAX; i++) {
        id_count += constraint_case->columns[i].ids.count;
    }
    return id_count;
}

static bool has_ids_in_all_cases(const sql_where_constraints *constraints, size_t start, size_t end)
{
    for (size_t i = start; i < end; i++) {
        if (count_ids(&constraints->cases[i]) == 0) {
            return false;
        }
    }
    return true;
}

/*
 * ANDs the cases from index `left` up to `right` with those from `right` on. Either side alone is a valid
 * over-approximation.
 */
static void intersect_cases(sql_where_constraints *constraints, size_t left, size_t right)
{
    size_t left_count = right - left;
    size_t right_count = constraints->case_count - right;

    if (left_count == 0 || right_count == 0) {
        return;
    }
    sql_constraint_case single_case = {0};
    bool should_keep_left =
        right_count == 1 || (left_count > 1 && has_ids_in_all_cases(constraints, left, right));
    if (left_count == 1 || right_count == 1) {
        single_case = constraints->cases[should_keep_left ? right : left];
    }
    /* A long list of ids is not repeated for each of many cases. */
    if (count_ids(&single_case) * left_count * right_count > SQL_CONSTRAINT_IDS_MAX) {
        constraints->cases[left] = single_case;
        constraints->case_count = left + 1;
        return;
    }
    if (!should_keep_left) {
        memmove(&constraints->cases[left], &constraints->cases[right],
                right_count * sizeof *constraints->cases);
    }
    constraints->case_count = left + (should_keep_left ? left_count : right_count);
    for (size_t i = left; i < constraints->case_count; i++) {
        select_shorter_span(&constraints->cases[i].objects, single_case.objects);
        select_shorter_span(&constraints->cases[i].meta_ids, single_case.meta_ids);
        select_shorter_span(&constraints->cases[i].keys, single_case.keys);
        merge_columns(&constraints->cases[i], &single_case);
        if (single_case.name_prefix.value.text.length > constraints->cases[i].name_prefix.value.text.length) {
            constraints->cases[i].name_prefix = single_case.name_prefix;
        }
    }
}

static void read_condition(constraint_parser *parser, size_t depth);

/* Returns false if the factor is missing, or contains an operator that may bind less tightly than AND. */
static bool read_factor(constraint_parser *parser, size_t depth)
{
    sql_cursor *cursor = parser->cursor;
    sql_where_constraints *constraints = parser->constraints;
    size_t base = constraints->case_count;
    sql_constraint_case new_case = {0};

    if (is_at_conjunction_end(cursor)) {
        return false; /* an operand is missing, and the OR must not be parsed as a column */
    }
    if (sql_cursor_accept_symbol(cursor, '(')) {
        if (depth < SQL_CONSTRAINT_DEPTH_MAX && !sql_cursor_is_at_query(cursor)) {
            read_condition(parser, depth + 1);
        }
        sql_cursor_skip_rest_of_group(cursor);
    } else if (read_comparison(parser, &new_case) && base < SQL_CONSTRAINT_CASES_MAX) {
        constraints->cases[constraints->case_count++] = new_case;
    }
    if (!is_at_factor_end(cursor)) {
        constraints->case_count = base;
    }
    return skip_factor(cursor);
}

static void read_condition(constraint_parser *parser, size_t depth)
{
    sql_where_constraints *constraints = parser->constraints;
    size_t base = constraints->case_count;
    bool is_constrained = true;

    do {
        size_t conjunction_start = constraints->case_count;
        do {
            size_t factor_start = constraints->case_count;
            is_constrained &= read_factor(parser, depth);
            intersect_cases(constraints, conjunction_start, factor_start);
        } while (sql_cursor_advance_if(parser->cursor, is_at_and(parser->cursor)));
        is_constrained &= constraints->case_count > conjunction_start;
    } while (sql_cursor_accept_keyword(parser->cursor, "OR"));

    if (!is_constrained) {
        constraints->case_count = base;
    }
}

void sql_where_constraints_read_ids(sql_analysis *analysis, const sql_references *references, size_t target,
                                    const sql_recorder *recorder, sql_where_constraints *constraints)
{
    constraint_parser parser = {.analysis = analysis,
                                .cursor = &analysis->cursor,
                                .references = references,
                                .target = target,
                                .constraints = constraints,
                                .recorder = recorder};

    constraints->case_count = constraints->id_count = constraints->key_count = constraints->name_count = 0;
    if (sql_cursor_accept_keyword(parser.cursor, "WHERE") || sql_cursor_accept_keyword(parser.cursor, "ON")) {
        read_condition(&parser, 0);
    }
    if (constraints->case_count == 0 || sql_cursor_has_failed(parser.cursor)) {
        constraints->cases[0] = (sql_constraint_case){0};
        constraints->case_count = 1;
    }
}

void sql_where_constraints_read(sql_analysis *analysis, const sql_references *references, size_t target,
                                sql_where_constraints *constraints)
{
    sql_where_constraints_read_ids(analysis, references, target, NULL, constraints);
}
