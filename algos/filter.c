/* The filter lock (Peterson, 1981): n - 1 levels, each of which holds back one thread. The last to
 * arrive at a level is its victim, and waits while anyone else is at that level or above.
 *
 * Starvation-free, with loads and stores alone, but a slow thread can be overtaken any number of
 * times. It takes on the order of n * n reads even when alone. */
#include "algos/support/room.h"

struct mx_registers {
    _Atomic int level[MX_SEATS];  /* by seat, written by its thread; 0: not interested */
    _Atomic int victim[MX_SEATS]; /* by level, written by all who arrive there */
};

static int count_rivals(struct mx_registers *r, int me, int level) {
    int rivals = 0;
    for (int k = 0; k < MX_SEATS; k++) rivals += k != me && mx_load(&r->level[k], seq_cst) >= level;
    return rivals;
}

static void leave(struct mx_registers *r, int me) {
    mx_store(&r->level[me], 0, seq_cst); /* the releasing write */

    /* Below the highest occupied level, every victim still has a rival. */
    int highest = 0;
    for (int k = 0; k < MX_SEATS; k++) {
        int level = mx_load(&r->level[k], seq_cst);
        if (level > highest) highest = level;
    }
    if (highest > 0) mx_wake(mx_channel_at(&r->victim[highest]));
}

static bool enter(struct mx_registers *r, int me, struct mx_waiter *waiter) {
    for (int level = 1; level < MX_SEATS; level++) {
        mx_channel channel = mx_channel_at(&r->victim[level]);
        mx_store(&r->level[me], level, seq_cst);
        mx_store(&r->victim[level], me, seq_cst);
        mx_wake(channel); /* the victim until now */

        int rivals;
        while ((rivals = count_rivals(r, me, level)) > 0 &&
               mx_load(&r->victim[level], seq_cst) == me) {
            if (!mx_wait(waiter, channel, rivals > 1 ? MX_BEHIND : MX_NEXT)) {
                leave(r, me);
                return false;
            }
        }
    }
    return true;
}

MX_ROOM_ALGO(filter, NULL, enter, leave);
