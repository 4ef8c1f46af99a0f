/* Keeps a large source's edges sorted by the whole part of their counts (G3).
 *
 * Whoever wins the source's claim does the moving. A loser pushes its edge on a stack for the winner, and goes on (G4).
 * The order is only an index: while it is missing or broken, reads sort the members, and are exact all the same. */
#ifndef MCQ_ORDER_H
#define MCQ_ORDER_H

#include "seat.h"

/* For all of these, the seat has announced that it works on the source. */

/* Call after an edge's count has risen from 0 or past a whole number. */
void order_raise(struct seat *, ref src, ref edge, bool is_new);

/* Whether reads can use the source's order. Needs no announcement. */
static inline bool order_is_whole(const mcq_chain *chain, ref src) {
    ref order = atomic_load(&id_at(chain, src)->order);
    return order && !(atomic_load(&order_at(chain, order)->flags) & ORDER_BROKEN);
}

/* Has the list sorted afresh, now or by the claim's holder. */
void order_request_rebuild(struct seat *, ref src);

/* The same for a decay, which holds the upkeep lock and waits a little for the claim. True if it got it: then no
 * pruned edge is in the list any more. */
bool order_rebuild_now(struct seat *, ref src);

/* Takes the claim if this dead slot holds it. The caller goes on to order_repair(). */
bool order_take_over(struct seat *, ref src, uint16_t dead_slot);
void order_repair(struct seat *, ref src, bool claimed);

void order_retire(mcq_chain *, ref order);

/* For order.c and rebuild.c, under the claim. */
ref order_new_run(struct seat *, ref src, struct order *, uint64_t level, ref first);
/* False if it ran out of memory, and left the order broken. */
bool order_rebuild(struct seat *, ref src, struct order *);

/* Release, as all links are: a reader that sees a link of this change also sees the version odd, or past it. */
static inline void order_set_changing(struct order *order, bool changing) {
    uint32_t version = atomic_load(&order->version) | 1;
    atomic_store_explicit(&order->version, changing ? version : version + 1, memory_order_release);
}

static inline void set_link(_Atomic ref *link, ref to) {
    atomic_store_explicit(link, to, memory_order_release);
}

#endif
