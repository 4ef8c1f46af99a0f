#include "document.h"
#include <string.h>

/* Rounded down, so that a list's probabilities never add up to more than 1. Twelve digits keep that sum, however long
 * the list, within 1e-11 of the true one. */
#define P_DIGITS 12
#define P_SCALE UINT64_C(1000000000000)

/* The longest count is 14 digits, a point and 6 digits. The longest probability is "0.", 19 zeros and its digits. */
#define COUNT_MAX 21
#define P_MAX (2 + 19 + P_DIGITS)
#define ESCAPE_MAX 6 /* \u001f */
#define NUMBERS_MAX (sizeof "\",\"p\":,\"count\":}," + P_MAX + COUNT_MAX)
#define ITEM_MAX (sizeof "{\"id\":\"" + NUMBERS_MAX)
#define FRAME_MAX (sizeof "{\"total\":,\"items\":[],\"complete\":false,\"coverage\":" + 2 * COUNT_MAX)

#define EACH_BYTE UINT64_C(0x0101010101010101)
#define EACH_PAIR UINT64_C(0x0001000100010001)
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "a word of digits is copied as it lies in memory");

static char *put(char *out, const char *bytes, size_t length) {
    memcpy(out, bytes, length);
    return out + length;
}

#define PUT(out, literal) put(out, literal, sizeof literal - 1)

static char *put_digits(char *out, uint64_t value, int width) {
    for (int i = width - 1; i >= 0; i--, value /= 10)
        out[i] = (char)('0' + value % 10);
    return out + width;
}

/* Six digits in the low bytes of a word, the first one lowest. Each step divides all of the word's parts at once. */
static uint64_t six_digits(uint32_t value) {
    uint64_t fours = value / 10000 | (uint64_t)(value % 10000) << 32;
    uint64_t hundreds = fours * 10486 >> 20 & UINT64_C(0x7F0000007F);
    uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
    uint64_t tens = twos * 103 >> 10 & 0xF * EACH_PAIR;
    return (tens | (twos - 10 * tens) << 8) >> 16;
}

/* Writes a whole word. The end that it returns leaves out trailing zeros, but for one if there is nothing else, so
 * that every parser gives a float. */
static char *put_decimals(char *out, uint32_t millionths) {
    uint64_t digits = six_digits(millionths), text = digits | '0' * EACH_BYTE;
    memcpy(out, &text, sizeof text);
    return out + sizeof text - __builtin_clzll(digits | 1) / 8;
}

char *document_integer(char *out, uint64_t value) {
    int width = 1;
    for (uint64_t rest = value; rest >= 10; rest /= 10)
        width++;
    return put_digits(out, value, width);
}

static char *put_millionths(char *out, uint64_t value) {
    out = document_integer(out, value / MCQ_ONE);
    *out++ = '.';
    return value % MCQ_ONE ? put_decimals(out, value % MCQ_ONE) : PUT(out, "0");
}

static char *put_probability(char *out, uint64_t count, uint64_t total) {
    if (count >= total)
        return PUT(out, "1.0");
    out = PUT(out, "0.");
    unsigned __int128 scaled = count;
    for (; scaled > 0 && scaled * 10 < total; scaled *= 10)
        *out++ = '0';
    uint64_t digits = (uint64_t)(scaled * P_SCALE / total);
    char *end = put_decimals(out, (uint32_t)(digits / MCQ_ONE));
    return digits % MCQ_ONE ? put_decimals(out + P_DIGITS / 2, digits % MCQ_ONE) : end;
}

/* Ids are valid UTF-8, so only quotes, backslashes and controls need escaping. */
static char *put_escaped(char *out, mcq_text text) {
    for (size_t i = 0; i < text.length; i++) {
        unsigned char byte = (unsigned char)text.bytes[i];
        if (byte < 0x20 || byte == 0x7F) {
            out = PUT(out, "\\u00");
            *out++ = (char)('0' + byte / 16);
            *out++ = "0123456789abcdef"[byte % 16];
            continue;
        }
        if (byte == '"' || byte == '\\')
            *out++ = '\\';
        *out++ = (char)byte;
    }
    return out;
}

static bool needs_escapes(uint64_t word) {
    uint64_t quotes = word ^ '"' * EACH_BYTE, slashes = word ^ '\\' * EACH_BYTE, deletes = word ^ 0x7F * EACH_BYTE;
    /* A byte borrows, and so sets its high bit, only if it is less than what is taken from it. */
    uint64_t borrows = (word - 0x20 * EACH_BYTE) | (quotes - EACH_BYTE) | (slashes - EACH_BYTE) | (deletes - EACH_BYTE);
    return borrows & ~word & 0x80 * EACH_BYTE;
}

/* Says whether the word was fit to be copied as it is. */
static bool copy_word(char *out, const char *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    memcpy(out, &word, sizeof word);
    return !needs_escapes(word);
}

/* Few ids need an escape, so they are first tried a word at a time. The last word overlaps the one before it. */
static char *put_id(char *out, mcq_text id) {
    if (id.length < sizeof(uint64_t))
        return put_escaped(out, id);
    size_t last = id.length - sizeof(uint64_t);
    bool is_plain = copy_word(out, id.bytes) & copy_word(out + last, id.bytes + last);
    for (size_t at = sizeof(uint64_t); at < last; at += sizeof(uint64_t))
        is_plain &= copy_word(out + at, id.bytes + at);
    return is_plain ? out + id.length : put_escaped(out, id);
}

size_t document_bound(const mcq_list *list) {
    size_t bound = FRAME_MAX + list->length * ITEM_MAX;
    for (size_t i = 0; i < list->length; i++)
        bound += list->items[i].id.length * ESCAPE_MAX;
    return bound;
}

char *document_write(char *out, const mcq_list *list) {
    out = put_millionths(PUT(out, "{\"total\":"), list->total);
    out = PUT(out, ",\"items\":[");
    char numbers[NUMBERS_MAX];
    size_t numbers_length = 0;
    for (size_t i = 0; i < list->length; i++) {
        const mcq_item *item = &list->items[i];
        if (i == 0 || item->count != item[-1].count) { /* A heavy tail is mostly ties. */
            char *end = put_probability(PUT(numbers, "\",\"p\":"), item->count, list->total);
            end = put_millionths(PUT(end, ",\"count\":"), item->count);
            numbers_length = (size_t)(PUT(end, "},") - numbers);
        }
        out = put_id(PUT(out, "{\"id\":\""), item->id);
        memcpy(out, numbers, sizeof numbers); /* A fixed size needs no call. */
        out += numbers_length;
    }
    out -= list->length > 0; /* the last comma */
    out = list->complete ? PUT(out, "],\"complete\":true") : PUT(out, "],\"complete\":false");
    double coverage = list->coverage > 1 ? 1 : list->coverage > 0 ? list->coverage : 0; /* NaN becomes 0 */
    return put_millionths(PUT(out, ",\"coverage\":"), (uint64_t)(coverage * MCQ_ONE + 0.5));
}
