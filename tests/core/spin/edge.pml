/* Two writers insert and count the same edge while a decay prunes it (graph.c, observe.c, decay.c): G1, and that the
 * table never leads to a retired edge.
 *
 * -DBLIND_INSERT stores the entry with no compare-and-swap. -DBLIND_PRUNE does so with the count.
 * -DNO_ANNOUNCEMENT prunes an edge that its maker has yet to insert. */
#define WRITERS 2
#define CELLS 5
#define PRUNED 99
#define REMOVED 98

byte entries[CELLS]; /* the key's probe sequence */
byte count[CELLS + 1];
bool is_member[CELLS + 1], retired[CELLS + 1], working[WRITERS];
byte made, total, pruned_events, finished;

/* Leaves `at` on the first empty entry, or `edge` on the live edge. */
inline probe() {
    do
    :: entry = entries[at];
        if
        :: entry == 0 -> edge = 0; break
        :: entry == REMOVED -> at++
        :: else ->
            if
            :: count[entry] != PRUNED -> edge = entry; break
            :: else -> at++
            fi
        fi
    od
}

active [WRITERS] proctype writer() {
    byte at, entry, edge, mine;
again:
    at = 0;
    probe();
    working[_pid] = true;
    if
    :: edge == 0 ->
        atomic { made++; mine = made; is_member[mine] = true };
        do
        :: probe();
            if
            :: edge != 0 -> break
#ifdef BLIND_INSERT
            :: else -> entries[at] = mine; edge = mine; break
#else
            :: atomic { edge == 0 && entries[at] == 0 -> entries[at] = mine }; edge = mine; break
            :: else
#endif
            fi
        od
    :: else
    fi;
    total++;
    if
    :: atomic { count[edge] != PRUNED -> count[edge]++ }
    :: else -> total--; goto again
    fi;
    working[_pid] = false;
    finished++
}

/* Prunes each edge that has at most one event. */
active proctype decay() {
    byte edge, seen, at, newest = 0;
    newest = made;
    for (edge : 1 .. newest) {
        seen = count[edge];
        if
        :: seen > 1
#ifndef NO_ANNOUNCEMENT
        :: seen == 0 && (working[0] || working[1])
#endif
        :: else ->
            if
#ifdef BLIND_PRUNE
            :: count[edge] = PRUNED;
#else
            :: count[edge] != seen
            :: atomic { count[edge] == seen -> count[edge] = PRUNED };
#endif
                atomic { total = total - seen; pruned_events = pruned_events + seen };
                for (at : 0 .. CELLS - 1) {
                    if
                    :: entries[at] == edge -> entries[at] = REMOVED
                    :: else
                    fi
                }
                is_member[edge] = false;
                retired[edge] = true
            fi
        fi
    }
    finished++
}

active proctype at_rest() {
    byte i, sum, counted_edges, found;
    atomic {
        finished == WRITERS + 1;
        for (i : 1 .. CELLS) {
            if
            :: is_member[i] && count[i] > 0 -> sum = sum + count[i]; counted_edges++
            :: else
            fi;
            if
            :: entries[i - 1] != 0 && entries[i - 1] != REMOVED ->
                assert(!retired[entries[i - 1]]);
                found = found + count[entries[i - 1]]
            :: else
            fi
        }
        assert(counted_edges <= 1 && sum == total && found == sum && sum + pruned_events == WRITERS)
    }
}
