/* A wait on one of glibc's condvars ends with a relock of the mutex, inside glibc. To time it, a
 * signaller marks the sleeper that it expects to wake, and the wait counts from that mark (see
 * struct mx_rec_sleep).
 *
 * A condvar's sleepers are listed, oldest first, from a turnstile of its own. They join and leave
 * the list while they hold the mutex. A signaller need not hold it, so it only reads the list, and
 * checks each sleeper that it finds there. */
#ifndef MX_SHIM_RECORD_SLEEPS_H
#define MX_SHIM_RECORD_SLEEPS_H

#include "shim/record/record.h"

struct mx_open_sleep {
    /* Filled in by the caller. */
    struct mx_lock_call mutex;
    uint64_t condvar;
    uint64_t ticket;      /* how many waits the condvar has had before this one */
    uint64_t deadline_ns; /* 0: none */

    struct mx_rec_turnstile *turnstile, *list; /* NULL if the relock cannot be timed */
    uint64_t trace_position;
    uint32_t epoch;
};

/* Before the mutex's release is recorded. */
void mx_sleep_begin(struct mx_open_sleep *open);

/* Also records the relock, if there was one. */
void mx_sleep_end(struct mx_open_sleep *open, bool has_mutex, bool was_woken);

/* Before a signal or a broadcast, which can reach only the tickets below `tickets`. `list` is what
 * mx_turnstile_of gave for the condvar. */
void mx_sleepers_wake(struct mx_rec_turnstile *list, uint64_t condvar, uint64_t tickets,
                      bool everyone);

#endif
