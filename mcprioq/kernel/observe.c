#include "observe.h"
#include "changes.h"
#include "graph.h"
#include "heap.h"
#include "journal.h"
#include "operation.h"
#include "order.h"
#include "packed.h"
#include "score.h"
#include <sched.h>

/* A chain this small stays in the cache, where prefetching is only a cost. Test builds always do it. */
#ifdef MCQ_TESTING
#define CACHED_PAGES 0
#else
#define CACHED_PAGES 48
#endif

static void aim(const mcq_chain *chain, struct probe *probe, enum table table, uint64_t hash) {
    probe->tag = tag_of(hash);
    probe->segment = table_segment(chain, table, probe->tag);
    __builtin_prefetch(&probe->segment->entries[probe->tag % SEGMENT_ENTRIES]);
    /* A probe often runs on into the next cache line, which costs little more while its page is being looked up. */
    __builtin_prefetch(&probe->segment->entries[(probe->tag + 7) % SEGMENT_ENTRIES]);
}

static void aim_all(const mcq_chain *chain, struct update *update) {
    uint64_t src = hash_text(chain, update->src), dst = hash_text(chain, update->dst);
    aim(chain, &update->probes[SRC], TABLE_IDS, src);
    aim(chain, &update->probes[DST], TABLE_IDS, dst);
    aim(chain, &update->probes[EDGE], TABLE_EDGES, hash_edge(chain, src, dst));
}

/* The probe's segment may have been replaced since. A miss there costs only a spare cell, as the insert looks again. */
static inline ref find_id(struct slot *slot, const struct probe *probe, const mcq_text *text) {
    ref at = segment_find(slot->chain, probe->segment, probe->tag, id_matches, text);
    return at ? at : id_add(slot, *text, probe->tag);
}

static inline ref find_edge(struct slot *slot, const struct probe *probe, struct ends ends) {
    const mcq_chain *chain = slot->chain;
    ref at = segment_find(chain, probe->segment, probe->tag, edge_matches, &ends);
    /* A spare edge would stay a member until the next decay, so here the current segment is worth a look. */
    if (!at && atomic_load(&probe->segment->entries[probe->tag % SEGMENT_ENTRIES]) & ENTRY_FROZEN)
        at = segment_find(chain, table_segment(chain, TABLE_EDGES, probe->tag), probe->tag, edge_matches, &ends);
    return at ? at : edge_add(slot, ends, probe->tag);
}

static bool raise_total(struct slot *slot, ref src, uint64_t amount) {
    struct id *source = id_at(slot->chain, src);
    uint64_t total = atomic_load(&source->total);
    do
        if (amount > MAX_TOTAL - total)
            return false;
    while (!atomic_compare_exchange_weak(&source->total, &total, total + amount));
    if (!total) {
        tally(&slot->shared->sources, 1);
        changes_hint_new(slot->chain, src);
    }
    return true;
}

static inline mcq_status apply(struct slot *slot, const struct update *update, bool scored) {
    mcq_chain *chain = slot->chain;
    for (;;) {
        struct ends ends;
        ref at;
        if (!(ends.src = find_id(slot, &update->probes[SRC], &update->src)) ||
            !(ends.dst = find_id(slot, &update->probes[DST], &update->dst)) ||
            !(at = find_edge(slot, &update->probes[EDGE], ends))) {
            if (slot->shortage)
                return slot->shortage;
            continue;
        }
        /* Release: whoever sees the total raised also sees this, and knows that the edge is yet to follow. */
        atomic_store_explicit(&slot->shared->working, working_on(ends.src, ends.dst), memory_order_release);
        journal_note(chain, ends.src, at);
        if (!raise_total(slot, ends.src, update->amount))
            return MCQ_OVERFLOW;
        RACE_POINT("total raised");

        /* The transition takes effect at this exchange (G1). */
        struct edge *edge = edge_at(chain, at);
        uint64_t count = atomic_load(&edge->count);
        while (count != PRUNED && !atomic_compare_exchange_weak(&edge->count, &count, count + update->amount))
            ;
        if (count == PRUNED) {
            total_lower(slot, id_at(chain, ends.src), update->amount);
            continue;
        }
        RACE_POINT("counted");
        if (!count)
            tally(&slot->shared->edges, 1);
        if (!order_is_kept(chain, ends.src, edge, count + update->amount))
            order_raise(slot, ends.src, at, !count);
        tally(&slot->shared->transitions, scored); /* first, so that whoever finds the mark also finds this raised */
        changes_note(chain, ends.src);
        return MCQ_OK;
    }
}

/* Before the chain is called full, retired memory gets its chance: others may need a moment to finish with it. */
static bool wait_for_room(struct slot *slot) {
    for (int tries = 0; tries < 4 && atomic_load(&slot->chain->header->has_retired); tries++) {
        slot_repin(slot);
        mend_the_dead(slot);
        if (heap_try_reclaim(slot))
            return true;
        sched_yield();
    }
    return false;
}

#define RETRIES_WHEN_FULL 4

