/* Moving an edge past a reader (order.c, list.c): a full read lists every edge, and none twice (G2).
 *
 * The edges are 1 to N. They start sorted in that order; a writer moves one up past its neighbour, MOVES times.
 * With -DPAPER_SWAP the reader trusts the links, as the paper's in-place swap has it do. */
#define N 3
#define MOVES 2
#define BIT(edge) (1 << (edge))

byte after[N + 1]; /* after[0] is the head */
byte before[N + 1];
byte version;

inline join(left, right) {
    after[left] = right;
    before[right] = left
}

proctype writer() {
    byte moves, edge, passed, anchor;
    for (moves : 1 .. MOVES) {
        select (edge : 1 .. N);
        passed = before[edge];
        if
        :: passed != 0 ->
            anchor = before[passed];
            version++;
            join(passed, after[edge]);
            join(edge, passed);
            join(anchor, edge);
            version++
        :: else
        fi
    }
}

inline add(edge) {
    atomic {
        repeated = repeated || (listed & BIT(edge));
        listed = listed | BIT(edge)
    }
}

proctype reader() {
    byte seen_version = version, at, steps, listed;
    bool repeated;
    at = after[0];
    do
    :: at != 0 && steps < 2 * N -> add(at); at = after[at]; steps++
    :: else -> break
    od;
#ifndef PAPER_SWAP
    if
    :: seen_version % 2 == 0 && version == seen_version
    :: else -> /* the members list, which no move touches */
        listed = 0;
        repeated = false;
        for (at : 1 .. N) { add(at) }
    fi;
#endif
    assert(!repeated);
    assert(listed == BIT(N + 1) - 2)
}

init {
    byte edge;
    atomic {
        for (edge : 1 .. N) { join(edge - 1, edge) }
        run writer();
        run reader()
    }
}
