/* Single locks, as opposed to the groups that a report shows. One that is process-shared is the
 * same `struct lock` in every process of the run, wherever each has mapped it. */
#ifndef MX_CLI_ANALYSIS_LOCKS_H
#define MX_CLI_ANALYSIS_LOCKS_H

#include "cli/analysis/context.h"

/* A hold that has not ended. */
struct claim {
    struct context *context;
    uint32_t thread; /* an index in `threads`; 0 if it is inherited */
    const struct mx_rec_hold *hold;
    const struct mx_rec_inherited *inherited; /* NULL unless fork left it behind */
};

struct spell {
    struct context *context;
    const struct mx_rec_spell *record;
    uint64_t reach_ns; /* the latest end of this one and of all before it */
};

struct lock_key {
    const struct context *context; /* NULL if it is process-shared */
    uint64_t kind, device, inode, offset;
};

struct lock {
    struct lock_key key;
    unsigned traits; /* of a semaphore */

    /* Of those that count. Where there can be only one holder, only the likeliest is kept. */
    GArray *claims;
    const struct claim *writer;   /* the exclusive one, or NULL */
    const struct claim *deserter; /* the one whose holder's going dooms the waiters, or NULL */
    uint64_t latest_claim_ns;

    struct group_in first_group; /* of the first process seen to use it */
    GArray *spells;              /* in order of beginning */
    const struct context *user;  /* the first process seen to hold it */
    bool has_several_users;
    uint64_t spells_lost_ns;
    GArray *stretches; /* of its watched holds, for watches.c; may be NULL */

    struct open_wait *first_writer; /* of those that wait without a deadline, or NULL */
    GSList *waiters;                /* that wait for several holders at once */
    size_t pending;                 /* how many holders must yet be shown to move on */
    const struct claim *stuck_claim;
};

static inline bool is_shared(const struct lock *lock) { return !lock->key.context; }

/* Whether one of its holders can let a waiter in, whatever the others do. */
static inline bool is_counting(const struct lock *lock) {
    return lock->key.kind == MX_REC_SEMAPHORE && !(lock->traits & SEMAPHORE_BINARY);
}

/* Not for an inherited claim. */
static inline struct open_wait *node_of(const struct claim *claim) {
    return &claim->context->open_waits[claim->thread];
}

/* `group` is the one under which this process knows the lock, and `ns` is when it was there. */
struct lock *lock_at(struct context *context, uint64_t address, uint32_t group, uint64_t ns);
#define LATEST UINT64_MAX

struct holder holder_of(const struct claim *claim);
uint32_t tid_of(const struct claim *claim);

/* A time by which the holder was surely gone: 0 for a thread that has exited or was left behind,
 * UINT64_MAX if it lives, and one less if its process has ended and nobody saw when. */
uint64_t gone_by_ns(const struct claim *claim);

#endif
