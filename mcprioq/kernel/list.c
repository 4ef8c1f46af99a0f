#include "list.h"
#include "graph.h"
#include "order.h"

/* A list that is being put together, one item at a time. */
struct progress {
    const mcq_query *query;
    coverage_source whole;
    uint64_t sum;
    size_t length;
    bool is_estimated;
    coverage_list estimate;
    double coverage;
};

/* The coverage is worked out only if it decides the length. */
static struct progress begin(const struct slot *slot, const mcq_query *query, coverage_source whole) {
    struct progress progress = {.query = query, .whole = whole, .is_estimated = query->calibrate};
    if (query->calibrate)
        progress.estimate = coverage_begin(&slot->chain->header->coverage, whole);
    return progress;
}

static void advance(struct progress *progress, uint64_t count) {
    if (progress->is_estimated)
        progress->coverage = coverage_add(&progress->estimate, count);
    progress->sum += count;
    progress->length++;
}

/* Rounding must not add an item. So once a count has a fraction, the sum may fall short by 0.00001 events for each
 * edge, but by no more than 0.01 events or a thousandth of the total. */
static bool reaches_threshold(const struct progress *progress) {
    double total = (double)progress->whole.total;
    double shortfall = progress->query->threshold * total - (double)progress->sum;
    if (shortfall > 0.01 * MCQ_ONE + total * 0x1p-51)
        return false;
    if (shortfall <= total * 0x1p-51) /* the error of the doubles themselves */
        return true;
    return (progress->sum % MCQ_ONE || progress->whole.total % MCQ_ONE) &&
           shortfall <= 0.00001 * MCQ_ONE * (double)progress->whole.edges && shortfall <= 0.001 * total;
}

static inline bool is_enough(const struct progress *progress) {
    const mcq_query *query = progress->query;
    if (progress->length >= query->top)
        return true;
    if (progress->length < query->min_items || query->threshold >= 1)
        return false;
    return query->calibrate ? progress->coverage >= query->threshold : reaches_threshold(progress);
}

/* Goes on through sorted items until it has enough. */
static void advance_through(struct progress *progress, const struct ranked *items, size_t count) {
    const mcq_query *query = progress->query;
    if (query->threshold >= 1 && !progress->is_estimated) { /* then only the length matters */
        progress->length += count < query->top - progress->length ? count : query->top - progress->length;
        return;
    }
    for (size_t i = 0; i < count && !is_enough(progress); i++)
        advance(progress, items[i].count);
}

/* Adds a destination unless it is there already. By text, as a pruned id may have come back in another cell. */
static void add_once(struct slot *slot, struct ranked item) {
    const mcq_chain *chain = slot->chain;
    ref *seen = BUFFER_ITEMS(ref, slot->seen);
    size_t mask = BUFFER_COUNT(ref, slot->seen) - 1;
    mcq_text text = id_text(chain, item.cell);
    size_t at = hash_text(chain, text) & mask;
    for (; seen[at]; at = (at + 1) & mask)
        if (same_text(id_text(chain, seen[at]), text))
            return;
    seen[at] = item.cell;
    BUFFER_ITEMS(struct ranked, slot->ranks)[BUFFER_COUNT(struct ranked, slot->ranks)] = item;
    slot->ranks.length += sizeof item;
}

static bool drop_repeats(struct slot *slot) {
    size_t count = BUFFER_COUNT(struct ranked, slot->ranks), size = 16;
    while (size < 2 * count)
        size *= 2;
    slot->seen.length = 0;
    if (!buffer_reserve(&slot->seen, size * sizeof(ref)))
        return false;
    memset(slot->seen.bytes, 0, slot->seen.length = size * sizeof(ref));
    slot->ranks.length = 0;
    for (size_t i = 0; i < count; i++)
        add_once(slot, BUFFER_ITEMS(struct ranked, slot->ranks)[i]);
    return true;
}

/* Gives the edge's count, or PRUNED if there is no memory. An edge with no count is not added. */
static inline uint64_t add_edge(struct slot *slot, ref at) {
    const struct edge *edge = edge_at(slot->chain, at);
    struct ranked item = {edge_count(edge), edge->dst};
    if (!item.count)
        return 0;
    id_prefetch(slot->chain, item.cell);
    return buffer_add(&slot->ranks, &item, sizeof item) ? item.count : PRUNED;
}

