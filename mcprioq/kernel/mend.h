/* Cleaning up after a participant that died inside an operation (G4, G5). */
#ifndef MCQ_MEND_H
#define MCQ_MEND_H

#include "seat.h"

/* The seat holds the slot's lock, so the slot's last holder is gone. It may be the seat's own, new slot. */
void mend_slot(struct seat *, uint16_t slot);

/* Makes a source's total the sum of its edges again, or gives false if it is busy. Needs the upkeep lock. */
bool mend_total(struct seat *, ref src);

/* Tries that for each source that a death has left in doubt. */
void mend_totals(struct seat *);

/* Retires the cells that the dead left unreachable. Needs the upkeep lock, and pins afresh. */
void mend_leaks(struct seat *);

#endif
