/* Lamport's fast mutex (1987). Two registers form a splitter: of the threads that run through it at
 * once, at most one finds its own name still in `x`, and enters. If none does, they wait for every
 * flag to drop, and the last to have written `y` enters.
 *
 * Deadlock-free, with loads and stores alone; a waiter can starve. Alone, a thread makes the same
 * few accesses whatever n is. */
#include "algos/support/racers.h"
#include "algos/support/room.h"

enum { NOBODY = 0 }; /* a thread's name is its seat plus one */

struct mx_registers {
    _Atomic int x;      /* the last to arrive */
    _Atomic int y;      /* the last to find the way open; NOBODY: it is open */
    mx_racers racers;   /* asleep until it is open */
    atomic_bool inside; /* not in the paper: it tells a timed waiter that it may go */
    struct {
        atomic_bool flag; /* in the splitter, or inside by the fast path */
    } seat[];
};

enum result { ENTERED, LOST, TIMED_OUT };

static void lower_flag(struct mx_registers *r, int me) {
    mx_store(&r->seat[me].flag, false, seq_cst);
    mx_wake(mx_channel_at(r->seat));
}

/* A thread that has closed the way may go only if someone else will open it: a later writer of `y`,
 * or a holder on its way out. Until then it waits for threads that are but a few steps from done.
 */
static bool may_go(struct mx_registers *r, int name) {
    return mx_load(&r->y, seq_cst) != name || mx_load(&r->inside, seq_cst);
}

static enum result slow_path(struct mx_registers *r, int n, int me, struct mx_waiter *waiter) {
    struct mx_waiter overdue = {0};
    bool timed_out = false;
    lower_flag(r, me);
    for (int k = 0; k < n; k++) {
        while (mx_load(&r->seat[k].flag, seq_cst)) {
            if (timed_out && may_go(r, me + 1)) return TIMED_OUT;
            if (!mx_wait(timed_out ? &overdue : waiter, mx_channel_at(r->seat), MX_NEXT))
                timed_out = true;
        }
    }
    return mx_load(&r->y, seq_cst) == me + 1 ? ENTERED : LOST;
}

static enum result attempt(struct mx_registers *r, int n, int me, struct mx_waiter *waiter) {
    mx_store(&r->seat[me].flag, true, seq_cst);
    mx_store(&r->x, me + 1, seq_cst);
    if (mx_load(&r->y, seq_cst) != NOBODY) {
        lower_flag(r, me);
        return LOST;
    }
    mx_store(&r->y, me + 1, seq_cst);
    return mx_load(&r->x, seq_cst) == me + 1 ? ENTERED : slow_path(r, n, me, waiter);
}

static bool enter(struct mx_registers *r, int n, int me, struct mx_waiter *waiter) {
    enum result result;
    while ((result = attempt(r, n, me, waiter)) == LOST)
        while (mx_load(&r->y, seq_cst) != NOBODY)
            if (!mx_wait_to_race(waiter, &r->racers)) return false;
    if (result == TIMED_OUT) return false;
    mx_store(&r->inside, true, seq_cst);
    mx_wake(mx_channel_at(r->seat));
    return true;
}

static void leave(struct mx_registers *r, int n, int me) {
    (void)n;
    mx_store(&r->inside, false, seq_cst);
    mx_store(&r->y, NOBODY, seq_cst); /* the releasing write */
    lower_flag(r, me);
    mx_wake_a_racer(&r->racers);
}

MX_ROOM_ALGO(lamport_fast, seat, .enter = enter, .leave = leave);
