/* Pulls what a group of updates will touch into the cache. It changes nothing, and a wrong guess costs only time. */
#ifndef MCQ_PREFETCH_H
#define MCQ_PREFETCH_H

#include "observe.h"

/* For up to GROUP updates whose probes are aimed. The caller is pinned. */
void prefetch_group(const mcq_chain *, const struct update *, size_t count);

#endif
