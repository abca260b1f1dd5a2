/* The filter lock (Peterson, 1981): n - 1 levels, each of which holds back one thread. The last to
 * arrive at a level is its victim, and waits while anyone else is at that level or above.
 *
 * Starvation-free, with loads and stores alone, but a slow thread can be overtaken any number of
 * times. It takes on the order of n * n reads even when alone. */
#include "algos/support/room.h"

struct mx_registers {
    struct {
        _Atomic int level;  /* by seat, written by its thread; 0: not interested */
        _Atomic int victim; /* by level, written by all who arrive there */
    } at[0];
};

static int count_rivals(struct mx_registers *r, int n, int me, int level) {
    int rivals = 0;
    for (int k = 0; k < n; k++)
        if (k != me && mx_load(&r->at[k].level, seq_cst) >= level) rivals++;
    return rivals;
}

static void leave(struct mx_registers *r, int n, int me) {
    mx_store(&r->at[me].level, 0, seq_cst); /* the releasing write */

    /* Below the highest occupied level, every victim still has a rival. */
    int highest = 0;
    for (int k = 0; k < n; k++) {
        int level = mx_load(&r->at[k].level, seq_cst);
        if (level > highest) highest = level;
    }
    if (highest > 0) mx_wake(mx_channel_at(&r->at[highest].victim));
}

static bool enter(struct mx_registers *r, int n, int me, struct mx_waiter *waiter) {
    for (int level = 1; level < n; level++) {
        mx_channel channel = mx_channel_at(&r->at[level].victim);
        mx_store(&r->at[me].level, level, seq_cst);
        mx_store(&r->at[level].victim, me, seq_cst);
        mx_wake(channel); /* the victim until now */

        int rivals;
        while ((rivals = count_rivals(r, n, me, level)) > 0 &&
               mx_load(&r->at[level].victim, seq_cst) == me) {
            if (!mx_wait(waiter, channel, mx_hint_behind(rivals))) {
                leave(r, n, me);
                return false;
            }
        }
    }
    return true;
}

MX_ROOM_ALGO(filter, at, .enter = enter, .leave = leave);
