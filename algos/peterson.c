/* Peterson's two-thread lock (1981): raise your flag, offer to be the victim, and wait while the
 * other flag is up and you are still the victim. For n threads the locks form a tournament tree,
 * and the winner at the root enters.
 *
 * Starvation-free, with loads and stores alone, in log n matches. A thread that is slow between two
 * matches can be overtaken any number of times. */
#include "algos/support/room.h"

/* Positions are numbered as in a heap: the root is 1, and seat k starts at MX_SEATS + k. Positions
 * p and p ^ 1 play each other, and the winner moves to p / 2. */
enum { ROOT = 1 };

struct mx_registers {
    atomic_bool flag[2 * MX_SEATS]; /* by position, written by whoever has reached it */
    _Atomic int victim[MX_SEATS];   /* by match: the position that offered last */
};

/* Lowers the flags of the first `matches` matches. From the top down: the next thread to reach a
 * position shares its flag, and must not have raised it yet. */
static void retreat(struct mx_registers *r, int me, int matches) {
    while (matches-- > 0) {
        int position = (MX_SEATS + me) >> matches;
        mx_store(&r->flag[position], false, seq_cst);
        mx_wake(mx_channel_at(&r->flag[position ^ 1]));
    }
}

static bool win_match(struct mx_registers *r, int position, struct mx_waiter *waiter) {
    int rival = position ^ 1, match = position / 2;
    mx_store(&r->flag[position], true, seq_cst);
    mx_store(&r->victim[match], position, seq_cst);
    mx_wake(mx_channel_at(&r->flag[rival]));

    enum mx_wait_hint hint = match == ROOT ? MX_NEXT : MX_BEHIND;
    while (mx_load(&r->flag[rival], seq_cst) && mx_load(&r->victim[match], seq_cst) == position)
        if (!mx_wait(waiter, mx_channel_at(&r->flag[position]), hint)) return false;
    return true;
}

static bool enter(struct mx_registers *r, int me, struct mx_waiter *waiter) {
    for (int position = MX_SEATS + me, matches = 1; position != ROOT; position /= 2, matches++) {
        if (!win_match(r, position, waiter)) {
            retreat(r, me, matches);
            return false;
        }
    }
    return true;
}

/* The first write is the releasing one. */
static void leave(struct mx_registers *r, int me) { retreat(r, me, __builtin_ctz(MX_SEATS)); }

MX_ROOM_ALGO(peterson, NULL, enter, leave);
