#define _GNU_SOURCE
#include "seat.h"
#include "mend.h"
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define DUE_EVERY_MS 20

/* Guards the list of open chains and the making of seats. Only threads of this process meet here, and only when they
 * need more seats than ever before. */
static pthread_mutex_t registry = PTHREAD_MUTEX_INITIALIZER;
static mcq_chain *open_chains;

static void nap(void) {
    nanosleep(&(struct timespec){.tv_nsec = 200000}, NULL);
}

static bool set_lock(const struct seat *seat, unsigned lock, short type) {
    struct flock range = {.l_type = type, .l_whence = SEEK_SET, .l_start = lock, .l_len = 1};
    return fcntl(seat->lock_fd, F_OFD_SETLK, &range) == 0;
}

bool seat_try_lock(struct seat *seat, unsigned lock) {
    if (seat->lock_fd < 0)
        return !atomic_exchange(&seat->chain->private_locks[lock], true);
    return set_lock(seat, lock, F_WRLCK);
}

void seat_unlock(struct seat *seat, unsigned lock) {
    if (seat->lock_fd < 0)
        atomic_store(&seat->chain->private_locks[lock], false);
    else
        set_lock(seat, lock, F_UNLCK);
}

mcq_status seat_lock_upkeep(struct seat *seat) {
    seat_unpin(seat);
    while (!seat_try_lock(seat, UPKEEP_LOCK)) {
        if (atomic_load(&seat->chain->closed))
            return MCQ_CLOSED;
        nap();
    }
    seat_repin(seat);
    return MCQ_OK;
}

bool seat_is_due(_Atomic int64_t *next_ms) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
    int64_t now = time.tv_sec * 1000 + time.tv_nsec / 1000000, next = atomic_load(next_ms);
    return now >= next && atomic_compare_exchange_strong(next_ms, &next, now + DUE_EVERY_MS);
}

bool seat_others_work_on(const struct seat *seat, ref src, ref dst) {
    struct header *header = seat->chain->header;
    for (uint32_t i = 0, used = atomic_load(&header->slots_used); i < used; i++) {
        uint64_t working = atomic_load(&header->slots[i].working);
        if (i != seat->number && working >> 32 == src && (!dst || (ref)working == dst))
            return true;
    }
    return false;
}

void seat_sweep(struct seat *seat) {
    struct header *header = seat->chain->header;
    for (uint16_t i = 0; i < atomic_load(&header->slots_used); i++) {
        if (i == seat->number || !atomic_load(&header->slots[i].pin) || !seat_try_lock(seat, i))
            continue;
        mend_slot(seat, i);
        seat_unlock(seat, i);
    }
    mend_totals(seat);
}

static void drop_seat(struct seat *seat) {
    if (seat->lock_fd >= 0)
        close(seat->lock_fd);
    free(seat);
}

/* A lock belongs to an open file, which mappings and fork() share. So each seat opens the file afresh. */
static mcq_status take_slot(struct seat *seat) {
    mcq_chain *chain = seat->chain;
    if (chain->fd >= 0) {
        char path[32];
        snprintf(path, sizeof path, "/proc/self/fd/%d", chain->fd);
        if ((seat->lock_fd = open(path, O_RDWR | O_CLOEXEC)) < 0)
            return MCQ_SYSTEM;
    }
    while (!seat_try_lock(seat, seat->number)) {
        if (chain->fd >= 0 && errno != EAGAIN && errno != EACCES)
            return MCQ_SYSTEM;
        if (++seat->number == SLOTS)
            return MCQ_NO_SLOT;
    }
    seat->slot = &chain->header->slots[seat->number];
    /* Before the first pin, so that each scan of the slots that must see it does. */
    uint32_t used = atomic_load(&chain->header->slots_used);
    while (used <= seat->number && !atomic_compare_exchange_weak(&chain->header->slots_used, &used, seat->number + 1u))
        ;
    return MCQ_OK;
}

