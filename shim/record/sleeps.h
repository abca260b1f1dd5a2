/* Who sleeps on a condvar, and who wakes them. A signaller marks the sleeper that it expects to
 * wake (see struct mx_rec_sleep). Where glibc relocks the mutex, that wait counts from the mark.
 *
 * A condvar's sleepers are listed, oldest first, from a turnstile of its own. They join and leave
 * the list while they hold the mutex. A signaller need not hold it, so it only reads the list, and
 * checks each sleeper that it finds there. */
#ifndef MX_SHIM_RECORD_SLEEPS_H
#define MX_SHIM_RECORD_SLEEPS_H

#include "shim/record/record.h"

struct mx_open_sleep {
    /* Filled in by the caller. */
    struct mx_lock_call mutex, condvar;
    bool relocks_unseen;  /* else the relock is recorded as any lock call is */
    uint64_t ticket;      /* counts the condvar's waits from 1; 0 if that is not known */
    uint64_t deadline_ns; /* 0: none */

    struct mx_rec_turnstile *turnstile; /* the mutex's, if its relock is to be inferred */
    struct mx_rec_turnstile *list;      /* NULL if no signaller can find this thread */
    uint64_t since_ns;
    uint64_t trace_position;
    uint32_t epoch;
};

/* Before the mutex's release is recorded. */
void mx_sleep_begin(struct mx_open_sleep *open);

/* Also records an unseen relock, if there was one. */
void mx_sleep_end(struct mx_open_sleep *open, bool has_mutex, enum mx_rec_outcome outcome);

/* Before a signal or a broadcast, which can reach only the tickets up to `tickets`. */
void mx_record_waking(const struct mx_lock_call *condvar, uint64_t tickets, bool everyone);

/* Before a cancellation, which wakes a sleeper as a signal does. */
void mx_record_cancelling(uint32_t tid);

#endif
