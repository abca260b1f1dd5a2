#include "algos/support/queue.h"

#include "algos/support/guard.h"

typedef _Atomic uint64_t link;

static struct mx_node *node_at(uint64_t position) { return (struct mx_node *)position; }

static link *link_after(struct mx_lock *lock, uint64_t position) {
    return position == MX_HOLDER ? &lock->first : &node_at(position)->next;
}

static struct mx_node *follow(link *from) { return node_at(mx_load(from, seq_cst) & ~MX_GUARD); }

/* For a link that is about to be filled in: its thread has swapped the tail already. */
static struct mx_node *await(link *from) {
    struct mx_waiter waiter = {0};
    struct mx_node *node;
    while (!(node = follow(from))) mx_wait(&waiter, mx_channel_in(from, 0), MX_NEXT);
    return node;
}

void mx_queue_link(struct mx_lock *lock, uint64_t predecessor, struct mx_node *me) {
    me->previous = predecessor == MX_NOBODY ? MX_HOLDER : predecessor;
    /* The predecessor's node stays until it is linked to. */
    if (me->previous == MX_HOLDER ||
        mx_load(&node_at(predecessor)->progress, seq_cst) == MX_SET_ASIDE)
        mx_store(&me->progress, MX_UP_NEXT, relaxed);
    link *from = link_after(lock, me->previous);
    mx_fetch_or(from, (uintptr_t)me, seq_cst);
    mx_wake(mx_channel_in(from, 0));
}

/* With the guard held. `eldest` is NULL if it has yet to be linked, and then nobody is set aside.
 * Returns whether any waiter is left. */
static bool unlink_node(struct mx_lock *lock, struct mx_node *eldest, struct mx_node *node) {
    uint64_t before = node->previous;
    if (eldest && eldest->last_aside == node)
        eldest->last_aside = node == eldest ? NULL : node_at(before);
    link *from = link_after(lock, before);
    mx_fetch_and(from, MX_GUARD, seq_cst);
    if (mx_move_tail(lock, (uintptr_t)node, before)) return before != MX_HOLDER;

    struct mx_node *after = await(&node->next), *last_aside = eldest ? eldest->last_aside : NULL;
    after->previous = before;
    if (node == eldest) after->last_aside = last_aside;
    mx_fetch_or(from, (uintptr_t)after, seq_cst);
    if (before == (last_aside ? (uintptr_t)last_aside : MX_HOLDER))
        mx_store(&after->progress, MX_UP_NEXT, seq_cst);
    return true;
}

bool mx_queue_leave(struct mx_lock *lock, struct mx_node *me) {
    mx_guard_take(&lock->first);
    bool linked = mx_load(&me->progress, seq_cst) < MX_UNLINKED;
    if (linked) unlink_node(lock, follow(&lock->first), me);
    mx_guard_drop(&lock->first);
    return linked;
}

struct mx_node *mx_queue_take(struct mx_lock *lock, mx_chooser *choose, bool *leaves_queue) {
    struct mx_node *chosen = NULL;
    mx_guard_take(&lock->first);
    if (mx_load(&lock->tail, seq_cst) != MX_HOLDER) {
        struct mx_node *eldest = await(&lock->first);
        chosen = choose(eldest);
        if (chosen != eldest) eldest->passes++;
        *leaves_queue = unlink_node(lock, eldest, chosen);
        mx_store(&chosen->progress, MX_UNLINKED, seq_cst);
    }
    mx_guard_drop(&lock->first);
    return chosen;
}

void mx_set_aside_before(struct mx_node *eldest, struct mx_node *kept) {
    for (struct mx_node *node; (node = mx_first_in_main(eldest)) != kept;) {
        mx_store(&node->progress, MX_SET_ASIDE, seq_cst);
        eldest->last_aside = node;
    }
}