/* The run that a walk is in. An edge at its ceiling counts at once, as none is above it; the others wait for its end.
 */
struct stretch {
    ref run;
    uint64_t ceiling;
    size_t start, counted; /* where its edges begin in slot->ranks, and how many of them have counted */
};

static bool end_stretch(struct slot *slot, const struct stretch *stretch, struct progress *progress) {
    if (!sort_buffer_from(&slot->ranks, stretch->start))
        return false;
    size_t from = stretch->start + stretch->counted;
    advance_through(progress, BUFFER_ITEMS(struct ranked, slot->ranks) + from,
                    BUFFER_COUNT(struct ranked, slot->ranks) - from);
    return true;
}

/* Adds edges from the head of the sorted list until they hold the answer, and then `extra` more. False if they do not.
 */
static bool walk_order(struct slot *slot, ref src, const struct order *order, struct progress *progress, size_t extra) {
    const mcq_chain *chain = slot->chain;
    struct stretch stretch = {.start = BUFFER_COUNT(struct ranked, slot->ranks)};
    bool has_enough = false;
    /* Moves may lead us back, but not for ever. */
    size_t steps = 2 * progress->whole.edges;
    /* Each load acquires its set_link(), so a reader that finds an edge also finds its destination. */
    for (ref at = atomic_load(&order->head); at && steps--; at = atomic_load(&edge_at(chain, at)->after)) {
        ref home = atomic_load(&edge_at(chain, at)->home);
        if (home != stretch.run && home != src) {
            if (!end_stretch(slot, &stretch, progress))
                return false;
            stretch = (struct stretch){home, atomic_load(&run_at(chain, home)->ceiling),
                                       BUFFER_COUNT(struct ranked, slot->ranks), 0};
            has_enough = is_enough(progress);
        }
        if (has_enough && !extra--)
            return true;
        uint64_t count = add_edge(slot, at);
        if (count == PRUNED)
            return false;
        if (count == stretch.ceiling && count && !has_enough) {
            advance(progress, count);
            stretch.counted++;
            has_enough = is_enough(progress);
        }
        RACE_POINT("walking");
    }
    return end_stretch(slot, &stretch, progress) && is_enough(progress);
}

/* A decay is the only way for one destination to have two counted edges during a read. */
static bool decay_ran_since(const mcq_chain *chain, uint32_t decays) {
    return decays % 2 || atomic_load(&chain->header->decays) != decays;
}

static uint64_t sum_of_ranks(const struct slot *slot) {
    uint64_t sum = 0;
    for (size_t i = 0; i < BUFFER_COUNT(struct ranked, slot->ranks); i++)
        if (__builtin_add_overflow(sum, BUFFER_ITEMS(struct ranked, slot->ranks)[i].count, &sum))
            return UINT64_MAX;
    return sum;
}

/* Sorts all that was walked, since an edge that waits for its move is out of place. */
static bool keep_first(struct slot *slot, size_t length) {
    if (!sort_buffer(&slot->ranks))
        return false;
    slot->ranks.length = length * sizeof(struct ranked);
    return true;
}

#define SECOND_WALKS 3

/* The path whose cost follows the items returned (G6). False if it cannot vouch for its answer. */
static bool gather_from_order(struct slot *slot, ref src, const mcq_query *query, coverage_source *whole) {
    const struct order *order = order_if_whole(slot->chain, src);
    if (!order)
        return false;
    uint32_t decays = atomic_load(&slot->chain->header->decays), version = atomic_load(&order->version);
    struct progress progress = begin(slot, query, *whole);
    bool has_enough = walk_order(slot, src, order, &progress, 0);
    if (version % 2 == 0 && atomic_load(&order->version) == version && !decay_ran_since(slot->chain, decays)) {
        if (has_enough)
            return keep_first(slot, progress.length);
        /* A total is never below the sum of its edges, so if these make it up, there is no other (G2). */
        *whole = (coverage_source){sum_of_ranks(slot), BUFFER_COUNT(struct ranked, slot->ranks)};
        return whole->total == atomic_load(&id_at(slot->chain, src)->total) && !decay_ran_since(slot->chain, decays) &&
               sort_buffer(&slot->ranks);
    }

    /* An edge that moved past us was missed. It is in `moving`, or a second walk finds it. One that we stood on led us
     * back, so that we counted some twice; then the next walk goes further. */
    for (size_t walk = 0; has_enough && walk < SECOND_WALKS; walk++) {
        ref moving = atomic_load(&order->moving);
        if (moving && add_edge(slot, moving) == PRUNED)
            return false;
        size_t extra = walk * progress.length;
        progress = begin(slot, query, *whole);
        has_enough = walk_order(slot, src, order, &progress, extra);
        if (!has_enough || !drop_repeats(slot) || !sort_buffer(&slot->ranks))
            return false;
        if (list_length(slot, query, *whole) <= BUFFER_COUNT(struct ranked, slot->ranks))
            return true;
    }
    return false;
}

