#include "score.h"
#include "graph.h"
#include "list.h"
#include "order.h"

/* Random gaps, so that no rhythm in the stream biases the sample. Fixed seeds, so that a replay is repeatable. */
static uint32_t draw_gap(struct seat *seat) {
    uint32_t mean = coverage_gap(&seat->chain->header->coverage);
    seat->random += UINT64_C(0x9E3779B97F4A7C15);
    return 1 + (uint32_t)(fold(seat->random, seat->random ^ UINT64_C(0xD1B54A32D192ED03)) % (2 * (uint64_t)mean - 1));
}

/* A source whose order is broken or missing would have all its edges read, so it is not scored. */
static bool is_cheap_to_read(const mcq_chain *chain, ref src) {
    return member_count(id_at(chain, src)) <= COVERAGE_DEPTH || order_is_whole(chain, src);
}

/* For a transition whose edge has this count already. */
static void score_known(struct seat *seat, struct ends ends, uint64_t count) {
    struct header *header = seat->chain->header;
    /* No more edges than this can stand before it. */
    uint64_t ahead = atomic_load(&id_at(seat->chain, ends.src)->total) / count;
    mcq_query first = {.threshold = 1,
                       .top = count >= MCQ_ONE && ahead < COVERAGE_DEPTH / 2 ? 2 * ahead : COVERAGE_DEPTH};
    coverage_source whole;
    if (list_gather(seat, ends.src, &first, &whole))
        return;

    const struct ranked *ranks = BUFFER_ITEMS(struct ranked, seat->ranks);
    size_t length = BUFFER_COUNT(struct ranked, seat->ranks), place = 0;
    length = length < COVERAGE_DEPTH ? length : COVERAGE_DEPTH;
    while (place < length && ranks[place].cell != ends.dst)
        place++;
    mcq_item items[COVERAGE_DEPTH];
    for (size_t i = 0; i < length; i++)
        items[i].count = ranks[i].count;
    mcq_query served = {header->served.threshold, header->served.top, header->served.min_items,
                        header->served.calibrate};
    tally(&seat->slot->hits, place < list_length(seat, &served, whole));
    coverage_learn(&header->coverage, whole, items, length, place, count);
}

void score_transition(struct seat *seat, mcq_text src, mcq_text dst) {
    const mcq_chain *chain = seat->chain;
    struct ends ends = {id_find(chain, src), id_find(chain, dst)};
    seat->until_sample = draw_gap(seat);
    if (ends.src && !is_cheap_to_read(chain, ends.src))
        return;
    tally(&seat->slot->scored, 1);
    ref edge = ends.src && ends.dst ? edge_find(chain, ends) : 0;
    uint64_t count = edge ? edge_count(edge_at(chain, edge)) : 0;
    if (count) {
        score_known(seat, ends, count);
        return;
    }
    coverage_source whole = {0};
    if (ends.src)
        whole = (coverage_source){atomic_load(&id_at(chain, ends.src)->total), member_count(id_at(chain, ends.src))};
    coverage_learn(&chain->header->coverage, whole, NULL, 0, SIZE_MAX, 0);
}

mcq_status mcq_track_hits(mcq_chain *chain, const mcq_query *query) {
    struct seat *seat;
    mcq_status status = seat_enter(chain, &seat);
    if (status)
        return status;
    chain->header->served.threshold = query->threshold;
    chain->header->served.top = query->top;
    chain->header->served.min_items = query->min_items;
    chain->header->served.calibrate = query->calibrate;
    seat_leave(seat);
    return MCQ_OK;
}
