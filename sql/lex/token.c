/* Decoding of quoted tokens. */
#include "sql/lex/lexer.h"

static char get_quote(const sql_token *token)
{
    if (token->text.length < 2) {
        return 0;
    }
    char first = token->text.bytes[0];
    return (char)(first == '`' || first == '\'' || first == '"' ? first : 0);
}

sql_text sql_token_strip_quotes(const sql_token *token)
{
    return get_quote(token) ? (sql_text){token->text.bytes + 1, token->text.length - 2} : token->text;
}

static char unescape_byte(char byte)
{
    switch (byte) {
    case '0':
        return '\0';
    case 'b':
        return '\b';
    case 'n':
        return '\n';
    case 'r':
        return '\r';
    case 't':
        return '\t';
    case 'Z':
        return '\x1a';
    default:
        return byte;
    }
}

static sql_text decode_token(const sql_token *token, bool has_escapes, char *buffer, size_t size)
{
    sql_text content = sql_token_strip_quotes(token);
    char quote = get_quote(token);
    size_t length = 0;

    for (size_t i = 0; i < content.length; i++) {
        char byte = content.bytes[i];
        if (has_escapes && byte == '\\' && i + 1 < content.length) {
            /* \% and \_ keep their backslash, for LIKE. */
            if (content.bytes[i + 1] != '%' && content.bytes[i + 1] != '_') {
                byte = unescape_byte(content.bytes[++i]);
            }
        } else if (quote && byte == quote) {
            i++;
        }
        if (length == size) {
            return (sql_text){0};
        }
        buffer[length++] = byte;
    }
    return (sql_text){buffer, length};
}

sql_text sql_token_decode_name(const sql_token *token, char *buffer, size_t size)
{
    return decode_token(token, false, buffer, size);
}

sql_text sql_token_decode_string(const sql_token *token, sql_dialect dialect, char *buffer, size_t size)
{
    return decode_token(token, !dialect.no_backslash_escapes, buffer, size);
}
