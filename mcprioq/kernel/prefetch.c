/* Each loop follows one link for the whole group, so that the group's misses overlap. Links are read with no claim and
 * may be stale or not yet set, so each is checked before it is followed. The loads order nothing, and are relaxed. */
#include "prefetch.h"
#include "changes.h"
#include "table.h"

#define PEEK(link) atomic_load_explicit(&(link), memory_order_relaxed)

static bool any_cell(const mcq_chain *chain, ref cell, const void *key) {
    (void)chain, (void)cell, (void)key;
    return true;
}

static ref guess(const mcq_chain *chain, const struct probe *probe, size_t bytes) {
    ref cell = segment_find(chain, probe->segment, probe->tag, any_cell, NULL);
    __builtin_prefetch(region_at(chain, cell));
    __builtin_prefetch((char *)region_at(chain, cell) + bytes - 1);
    return cell;
}

/* Gives the cell if it is of this kind, and so safe to read; else 0. */
static ref fetch(const mcq_chain *chain, ref cell, enum kind kind) {
    if (!cell || cell >= region_end(chain) || kind_at(chain, cell) != kind)
        return 0;
    __builtin_prefetch(region_at(chain, cell));
    return cell;
}

/* A move goes from the edge to its run, that run's first edge, the edge before that, and its run. A new edge starts
 * from the order's tail. See place(). */
static void prefetch_moves(const mcq_chain *chain, const ref *orders, const ref *runs, size_t count) {
    ref edges[GROUP];
    for (size_t i = 0; i < count; i++)
        edges[i] = fetch(chain, runs[i] ? PEEK(run_at(chain, runs[i])->first) : PEEK(order_at(chain, orders[i])->tail),
                         KIND_EDGE);
    for (size_t i = 0; i < count; i++)
        if (runs[i] && edges[i])
            edges[i] = fetch(chain, PEEK(edge_at(chain, edges[i])->before), KIND_EDGE);
    for (size_t i = 0; i < count; i++)
        if (edges[i])
            __builtin_prefetch(region_at(chain, PEEK(edge_at(chain, edges[i])->home)));
}

void prefetch_group(const mcq_chain *chain, const struct update *updates, size_t count) {
    ref sources[GROUP], edges[GROUP], orders[GROUP], runs[GROUP];
    for (size_t i = 0; i < count; i++) {
        ref src = sources[i] = guess(chain, &updates[i].probes[SRC], sizeof(struct id) + updates[i].src.length);
        guess(chain, &updates[i].probes[DST], sizeof(struct id) + updates[i].dst.length);
        edges[i] = guess(chain, &updates[i].probes[EDGE], sizeof(struct edge));
        __builtin_prefetch(changes_word(chain, src));
    }
    size_t moves = 0;
    for (size_t i = 0; i < count; i++) {
        if (!sources[i] || !(orders[moves] = fetch(chain, PEEK(id_at(chain, sources[i])->order), KIND_ORDER)))
            continue;
        runs[moves] = 0;
        if (edges[i]) {
            const struct edge *edge = edge_at(chain, edges[i]);
            runs[moves] = fetch(chain, PEEK(edge->home), KIND_RUN);
            __builtin_prefetch(region_at(chain, PEEK(edge->before)));
            __builtin_prefetch(region_at(chain, PEEK(edge->after)));
        }
        moves++;
    }
    prefetch_moves(chain, orders, runs, moves);
}
