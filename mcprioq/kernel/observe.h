/* Counting. Lock-free. */
#ifndef MCQ_OBSERVE_H
#define MCQ_OBSERVE_H

#include "seat.h"

/* Updates are done in groups of this many, so that their cache misses overlap. */
#define GROUP 32

enum { SRC, DST, EDGE };

struct update {
    mcq_text src, dst;
    uint64_t amount; /* millionths */
    /* The rest is scratch. */
    struct probe {
        uint32_t tag;
        const struct segment *segment;
    } probes[3];
};

/* Applies up to GROUP updates in order, and adds to `*done` for each. May pin afresh. */
mcq_status observe_group(struct seat *, struct update *, size_t count, bool scored, size_t *done);

#endif
