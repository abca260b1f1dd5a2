/* Fischer's timing-based lock (in Lamport, 1987): wait until `owner` is empty, write your name,
 * wait until any rival that also saw it empty must have written too, and enter if your name is
 * still there.
 *
 * That holds only if no thread pauses between its read and its write for longer than the delay, and
 * Linux promises no such thing. So each apparent winner raises a claim and looks for another. If
 * there is one the assumption broke: that is counted, and the loser starts again. The claims are
 * Burns's one-bit lock, in which ties go to the lower seat. It is they that exclude, at any delay.
 *
 * Deadlock-free, with loads and stores alone; a waiter can starve. Every entry pays the delay. */
#include "algos/support/racers.h"
#include "algos/support/room.h"

enum { NOBODY = 0 }; /* a thread's name is its seat plus one */

struct mx_registers {
    _Atomic int owner;
    mx_racers racers; /* asleep until `owner` is empty */
    struct {
        atomic_bool claim; /* it believes that it has won, or is inside */
    } seat[];
};

static _Atomic uint64_t violations;
_Atomic uint64_t *mx_fischer_violations = &violations;

static void leave(struct mx_registers *r, int n, int me) {
    (void)n;
    mx_store(&r->seat[me].claim, false, seq_cst); /* the releasing write */
    mx_store(&r->owner, NOBODY, seq_cst);
    mx_wake(mx_channel_at(&r->seat[me].claim));
    mx_wake_a_racer(&r->racers);
}

static bool win_by_timing(struct mx_registers *r, int me, struct mx_waiter *waiter) {
    do {
        while (mx_load(&r->owner, seq_cst) != NOBODY)
            if (!mx_wait_to_race(waiter, &r->racers)) return false;
        mx_store(&r->owner, me + 1, seq_cst);
        mx_busy_wait_ns(mx_options.fischer_delay_ns);
    } while (mx_load(&r->owner, seq_cst) != me + 1);
    return true;
}

static bool wait_for_claim(struct mx_registers *r, int k, struct mx_waiter *waiter) {
    while (mx_load(&r->seat[k].claim, seq_cst))
        if (!mx_wait(waiter, mx_channel_at(&r->seat[k].claim), MX_NEXT)) return false;
    return true;
}

enum result { ENTERED, LOST, TIMED_OUT };

static enum result check_claims(struct mx_registers *r, int n, int me, struct mx_waiter *waiter) {
    mx_store(&r->seat[me].claim, true, seq_cst);
    for (int k = 0; k < n; k++) {
        if (k == me || !mx_load(&r->seat[k].claim, seq_cst)) continue;
        mx_fetch_add(mx_fischer_violations, 1, relaxed);
        if (k < me) {
            leave(r, n, me);
            return wait_for_claim(r, k, waiter) ? LOST : TIMED_OUT;
        }
        if (!wait_for_claim(r, k, waiter)) { /* it is inside, or will give way */
            leave(r, n, me);
            return TIMED_OUT;
        }
    }
    return ENTERED;
}

static bool enter(struct mx_registers *r, int n, int me, struct mx_waiter *waiter) {
    enum result result = LOST;
    while (result == LOST && win_by_timing(r, me, waiter)) result = check_claims(r, n, me, waiter);
    return result == ENTERED;
}

MX_ROOM_ALGO(fischer, seat, .enter = enter, .leave = leave);
