#include "sql/lex/lexer.h"

#include "sql/lex/comments.h"
#include "sql/lex/tokens.h"

void sql_lexer_init(sql_lexer *lexer, sql_text text, sql_dialect dialect, sql_server server)
{
    const char *start = text.bytes ? text.bytes : "";
    *lexer = (sql_lexer){.position = start, .end = start + text.length, .dialect = dialect, .server = server};
}

static inline bool is_ascii_name_byte(int byte)
{
    return (unsigned)((byte | 0x20) - 'a') < 26 || byte == '_' || sql_ascii_is_digit(byte) || byte == '$';
}

static inline bool is_name_byte(int byte)
{
    return is_ascii_name_byte(byte) || byte >= 0x80;
}

/*
 * Returns whether `byte` is a no-break space, which separates words in latin1, macroman, cp850 and similar
 * character sets.
 */
static bool may_be_space(int byte)
{
    return byte == 0xa0 || byte == 0xca || byte == 0xff;
}

static inline bool skip_name(sql_lexer *lexer)
{
    const char *position = lexer->position;

    for (; position < lexer->end; position++) {
        int byte = (unsigned char)*position;
        if (is_ascii_name_byte(byte)) {
            continue;
        }
        if (byte < 0x80) {
            break;
        }
        if (lexer->dialect.has_ambiguous_bytes || may_be_space(byte)) {
            return false;
        }
    }
    lexer->position = position;
    return true;
}

static sql_token_type scan_word(sql_lexer *lexer, sql_token_type type)
{
    if (!skip_name(lexer)) {
        return SQL_TOKEN_ERROR;
    }
    lexer->is_name_expected =
        sql_lexer_peek_byte(lexer, 0) == '.' && is_name_byte(sql_lexer_peek_byte(lexer, 1));
    return lexer->is_name_expected ? SQL_TOKEN_NAME : type;
}

static bool may_be_trail_byte(const sql_lexer *lexer, const char *byte)
{
    return lexer->dialect.has_ambiguous_bytes && (unsigned char)byte[-1] >= 0x80;
}

/*
 * Returns whether the token, read as a name, is soon followed by an invalid backslash, as in "a \"word\"":
 * the statement is then valid only with the token as a string. Under ANSI_QUOTES a backslash does not escape
 * a double quote, so the token would end before `position`.
 */
static bool is_malformed_as_name(const sql_lexer *lexer, const char *position)
{
    for (; position + 1 < lexer->end; position++) {
        if (*position == '\\') {
            return position[1] != 'N' && !may_be_trail_byte(lexer, position);
        }
        if (strchr("\"'`;#*", *position) || (*position == '-' && position[1] == '-')) {
            break;
        }
    }
    return false;
}

static bool skip_quoted(sql_lexer *lexer)
{
    char quote = *lexer->position;
    bool may_be_name = quote == '"';
    bool has_escapes = quote != '`' && (!lexer->dialect.no_backslash_escapes || lexer->is_escaping_unknown);

    for (const char *search_start = lexer->position + 1;;) {
        const char *closing_quote = memchr(search_start, quote, (size_t)(lexer->end - search_start));
        if (!closing_quote || (quote == '`' && may_be_trail_byte(lexer, closing_quote))) {
            return false;
        }

        const char *backslashes = closing_quote;
        while (has_escapes && backslashes[-1] == '\\') {
            backslashes--;
        }
        if (backslashes < closing_quote && may_be_trail_byte(lexer, backslashes)) {
            return false;
        }

        search_start = closing_quote + 1;
        if ((closing_quote - backslashes) % 2 == 1) {
            if (lexer->is_escaping_unknown || (may_be_name && !is_malformed_as_name(lexer, search_start))) {
                return false;
            }
            may_be_name = false;
        } else if (search_start < lexer->end && *search_start == quote) {
            search_start++;
        } else {
            lexer->position = search_start;
            return true;
        }
    }
}

static sql_token_type scan_quoted(sql_lexer *lexer, sql_token_type type)
{
    return skip_quoted(lexer) ? type : SQL_TOKEN_ERROR;
}

/* Returns the offset of the first byte, from `offset` on, that is not a digit in `base` (2, 10 or 16). */
static size_t find_digits_end(const sql_lexer *lexer, size_t offset, int base)
{
    for (;; offset++) {
        int byte = sql_ascii_to_lower(sql_lexer_peek_byte(lexer, offset));
        if (!(sql_ascii_is_digit(byte) ? byte - '0' < base : base == 16 && byte >= 'a' && byte <= 'f')) {
            return offset;
        }
    }
}

