/* Test-and-set with bounded waiting (Burns, 1978): a waiter raises its flag in `waiting` as well as
 * trying the lock. The holder, on its way out, looks round the circle of seats and hands the lock,
 * still held, to the first waiter it finds.
 *
 * A seated waiter is passed at most n - 1 times, though not served in order of arrival. */
#include "algos/support/room.h"

struct mx_registers {
    atomic_bool held;
    struct {
        atomic_bool waiting; /* raised by its thread; lowered by it, or by a hand-off */
    } seat[];
};

/* A hand-off and a timeout may race to lower a flag, so the exchange says who did it. */
static bool lower(struct mx_registers *r, int seat) {
    return mx_exchange(&r->seat[seat].waiting, false, seq_cst);
}

static bool test_and_set(struct mx_registers *r) { return mx_exchange(&r->held, true, seq_cst); }

static void doorway(struct mx_registers *r, int n, int me) {
    (void)n;
    mx_store(&r->seat[me].waiting, true, seq_cst);
}

static enum mx_wait_hint wait_hint(struct mx_registers *r, int n) {
    int waiters = 0;
    for (int k = 0; k < n; k++) waiters += mx_load(&r->seat[k].waiting, seq_cst);
    return mx_hint_behind(waiters);
}

static bool enter(struct mx_registers *r, int n, int me, struct mx_waiter *waiter) {
    while (mx_load(&r->seat[me].waiting, seq_cst) && test_and_set(r))
        if (!mx_wait(waiter, mx_channel_at(&r->seat[me].waiting), wait_hint(r, n)))
            return !lower(r, me);
    mx_store(&r->seat[me].waiting, false, seq_cst);
    return true;
}

static int after(int seat, int n) { return seat + 1 < n ? seat + 1 : 0; }

static void leave(struct mx_registers *r, int n, int me) {
    for (int k = after(me, n); k != me; k = after(k, n)) {
        if (mx_load(&r->seat[k].waiting, seq_cst) && lower(r, k)) { /* the releasing write */
            mx_wake(mx_channel_at(&r->seat[k].waiting));
            return;
        }
    }
    mx_store(&r->held, false, seq_cst); /* or else this one */
    for (int k = 0; k < n; k++)         /* any who came too late for the hand-off */
        if (mx_load(&r->seat[k].waiting, seq_cst)) mx_wake(mx_channel_at(&r->seat[k].waiting));
}

MX_ROOM_ALGO(tas_fair, seat, .doorway = doorway, .enter = enter, .leave = leave);
