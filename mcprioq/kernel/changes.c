#include "changes.h"
#include "graph.h"
#include "heap.h"
#include "list.h"

static void flag_page(mcq_chain *chain, uint32_t page) {
    if (!atomic_load(&chain->pages[page].has_changed))
        atomic_store(&chain->pages[page].has_changed, true);
    if (!atomic_load(&chain->header->has_changed))
        atomic_store(&chain->header->has_changed, true);
}

void changes_mark(mcq_chain *chain, ref src) {
    atomic_fetch_or(changes_word(chain, src), UINT64_C(1) << src % 64);
    RACE_POINT("changed");
    flag_page(chain, src / PAGE_UNITS);
}

struct delivery {
    struct seat *seat;
    const mcq_query *query;
    mcq_visitor visit;
    void *context;
    size_t wanted, count;
    ref sources[WARM_SOURCES];
    mcq_status status;
};

static void deliver(struct delivery *delivery) {
    mcq_chain *chain = delivery->seat->chain;
    sources_warm(chain, delivery->sources, delivery->count, true);
    for (size_t i = 0; i < delivery->count; i++) {
        ref src = delivery->sources[i];
        mcq_list list = {.src = id_text(chain, src)};
        if (!delivery->status)
            delivery->status = list_read(delivery->seat, src, delivery->query, &list);
        if (!delivery->status && list.total)
            delivery->status = delivery->visit(delivery->context, &list);
        if (delivery->status)
            changes_mark(chain, src);
    }
    delivery->count = 0;
}

/* Takes the page's marked sources from `at` on. Returns where it stopped. */
static ref take_marks(struct delivery *delivery, ref at) {
    mcq_chain *chain = delivery->seat->chain;
    for (ref end = at - at % PAGE_UNITS + PAGE_UNITS; at < end && delivery->wanted && !delivery->status;) {
        _Atomic uint64_t *word = changes_word(chain, at);
        uint64_t ahead = atomic_load(word) >> at % 64;
        if (!ahead) {
            at += 64 - at % 64;
            continue;
        }
        at += (ref)__builtin_ctzll(ahead);
        atomic_fetch_and(word, ~(UINT64_C(1) << at % 64));
        /* A mark can outlive its source's edges, or its cell. It must not count then: a short batch means "no more". */
        if (heap_holds_id(chain, at) && id_is_live(chain, at) && atomic_load(&id_at(chain, at)->total)) {
            delivery->sources[delivery->count++] = at;
            delivery->wanted--;
            if (delivery->count == WARM_SOURCES)
                deliver(delivery);
        }
        at++;
    }
    return at;
}

/* One round of the pages, from where the last call stopped. */
static void take_round(struct delivery *delivery) {
    mcq_chain *chain = delivery->seat->chain;
    ref start = chain->first_page * PAGE_UNITS, end = region_end(chain), at = atomic_load(&chain->changed_cursor);
    uint32_t pages = (end - start) / PAGE_UNITS + (at % PAGE_UNITS != 0);
    for (; pages && delivery->wanted && !delivery->status; pages--) {
        if (at < start || at >= end)
            at = start;
        _Atomic bool *flag = &chain->pages[at / PAGE_UNITS].has_changed;
        if (!atomic_load(flag)) {
            at += PAGE_UNITS - at % PAGE_UNITS;
            continue;
        }
        if (at % PAGE_UNITS == 0)
            atomic_store(flag, false);
        at = take_marks(delivery, at);
        if (at % PAGE_UNITS)
            flag_page(chain, at / PAGE_UNITS);
    }
    if (pages)
        atomic_store(&chain->header->has_changed, true);
    atomic_store(&chain->changed_cursor, at);
    deliver(delivery);
}

mcq_status mcq_read_changed(mcq_chain *chain, size_t limit, const mcq_query *query, mcq_visitor visit, void *context) {
    struct delivery delivery = {.query = query, .visit = visit, .context = context, .wanted = limit};
    mcq_status status = seat_enter(chain, &delivery.seat);
    if (status)
        return status;
    if (atomic_load(&chain->header->has_changed) && atomic_exchange(&chain->header->has_changed, false))
        take_round(&delivery);
    seat_leave(delivery.seat);
    return delivery.status;
}

mcq_status mcq_mark_changed(mcq_chain *chain, const mcq_text *sources, size_t count) {
    struct seat *seat;
    mcq_status status = seat_enter(chain, &seat);
    if (status)
        return status;
    struct walk walk = {.kinds = ID_KINDS_MASK};
    for (ref at; !sources && (at = heap_next(chain, &walk));)
        if (id_is_live(chain, at) && atomic_load(&id_at(chain, at)->total))
            changes_mark(chain, at);
    for (size_t i = 0; sources && i < count; i++) {
        ref at = id_find(chain, sources[i]);
        if (at)
            changes_mark(chain, at);
    }
    seat_leave(seat);
    return MCQ_OK;
}
