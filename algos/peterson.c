/* Peterson's two-thread lock (1981): raise your flag, offer to be the victim, and wait while the
 * other flag is up and you are still the victim. For n threads the locks form a tournament tree,
 * and the winner at the root enters.
 *
 * Starvation-free, with loads and stores alone, in log n matches. A thread that is slow between two
 * matches can be overtaken any number of times. */
#include "algos/support/room.h"

/* Positions are numbered as in a heap: the root is 1, and seat k starts at n + k. Positions
 * p and p ^ 1 play each other, and the winner moves to p / 2. That makes a tree for any n. */
enum { ROOT = 1 };

struct mx_registers {
    struct {
        atomic_bool flag[2]; /* by side, written by whoever has reached that position */
        _Atomic int victim;  /* the position that offered last */
    } match[0];
};

static atomic_bool *flag(struct mx_registers *r, unsigned position) {
    return &r->match[position / 2].flag[position % 2];
}

/* Lowers the flags of the first `matches` matches. From the top down: the next thread to reach a
 * position shares its flag, and must not have raised it yet. */
static void retreat(struct mx_registers *r, int n, int me, int matches) {
    while (matches-- > 0) {
        int position = (n + me) >> matches;
        mx_store(flag(r, position), false, seq_cst);
        mx_wake(mx_channel_at(flag(r, position ^ 1)));
    }
}

static bool win_match(struct mx_registers *r, int position, struct mx_waiter *waiter) {
    int rival = position ^ 1, match = position >> 1;
    mx_store(flag(r, position), true, seq_cst);
    mx_store(&r->match[match].victim, position, seq_cst);
    mx_wake(mx_channel_at(flag(r, rival)));

    enum mx_wait_hint hint = match == ROOT ? MX_NEXT : MX_BEHIND;
    while (mx_load(flag(r, rival), seq_cst) &&
           mx_load(&r->match[match].victim, seq_cst) == position)
        if (!mx_wait(waiter, mx_channel_at(flag(r, position)), hint)) return false;
    return true;
}

static bool enter(struct mx_registers *r, int n, int me, struct mx_waiter *waiter) {
    for (int position = n + me, matches = 1; position != ROOT; position >>= 1, matches++) {
        if (!win_match(r, position, waiter)) {
            retreat(r, n, me, matches);
            return false;
        }
    }
    return true;
}

/* How many matches lie between a position and the root. */
static int depth(int position) { return __builtin_clz(ROOT) - __builtin_clz(position); }

/* The first write is the releasing one. */
static void leave(struct mx_registers *r, int n, int me) { retreat(r, n, me, depth(n + me)); }

MX_ROOM_ALGO(peterson, match, .enter = enter, .leave = leave);
