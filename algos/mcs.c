/* The MCS queue lock (Mellor-Crummey and Scott, 1991): swap your node into the tail, link it behind
 * the old tail, and watch your own node until the lock is handed to you.
 *
 * First come, first served, and each waiter spins on a cache line of its own. As in the K42 variant
 * the holder needs no node, so nodes live on the stack and any thread may unlock.
 *
 * Joining takes no guard. Taking a node out, at a hand-off or a timeout, takes the one in `first`.
 * Every shared access is sequentially consistent, as mx_wait asks; that includes acquire and
 * release. */
#include "algos/support/algo.h"
#include "algos/support/guard.h"

/* A position in the queue is the address of a node, or one of these. */
enum { NOBODY = 0, HOLDER = 2 };

/* The position that follows, once its thread has filled it in. */
typedef _Atomic uint64_t link;

struct mx_lock {
    _Atomic uint64_t tail; /* NOBODY: free. HOLDER: held, and nobody waits. */
    link first;            /* the holder's link, and MX_GUARD */
};

/* Only ever advanced: by the node's thread before it is linked, then by unlockers. */
enum progress { BEHIND, NEXT, UNLINKED, GRANTED };

struct node {
    link next;
    _Atomic uint32_t progress;
};

static struct node *node_at(uint64_t position) { return (struct node *)position; }

static link *link_after(struct mx_lock *lock, uint64_t position) {
    return position == HOLDER ? &lock->first : &node_at(position)->next;
}

static uint64_t follow(link *from) { return mx_load(from, seq_cst) & ~MX_GUARD; }

static bool move_tail(struct mx_lock *lock, uint64_t from, uint64_t to) {
    return mx_cas(&lock->tail, &from, to, seq_cst, seq_cst);
}

static uint32_t progress(struct node *node) { return mx_load(&node->progress, seq_cst); }

static void advance(struct node *node, enum progress to) { mx_store(&node->progress, to, seq_cst); }

static void link_behind(struct mx_lock *lock, uint64_t predecessor, struct node *me) {
    if (predecessor == HOLDER) mx_store(&me->progress, NEXT, relaxed);
    link *from = link_after(lock, predecessor == NOBODY ? HOLDER : predecessor);
    mx_fetch_or(from, (uintptr_t)me, seq_cst);
    mx_wake(mx_channel_in(from, 0));
}

static struct node *dequeue_first(struct mx_lock *lock, bool *leaves_queue);
static bool leave_queue(struct mx_lock *lock, struct node *me);
static bool give_up(struct mx_lock *lock, struct node *me);

static bool try_acquire(struct mx_lock *lock) { return move_tail(lock, NOBODY, HOLDER); }

static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    struct node me = {NOBODY, BEHIND};
    uint64_t predecessor = mx_exchange(&lock->tail, (uintptr_t)&me, seq_cst);
    link_behind(lock, predecessor, &me);
    if (predecessor == NOBODY) { /* the lock was free, and its holder keeps no node */
        leave_queue(lock, &me);
        return true;
    }

    struct mx_waiter waiter = {.deadline = deadline};
    for (uint32_t now; (now = progress(&me)) != GRANTED;)
        if (!mx_wait(&waiter, mx_channel_at(&me), now == BEHIND ? MX_BEHIND : MX_NEXT))
            return give_up(lock, &me);
    return true;
}

static void release(struct mx_lock *lock) {
    while (!move_tail(lock, HOLDER, NOBODY)) { /* the last touch when it succeeds */
        bool leaves_queue;
        struct node *successor = dequeue_first(lock, &leaves_queue);
        if (!successor) continue;
        advance(successor, GRANTED); /* last touch, of the node as well */
        mx_wake(mx_channel_at(successor));
        if (leaves_queue) mx_step_aside_if_busy();
        return;
    }
}

/* The rest takes nodes out of the queue, which the paper does only at the front. */

/* For a link that is about to be filled in: its thread has swapped the tail already. */
static uint64_t await(link *from) {
    struct mx_waiter waiter = {0};
    uint64_t position;
    while ((position = follow(from)) == NOBODY) mx_wait(&waiter, mx_channel_in(from, 0), MX_NEXT);
    return position;
}

/* With the guard held. */
static void unlink_node(struct mx_lock *lock, uint64_t before, uint64_t position) {
    link *from = link_after(lock, before);
    mx_fetch_and(from, MX_GUARD, seq_cst);
    if (move_tail(lock, position, before)) return;
    uint64_t after = await(&node_at(position)->next);
    mx_fetch_or(from, after, seq_cst);
    if (before == HOLDER) advance(node_at(after), NEXT);
}

/* NULL if the waiters have all timed out meanwhile. */
__attribute__((noinline)) static struct node *dequeue_first(struct mx_lock *lock,
                                                            bool *leaves_queue) {
    struct node *first = NULL;
    mx_guard_take(&lock->first);
    if (mx_load(&lock->tail, seq_cst) != HOLDER) {
        first = node_at(await(&lock->first));
        unlink_node(lock, HOLDER, (uintptr_t)first);
        advance(first, UNLINKED);
        *leaves_queue = follow(&lock->first) != NOBODY;
    }
    mx_guard_drop(&lock->first);
    return first;
}

/* False if an unlocker has taken the node out already, and is about to grant it the lock. */
static bool leave_queue(struct mx_lock *lock, struct node *me) {
    mx_guard_take(&lock->first);
    bool linked = progress(me) < UNLINKED;
    if (linked) {
        uint64_t before = HOLDER, position;
        while (node_at(position = await(link_after(lock, before))) != me) before = position;
        unlink_node(lock, before, position);
    }
    mx_guard_drop(&lock->first);
    return linked;
}

/* After a timeout. True if the grant came just in time, and the caller has the lock. */
static bool give_up(struct mx_lock *lock, struct node *me) {
    if (leave_queue(lock, me)) return false;
    struct mx_waiter waiter = {0};
    while (progress(me) != GRANTED) mx_wait(&waiter, mx_channel_at(me), MX_NEXT);
    return true;
}

MX_ALGO(mcs);
