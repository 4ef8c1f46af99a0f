/* The mender announces the source as its own work before it clears the dead slot, so its own death is covered too. */
#include "mend.h"
#include "changes.h"
#include "graph.h"
#include "order.h"

/* Whoever raised the total before we read it has finished or is still announced. Whoever raises it afterwards fails
 * our exchange, as no decay can lower it again meanwhile. */
void mend_total(struct seat *seat, ref src) {
    const mcq_chain *chain = seat->chain;
    struct id *source = id_at(chain, src);
    uint64_t total = atomic_load(&source->total), sum = 0;
    if (seat_others_work_on(seat, src, 0))
        return;
    for (ref at = first_member(source); at; at = next_member(chain, at))
        sum += edge_count(edge_at(chain, at));
    RACE_POINT("summed");
    /* Asked again for the sake of a retraction, which lowers its edge before the total. */
    if (sum >= total || seat_others_work_on(seat, src, 0))
        return;
    if (atomic_compare_exchange_strong(&source->total, &total, sum) && !sum)
        tally(&seat->slot->sources, -1);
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
        if (seat_try_lock(seat, UPKEEP_LOCK)) {
            mend_total(seat, src);
            seat_unlock(seat, UPKEEP_LOCK);
        }
        changes_mark(chain, src);
        atomic_store(&seat->slot->working, 0);
    }
    atomic_store(&dead->working, 0);
    atomic_store(&dead->pin, 0);
}
