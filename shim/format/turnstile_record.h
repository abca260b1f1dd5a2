/* The record from which waits are measured. file.h says how records are laid out and read. */
#ifndef MX_SHIM_FORMAT_TURNSTILE_RECORD_H
#define MX_SHIM_FORMAT_TURNSTILE_RECORD_H

#include <stdint.h>

/* Consecutive turns by one thread. */
struct mx_rec_streak {
    uint64_t last_turn; /* 0: unused */
    uint32_t tid, stack;
    uint32_t count;
    uint32_t sampled; /* 1 if some of them were really other threads' */
};

struct mx_rec_long_hold {
    uint64_t began_ns, ended_ns;
    uint32_t tid, stack;
};

enum {
    MX_REC_WAITER_BITS = 16,
    MX_REC_SHORT_STREAKS = 32,
    MX_REC_LONG_STREAKS = 16,
    MX_REC_LONG_HOLDS = 16,
};

/* The recent history of one lock that has waiters. Its holders write it, at a cost that does not
 * depend on how many wait, and a waiter reads it before and after. Once nobody waits it may pass to
 * another lock, and its counters run on. Read it through measure.h. */
struct mx_rec_turnstile {
    uint32_t live;  /* its own index */
    uint32_t next;  /* the writer's hash chain */
    uint64_t key;   /* the lock's address << MX_REC_WAITER_BITS | its waiters */
    uint64_t turns; /* may jump before a wait, and lag by 255 if the lock is hot */
    union {
        uint64_t free_ns; /* for which nobody held it while it had waiters */
        uint64_t mutex;   /* of a condvar's sleepers */
    };
    uint64_t opened_ns; /* when it last gained its first waiter */
    uint64_t timed_ns;  /* when a holder last read the clock */
    union {
        struct {
            uint32_t tid, stack, count; /* the streak in progress */
        };
        /* A condvar's has the writer's list of sleepers, and of those that have had no signal. */
        struct {
            uint16_t first_sleeper, last_sleeper, first_unwoken;
            uint16_t mutex_turnstile; /* in which the list counts as one waiter */
            uint32_t unwoken;
        };
    };
    uint8_t sampled;
    uint8_t untimed; /* turns since timed_ns */
    uint8_t held;    /* 0 if it is free; it stays set after a shared or untimed hold */
    uint8_t long_hold_count;
    uint32_t short_streak_count, long_streak_count; /* ever written; the arrays are rings */
    uint64_t signalled_ns; /* when a semaphore was last posted by a thread that did not hold it */
    uint64_t spare[6];
    /* Oldest first, and each longer than all that have ended since. */
    struct mx_rec_long_hold long_holds[MX_REC_LONG_HOLDS];
    struct mx_rec_streak short_streaks[MX_REC_SHORT_STREAKS];
    struct mx_rec_streak long_streaks[MX_REC_LONG_STREAKS];
};

#endif
