/* Which sources have changed since the publisher last read them: a bit for each, a flag for each page, and one for the
 * chain. Writers raise them inside out and the reader clears them outside in, so no change goes unseen. */
#ifndef MCQ_CHANGES_H
#define MCQ_CHANGES_H

#include "region.h"

void changes_mark(mcq_chain *, ref src);

static inline _Atomic uint64_t *changes_word(const mcq_chain *chain, ref src) {
    return &chain->bitmaps[src / PAGE_UNITS].changed[src % PAGE_UNITS / 64];
}

/* Call after the counts have changed: the reader clears the bit and then reads them, so one of us sees the other. */
static inline void changes_note(mcq_chain *chain, ref src) {
    if (!(atomic_load(changes_word(chain, src)) >> src % 64 & 1))
        changes_mark(chain, src);
}

#endif
