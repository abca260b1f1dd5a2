/* Test-and-set with bounded waiting (Burns, 1978): a waiter raises its flag in `waiting` as well as
 * trying the lock. The holder, on its way out, looks round the circle of seats and hands the lock,
 * still held, to the first waiter it finds.
 *
 * A seated waiter is passed at most n - 1 times, though not served in order of arrival. */
#include "algos/support/room.h"

struct mx_registers {
    atomic_bool held;
    atomic_bool waiting[MX_SEATS]; /* raised by its thread; lowered by it, or by a hand-off */
};

/* A hand-off and a timeout may race to lower a flag, so the exchange says who did it. */
static bool lower(struct mx_registers *r, int seat) {
    return mx_exchange(&r->waiting[seat], false, seq_cst);
}

static bool test_and_set(struct mx_registers *r) { return mx_exchange(&r->held, true, seq_cst); }

static void doorway(struct mx_registers *r, int me) { mx_store(&r->waiting[me], true, seq_cst); }

static enum mx_wait_hint wait_hint(struct mx_registers *r) {
    int waiters = 0;
    for (int k = 0; k < MX_SEATS; k++) waiters += mx_load(&r->waiting[k], seq_cst);
    return waiters > 1 ? MX_BEHIND : MX_NEXT;
}

static bool enter(struct mx_registers *r, int me, struct mx_waiter *waiter) {
    while (mx_load(&r->waiting[me], seq_cst) && test_and_set(r))
        if (!mx_wait(waiter, mx_channel_at(&r->waiting[me]), wait_hint(r))) return !lower(r, me);
    mx_store(&r->waiting[me], false, seq_cst);
    return true;
}

static void leave(struct mx_registers *r, int me) {
    for (int k = (me + 1) % MX_SEATS; k != me; k = (k + 1) % MX_SEATS) {
        if (mx_load(&r->waiting[k], seq_cst) && lower(r, k)) { /* the releasing write */
            mx_wake(mx_channel_at(&r->waiting[k]));
            return;
        }
    }
    mx_store(&r->held, false, seq_cst); /* or else this one */
    for (int k = 0; k < MX_SEATS; k++)  /* any who came too late for the hand-off */
        if (mx_load(&r->waiting[k], seq_cst)) mx_wake(mx_channel_at(&r->waiting[k]));
}

MX_ROOM_ALGO(tas_fair, doorway, enter, leave);
