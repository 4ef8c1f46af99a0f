/* Table growth (table.c): writers insert while a segment splits, and any of them may stop for good at any step. Each
 * key that was inserted is found from then on, and nobody waits (G1, G4).
 *
 * A segment has two entries. Odd keys go to trie node 3, and even ones to node 2. Spin also explores the runs in which
 * a writer is never scheduled again, and no statement here can block.
 * With -DNO_FREEZE a segment is copied while it still takes inserts. */
#define WRITERS 3
#define SPLIT 99
#define FROZEN 8
#define KEY(entry) ((entry) % FROZEN)
#define ENTRY(segment, i) entries[2 * (segment) + (i)]

byte entries[2 * (2 + 2 * WRITERS)];
byte nodes[4] = {0, 1, 0, 0};
byte segments = 1, depth;
bool inserted[WRITERS + 1];

inline locate(key) {
    do
    :: node = (depth -> 2 + key % 2 : 1);
        segment = nodes[node];
        if
        :: segment == 0 -> node = 1; segment = nodes[1]
        :: else
        fi;
        if
        :: segment != SPLIT -> break
        :: else
        fi
    od
}

inline copy_to(child) {
    if
    :: nodes[child] == 0 ->
        atomic { segments++; copy = segments; filled = 0 };
        for (i : 0 .. 1) {
            atomic {
                if
                :: KEY(ENTRY(segment, i)) && 2 + KEY(ENTRY(segment, i)) % 2 == child ->
                    ENTRY(copy, filled) = KEY(ENTRY(segment, i));
                    filled++
                :: else
                fi
            }
        }
        atomic { nodes[child] = (nodes[child] -> nodes[child] : copy); copy = 0; filled = 0 }
    :: else
    fi
}

inline split() {
#ifndef NO_FREEZE
    ENTRY(segment, 0) = ENTRY(segment, 0) | FROZEN;
    ENTRY(segment, 1) = ENTRY(segment, 1) | FROZEN;
#endif
    copy_to(2);
    copy_to(3);
    nodes[1] = SPLIT
}

active [WRITERS] proctype writer() {
    byte key = _pid + 1, node, segment, i, copy, filled;
again:
    locate(key);
    i = 0;
    do
    :: i < 2 && KEY(ENTRY(segment, i)) -> i++
    :: i == 1 && node == 1 || i == 2 -> depth = 1; split(); goto again /* crowded */
    :: i < 2 && ENTRY(segment, i) == FROZEN -> split(); goto again
    :: atomic { i < 2 && ENTRY(segment, i) == 0 -> ENTRY(segment, i) = key }; break
    od;
    inserted[key] = true
}

active proctype reader() {
    byte key, node, segment;
    select (key : 1 .. WRITERS);
end:
    inserted[key];
    locate(key);
    assert(KEY(ENTRY(segment, 0)) == key || KEY(ENTRY(segment, 1)) == key)
}
