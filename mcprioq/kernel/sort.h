/* Sorting by count, for reads, rebuilds and snapshots. */
#ifndef MCQ_SORT_H
#define MCQ_SORT_H

#include "buffer.h"
#include "layout.h"

struct ranked {
    uint64_t count;
    ref cell;
};

/* Highest first; ties keep their order. `spare` has room for half of the items. Linear on sorted input. */
void sort_ranked(struct ranked *items, size_t length, struct ranked *spare);

/* Sorts a buffer of them, with the spare room taken past its end. False if there is no memory for that. */
static inline bool sort_buffer(mcq_buffer *buffer) {
    size_t length = BUFFER_COUNT(struct ranked, *buffer);
    if (!buffer_reserve(buffer, buffer->length / 2))
        return false;
    sort_ranked(BUFFER_ITEMS(struct ranked, *buffer), length, BUFFER_ITEMS(struct ranked, *buffer) + length);
    return true;
}

#endif
