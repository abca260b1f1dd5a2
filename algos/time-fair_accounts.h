/* What a thread remembers of its use of `time-fair` locks. It decides only who goes next, so an
 * account that is lost, or left over from an earlier mutex at the same address, does no harm.
 *
 * Usage is counted in microseconds modulo 2^32, on a scale that all users of one lock share. Its
 * `level` is how far the least served of those who want the lock have come. */
#ifndef MX_ALGOS_TIME_FAIR_ACCOUNTS_H
#define MX_ALGOS_TIME_FAIR_ACCOUNTS_H

#include <stdbool.h>
#include <stdint.h>

enum {
    /* How far a thread may get ahead of a waiter; the length of the paper's lock slice. */
    MX_SLICE_US = 2000,
    /* How long a free lock is kept for a thread that is expected back: about one wake-up. */
    MX_GRACE_US = 50,
    /* How far ahead a thread can get by holds that nobody contests: a few scheduler time slices. */
    MX_MOST_CARRIED_US = 10000,
    /* About the longest that a thread waits for the others to catch up. */
    MX_LONGEST_BAN_US = 1000000,
};

/* This thread's usage. One that has been away gets a slice of credit at most, and a stranger
 * starts a slice in debt, so that a stream of new threads cannot shut out the old. */
uint32_t mx_account_usage(const void *lock, uint32_t level);

/* The thread asks for the lock. */
void mx_account_ask(const void *lock);

struct mx_statement {
    uint32_t usage;
    bool is_expected_back; /* lately it has asked again sooner than its hold had lasted */
};

/* The thread unlocks, having kept the others out for `us`. */
struct mx_statement mx_account_charge(const void *lock, uint32_t level, uint32_t us);

/* The time since then was spent waking a waiter, so it does not make the thread late. */
void mx_account_excuse(const void *lock);

#endif
