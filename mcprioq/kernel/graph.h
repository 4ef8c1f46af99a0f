/* Ids and edges: how to find them, and how to add them. */
#ifndef MCQ_GRAPH_H
#define MCQ_GRAPH_H

#include "hash.h"
#include "table.h"

static inline mcq_text id_text(const mcq_chain *chain, ref at) {
    return (mcq_text){id_at(chain, at)->text, id_at(chain, at)->length};
}

/* The length and a short text, which may lie in two cache lines. */
static inline void id_prefetch(const mcq_chain *chain, ref at) {
    __builtin_prefetch(&id_at(chain, at)->length);
    __builtin_prefetch(id_at(chain, at)->text + UNIT);
}

/* False also for a cell that is yet to be filled in. */
static inline bool id_is_live(const mcq_chain *chain, ref at) {
    return (atomic_load(&id_at(chain, at)->state) & ~ID_WANTED) == ID_LIVE;
}

static inline ref first_member(const struct id *source) {
    return (ref)atomic_load(&source->members);
}

/* Counts the edges that wait for their first increment or for their removal, too. */
static inline uint32_t member_count(const struct id *source) {
    return (uint32_t)(atomic_load(&source->members) >> 32);
}

static inline ref next_member(const mcq_chain *chain, ref edge) {
    return atomic_load(&edge_at(chain, edge)->next_member);
}

/* 0 for an edge that no reader may see. */
static inline uint64_t edge_count(const struct edge *edge) {
    uint64_t count = atomic_load(&edge->count);
    return count == PRUNED ? 0 : count;
}

/* One field serves for both source and run, which keeps an edge at 32 bytes. */
static inline ref edge_source(const mcq_chain *chain, const struct edge *edge) {
    ref home = atomic_load(&edge->home);
    return kind_at(chain, home) == KIND_RUN ? run_at(chain, home)->src : home;
}

static inline bool id_matches(const mcq_chain *chain, ref at, const void *text) {
    return id_is_live(chain, at) && same_text(id_text(chain, at), *(const mcq_text *)text);
}

struct ends {
    ref src, dst;
};

static inline bool edge_matches(const mcq_chain *chain, ref at, const void *key) {
    const struct ends *ends = key;
    const struct edge *edge = edge_at(chain, at);
    return edge->dst == ends->dst && atomic_load(&edge->count) != PRUNED &&
           (atomic_load(&edge->home) == ends->src || edge_source(chain, edge) == ends->src);
}

static inline ref id_find(const mcq_chain *chain, mcq_text text) {
    if (text.length - 1 >= MCQ_MAX_ID)
        return 0;
    uint32_t tag = tag_of(hash_text(chain, text));
    return segment_find(chain, table_segment(chain, TABLE_IDS, tag), tag, id_matches, &text);
}

static inline uint32_t edge_tag(const mcq_chain *chain, struct ends ends) {
    return tag_of(
        hash_edge(chain, hash_text(chain, id_text(chain, ends.src)), hash_text(chain, id_text(chain, ends.dst))));
}

static inline ref edge_find(const mcq_chain *chain, struct ends ends) {
    uint32_t tag = edge_tag(chain, ends);
    return segment_find(chain, table_segment(chain, TABLE_EDGES, tag), tag, edge_matches, &ends);
}

/* Each gives what it added or what a rival did, and 0 on failure. Then slot->shortage has the cause, or MCQ_OK if an
 * end has just been pruned and must be looked up again. */
ref id_add(struct slot *, mcq_text, uint32_t tag);
ref edge_add(struct slot *, struct ends, uint32_t tag);

/* Lowers a source's total, after its edges have been lowered by as much. */
void total_lower(struct slot *, struct id *source, uint64_t amount);

/* Pulls the first edges of several sources into the cache side by side; one list at a time would miss in series. */
#define WARM_SOURCES 16
#define WARM_WHOLE 1024 /* edges of each source; more would push the first ones out of the cache again */
void sources_warm_to(const mcq_chain *, const ref *sources, size_t count, bool with_ids, int deepest);

static inline void sources_warm(const mcq_chain *chain, const ref *sources, size_t count, bool with_ids) {
    sources_warm_to(chain, sources, count, with_ids, SMALL_SOURCE);
}

#endif
