/* What each thread holds. Its first holds are in its own record, and any more are far holds. A
 * thread adds only to its own list, but any thread that unlocks may clear an entry's address. */
#ifndef MX_SHIM_RECORD_HOLDS_H
#define MX_SHIM_RECORD_HOLDS_H

#include "shim/record/threads.h"

static inline void mx_hold_fill(struct mx_rec_hold *entry, struct mx_rec_hold hold) {
    uint64_t address = hold.address;
    hold.address = 0;
    *entry = hold;
    mx_store(&entry->address, address, release); /* for whoever finds it by its address */
}

static inline void mx_hold_clear(struct mx_rec_hold *hold) { mx_store(&hold->address, 0, relaxed); }

/* False if the thread's record has no room at the end of its list. */
static inline bool mx_hold_push(struct mx_rec_hold hold) {
    struct mx_rec_thread *self = mx_me.record;
    uint32_t count = mx_load(&self->hold_count, relaxed);
    if (count >= MX_REC_NEAR_HOLDS) return false;
    mx_hold_fill(&self->holds[count], hold);
    mx_store(&self->hold_count, count + 1, release);
    return true;
}

/* The last entry of the thread's own list, if it is for this lock. */
static inline struct mx_rec_hold *mx_newest_hold(uint64_t address) {
    uint32_t newest = mx_load(&mx_me.record->hold_count, relaxed) - 1;
    if (newest >= MX_REC_NEAR_HOLDS) return NULL;
    struct mx_rec_hold *hold = &mx_me.record->holds[newest];
    return mx_load(&hold->address, relaxed) == address ? hold : NULL;
}

/* For that entry. A signal handler that pushes and pops at any point of this does no harm. */
static inline void mx_hold_pop(struct mx_rec_hold *newest) {
    mx_hold_clear(newest);
    mx_signal_fence(seq_cst);
    mx_store(&mx_me.record->hold_count, newest - mx_me.record->holds, relaxed);
}

/* These three are for the thread's own holds. It is enrolled and busy. */
void mx_hold_add(struct mx_rec_hold hold);
struct mx_rec_hold *mx_own_hold(uint64_t address);
void mx_hold_remove(struct mx_rec_hold *hold);

/* These may be called at any time. A hold of the thread with that number, or of any thread. */
struct mx_rec_hold *mx_hold_of(uint32_t thread, uint64_t address);
struct mx_rec_hold *mx_any_hold(uint64_t address);

/* The far holds of this thread or of one that is gone, one by one from `position` 0, then NULL. */
const struct mx_rec_hold *mx_next_far_hold(const struct mx_thread_state *state, uint32_t *position);

/* For a thread that is gone. */
bool mx_holds_anything(uint32_t thread);

#endif
