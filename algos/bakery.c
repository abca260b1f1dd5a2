/* Lamport's bakery (1974): take a number higher than any you can see, then wait for everyone with a
 * lower one. Two threads can take the same number; the lower seat goes first.
 *
 * First come, first served, with loads and stores alone. It reads every seat twice even when alone.
 * Numbers grow for as long as the bakery is never empty, and 64 bits last for centuries. */
#include "algos/support/room.h"

/* Each thread writes only its own seat's registers. */
struct mx_registers {
    struct {
        atomic_bool choosing;    /* it is picking a number, which may turn out low */
        _Atomic uint64_t number; /* 0: it does not want the lock */
    } seat[0];
};

static void doorway(struct mx_registers *r, int n, int me) {
    mx_store(&r->seat[me].choosing, true, seq_cst);
    uint64_t highest = 0;
    for (int k = 0; k < n; k++) {
        uint64_t number = mx_load(&r->seat[k].number, seq_cst);
        if (number > highest) highest = number;
    }
    mx_store(&r->seat[me].number, highest + 1, seq_cst);
    mx_store(&r->seat[me].choosing, false, seq_cst);
    mx_wake(mx_channel_at(&r->seat[me].choosing));
}

static bool is_ahead(struct mx_registers *r, int k, int me, uint64_t mine) {
    uint64_t theirs = mx_load(&r->seat[k].number, seq_cst);
    return theirs != 0 && (theirs < mine || (theirs == mine && k < me));
}

static enum mx_wait_hint wait_hint(struct mx_registers *r, int n, int me, uint64_t mine) {
    int ahead = 0;
    for (int k = 0; k < n; k++) ahead += is_ahead(r, k, me, mine);
    return mx_hint_behind(ahead);
}

static void leave(struct mx_registers *r, int n, int me) {
    mx_store(&r->seat[me].number, 0, seq_cst); /* the releasing write */

    int next = -1;
    uint64_t lowest = UINT64_MAX;
    for (int k = 0; k < n; k++) {
        uint64_t number = mx_load(&r->seat[k].number, seq_cst);
        if (number != 0 && number < lowest) {
            lowest = number;
            next = k;
        }
    }
    if (next >= 0) mx_wake(mx_channel_at(&r->seat[next].number));
}

static bool wait_for(struct mx_registers *r, int n, int k, int me, uint64_t mine,
                     struct mx_waiter *waiter) {
    while (mx_load(&r->seat[k].choosing, seq_cst))
        if (!mx_wait(waiter, mx_channel_at(&r->seat[k].choosing), MX_NEXT)) return false;
    while (is_ahead(r, k, me, mine))
        if (!mx_wait(waiter, mx_channel_at(&r->seat[me].number), wait_hint(r, n, me, mine)))
            return false;
    return true;
}

static bool enter(struct mx_registers *r, int n, int me, struct mx_waiter *waiter) {
    uint64_t mine = mx_load(&r->seat[me].number, seq_cst);
    for (int k = 0; k < n; k++) {
        if (k != me && !wait_for(r, n, k, me, mine, waiter)) {
            leave(r, n, me);
            return false;
        }
    }
    return true;
}

MX_ROOM_ALGO(bakery, seat, .doorway = doorway, .enter = enter, .leave = leave);
