/* The sources with the largest totals, collected from a scan. */
#ifndef BUSIEST_H
#define BUSIEST_H

#include "batch.h"

#define BUSIEST_COUNT 20

typedef struct {
    uint64_t total; /* 0 for a place that is still free */
    size_t length;
    char id[MCQ_MAX_ID];
} busy_source;

/* Starts as zeros. The sources are in no order. */
typedef struct {
    size_t least;
    busy_source sources[BUSIEST_COUNT];
} busiest;

/* A visitor whose context is a `busiest`. */
mcq_status busiest_add(void *context, const mcq_list *);

#endif