static sql_token_type scan_quoted_digits(sql_lexer *lexer, int base, sql_token_type type)
{
    size_t closing_quote = find_digits_end(lexer, 2, base);
    if (sql_lexer_peek_byte(lexer, closing_quote) != '\'') {
        return SQL_TOKEN_ERROR;
    }
    lexer->position += closing_quote + 1;
    return type;
}

static size_t find_exponent_end(const sql_lexer *lexer, size_t offset)
{
    if (sql_ascii_to_lower(sql_lexer_peek_byte(lexer, offset)) != 'e') {
        return offset;
    }
    int sign = sql_lexer_peek_byte(lexer, offset + 1);
    size_t first = offset + (sign == '+' || sign == '-' ? 2 : 1);
    size_t end = find_digits_end(lexer, first, 10);
    return end > first ? end : offset;
}

/*
 * Scans the token that starts with a digit at `lexer`, and returns its type. A name may start with digits
 * (7up, 0x1g), but a fraction or an exponent ends at its last digit (1e1or).
 */
static sql_token_type scan_number(sql_lexer *lexer)
{
    int base_letter = sql_lexer_peek_byte(lexer, 1);
    if (*lexer->position == '0' && (base_letter == 'x' || base_letter == 'b')) {
        size_t end = find_digits_end(lexer, 2, base_letter == 'x' ? 16 : 2);
        if (end == 2 || is_name_byte(sql_lexer_peek_byte(lexer, end))) {
            return scan_word(lexer, SQL_TOKEN_WORD);
        }
        lexer->position += end;
        return base_letter == 'x' ? SQL_TOKEN_HEX : SQL_TOKEN_BITS;
    }

    size_t mantissa_end = find_digits_end(lexer, 0, 10);
    bool has_fraction = sql_lexer_peek_byte(lexer, mantissa_end) == '.';
    if (has_fraction) {
        mantissa_end = find_digits_end(lexer, mantissa_end + 1, 10);
    }
    size_t end = find_exponent_end(lexer, mantissa_end);
    if (end == mantissa_end) {
        int next = sql_lexer_peek_byte(lexer, end);
        if (!has_fraction && is_name_byte(next)) {
            return scan_word(lexer, SQL_TOKEN_WORD);
        }
        /* Some servers silently drop a token such as "1.e". */
        if (sql_ascii_to_lower(next) == 'e') {
            return SQL_TOKEN_ERROR;
        }
    }
    lexer->position += end;
    if (end > mantissa_end) {
        return SQL_TOKEN_FLOAT;
    }
    return has_fraction ? SQL_TOKEN_DECIMAL : SQL_TOKEN_INTEGER;
}

static sql_token_type scan_variable(sql_lexer *lexer)
{
    lexer->position++;
    int byte = sql_lexer_peek_byte(lexer, 0);
    if (byte == '@') {
        lexer->position++;
        return SQL_TOKEN_SYSTEM_PREFIX;
    }
    if (byte == '\'' || byte == '"' || byte == '`') {
        return scan_quoted(lexer, SQL_TOKEN_USER_VARIABLE);
    }
    for (; is_ascii_name_byte(byte) || byte == '.'; byte = sql_lexer_peek_byte(lexer, 0)) {
        lexer->position++;
    }
    return byte >= 0x80 ? SQL_TOKEN_ERROR : SQL_TOKEN_USER_VARIABLE;
}

static sql_token_type emit_symbol(sql_lexer *lexer, sql_token *token, int symbol, size_t length)
{
    token->symbol = symbol;
    lexer->position += length;
    return SQL_TOKEN_SYMBOL;
}

