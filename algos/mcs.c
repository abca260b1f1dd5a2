/* The MCS queue lock (Mellor-Crummey and Scott, 1991): swap your node into the tail, link it behind
 * the old tail, and watch your own node until the lock is handed to you.
 *
 * First come, first served, and each waiter spins on a cache line of its own. As in the K42 variant
 * the holder needs no node, so nodes live on the stack and any thread may unlock.
 *
 * support/queue.h has the state, and takes nodes out of the queue. */
#include "algos/mcs.h"

static const enum mx_wait_hint hints[] = {[MX_QUEUED] = MX_BEHIND,
                                          [MX_UP_NEXT] = MX_NEXT,
                                          [MX_SET_ASIDE] = MX_DISTANT,
                                          [MX_UNLINKED] = MX_NEXT};

/* False once the deadline has passed. */
static bool await_grant(struct mx_node *me, const struct mx_deadline *deadline) {
    struct mx_waiter waiter = {.deadline = deadline};
    for (uint32_t progress; (progress = mx_load(&me->progress, seq_cst)) != MX_GRANTED;)
        if (!mx_wait(&waiter, mx_channel_at(me), hints[progress])) return false;
    return true;
}

bool mx_mcs_acquire(struct mx_lock *lock, struct mx_node *me, const struct mx_deadline *deadline) {
    uint64_t predecessor = mx_exchange(&lock->tail, (uintptr_t)me, seq_cst);
    mx_queue_link(lock, predecessor, me);
    if (predecessor == MX_NOBODY) { /* the lock was free, and its holder keeps no node */
        mx_queue_leave(lock, me);
        return true;
    }
    if (await_grant(me, deadline)) return true;
    /* A timeout, which the paper does not have. The grant may be on its way all the same. */
    return !mx_queue_leave(lock, me) && await_grant(me, NULL);
}

void mx_mcs_release(struct mx_lock *lock, mx_chooser *choose) {
    while (!mx_move_tail(lock, MX_HOLDER, MX_NOBODY)) { /* the last touch when it succeeds */
        bool leaves_queue;
        struct mx_node *successor = mx_queue_take(lock, choose, &leaves_queue);
        if (!successor) continue;
        mx_store(&successor->progress, MX_GRANTED, seq_cst); /* last touch, of the node as well */
        mx_wake(mx_channel_at(successor));
        if (leaves_queue) mx_step_aside_if_busy();
        return;
    }
}

static struct mx_node *first_come(struct mx_node *eldest) { return eldest; }

static bool try_acquire(struct mx_lock *lock) { return mx_move_tail(lock, MX_NOBODY, MX_HOLDER); }

static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    return mx_mcs_acquire(lock, &(struct mx_node){0}, deadline);
}

static void release(struct mx_lock *lock) { mx_mcs_release(lock, first_come); }

MX_ALGO(mcs);
