/* The invariant checker. It aborts with the broken invariant's text. */
#ifndef CHECK_H
#define CHECK_H

#include "chain.h"
#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition)                                                                                               \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: broken: %s\n", __FILE__, __LINE__, #condition), abort()))

/* For a chain at rest. Sweeps the dead, and then checks the tables, totals and sorted lists. */
void check_structure(mcq_chain *);

/* For a chain at rest after a decay: also, nothing pruned or unreachable is left. */
void check_tidy(mcq_chain *);

#endif
