/* Follows one hold, from look to look, and keeps its watches in the holder's image. */
#ifndef MX_CLI_WATCH_VIGIL_H
#define MX_CLI_WATCH_VIGIL_H

#include "cli/watch/allowance.h"
#include "cli/watch/obstacles.h"
#include "cli/watch/watch.h"

/* What may be spent on the costly questions. */
struct allowances {
    struct allowance stacks, rivals, inversions;
};

struct vigil {
    struct peeked_image *image;
    struct mx_rec_hold hold;
    uint64_t turns;
    struct mx_rec_request own_wait; /* as of the last sample */
    struct watch watch;
    struct thread_sample first; /* of this stretch, */
    uint64_t first_awaited;     /* and the lock that the holder then waited for, or 0 */
    uint32_t index;             /* of the stretch's record; 0 until it has one */
    unsigned waiters_asked;
    uint64_t due_ns; /* of the next sample */
};

/* NULL if the hold has just ended. */
struct vigil *vigil_begin(const struct obstacle *obstacle);

bool vigil_is_of(const struct vigil *vigil, const struct obstacle *obstacle);

/* Takes a sample if one is due. Returns false if the hold has just ended. */
bool vigil_look(struct vigil *vigil, const struct obstacle *obstacle,
                struct allowances *allowances);

/* Frees it. The time since its last sample is left out, since the hold ended somewhere in it. */
void vigil_end(void *vigil);

#endif