static mcq_status apply_all(struct slot *slot, struct update *updates, size_t count, bool scored, size_t *done) {
    mcq_chain *chain = slot->chain;
    for (size_t i = *done; i < count; i++)
        aim_all(chain, &updates[i]);
    if (count > 1 && region_end(chain) / PAGE_UNITS - chain->first_page > CACHED_PAGES)
        prefetch_group(chain, updates + *done, count - *done);
    for (; *done < count; ++*done) {
        const struct update *update = &updates[*done];
        if (!update->amount)
            continue;
        if (scored && slot->until_sample-- <= 1)
            score_transition(slot, update->src, update->dst);
        mcq_status status = apply(slot, update, scored);
        if (status)
            return status;
    }
    return MCQ_OK;
}

static bool is_out_of_room(mcq_status status) {
    return status == MCQ_FULL || status == MCQ_NO_SPACE || status == MCQ_NO_MAPPING;
}

mcq_status observe_group(struct slot *slot, struct update *updates, size_t count, bool scored, size_t *done) {
    size_t applied = 0;
    mcq_status status = apply_all(slot, updates, count, scored, &applied);
    for (int retries = 0; is_out_of_room(status) && retries < RETRIES_WHEN_FULL; retries++) {
        size_t before = applied;
        if (!wait_for_room(slot))
            break;
        status = apply_all(slot, updates, count, scored, &applied);
        retries = applied > before ? -1 : retries;
    }
    *done += applied;
    if (atomic_load(&slot->chain->header->has_retired) && is_due(&slot->chain->next_reclaim_ms))
        heap_try_reclaim(slot);
    return status;
}

mcq_status mcq_observe(mcq_chain *chain, const mcq_transition *transitions, size_t count, size_t *done) {
    struct slot *slot;
    *done = 0;
    mcq_status status = operation_begin(chain, &slot);
    if (status)
        return status;
    while (!status && *done < count) {
        struct update updates[GROUP];
        mcq_status refusal = MCQ_OK;
        size_t size = 0;
        for (; size < GROUP && *done + size < count; size++) {
            const mcq_transition *transition = &transitions[*done + size];
            if ((refusal = mcq_check_transition(transition)))
                break;
            updates[size].src = transition->src;
            updates[size].dst = transition->dst;
            updates[size].amount = mcq_to_count(transition->weight);
        }
        if (*done)
            slot_repin(slot);
        status = observe_group(slot, updates, size, true, done);
        status = status ? status : refusal;
    }
    operation_end(slot);
    return status;
}

mcq_status mcq_observe_packed(mcq_chain *chain, const mcq_buffer *packed, size_t *done) {
    struct slot *slot;
    *done = 0;
    mcq_status status = operation_begin(chain, &slot);
    if (status)
        return status;
    for (size_t at = 0; !status && at < packed->length;) {
        struct update updates[GROUP];
        size_t size = 0;
        for (; size < GROUP && at < packed->length; size++) {
            struct packed_head head;
            memcpy(&head, packed->bytes + at, PACKED_HEAD);
            const char *src = packed->bytes + at + PACKED_HEAD;
            updates[size].src = (mcq_text){src, head.src_length};
            updates[size].dst = (mcq_text){src + head.src_length, head.dst_length};
            updates[size].amount = mcq_to_count(head.weight);
            at += PACKED_HEAD + head.src_length + head.dst_length;
        }
        slot_repin(slot);
        status = observe_group(slot, updates, size, true, done);
    }
    operation_end(slot);
    return status;
}

static void retract_one(struct slot *slot, struct ends ends, uint64_t amount) {
    ref at = ends.src && ends.dst && amount ? edge_find(slot->chain, ends) : 0;
    if (!at)
        return;
    atomic_store(&slot->shared->working, working_on(ends.src, ends.dst)); /* as in apply() */
    _Atomic uint64_t *counter = &edge_at(slot->chain, at)->count;
    uint64_t count = atomic_load(counter);
    do
        if (count == PRUNED || count < amount)
            return;
    while (!atomic_compare_exchange_weak(counter, &count, count - amount));
    total_lower(slot, id_at(slot->chain, ends.src), amount);
    atomic_fetch_add(&slot->chain->header->retractions, 1); /* while still announced; see mend_total() */
    tally(&slot->shared->transitions, -1);
    tally(&slot->shared->edges, -(count == amount));
}

mcq_status mcq_retract(mcq_chain *chain, const mcq_transition *transitions, size_t count) {
    struct slot *slot;
    mcq_status status = operation_begin(chain, &slot);
    if (status)
        return status;
    for (size_t i = 0; i < count; i++) {
        struct ends ends = {id_find(chain, transitions[i].src), id_find(chain, transitions[i].dst)};
        retract_one(slot, ends, mcq_to_count(transitions[i].weight));
        if (ends.src && (i + 1 == count || !same_text(transitions[i].src, transitions[i + 1].src))) {
            atomic_store(&slot->shared->working, working_on(ends.src, 0));
            order_request_rebuild(slot, ends.src, false);
            changes_note(chain, ends.src);
        }
    }
    operation_end(slot);
    return MCQ_OK;
}
