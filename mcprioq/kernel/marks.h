/* A private bit for each cell that existed when the set was made. */
#ifndef MCQ_MARKS_H
#define MCQ_MARKS_H

#include "region.h"
#include <stdlib.h>

struct marks {
    uint64_t *words; /* NULL if there was no memory */
    ref end;
};

/* Cells are at least 2 units apart. */
static inline struct marks marks_new(const mcq_chain *chain) {
    ref end = region_end(chain);
    return (struct marks){calloc(end / 128 + 1, sizeof(uint64_t)), end};
}

static inline void marks_set(struct marks *marks, ref at, bool marked) {
    uint64_t bit = UINT64_C(1) << at / 2 % 64;
    if (at < marks->end)
        marks->words[at / 128] = marked ? marks->words[at / 128] | bit : marks->words[at / 128] & ~bit;
}

static inline bool marks_has(const struct marks *marks, ref at) {
    return at < marks->end && marks->words[at / 128] >> at / 2 % 64 & 1;
}

#endif
