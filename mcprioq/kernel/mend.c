/* The mender announces the source as its own work before it clears the dead slot, so its own death is covered too. */
#include "mend.h"
#include "changes.h"
#include "graph.h"
#include "heap.h"
#include "order.h"

/* Whoever raised the total before we read it has finished or is still announced. Whoever raises it afterwards fails
 * our exchange, as no decay can lower it again meanwhile. */
bool mend_total(struct seat *seat, ref src) {
    const mcq_chain *chain = seat->chain;
    struct id *source = id_at(chain, src);
    uint64_t retractions = atomic_load(&chain->header->retractions), total = atomic_load(&source->total), sum = 0;
    if (seat_others_work_on(seat, src, 0))
        return false;
    for (ref at = first_member(source); at; at = next_member(chain, at))
        sum += edge_count(edge_at(chain, at));
    RACE_POINT("summed");
    /* A retraction does lower it. One that has spoilt the sum is still announced, or has been counted. */
    if (sum > total || seat_others_work_on(seat, src, 0) || atomic_load(&chain->header->retractions) != retractions)
        return false;
    uint64_t excess = total - sum;
    if (excess && !atomic_compare_exchange_strong(&source->total, &total, sum))
        return false;
    tally(&seat->slot->sources, -(excess && !sum));
    return true;
}

void mend_totals(struct seat *seat) {
    mcq_chain *chain = seat->chain;
    for (_Atomic ref *place = chain->header->unmended; place < chain->header->unmended + UNMENDED; place++) {
        if (!atomic_load(place) || !seat_try_lock(seat, UPKEEP_LOCK))
            continue;
        /* The id may be gone since, or be another. To mend a sound one does no harm. */
        ref src = atomic_load(place);
        if (src && (!heap_holds_id(chain, src) || !id_is_live(chain, src))) {
            atomic_store(place, 0);
        } else if (src && mend_total(seat, src)) {
            changes_mark(chain, src);
            atomic_store(place, 0);
        }
        seat_unlock(seat, UPKEEP_LOCK);
    }
}

static void doubt_total(struct header *header, ref src) {
    for (_Atomic ref *place = header->unmended; place < header->unmended + UNMENDED; place++)
        if (atomic_compare_exchange_strong(place, &(ref){0}, src))
            return;
}

void mend_slot(struct seat *seat, uint16_t number) {
    mcq_chain *chain = seat->chain;
    struct slot *dead = &chain->header->slots[number];
    if (!atomic_load(&dead->pin))
        return;
    atomic_store(&chain->header->leaky, true);
    atomic_store(&dead->queuing, 0);
    /* The dead slot's pin still protects its source, so it is dropped last. */
    ref src = (ref)(atomic_load(&dead->working) >> 32);
    if (src && id_is_live(chain, src)) {
        atomic_store(&seat->slot->working, working_on(src, 0));
        bool claimed = order_take_over(seat, src, number);
        RACE_POINT("mending");
        if (dead != seat->slot)
            atomic_store(&dead->working, 0);
        order_repair(seat, src, claimed);
        doubt_total(chain->header, src);
        changes_mark(chain, src);
        atomic_store(&seat->slot->working, 0);
    }
    atomic_store(&dead->working, 0);
    atomic_store(&dead->pin, 0);
}
