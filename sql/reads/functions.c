#include "sql/reads/functions.h"

#include "sql/lex/ascii.h"

#include <stdint.h>

/* A space follows each word. */
static const char *const words[] = {
    [SQL_WORD_RESERVED] =
        "all and as asc between binary both by case collate decimal desc distinct distinctrow div else "
        "exists "
        "false high_priority in interval is leading like mod not null or regexp rlike select separator "
        "sql_big_result sql_calc_found_rows sql_small_result then trailing true unsigned when xor ",
    [SQL_WORD_CLAUSE] = "from group having limit order union where ",
    [SQL_WORD_JOIN] = "cross inner join natural on outer straight_join using ",
    [SQL_WORD_FUNCTION] =
        "abs acos any ascii asin atan avg bin bit_count bit_length ceil ceiling char char_length "
        "character_length coalesce concat concat_ws conv convert cos crc32 date date_format datediff "
        "datetime "
        "day dayname dayofmonth dayofweek dayofyear degrees elt exp field find_in_set floor format from_days "
        "from_unixtime greatest hex hour if ifnull inet_aton inet_ntoa instr isnull json_contains "
        "json_extract json_length json_unquote json_valid last_day lcase least left length ln locate log "
        "log10 log2 lower lpad ltrim md5 minute month monthname nullif octet_length pi pow power quarter "
        "radians repeat replace reverse right round rpad rtrim second sha1 sha2 sign sin some soundex sqrt "
        "strcmp substring_index tan timestampadd timestampdiff to_days truncate ucase unhex unix_timestamp "
        "upper week weekday weekofyear year yearweek ",
    [SQL_WORD_SPACE_SENSITIVE] =
        "adddate bit_and bit_or bit_xor cast count date_add date_sub extract group_concat max mid min "
        "position std stddev subdate substr substring sum trim variance ",
    [SQL_WORD_FORBIDDEN] =
        "current_date current_role current_time current_timestamp current_user currval dual for into lateral "
        "localtime localtimestamp lock match minus nextval procedure rownum sql_no_cache sysdate table "
        "utc_date utc_time utc_timestamp values with ",
};

#define SLOT_COUNT 1024
#define WORD_LENGTH_MAX 20

/* Open addressing, filled on first use. */
static struct {
    const char *word;
    uint8_t length;
    uint8_t kind;
} slots[SLOT_COUNT];

static size_t find_slot(sql_text word)
{
    uint32_t hash = 0;
    for (size_t i = 0; i < word.length; i++) {
        hash = hash * 31 + (uint32_t)(word.bytes[i] | 0x20);
    }
    size_t slot = hash % SLOT_COUNT;
    while (slots[slot].word != NULL && !(slots[slot].length == word.length &&
                                         sql_ascii_equals_bytes(slots[slot].word, word.bytes, word.length))) {
        slot = (slot + 1) % SLOT_COUNT;
    }
    return slot;
}

static void fill_slots(void)
{
    for (sql_word_kind kind = SQL_WORD_UNKNOWN + 1; kind <= SQL_WORD_FORBIDDEN; kind++) {
        for (const char *word = words[kind]; *word != '\0'; word = strchr(word, ' ') + 1) {
            size_t length = strcspn(word, " ");
            size_t slot = find_slot((sql_text){word, length});
            slots[slot].word = word;
            slots[slot].length = (uint8_t)length;
            slots[slot].kind = (uint8_t)kind;
        }
    }
}

sql_word_kind sql_classify_word(sql_text word)
{
    static bool is_filled;
    if (!is_filled) {
        fill_slots();
        is_filled = true;
    }
    return word.length <= WORD_LENGTH_MAX ? (sql_word_kind)slots[find_slot(word)].kind : SQL_WORD_UNKNOWN;
}
