/* The CLH queue lock (Craig, 1993; Magnusson, Landin and Hagersten, 1994): swap your node into the
 * tail, and watch your predecessor's node until it says RELEASED. To unlock, say so in your own.
 *
 * First come, first served, and each waiter spins on a cache line of its own. Unlike in MCS, nobody
 * knows who is behind it. A node outlives its thread's call, so nodes come from the pool, and the
 * successor gives each back. The papers leave one in every idle lock; here the last unlock takes it
 * out, so that the mutex can be freed.
 *
 * Every shared access is sequentially consistent, as mx_wait asks; that includes acquire and
 * release. */
#include "algos/support/algo.h"
#include "algos/support/guard.h"
#include "algos/support/pool.h"

enum { NOBODY = 0 };

struct mx_lock {
    _Atomic mx_block tail;       /* NOBODY: free */
    _Alignas(8) mx_block holder; /* the holder's node, kept here so that any thread may unlock */
};

/* A node is one word. It is zero while its thread wants or holds the lock, and then ends as:
 *   RELEASED   the successor has the lock
 *   ABANDONED  its thread timed out, and the successor is to watch the node in the upper half
 * Its MX_GUARD is held to end it, and to leave from behind it. So it never ends unwatched. */
enum { RELEASED = 2, ABANDONED = 4, PREDECESSOR_SHIFT = 32 };

static _Atomic uint64_t *word_of(mx_block node) { return mx_pool_address(node); }

static mx_block new_node(void) {
    mx_block node = mx_pool_borrow();
    mx_store(word_of(node), 0, relaxed); /* published by the write to the tail */
    return node;
}

static bool move_tail(struct mx_lock *lock, mx_block from, mx_block to) {
    return mx_cas(&lock->tail, &from, to, seq_cst, seq_cst);
}

/* With the node's guard held. Tells the successor, or if there is none, makes `before` the tail. */
static void end_node(struct mx_lock *lock, mx_block node, uint64_t ending, mx_block before) {
    _Atomic uint64_t *word = word_of(node);
    if (move_tail(lock, node, before)) { /* an unlock's last touch */
        mx_pool_return(node);
        return;
    }
    mx_store(word, ending, seq_cst); /* or else this, of the node as well */
    mx_wake(mx_channel_at(word));
}

static bool has_released(mx_block *predecessor);
static bool give_up(struct mx_lock *lock, mx_block me, mx_block predecessor);

static bool try_acquire(struct mx_lock *lock) {
    if (mx_load(&lock->tail, seq_cst) != NOBODY) return false;
    mx_block me = new_node();
    if (!move_tail(lock, NOBODY, me)) {
        mx_pool_return(me);
        return false;
    }
    lock->holder = me;
    return true;
}

static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    mx_block me = new_node();
    mx_block predecessor = mx_exchange(&lock->tail, me, seq_cst);
    struct mx_waiter waiter = {.deadline = deadline};
    while (predecessor != NOBODY && !has_released(&predecessor))
        if (!mx_wait(&waiter, mx_channel_at(word_of(predecessor)), MX_NEXT))
            return give_up(lock, me, predecessor);
    lock->holder = me;
    return true;
}

static void release(struct mx_lock *lock) {
    mx_block me = lock->holder;
    mx_guard_take(word_of(me));
    end_node(lock, me, RELEASED, NOBODY);
}

/* One look at the predecessor's node. A node that has ended goes back to the pool. */
static bool has_released(mx_block *predecessor) {
    for (;;) {
        uint64_t word = mx_load(word_of(*predecessor), seq_cst);
        if (!(word & (RELEASED | ABANDONED))) return false;
        mx_pool_return(*predecessor);
        if (word & RELEASED) return true;
        *predecessor = (mx_block)(word >> PREDECESSOR_SHIFT);
    }
}

/* After a timeout, which the papers do not have. True if the release came just in time, and the
 * caller has the lock. Guards are taken from the back of the queue towards the front. */
static bool give_up(struct mx_lock *lock, mx_block me, mx_block predecessor) {
    mx_guard_take(word_of(me));
    for (;;) {
        _Atomic uint64_t *ahead = word_of(predecessor);
        mx_guard_take(ahead);
        if (mx_load(ahead, seq_cst) == MX_GUARD) {
            end_node(lock, me, ABANDONED | (uint64_t)predecessor << PREDECESSOR_SHIFT, predecessor);
            mx_guard_drop(ahead);
            return false;
        }
        if (has_released(&predecessor)) break;
    }
    mx_guard_drop(word_of(me));
    lock->holder = me;
    return true;
}

MX_ALGO(clh);
