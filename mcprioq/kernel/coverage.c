#include "coverage.h"
#include <math.h>
#include <string.h>

#ifndef P
#define P(name, value) (value)
#endif

#define LOAD(word) atomic_load_explicit(&(word), memory_order_relaxed)
#define STORE(word, value) atomic_store_explicit(&(word), value, memory_order_relaxed)

enum { SIZES = 16, PLACES = 12, CLASSES = 4 };
enum {
    KNOWN_ALL,
    KNOWN_BY_EDGES,
    KNOWN_BY_MEAN = KNOWN_BY_EDGES + SIZES,
    KNOWN_BY_BOTH = KNOWN_BY_MEAN + SIZES,
    EDGE_BY_PLACE = KNOWN_BY_BOTH + SIZES * SIZES,
    EDGE_BY_COUNT = EDGE_BY_PLACE + PLACES,
    EDGE_BY_LEFT = EDGE_BY_COUNT + SIZES * SIZES,
    CELLS = EDGE_BY_LEFT + SIZES * PLACES,
};
enum { SEEN_REPEAT = 1, SEEN_WEIGHT = 2 };
#define FACTOR_MAX 1e15f
#define VERSION 1

static unsigned size_class(double size) {
    static const double bounds[SIZES - 1] = {0.7, 0.95, 1.05, 1.4, 1.95, 2.9, 4.5, 8, 16, 32, 64, 256, 1024, 8192, 65536};
    unsigned class = 0;
    for (unsigned step = SIZES / 2; step; step /= 2)
        class += size >= bounds[class + step - 1] ? step : 0;
    return class;
}

static double factor(const coverage_state *state, unsigned cell) {
    float value = state ? LOAD(state->cells[cell].factor) : 0;
    return value > 0 ? value : 1;
}

static void correct(coverage_state *state, unsigned cell, double surprise, double variance, double prior, double memory) {
    double evidence = fmin(LOAD(state->cells[cell].evidence) + variance, memory);
    double value = factor(state, cell) * exp(surprise / (prior + evidence));
    STORE(state->cells[cell].evidence, evidence);
    STORE(state->cells[cell].factor, fmin(fmax(value, 1 / FACTOR_MAX), FACTOR_MAX));
}

static double known_chance(const coverage_state *state, coverage_source source, unsigned cells[4]) {
    double edges = source.edges ? source.edges : 1, mean = (double)source.total / MCQ_ONE / edges;
    unsigned by_edges = size_class(edges), by_mean = size_class(mean);
    cells[0] = KNOWN_ALL;
    cells[1] = KNOWN_BY_EDGES + by_edges;
    cells[2] = KNOWN_BY_MEAN + by_mean;
    cells[3] = KNOWN_BY_BOTH + by_edges * SIZES + by_mean;
    double odds = mean;
    for (int i = 0; i < 4; i++)
        odds *= factor(state, cells[i]);
    odds = fmin(odds, 1e6);
    return odds / (1 + odds);
}

static coverage_list begin(const coverage_state *state, coverage_source source, double known) {
    double total = (double)source.total / MCQ_ONE;
    return (coverage_list){state, known, 1, total, total, source.edges, fmin((1 - known) * total / source.edges, P(dmax, 1))};
}

coverage_list coverage_begin(const coverage_state *state, coverage_source source) {
    unsigned cells[4];
    return begin(state, source, known_chance(state, source, cells));
}

coverage_list coverage_begin_popular(coverage_source source, size_t rare) {
    return begin(NULL, source, fmax(0, 1 - (rare + 0.5) / ((double)source.total / MCQ_ONE + 1)));
}

static double step(coverage_list *list, uint64_t millionths, unsigned cells[3]) {
    double count = (double)millionths / MCQ_ONE, before = 1 - list->rest / list->total + 1e-9;
    list->rest -= count;
    if (--list->edges_left < 1 || list->rest <= 0 || count <= 0)
        return 1;
    double mean = list->rest / list->edges_left;
    double discount = fmin(list->discount, P(dcap, 0.75) * fmin(mean, count));
    unsigned place = before < 1e-8 ? 0 : before < 0.95 ? 1 + (unsigned)(before * 10) : 11;
    cells[0] = EDGE_BY_PLACE + place;
    cells[1] = EDGE_BY_COUNT + size_class(count) * SIZES + size_class(mean);
    cells[2] = EDGE_BY_LEFT + size_class(list->edges_left) * PLACES + place;
    double weight = count - discount;
    for (int i = 0; i < 3; i++)
        weight *= factor(list->state, cells[i]);
    return weight / (weight + list->rest - discount * list->edges_left);
}

double coverage_add(coverage_list *list, uint64_t count) {
    unsigned cells[3];
    list->missed *= 1 - step(list, count, cells);
    return list->known * (1 - list->missed);
}

uint32_t coverage_gap(const coverage_state *state) {
    uint64_t doublings = LOAD(state->work) / (uint64_t)P(budget, 400000);
    return 1u << (doublings < 9 ? doublings : 9);
}

void coverage_learn(coverage_state *state, coverage_source source, const mcq_item *items, size_t length, size_t hit) {
    bool known = hit != SIZE_MAX;
    size_t visited = !known ? 0 : hit < length ? hit + 1 : length;
    STORE(state->work, LOAD(state->work) + 32 + visited);
    if (!source.total || !source.edges)
        return;
    uint32_t seen = LOAD(state->seen) | (known ? SEEN_REPEAT : source.total > source.edges * MCQ_ONE ? SEEN_WEIGHT : 0);
    STORE(state->seen, seen);
    if (seen == SEEN_WEIGHT)
        return;
    unsigned cells[4];
    double chance = known_chance(state, source, cells);
    coverage_list list = begin(state, source, chance);
    for (int i = 0; i < 4; i++)
        correct(state, cells[i], known - chance, chance * (1 - chance), i == 0 ? P(k0p, 2) : i < 3 ? P(k1p, 4) : P(k3p, 8),
                i == 0 ? P(k0m, 200) : i < 3 ? P(k1m, 200) : P(k3m, 200));
    for (size_t place = 0; place < visited; place++) {
        chance = step(&list, items[place].count, cells);
        if (chance == 1)
            break;
        for (int i = 0; i < 3; i++)
            correct(state, cells[i], (place == hit) - chance, chance * (1 - chance), i ? P(e1p, 10) : P(e0p, 5),
                    i ? P(e1m, 300) : P(e0m, 100));
    }
}

size_t coverage_save(const coverage_state *state, unsigned char *out) {
    memcpy(out, state, sizeof *state);
    return sizeof *state;
}

bool coverage_load(coverage_state *state, const unsigned char *bytes, size_t length) {
    if (length == sizeof *state)
        memcpy(state, bytes, length);
    return true;
}
