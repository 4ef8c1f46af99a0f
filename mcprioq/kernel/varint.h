/* The integers of a saved chain: seven bits a byte, lowest first, with the high bit set on all but the last. */
#ifndef MCQ_VARINT_H
#define MCQ_VARINT_H

#include "buffer.h"

static inline bool varint_add(mcq_buffer *buffer, uint64_t value) {
    if (!buffer_reserve(buffer, 10))
        return false;
    unsigned char *at = (unsigned char *)buffer->bytes + buffer->length;
    for (; value >= 0x80; value >>= 7)
        *at++ = (unsigned char)(value | 0x80);
    *at++ = (unsigned char)value;
    buffer->length = (size_t)((char *)at - buffer->bytes);
    return true;
}

/* False if it is cut off or has over 64 bits. */
static inline bool varint_take(mcq_text *rest, uint64_t *value) {
    *value = 0;
    for (unsigned shift = 0; shift < 64 && rest->length; shift += 7) {
        uint64_t byte = (unsigned char)*rest->bytes++;
        rest->length--;
        *value |= (byte & 0x7F) << shift;
        if (byte < 0x80)
            return shift < 63 || byte <= 1;
    }
    return false;
}

#endif
