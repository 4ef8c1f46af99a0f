#include "table.h"
#include "heap.h"

/* An insert this far from its home renews the segment. That first happens at a load of about 0.8. */
#define CROWDED_DISTANCE 96
/* A copy of the same size must shed this many removed entries, or renewals would follow each other closely. */
#define WORTH_A_COPY 16

static unsigned depth_of(uint32_t node) {
    return 31u - (unsigned)__builtin_clz(node);
}

static void freeze(struct segment *segment, uint64_t flags) {
    /* The first to freeze entry 0 decides for every helper whether the segment splits. */
    uint64_t entry = atomic_load(&segment->entries[0]);
    while (!(entry & ENTRY_FROZEN) && !atomic_compare_exchange_weak(&segment->entries[0], &entry, entry | flags))
        ;
    RACE_POINT("freeze");
    for (uint32_t i = 1; i < SEGMENT_ENTRIES; i++)
        if (!(atomic_load(&segment->entries[i]) & ENTRY_FROZEN))
            atomic_fetch_or(&segment->entries[i], ENTRY_FROZEN);
}

/* Picks them without a branch, which would be a coin's toss for each. Returns their number. */
static uint32_t entries_of(const struct segment *segment, uint32_t node, uint64_t entries[SEGMENT_ENTRIES]) {
    uint32_t count = 0;
    unsigned shift = TAG_BITS - depth_of(node);
    for (uint32_t i = 0; i < SEGMENT_ENTRIES; i++) {
        uint32_t tag = entry_tag(entries[count] = atomic_load(&segment->entries[i]) & ~ENTRY_FLAGS);
        count += (tag != 0) & ((1u << TAG_BITS | tag) >> shift == node);
    }
    return count;
}

/* Copies the entries that belong to `node`, and puts the copy there unless it has stopped holding `expected`. */
static bool copy_to(struct slot *slot, enum table table, const struct segment *from, uint32_t node, ref expected) {
    mcq_chain *chain = slot->chain;
    _Atomic ref *place = &chain->directories[table][node];
    if (atomic_load(place) != expected)
        return true;
    ref copy = heap_take_urgently(slot, KIND_SEGMENT);
    if (!copy)
        return false;

    /* Relaxed: nobody sees the copy before the exchange below releases it. */
    _Atomic uint64_t *entries = segment_at(chain, copy)->entries;
    for (uint32_t i = 0; i < SEGMENT_ENTRIES; i++)
        atomic_store_explicit(&entries[i], 0, memory_order_relaxed);
    uint64_t kept[SEGMENT_ENTRIES];
    for (uint32_t i = 0, count = entries_of(from, node, kept); i < count; i++) {
        uint32_t at = entry_tag(kept[i]);
        while (atomic_load_explicit(&entries[at % SEGMENT_ENTRIES], memory_order_relaxed))
            at++;
        atomic_store_explicit(&entries[at % SEGMENT_ENTRIES], kept[i], memory_order_relaxed);
    }
    RACE_POINT("copy");
    /* A node never returns to 0, and `expected` is not reused while we are pinned, so a late helper always fails. */
    if (!atomic_compare_exchange_strong(place, &expected, copy))
        heap_retire(chain, copy);
    return true;
}

static bool replace(struct slot *slot, enum table table, uint32_t node, ref old, uint64_t flags) {
    mcq_chain *chain = slot->chain;
    struct segment *segment = segment_at(chain, old);
    freeze(segment, flags);
    if (atomic_load(&segment->entries[0]) & ENTRY_SPLITS) {
        if (!copy_to(slot, table, segment, 2 * node, 0) || !copy_to(slot, table, segment, 2 * node + 1, 0))
            return false;
        RACE_POINT("split");
        atomic_store(&chain->directories[table][node], NODE_SPLIT);
    } else if (!copy_to(slot, table, segment, node, old)) {
        return false;
    }
    RACE_POINT("replace");
    /* Each helper may retire it: all are pinned, so it is not freed between them. */
    heap_retire(chain, old);
    return true;
}

