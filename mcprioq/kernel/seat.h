/* Who is in the chain. Each running operation has a seat in its process and, with it, a slot in the shared memory.
 *
 * A seat holds its slot by a file lock. The operating system drops that lock when the process dies, which is how the
 * others tell the dead from the stopped (G5); process ids would repeat, and differ between containers. */
#ifndef MCQ_SEAT_H
#define MCQ_SEAT_H

#include "region.h"

struct seat {
    alignas(64) _Atomic bool busy;
    mcq_chain *chain;
    struct slot *slot;
    uint16_t number; /* of the slot */
    int lock_fd;
    mcq_status shortage; /* why the last allocation failed */
    uint32_t until_sample;
    uint64_t random;
    mcq_buffer items, seen, ranks; /* scratch, kept between operations */
};

/* Begins an operation: from here to seat_leave, nothing that it can reach is freed. */
mcq_status seat_enter(mcq_chain *, struct seat **);
void seat_leave(struct seat *);

/* Says that the operation holds no reference from before this call, so that a long one does not delay reuse. */
static inline void seat_repin(struct seat *seat) {
    /* Release: whoever finds the announcement gone also finds the work that it covered. */
    atomic_store_explicit(&seat->slot->working, 0, memory_order_release);
    /* Pairs with oldest_pin(): either the reclaimer sees this pin, or our later reads see its unlinks. */
    atomic_store(&seat->slot->pin, atomic_load(&seat->chain->header->epoch));
}

static inline void seat_unpin(struct seat *seat) {
    /* Release, both: our last accesses come before the reuse of what they touched. */
    atomic_store_explicit(&seat->slot->working, 0, memory_order_release);
    atomic_store_explicit(&seat->slot->pin, PIN_NOTHING, memory_order_release);
}

static inline uint64_t working_on(ref src, ref dst) {
    return (uint64_t)src << 32 | dst;
}

/* Whether another slot has announced that it works on this source and, unless `dst` is 0, this edge. */
bool seat_others_work_on(const struct seat *, ref src, ref dst);

/* Relaxed: only the slot's holder writes these sums, and they order nothing. */
static inline void tally(_Atomic uint64_t *sum, int64_t more) {
    atomic_store_explicit(sum, atomic_load_explicit(sum, memory_order_relaxed) + (uint64_t)more, memory_order_relaxed);
}

/* Cleans up after each participant that died inside an operation. The seat must be freshly pinned. */
void seat_sweep(struct seat *);

bool seat_try_lock(struct seat *, unsigned lock);
void seat_unlock(struct seat *, unsigned lock);
/* Waits for the upkeep lock, and returns freshly pinned. Fails only if the chain is closed meanwhile. */
mcq_status seat_lock_upkeep(struct seat *);

/* True for one caller in each interval. */
bool seat_is_due(_Atomic int64_t *next_ms);

/* Seats must be known to fork(), which gives a child none. */
void seats_open(mcq_chain *);
/* Returns false if the chain was closed before. */
bool seats_close(mcq_chain *);

#endif
