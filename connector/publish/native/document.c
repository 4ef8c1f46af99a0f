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
#define ITEM_MAX (sizeof "{\"id\":\"\",\"p\":,\"count\":}," + P_MAX + COUNT_MAX)
#define FRAME_MAX (sizeof "{\"total\":,\"items\":[],\"complete\":false,\"coverage\":" + 2 * COUNT_MAX)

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

char *document_integer(char *out, uint64_t value) {
    int width = 1;
    for (uint64_t rest = value; rest >= 10; rest /= 10)
        width++;
    return put_digits(out, value, width);
}

/* The digits after a point, without trailing zeros; but at least one, so that every parser gives a float. */
static char *put_decimals(char *out, uint64_t value, int width) {
    if (value == 0)
        return PUT(out, "0");
    for (; value % 10 == 0; value /= 10)
        width--;
    return put_digits(out, value, width);
}

static char *put_millionths(char *out, uint64_t value) {
    out = document_integer(out, value / MCQ_ONE);
    *out++ = '.';
    return put_decimals(out, value % MCQ_ONE, 6);
}

static char *put_probability(char *out, uint64_t count, uint64_t total) {
    if (count >= total)
        return PUT(out, "1.0");
    out = PUT(out, "0.");
    unsigned __int128 scaled = count;
    for (; scaled > 0 && scaled * 10 < total; scaled *= 10)
        *out++ = '0';
    return put_decimals(out, (uint64_t)(scaled * P_SCALE / total), P_DIGITS);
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

size_t document_bound(const mcq_list *list) {
    size_t bound = FRAME_MAX + list->length * ITEM_MAX;
    for (size_t i = 0; i < list->length; i++)
        bound += list->items[i].id.length * ESCAPE_MAX;
    return bound;
}

char *document_write(char *out, const mcq_list *list) {
    out = put_millionths(PUT(out, "{\"total\":"), list->total);
    out = PUT(out, ",\"items\":[");
    const char *numbers = NULL;
    size_t numbers_length = 0;
    for (size_t i = 0; i < list->length; i++) {
        const mcq_item *item = &list->items[i];
        if (i > 0)
            *out++ = ',';
        out = put_escaped(PUT(out, "{\"id\":\""), item->id);
        if (i > 0 && item->count == item[-1].count) { /* A heavy tail is mostly ties. */
            out = put(out, numbers, numbers_length);
            continue;
        }
        numbers = out;
        out = put_probability(PUT(out, "\",\"p\":"), item->count, list->total);
        out = put_millionths(PUT(out, ",\"count\":"), item->count);
        *out++ = '}';
        numbers_length = (size_t)(out - numbers);
    }
    out = list->complete ? PUT(out, "],\"complete\":true") : PUT(out, "],\"complete\":false");
    double coverage = list->coverage > 1 ? 1 : list->coverage > 0 ? list->coverage : 0; /* NaN becomes 0 */
    return put_millionths(PUT(out, ",\"coverage\":"), (uint64_t)(coverage * MCQ_ONE + 0.5));
}
