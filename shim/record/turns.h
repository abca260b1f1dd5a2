/* What the holders of a lock write into its turnstile. The lock itself keeps them apart, unless
 * they share it: then `turns` stays exact, and the rest may miss or mix an update. */
#ifndef MX_SHIM_RECORD_TURNS_H
#define MX_SHIM_RECORD_TURNS_H

#include "shim/record/turnstiles.h"

/* A shorter hold is not kept singly. If it is shared, its end need not be told at all. */
enum { MX_LONG_HOLD_NS = 5000 };

struct mx_turn {
    uint64_t address;
    uint32_t tid, stack;
    uint32_t mode;
    uint32_t untimed_hold_ns; /* about how long each untimed turn before this one was held */
    uint64_t now_ns;          /* 0 until the clock has been read */
    uint64_t since_ns;        /* at its end: when it began, if the turnstile cannot tell; or 0 */
    uint32_t own_group;       /* at its end, if it is exclusive and its own thread ends it; or 0 */
};

/* `first` is what mx_turnstile_of gave, and the clock has been read. */
void mx_turn_begins(struct mx_rec_turnstile *first, const struct mx_turn *turn);
void mx_turn_ends(struct mx_rec_turnstile *first, const struct mx_turn *turn);

/* Adds untimed turns to the streak in progress, until the count ends in these bits. `mixed` says
 * that some were other threads'. */
void mx_turnstile_catch_up(struct mx_rec_turnstile *turnstile, uint32_t turns, bool mixed);

/* The time up to which it has accounted for the lock. */
uint64_t mx_turnstile_timed_ns(const struct mx_rec_turnstile *turnstile);

/* For the start of a wait. */
struct mx_rec_reading mx_turnstile_read(const struct mx_rec_turnstile *turnstile, uint64_t now_ns);

#endif
