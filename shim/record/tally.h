/* The turns of a hot lock, counted in spare bytes of the lock itself.
 *
 * When a lock moves between cores every few microseconds, one more cache line in the critical
 * section makes threads collide that would not have, and each collision causes the next. That cost
 * three quarters of the throughput of `storm 8 20 100`. So while a lock is hot, its holders touch
 * the turnstile only at every 256th turn, after a pause, and for a long hold that a thread has run
 * into. A lock with no bytes to spare has no tally, and is never hot. */
#ifndef MX_SHIM_RECORD_TALLY_H
#define MX_SHIM_RECORD_TALLY_H

#include "shim/format/measure.h"
#include "shim/record/turns.h"

/* All zero is cold. Only the holder writes it, but for `waiters`. */
struct mx_tally {
    uint16_t waiters;     /* so that a holder need not look for a turnstile */
    uint16_t pace;        /* MX_PAUSE_NS less the recent time from one turn to the next */
    uint32_t turns;       /* while it was hot or had waiters; the turnstile's agree in these bits */
    uint32_t began_ns;    /* the low bits of when the latest began */
    uint16_t hold_ns;     /* of a recent turn */
    uint8_t holder;       /* the low bits of its tid */
    uint8_t run : 6;      /* how many turns in a row that thread had before this one */
    uint8_t mixed : 1;    /* since the turnstile was last told: the holder changed, */
    uint8_t collided : 1; /* and a thread ran into one */
};

enum { MX_PAUSE_NS = 50000, MX_HOT_PACE = MX_PAUSE_NS - 5000, MX_TURNS_PER_REPORT = 256 };

static inline bool mx_is_hot(const struct mx_tally *tally) {
    return tally && mx_load(&tally->pace, relaxed) >= MX_HOT_PACE;
}

/* After joining the turnstile, and when the wait is over. */
static inline void mx_tally_add_waiters(struct mx_tally *tally, int change) {
    if (tally) mx_fetch_add(&tally->waiters, change, acq_rel);
}

/* Whether a turn has to be counted. */
static inline bool mx_is_watched(uint64_t address, const struct mx_tally *tally) {
    if (!tally) return mx_turnstile_of(address);
    return mx_load(&tally->waiters, acquire) || mx_is_hot(tally); /* pairs with adding a waiter */
}

/* Whether a hold on a hot lock has to be timed at its end. */
static inline bool mx_is_worth_timing(const struct mx_tally *tally, bool collided) {
    return collided || tally->turns % MX_TURNS_PER_REPORT == 1;
}

/* For a lock that is watched. `tally` may be NULL. */
void mx_count_turn(struct mx_tally *tally, struct mx_turn *turn);

/* For a lock that is hot. */
void mx_end_hot_turn(struct mx_tally *tally, struct mx_turn *turn, bool collided);

/* The lock's turns so far, in the numbering of `earlier`, which is some count that it has had. */
static inline uint64_t mx_turns_now(const struct mx_tally *tally, uint64_t earlier) {
    return tally ? earlier + (uint32_t)(mx_load(&tally->turns, relaxed) - earlier) : earlier;
}

/* Adds what the turnstile has not been told yet to a moment that has its `now_ns`. */
void mx_moment_of_hot_lock(struct mx_rec_moment *moment, const struct mx_tally *tally,
                           const struct mx_rec_turnstile *turnstile);

#endif
