#include "sql/lex/comments.h"

enum {
    /*
     * An executable comment may open with a version condition. MariaDB skips comments with versions from this
     * one up to its own six-digit versions, as meant for MySQL alone.
     */
    FIRST_MYSQL_ONLY_VERSION = 50700,
    /* Before this version, MySQL reads the sixth digit of a version condition as the start of the content. */
    FIRST_SIX_DIGIT_MYSQL = 80034,
    /* Dump tools use these to hide text from every server. */
    UNREACHABLE_FIVE_DIGIT_VERSION = 99999,
    UNREACHABLE_SIX_DIGIT_VERSION = 999999,
};

static bool is_at_byte_pair(const sql_lexer *lexer, char first, char second)
{
    return sql_lexer_peek_byte(lexer, 0) == first && sql_lexer_peek_byte(lexer, 1) == second;
}

static bool skip_line_comment(sql_lexer *lexer)
{
    while (lexer->position < lexer->end && *lexer->position != '\n') {
        if (*lexer->position == '\0') {
            return false;
        }
        lexer->position++;
    }
    return true;
}

/*
 * Advances `lexer` past the end of a block comment. Returns false if it is unterminated. Only an executable
 * comment that its version condition disables may contain other comments, to a depth of one.
 */
static bool skip_block_comment(sql_lexer *lexer, bool allows_nesting)
{
    bool is_nested = false;

    while (lexer->position < lexer->end) {
        if (is_at_byte_pair(lexer, '*', '/')) {
            lexer->position += 2;
            if (!is_nested) {
                return true;
            }
            is_nested = false;
        } else if (allows_nesting && !is_nested && is_at_byte_pair(lexer, '/', '*')) {
            lexer->position += 2;
            is_nested = true;
        } else {
            lexer->position++;
        }
    }
    return false;
}

/*
 * Returns whether the server has at least `version`. If not, records the lowest such version in
 * `next_version`.
 */
static bool check_server_version(sql_lexer *lexer, uint32_t version)
{
    if (lexer->server.version >= version) {
        return true;
    }
    if (lexer->next_version == 0 || version < lexer->next_version) {
        lexer->next_version = version;
    }
    return false;
}

/* Consumes the version number, if there is one. Returns whether the server executes the comment's content. */
static bool read_version_condition(sql_lexer *lexer, bool is_mariadb_only)
{
    size_t digit_count = 0;
    while (digit_count < 6 && sql_ascii_is_digit(sql_lexer_peek_byte(lexer, digit_count))) {
        digit_count++;
    }
    if (digit_count < 5) {
        return true;
    }
    if (digit_count == 6) {
        lexer->is_server_dependent = true;
        if (!lexer->server.is_mariadb && !(sql_ascii_is_space(sql_lexer_peek_byte(lexer, 6)) &&
                                           check_server_version(lexer, FIRST_SIX_DIGIT_MYSQL))) {
            digit_count = 5;
        }
    }

    uint32_t version = 0;
    for (; digit_count > 0; digit_count--) {
        version = version * 10 + (uint32_t)(*lexer->position++ - '0');
    }
    if (version < FIRST_MYSQL_ONLY_VERSION) {
        return true;
    }
    lexer->is_server_dependent = true;
    if (lexer->server.is_mariadb && version <= UNREACHABLE_FIVE_DIGIT_VERSION) {
        return is_mariadb_only;
    }
    return version != UNREACHABLE_FIVE_DIGIT_VERSION && version != UNREACHABLE_SIX_DIGIT_VERSION &&
           check_server_version(lexer, version);
}

static bool open_comment(sql_lexer *lexer)
{
    /* Servers disagree on where the outer comment then ends. */
    if (lexer->is_in_comment) {
        return false;
    }
    lexer->position += 2;

    bool is_mariadb_only = is_at_byte_pair(lexer, 'M', '!');
    lexer->is_server_dependent |= is_mariadb_only;
    if (is_mariadb_only ? !lexer->server.is_mariadb : sql_lexer_peek_byte(lexer, 0) != '!') {
        return skip_block_comment(lexer, false);
    }
    lexer->position += is_mariadb_only ? 2 : 1;
    lexer->is_in_comment = read_version_condition(lexer, is_mariadb_only);
    return lexer->is_in_comment || skip_block_comment(lexer, true);
}

bool sql_lexer_skip_comments(sql_lexer *lexer)
{
    for (bool is_well_formed = true; is_well_formed;) {
        int byte = sql_lexer_peek_byte(lexer, 0);
        if (sql_ascii_is_space(byte)) {
            lexer->position++;
        } else if (byte == '#') {
            is_well_formed = skip_line_comment(lexer);
        } else if (is_at_byte_pair(lexer, '-', '-')) {
            int third_byte = sql_lexer_peek_byte(lexer, 2);
            if (third_byte > ' ' && third_byte < 0x7f) {
                return true;
            }
            /* Whether a higher byte is a space or a control character depends on the character set. */
            is_well_formed = third_byte < 0x7f && skip_line_comment(lexer);
        } else if (is_at_byte_pair(lexer, '/', '*')) {
            is_well_formed = open_comment(lexer);
        } else if (lexer->is_in_comment && is_at_byte_pair(lexer, '*', '/')) {
            lexer->position += 2;
            lexer->is_in_comment = false;
        } else {
            return true;
        }
    }
    return false;
}
