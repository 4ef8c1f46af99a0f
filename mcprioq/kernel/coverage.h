/* Coverage: the chance that a source's next transition is in its list, learned by scoring a sample of transitions
 * against the lists before they are counted. Arithmetic only: this part knows nothing of the chain's memory. */
#ifndef MCQ_COVERAGE_H
#define MCQ_COVERAGE_H

#include "batch.h"
#include <stdatomic.h>

/* A sample sees at most this many of a source's likeliest edges, which bounds its cost (G6). */
#define COVERAGE_DEPTH 256

/* Lives in shared memory and starts as zeros. Any number of processes update it without waiting, and one may die at
 * any instruction, so every mix of old and new words must give a usable estimate. */
typedef struct {
    _Atomic uint64_t samples;
} coverage_state;

typedef struct {
    uint64_t total; /* millionths; 0 for an unknown source */
    size_t edges;
} coverage_source;

/* The mean number of transitions from one sample to the next; 1 scores them all. */
uint32_t coverage_gap(const coverage_state *);

/* Learns from one sampled transition. `items` are the source's first `length` edges, likeliest first, with only
 * `count` set. `hit` is the destination's place among them, `length` if it is an edge further down, and SIZE_MAX if
 * it is no edge yet. */
void coverage_learn(coverage_state *, coverage_source, const mcq_item *items, size_t length, size_t hit);

/* The chance that the next transition takes the edge at this place of its list. A list's coverage is the sum over its
 * items, capped at 1. Called for each item of each read, so it must be cheap. */
double coverage_of(const coverage_state *, coverage_source, size_t place, uint64_t count);

/* The same for the list of popular destinations, whose total is that of the whole chain. */
double coverage_of_popular(const coverage_state *, coverage_source, size_t place, uint64_t count);

void coverage_decay(coverage_state *, double factor);

/* The "coverage" section of a saved chain. `out` holds COVERAGE_SAVED_MAX bytes. Loading takes untrusted bytes. */
#define COVERAGE_SAVED_MAX 65536
size_t coverage_save(const coverage_state *, unsigned char *out);
bool coverage_load(coverage_state *, const unsigned char *bytes, size_t length);

#endif
