/* The bakery as Herlihy and Shavit teach it (2008): raise a flag, take a label higher than any you
 * can see, and wait while a raised flag has a lower label. Labels are never reset, so a thread that
 * is still choosing shows its old, low one and is waited for: no `choosing` is needed.
 *
 * First come, first served, with loads and stores alone. Labels grow until the room is given back,
 * and 64 bits last for centuries. */
#include "algos/support/room.h"

/* Each thread writes only its own seat's registers. */
struct mx_registers {
    struct {
        atomic_bool flag;
        _Atomic uint64_t label;
    } seat[0];
};

/* Only the raised flag with the lowest label can go on. */
static void wake_lowest(struct mx_registers *r, int n, int me) {
    int next = me;
    uint64_t lowest = UINT64_MAX;
    for (int k = 0; k < n; k++) {
        uint64_t label =
            mx_load(&r->seat[k].flag, seq_cst) ? mx_load(&r->seat[k].label, seq_cst) : UINT64_MAX;
        if (label < lowest) {
            lowest = label;
            next = k;
        }
    }
    if (next != me) mx_wake(mx_channel_at(&r->seat[next].label));
}

static void doorway(struct mx_registers *r, int n, int me) {
    mx_store(&r->seat[me].flag, true, seq_cst);
    uint64_t highest = 0;
    for (int k = 0; k < n; k++) {
        uint64_t label = mx_load(&r->seat[k].label, seq_cst);
        if (label > highest) highest = label;
    }
    mx_store(&r->seat[me].label, highest + 1, seq_cst);
    wake_lowest(r, n, me); /* it may have been waiting for the old label */
}

static int count_ahead(struct mx_registers *r, int n, int me, uint64_t mine) {
    int ahead = 0;
    for (int k = 0; k < n; k++) {
        if (k == me || !mx_load(&r->seat[k].flag, seq_cst)) continue;
        uint64_t theirs = mx_load(&r->seat[k].label, seq_cst);
        ahead += theirs < mine || (theirs == mine && k < me);
    }
    return ahead;
}

static void leave(struct mx_registers *r, int n, int me) {
    mx_store(&r->seat[me].flag, false, seq_cst); /* the releasing write */
    wake_lowest(r, n, me);
}

static bool enter(struct mx_registers *r, int n, int me, struct mx_waiter *waiter) {
    uint64_t mine = mx_load(&r->seat[me].label, seq_cst);
    for (int ahead; (ahead = count_ahead(r, n, me, mine)) > 0;) {
        if (!mx_wait(waiter, mx_channel_at(&r->seat[me].label), mx_hint_behind(ahead))) {
            leave(r, n, me);
            return false;
        }
    }
    return true;
}

MX_ROOM_ALGO(bakery_label, seat, .doorway = doorway, .enter = enter, .leave = leave);
