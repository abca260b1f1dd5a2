/* The queue of an MCS lock: a chain of nodes in order of arrival, each on its waiter's stack.
 *
 * An unlocker may set waiters aside in a second queue. Those are always the ones that have waited
 * longest, so the two queues are kept end to end, and one pointer says where the second ends:
 *
 *     first -> eldest -> ... -> last_aside -> first in main -> ... <- tail
 *              `------- set aside -------'    `------ main ------'
 *
 * Joining takes no guard. All else takes the one in `first`. Every atomic access is sequentially
 * consistent, as mx_wait asks; that includes acquire and release. */
#ifndef MX_ALGOS_SUPPORT_QUEUE_H
#define MX_ALGOS_SUPPORT_QUEUE_H

#include "algos/support/algo.h"

/* A position in the queue is the address of a node, or one of these. */
enum { MX_NOBODY = 0, MX_HOLDER = 2 };

struct mx_lock {
    _Atomic uint64_t tail;  /* MX_NOBODY: free. MX_HOLDER: held, and nobody waits. */
    _Atomic uint64_t first; /* the position after the holder, and MX_GUARD */
};

/* The first three say how soon a node's turn will come, and affect speed alone. */
enum mx_progress { MX_QUEUED, MX_UP_NEXT, MX_SET_ASIDE, MX_UNLINKED, MX_GRANTED };

/* Starts as zero, but for `numa_node`. */
struct mx_node {
    _Atomic uint64_t next; /* the position that follows, once its thread has filled it in */
    uint64_t previous;
    _Atomic uint32_t progress;
    uint32_t numa_node;
    /* The mutex has no space for these two, so the eldest waiter keeps them. */
    struct mx_node *last_aside; /* NULL: nobody is set aside */
    uint64_t passes;            /* hand-offs to others since this node became the eldest */
};

static inline bool mx_move_tail(struct mx_lock *lock, uint64_t from, uint64_t to) {
    return mx_cas(&lock->tail, &from, to, seq_cst, seq_cst);
}

/* For a thread that has just swapped its node into the tail. */
void mx_queue_link(struct mx_lock *lock, uint64_t predecessor, struct mx_node *me);

/* False if an unlocker has taken the node out already, and is about to grant it the lock. */
bool mx_queue_leave(struct mx_lock *lock, struct mx_node *me);

/* Picks the next holder from either queue. It runs with the guard held. */
typedef struct mx_node *mx_chooser(struct mx_node *eldest);

/* Takes out the chosen node. NULL if the waiters have all timed out meanwhile. */
struct mx_node *mx_queue_take(struct mx_lock *lock, mx_chooser *choose, bool *leaves_queue);

/* The rest is for choosers. A node that has yet to be linked counts as absent, and gives NULL. */

static inline struct mx_node *mx_node_after(struct mx_node *node) {
    return (struct mx_node *)mx_load(&node->next, seq_cst);
}

static inline struct mx_node *mx_first_in_main(struct mx_node *eldest) {
    return eldest->last_aside ? mx_node_after(eldest->last_aside) : eldest;
}

/* Moves those ahead of `kept` in the main queue to the end of the other. */
void mx_set_aside_before(struct mx_node *eldest, struct mx_node *kept);

#endif