static bool can_split(struct slot *slot, enum table table, uint32_t node) {
    mcq_chain *chain = slot->chain;
    uint32_t depth = depth_of(node);
    slot->shortage = MCQ_FULL;
    /* In a full chain the spare segments are left to the copies that shed removed entries. */
    if (depth == chain->max_depth || !heap_can_grow(slot))
        return false;
    if (atomic_load(&chain->header->depth[table]) > depth)
        return true;
    if ((slot->shortage = region_back(chain, &chain->directories[table][2u << depth], 2 * sizeof(ref) << depth)))
        return false;
    atomic_compare_exchange_strong(&chain->header->depth[table], &depth, depth + 1);
    return true;
}

/* The flags to freeze a crowded segment with, or 0 to go on filling it. */
static uint64_t plan_renewal(struct slot *slot, enum table table, uint32_t node, const struct segment *segment) {
    uint32_t used = 0, removed = 0;
    for (uint32_t i = 0; i < SEGMENT_ENTRIES; i++) {
        ref cell = (ref)atomic_load(&segment->entries[i]);
        used += cell > ENTRY_REMOVED;
        removed += cell == ENTRY_REMOVED;
    }
    if ((used > SEGMENT_ENTRIES * 2 / 3 || removed < WORTH_A_COPY) && can_split(slot, table, node))
        return ENTRY_FROZEN | ENTRY_SPLITS;
    return removed >= WORTH_A_COPY || (removed && used + removed == SEGMENT_ENTRIES) ? ENTRY_FROZEN : 0;
}

ref table_insert(struct slot *slot, enum table table, uint32_t tag, ref cell, table_matcher matches, const void *key) {
    const mcq_chain *chain = slot->chain;
    for (;;) {
        uint32_t node, distance = 0;
        ref at = table_locate(chain, table, tag, &node);
        struct segment *segment = segment_at(chain, at);
        uint64_t flags = 0;
        while (!flags && distance < SEGMENT_ENTRIES) {
            _Atomic uint64_t *place = &segment->entries[(tag + distance) % SEGMENT_ENTRIES];
            uint64_t entry = atomic_load(place);
            if ((ref)entry) {
                if (entry_tag(entry) == tag && matches(chain, (ref)entry, key))
                    return (ref)entry;
                distance++;
            } else if (entry & ENTRY_FROZEN) {
                flags = ENTRY_FROZEN;
            } else if (distance < CROWDED_DISTANCE || !(flags = plan_renewal(slot, table, node, segment))) {
                RACE_POINT("insert");
                /* Releases the cell's key to segment_find(). On failure the same entry is read again. */
                if (atomic_compare_exchange_strong(place, &entry, (uint64_t)tag << 32 | cell))
                    return cell;
            }
        }
        if (!flags)
            flags = atomic_load(&segment->entries[0]) & ENTRY_FROZEN;
        if (!flags)
            flags = plan_renewal(slot, table, node, segment);
        if (!flags || !replace(slot, table, node, at, flags))
            return 0;
    }
}

bool table_remove(struct slot *slot, enum table table, uint32_t tag, ref cell) {
    for (;;) {
        uint32_t node, distance = 0;
        ref at = table_locate(slot->chain, table, tag, &node);
        _Atomic uint64_t *place;
        uint64_t entry;
        do {
            place = &segment_at(slot->chain, at)->entries[(tag + distance) % SEGMENT_ENTRIES];
            entry = atomic_load(place);
        } while ((ref)entry && (ref)entry != cell && ++distance < SEGMENT_ENTRIES);
        if ((ref)entry != cell)
            return true;
        RACE_POINT("remove");
        if (!(entry & ENTRY_FROZEN) && atomic_compare_exchange_strong(place, &entry, ENTRY_REMOVED))
            return true;
        if (!replace(slot, table, node, at, ENTRY_FROZEN))
            return false;
    }
}
