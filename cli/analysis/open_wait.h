/* A node of the wait-for graph: one thread, and its wait in progress if it has one. */
#ifndef MX_CLI_ANALYSIS_OPEN_WAIT_H
#define MX_CLI_ANALYSIS_OPEN_WAIT_H

#include "cli/model.h"
#include "shim/format/records.h"

#include <glib.h>

/* How a waiter depends on its blocker. */
enum tie {
    TIE_NONE,
    TIE_HOLD,
    TIE_WRITER, /* a reader behind a writer that is itself only waiting */
    TIE_JOIN,
    TIE_EXITED, /* from here on, the blocker holds the lock and no longer exists */
    TIE_DIED,
    TIE_FORK,
};

struct open_wait {
    struct draft *draft; /* NULL if the thread is not waiting */
    struct mx_rec_wait wait;
    uint32_t holder_tid, holder_stack; /* of the present hold, if it is known and this process's */

    const struct thread *thread;
    const struct stack *stack; /* may be NULL */
    struct lock *lock;         /* NULL in a wait for work */
    enum tie tie;
    struct holder blocker;
    uint32_t unknown_owner;         /* the tid in the lock, if its hold is nowhere listed */
    bool in_handler;                /* the wait is a signal handler's */
    struct open_wait *behind;       /* the blocker's node, or NULL */
    struct open_wait *stuck_behind; /* the same, if it must move before this one can */
    bool behind_several;            /* the blocker stands for all the holders of the lock */
    bool may_be_released;           /* by a thread that does not hold the lock */

    /* What deadlocks.c works out. */
    GSList *followers, *shared_holds;
    bool moves_on; /* nothing that was seen keeps it waiting for ever */
    bool in_cycle;
    bool has_namesake; /* its cycle has another lock of the same name */
    const struct open_wait *reached_from;
    const struct open_wait *last; /* the last wait of its chain, or the first that is in a cycle */
    bool cycle_has_lock, cycle_has_join, cycle_has_writer, cycle_has_handler;
};

static inline bool is_abandoned(const struct open_wait *open) { return open->tie >= TIE_EXITED; }

#endif
