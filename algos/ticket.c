/* The ticket lock (Fischer, Lynch, Burns and Borodin, 1979): take the number `last` and advance it,
 * wait until `first` shows that number, and advance `first` on the way out.
 *
 * First come, first served. One read-modify-write each way. Every hand-off needs one particular
 * thread to be running, which is slow when threads outnumber cores.
 *
 * The word, from its lowest bit:
 *   MX_GUARD  `gaps` is being edited, and only the editor may move `first`
 *   HAS_GAPS  some tickets were abandoned at a timeout, and an unlock must step over them
 *   first     the ticket being served; equal to `last` when the lock is free
 *   last      the next ticket to give out; at the top, so that it wraps without a carry
 * Every access is sequentially consistent, as mx_wait asks; that includes acquire and release. */
#include "algos/ticket.h"

#include "algos/support/gaps.h"
#include "algos/support/guard.h"

struct mx_lock {
    _Atomic uint64_t word;
    mx_gaps gaps;
};

enum { HAS_GAPS = 2, FLAGS = MX_GUARD | HAS_GAPS };
enum { FIRST_SHIFT = 2, LAST_SHIFT = 64 - MX_TICKET_BITS, TICKETS = 1 << MX_TICKET_BITS };

#define ONE_TICKET (UINT64_C(1) << LAST_SHIFT)

static uint32_t wrap(uint32_t ticket) { return ticket % TICKETS; }
static uint32_t first(uint64_t word) { return wrap((uint32_t)word >> FIRST_SHIFT); }
static uint32_t last(uint64_t word) { return (uint32_t)(word >> LAST_SHIFT); }

static uint64_t pair(uint32_t first_ticket, uint32_t last_ticket) {
    return (uint64_t)first_ticket << FIRST_SHIFT | (uint64_t)last_ticket << LAST_SHIFT;
}

static bool await_spare_tickets(struct mx_lock *lock, struct mx_waiter *waiter);
static bool abandon(struct mx_lock *lock, uint32_t mine);
static void release_over_gaps(struct mx_lock *lock);

static bool try_acquire(struct mx_lock *lock) {
    uint64_t word = mx_load(&lock->word, seq_cst);
    while (first(word) == last(word))
        if (mx_cas_weak(&lock->word, &word, word + ONE_TICKET, seq_cst, seq_cst)) return true;
    return false;
}

static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    struct mx_waiter waiter = {.deadline = deadline};
    if (!await_spare_tickets(lock, &waiter)) return false;
    uint64_t word = mx_fetch_add(&lock->word, ONE_TICKET, seq_cst);
    for (uint32_t mine = last(word); first(word) != mine; word = mx_load(&lock->word, seq_cst)) {
        enum mx_wait_hint hint = wrap(first(word) + 1) == mine ? MX_NEXT : MX_BEHIND;
        if (!mx_wait(&waiter, mx_channel_in(lock, mine), hint)) return abandon(lock, mine);
    }
    return true;
}

bool mx_ticket_call_next(struct mx_lock *lock) {
    uint64_t word = mx_load(&lock->word, seq_cst);
    while (!(word & FLAGS)) {
        uint32_t next = wrap(first(word) + 1);
        if (!mx_cas_weak(&lock->word, &word, pair(next, last(word)), seq_cst, seq_cst))
            continue; /* last touch */
        if (next == last(word)) return false;
        mx_wake(mx_channel_in(lock, next));
        return wrap(next + 1) != last(word);
    }
    release_over_gaps(lock);
    return false;
}

static void release(struct mx_lock *lock) {
    if (mx_ticket_call_next(lock)) mx_step_aside_if_busy();
}

/* The rest is for timeouts, which the paper does not have. */

/* After a timeout. True if the ticket was called just in time, and the caller has the lock. */
static bool abandon(struct mx_lock *lock, uint32_t mine) {
    mx_guard_take(&lock->word);
    uint64_t word = mx_load(&lock->word, seq_cst);
    if (first(word) == mine) {
        mx_guard_drop(&lock->word);
        return true;
    }
    struct mx_gap gap = mx_gaps_absorb(&lock->gaps, (struct mx_gap){mine, wrap(mine + 1)});
    while (last(word) == gap.to) { /* nobody is behind, so the tickets can be given out again */
        if (mx_cas_weak(&lock->word, &word,
                        pair(first(word), gap.from) | (lock->gaps ? HAS_GAPS : 0), seq_cst,
                        seq_cst)) {
            mx_guard_dropped(&lock->word);
            return false;
        }
    }
    mx_gaps_add(&lock->gaps, gap);
    mx_fetch_or(&lock->word, HAS_GAPS, seq_cst);
    mx_guard_drop(&lock->word);
    return false;
}

__attribute__((noinline)) static void release_over_gaps(struct mx_lock *lock) {
    mx_guard_take(&lock->word);
    uint64_t word = mx_load(&lock->word, seq_cst);
    uint32_t next =
        mx_gaps_absorb(&lock->gaps, (struct mx_gap){first(word), wrap(first(word) + 1)}).to;
    uint64_t flags = lock->gaps ? HAS_GAPS : 0;
    while (!mx_cas_weak(&lock->word, &word, pair(next, last(word)) | flags, seq_cst, seq_cst))
        continue; /* last touch */
    mx_guard_dropped(&lock->word);
    mx_wake(mx_channel_in(lock, next));
}

/* Only endless timeouts during one hold can use up half the tickets. Newcomers then wait for the
 * gaps to close, so that `last` never laps `first`. False once the deadline has passed. */
static bool await_spare_tickets(struct mx_lock *lock, struct mx_waiter *waiter) {
    for (;;) {
        uint64_t word = mx_load(&lock->word, seq_cst);
        if (!(word & HAS_GAPS) || wrap(last(word) - first(word)) < TICKETS / 2) return true;
        if (!mx_wait(waiter, mx_channel_at(&lock->word), MX_BEHIND)) return false;
    }
}

MX_ALGO(ticket);
