/* A handle's life, and the figures about its chain. */
#include "heap.h"
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

static mcq_chain *new_handle(int fd) {
    mcq_chain *chain = calloc(1, sizeof *chain);
    if (chain) {
        chain->fd = fd;
        chain->batch = (mcq_batch){.chain = chain,
                                   .observe = mcq_observe,
                                   .retract = mcq_retract,
                                   .read = mcq_read,
                                   .read_changed = mcq_read_changed,
                                   .mark_changed = mcq_mark_changed,
                                   .scan = mcq_scan,
                                   .popular = mcq_popular};
    }
    return chain;
}

static mcq_status finish_opening(mcq_chain *chain, mcq_status status, mcq_chain **out) {
    if (status) {
        int cause = errno;
        region_unmap(chain);
        free(chain);
        errno = cause;
        return status;
    }
    seats_open(chain);
    *out = chain;
    return MCQ_OK;
}

mcq_status mcq_create(int fd, uint64_t max_bytes, mcq_chain **out) {
    mcq_chain *chain = new_handle(fd);
    return chain ? finish_opening(chain, region_create(chain, max_bytes), out) : MCQ_NO_MEMORY;
}

mcq_status mcq_attach(int fd, mcq_chain **out) {
    mcq_chain *chain = new_handle(fd);
    return chain ? finish_opening(chain, region_attach(chain), out) : MCQ_NO_MEMORY;
}

void mcq_close(mcq_chain *chain) {
    if (!seats_close(chain))
        return;
    region_unmap(chain);
    if (chain->fd >= 0)
        close(chain->fd);
}

void mcq_free(mcq_chain *chain) {
    mcq_close(chain);
    for (uint32_t i = 0; i < chain->seat_count; i++)
        free(chain->seats[i]);
    free(chain);
}

void mcq_mark_replaced(mcq_chain *chain) {
    atomic_store(&chain->header->replaced, true);
}

const mcq_batch *mcq_batch_of(mcq_chain *chain) {
    return &chain->batch;
}

mcq_status mcq_get_stats(mcq_chain *chain, mcq_stats *stats) {
    struct seat *seat;
    mcq_status status = seat_enter(chain, &seat);
    if (status)
        return status;
    heap_try_reclaim(seat);
    *stats = (mcq_stats){.max_bytes = chain->identity.bytes};
    heap_measure(chain, stats);
    for (uint32_t i = 0, used = atomic_load(&chain->header->slots_used); i < used; i++) {
        const struct slot *slot = &chain->header->slots[i];
        stats->transitions += slot->transitions;
        stats->sources += slot->sources;
        stats->edges += slot->edges;
        stats->scored += slot->scored;
        stats->hits += slot->hits;
    }
    if ((int64_t)stats->sources < 0) /* the parts are read at different times */
        stats->sources = 0;
    if ((int64_t)stats->edges < 0)
        stats->edges = 0;
    seat_leave(seat);
    return MCQ_OK;
}