static sql_token_type scan_operator(sql_lexer *lexer, sql_token *token)
{
    static const struct {
        char text[4];
        int symbol;
    } operators_by_length[] = {
        {"<=>", SQL_SYMBOL_NULL_SAFE_EQUAL},
        {"->>", SQL_SYMBOL_LONG_ARROW},
        {"<=", SQL_SYMBOL_LESS_EQUAL},
        {">=", SQL_SYMBOL_GREATER_EQUAL},
        {"<>", SQL_SYMBOL_NOT_EQUAL},
        {"!=", SQL_SYMBOL_NOT_EQUAL},
        {"<<", SQL_SYMBOL_SHIFT_LEFT},
        {">>", SQL_SYMBOL_SHIFT_RIGHT},
        {"&&", SQL_SYMBOL_AND},
        {"||", SQL_SYMBOL_PIPES},
        {":=", SQL_SYMBOL_ASSIGN},
        {"->", SQL_SYMBOL_ARROW},
        {"\\N", SQL_SYMBOL_NULL},
    };
    char first = *lexer->position;

    for (size_t i = 0; i < sizeof operators_by_length / sizeof *operators_by_length; i++) {
        const char *text = operators_by_length[i].text;
        if (text[0] == first && text[1] == sql_lexer_peek_byte(lexer, 1) &&
            (!text[2] || text[2] == sql_lexer_peek_byte(lexer, 2))) {
            return emit_symbol(lexer, token, operators_by_length[i].symbol, strlen(text));
        }
    }
    /* Under sql_mode=ORACLE, :name is a parameter too. */
    if (first == ':') {
        lexer->parameter_count = SQL_PARAMETER_UNNUMBERED;
    }
    return first && strchr("<>!&|:-+*/%^~{}", first) ? emit_symbol(lexer, token, first, 1) : SQL_TOKEN_ERROR;
}

static inline sql_token_type scan_token(sql_lexer *lexer, sql_token *token)
{
    int byte = sql_lexer_peek_byte(lexer, 0);
    bool is_attached = lexer->is_name_expected;

    lexer->is_name_expected = false;
    switch (byte) {
    case -1:
        return lexer->is_in_comment ? SQL_TOKEN_ERROR : SQL_TOKEN_END;
    case '(':
    case ')':
    case ',':
    case '=':
    case ';':
        return emit_symbol(lexer, token, byte, 1);
    case '\'':
        return scan_quoted(lexer, SQL_TOKEN_STRING);
    case '"':
        return scan_quoted(lexer, SQL_TOKEN_DOUBLE_QUOTED);
    case '`':
        return scan_quoted(lexer, SQL_TOKEN_NAME);
    case '@':
        return scan_variable(lexer);
    case '?':
        token->parameter = lexer->parameter_count;
        lexer->parameter_count += lexer->parameter_count != SQL_PARAMETER_UNNUMBERED;
        lexer->position++;
        return SQL_TOKEN_PARAMETER;
    case '.':
        if (!is_attached && sql_ascii_is_digit(sql_lexer_peek_byte(lexer, 1))) {
            return scan_number(lexer);
        }
        lexer->is_name_expected = is_name_byte(sql_lexer_peek_byte(lexer, 1));
        return emit_symbol(lexer, token, byte, 1);
    default:
        break;
    }

    if (!is_name_byte(byte)) {
        return scan_operator(lexer, token);
    }
    if (is_attached) {
        return scan_word(lexer, SQL_TOKEN_NAME);
    }
    if (sql_ascii_is_digit(byte)) {
        return scan_number(lexer);
    }
    if (sql_lexer_peek_byte(lexer, 1) == '\'') {
        if (sql_ascii_to_lower(byte) == 'x') {
            return scan_quoted_digits(lexer, 16, SQL_TOKEN_HEX);
        }
        if (sql_ascii_to_lower(byte) == 'b') {
            return scan_quoted_digits(lexer, 2, SQL_TOKEN_BITS);
        }
    }
    return scan_word(lexer, SQL_TOKEN_WORD);
}

void sql_lexer_read_token(sql_lexer *lexer, sql_token *token)
{
    const char *start = lexer->position;

    if (lexer->tokens != NULL) {
        sql_tokens_read_token(lexer, token);
        return;
    }
    token->symbol = 0;
    token->type = SQL_TOKEN_ERROR;
    if (!lexer->has_failed) {
        /* Nearly every gap is one space or nothing. */
        lexer->position += sql_lexer_peek_byte(lexer, 0) == ' ';
        int byte = sql_lexer_peek_byte(lexer, 0);
        bool may_be_separator = byte <= ' ' || byte == '#' || byte == '-' || byte == '/' || byte == '*';
        if (!may_be_separator || sql_lexer_skip_comments(lexer)) {
            start = lexer->position;
            token->type = scan_token(lexer, token);
        }
    }
    if (token->type == SQL_TOKEN_ERROR) {
        lexer->has_failed = true;
        lexer->position = start;
    }
    token->text = (sql_text){start, (size_t)(lexer->position - start)};
}
