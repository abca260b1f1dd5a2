/* What the holders of a lock write into its turnstile. The lock itself keeps them apart.
 *
 * Each turn is counted. Each is also timed, at both ends, unless the lock has been changing hands
 * more than once a microsecond: then the clock would be much of the critical section. Such brief
 * turns are timed only now and then, and whenever a thread has run into the holder, which is how a
 * long hold among them is still seen. */
#ifndef MX_SHIM_RECORD_TURNS_H
#define MX_SHIM_RECORD_TURNS_H

#include "shim/record/turnstiles.h"

/* Whether another thread has run into this hold, if the lock can tell. */
enum mx_collision { MX_NO_COLLISION, MX_COLLISION, MX_COLLISION_UNKNOWN };

struct mx_turn {
    uint64_t address;
    uint32_t tid, stack;
    uint64_t now_ns; /* 0 until the clock has been read */
};

/* `first` is what mx_turnstile_of gave. */
void mx_turn_begins(struct mx_rec_turnstile *first, struct mx_turn *turn);
void mx_turn_ends(struct mx_rec_turnstile *first, struct mx_turn *turn,
                  enum mx_collision collision);

/* For the start of a wait. */
struct mx_rec_reading mx_turnstile_read(const struct mx_rec_turnstile *turnstile, uint64_t now_ns);

#endif
