/* The holds that keep threads waiting at this moment, in the processes of a run. */
#ifndef MX_CLI_WATCH_OBSTACLES_H
#define MX_CLI_WATCH_OBSTACLES_H

#include "cli/store/peek.h"

struct waiter {
    int pid, tid;
};

/* Those who have waited for one lock for a while. */
struct queue {
    struct queue_key {
        const struct peeked_image *image; /* NULL if the lock is process-shared */
        uint64_t device, inode, offset;
    } key;
    GArray *waiters;
    uint64_t oldest_ns;  /* when the first of them began */
    bool has_deadline;   /* one of them may give up and ask again */
    uint64_t turns;      /* so far, and */
    uint64_t changed_ns; /* when it last changed hands, as far as its turnstile knows */
    bool is_held;
};

struct obstacle {
    struct peeked_image *image;
    int tid;
    uint32_t thread, slot, far; /* where the hold is listed: `far` is 0 unless it is a far hold */
    struct mx_rec_hold hold;
    const struct queue *queue;
    struct mx_rec_request own_wait; /* the holder's, for another lock; its address may be 0 */
    bool own_wait_has_holder;
};

struct obstacles {
    GArray *all; /* those most worth watching first; NULL if there is none */
    GHashTable *queues;
};

/* While nobody waits, this reads two words for each thread, and allocates nothing. */
struct obstacles obstacles_find(const GPtrArray *images, uint64_t now_ns);
void obstacles_free(struct obstacles *obstacles);

/* Whether that hold is still listed. */
bool obstacle_remains(const struct obstacle *obstacle);

#endif