static bool gather_from_members(struct slot *slot, const struct id *source, coverage_source *whole) {
    uint32_t decays = atomic_load(&slot->chain->header->decays);
    slot->ranks.length = 0;
    for (ref at = first_member(source); at; at = next_member(slot->chain, at)) {
        if (add_edge(slot, at) == PRUNED)
            return false;
        RACE_POINT("scanning");
    }
    if (decay_ran_since(slot->chain, decays) && !drop_repeats(slot))
        return false;
    *whole = (coverage_source){sum_of_ranks(slot), BUFFER_COUNT(struct ranked, slot->ranks)};
    return sort_buffer(&slot->ranks);
}

mcq_status list_gather(struct slot *slot, ref src, const mcq_query *query, coverage_source *whole) {
    const struct id *source = id_at(slot->chain, src);
    slot->ranks.length = 0;
    *whole = (coverage_source){atomic_load(&source->total), member_count(source)};
    if (whole->edges <= SMALL_SOURCE || !gather_from_order(slot, src, query, whole))
        return gather_from_members(slot, source, whole) ? MCQ_OK : MCQ_NO_MEMORY;
    /* The counts were read after the total, and may have risen past it (G3). */
    uint64_t sum = sum_of_ranks(slot);
    whole->total = whole->total > sum ? whole->total : sum;
    return MCQ_OK;
}

static void cut(const struct slot *slot, struct progress *progress) {
    size_t count = BUFFER_COUNT(struct ranked, slot->ranks);
    if (progress->length < count)
        advance_through(progress, BUFFER_ITEMS(struct ranked, slot->ranks) + progress->length,
                        count - progress->length);
}

size_t list_length(const struct slot *slot, const mcq_query *query, coverage_source whole) {
    struct progress progress = begin(slot, query, whole);
    cut(slot, &progress);
    return progress.length + !is_enough(&progress);
}

void list_measure(const struct slot *slot, coverage_source whole, mcq_cut *cuts, size_t count) {
    struct progress progress = {.whole = whole, .is_estimated = true};
    if (count)
        progress.estimate = coverage_begin(&slot->chain->header->coverage, whole);
    for (size_t i = 0; i < count; i++) {
        progress.query = &cuts[i].query;
        cut(slot, &progress);
        cuts[i].length = progress.length;
        cuts[i].coverage = progress.coverage;
    }
}

mcq_status list_cut(struct slot *slot, const mcq_query *query, coverage_source whole, coverage_list estimate,
                    mcq_list *list) {
    struct progress progress = {.query = query, .whole = whole, .is_estimated = true, .estimate = estimate};
    cut(slot, &progress);
    if (!buffer_reserve(&slot->items, progress.length * sizeof(mcq_item)))
        return MCQ_NO_MEMORY;
    const struct ranked *ranks = BUFFER_ITEMS(struct ranked, slot->ranks);
    mcq_item *items = BUFFER_ITEMS(mcq_item, slot->items);
    for (size_t i = 0; i < progress.length; i++)
        items[i] = (mcq_item){id_text(slot->chain, ranks[i].cell), ranks[i].count};
    list->items = items;
    list->length = progress.length;
    list->total = whole.total;
    list->complete = progress.sum == whole.total;
    list->coverage = progress.coverage;
    return MCQ_OK;
}

mcq_status list_read(struct slot *slot, ref src, const mcq_query *query, mcq_list *list) {
    coverage_source whole;
    mcq_status status = list_gather(slot, src, query, &whole);
    return status ? status : list_cut(slot, query, whole, coverage_begin(&slot->chain->header->coverage, whole), list);
}