static mcq_status add_seat(mcq_chain *chain, struct seat **out) {
    if (atomic_load(&chain->closed))
        return MCQ_CLOSED;
    struct seat *seat = aligned_alloc(alignof(struct seat), sizeof *seat);
    if (!seat)
        return MCQ_NO_MEMORY;
    *seat = (struct seat){.busy = true, .chain = chain, .lock_fd = -1};
    mcq_status status = take_slot(seat);
    if (status) {
        drop_seat(seat);
        return status;
    }
    uint32_t count = atomic_load(&chain->seat_count);
    chain->seats[count] = *out = seat;
    atomic_store(&chain->seat_count, count + 1); /* publishes the seat to find_seat() */
    return MCQ_OK;
}

static mcq_status find_seat(mcq_chain *chain, struct seat **out) {
    for (uint32_t i = 0, count = atomic_load(&chain->seat_count); i < count; i++) {
        /* Pairs with seats_close(): either it sees us busy, or we see the chain closed. */
        if (!atomic_load(&chain->seats[i]->busy) && !atomic_exchange(&chain->seats[i]->busy, true)) {
            *out = chain->seats[i];
            return MCQ_OK;
        }
    }
    pthread_mutex_lock(&registry);
    mcq_status status = add_seat(chain, out);
    pthread_mutex_unlock(&registry);
    if (!status)
        mend_slot(*out, (*out)->number); /* its last holder may have died in it */
    return status;
}

mcq_status seat_enter(mcq_chain *chain, struct seat **out) {
    mcq_status status = find_seat(chain, out);
    if (status)
        return status;
    struct seat *seat = *out;
    status = atomic_load(&chain->closed) ? MCQ_CLOSED : atomic_load(&chain->header->replaced) ? MCQ_REPLACED : MCQ_OK;
    if (status) {
        atomic_store(&seat->busy, false);
        return status;
    }
    seat_repin(seat);
    RACE_POINT("enter");
    if (seat_is_due(&chain->next_sweep_ms))
        seat_sweep(seat);
    return MCQ_OK;
}

void seat_leave(struct seat *seat) {
    /* Release, all three: the operation's accesses come before the reuse of what they touched, and of the seat. */
    atomic_store_explicit(&seat->slot->working, 0, memory_order_release);
    atomic_store_explicit(&seat->slot->pin, 0, memory_order_release);
    atomic_store_explicit(&seat->busy, false, memory_order_release);
}

static void lock_registry(void) {
    pthread_mutex_lock(&registry);
}

static void unlock_registry(void) {
    pthread_mutex_unlock(&registry);
}

/* A child must neither use its parent's slots nor keep their locks alive. In its copy of a private chain, the
 * parent's other threads now look dead, and are swept as such. Their scratch is left: it may be half reallocated. */
static void forget_seats(void) {
    for (mcq_chain *chain = open_chains; chain; chain = chain->next_open) {
        while (chain->seat_count)
            drop_seat(chain->seats[--chain->seat_count]);
        for (unsigned lock = 0; lock < LOCKS; lock++)
            chain->private_locks[lock] = false;
        chain->next_sweep_ms = 0;
    }
    unlock_registry();
}

static void watch_forks(void) {
    pthread_atfork(lock_registry, unlock_registry, forget_seats);
}

void seats_open(mcq_chain *chain) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, watch_forks);
    lock_registry();
    chain->next_open = open_chains;
    open_chains = chain;
    unlock_registry();
}

/* The seats themselves stay until the handle is freed, since another thread may be looking for one. */
bool seats_close(mcq_chain *chain) {
    lock_registry();
    bool was_closed = atomic_exchange(&chain->closed, true);
    unlock_registry();
    if (was_closed)
        return false;
    uint32_t count = atomic_load(&chain->seat_count);
    for (uint32_t i = 0; i < count; i++)
        while (atomic_load(&chain->seats[i]->busy))
            nap();

    lock_registry();
    for (uint32_t i = 0; i < count; i++) {
        struct seat *seat = chain->seats[i];
        if (seat->lock_fd >= 0)
            close(seat->lock_fd);
        free(seat->items.bytes);
        free(seat->seen.bytes);
        free(seat->ranks.bytes);
    }
    mcq_chain **link = &open_chains;
    while (*link != chain)
        link = &(*link)->next_open;
    *link = chain->next_open;
    unlock_registry();
    return true;
}
