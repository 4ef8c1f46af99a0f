/* The claim and the pending stack (order.c): nobody waits, and at rest every edge is placed by its count (G3, G4).
 *
 * With -DNO_SECOND_LOOK the holder does not look for new work after dropping the claim. */
#define WRITERS 3
#define EDGES 2
#define LAST 9

byte count[EDGES + 1], placed[EDGES + 1], pending[EDGES + 1];
byte stack, holders, finished;
bool claim;

inline try_claim() {
    atomic {
        won = !claim;
        claim = true;
        holders = holders + won;
        assert(holders <= 1)
    }
}

inline push() {
    if
    :: atomic { pending[edge] == 0 -> pending[edge] = LAST };
        do
        :: at = stack;
            pending[edge] = (at -> at : LAST);
            if
            :: atomic { stack == at -> stack = edge }; break
            :: else
            fi
        od
    :: else
    fi
}

active [WRITERS] proctype writer() {
    byte edge, at, next;
    bool won;
    select (edge : 1 .. EDGES);
    count[edge]++;
    try_claim();
    if
    :: won -> next = count[edge]; placed[edge] = next
    :: else -> push(); try_claim()
    fi;
    do
    :: won ->
        atomic { at = stack; stack = 0 };
        do
        :: at != 0 && at != LAST ->
            atomic { next = pending[at]; pending[at] = 0 };
            edge = count[at];
            placed[at] = edge;
            at = next
        :: else -> break
        od;
        atomic { claim = false; holders--; won = false };
#ifndef NO_SECOND_LOOK
        if
        :: stack != 0 -> try_claim()
        :: else
        fi
#endif
    :: else -> break
    od;
    finished++
}

active proctype at_rest() {
    finished == WRITERS;
    assert(placed[1] == count[1] && placed[2] == count[2] && !claim && stack == 0)
}
